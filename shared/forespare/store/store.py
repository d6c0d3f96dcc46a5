"""The store: a database, and the one way to change it."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, Self, TypeVar
from zoneinfo import ZoneInfo

from psycopg import Connection, errors
from psycopg.types.json import Jsonb

from forespare.core.clock import Clock
from forespare.errors import UnavailableError
from forespare.plant.site import Site
from forespare.store.engine.cache import PartCache
from forespare.store.engine.database import Database
from forespare.store.engine.unit_of_work import UnitOfWork

ResultT = TypeVar("ResultT")
_DEADLOCK_ATTEMPTS = 4


class Store:
    """Safe to share among threads, and to open from several processes at once.

    `clock` is stored; a process that names none follows the one last named, at first "wall".
    """

    def __init__(self, url: str, clock: Clock | None = None) -> None:
        self.database = Database(url)
        self.expects_repeats = False
        """Whether the last batch held a repeat, which makes it worth looking before writing."""
        self._cache = PartCache()
        with self.transaction() as connection:
            if clock:
                write_setting(connection, "clock", clock)
            self.clock: Clock = read_setting(connection, "clock") or "wall"
            self.site = Site.model_validate(read_setting(connection, "site") or {})

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def zone(self) -> ZoneInfo:
        return self.site.calendar.zone

    def transaction(self) -> AbstractContextManager[Connection]:
        """For reading, and for tables that are not a part's state."""
        return self.database.transaction()

    def write(self, change: Callable[[UnitOfWork], ResultT]) -> ResultT:
        """Run `change` and commit its events, state, decisions and outbox rows together.

        It is run again if another writer's transaction was in its way.
        """
        attempts = 0
        while True:
            try:
                with self.transaction() as connection:
                    work = UnitOfWork(connection, self._cache, self.zone)
                    result = change(work)
                    work.save()
            except UnavailableError as error:
                attempts += 1
                deadlocked = isinstance(error.__cause__, errors.DeadlockDetected)
                if not deadlocked or attempts == _DEADLOCK_ATTEMPTS:
                    raise
            else:
                self._cache.keep(work.parts.values())
                return result

    def close(self) -> None:
        self.database.close()


def read_setting(connection: Connection, key: str) -> Any:
    row = connection.execute("SELECT value FROM settings WHERE key = %s", [key]).fetchone()
    return row[0] if row else None


def write_setting(connection: Connection, key: str, value: object) -> None:
    connection.execute(
        "INSERT INTO settings VALUES (%s, %s) "
        "ON CONFLICT (key) DO UPDATE SET value = excluded.value",
        [key, Jsonb(value)],
    )
