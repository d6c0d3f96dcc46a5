"""From recorded events to lives: each shift's prediction, and how the life ended."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from operator import attrgetter

import numpy as np
from numpy.typing import NDArray

from forespare.errors import InputError
from forespare.events.types import Event, PartInstalled, PartRemoved, PredictionMade, SensorRead
from forespare.models.posterior import wear_limit_shifts
from forespare.models.standing_events import Fact, in_order_once, standing
from forespare.plant.durations import Span
from forespare.plant.policy import Policy

CUT_OFF, UNHEARD, QUIET, ALARM = -1, 0, 1, 2
"""CUT_OFF marks a shift that a part found worn would have run, had it been left in."""
MAX_SHIFTS = 5_000_000
"""Of all lives together."""


@dataclass(frozen=True, slots=True, eq=False)
class Life:
    """A mark for each shift in the machine. If it `fails`, it does so in the last of them."""

    marks: NDArray[np.int8]
    first_age: int
    fails: bool


@dataclass(frozen=True, slots=True)
class _Step:
    time: float
    change: Fact | None = None
    """An installation or a removal."""
    alarm: bool = False
    corrects: bool = False


@dataclass(slots=True)
class _Stay:
    installed: float
    shift: int
    first_age: int
    place: int
    alarms: dict[int, bool] = field(default_factory=dict)
    cut_off: int = 0


def recorded_lives(policy: Policy, events: Iterable[Event]) -> list[Life]:
    """The part's lives in order of installation. Events may come in any order, or twice."""
    own = (event for event in events if event.subject == policy.name)
    found = standing(own, partial(_step, policy))
    steps: dict[str, list[_Step]] = {machine: [] for machine, _ in found}
    for machine, step in found:
        if step.change is None:
            steps[machine].append(step)
    for change in in_order_once(step.change for _, step in found if step.change):
        steps[change.data.machine].append(_Step(change.time, change))
    stays = [
        ended
        for place, of_machine in enumerate(steps.values())
        for ended in _stays(policy, sorted(of_machine, key=_turn), place)
    ]
    if (shifts := sum(last - stay.shift + 1 for stay, last, _ in stays)) > MAX_SHIFTS:
        raise InputError(f"The lives span {shifts:,} shifts; the limit is {MAX_SHIFTS:,}.")
    stays.sort(key=lambda each: attrgetter("installed", "place")(each[0]))
    return [_life(*each) for each in stays]


def _step(policy: Policy, event: Event) -> tuple[str, _Step] | None:
    time = event.time.timestamp()
    if isinstance(event, PartInstalled | PartRemoved):
        return event.data.machine, _Step(time, Fact.of(event, time))
    if isinstance(event, PredictionMade):
        alarm = event.data.fails
        if alarm is None:
            alarm = (event.data.score or 0.0) >= policy.part.score_threshold
        return event.data.machine, _Step(time, alarm=alarm, corrects=True)
    if isinstance(event, SensorRead) and (limit := policy.part.sensors.get(event.data.sensor)):
        return event.data.machine, _Step(time, alarm=limit.is_passed(event.data.value))
    return None


def _turn(step: _Step) -> tuple[float, int]:
    """At one instant, the old part goes out, the new one goes in, and then it is predicted."""
    return step.time, 2 if step.change is None else step.change.kind == "part.installed"


def _stays(policy: Policy, steps: list[_Step], place: int) -> Iterator[tuple[_Stay, int, bool]]:
    """Each stay in one machine, with its last shift and whether it fails then."""
    stay = None
    for step in steps:
        shift, change = policy.plant.calendar.shift_at(step.time), step.change
        if change and change.kind == "part.installed":
            if stay and stay.alarms:
                yield stay, max(stay.alarms), False
            stay = _Stay(step.time, shift, _age(policy, change.data.age), place)
        elif stay and change is None:
            stay.alarms[shift] = step.alarm or (not step.corrects and stay.alarms.get(shift, False))
        elif stay and change is not None:
            # A part found worn had from 1 to `wear_limit` shifts left: take the middle.
            if change.data.reason == "worn":
                stay.cut_off = max(0, wear_limit_shifts(policy) - 1) // 2
            yield stay, shift + stay.cut_off, change.data.reason in ("failed", "worn")
            stay = None
    if stay and stay.alarms:
        yield stay, max(stay.alarms), False


def _age(policy: Policy, age: float | Span | None) -> int:
    return round(policy.shifts(age) if isinstance(age, Span) else age or 0)


def _life(stay: _Stay, last_shift: int, fails: bool) -> Life:
    marks = np.full(last_shift - stay.shift + 1, UNHEARD, np.int8)
    marks[len(marks) - stay.cut_off :] = CUT_OFF
    for shift, alarm in stay.alarms.items():
        marks[shift - stay.shift] = ALARM if alarm else QUIET
    return Life(marks, stay.first_age, fails)
