"""Reading parts, their machines and their logs."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from psycopg import Connection

from forespare.core import overdue, slots
from forespare.core.position import Position
from forespare.core.rules import Rules
from forespare.core.state import ALARM, NEVER, NOT_DUE, OK_SCALE, UNHEARD, Machine, PartState
from forespare.errors import NotFoundError
from forespare.events.parsing import plain_fields
from forespare.plant.amounts import exact
from forespare.store.engine.log_reading import rows_before
from forespare.store.engine.part_rows import to_datetime
from forespare.store.engine.part_source import MACHINE
from forespare.store.engine.stored_part import decode_machine, decode_state
from forespare.store.event_types import OF_NOTE
from forespare.store.policies import current_policy
from forespare.store.queries import Page, fetch_all, fetch_value, page_of


@dataclass(frozen=True, slots=True)
class PartView(Position):
    """A part's position, and what it is."""

    part: str
    description: str
    price: float | None
    reorder_level: int | float | None
    policy_version: int
    active: bool
    latest: datetime | None


@dataclass(frozen=True, slots=True)
class OpenOrder:
    order: str
    open: int | float
    ordered: int | float
    due: datetime | None
    overdue: bool
    line: str | None


@dataclass(frozen=True, slots=True)
class MachineView:
    """`predictions` holds the latest shifts, oldest first; null where there was none.

    `risk` is what the part's rule compares with its threshold: the share of alarms, the chance
    of failure this shift, or the share of the replacement age.
    """

    machine: str
    state: str
    serial: str | None
    since: datetime | None
    age_shifts: float | None
    units: float
    predictions: list[bool | None]
    last_prediction: datetime | None
    risk: float | None
    expected_ok: float
    alert: str | None
    silent: bool
    position: str | None
    stopped: bool


@dataclass(frozen=True, slots=True)
class LoggedEvent:
    seq: int
    received: datetime
    event: dict[str, Any]
    voided: bool


PART_FIELDS = ", ".join(PartView.__dataclass_fields__)


def get_part(connection: Connection, part: str) -> PartView:
    query = f"SELECT {PART_FIELDS} FROM parts WHERE part = %s"
    if found := fetch_all(connection, PartView, query, [part]):
        return found[0]
    raise NotFoundError(f"There is no part '{part}'.")


def list_parts(connection: Connection, *, limit: int = 100, cursor: str = "") -> Page[PartView]:
    """List the parts in the plant file, by part number."""
    query = f"SELECT {PART_FIELDS} FROM parts WHERE active AND part > %s ORDER BY part LIMIT %s"
    found = fetch_all(connection, PartView, query, [cursor, limit + 1])
    return page_of([(view.part, view) for view in found], limit)


def read_state(connection: Connection, part: str) -> PartState:
    row = connection.execute("SELECT state FROM parts WHERE part = %s", [part]).fetchone()
    if row is None:
        raise NotFoundError(f"There is no part '{part}'.")
    return decode_state(row[0])


def open_orders(connection: Connection, part: str) -> list[OpenOrder]:
    state = read_state(connection, part)
    late = state.notices.get(overdue.ORDERS, {})
    return [
        OpenOrder(
            line.order,
            line.open,
            exact(line.ordered - line.called_off),
            to_datetime(line.due) if line.due < NOT_DUE else None,
            line.label in late,
            line.line or None,
        )
        for lines in state.open_lines.values()
        for line in lines.values()
    ]


def list_machines(
    connection: Connection,
    part: str,
    *,
    limit: int = 100,
    cursor: str = "",
    only: str | None = None,
) -> Page[MachineView]:
    """List machines by name, as of the part's latest event or review. `only` picks one.

    A machine stands for all its positions.
    """
    state, rules = read_state(connection, part), Rules(current_policy(connection, part))
    rows = connection.execute(
        "SELECT name, state FROM records WHERE part = %s AND kind = %s AND name > %s "
        "AND (%s::text IS NULL OR name = %s OR starts_with(name, %s::text || chr(31))) "
        "ORDER BY name LIMIT %s",
        [part, MACHINE, cursor, only, only, only, limit + 1],
        prepare=False,
    )
    now = max(state.latest, state.clock)
    page = page_of([(name, (name, decode_machine(body))) for name, body in rows], limit)
    places = (each for each in page.items if is_a_place(each[1]))
    return Page([machine_view(name, machine, rules, now) for name, machine in places], page.next)


def is_a_place(machine: Machine) -> bool:
    """Whether a part can sit in it. A record that only lists a machine's positions is none."""
    return bool(machine.running or machine.waiting or not machine.positions)


def list_events(
    connection: Connection,
    part: str,
    *,
    limit: int = 100,
    cursor: int | None = None,
    signals: bool = False,
) -> Page[LoggedEvent]:
    """List a part's log and those it took over, newest first. Signals and ticks need `signals`."""
    before = 2**62 if cursor is None else cursor
    rows: list[tuple[Any, ...]] = []
    for number in (part, *read_state(connection, part).superseded):
        rows += (
            rows_before(connection, number, before, limit + 1)
            if signals
            else connection.execute(
                "SELECT seq, received, time, body, voided IS TRUE FROM events WHERE part = %s "
                f"AND seq < %s AND {OF_NOTE} ORDER BY seq DESC LIMIT %s".encode(),
                [number, before, limit + 1],
            )
        )
    rows.sort(key=lambda row: -row[0])
    events = [
        (seq, LoggedEvent(seq, received, plain_fields(body), voided))
        for seq, received, _, body, voided in rows[: limit + 1]
    ]
    return page_of(events, limit)


def find_events(
    connection: Connection, keys: Collection[tuple[str, str]]
) -> dict[tuple[str, str], LoggedEvent]:
    """Find events of any part by their source and id."""
    if not keys:
        return {}
    rows = connection.execute(
        "SELECT source, id, seq, received, body, voided IS TRUE FROM events "
        "JOIN unnest(%s::text[], %s::text[]) AS w(source, id) USING (source, id)",
        [[source for source, _ in keys], [id for _, id in keys]],
        prepare=False,
    )
    return {
        (source, id): LoggedEvent(seq, received, plain_fields(body), voided)
        for source, id, seq, received, body, voided in rows
    }


def machine_view(name: str, machine: Machine, rules: Rules, now: float) -> MachineView:
    running, calendar = machine.running, rules.calendar_of(machine)
    shift, (name, position) = calendar.shift_at(now), slots.split(name)
    return MachineView(
        machine=name,
        state="running" if running else "waiting" if machine.waiting else "empty",
        serial=machine.serial,
        since=to_datetime(machine.changed_at),
        age_shifts=machine.worked(calendar, now) / calendar.shift_seconds if running else None,
        units=machine.wear.units if running else 0.0,
        predictions=[
            None if mark == UNHEARD else mark == ALARM for mark in machine.marks if running
        ],
        last_prediction=to_datetime(max(machine.times, default=NEVER)),
        risk=rules.inspection.risk(machine, shift) if running else None,
        expected_ok=machine.ok / OK_SCALE,
        position=position,
        stopped=machine.stopped,
        alert=machine.alert,
        silent=machine.silence is not None,
    )


def latest_event_time(connection: Connection) -> datetime | None:
    latest: datetime | None = fetch_value(connection, "SELECT max(latest) FROM parts")
    return latest
