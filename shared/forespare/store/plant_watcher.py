"""Keeping a running service in step with its plant file, the ERP's master data and planners."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from forespare.errors import InputError
from forespare.plant import Plant, load_plant
from forespare.plant.file import with_parts
from forespare.plant.warnings import warnings_about
from forespare.store import planner_settings
from forespare.store.policies import adopt_merged, with_stored_masters
from forespare.store.sources import master_version
from forespare.store.store import Store

log = logging.getLogger(__name__)
_LOOK_EVERY = 1.0
_RETRY_EVERY = 30.0
_Stamp = list[tuple[int, int] | None]


class PlantWatcher:
    """`plant_file` is the last usable one, and `plant` is that with the ERP's master data
    and with what planners have added and set.

    `problem` says why a newer file is not in use.
    """

    def __init__(
        self, store: Store, plant: Plant, advance: Callable[[float], None] | None = None
    ) -> None:
        self.plant = self.plant_file = self._merged = plant
        self.problem: str | None = None
        self._store, self._next_try = store, 0.0
        self._adopted = self._seen = self._stamp()
        self._adopting = threading.RLock()
        self._version: tuple[str | None, ...] = ()
        self._manual_version: str | None = None
        self.adopt(plant, advance)

    @property
    def is_behind(self) -> bool:
        """Whether the files have changed since they were last read."""
        return self._stamp() != self._adopted

    def adopt(self, plant_file: Plant, advance: Callable[[float], None] | None = None) -> int:
        """Put a plant file in effect. Gives the number of new policy versions."""
        with self._adopting:
            version = self._stored_version()
            plant = with_stored_masters(self._store, plant_file)
            versions = adopt_merged(self._store, plant, advance)
            self.plant_file, self._merged, self._version = plant_file, plant, version
            self._lay_manual_over()
            return versions

    def follow_master_data(self) -> None:
        """Adopt the master data and planners' settings that this process or another has stored."""
        with self._adopting:
            if self._stored_version() != self._version:
                self.adopt(self.plant_file)
            with self._store.transaction() as connection:
                version = planner_settings.manual_version(connection)
            if version != self._manual_version:
                self._lay_manual_over()

    def step(self) -> float:
        """Adopt the files once they have changed and then stood still, so none is half written."""
        previous, self._seen = self._seen, self._stamp()
        # The fault may be in a part table that only the unusable file names.
        look_again = self.problem is not None and time.monotonic() > self._next_try
        if look_again or (self._seen != self._adopted and self._seen == previous):
            self._next_try = time.monotonic() + _RETRY_EVERY
            self._reload()
            self._adopted = self._seen
        self.follow_master_data()
        return _LOOK_EVERY

    def _reload(self) -> None:
        try:
            plant = load_plant(self.plant.sources[0])
            if not plant.parts:
                raise InputError(f"{plant.sources[0]}: it names no parts.")
            versions = self.adopt(plant)
        except (InputError, OSError) as error:
            if str(error) != self.problem:
                log.error("The changed plant file is not used; the last good one stays. %s", error)
            self.problem = str(error)
        else:
            self.problem = None
            log.info("The changed plant file is in effect", extra={"new_policy_versions": versions})
            for warning in warnings_about(plant):
                log.warning("%s", warning)

    def _lay_manual_over(self) -> None:
        """So that an order goes out with the price and lead time that a planner has set."""
        with self._store.transaction() as connection:
            version = planner_settings.manual_version(connection)
            manual = planner_settings.read_manual(connection)
        merged, parts = self._merged, {}
        for name in manual.keys() & merged.parts.keys():
            with suppress(InputError):  # set under a newer plant file, which is about to be read
                parts[name] = merged.policy(name).with_settings(manual[name]).part
        self.plant, self._manual_version = with_parts(merged, parts) if parts else merged, version

    def _stored_version(self) -> tuple[str | None, ...]:
        with self._store.transaction() as connection:
            return master_version(connection), planner_settings.added_version(connection)

    def _stamp(self) -> _Stamp:
        return [_stamp_of(path) for path in self.plant.sources]


def _stamp_of(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size
