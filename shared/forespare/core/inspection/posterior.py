"""The posterior rule: inspect when the chance of failure in this shift meets the threshold."""

from array import array
from collections.abc import Sequence

from forespare.core.inspection.rule import LATE_SHIFTS, InspectionRule, Verdict
from forespare.core.state import Machine
from forespare.errors import InputError
from forespare.models import posterior
from forespare.plant.policy import MAX_WINDOW_SHIFTS, Policy


class PosteriorRule(InspectionRule):
    """A machine stores its belief as of a few shifts ago; the shifts since are folded in anew.

    That is what lets a corrected or late prediction count once, and in its own shift.
    """

    keeps_belief = True
    fewest_alarms = 0

    def __init__(self, policy: Policy, review_shifts: int | None) -> None:
        super().__init__(policy, review_shifts)
        self._model = posterior.model_of(policy)
        self._threshold: float = policy.get("inspection.threshold")
        self.influence_shifts = max(self.remembered_shifts, posterior.reach(self._model))
        self._errs_in_runs = bool(policy.get("predictor.correlation"))
        self.influence_shifts += self._errs_in_runs

    def _prepare_expected_ok(self, review_shifts: int) -> None:
        if review_shifts > MAX_WINDOW_SHIFTS:
            raise InputError(
                f"parts.{self.policy.name}.ordering.review: with expected_ok, the posterior rule "
                f"looks at most {MAX_WINDOW_SHIFTS:,} shifts ahead."
            )
        self.counts_ok, self._review_shifts = True, review_shifts

    def chance_ok(self, machine: Machine, shift: int) -> float:
        if not self.counts_ok:
            return 0.0
        belief, age = self._belief(machine, shift)
        return posterior.chance_to_outlast(self._model, belief, age, self._review_shifts)

    def risk(self, machine: Machine, shift: int) -> float:
        return posterior.chance_of_failure(self._model, self._belief(machine, shift)[0])

    def remaining_life(self, machine: Machine, shift: int) -> Sequence[float]:
        chances = [0.0] * posterior.reach(self._model)
        posterior.by_remaining_life(self._model, self._belief(machine, shift)[0], chances)
        return chances

    def after_prediction(self, machine: Machine, shift: int) -> Verdict | None:
        belief, age = self._belief(machine, shift)
        chance = posterior.chance_of_failure(self._model, belief)
        if chance < self._threshold or self.is_held_back(machine, shift):
            return None
        alarms, predictions = machine.tally(shift - self.remembered_shifts + 1, shift)
        return Verdict(
            "inspect",
            f"Inspect {{part}} in {{machine}}: the chance that it fails this shift is "
            f"{chance:.1%}, and {self._threshold:.1%} calls for a look.",
            {
                "rule": "posterior",
                "chance_of_failure": round(chance, 6),
                "threshold": self._threshold,
                "age_shifts": age,
                "alarms": alarms,
                "predictions": predictions,
            },
        )

    def after_wear(self, machine: Machine, now: float) -> Verdict | None:
        """A part that often fails at once may be worth a look as it goes in."""
        is_new = now == machine.changed_at and now > machine.inspected_at
        return (
            self.after_prediction(machine, self.calendar_of(machine).upcoming(now))
            if is_new
            else None
        )

    def belief_error(self) -> float:
        return posterior.belief_error(self._model)

    def found_clean(self, machine: Machine, now: float) -> None:
        machine.found_clean = [*machine.found_clean[-self.influence_shifts - LATE_SHIFTS :], now]

    def before_advancing(self, machine: Machine, shift: int) -> None:
        settled = shift - LATE_SHIFTS
        if settled > self._first_open_shift(machine):
            belief, age = self._belief(machine, settled - 1)
            posterior.survive(self._model, belief, age)
            machine.belief, machine.belief_shift = array("d", belief).tobytes(), settled

    def shares_beliefs_with(self, other: InspectionRule) -> bool:
        return isinstance(other, PosteriorRule) and other._model == self._model

    def _first_open_shift(self, machine: Machine) -> int:
        if machine.belief is not None:
            return machine.belief_shift
        return self.calendar_of(machine).upcoming(machine.started_at)

    def _mark_before(self, machine: Machine, shift: int) -> int:
        """The prediction that this shift's follows, unless one was missed between them."""
        if self._errs_in_runs:
            for earlier in range(shift - 1, shift - 1 - self.held_shifts, -1):
                alarms, predictions = machine.tally(earlier, earlier)
                if predictions:
                    return alarms + predictions
        return 0

    def _belief(self, machine: Machine, shift: int) -> tuple[list[float], int]:
        """The belief in a shift, after its prediction and inspection, and the part's age then."""
        model, at = self._model, self._first_open_shift(machine)
        calendar, born = self.calendar_of(machine), self.first_shift_of(machine)
        clean = {calendar.upcoming(time) for time in machine.found_clean}
        if machine.belief is None:
            belief = posterior.starting_belief(model, at - born)
        else:
            belief = array("d", machine.belief).tolist()
        heard = range(machine.last_shift - len(machine.marks) + 1, machine.last_shift + 1)
        for each in sorted(each for each in {*heard, *clean} if at <= each <= shift):
            posterior.survive_until(model, belief, at - born, each - born)
            at = each
            alarms, predictions = machine.tally(each, each)
            if predictions:
                posterior.weigh(model, belief, alarms > 0, self._mark_before(machine, each))
            if each in clean:
                posterior.pass_inspection(model, belief)
        shift = max(shift, at)
        posterior.survive_until(model, belief, at - born, shift - born)
        return belief, shift - born
