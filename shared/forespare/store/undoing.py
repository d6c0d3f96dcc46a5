"""Undoing a booking by voiding its events, and showing beforehand what that would change."""

import re
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from hashlib import sha256
from itertools import count

from psycopg import Connection

from forespare.core.intake import end_batch, receive
from forespare.core.part import LivePart, key_of
from forespare.core.position import Position
from forespare.core.state import NEVER, PartState
from forespare.decisions.outcomes import ACTIVE, Change, Decision, Outcome
from forespare.decisions.views import DecisionView
from forespare.errors import ConflictError, NotFoundError
from forespare.events.parsing import make_event, parse_event, plain_fields
from forespare.events.types import PLANT_TYPES, EventKey
from forespare.store import aliases, parts
from forespare.store.authority import check_event
from forespare.store.decisions import decisions_by_id
from forespare.store.engine.packs import find_packed
from forespare.store.engine.stored_part import PartCache
from forespare.store.engine.unit_of_work import UnitOfWork
from forespare.store.parts import LoggedEvent, MachineView
from forespare.store.store import Store

CONSOLE = "/console"
"""The source of what people book. A booking's events have the ids `<booking>-0`, `<booking>-1`."""
TICK = 0.001
_BOOKED = re.compile(r"([0-9a-f]{32})-\d+")
_LOOKED_UP_AT_ONCE = 50
_FOR_SEVERAL_PARTS = ("forespare.machine.stopped", "forespare.machine.started")


@dataclass(frozen=True, slots=True)
class Undo:
    """Take back the booking that `event` is part of; with `restore`, let it stand again.

    `entry` names the form, so that one sent twice counts once.
    """

    event: EventKey
    by: str
    entry: str
    restore: bool = False
    note: str | None = None


@dataclass(frozen=True, slots=True)
class Preview:
    """`machines` holds each one that changes, before and after. Before, it may be unknown."""

    part: str
    before: Position
    after: Position
    machines: list[tuple[MachineView | None, MachineView]]
    ended: list[DecisionView]
    made: list[DecisionView]


def booking_id(*entries: object) -> str:
    return sha256(repr(entries).encode()).hexdigest()[:32]


def find_booking(connection: Connection, key: EventKey) -> list[LoggedEvent]:
    """Find an event and those that were booked with it, in the order of their entry."""
    found = parts.find_events(connection, [(key.source, key.id)])
    if key.source == CONSOLE and (booked := _BOOKED.fullmatch(key.id)):
        for first in count(0, _LOOKED_UP_AT_ONCE):
            ids = (f"{booked[1]}-{first + place}" for place in range(_LOOKED_UP_AT_ONCE))
            found |= (more := parts.find_events(connection, [(CONSOLE, id) for id in ids]))
            if len(more) < _LOOKED_UP_AT_ONCE:
                break
    if (key.source, key.id) not in found:
        if packed := find_packed(connection, key.source, key.id):
            seq, received, body = packed.reading
            return [LoggedEvent(seq, received, plain_fields(body), False)]
        raise NotFoundError(f"The log has no event '{key.id}' from {key.source}.")
    event = found[key.source, key.id].event
    if event["type"] not in PLANT_TYPES:
        raise ConflictError("Only what a plant sends can be undone, not Forespare's own steps.")
    together = (
        each
        for each in found.values()
        if each.event["subject"] == event["subject"] or each.event["type"] in _FOR_SEVERAL_PARTS
    )
    return sorted(together, key=lambda each: each.seq)


def present_of(store: Store, connection: Connection, state: PartState) -> float:
    """Date a person's event: now, or on the event clock just after all that the part knows."""
    if store.clock == "wall":
        return time.time()
    if state.latest > NEVER:
        return max(state.latest, state.clock) + TICK
    latest = parts.latest_event_time(connection)
    return latest.timestamp() if latest else time.time()


def undo(store: Store, wanted: Undo) -> tuple[int, list[DecisionView]]:
    """Void in one transaction. Gives how many voids that took, and the decisions that followed."""

    def record(work: UnitOfWork) -> tuple[int, UnitOfWork]:
        connection = work.connection
        locked = [work.part(name) for name in _parts_of(connection, wanted.event)]
        return sum(_apply_voids(store, connection, part, wanted, work.log) for part in locked), work

    voids, work = store.write(record)
    return voids, work.made


def preview(store: Store, wanted: Undo) -> list[Preview]:
    """Apply the voids to a copy of each part, and roll back. Empty if nothing is left to void."""

    def rehearse(outer: UnitOfWork) -> list[Preview]:
        connection = outer.connection
        names = _parts_of(connection, wanted.event)
        outer.requested.update(names)  # so that the store waits for one that is locked
        with connection.transaction(force_rollback=True):
            work = UnitOfWork(connection, PartCache(), store.zone, may_queue=True)
            previews = [_preview_part(store, work, name, wanted) for name in names]
            return [each for each in previews if each]

    return store.write(rehearse)


def _preview_part(store: Store, work: UnitOfWork, name: str, wanted: Undo) -> Preview | None:
    connection, part = work.connection, work.part(name)
    before = Position.of(part)
    outcomes: list[Outcome] = []

    def log(live: LivePart, body: bytes) -> None:
        outcomes.extend(live.outcomes)
        work.log(live, body)

    if not _apply_voids(store, connection, part, wanted, log):
        return None
    ended, made = _decisions(store, connection, outcomes)
    return Preview(name, before, Position.of(part), _machines(connection, part), ended, made)


def _parts_of(connection: Connection, key: EventKey) -> list[str]:
    return sorted({_owner(connection, each) for each in find_booking(connection, key)})


def _owner(connection: Connection, logged: LoggedEvent) -> str:
    return aliases.resolve(connection, str(logged.event["subject"]))


def _apply_voids(
    store: Store,
    connection: Connection,
    part: LivePart,
    wanted: Undo,
    log: Callable[[LivePart, bytes], None],
) -> int:
    """Void what still stands, as read under the part's lock, so that two people void it once."""
    id = booking_id(wanted.entry, wanted.event, wanted.restore, part.name)
    if parts.find_events(connection, [(CONSOLE, f"{id}-0")]):
        return 0
    booking = find_booking(connection, wanted.event)
    own = [each for each in booking if _owner(connection, each) == part.name]
    targets = _targets(part, own, wanted.restore)
    present = present_of(store, connection, part.state)
    for place, target in enumerate(targets):
        data = {"event": target.model_dump(), "by": wanted.by}
        data |= {"note": wanted.note} if wanted.note else {}
        body = make_event(
            "event.voided", part.name, present, data, source=CONSOLE, id=f"{id}-{place}"
        )
        check_event(part, event := parse_event(body))
        receive(part, event, store.clock, time.time(), log)
        log(part, body)
    end_batch(part, log)
    return len(targets)


def _targets(part: LivePart, booking: Sequence[LoggedEvent], restore: bool) -> list[EventKey]:
    """List what to void: the standing events, last first, or the voids that stand against them."""
    keys = {each.seq: EventKey.model_validate(each.event) for each in booking}
    if not restore:
        return [keys[each.seq] for each in reversed(booking) if not each.voided]
    voids = (
        void.split("\x1f") for key in keys.values() for void in part.voids.read(key_of(key)).by
    )
    return [EventKey(source=source, id=id) for source, id in voids]


def _decisions(
    store: Store, connection: Connection, outcomes: Sequence[Outcome]
) -> tuple[list[DecisionView], list[DecisionView]]:
    """Give the decisions that end, and the new ones that last."""
    changes = [each for each in outcomes if isinstance(each, Change)]
    changed = decisions_by_id(connection, {each.decision for each in changes}, store.zone)
    old = {view.id: view for view in changed if view.status in ACTIVE}
    new = {e.id: DecisionView.of(e, store.zone) for e in outcomes if isinstance(e, Decision)}
    for change in changes:
        views = new if change.decision in new else old
        if view := views.get(change.decision):
            views[view.id] = view.after(change, store.zone) or view
    ended = [view for view in old.values() if view.status not in ACTIVE]
    return ended, [view for view in new.values() if view.status in ACTIVE]


def _machines(
    connection: Connection, part: LivePart
) -> list[tuple[MachineView | None, MachineView]]:
    """Compare the copy's machines with the stored ones."""
    now, pairs = max(part.state.latest, part.state.clock), []
    for name in sorted(part.machines.changed):
        if not parts.is_a_place(part.machines.read(name)):
            continue
        after = parts.machine_view(name, part.machines.read(name), part.rules, now)
        before = next(iter(parts.list_machines(connection, part.name, only=name).items), None)
        shown = ("state", "serial", "since", "units", "predictions", "stopped")
        if before is None or any(getattr(before, key) != getattr(after, key) for key in shown):
            pairs.append((before, after))
    return pairs
