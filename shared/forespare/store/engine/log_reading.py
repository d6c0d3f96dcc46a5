"""Reading a part's log as one, whether an event is a row of `events` or lies in a pack."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from operator import itemgetter
from typing import NamedTuple

from psycopg import Connection

from forespare.events.parsing import parse_logged
from forespare.events.types import Event
from forespare.store.engine.pack_format import unpack

_EVENTS_AT_ONCE = 20_000
# One statement for both tables, as an event can pass from one to the other at any moment.
_BETWEEN = """
    SELECT seq, received, time, body, voided IS TRUE, NULL::bytea FROM events
    WHERE part = %(part)s AND seq > %(after)s AND seq <= %(last)s
    UNION ALL
    SELECT NULL, NULL, NULL, NULL, NULL, packed FROM packs
    WHERE part = %(part)s AND last_seq > %(after)s AND first_seq <= %(last)s
"""
_NEXT_SEQ = """
    SELECT least(
        (SELECT min(seq) FROM events WHERE part = %(part)s AND seq > %(after)s),
        (SELECT min(first_seq) FROM packs WHERE part = %(part)s AND last_seq > %(after)s))
"""
_PREVIOUS_SEQ = """
    SELECT greatest(
        (SELECT max(seq) FROM events WHERE part = %(part)s AND seq < %(before)s),
        (SELECT max(last_seq) FROM packs WHERE part = %(part)s AND first_seq < %(before)s))
"""


class LogRow(NamedTuple):
    """`time` is the one by which it counts; None for a packed reading, where that is its own."""

    seq: int
    received: datetime
    time: datetime | None
    body: str | bytes
    voided: bool


def rows_between(connection: Connection, part: str, after: int, last: int) -> list[LogRow]:
    """Read the log after one `seq` and up to another, in order."""
    found = []
    values = {"part": part, "after": after, "last": last}
    for *row, packed in connection.execute(_BETWEEN, values, binary=True, prepare=False):
        if packed is None:
            found.append(LogRow(*row))
        else:
            found += (
                LogRow(seq, received, None, body, False)
                for seq, received, body in unpack(packed)
                if after < seq <= last
            )
    return sorted(found, key=itemgetter(0))


def rows_before(connection: Connection, part: str, before: int, most: int) -> list[LogRow]:
    """Read the log backwards from a `seq`."""
    found: list[LogRow] = []
    while len(found) < most:
        [(last,)] = connection.execute(_PREVIOUS_SEQ, {"part": part, "before": before})
        if last is None:
            break
        last = min(last, before - 1)
        found += rows_between(connection, part, last - most, last)[::-1]
        before = last - most + 1
    return found[:most]


def as_events(rows: Iterable[LogRow]) -> Iterator[tuple[int, Event, float]]:
    """Give each event with its `seq`, and the time by which it counts."""
    for row in rows:
        event = parse_logged(row.body)
        yield row.seq, event, (row.time or event.time).timestamp()


def logged_events(
    connection: Connection, part: str, after: int = 0, *, voided: bool = True
) -> Iterator[tuple[int, Event, float]]:
    """Read a part's log in the order in which it was applied. Pruning leaves gaps in `seq`."""
    while True:
        [(first,)] = connection.execute(_NEXT_SEQ, {"part": part, "after": after})
        if first is None:
            return
        after = max(after, first - 1)
        rows = rows_between(connection, part, after, after + _EVENTS_AT_ONCE)
        yield from as_events(row for row in rows if voided or not row.voided)
        after = rows[-1].seq if rows else after + _EVENTS_AT_ONCE
