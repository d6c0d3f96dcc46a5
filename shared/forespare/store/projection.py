"""Reading what a part's projected stock is worked out from, at a cost that has a bound."""

import time

from psycopg import Connection

from forespare.core.clock import Clock
from forespare.core.measures import in_own_unit_if_possible
from forespare.core.projection import Projection, Record, project
from forespare.core.rules import Rules
from forespare.core.state import NEVER, Machine, PartState
from forespare.events.parsing import parse_logged
from forespare.events.types import OWN_SOURCE, PREFIX, Event
from forespare.models.standing_events import Fact, in_order_once
from forespare.plant.durations import YEAR
from forespare.store.engine.part_source import MACHINE
from forespare.store.engine.stored_part import decode_machine
from forespare.store.event_types import OF_NOTE, STANDS
from forespare.store.parts import is_a_place, read_state
from forespare.store.policies import current_policy

MOST_MACHINES = 200
"""Of a larger fleet, a sample of this size stands for all."""
MOST_FACTS = 500
LOOK_BACK = 3 * YEAR
_ABOUT_DEMAND = [
    "stock.issued",
    "stock.returned",
    "part.removed",
    "part.installed",
    "part.inspected",
]


def read_projection(connection: Connection, part: str, clock: Clock) -> Projection:
    """Project from now or, on the event clock, from the part's latest event or review."""
    state, rules = read_state(connection, part), Rules(current_policy(connection, part))
    now = max(state.latest, state.clock)
    if clock == "wall" or now == NEVER:
        now = max(now, time.time())
    events, since = _latest_facts(connection, part, state, now)
    facts = in_order_once(
        Fact.of(in_own_unit_if_possible(rules.policy.part, event), instant)
        for event, instant in events
    )
    # On the wall clock a log runs up to now, unless its last word is loaded history.
    until = state.books.until if events and events[-1][0].history else now
    machines, weight = _machines(connection, part) if rules.policy.part.lifetime else ([], 1.0)
    record = Record(machines, weight, facts, since, until, is_whole=len(events) < MOST_FACTS)
    return project(rules, state, record, now)


def _latest_facts(
    connection: Connection, part: str, state: PartState, now: float
) -> tuple[list[tuple[Event, float]], float]:
    """The facts last entered that bear on demand, in that order, and since when they tell all."""
    end = min(now, state.books.until) if state.books.until > NEVER else now
    rows = connection.execute(
        "SELECT body, instant FROM unnest(%(numbers)s::text[]) AS number, LATERAL ("
        "SELECT body, extract(epoch FROM time)::float8 AS instant FROM events "
        f"WHERE part = number AND {OF_NOTE} AND {STANDS} AND type = ANY(%(types)s) "
        "AND NOT starts_with(source, %(own)s) AND time > to_timestamp(%(start)s) "
        "ORDER BY seq DESC LIMIT %(most)s) AS latest ORDER BY instant DESC LIMIT %(most)s".encode(),
        {
            "numbers": [part, *state.superseded],
            "types": [PREFIX + kind for kind in _ABOUT_DEMAND],
            "own": OWN_SOURCE,
            "start": end - LOOK_BACK,
            "most": MOST_FACTS,
        },
        prepare=False,
    ).fetchall()
    events = [(parse_logged(body), instant) for body, instant in reversed(rows)]
    if len(events) == MOST_FACTS:
        return events, events[0][1]
    [(first,)] = connection.execute("SELECT min(time) FROM ledger WHERE part = %s", [part])
    return events, now if first is None else max(first, end - LOOK_BACK)


def _machines(connection: Connection, part: str) -> tuple[list[Machine], float]:
    """The part's places or an even sample of them, and how many each stands for."""
    rows = connection.execute(
        "SELECT (SELECT state FROM records r "
        "WHERE (r.part, r.kind, r.name) = (%(part)s, %(kind)s, s.name)), total "
        "FROM (SELECT name, count(*) OVER () AS total FROM records "
        "WHERE part = %(part)s AND kind = %(kind)s ORDER BY hashtext(name) LIMIT %(most)s) AS s",
        {"part": part, "kind": MACHINE, "most": MOST_MACHINES},
        binary=True,
        prepare=False,
    ).fetchall()
    machines = (decode_machine(body) for body, _ in rows)
    places = [machine for machine in machines if is_a_place(machine) and machine.is_known]
    return places, rows[0][1] / len(rows) if rows else 1.0
