"""The store: a database, and the one way to change it."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any, Self, TypeVar
from zoneinfo import ZoneInfo

from psycopg import Connection
from psycopg.types.json import Jsonb

from forespare.core.clock import Clock
from forespare.errors import InternalError
from forespare.events.near_misses import KnownNames
from forespare.plant.site import Site
from forespare.store.engine.database import Database
from forespare.store.engine.lock_waits import LockWaits
from forespare.store.engine.stored_part import PartCache
from forespare.store.engine.unit_of_work import UnitOfWork
from forespare.store.error_policy import DuplicateKeyError, LockedError, classify
from forespare.store.queries import fetch_value

ResultT = TypeVar("ResultT")
FAULT_SECONDS = 30.0


class Store:
    """A plant's database. Threads may share it, and several processes may open it at once.

    `clock` is stored; a process that names none follows the one last named, at first "wall".
    """

    def __init__(self, url: str, clock: Clock | None = None, *, read_only: bool = False) -> None:
        self.database = Database(url, read_only=read_only)
        self.expects_repeats = False
        """Whether the last batch held a repeat, which makes it worth looking before writing."""
        self._cache, self._lock_waits = PartCache(), LockWaits(self.database)
        self._fault = ("", -math.inf)
        self._known_parts = (KnownNames(), -math.inf)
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

    @property
    def fault(self) -> str | None:
        """The latest InternalError, if there was one in the last FAULT_SECONDS."""
        message, when = self._fault
        return message if time.monotonic() < when + FAULT_SECONDS else None

    def transaction(self) -> AbstractContextManager[Connection]:
        """Open a transaction for reading, or for tables that are not a part's state."""
        return self.database.transaction()

    def write(self, change: Callable[[UnitOfWork], ResultT]) -> ResultT:
        """Run `change` and commit its events, state, decisions and outbox rows together.

        If a lock is in its way, it is rolled back, and run again once the lock is free.
        """
        since, waits, may_queue = time.monotonic(), self._lock_waits, False
        with self.guarded():
            while True:
                try:
                    with self.transaction() as connection:
                        work = UnitOfWork(connection, self._cache, self.zone, may_queue)
                        result = change(work)
                        work.save()
                except LockedError:
                    if may_queue or waits.locked & work.requested:
                        waits.wait(work.requested, since)
                    may_queue = True
                else:
                    self._cache.keep(work.parts.values())
                    return result

    def write_now(self, connection: Connection, change: Callable[[UnitOfWork], ResultT]) -> ResultT:
        """Like `write`, on the caller's connection. A part that stays locked raises LockedError."""
        with self.guarded(), connection.transaction():
            work = UnitOfWork(connection, self._cache, self.zone, may_queue=True)
            result = change(work)
            work.save()
        self._cache.keep(work.parts.values())
        return result

    @contextmanager
    def guarded(self, on_error: Callable[[], None] | None = None) -> Iterator[None]:
        """Apply the error policy to a block, and record a fault of ours for the health check."""
        try:
            yield
        except Exception as error:
            if on_error:
                on_error()
            classified = classify(error)
            if isinstance(classified, InternalError) and not isinstance(
                classified, DuplicateKeyError
            ):
                self._fault = (str(classified), time.monotonic())
            if classified is error:
                raise
            raise classified from error

    def known_parts(self, connection: Connection) -> KnownNames:
        """Give the part numbers to compare an unknown one with, read at most once a minute."""
        if time.monotonic() > self._known_parts[1]:
            rows = connection.execute("SELECT part FROM parts WHERE active")
            self._known_parts = (KnownNames(name for (name,) in rows), time.monotonic() + 60)
        return self._known_parts[0]

    def close(self) -> None:
        self.database.close()


def read_setting(connection: Connection, key: str) -> Any:
    return fetch_value(connection, "SELECT value FROM settings WHERE key = %s", [key])


def write_setting(connection: Connection, key: str, value: object) -> None:
    connection.execute(
        "INSERT INTO settings VALUES (%s, %s) "
        "ON CONFLICT (key) DO UPDATE SET value = excluded.value",
        [key, Jsonb(value)],
    )


def delete_setting(connection: Connection, key: str) -> None:
    connection.execute("DELETE FROM settings WHERE key = %s", [key])
