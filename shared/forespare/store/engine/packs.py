"""Finding a packed reading by its source and id: a repeat's first, or the one that a void names."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import NamedTuple

import msgspec
from psycopg import Connection

from forespare.events.parsing import parse_logged
from forespare.events.types import Event
from forespare.store.engine.bulk import as_json
from forespare.store.engine.pack_format import PackedReading, pack, short_key, unpack

RESTAMPED = timedelta(hours=1)
"""A repeat is looked for in the packs within this of its time."""


class Found(NamedTuple):
    pack: int
    """The pack's `last_seq`."""
    reading: PackedReading


class _Key(msgspec.Struct):
    source: str
    id: str


_read_key = msgspec.json.Decoder(_Key).decode


def find_packed(
    connection: Connection, source: str, id: str, part: str | None = None
) -> Found | None:
    """Find a packed reading of a part, or of any. It looks at the latest packs first."""
    candidates = connection.execute(
        "SELECT part, last_seq FROM packs WHERE (%(part)s::text IS NULL OR part = %(part)s) "
        "AND position(%(key)s IN keys) > 0 ORDER BY latest DESC",
        {"part": part, "key": short_key(source, id)},
        prepare=False,
    )
    for name, last_seq in candidates.fetchall():
        if reading := _by_key(connection, name, last_seq).get((source, id)):
            return Found(last_seq, reading)
    return None


def already_packed(
    connection: Connection, readings: Iterable[tuple[str, Event]]
) -> dict[tuple[str, str], bytes]:
    """Find the first text of those readings that are repeats. Call it under the parts' locks."""
    by_part: dict[str, list[Event]] = defaultdict(list)
    for part, event in readings:
        by_part[part].append(event)
    if not by_part:
        return {}
    for events in by_part.values():
        events.sort(key=_time)
    spans = (
        {"name": part, "start": events[0].time - RESTAMPED, "stop": events[-1].time + RESTAMPED}
        for part, events in by_part.items()
    )
    packs = connection.execute(
        "SELECT part, last_seq, earliest, latest FROM json_to_recordset(%s::json) "
        "AS s(name text, start timestamptz, stop timestamptz), LATERAL (SELECT * FROM packs "
        "WHERE part = name AND latest >= start AND earliest <= stop) p",
        [as_json(spans)],
        prepare=False,
    )
    repeats: dict[tuple[str, str], bytes] = {}
    for part, last_seq, earliest, latest in packs.fetchall():
        events = by_part[part]
        first = bisect_left(events, earliest - RESTAMPED, key=_time)
        if near := events[first : bisect_right(events, latest + RESTAMPED, key=_time)]:
            stored = _by_key(connection, part, last_seq)
            keys = stored.keys() & {(event.source, event.id) for event in near}
            repeats |= {key: stored[key].body for key in keys}
    return repeats


def take_out(connection: Connection, part: str, source: str, id: str) -> None:
    """Make an event a row of `events` again if it is packed, so that it can be marked as voided."""
    query = "SELECT FROM events WHERE id = %s AND source = %s"
    if connection.execute(query, [id, source]).rowcount:
        return
    if not (found := find_packed(connection, source, id, part)):
        return
    seq, received, body = found.reading
    rest = [each for each in read_pack(connection, part, found.pack) if each.seq != seq]
    connection.execute(
        "UPDATE packs SET packed = %s, readings = %s WHERE part = %s AND last_seq = %s",
        [pack(rest), len(rest), part, found.pack],
    )
    event = parse_logged(body)
    connection.execute(
        "INSERT INTO events (seq, time, received, part, source, id, type, body) "
        "VALUES (%s, %s, %s, %s, %s, %s, %s, %s)",
        [seq, event.time, received, part, source, id, event.type, body.decode()],
    )


def read_pack(connection: Connection, part: str, last_seq: int) -> list[PackedReading]:
    """Give a pack's readings; none if it has been pruned meanwhile."""
    query = "SELECT packed FROM packs WHERE part = %s AND last_seq = %s"
    row = connection.execute(query, [part, last_seq], binary=True).fetchone()
    return unpack(row[0]) if row else []


def _time(event: Event) -> datetime:
    return event.time


def _by_key(
    connection: Connection, part: str, last_seq: int
) -> dict[tuple[str, str], PackedReading]:
    return {_key_of(each.body): each for each in read_pack(connection, part, last_seq)}


def _key_of(body: bytes) -> tuple[str, str]:
    key: _Key | Event
    try:
        key = _read_key(body)
    except msgspec.DecodeError:  # it is stricter than the events' parser
        key = parse_logged(body)
    return key.source, key.id
