"""Writing bundles, and finding a packed reading: a repeat's first, or one that a void names."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from operator import attrgetter
from typing import NamedTuple

import msgspec
from psycopg import Connection

from forespare.events.parsing import parse_logged
from forespare.events.samples import Sample
from forespare.events.types import Event
from forespare.store.engine.bulk import as_json, copy_rows
from forespare.store.engine.pack_format import (
    KEY_BYTES,
    PackedReading,
    bundle,
    pack,
    short_key,
    unpack,
)

RESTAMPED = timedelta(hours=1)
"""A repeat is looked for in the packs within this of its time. In bundles, at its very time."""
_GAP = timedelta(minutes=1)
_BUNDLES = {
    "part": "text",
    "first_seq": "int8",
    "last_seq": "int8",
    "earliest": "timestamptz",
    "latest": "timestamptz",
    "readings": "int4",
    "keys": "bytea",
    "packed": "bytea",
    "is_bundle": "bool",
}
_NEAR = """
    SELECT part, last_seq, earliest - %(margin)s, latest + %(margin)s
    FROM json_to_recordset(%(parts)s::json) AS s(name text, start timestamptz, stop timestamptz),
        LATERAL (SELECT * FROM packs WHERE part = name AND NOT is_bundle
            AND latest >= start AND earliest <= stop OFFSET 0) p
    UNION
    SELECT part, last_seq, earliest, latest
    FROM json_to_recordset(%(spans)s::json) AS s(start timestamptz, stop timestamptz),
        LATERAL (SELECT * FROM packs WHERE is_bundle
            AND tstzrange(earliest, latest, '[]') && tstzrange(start, stop, '[]') OFFSET 0) b
"""
_KEYS = """
    SELECT name, last, (SELECT keys FROM packs WHERE part = name AND last_seq = last)
    FROM json_to_recordset(%s::json) AS s(name text, last bigint)
"""
_time = attrgetter("time")


class Found(NamedTuple):
    pack: int
    """The pack's `last_seq`."""
    reading: PackedReading


class _Key(msgspec.Struct):
    source: str
    id: str


_read_key = msgspec.json.Decoder(_Key).decode


def save_bundles(connection: Connection, by_part: Mapping[str, list[tuple[int, Sample]]]) -> None:
    """Write one row for each part's samples, which are given in order and with their `seq`."""
    rows, now = [], datetime.now(UTC)
    for part, logged in by_part.items():
        seqs, samples = zip(*logged, strict=True)
        times = list(map(_time, samples))
        keys = b"".join([short_key(each.source, each.id) for each in samples])
        packed = bundle(now, seqs, [each.body for each in samples])
        rows.append(
            (part, seqs[0], seqs[-1], min(times), max(times), len(seqs), keys, packed, True)
        )
    copy_rows(connection, "packs", _BUNDLES, rows)


def find_packed(
    connection: Connection, source: str, id: str, part: str | None = None
) -> Found | None:
    """Find a packed reading of a part, or of any. It looks at the latest packs first."""
    # One statement, as a bundle's readings can pass to a pack at any moment.
    candidates = connection.execute(
        "SELECT last_seq, packed FROM packs WHERE (%(part)s::text IS NULL OR part = %(part)s) "
        "AND position(%(key)s IN keys) > 0 ORDER BY latest DESC",
        {"part": part, "key": short_key(source, id)},
        binary=True,
        prepare=False,
    )
    for last_seq, packed in candidates:
        if reading := _by_key(unpack(packed)).get((source, id)):
            return Found(last_seq, reading)
    return None


def already_packed(
    connection: Connection,
    by_part: Mapping[str, Sequence[Event | Sample]],
    latest: Mapping[str, float],
) -> dict[tuple[str, str], bytes]:
    """Find the first text of those readings that are repeats. Call it under the parts' locks.

    `latest` is the time of each part's latest event.
    """
    repeats: dict[tuple[str, str], bytes] = {}
    near = _near(connection, by_part, latest) if by_part else {}
    if not near:
        return repeats
    packs = as_json({"name": part, "last": last_seq} for part, last_seq in near)
    for part, last_seq, keys in connection.execute(_KEYS, [packs], binary=True, prepare=False):
        wanted = {(each.source, each.id) for each in near[part, last_seq]}
        held = {keys[at : at + KEY_BYTES] for at in range(0, len(keys), KEY_BYTES)}
        if any(short_key(*key) in held for key in wanted):
            stored = _by_key(read_pack(connection, part, last_seq))
            repeats |= {key: stored[key].body for key in stored.keys() & wanted}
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


def _near(
    connection: Connection,
    by_part: Mapping[str, Sequence[Event | Sample]],
    latest: Mapping[str, float],
) -> dict[tuple[str, int], list[Event | Sample]]:
    """Give for each pack and bundle the readings that, going by their time, it may hold."""
    in_order = {part: sorted(events, key=_time) for part, events in by_part.items()}
    parts = (
        {"name": part, "start": events[0].time - RESTAMPED, "stop": events[-1].time + RESTAMPED}
        for part, events in in_order.items()
    )
    past = (
        each.time
        for part, events in in_order.items()
        for each in events[: bisect_right(events, latest[part], key=lambda e: e.time.timestamp())]
    )
    values = {"margin": RESTAMPED, "parts": as_json(parts), "spans": as_json(_spans(sorted(past)))}
    near = {}
    for part, last_seq, start, stop in connection.execute(_NEAR, values, prepare=False):
        events = in_order.get(part, [])
        first, end = bisect_left(events, start, key=_time), bisect_right(events, stop, key=_time)
        if first < end:
            near[part, last_seq] = events[first:end]
    return near


def _spans(times: list[datetime]) -> Iterator[dict[str, datetime]]:
    """Cover sorted times with spans, so that one stale value does not bring up a whole shift."""
    first = 0
    for at, time in enumerate(times, 1):
        if at == len(times) or times[at] - time > _GAP:
            yield {"start": times[first], "stop": time}
            first = at


def _by_key(readings: list[PackedReading]) -> dict[tuple[str, str], PackedReading]:
    return {_key_of(each.body): each for each in readings}


def _key_of(body: bytes) -> tuple[str, str]:
    key: _Key | Event
    try:
        key = _read_key(body)
    except msgspec.DecodeError:  # it is stricter than the events' parser
        key = parse_logged(body)
    return key.source, key.id
