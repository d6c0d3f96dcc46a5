"""What waits for a person. Each query stops at a page's worth, however large the plant is."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime, tzinfo
from itertools import product

from psycopg import Connection

from forespare.core.state import Machine
from forespare.decisions.outcomes import ACTIVE, ALERTS, SUGGESTIONS, WARNINGS
from forespare.decisions.views import DecisionView
from forespare.store import troubles
from forespare.store.catalogue import PartRow, read_part_rows
from forespare.store.decisions import FIELDS, IS_ACTIVE, decision_page
from forespare.store.engine.part_rows import to_datetime
from forespare.store.engine.part_source import MACHINE
from forespare.store.engine.stored_part import decode_machine, encode
from forespare.store.queries import Page

MOST_COUNTED = 1000
"""Counting stops here, so that a badge costs the same in any plant."""
UNANSWERED = ("open", "acknowledged")
_KINDS = (*ALERTS, *SUGGESTIONS, *WARNINGS)
# Each source is read in the order of an index, and no further than MOST_COUNTED rows.
_COUNTED = {
    "short": "parts WHERE waiting > 0 AND active ORDER BY backorders DESC, part",
    "rejected": "rejected WHERE status = 'open' ORDER BY id",
    "policies": "proposals WHERE status = 'open' ORDER BY id",
    "failed": "deliveries WHERE status = 'failed' ORDER BY id",
    "troubles": troubles.OPEN,
    "stale": "approval_holds WHERE starts <= now() AND name LIKE 'source %'",
}
_COUNTS = " UNION ALL ".join(
    [
        "SELECT k, (SELECT count(*) FROM (SELECT FROM decisions WHERE kind = k AND status = s "
        f"AND {IS_ACTIVE} ORDER BY seq LIMIT {MOST_COUNTED}) AS found) "
        f"FROM unnest(ARRAY{list(_KINDS)}) AS k, unnest(ARRAY{list(UNANSWERED)}) AS s",
        *(
            f"SELECT '{name}', count(*) FROM (SELECT FROM {rows} LIMIT {MOST_COUNTED}) AS found"
            for name, rows in _COUNTED.items()
        ),
    ]
).encode()
# Where a stored machine says that it waits. An index on it would slow down every prediction.
_WAITING_AT, _WAITING = next(
    (place, waiting)
    for place, (idle, waiting) in enumerate(
        zip(encode(Machine()), encode(Machine(waiting=True)), strict=True)
    )
    if idle != waiting
)


@dataclass(frozen=True, slots=True)
class Shortage:
    """Demand that waits for a part: machines, with since when, or issues not yet covered."""

    part: PartRow
    machines: list[tuple[str, datetime | None]]


def count_attention(connection: Connection) -> Counter[str]:
    """Count what waits: by kind of decision, by the names in _COUNTED, and by page."""
    counts: Counter[str] = Counter()
    for name, count in connection.execute(_COUNTS, prepare=False):
        counts[name] += count
    counts["alerts"] = sum(counts[kind] for kind in ALERTS)
    counts["now"] = sum(
        counts[name] for name in ("alerts", "short", "shortage", "overdue", "unanswered")
    )
    counts["orders"] = sum(counts[kind] for kind in SUGGESTIONS)
    counts["health"] = sum(
        counts[name]
        for name in ("troubles", "stale", "rejected", "failed", "discrepancy", "silent")
    )
    return counts


def active_decisions(
    connection: Connection,
    kinds: Collection[str],
    zone: tzinfo,
    *,
    statuses: Collection[str] = ACTIVE,
    limit: int,
    cursor: int | None = None,
    newest_first: bool = False,
) -> Page[DecisionView]:
    """List active decisions, by default oldest first, with one index walk per kind and status."""
    beyond, order = ("<", "DESC") if newest_first else (">", "ASC")
    pairs = list(product(kinds, statuses))
    query = f"""SELECT d.* FROM unnest(%(kinds)s::text[], %(statuses)s::text[]) AS w(k, s), LATERAL
        (SELECT seq, {FIELDS} FROM decisions WHERE kind = k AND status = s AND {IS_ACTIVE}
        AND (%(cursor)s::bigint IS NULL OR seq {beyond} %(cursor)s)
        ORDER BY seq {order} LIMIT %(limit)s) AS d ORDER BY seq {order} LIMIT %(limit)s"""
    values = {"kinds": [kind for kind, _ in pairs], "statuses": [status for _, status in pairs]}
    return decision_page(connection, query, {**values, "cursor": cursor}, limit, zone)


def shortages(connection: Connection, limit: int) -> list[Shortage]:
    """List the parts with the most backorders, until `limit` machines or parts are named."""
    query = f"SELECT part FROM {_COUNTED['short']} LIMIT %s".encode()
    names = [name for (name,) in connection.execute(query, [limit], prepare=False)]
    parts, found = read_part_rows(connection, names), []
    for name in names:
        if limit <= 0:
            break
        found.append(Shortage(parts[name], _waiting_machines(connection, name, limit)))
        limit -= max(1, len(found[-1].machines))
    return found


def _waiting_machines(
    connection: Connection, part: str, limit: int
) -> list[tuple[str, datetime | None]]:
    rows: Sequence[tuple[str, bytes]] = connection.execute(
        "SELECT name, state FROM records WHERE part = %s AND kind = %s "
        "AND get_byte(state, %s) = %s ORDER BY name LIMIT %s",
        [part, MACHINE, _WAITING_AT, _WAITING, limit],
    ).fetchall()
    return [(name, to_datetime(decode_machine(state).changed_at)) for name, state in rows]
