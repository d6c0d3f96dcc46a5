"""What each rule would have done to recorded lives."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np

from forespare.models import posterior
from forespare.models.backtest.history import ALARM, QUIET, UNHEARD, Life
from forespare.models.rules import alarms_needed
from forespare.models.simulation.compiled import compiled
from forespare.models.simulation.records import UNLIMITED, Array
from forespare.models.simulation.scenario import as_arrays


@dataclass(frozen=True, slots=True, eq=False)
class Outcomes:
    """Per life. One that neither ends `predictive` nor `reactive` runs on past the records."""

    inspections: Array
    predictive: Array
    reactive: Array
    shifts: Array
    ran: Array
    """`shifts`, less the one in which an alert took the part out."""

    @classmethod
    def joined(cls, several: Sequence["Outcomes"]) -> "Outcomes":
        return cls(*map(np.concatenate, zip(*map(astuple, several), strict=True)))


class RecordedLives:
    """Lives laid end to end, so that a rule is tried on all of them at once.

    A prediction stands for `held` shifts. `limits` are `inspect_after` and `discard_at` in shifts,
    which hold beside the rules that go by predictions. With `replaces`, an alert takes the part
    out unseen. Each rule's `holding` is its pause and its minimum age.
    """

    def __init__(
        self,
        lives: Sequence[Life],
        wear_limit: int,
        held: int = 1,
        limits: tuple[int, int] = (UNLIMITED, UNLIMITED),
        *,
        replaces: bool = False,
        detection: float = 1.0,
    ) -> None:
        self.held, self.limits, self.replaces = held, limits, replaces
        self.marks = np.concatenate([life.marks for life in lives])
        self.lengths = np.array([len(life.marks) for life in lives])
        self.first_ages = np.array([life.first_age for life in lives])
        self.fails = np.array([life.fails for life in lives])
        self._starts = np.cumsum(self.lengths) - self.lengths
        self._run = np.arange(len(self.marks)) - self._each_shift(self._starts)
        self._worn_from = np.where(self.fails, self.lengths - wear_limit, UNLIMITED)
        self._ends_it = self._run >= self._each_shift(self._worn_from)
        """The shifts in which an alert would take the part out."""
        self._is_sure = detection == 1
        if replaces:
            self._ends_it[:] = True
        elif not self._is_sure:
            self._ends_it &= np.random.default_rng(0).random(len(self.marks)) < detection

    def under_limits(self, inspect_after: int = UNLIMITED, discard_at: int = UNLIMITED) -> Outcomes:
        """Apply limits, towards which a used part's age counts. With none, it runs to failure."""
        stay = np.minimum(self.lengths, np.maximum(discard_at - self.first_ages, 1))
        first_look = np.maximum(inspect_after - self.first_ages, 0)
        if not self._is_sure:
            since = self._run - self._each_shift(first_look)
            return self._inspecting((since >= 0) & (since % inspect_after == 0), discard_at)
        looks_needed = np.maximum(-((first_look - self._worn_from) // inspect_after), 0) + 1
        looks_made = (stay - 1 - first_look) // inspect_after + 1
        looks_made[self.first_ages >= discard_at] = 0
        found, discarded = looks_needed <= looks_made, stay < self.lengths
        inspections = np.minimum(looks_needed, looks_made)
        shifts = np.where(found, first_look + (inspections - 1) * inspect_after + 1, stay)
        in_time = found | discarded
        return Outcomes(inspections, in_time, self.fails & ~in_time, shifts, shifts - found)

    def under_window(
        self, low: int, high: int, threshold: float, holding: tuple[int, int] = (0, 0)
    ) -> Outcomes:
        places = np.arange(len(self.marks))
        latest = np.maximum.accumulate(
            np.where((self.marks >= QUIET) | (self._run == 0), places, 0)
        )
        stands = (self.marks[latest] == ALARM) & (places - latest < self.held)
        before = np.concatenate(([0], np.cumsum(stands)))
        start = self._each_shift(self._starts)
        last, first = (start + np.maximum(self._run + 1 - back, 0) for back in (low, high))
        due = before[last] - before[first] >= alarms_needed(threshold, low, high)
        # As live, a part is judged at each prediction, and when a delayed alarm starts to count.
        due &= (self.marks != UNHEARD) | ((self._run >= low) & np.roll(stands, low))
        return self._following(due, self.held > 1, holding)

    def under_learned(self, log_odds: Array, least: float, holding: tuple[int, int]) -> Outcomes:
        return self._following((log_odds >= least) & (log_odds > -np.inf), False, holding)

    def under_posterior(
        self, model: posterior.Model, threshold: float, holding: tuple[int, int] = (0, 0)
    ) -> Outcomes:
        due, belief = np.zeros(len(self.marks), bool), np.zeros(len(model.alarm))
        lives = (self.marks, self.lengths, self.first_ages)
        _mark_due(
            as_arrays(model),
            belief,
            float(threshold),
            lives,
            (self.limits[0], *holding, self.held),
            due,
        )
        return self._inspecting(due, self.limits[1])

    def _following(self, due: Array, is_held: bool, holding: tuple[int, int]) -> Outcomes:
        if is_held or self.limits[0] < UNLIMITED or any(holding):
            lives = (self.marks, self.lengths, self.first_ages)
            _follow_inspections(lives, is_held, (self.limits[0], *holding), due)
        return self._inspecting(due, self.limits[1])

    def _inspecting(self, due: Array, discard_at: int) -> Outcomes:
        """`due` marks inspections as if all were clean; the first that is not ends the life."""
        stay = np.minimum(self.lengths, np.maximum(discard_at - self.first_ages, 1))
        if discard_at < UNLIMITED:
            due = due & (self._run < self._each_shift(discard_at - self.first_ages))
        finds = due & self._ends_it
        found_at = np.minimum.reduceat(np.where(finds, self._run, UNLIMITED), self._starts)
        made = due & (self._run <= self._each_shift(found_at))
        in_time = (found_at < UNLIMITED) | (stay < self.lengths)
        inspections = np.add.reduceat(made, self._starts, dtype=int)
        if self.replaces:
            inspections[:] = 0
        shifts, ran = np.minimum(found_at + 1, stay), np.minimum(found_at, stay)
        return Outcomes(inspections, in_time, self.fails & ~in_time, shifts, ran)

    def _each_shift(self, per_life: Array) -> Array:
        return np.repeat(per_life, self.lengths)


@compiled
def _follow_inspections(lives: Array, is_held: bool, rule: Array, due: Array) -> None:
    """Add the inspections that the limit calls for. A held prediction calls for one at most."""
    marks, lengths, first_ages = lives
    (inspect_after, pause, min_age), at = rule, 0
    for life in range(len(lengths)):
        limit, is_news, allowed = inspect_after, False, min_age
        for age in range(first_ages[life], first_ages[life] + lengths[life]):
            is_news = is_news or not is_held or marks[at] != UNHEARD
            due[at] = age >= limit or (due[at] and is_news and age >= allowed)
            if due[at]:
                limit, is_news, allowed = age + inspect_after, False, max(age + pause, min_age)
            at += 1


@compiled
def _mark_due(
    model: posterior.Model,
    belief: Array,
    threshold: float,
    lives: Array,
    rule: Array,
    due: Array,
) -> None:
    """Mark the inspections. As live, a part is judged as it goes in and at each prediction."""
    marks, lengths, first_ages = lives
    (inspect_after, pause, min_age, held), at = rule, 0
    for life in range(len(lengths)):
        first_age, limit, allowed = first_ages[life], inspect_after, min_age
        before, heard_at = UNHEARD, first_age
        posterior.restart(model, belief, first_age)
        due[at] = posterior.chance_of_failure(model, belief) >= threshold and first_age >= allowed
        for age in range(first_age, first_age + lengths[life]):
            if marks[at] >= QUIET:
                before = before if age - heard_at <= held else UNHEARD
                posterior.weigh(model, belief, marks[at] == ALARM, before)
                before, heard_at = marks[at], age
            is_likely = posterior.chance_of_failure(model, belief) >= threshold and age >= allowed
            if due[at] or age >= limit or (is_likely and marks[at] != UNHEARD):
                due[at], limit, allowed = True, age + inspect_after, max(age + pause, min_age)
                posterior.pass_inspection(model, belief)
            posterior.survive(model, belief, age)
            at += 1
