"""Converting parts' stored state from schema 6.

That state cannot take a fact back, so the books are made anew from the log's facts. Where that
gives other figures, a last entry carries the stored ones over. Decisions and predictions stay as
they were stored. A checkpoint then lets a rebuild go on from there.
"""

from collections import Counter
from typing import Any

import msgspec
from psycopg import Connection

from forespare.core import alerts, discrepancies, marks, overdue
from forespare.core.books import jobs, ledger, undo, usage
from forespare.core.part import Rework
from forespare.core.position import Position, open_lines
from forespare.core.state import NEVER, Job, Machine, Notice, Wear
from forespare.decisions.outcomes import ACTIVE
from forespare.events.parsing import make_event, parse_logged
from forespare.events.types import OWN_SOURCE, Event, JobMarked, PolicyChanged, UsageCounted
from forespare.store.engine.part_source import MACHINE, ORDER, UNIT, PartSource
from forespare.store.engine.stored_part import StoredPart, decode_state
from forespare.store.event_types import IS_PRUNABLE
from forespare.store.upkeep.checkpoints import LoggedPart, save_checkpoint
from forespare.store.upkeep.rebuild import replace_stored

_FIGURES = ("on_hand", "waiting", "demand", "filled")
_ABOUT_STOCK = ("count_differs", "no_stock", "over_delivery", "not_awaiting_repair")
_UNCOUNTED = 10**9
"""Stands for the signals that a machine sent before they were counted."""


def upgrade_parts(connection: Connection) -> None:
    outdated = connection.execute(
        "DELETE FROM outdated_parts o USING parts p WHERE p.part = o.part "
        f"RETURNING p.part, seq, state, {', '.join(_FIGURES)}".encode()
    )
    for name, seq, stored, *values in outdated.fetchall():
        part = _upgraded(connection, name, seq, stored, dict(zip(_FIGURES, values, strict=True)))
        save_checkpoint(connection, LoggedPart(part), NEVER)
        replace_stored(connection, part)


def _upgraded(
    connection: Connection, name: str, seq: int, stored: bytes, figures: dict[str, int]
) -> StoredPart:
    state, old_state = decode_state(stored), msgspec.msgpack.decode(stored)
    source = PartSource(name)
    source.connection = connection
    part = StoredPart(source.rules(state.policy_version), state, 0, seq, in_memory=True)
    part.source.connection = connection
    state.running = state.ok = state.planned = state.wearing_out = 0
    machines: dict[str, Machine] = source.records(MACHINE, None)
    for key, old in machines.items():
        _carry_signals(part, key, old)
    _book_log(connection, part)
    _carry_figures(part, figures, old_state)
    _carry_discrepancies(connection, part)
    _carry_orders(connection, part, old_state)
    part.now = present = max(state.latest, state.clock)
    for key, machine in part.machines.every():
        old = machines.get(key, machine)
        if (old.running, old.changed_at) != (machine.running, machine.changed_at):
            marks.refresh(part, machine)
            alerts.update_ok(part, machine, part.shift)
            alerts.look_again(part, key, present)
        elif machine.wear.worn_at is not None or machine.dismissed_kind:
            alerts.look_again(part, key, present)
    state.reviewed_ok, part.rework = state.ok, Rework()
    part.wake_at(present)
    return part


def _carry_signals(part: StoredPart, name: str, old: Machine) -> None:
    """Keep a machine's predictions and alerts, and clear all that its facts will give again."""
    machine = part.machines.loaded[name] = msgspec.structs.replace(
        old,
        running=False,
        waiting=False,
        displaced=False,
        displaced_serial=None,
        serial=None,
        changed_at=NEVER,
        started_at=NEVER,
        inspected_at=NEVER,
        wear=Wear(),
        recent_usage=[],
        found_clean=[],
        dismissed_until=part.state.latest + part.rules.answer_within,
    )
    part.machines.changed.add(name)
    part.state.ok += machine.ok
    part.state.planned += machine.planned
    if old.running and old.changed_at == NEVER:
        machine.signals, machine.earliest = _UNCOUNTED, [old.started_at]
    elif any(old.marks):
        machine.signals = _UNCOUNTED
        machine.earliest = [min(time for time in old.times if time > NEVER)]
    undo.infer_from_signals(part, machine)


def _book_log(connection: Connection, part: StoredPart) -> None:
    query = f"SELECT body FROM events WHERE part = %s AND NOT {IS_PRUNABLE} ORDER BY seq"
    dated: list[tuple[float, bool, int, Event]] = []
    version, latest = 0, NEVER
    for (body,) in connection.execute(query.encode(), [part.name]):
        event = parse_logged(body)
        time = event.time.timestamp()
        version += isinstance(event, PolicyChanged)
        if event.role == "fact":
            latest = max(latest, time)
        if event.role in ("fact", "signal") or isinstance(event, JobMarked):
            is_booked = event.role != "signal"
            dated.append((latest if event.role == "command" else time, is_booked, version, event))
    for time, _, version, event in sorted(dated, key=lambda each: each[:2]):
        part.event, part.now = event, time
        if isinstance(event, UsageCounted):
            machine = part.machines.edit(event.data.machine)
            undo.count_signal(machine, time)
            usage.add(part, event.data.machine, machine, time, event.data.units or 0.0)
            undo.infer_from_signals(part, machine)
        else:
            ledger.enter(part, event, time)
            part.rework.pending[-1].policy_version = version
            ledger.book(part)


def _carry_figures(part: StoredPart, stored: dict[str, int], old: dict[str, Any]) -> None:
    now, books = Position.of(part), part.state.books
    more = {key: value - getattr(now, key) for key, value in stored.items()}
    more["owed"] = more.pop("waiting")
    on_order = Counter({number: _was_open(order) for number, order in old["open_orders"].items()})
    for line in open_lines(part):
        on_order[line.order] -= int(line.open)
    units = {
        serial: (was.cycles - unit.cycles, was.scrapped)
        for serial, was in part.source.records(UNIT, None).items()
        for unit in [part.units.read(serial)]
        if (was.cycles, was.scrapped, was.wearing_out)
        != (unit.cycles, unit.scrapped, unit.wearing_out)
    }
    dropped, added = _other_jobs(part, old)
    if any(more.values()) or any(on_order.values()) or units or dropped or added:
        data = {
            "counted_at": None if books.stock.counted_at == NEVER else books.stock.counted_at,
            "figures": more,
            "on_order": {number: each for number, each in on_order.items() if each},
            "units": units,
            "jobs_dropped": dropped,
            "jobs_added": added,
        }
        source = f"{OWN_SOURCE}upgrade"
        body = make_event(
            "books.carried", part.name, books.until, data, source=source, id=part.name
        )
        part.event = parse_logged(body)
        ledger.enter(part, part.event, books.until)
        ledger.book(part)


def _other_jobs(
    part: StoredPart, old: dict[str, Any]
) -> tuple[list[str], list[tuple[jobs.StageKey, Any]]]:
    """Give the jobs that only the facts have, by name, and those that only the stored state has."""
    dropped, added = [], []
    for stage, key in ((jobs.AWAITING, "awaiting_repair"), (jobs.IN_REPAIR, "in_repair")):
        stored: dict[tuple[object, ...], list[Any]] = {}
        for fields in old[key]["jobs"]:
            stored.setdefault(_identity(msgspec.convert(fields, Job)), []).append(fields)
        for job in jobs.in_turn(part, stage):
            if stored.get(_identity(job)):
                stored[_identity(job)].pop()
            else:
                dropped.append(jobs.name_of(stage, job))
        added += [(stage, fields) for alike in stored.values() for fields in alike]
    return dropped, added


def _identity(job: Job) -> tuple[object, ...]:
    return job.id, job.quantity, job.serial, job.mark, job.due


def _was_open(order: dict[str, Any]) -> int:
    cancelled = sum(size for time, size in order["reductions"] if time >= order["placed_at"])
    return int(order["ordered"] - order["received"] - cancelled)


def _carry_discrepancies(connection: Connection, part: StoredPart) -> None:
    """Tie the issued discrepancies to their facts. None is raised for what is only seen now."""
    issued = {}
    for decision, status, why in connection.execute(
        "SELECT id, status, why FROM decisions WHERE part = %s AND kind = 'discrepancy'",
        [part.name],
    ):
        issued[why["event"]["source"], why["event"]["id"], why["problem"]] = decision
        if status in ACTIVE:
            discrepancies.note_open(part, decision, why["problem"] in _ABOUT_STOCK)
    for entry, doubts in part.rework.booked:
        entry.reported = {
            doubt.problem: (issued.get((entry.source, entry.id, doubt.problem), ""), doubt.sentence)
            for doubt in doubts
        } or None


def _carry_orders(connection: Connection, part: StoredPart, old: dict[str, Any]) -> None:
    """Keep what orders have absorbed, their warnings, and which suggestions are in the ERP."""
    state = part.state
    query = "SELECT name, state FROM records WHERE part = %s AND kind = %s"
    for number, stored in connection.execute(query, [part.name, ORDER]):
        order = part.orders.edit(number)
        absorbed = msgspec.msgpack.decode(stored)["absorbed"]
        for key, line in order.lines.items():
            order.absorbed[key] = min(absorbed, max(line.ordered, line.received))
    warnings = {
        overdue.ORDERS: {number: each["warning"] for number, each in old["open_orders"].items()},
        overdue.BATCHES: {
            str(job["due"]): job["warning"] for job in old["in_repair"]["jobs"] if job["warning"]
        },
    }
    for topic, by_key in warnings.items():
        ids = [each for each in by_key.values() if each]
        query = "SELECT id FROM decisions WHERE id = ANY(%s) AND status = ANY(%s)"
        active = {each for (each,) in connection.execute(query, [ids, list(ACTIVE)])} if ids else ()
        if standing := {key: Notice(each) for key, each in by_key.items() if each in active}:
            state.notices[topic] = standing
    for decision, document in connection.execute(
        "SELECT decision, document FROM deliveries WHERE is_order AND decision = ANY(%s) "
        "AND (sent IS NOT NULL OR status = 'delivered')",
        [list(state.suggestions)],
    ):
        state.suggestions[decision].sent, state.suggestions[decision].document = True, document
    if part.rules.is_continuous and part.rules.review_shifts is None:
        state.review_at = state.latest + part.rules.answer_within
