"""From recorded events to lives: each shift's prediction, and how the life ended."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from forespare.errors import InputError
from forespare.events.types import Event
from forespare.models import unit_lives
from forespare.models.posterior import wear_limit_shifts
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
class _Stay:
    """A unit's time in one place, from its first to its last age."""

    installed: float
    first_age: int
    last_age: int
    alarms: dict[int, bool]
    fails: bool = False
    cut_off: int = 0


def recorded_lives(
    policy: Policy,
    events: Iterable[Event],
    resolve: Callable[[str], str] = str,
    note: Callable[[str], object] = str,
) -> list[Life]:
    """The part's lives in order of installation. Events may come in any order, or twice.

    `resolve` gives the part that a number stands for, and `note` is told what was left out.
    """
    units = unit_lives.recorded_units(policy, events, resolve)
    for each in units.notes:
        note(each)
    # A part found worn had from 1 to `wear_limit` shifts left: take the middle.
    cut_off = max(0, wear_limit_shifts(policy) - 1) // 2
    stays = [stay for life in units.lives for stay in _stays(units, life, cut_off)]
    shifts = sum(stay.last_age + stay.cut_off - stay.first_age + 1 for stay in stays)
    if shifts > MAX_SHIFTS:
        raise InputError(f"The lives span {shifts:,} shifts; the limit is {MAX_SHIFTS:,}.")
    return [_life(stay) for stay in sorted(stays, key=lambda stay: stay.installed)]


def _stays(units: unit_lives.RecordedUnits, life: unit_lives.Life, cut_off: int) -> Iterator[_Stay]:
    """One with no removal counts up to its last prediction."""
    is_worn = units.ended_worn(life)
    for stay in life.stays:
        alarms, first = units.marks(life, stay), units.first_age(stay)
        last = units.age_in(stay, stay.end)
        if stay is not life.stays[-1]:
            yield _Stay(stay.start, first, last, alarms)
        elif life.removal:
            fails = is_worn or life.reason == "failed"
            yield _Stay(stay.start, first, last, alarms, fails, cut_off if is_worn else 0)
        elif alarms:
            yield _Stay(stay.start, first, max(alarms), alarms)


def _life(stay: _Stay) -> Life:
    marks = np.full(stay.last_age + stay.cut_off - stay.first_age + 1, UNHEARD, np.int8)
    marks[len(marks) - stay.cut_off :] = CUT_OFF
    for age, alarm in stay.alarms.items():
        marks[age - stay.first_age] = ALARM if alarm else QUIET
    return Life(marks, stay.first_age, stay.fails)
