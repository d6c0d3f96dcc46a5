"""Starting and stopping the policy service. Here it only schedules; a child process works."""

import logging
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager

from forespare.plant.tuning import TuningSettings
from forespare.runtime.background import repeating
from forespare.store import Store, tuning_jobs
from forespare.store.plant_watcher import PlantWatcher
from forespare_policy.child import Child
from forespare_policy.schedule import Schedule

log = logging.getLogger(__name__)
_SCHEDULE_EVERY = 2.0
_LOOK_EVERY = 1.0
_LONGEST_PAUSE = 60.0


@contextmanager
def running(store: Store, watcher: PlantWatcher) -> Iterator[None]:
    """Work in the background until the block ends."""
    schedule = Schedule(store)

    def queue_due() -> float:
        schedule.step(watcher.plant)
        return _SCHEDULE_EVERY

    with (
        closing(_WorkerSupervisor(store, watcher)) as foreman,
        repeating("The re-tuning schedule", queue_due),
        repeating("The policy service", foreman.step),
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
