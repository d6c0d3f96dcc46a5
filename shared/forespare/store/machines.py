"""The plant by machine: finding one, its parts and its history. See the `places` table."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter

from psycopg import Connection

from forespare.core.rules import Rules
from forespare.core.slots import slot
from forespare.core.state import Machine
from forespare.errors import NotFoundError
from forespare.events.parsing import plain_fields
from forespare.store import search
from forespare.store.catalogue import PartRow, read_part_rows
from forespare.store.engine.stored_part import decode_machine, decode_state
from forespare.store.parts import LoggedEvent, MachineView, is_a_place, machine_view
from forespare.store.policies import current_policies
from forespare.store.queries import Page, page_of

MOST_COUNTED = 100
"""A list counts no more of a machine's places than this."""
_RECORD = """(SELECT state FROM records r WHERE r.part = p.part AND kind = 'm'
    AND name = concat_ws(chr(31), machine, nullif(position, '')))"""
_IS_IN_USE = "(SELECT active FROM parts WHERE part = p.part)"
_BETWEEN = "\x1f"  # in a cursor; no name holds it


@dataclass(frozen=True, slots=True)
class MachineRow:
    """`parts` counts the places that a part runs in or is missing from, up to 100."""

    machine: str
    parts: int
    waiting: int
    alerts: int
    stopped: bool


@dataclass(frozen=True, slots=True)
class FittedPart:
    """One place in a machine, and the stock of the part that belongs there.

    `risk_means` says what `place.risk` is, and `alert_at` where the rule raises an alert.
    """

    stock: PartRow
    place: MachineView
    risk_means: str | None
    alert_at: float | None


def find_machines(
    connection: Connection, text: str = "", *, limit: int = 100, cursor: str = ""
) -> Page[MachineRow]:
    """List by name the machines whose name holds each word of `text`.

    A page is short by those that were only ever named in error.
    """
    words = search.Words(text)

    def names(rows: str) -> list[str]:
        query = f"SELECT DISTINCT machine FROM {rows} ORDER BY machine LIMIT %(limit)s"
        values = words.values | {"after": cursor, "limit": limit + 1}
        return [name for (name,) in connection.execute(query.encode(), values, prepare=False)]

    rest = "places WHERE machine > %(after)s"
    first = f"(SELECT * FROM {rest} ORDER BY machine LIMIT {search.GLANCE}) p WHERE {words.match}"
    found = names(first if words else rest)
    if words and len(found) <= limit:
        found = names(f"(SELECT machine FROM {rest} AND {words.match_by_index} OFFSET 0) p")
    page = page_of([(name, name) for name in found], limit)
    return Page(_rows(connection, page.items), page.next)


def parts_of_machine(
    connection: Connection, machine: str, *, limit: int = 100, cursor: str = ""
) -> Page[FittedPart]:
    """List a machine's places by part and position, each as of its part's latest event."""
    part, _, position = cursor.partition(_BETWEEN)
    rows = connection.execute(
        f"SELECT part, position, {_RECORD} FROM places p WHERE machine = %s AND {_IS_IN_USE} "
        "AND (part, position) > (%s, %s) ORDER BY part, position LIMIT %s".encode(),
        [machine, part, position, limit + 1],
        prepare=False,
    )
    keyed = [(_BETWEEN.join(row[:2]), (row[0], row[1], decode_machine(row[2]))) for row in rows]
    page = page_of(keyed, limit)
    places = [each for each in page.items if _is_real(each[2])]
    if not (places or cursor or page.next):
        raise NotFoundError(f"There is no machine '{machine}'.")
    names = {part for part, _, _ in places}
    stock, policies = read_part_rows(connection, names), current_policies(connection, names)
    query = "SELECT part, state FROM parts WHERE part = ANY(%s)"
    states = {
        name: decode_state(state)
        for name, state in connection.execute(query, [list(names)], prepare=False)
    }
    rules, fitted = {name: Rules(policy) for name, policy in policies.items()}, []
    for part, position, record in places:
        name, inspection = slot(machine, position or None), policies[part].part.inspection
        view = machine_view(name, record, rules[part], max(states[part].latest, states[part].clock))
        traits = inspection.traits
        alert_at = inspection.threshold if traits.measure else None
        fitted.append(FittedPart(stock[part], view, traits.risk_label or None, alert_at))
    return Page(fitted, page.next)


def machine_history(
    connection: Connection, machine: str, *, limit: int = 100, cursor: int | None = None
) -> Page[LoggedEvent]:
    """List the facts and answers that name a machine, of all its parts, the latest first."""
    rows = connection.execute(
        "SELECT seq, received, body, voided IS TRUE FROM events WHERE machine = %s "
        "ORDER BY time DESC, seq DESC, part OFFSET %s LIMIT %s",
        [machine, cursor or 0, limit + 1],
        prepare=False,
    )
    events = (LoggedEvent(seq, at, plain_fields(body), voided) for seq, at, body, voided in rows)
    return page_of(list(enumerate(events, (cursor or 0) + 1)), limit)


def _rows(connection: Connection, machines: Sequence[str]) -> list[MachineRow]:
    found = connection.execute(
        f"""SELECT named, state FROM unnest(%s::text[]) AS named, LATERAL (
            SELECT {_RECORD} AS state FROM places p WHERE machine = named AND {_IS_IN_USE}
            LIMIT {MOST_COUNTED}) AS place ORDER BY named COLLATE "C" """.encode(),
        [list(machines)],
        prepare=False,
    )
    rows = []
    for name, states in groupby(found, itemgetter(0)):
        if places := [each for _, state in states if _is_real(each := decode_machine(state))]:
            rows.append(
                MachineRow(
                    name,
                    parts=len(places),
                    waiting=sum(each.waiting for each in places),
                    alerts=sum(each.alert is not None for each in places),
                    stopped=any(each.stopped for each in places),
                )
            )
    return rows


def _is_real(place: Machine) -> bool:
    """Whether anything that stands says that the part goes there."""
    return is_a_place(place) and (place.is_known or place.running or place.waiting)
