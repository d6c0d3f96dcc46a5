"""Starting and stopping the policy service. Here it only schedules; a child process works."""

import json
import logging
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

from forespare.plant.tuning import TuningSettings
from forespare.runtime.background import repeating
from forespare.store import Store, tuning_jobs
from forespare.store.plant_watcher import PlantWatcher
from forespare_policy.report_inbox import ReportInbox
from forespare_policy.schedule import Schedule

log = logging.getLogger(__name__)
_SCHEDULE_EVERY = 2.0
_LOOK_EVERY = 1.0
_LONGEST_PAUSE = 60.0
_PATIENCE_AT_STOP = 3.0
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


@contextmanager
def running(store: Store, watcher: PlantWatcher) -> Iterator[None]:
    """Work in the background until the block ends."""
    schedule, inbox = Schedule(store), ReportInbox(store)

    def queue_due() -> float:
        # Proposals filed under a plant file that is about to change would be outdated at once.
        is_waiting = watcher.plant.report is not None and watcher.is_behind
        if not is_waiting and inbox.step(watcher.plant):
            schedule.step(watcher.plant)
        return _SCHEDULE_EVERY

    with (
        closing(_WorkerSupervisor(store, watcher)) as supervisor,
        repeating("The re-tuning schedule", queue_due),
        repeating("The policy service", supervisor.step),
    ):
        yield


class _WorkerSupervisor:
    """Starts a child when a job waits and none is at work, more slowly after each crash."""

    def __init__(self, store: Store, watcher: PlantWatcher) -> None:
        self._store, self._watcher = store, watcher
        self._child: Child | None = None
        self._pause = self._not_before = 0.0

    def step(self) -> float:
        tuning = self._watcher.plant.tuning or TuningSettings()
        if self._child and (status := self._child.exit_status) is not None:
            self.close()
            self._pause = min(2 * self._pause + 1, _LONGEST_PAUSE) if status else 0.0
            self._not_before = time.monotonic() + self._pause
            if status:
                log.warning("The re-tuning process ended with status %s", status)
        if self._child:
            self._child.follow(tuning)
        elif time.monotonic() >= self._not_before and self._has_work():
            self._child = Child(self._store.database.url, tuning)
        return _LOOK_EVERY

    def close(self) -> None:
        if self._child:
            self._child.close()
            self._child = None

    def _has_work(self) -> bool:
        with self._store.transaction() as connection:
            return tuning_jobs.has_unclaimed(connection)


class Child:
    """Ends when the queue stays empty, or when its standard input closes, as at the parent's death.

    With `standing_by` it compiles the simulator at once and stays until it is stopped. The
    database's URL goes through the pipe, because others can read a command line.
    """

    def __init__(self, url: str, tuning: TuningSettings, *, standing_by: bool = False) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "forespare_policy"],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            env=_ONE_THREAD | dict(os.environ),
            start_new_session=True,  # Ctrl-C is for the parent, which then stops it in order
            bufsize=0,
        )
        self._tuning: TuningSettings | None = None
        logs = logging.getLogger("forespare_policy").isEnabledFor(logging.INFO)
        self._send(json.dumps({"url": url, "standing_by": standing_by, "logs": logs}))
        self.follow(tuning)

    @property
    def exit_status(self) -> int | None:
        return self._process.poll()

    def follow(self, tuning: TuningSettings) -> None:
        """Its next job goes by these settings."""
        if tuning != self._tuning:
            self._tuning = tuning
            self._send(tuning.model_dump_json())

    def close(self) -> None:
        assert self._process.stdin
        self._process.stdin.close()
        try:
            self._process.wait(_PATIENCE_AT_STOP)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()

    def _send(self, line: str) -> None:
        assert self._process.stdin
        with suppress(BrokenPipeError):
            self._process.stdin.write(f"{line}\n".encode())
