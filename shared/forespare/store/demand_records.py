"""Each part's settings, stock, demand and deliveries, read a page of parts at a time."""

import time
from collections import defaultdict
from collections.abc import Iterator

from psycopg import Connection

from forespare.core.clock import Clock
from forespare.core.demand_records import demand_record
from forespare.core.policy_change import policy_of
from forespare.events.parsing import parse_logged
from forespare.events.types import OWN_SOURCE, Event
from forespare.models.spares.plant_parts import why_not_planned
from forespare.models.spares.plant_study import DemandRecord
from forespare.plant.durations import YEAR
from forespare.store.engine.unit_of_work import current_changes
from forespare.store.event_types import OF_NOTE, STANDS
from forespare.store.queries import Page

LOOK_BACK = 5 * YEAR
_PARTS_AT_ONCE = 1000


def list_records(
    connection: Connection,
    clock: Clock,
    *,
    limit: int = _PARTS_AT_ONCE,
    cursor: str = "",
    look_back: float = LOOK_BACK,
) -> Page[DemandRecord]:
    """In order of part. The log is read only for parts whose stock a plan can cover."""
    rows = connection.execute(
        "SELECT part, on_hand::float8, (on_order - suggested - waiting)::float8, "
        "extract(epoch FROM latest)::float8 FROM parts "
        "WHERE active AND policy_version > 0 AND part > %s ORDER BY part LIMIT %s",
        [cursor, limit + 1],
    ).fetchall()
    changes = current_changes(connection, [row[0] for row in rows[:limit]])
    policies = {name: policy_of(change) for name, change in changes.items()}
    owners = {
        number: name
        for name, policy in policies.items()
        if not why_not_planned(policy)
        for number in (name, *(policy.part.replaces or ()))
    }
    now = time.time() if clock == "wall" else None
    [(latest,)] = connection.execute(
        "SELECT extract(epoch FROM max(latest))::float8 FROM parts"
    ).fetchall()
    end = min(latest or 0.0, now) if now else latest or 0.0
    facts: dict[str, list[tuple[Event, float]]] = defaultdict(list)
    for number, body, instant in connection.execute(
        f"SELECT part, body, extract(epoch FROM time)::float8 FROM events WHERE part = ANY(%s) "
        f"AND {OF_NOTE} AND {STANDS} AND NOT starts_with(source, %s) "
        "AND time BETWEEN to_timestamp(%s) AND to_timestamp(%s) ORDER BY part, seq",
        [list(owners), OWN_SOURCE, end - look_back, end + 1],
        prepare=False,
    ):
        if (event := parse_logged(body)).role == "fact":
            facts[owners[number]].append((event, instant))
    records = []
    for name, on_hand, on_order, last in rows[:limit]:
        # On the wall clock a log runs up to now, unless its last word is loaded history.
        is_live = facts[name] and not max(facts[name], key=lambda each: each[1])[0].history
        last = now if now and is_live else last and min(last, end)
        records.append(demand_record(name, policies[name], facts[name], last, (on_hand, on_order)))
    return Page(records, rows[limit - 1][0] if len(rows) > limit else None)


def all_records(connection: Connection, clock: Clock, look_back: float) -> Iterator[DemandRecord]:
    cursor: str | None = ""
    while cursor is not None:
        page = list_records(connection, clock, cursor=cursor, look_back=look_back)
        yield from page.items
        cursor = page.next
