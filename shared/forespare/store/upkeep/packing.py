"""Packing the sensor readings of closed shifts, so that a fast sensor does not fill the disk.

Nothing is lost: whoever reads the log finds them as before. They come from rows and from bundles.
A voided reading stays a row.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime

from forespare.runtime.background import repeating
from forespare.store.engine.pack_format import PackedReading, pack, short_key, unpack
from forespare.store.engine.packs import RESTAMPED
from forespare.store.store import Store

SMALLEST, LARGEST = 100, 15_000
"""Readings in a pack. A part's wait until there are enough of them."""
_LOOK_EVERY = 600.0
_PACKABLE = "type = 'forespare.sensor.read' AND voided IS NULL AND octet_length(body) <= 2000"
"""The condition of the index readings_to_pack."""
_PARTS = f"""
    SELECT part, latest FROM parts p WHERE EXISTS (
        SELECT FROM events WHERE part = p.part AND {_PACKABLE} OFFSET %s)
    OR EXISTS (SELECT FROM packs WHERE part = p.part AND is_bundle) ORDER BY part
"""
_CLOSED = f"""
    SELECT seq, received, body, time, source, id FROM events
    WHERE part = %s AND {_PACKABLE} AND time < %s ORDER BY seq LIMIT %s
"""
_CLOSED_BUNDLES = """
    SELECT last_seq, readings, earliest, latest, keys, packed FROM (
        SELECT *, sum(readings) OVER (ORDER BY latest, last_seq) - readings AS ahead FROM (
            SELECT * FROM packs WHERE part = %(part)s AND is_bundle AND latest < %(before)s
            ORDER BY latest LIMIT %(room)s) b
    ) counted WHERE ahead < %(room)s
"""
_CHOSEN = "events WHERE part = %(part)s AND seq = ANY(%(seqs)s::bigint[]) AND voided IS NULL"
_CHOSEN_BUNDLES = "packs WHERE part = %(part)s AND last_seq = ANY(%(bundles)s::bigint[])"
_UNCHANGED = f"""
    SELECT (SELECT count(*) FROM (SELECT FROM {_CHOSEN} FOR UPDATE SKIP LOCKED) e)
        + (SELECT coalesce(sum(readings), 0) FROM {_CHOSEN_BUNDLES} AND is_bundle)
"""
_ADD = "INSERT INTO packs VALUES (%s, %s, %s, %s, %s, %s, %s, %s)"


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
        wanted = {"part": part, "before": before, "room": LARGEST - len(rows)}
        bundles = connection.execute(_CLOSED_BUNDLES, wanted, binary=True, prepare=False).fetchall()
    if len(rows) + sum(each[1] for each in bundles) < SMALLEST:
        return 0
    readings = [PackedReading(seq, at, body.encode()) for seq, at, body, *_ in rows]
    times, keys = [row[3] for row in rows], [short_key(*row[4:]) for row in rows]
    for _, _, earliest, latest, held, bundled in bundles:
        readings += unpack(bundled)
        times += (earliest, latest)
        keys.append(held)
    readings.sort()
    span = (readings[0].seq, readings[-1].seq, min(times), max(times))
    new = (*span, len(readings), part, b"".join(keys), pack(readings))
    chosen = {"part": part, "seqs": [row[0] for row in rows], "bundles": [b[0] for b in bundles]}
    with store.transaction() as connection:
        # Under the part's lock, a batch finds each reading in exactly one place.
        connection.execute("SELECT FROM parts WHERE part = %s FOR UPDATE", [part])
        [(unchanged,)] = connection.execute(_UNCHANGED.encode(), chosen, prepare=False)
        if unchanged < len(readings):  # voided, pruned or packed meanwhile
            return 0
        for old in (_CHOSEN, _CHOSEN_BUNDLES):
            connection.execute(f"DELETE FROM {old}".encode(), chosen, prepare=False)
        connection.execute(_ADD, new)
    return len(readings)
