"""Tune each inspection rule on some of the lives, and score it on the others."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from forespare.decisions.proposals import RiskEvidence
from forespare.errors import InputError
from forespare.models import posterior, risk
from forespare.models.backtest import risks
from forespare.models.backtest.calibration import Calibration
from forespare.models.backtest.history import QUIET, Life
from forespare.models.backtest.outcomes import Outcomes
from forespare.models.backtest.rules import PURPOSE, maintenance, replayed, with_parts, yearly_cost
from forespare.models.backtest.tuning import Settings, Tuned, tune
from forespare.models.estimate import Estimate
from forespare.models.learning.risk.fitting import folds_of
from forespare.models.simulation.costs import ActionCosts
from forespare.models.simulation.runs import Progress, no_progress
from forespare.plant.policy import Policy

FEWEST_FAILURES = 5
"""On each side of the split."""
FOLDS = 4
_ROUGH_BELOW = 100


@dataclass(frozen=True, slots=True)
class Score:
    """One tuned rule on the lives that it was not tuned on."""

    name: str
    settings: Settings
    """Dotted keys, with the lifetime and the classifier's quality where the rule learned them."""
    inspections: int
    predictive: int
    reactive: int
    cost_per_life: Estimate
    """Maintenance alone."""
    saving_per_life: Estimate
    """Against the rule named in `Backtest.saving_on`, paired life by life."""
    cost_per_machine_year: float
    """With repair fees and parts consumed, which makes it fair to rules that discard early."""
    above_perfect: float | None = None
    """Under `action = "replace"`: by what share its cost per shift run exceeds that of replacing
    at the last decision before each failure."""


@dataclass(frozen=True, slots=True)
class Backtest:
    part: str
    tuning_lives: int
    scoring_lives: int
    rules: list[Score]
    notes: list[str]
    saving_on: str = "window"
    folds: int | None = None
    risk: RiskEvidence | None = None


@dataclass(frozen=True, slots=True)
class Choice:
    name: str
    settings: Settings
    notes: list[str]


@dataclass(slots=True)
class Comparison:
    """Every rule on the same unseen lives. `present` is the policy's own rule, as it stands."""

    policy: Policy
    completes: bool
    _outcomes: list[dict[str, Outcomes]] = field(default_factory=list)
    _present: list[Outcomes] = field(default_factory=list)
    _calibration: Calibration = field(default_factory=Calibration)
    lives: list[Life] = field(default_factory=list)
    completed: int = 0

    def score(self, tuned: Tuned, lives: Sequence[Life], *, with_present: bool = False) -> None:
        policy, ends = self.policy, list[risks.Ending]()
        if tuned.model:
            scores = risks.scores_of(policy, tuned.model, lives)
            self._calibration.add(scores, lives, scores.horizon)
            ends = risks.endings(lives, risks.risks_of(scores, lives)) if self.completes else []
        self._outcomes.append(
            {
                name: replayed(policy.with_settings(settings, PURPOSE), lives, ends)
                for name, settings in tuned.settings.items()
            }
        )
        if with_present:
            self._present.append(replayed(policy, lives, ends))
        self.lives += risks.completed(lives, ends)
        self.completed += len(ends)

    def outcomes(self, name: str) -> Outcomes:
        """Where a rule could not be tuned without a fold, that fold runs to failure."""
        return Outcomes.joined([each.get(name, each["run_to_failure"]) for each in self._outcomes])

    @property
    def present(self) -> Outcomes:
        return Outcomes.joined(self._present)

    def cheapest(self, names: Sequence[str]) -> str:
        return min(names, key=lambda name: yearly_cost(self.policy, self.outcomes(name)))

    def risk(self, tuned: Tuned) -> RiskEvidence | None:
        if (model := tuned.model) is None:
            return None
        return self._calibration.evidence(model, risk.horizon_of(self.policy, model.every))

    def notes(self, tuned: Tuned) -> list[str]:
        notes, cut_short = [], sum(life.is_cut_short for life in self.lives)
        if (failures := sum(life.fails for life in self.lives) - self.completed) < _ROUGH_BELOW:
            notes.append(
                f"With {failures} failed or worn parts to score on, the figures are rough."
            )
        if self.completed:
            notes.append(
                f"{cut_short:,} parts came out before they failed. By the model, "
                f"{self.completed:,} of them would soon have, and every rule is scored as if they "
                "had been left in."
            )
        elif cut_short and tuned.model and not self.completes:
            notes.append(
                f"{cut_short:,} parts came out before they failed, which flatters rules that keep "
                "quiet. With --set inspection.rule=learned, the model completes their lives."
            )
        if tuned.model and (lacking := sum("learned" not in each for each in self._outcomes)):
            notes.append(f"learned: {lacking} of the folds gave no model, and ran to failure.")
        return notes


def backtest(
    policy: Policy,
    lives: Sequence[Life],
    tune_share: float = 0.5,
    shuffle_seed: int | None = None,
    progress: Progress = no_progress,
    folds: int | None = None,
) -> Backtest:
    """Tune each rule on the first lives and score it on the rest. A seed shuffles them first.

    With `folds`, each life is scored in turn, and the settings given are those for all the lives.
    """
    check_costs(policy)
    if shuffle_seed is not None:
        order = np.random.default_rng(shuffle_seed).permutation(len(lives))
        lives = [lives[each] for each in order]
    inspection = policy.part.inspection
    completes = inspection.rule == "learned" or inspection.replaces_unseen
    cut = round(len(lives) * tune_share)
    tuning, scoring = (lives, lives) if folds else (lives[:cut], lives[cut:])
    for side, share in (("tune", tuning), ("score", scoring)):
        _check_lives(policy, len(lives), side, share, max(folds or 0, FEWEST_FAILURES))
    tuned, comparison = tune(policy, tuning, completes=completes), Comparison(policy, completes)
    progress(1 / (1 + (folds or 0)))
    if folds:
        cross_validate(comparison, lives, folds, progress)
    else:
        comparison.score(tuned, scoring)
    against = "window" if "window" in tuned.settings else "run_to_failure"
    scores = [_score(comparison, tuned, name, against) for name in tuned.settings]
    notes = [*comparison.notes(tuned), *_left_out(policy), *tuned.notes]
    if tuned.why_no_model:
        notes.append(f"The learned rule is left out, because {tuned.why_no_model}")
    risk_evidence = comparison.risk(tuned)
    return Backtest(
        policy.name, len(tuning), len(scoring), scores, notes, against, folds, risk_evidence
    )


def cross_validate(
    comparison: Comparison,
    lives: Sequence[Life],
    folds: int = FOLDS,
    progress: Progress = no_progress,
    *,
    with_present: bool = False,
) -> None:
    """Score each fold of the lives under rules that were fitted and tuned on the others."""
    fold = folds_of(lives, folds)
    for each in range(folds):
        rest, own = (
            [lives[number] for number in np.flatnonzero(side).tolist()]
            for side in (fold != each, fold == each)
        )
        tuned = tune(comparison.policy, rest, completes=comparison.completes)
        comparison.score(tuned, own, with_present=with_present)
        progress(1 / (1 + folds))


def best_rule(policy: Policy, lives: Sequence[Life]) -> Choice:
    """The rule that costs least on lives that it was not tuned on, with settings from all."""
    check_costs(policy)
    _check_lives(policy, len(lives), "tune", lives, FEWEST_FAILURES)
    tuned, comparison = tune(policy, lives, completes=True), Comparison(policy, completes=True)
    cross_validate(comparison, lives)
    name = comparison.cheapest(list(tuned.settings))
    refusal = [f"No risk was learned, because {tuned.why_no_model}"] if tuned.why_no_model else []
    return Choice(name, tuned.settings[name], [*comparison.notes(tuned), *refusal])


def check_costs(policy: Policy, purpose: str = PURPOSE) -> None:
    """Refuse settings under which no rule could save anything."""
    policy.need("costs", purpose)
    if (prices := ActionCosts.of(policy)).reactive <= prices.predictive:
        raise InputError(
            f"parts.{policy.name}.costs: a failure costs {prices.reactive:g} and a removal in time "
            f"{prices.predictive:g}, so no rule could save anything. Set reactive_removal and "
            "predictive_removal."
        )
    if not (posterior.wear_limit_shifts(policy) or policy.part.inspection.replaces_unseen):
        raise InputError(
            f"parts.{policy.name}.inspection.wear_limit is under one shift, so no inspection "
            f"would find anything; {purpose} needs it. For a part that cannot be inspected, set "
            'inspection.action = "replace".'
        )


def _check_lives(policy: Policy, count: int, side: str, share: Sequence[Life], fewest: int) -> None:
    if (failures := sum(life.fails for life in share)) < fewest:
        raise InputError(
            f"Of the {count} recorded lives of {policy.name}, {failures} that ended "
            f"failed or worn are left to {side} on; {fewest} are needed. "
            "A life runs from part.installed to part.removed."
        )
    if not any(life.is_heard or (life.marks >= QUIET).any() for life in share):
        raise InputError(
            f"The lives of {policy.name} to {side} on have no predictions: neither "
            "prediction.made, nor sensor.read."
        )


def _left_out(policy: Policy) -> list[str]:
    return [
        f"{key} is left out: {PURPOSE} counts shifts. Give it in those with --set."
        for key, span in policy.part.inspection.limits_beside.items()
        if span and span.is_usage
    ]


def _score(comparison: Comparison, tuned: Tuned, name: str, against: str) -> Score:
    policy, outcomes = comparison.policy, comparison.outcomes(name)
    costs = maintenance(policy, outcomes)
    return Score(
        name,
        tuned.settings[name],
        int(outcomes.inspections.sum()),
        int(outcomes.predictive.sum()),
        int(outcomes.reactive.sum()),
        Estimate.of(costs),
        Estimate.of(maintenance(policy, comparison.outcomes(against)) - costs),
        yearly_cost(policy, outcomes),
        _above_perfect(comparison, outcomes) if policy.part.inspection.replaces_unseen else None,
    )


def _above_perfect(comparison: Comparison, outcomes: Outcomes) -> float | None:
    policy, every = comparison.policy, risk.decision_shifts(comparison.policy, 1)
    first, length, fails = np.array(
        [(life.first_age, len(life.marks), life.fails) for life in comparison.lives]
    ).T
    ran = np.where(fails, np.maximum((first + length - 1) // every * every - first, 0), length)
    perfect = with_parts(policy, Outcomes(0 * ran, fails > 0, ran < 0, ran, ran)).sum()
    if not (perfect and outcomes.ran.sum()):
        return None
    return float(with_parts(policy, outcomes).sum() / outcomes.ran.sum() * ran.sum() / perfect - 1)
