"""What all inspection rules share. By itself it never raises an alert."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from forespare.core.state import ALARM, NEVER, NOT_DUE, QUIET, UNHEARD, Machine
from forespare.decisions.outcomes import Kind
from forespare.models.rules import (
    chance_ok,
    check_inspection_keys,
    expected_ok_values,
    whole_shifts_of,
)
from forespare.plant import Policy
from forespare.plant.calendar import Calendar

LATE_SHIFTS = 3
"""How late a prediction, an inspection or a review can be and still see the whole picture."""


@dataclass(frozen=True, slots=True)
class Verdict:
    """An alert to raise. Its sentence has {part} and {machine} still to be filled in."""

    kind: Kind
    sentence: str
    why: dict[str, Any]


class InspectionRule:
    """The base of the live handlers. It gives E[OK] from the predictor's window."""

    keeps_belief = False
    minds_gaps = True
    """Whether a shift without a prediction counts as one without an alarm."""
    fewest_alarms: float = math.inf
    """With fewer among a machine's remembered predictions, there is no need to ask the rule."""
    delay = 0
    """Shifts before an alarm counts; it then does so even if no new prediction comes."""
    wait = 0
    """Shifts after its own in which an alarm can still add to the count."""

    def __init__(self, policy: Policy, review_shifts: int | None) -> None:
        check_inspection_keys(policy)
        self.policy, traits = policy, policy.part.inspection.traits
        self.goes_by_predictions = traits.measure is not None
        limits = filter(None, map(policy.get, traits.limits))
        self.goes_by_age = any(not limit.is_usage for limit in limits)
        self.working, self.held_shifts = policy.working, policy.held_shifts
        self._pause = whole_shifts_of(policy, "inspection.pause")
        self._min_age = whole_shifts_of(policy, "inspection.min_age")
        self.counts_ok = False
        self.remembered_shifts = 1
        if policy.get("predictor.window") is not None:
            self.remembered_shifts = policy.window("the predictor")[1]
        self.influence_shifts = self.remembered_shifts
        """How long a prediction or an inspection bears on the verdict."""
        if policy.part.ordering.counts_expected_ok and review_shifts is not None:
            self._prepare_expected_ok(review_shifts)

    def _prepare_expected_ok(self, review_shifts: int) -> None:
        if values := expected_ok_values(self.policy, review_shifts):
            low, high = self.policy.window("expected_ok")
            self.counts_ok, self._values = True, values
            self._ok_from, self._ok_to = high - review_shifts - 1, max(low - review_shifts, 0)
            tallies = {UNHEARD: (0, 0), QUIET: (0, 1), ALARM: (1, 1)}
            self._ok_by_mark = {mark: chance_ok(*each, values) for mark, each in tallies.items()}

    def calendar_of(self, machine: Machine) -> Calendar:
        """The calendar by whose shifts a machine's marks and age go."""
        line = machine.calendar
        return self.working if line is None else self.policy.plant.working(line)

    def first_shift_of(self, machine: Machine) -> int:
        """The shift in which its part would have gone in new, had it run without a break."""
        calendar = self.calendar_of(machine)
        earlier = round((machine.wear.age - machine.wear.idle) / calendar.shift_seconds)
        return calendar.upcoming(machine.started_at) - earlier

    def is_held_back(self, machine: Machine, shift: int) -> bool:
        """Whether the pause or the minimum age keeps predictions from calling for anything."""
        if self._min_age and shift - self.first_shift_of(machine) < self._min_age:
            return True
        if not self._pause or machine.inspected_at == NEVER:
            return False
        return shift - self.calendar_of(machine).upcoming(machine.inspected_at) < self._pause

    def remaining_life(self, machine: Machine, shift: int) -> Sequence[float]:
        """The chances that its part has 1, 2, ... shifts left, this one included.

        They go as far as the rule knows more than the age tells. The chance that is left over
        follows the lifetime from there, so with none given the age and the lifetime say it all.
        """
        return ()

    def tally(self, machine: Machine, first_shift: int, last_shift: int) -> tuple[int, int]:
        """Count the shifts in which an alarm stands, and those in which any prediction does."""
        if self.held_shifts == 1:
            return machine.tally(first_shift, last_shift)
        alarms = predictions = 0
        until = last_shift + 1
        for back, mark in enumerate(reversed(machine.marks)):
            shift = machine.last_shift - back
            if mark:
                stands = max(0, min(shift + self.held_shifts, until) - max(shift, first_shift))
                alarms += stands if mark == ALARM else 0
                predictions += stands
                until = min(until, shift)
        return alarms, predictions

    def chance_ok(self, machine: Machine, shift: int) -> float:
        """The chance that this machine's part lasts until the next review."""
        if not self.counts_ok:
            return 0.0
        if shift == machine.last_shift and self._ok_from == 0:  # only this shift's mark counts
            return self._ok_by_mark[machine.marks[-1]]
        alarms, predictions = self.tally(machine, shift - self._ok_from, shift - self._ok_to)
        return chance_ok(alarms, predictions, self._values)

    def risk(self, machine: Machine, shift: int) -> float | None:
        """The figure that the rule compares with its threshold, where it has one."""
        return None

    def after_prediction(self, machine: Machine, shift: int) -> Verdict | None:
        return None

    def after_wear(self, machine: Machine, now: float) -> Verdict | None:
        """Asked after an installation, an inspection or a usage count, and when due."""
        return None

    def next_due(self, machine: Machine, now: float) -> float:
        """When time alone may next change the verdict."""
        return NOT_DUE

    def planned(self, machine: Machine, now: float) -> int:
        """How many of its replacements already count as demand."""
        return 0

    def belief_error(self) -> float:
        """How far rounding can have moved a stored belief."""
        return 0.0

    def found_clean(self, machine: Machine, now: float) -> None:
        """An inspection found nothing."""

    def before_advancing(self, machine: Machine, shift: int) -> None:
        """A prediction for this later shift is about to push out the oldest ones."""

    def shares_beliefs_with(self, other: "InspectionRule") -> bool:
        """Whether what `other` noted on the machines still holds under this rule."""
        return False
