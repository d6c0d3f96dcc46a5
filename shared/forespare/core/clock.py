"""Time, turned into events: the reviews and checks that are due for a part."""

from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Literal

from forespare.core import reorder_review, suggestions
from forespare.core.part import LivePart
from forespare.core.position import open_lines
from forespare.core.state import NEVER, NOT_DUE
from forespare.errors import InputError
from forespare.events.parsing import make_event, parse_logged
from forespare.events.types import OWN_SOURCE, Event
from forespare.plant.calendar import Schedule
from forespare.plant.durations import DAY

Clock = Literal["wall", "events"]
AHEAD_LIMIT: dict[Clock, float] = {"wall": DAY, "events": 360 * DAY}
MAX_TICKS_IN_A_GAP = 10_000
_LAST_INSTANT = datetime(2200, 1, 1, tzinfo=UTC).timestamp()
_ADVANCES_TO_TRUST = 3  # before that, it may be the first date that was wrong
_ASSUMED = "assumed-"


def refuse_wrong_clock(part: LivePart, time: float, wall_time: float, clock: Clock) -> None:
    """One sender's wrong date must not move a part's reviews on, or outrank its stock counts."""
    calendar, reference = part.rules.calendar, wall_time
    if clock == "events":  # a simulation may run on past today
        reference = max(wall_time, part.state.latest, calendar.start_of(1))
    if time > reference + AHEAD_LIMIT[clock]:
        raise InputError(
            f"time: {calendar.spell(time)} is more than {AHEAD_LIMIT[clock] / DAY:g} day(s) "
            f"after {calendar.spell(reference)}. Check the sender's clock."
        )


def refuse_leap(part: LivePart, time: float, wall_time: float) -> None:
    """On the event clock, a mistyped year in an old log is not in the future, yet as harmful."""
    rules, state = part.rules, part.state
    limit = rules.policy.plant.longest_gap
    is_reviewed = rules.reviews or rules.repair_reviews
    is_about_today = abs(time - wall_time) < 30 * DAY
    if (
        is_reviewed
        and state.advances >= _ADVANCES_TO_TRUST
        and time - state.latest > rules.policy.seconds(limit)
        and not is_about_today
    ):
        raise InputError(
            f"time: {rules.calendar.spell(time)} is more than {limit} after this part's latest "
            f"event, {rules.calendar.spell(state.latest)}. Check the date, or raise "
            "plant.longest_gap."
        )


def due_before(
    part: LivePart, time: float, history: bool, *, skip_idle: bool = False
) -> Iterator[tuple[Event, bytes]]:
    """On the event clock: all that falls before `time`. Apply each before asking for the next.

    With `skip_idle`, only the last of a run of reviews that can decide nothing is held.
    """
    for _ in range(MAX_TICKS_IN_A_GAP):
        shift = _next_shift(part, live=not history)
        tick_time = NOT_DUE if shift is None else _tick_time(part, shift)
        assumed = _next_assumed(part) if part.rules.policy.plant.assume_deliveries else None
        if assumed and assumed[0] <= min(tick_time, time):
            yield parse_logged(assumed[1]), assumed[1]
        elif shift is not None and tick_time < time:
            yield _tick(part, _last_idle(part, shift, time) if skip_idle else shift, history)
        else:
            part.quiet_until = min(next_tick(part), assumed[0] if assumed else NOT_DUE)
            return
    if collapsed := due_by(part, time - 1e-3, history):
        yield collapsed


def due_by(part: LivePart, time: float, history: bool = False) -> tuple[Event, bytes] | None:
    """On the wall clock: one tick, in the latest shift, for all that has been missed."""
    if next_tick(part) > time:
        return None
    return _tick(part, _last_tick_shift(part, time), history)


def first_tick(part: LivePart, time: float) -> bytes | None:
    """The review that ends a loaded history, if the part has anything to review or to watch."""
    rules = part.rules
    if part.state.clock == NEVER or not (rules.order_rule or next_tick(part) < NOT_DUE):
        return None
    data = {"shift": rules.calendar.shift_at(time), "ordering": True, "repair": True, "first": True}
    source = f"{OWN_SOURCE}clock/first"
    return make_event("clock.ticked", part.name, time, data, source=source, id=part.name)


def next_tick(part: LivePart) -> float:
    """When the wall clock should next come to this part."""
    shift = _next_shift(part, live=True)
    return NOT_DUE if shift is None else _tick_time(part, shift)


def _next_shift(part: LivePart, *, live: bool) -> int | None:
    state, rules = part.state, part.rules
    if state.clock == NEVER or not state.active:
        return None
    done = _last_tick_shift(part, state.clock)
    schedules = (rules.reviews, rules.repair_reviews)
    shifts = [each.next_after(max(done, 0)) for each in schedules if each]
    if live and (state.left_from_history or suggestions.left_from_history(part)):
        shifts.append(done + 1)
    if state.wake < _LAST_INSTANT:
        before_waking = _last_tick_shift(part, max(state.wake, state.latest) - 1e-3)
        shifts.append(max(done, before_waking) + 1)
    horizon = (_LAST_INSTANT - state.clock) / rules.calendar.shift_seconds
    return min((shift for shift in shifts if shift - done < horizon), default=None)


def _last_idle(part: LivePart, shift: int, time: float) -> int:
    """Go on from a review to the last one before `time` that will find all as it is now."""
    state, rules = part.state, part.rules
    drifts = rules.inspection.counts_ok or rules.forecast or state.books.reservations
    if drifts or rules.repair_reviews or not rules.reviews or reorder_review.need(part):
        return shift
    last = _last_tick_shift(part, min(time, state.wake) - 1e-3)
    while (following := rules.reviews.next_after(shift)) <= last:
        shift = following
    return shift


def _tick_time(part: LivePart, shift: int) -> float:
    return part.rules.calendar.start_of(shift) + part.rules.review_delay


def _last_tick_shift(part: LivePart, time: float) -> int:
    # The small margin covers the rounding of an event's time to microseconds.
    return part.rules.calendar.shift_at(time - part.rules.review_delay + 1e-5)


def _tick(part: LivePart, shift: int, history: bool) -> tuple[Event, bytes]:
    done = max(0, _last_tick_shift(part, part.state.clock))
    afresh = not history and bool(suggestions.left_from_history(part))

    def reviews(schedule: Schedule | None) -> bool:
        return afresh or (schedule is not None and schedule.next_after(done) <= shift)

    time = datetime.fromtimestamp(_tick_time(part, shift), UTC)
    body = make_event(
        "clock.ticked",
        part.name,
        time,
        {
            "shift": shift,
            "ordering": reviews(part.rules.reviews),
            "repair": reviews(part.rules.repair_reviews),
        },
        source=f"{OWN_SOURCE}clock/{time.isoformat()}",
        id=part.name,
        history=history,
    )
    return parse_logged(body), body


def _next_assumed(part: LivePart) -> tuple[float, bytes] | None:
    """In a study of an old log, each suggestion is placed at once and arrives on time."""
    steps: list[tuple[float, str, str, dict[str, object]]] = [
        (each.made_at, "placed", _ASSUMED + name, {"quantity": each.quantity, "suggestion": name})
        for name, each in part.state.suggestions.items()
    ]
    steps += [
        (line.due, "received", line.order, {"quantity": line.open})
        for line in open_lines(part)
        if line.order.startswith(_ASSUMED) and line.due < _LAST_INSTANT
    ]
    if not steps:
        return None
    time, step, number, data = min(steps, key=lambda each: each[:3])
    source, data = f"{OWN_SOURCE}assumed/{step}", data | {"order": number}
    return time, make_event(f"order.{step}", part.name, time, data, source=source, id=number)
