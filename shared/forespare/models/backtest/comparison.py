"""Tuned rules side by side, on lives that they were not tuned on."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from forespare.decisions.proposals import RiskEvidence
from forespare.models.backtest.calibration import risk_evidence
from forespare.models.backtest.endings import Ending, completed, draw_endings
from forespare.models.backtest.history import Life
from forespare.models.backtest.outcomes import Outcomes
from forespare.models.backtest.rules import PURPOSE, replayed, yearly_cost
from forespare.models.backtest.tuning import Tuned, tune
from forespare.models.learning.risk.fitting import FOLDS, folds_of
from forespare.models.learning.risk.scoring import Scored, scored
from forespare.models.simulation.runs import Progress, no_progress
from forespare.plant.policy import Policy

PRESENT = "present"
"""Among the outcomes, the policy's own rule as it stands."""
_ROUGH_BELOW = 100


class Comparison:
    """The rules that `tuning` lives lead to, and their outcomes on the `lives` scored so far.

    With `completes`, the model gives an end to the lives that were cut short.
    """

    def __init__(
        self, policy: Policy, tuning: Sequence[Life], *, completes: bool, with_present: bool = False
    ) -> None:
        self.policy, self.tuned = policy, tune(policy, tuning, completes=completes)
        self.lives: list[Life] = []
        self._tuning, self._completes, self._with_present = tuning, completes, with_present
        self._outcomes: list[dict[str, Outcomes]] = []
        self._scores, self._completed = list[Scored](), 0

    def score(self, tuned: Tuned, lives: Sequence[Life]) -> None:
        policy, ends = self.policy, list[Ending]()
        if tuned.model:
            self._scores.append(scores := scored(policy, tuned.model, lives))
            ends = draw_endings(lives, scores.by_life()) if self._completes else []
        rules = {name: policy.with_settings(each, PURPOSE) for name, each in tuned.settings.items()}
        rules |= {PRESENT: policy} if self._with_present else {}
        self._outcomes.append({name: replayed(each, lives, ends) for name, each in rules.items()})
        self.lives += completed(lives, ends)
        self._completed += len(ends)

    def cross_validate(self, folds: int = FOLDS, progress: Progress = no_progress) -> None:
        """Score each fold of the tuning lives under rules fitted and tuned on the others."""
        fold = folds_of(self._tuning, folds)
        for each in range(folds):
            rest, own = (
                [self._tuning[number] for number in np.flatnonzero(side).tolist()]
                for side in (fold != each, fold == each)
            )
            self.score(tune(self.policy, rest, completes=self._completes), own)
            progress(1 / (1 + folds))

    def outcomes(self, name: str) -> Outcomes:
        """Where a rule could not be tuned without a fold, that fold runs to failure."""
        return Outcomes.joined([each.get(name, each["run_to_failure"]) for each in self._outcomes])

    def cheapest(self, names: Sequence[str]) -> str:
        return min(names, key=lambda name: yearly_cost(self.policy, self.outcomes(name)))

    @cached_property
    def risk(self) -> RiskEvidence | None:
        """Ask only when all lives have been scored."""
        model = self.tuned.model
        return risk_evidence(model, self._scores) if model and self._scores else None

    def notes(self) -> list[str]:
        """What limits the figures."""
        notes, cut_short = [], sum(life.is_cut_short for life in self.lives)
        if (failures := sum(life.fails for life in self.lives) - self._completed) < _ROUGH_BELOW:
            notes.append(
                f"With {failures} failed or worn parts to score on, the figures are rough."
            )
        if self._completed:
            notes.append(
                f"{cut_short:,} parts came out before they failed. By the model, "
                f"{self._completed:,} of them would soon have, and every rule is scored as if they "
                "had been left in."
            )
        elif cut_short and not (self._completes and self.tuned.model):
            remedy = " With --set inspection.rule=learned, the model completes their lives."
            notes.append(
                f"{cut_short:,} parts came out before they failed, which flatters rules that keep "
                f"quiet.{remedy if self.tuned.model else ''}"
            )
        for key in ("inspection.inspect_after", "inspection.discard_at"):
            if (span := self.policy.get(key)) and span.is_usage:
                notes.append(
                    f"{key} is left out: {PURPOSE} counts shifts. Give it in those with --set."
                )
        return notes + self._notes_on_learning(failures)

    def _notes_on_learning(self, failures: int) -> list[str]:
        if (risk := self.risk) is None:
            return []
        notes, outcomes = [], self.outcomes("learned")
        if lacking := sum("learned" not in each for each in self._outcomes):
            notes.append(f"learned: {lacking} of the folds gave no model, and ran to failure.")
        elif unheard := failures - risk.failures:
            notes.append(
                f"learned: {unheard:,} of the {failures:,} failed or worn parts lacked its signals "
                "near their end, and are not among those that it could predict."
            )
        at_the_end = outcomes.predictive & (outcomes.shifts == [len(e.marks) for e in self.lives])
        if at_the_end.sum() > 0.8 * outcomes.predictive.sum():
            notes.append(
                f"learned: {at_the_end.sum():,} of its {outcomes.predictive.sum():,} removals come "
                "in the very shift of the failure. If failures are entered late, it may have "
                "learned to see parts that had already failed."
            )
        return notes
