"""The one way in for a plant's events, whichever route they came by."""

from collections.abc import Callable, Mapping
from hashlib import blake2b

from forespare.core import discrepancies, measures, slots
from forespare.core.books.positions import MAX_POSITIONS
from forespare.core.clock import Clock, due_before, refuse_leap, refuse_wrong_clock
from forespare.core.dispatch import apply
from forespare.core.part import LivePart, Logged, key_of
from forespare.core.signals import read_routine
from forespare.core.state import NEVER
from forespare.core.whole_lists import OTHER_PARTS
from forespare.errors import InputError
from forespare.events.near_misses import KnownNames
from forespare.events.parsing import make_event, parse_logged
from forespare.events.samples import Sample
from forespare.events.types import OWN_SOURCE, PREFIX, Event

OnOwnEvent = Callable[[LivePart, bytes], None] | None
CLOCK_SKEW = 300.0
"""Seconds by which a fact may be dated ahead. Beyond that, it counts from its arrival."""
BACKFILL_AFTER = 50_000
"""Once a batch has had this many facts booked again, its late ones are booked at its end."""
_RESTAMPED = 3600.0
"""A sender that stamps each attempt anew moves an event's time by less than this."""


def receive(
    part: LivePart,
    event: Event,
    clock: Clock,
    wall_time: float,
    on_own_event: OnOwnEvent = None,
    *,
    with_reviews: bool = True,
) -> None:
    """Apply an event, after the reviews that it shows to be due. Call `end_batch` after the last.

    History always runs on the event clock. An InputError means that nothing was changed.
    """
    time = event.time.timestamp()
    if time > wall_time:
        refuse_wrong_clock(part, time, wall_time, clock)
        if clock == "wall" and event.role != "signal" and time > wall_time + CLOCK_SKEW:
            time = round(wall_time, 3)
    if not part.state.active:
        raise InputError(f"subject: part '{part.name}' is no longer in the plant file.")
    if event.role != "signal" or event.data.position is not None:
        _refuse_misfit(part, event)
    is_due = time >= part.quiet_until and (
        clock == "events" or event.history or part.rules.policy.plant.assume_deliveries
    )
    if is_due and not event.history:  # an import is sorted, so a wrong date holds nothing up
        refuse_leap(part, time, wall_time)
    if part.rebooked > BACKFILL_AFTER:
        _mark_backfill(part, time < part.state.latest, event.history, on_own_event)
    if is_due and with_reviews and not part.is_backfilling:
        skip_idle = clock == "wall" and not part.rules.policy.plant.assume_deliveries
        catch_up(part, time, event.history, on_own_event, skip_idle=skip_idle)
    apply(part, event, time)


def receive_routine(part: LivePart, sample: Sample, clock: Clock, wall_time: float) -> bool:
    """Do as `receive` would with a reading that can decide nothing. False if it needs `receive`."""
    state, time = part.state, sample.instant
    if time > wall_time + CLOCK_SKEW or sample.position is not None or not state.active:
        return False
    if state.awaited or state.left_from_history or state.latest == NEVER or part.rebooked:
        return False
    if time >= part.quiet_until and (
        clock == "events" or part.rules.policy.plant.assume_deliveries
    ):
        return False
    if not read_routine(part, sample, time):
        return False
    part.now = time
    if time > state.latest:
        state.latest = time
        state.advances += 1
    return True


def end_batch(part: LivePart, on_own_event: OnOwnEvent = None) -> None:
    if part.is_backfilling:
        _mark_backfill(part, False, part.event.history, on_own_event)
    part.rebooked = 0


def catch_up(
    part: LivePart,
    time: float,
    history: bool = False,
    on_own_event: OnOwnEvent = None,
    *,
    skip_idle: bool = False,
) -> None:
    for event, body in due_before(part, time, history, skip_idle=skip_idle):
        apply(part, event, event.time.timestamp())
        if on_own_event:
            on_own_event(part, body)


def check_repeat(part: LivePart, event: Event, logged: Logged, on_own_event: OnOwnEvent) -> None:
    """Look at an event whose source and id are taken, and whose text differs from the first.

    Another part's or type's is refused. A fact that says something else raises a discrepancy.
    """
    first = logged.event
    assert first
    if first.type != event.type or not part.owns(logged):
        raise InputError(
            f"id: {event.source} has used '{event.id}' for a {first.type.removeprefix(PREFIX)} "
            f"event of part '{first.subject}'. Each event needs an id of its own."
        )
    if event.role != "fact" or discrepancies.is_reported(part, f"repeat {key_of(event)}"):
        return
    was, now = (each.data.model_dump(exclude={"note"}) for each in (first, event))
    changed = [key for key in type(event.data).model_fields if was.get(key) != now.get(key)]
    if abs((event.time - first.time).total_seconds()) > _RESTAMPED:
        changed.append("time")
    if changed and part.state.active and not part.voids.read(key_of(event)).by:
        end_batch(part, on_own_event)
        data = {"event": {"source": event.source, "id": event.id}}
        difference = {"difference": f"with another {' and '.join(changed)}"}
        cause = f"{key_of(event)} {part.state.facts}"
        _apply_own(part, "event.conflicted", data | difference, cause, event.history, on_own_event)


def unknown_part(name: str, known: KnownNames) -> str:
    if name == OTHER_PARTS:
        return "subject: '*' ends a list in a replay only. Import it with --plant, --load or --url."
    hint = " Mind the blanks around it." if name != name.strip() else ""
    if meant := known.nearest(name):
        hint += f" Did you mean '{meant}'?"
    return f"subject: part '{name}' is not in the plant file.{hint}"


def _refuse_misfit(part: LivePart, event: Event) -> None:
    if event.role == "void":
        _refuse_other_parts_event(part, event)
    measures.in_own_unit(part.rules.policy.part, event)
    if getattr(event.data, "position", None) and (name := event.data.machine):
        known = part.machines.read(name).positions or ()
        if len(known) >= MAX_POSITIONS and slots.slot(name, event.data.position) not in known:
            raise InputError(
                f"data.position: {name} has {MAX_POSITIONS} already, which is the limit."
            )


def _refuse_other_parts_event(part: LivePart, void: Event) -> None:
    target = void.data.event
    logged = part.log.find(target.source, target.id)
    if logged and not part.owns(logged):
        raise InputError(
            f"subject: the event '{target.id}' is about part '{logged.part}', and so "
            "must its void be."
        )


def _mark_backfill(part: LivePart, is_open: bool, history: bool, on_own_event: OnOwnEvent) -> None:
    if is_open != part.is_backfilling:
        cause = f"{is_open} {key_of(part.event)}"
        _apply_own(part, "backfill.marked", {"is_open": is_open}, cause, history, on_own_event)


def _apply_own(
    part: LivePart,
    kind: str,
    data: Mapping[str, object],
    cause: str,
    history: bool,
    on_own_event: OnOwnEvent,
) -> None:
    id = blake2b(f"{part.name} {cause}".encode(), digest_size=12).hexdigest()
    time = max(part.state.latest, part.state.clock)
    body = make_event(kind, part.name, time, data, source=OWN_SOURCE + kind, id=id, history=history)
    event = parse_logged(body)
    apply(part, event, event.time.timestamp())
    if on_own_event:
        on_own_event(part, body)
