"""The wall clock's reviews. Any number of processes may run it: each tick happens once."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import psycopg

from forespare.core.clock import due_by
from forespare.errors import InternalError
from forespare.runtime.background import repeating
from forespare.store.engine.unit_of_work import UnitOfWork
from forespare.store.error_policy import internal_error
from forespare.store.store import Store, read_setting, write_setting

log = logging.getLogger(__name__)
_PARTS_AT_ONCE = 500
_RETRY_SECONDS = 20.0
_HEAD_START = 10.0


class _ReviewError(InternalError):
    def __init__(self, part: str, cause: Exception) -> None:
        super().__init__(*internal_error(cause, f"the review of part '{part}'").args)
        self.part = part


def run_due_ticks(store: Store, now: float | None = None) -> int:
    """Tick the parts that are due, up to a few hundred. Call again while it gives more than 0.

    A review that fails is reported and tried again shortly, after the other parts' reviews.
    """
    instant = time.time() if now is None else now
    try:
        return store.write(partial(_tick, instant))
    except _ReviewError as error:
        log.exception("%s", error)
        with store.transaction() as connection:
            query = "UPDATE parts SET tick_at = %s WHERE part = %s"
            connection.execute(query, [instant + _RETRY_SECONDS, error.part])
        return 1


def _tick(instant: float, work: UnitOfWork) -> int:
    """Run the reviews that are due. A part that is locked waits for the next round."""
    if (read_setting(work.connection, "reviews_held_until") or 0) > instant:
        return 0
    rows = work.connection.execute(
        "SELECT part FROM parts WHERE tick_at <= %s AND tick_at < 'infinity' "
        "ORDER BY tick_at LIMIT %s FOR UPDATE SKIP LOCKED",
        [instant, _PARTS_AT_ONCE],
    ).fetchall()
    if rows:
        work.lock([name for (name,) in rows])
    ticks = 0
    for part in work.parts.values():
        try:
            if due := due_by(part, instant):
                work.apply_own(due[1])
                ticks += 1
        except psycopg.Error:
            raise
        except Exception as error:
            raise _ReviewError(part.name, error) from error
    return ticks


def hold_reviews(store: Store, seconds: float) -> None:
    """Keep the wall clock from ordering on stale stock while a backlog of events is read."""
    with store.transaction() as connection:
        write_setting(connection, "reviews_held_until", time.time() + seconds)


@contextmanager
def review_clock(store: Store) -> Iterator[None]:
    """Run the reviews as they fall due. On the event clock, do nothing."""
    interrupted = False

    def step() -> float:
        nonlocal interrupted
        if interrupted:  # events have queued up during the outage; let them in first
            hold_reviews(store, _HEAD_START)
        interrupted = True
        ticked = run_due_ticks(store)
        interrupted = False
        return 0.0 if ticked else 0.5

    if store.clock == "wall":
        with repeating("The review clock", step):
            yield
    else:
        yield
