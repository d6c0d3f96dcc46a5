"""Taking jobs from the queue and seeing each to its outcome."""

import logging
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

from psycopg import Connection

from forespare.decisions.proposals import JobView
from forespare.errors import InputError, UnavailableError
from forespare.plant.tuning import TuningSettings
from forespare.runtime.logs import without_passwords
from forespare.store import Store, proposals, tuning_jobs
from forespare.store.error_policy import classify
from forespare_policy.outcomes import no_change, record_result
from forespare_policy.run_job import run_job

log = logging.getLogger(__name__)
RETRY_SECONDS = 30.0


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
