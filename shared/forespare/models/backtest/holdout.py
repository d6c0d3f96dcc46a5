"""Tune each inspection rule on some of the lives, and score it on the others."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from forespare.decisions.proposals import RiskEvidence
from forespare.errors import InputError
from forespare.models import risk
from forespare.models.backtest.comparison import Comparison
from forespare.models.backtest.history import QUIET, Life
from forespare.models.backtest.outcomes import Outcomes
from forespare.models.backtest.rules import check_costs, maintenance, with_parts, yearly_cost
from forespare.models.backtest.tuning import Settings
from forespare.models.estimate import Estimate
from forespare.models.simulation.runs import Progress, no_progress
from forespare.plant.policy import Policy

_FEWEST_ON_A_SIDE = 5
"""Failures, on each side of the split."""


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
        _check_lives(policy, len(lives), side, share, max(folds or 0, _FEWEST_ON_A_SIDE))
    comparison = Comparison(policy, tuning, completes=completes)
    progress(1 / (1 + (folds or 0)))
    if folds:
        comparison.cross_validate(folds, progress)
    else:
        comparison.score(comparison.tuned, scoring)
    tuned = comparison.tuned
    against = "window" if "window" in tuned.settings else "run_to_failure"
    scores = [_score(comparison, name, against) for name in tuned.settings]
    notes = [*comparison.notes(), *tuned.notes]
    if tuned.why_no_model:
        notes.append(f"The learned rule is left out, because {tuned.why_no_model}")
    return Backtest(
        policy.name, len(tuning), len(scoring), scores, notes, against, folds, comparison.risk
    )


def best_rule(policy: Policy, lives: Sequence[Life]) -> Settings:
    """The settings, from all lives, of the rule that costs least on those it was not tuned on."""
    check_costs(policy)
    _check_lives(policy, len(lives), "tune", lives, _FEWEST_ON_A_SIDE)
    comparison = Comparison(policy, lives, completes=True)
    comparison.cross_validate()
    settings = comparison.tuned.settings
    return settings[comparison.cheapest(list(settings))]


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


def _score(comparison: Comparison, name: str, against: str) -> Score:
    policy, outcomes = comparison.policy, comparison.outcomes(name)
    costs = maintenance(policy, outcomes)
    return Score(
        name,
        comparison.tuned.settings[name],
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
