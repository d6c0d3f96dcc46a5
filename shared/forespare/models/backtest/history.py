"""From recorded events to lives: each shift's prediction and signals, and how the life ended."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from forespare.errors import InputError
from forespare.events.types import Event
from forespare.models import unit_lives
from forespare.models.posterior import wear_limit_shifts
from forespare.models.signals import YOUNG
from forespare.models.unit_lives import RecordedUnits, Stay, StaySignals, recorded_units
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
    """Or when the signals began, if its marks start there."""
    signals: StaySignals | None = None
    is_cut_short: bool = False
    """It was taken out before it failed or was found worn, perhaps because of its signals."""

    @property
    def end(self) -> int:
        """The age after its last shift."""
        return self.first_age + len(self.marks)

    @property
    def is_heard(self) -> bool:
        return self.signals is not None and len(self.signals.values) > 0


def recorded_lives(
    policy: Policy,
    events: Iterable[Event],
    resolve: Callable[[str], str] = str,
    note: Callable[[str], object] = str,
) -> list[Life]:
    """The part's lives in order of installation. Events may come in any order, or twice.

    `resolve` gives the part that a number stands for, and `note` is told what was left out.
    """
    return lives_of(policy, recorded_units(policy, events, resolve, whole=True), note)


def lives_of(
    policy: Policy, units: RecordedUnits, note: Callable[[str], object], since: float = -np.inf
) -> list[Life]:
    """Give a life for each stay in a machine that ends after `since` and the part's first signal.

    No rule could have acted before that signal. A later life counts even if nothing was heard of
    it: to leave it out would hide the failures that no signal announced.
    """
    wear_limit, began = wear_limit_shifts(policy), units.first_signal
    recent = [(unit, stay) for unit in units.lives for stay in unit.stays if stay.end >= since]
    stays = sorted((each for each in recent if each[1].end >= began), key=lambda it: it[1].start)
    for each in units.notes:
        note(each)
    if unwatched := len(recent) - len(stays):
        note(f"Parts that came out before the first signal on record, left out: {unwatched:,}.")
    lives, room = [], MAX_SHIFTS
    for unit, stay in stays:
        if life := _life(units, unit, stay, wear_limit, began):
            lives.append(life)
            if (room := room - len(life.marks)) < 0:
                raise InputError(f"The lives span more than the limit of {MAX_SHIFTS:,} shifts.")
    return lives


def _life(
    units: RecordedUnits, unit: unit_lives.Life, stay: Stay, wear_limit: int, began: float
) -> Life | None:
    """One with no removal counts up to its last signal, and not at all without one.

    A part found worn had from 1 to `wear_limit` shifts left: take the middle. With no wear limit,
    "worn" says nothing of what it had left.
    """
    alarms, signals = units.marks(unit, stay), units.signals(unit, stay)
    start, first, last = stay.start, units.first_age(stay), units.age_in(stay, stay.end)
    if began > start and (age := units.age_in(stay, began)) > first + YOUNG:
        start, first = began, age
    fails, cut_off, is_cut_short = False, 0, False
    if stay is unit.stays[-1] and unit.removal:
        is_worn = wear_limit > 0 and units.ended_worn(unit)
        fails, cut_off = is_worn or unit.reason == "failed", (wear_limit - 1) // 2 if is_worn else 0
        leaves_service = unit.reason == "other" and not unit.removal.needs_part
        is_cut_short = not (fails or leaves_service)
    elif stay is unit.stays[-1]:
        if signals is None or not len(signals.ages):
            return None
        last, is_cut_short = int(signals.ages[-1]), unit.is_lost
    marks = np.full(last + cut_off - first + 1, UNHEARD, np.int8)
    marks[len(marks) - cut_off :] = CUT_OFF
    for age, alarm in alarms.items():
        marks[age - first] = ALARM if alarm else QUIET
    return Life(marks, first, fails, start, signals, is_cut_short)
