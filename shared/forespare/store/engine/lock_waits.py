"""Waiting for a locked part without holding a connection, a writer's slot or any other part."""

import time
from collections.abc import Callable, Collection
from contextlib import AbstractContextManager, nullcontext
from contextvars import ContextVar
from threading import Lock, Semaphore

from forespare.errors import UnavailableError
from forespare.store.engine.database import Database

WAIT_SECONDS = 60.0
MAX_WAITERS = 200
_POLL_SECONDS = 0.02
_LOCKED = """
    WITH free AS (SELECT part FROM parts WHERE part = ANY(%(parts)s) FOR UPDATE SKIP LOCKED)
    SELECT part FROM parts WHERE part = ANY(%(parts)s) EXCEPT SELECT part FROM free
"""

while_waiting: ContextVar[Callable[[], AbstractContextManager[object]]] = ContextVar(
    "while_waiting", default=nullcontext
)
"""Entered for each wait, so that a caller with a limited pool of threads can free its slot."""


class LockWaits:
    """`locked` has the parts last seen locked. One query at a time polls for all waiters."""

    def __init__(self, database: Database) -> None:
        self.locked: frozenset[str] = frozenset()
        self._database = database
        self._room, self._polling = Semaphore(MAX_WAITERS), Lock()
        self._polled_at = 0.0

    def wait(self, parts: Collection[str], since: float) -> None:
        """Return once none of these parts is locked, at most WAIT_SECONDS after `since`."""
        if not self._room.acquire(blocking=False):
            raise UnavailableError(f"{MAX_WAITERS} requests already wait for locked parts.")
        try:
            with while_waiting.get()():
                if self.locked.isdisjoint(parts):
                    self._poll(parts)
                while time.monotonic() < since + WAIT_SECONDS:
                    time.sleep(_POLL_SECONDS)
                    self._poll()
                    if self.locked.isdisjoint(parts):
                        return
        finally:
            self._room.release()
        held = self.locked.intersection(parts)
        what = f"Part '{min(held)}'" if held else "A table or row"
        raise UnavailableError(f"{what} is still locked by another transaction.")

    def _poll(self, suspects: Collection[str] = ()) -> None:
        with self._polling:
            if suspects or time.monotonic() >= self._polled_at + _POLL_SECONDS:
                with self._database.transaction() as connection:
                    values = {"parts": [*self.locked, *suspects]}
                    rows = connection.execute(_LOCKED, values, prepare=False)
                    self.locked = frozenset(name for (name,) in rows)
                self._polled_at = time.monotonic()
