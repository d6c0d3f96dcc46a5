"""Packing the sensor readings of closed shifts, so that a fast sensor does not fill the disk.

Nothing is lost: whoever reads the log finds them as before. A voided reading stays a row.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime

from forespare.runtime.background import repeating
from forespare.store.engine.pack_format import PackedReading, pack, short_key
from forespare.store.engine.packs import RESTAMPED
from forespare.store.store import Store

SMALLEST, LARGEST = 100, 5000
"""Readings in a pack. A part's wait until there are enough of them."""
_LOOK_EVERY = 600.0
_PACKABLE = "type = 'forespare.sensor.read' AND voided IS NULL AND octet_length(body) <= 2000"
"""The condition of the index readings_to_pack."""
_PARTS = f"""
    SELECT part, latest FROM parts p WHERE EXISTS (
        SELECT FROM events WHERE part = p.part AND {_PACKABLE} OFFSET %s) ORDER BY part
"""
_CLOSED = f"""
    SELECT seq, received, body, source, id FROM events
    WHERE part = %s AND {_PACKABLE} AND time < %s ORDER BY seq LIMIT %s
"""
_CHOSEN = "part = %(part)s AND seq = ANY(%(seqs)s::bigint[]) AND voided IS NULL"
_REPLACE = f"""
    WITH gone AS (DELETE FROM events WHERE {_CHOSEN} RETURNING seq, time)
    INSERT INTO packs SELECT min(seq), max(seq), min(time), max(time), count(*), %(part)s,
        %(keys)s, %(packed)s FROM gone
"""


def pack_readings(store: Store) -> int:
    """Pack all that is due, and give the number of readings. Safe while the service runs."""
    return sum(_packs(store))


@contextmanager
def running(store: Store) -> Iterator[None]:
    """Pack in the background until the block ends, resting as long as each pack has taken."""
    steps = _packs(store)

    def step() -> float:
        nonlocal steps
        started = time.monotonic()
        if next(steps, None) is None:
            steps = _packs(store)
            return _LOOK_EVERY
        return time.monotonic() - started

    with repeating("Packing readings", step):
        yield


def _packs(store: Store) -> Iterator[int]:
    calendar = store.site.calendar
    with store.transaction() as connection:
        parts = connection.execute(_PARTS.encode(), [SMALLEST - 1], prepare=False).fetchall()
    for name, latest in parts:
        present = latest.timestamp() if store.clock == "events" else time.time()
        # A little later than the shift's end, so that live readings never meet a pack.
        closed = calendar.start_of(calendar.shift_at(present - RESTAMPED.total_seconds()))
        while count := _pack_next(store, name, datetime.fromtimestamp(closed, UTC)):
            yield count


def _pack_next(store: Store, part: str, before: datetime) -> int:
    with store.transaction() as connection:
        rows = connection.execute(
            _CLOSED.encode(), [part, before, LARGEST], binary=True, prepare=False
        ).fetchall()
    if len(rows) < SMALLEST:
        return 0
    values = {
        "part": part,
        "seqs": [row[0] for row in rows],
        "keys": b"".join(short_key(*row[3:]) for row in rows),
        "packed": pack(PackedReading(seq, at, body.encode()) for seq, at, body, *_ in rows),
    }
    with store.transaction() as connection:
        # Under the part's lock, a batch finds each reading in exactly one of the two tables.
        connection.execute("SELECT FROM parts WHERE part = %s FOR UPDATE", [part])
        unchanged = connection.execute(
            f"SELECT FROM events WHERE {_CHOSEN} FOR UPDATE SKIP LOCKED".encode(),
            values,
            prepare=False,
        )
        if unchanged.rowcount < len(rows):  # voided, pruned or packed meanwhile
            return 0
        connection.execute(_REPLACE.encode(), values, prepare=False)
    return len(rows)
