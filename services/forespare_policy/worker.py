"""The child process, which takes jobs from the queue and sees each to its outcome."""

import json
import logging
import math
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import NoReturn

import psycopg
from psycopg import Connection

from forespare.decisions.proposals import JobView
from forespare.errors import InputError, UnavailableError
from forespare.plant import Policy
from forespare.plant.tuning import TuningSettings
from forespare.runtime.logs import configure_logging, without_passwords
from forespare.store import Store, proposals, tuning_jobs
from forespare.store.error_policy import classify
from forespare_policy.outcomes import no_change, record_result
from forespare_policy.run_job import run_job

log = logging.getLogger(__name__)
_LINGER = 3.0
_LOOK_EVERY = 0.25
_GRACE = 30
_SMALLEST_PART = {"machines": 1, "lifetime": {"modes": [{"family": "exponential", "scale": 9}]}}
RETRY_SECONDS = 30.0


def main() -> NoReturn:
    orders = json.loads(sys.stdin.readline() or sys.exit())
    tuning = TuningSettings.model_validate_json(sys.stdin.readline() or sys.exit())
    if orders["logs"]:
        configure_logging()
    try:
        _Process(Store(orders["url"]), tuning).work(orders["standing_by"])
    except (UnavailableError, psycopg.OperationalError) as error:
        log.error("Re-tuning has lost the database: %s", error)
        os._exit(1)
    except Exception:
        log.exception("Re-tuning has failed")
        os._exit(1)
    os._exit(0)  # a thread is still reading standard input, which holds up an ordinary exit


class _Process:
    def __init__(self, store: Store, tuning: TuningSettings) -> None:
        self._store, self._tuning = store, tuning
        self._job: JobView | None = None
        threading.Thread(target=self._follow_parent, daemon=True).start()

    def work(self, standing_by: bool) -> None:
        if standing_by:
            _compile_simulator()
        session, busy_at = session_of(self._store), time.monotonic()
        while standing_by or time.monotonic() < busy_at + _LINGER:
            if run_next(self._store, session, self._tuning, self._within_limit):
                busy_at = time.monotonic()
            else:
                time.sleep(_LOOK_EVERY)

    def _follow_parent(self) -> None:
        try:
            for line in sys.stdin:
                self._tuning = TuningSettings.model_validate_json(line)
            if job := self._job:
                with self._store.transaction() as connection:
                    tuning_jobs.hand_back(connection, job)
        finally:
            os._exit(0)

    @contextmanager
    def _within_limit(self, job: JobView) -> Iterator[None]:
        """Should compiled code keep the timer from running, the alarm ends the process."""
        seconds = self._tuning.time_limit.seconds(0)
        timer = threading.Timer(seconds, self._give_up, [job])
        self._job = job
        signal.alarm(math.ceil(seconds) + _GRACE)
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            signal.alarm(0)
            self._job = None

    def _give_up(self, job: JobView) -> None:
        outcome = (
            f"Stopped at the time limit of {self._tuning.time_limit}. Raise tuning.time_limit."
        )
        log.error("%s", outcome, extra={"job": job.id, job.scope: job.name})
        try:
            with self._store.transaction() as connection:
                tuning_jobs.finish(connection, job, outcome, status="failed")
        finally:
            os._exit(0)


def _compile_simulator() -> None:
    from forespare.models.simulation.runs import simulate

    simulate(Policy.model_validate({"name": "any", "plant": {}, "part": _SMALLEST_PART}), runs=2)


def session_of(store: Store) -> Connection:
    """The connection that holds a worker's claim, and reads for it outside any transaction."""
    session = store.database.connect()
    tuning_jobs.watch_for_disconnect(session)
    return session


def run_next(
    store: Store,
    session: Connection,
    tuning: TuningSettings,
    watching: Callable[[JobView], AbstractContextManager[object]] = nullcontext,
) -> JobView | None:
    job = tuning_jobs.claim(session)
    if job is None:
        return None
    with watching(job):
        _run(store, session, job, tuning)
    done = tuning_jobs.get_job(session, job.id)
    tuning_jobs.release(session)
    log.info("%s", done.outcome, extra={"job": job.id, job.scope: job.name})
    return done


def _run(store: Store, session: Connection, job: JobView, tuning: TuningSettings) -> None:
    try:
        record_result(store, job, run_job(session, job, store.clock, tuning), tuning)
    except InputError as error:
        reason = str(error)
        with store.transaction() as connection:
            if tuning_jobs.is_still_held(connection, job):
                proposals.supersede(connection, job.scope, job.name, f"By job {job.id}.")
                tuning_jobs.finish(connection, job, no_change(_mid_sentence(reason, job.name)))
    except Exception as error:
        is_outage = isinstance(classify(error), UnavailableError)
        log.error("Job %s failed: %s", job.id, error, exc_info=not is_outage)
        cause = without_passwords(f"{type(error).__name__}: {error}")[:500]
        with store.transaction() as connection:
            tuning_jobs.retry_later(connection, job, cause, RETRY_SECONDS * job.attempts)


def _mid_sentence(text: str, name: str) -> str:
    return text if text.startswith(name) else text[:1].lower() + text[1:]
