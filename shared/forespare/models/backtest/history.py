"""From recorded events to lives: each shift's prediction and signals, and how the life ended."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from forespare.errors import InputError
from forespare.events.types import Event
from forespare.models import unit_lives
from forespare.models.posterior import wear_limit_shifts
from forespare.models.unit_lives import StaySignals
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
    installed: float = 0.0
    signals: StaySignals | None = None
    is_cut_short: bool = False
    """It was taken out before it failed or was found worn, perhaps because of its signals."""

    @property
    def is_heard(self) -> bool:
        return self.signals is not None and len(self.signals.values) > 0


@dataclass(frozen=True, slots=True)
class _Stay:
    """A unit's time in one place, from its first to its last age."""

    installed: float
    first_age: int
    last_age: int
    alarms: dict[int, bool]
    signals: StaySignals | None
    fails: bool = False
    cut_off: int = 0
    is_cut_short: bool = False


def recorded_lives(
    policy: Policy,
    events: Iterable[Event],
    resolve: Callable[[str], str] = str,
    note: Callable[[str], object] = str,
) -> list[Life]:
    """The part's lives in order of installation. Events may come in any order, or twice.

    `resolve` gives the part that a number stands for, and `note` is told what was left out.
    """
    units = unit_lives.recorded_units(policy, events, resolve, whole=True)
    for each in units.notes:
        note(each)
    return lives_of(policy, units)


def lives_of(policy: Policy, units: unit_lives.RecordedUnits) -> list[Life]:
    wear_limit = wear_limit_shifts(policy)
    stays = [stay for life in units.lives for stay in _stays(units, life, wear_limit)]
    shifts = sum(stay.last_age + stay.cut_off - stay.first_age + 1 for stay in stays)
    if shifts > MAX_SHIFTS:
        raise InputError(f"The lives span {shifts:,} shifts; the limit is {MAX_SHIFTS:,}.")
    return [_life(stay) for stay in sorted(stays, key=lambda stay: stay.installed)]


def _stays(
    units: unit_lives.RecordedUnits, life: unit_lives.Life, wear_limit: int
) -> Iterator[_Stay]:
    """One with no removal counts up to its last signal.

    A part found worn had from 1 to `wear_limit` shifts left: take the middle. With no wear limit,
    "worn" says nothing of what it had left.
    """
    is_worn = wear_limit > 0 and units.ended_worn(life)
    for stay in life.stays:
        alarms, signals = units.marks(life, stay), units.signals(life, stay)
        first, last = units.first_age(stay), units.age_in(stay, stay.end)
        if stay is not life.stays[-1]:
            yield _Stay(stay.start, first, last, alarms, signals)
        elif life.removal:
            fails, cut_off = (
                is_worn or life.reason == "failed",
                (wear_limit - 1) // 2 if is_worn else 0,
            )
            leaves_service = life.reason == "other" and not life.removal.needs_part
            is_cut_short = not (fails or leaves_service)
            yield _Stay(stay.start, first, last, alarms, signals, fails, cut_off, is_cut_short)
        elif heard := [*alarms, *(signals.ages[-1:].tolist() if signals else ())]:
            yield _Stay(stay.start, first, max(heard), alarms, signals, is_cut_short=life.is_lost)


def _life(stay: _Stay) -> Life:
    marks = np.full(stay.last_age + stay.cut_off - stay.first_age + 1, UNHEARD, np.int8)
    marks[len(marks) - stay.cut_off :] = CUT_OFF
    for age, alarm in stay.alarms.items():
        marks[age - stay.first_age] = ALARM if alarm else QUIET
    return Life(marks, stay.first_age, stay.fails, stay.installed, stay.signals, stay.is_cut_short)
