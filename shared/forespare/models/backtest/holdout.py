"""Tune each inspection rule on one share of the lives, and score it on the rest."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import cast

import numpy as np

from forespare.errors import InputError
from forespare.models import posterior
from forespare.models.arrays import Floats
from forespare.models.backtest.estimation import Alarms, fitted_lifetime
from forespare.models.backtest.history import QUIET, Life
from forespare.models.backtest.outcomes import Outcomes, RecordedLives
from forespare.models.estimate import Estimate
from forespare.models.lifetimes.lives import NoFitError
from forespare.models.search.space import (
    POSTERIOR_THRESHOLDS,
    restored_limits,
    whole_steps,
    window_thresholds,
)
from forespare.models.simulation.costs import ActionCosts
from forespare.models.simulation.records import UNLIMITED
from forespare.models.simulation.runs import Progress, check_size, no_progress
from forespare.models.simulation.scenario import limit_shifts
from forespare.plant.policy import Policy
from forespare.plant.rules import BACKTESTS, InspectionRuleName

PURPOSE = "a backtest"
FEWEST_FAILURES = 5
"""On each side of the split."""
_ROUGH_BELOW = 100

Settings = dict[str, object]
Trial = tuple[str, Settings, Outcomes]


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
    """Against the window rule, paired life by life."""
    cost_per_machine_year: float
    """With repair fees and parts consumed, which makes it fair to rules that discard early."""


@dataclass(frozen=True, slots=True)
class Backtest:
    part: str
    tuning_lives: int
    scoring_lives: int
    rules: list[Score]
    notes: list[str]


def backtest(
    policy: Policy,
    lives: Sequence[Life],
    tune_share: float = 0.5,
    shuffle_seed: int | None = None,
    progress: Progress = no_progress,
) -> Backtest:
    """Tune each rule on the first lives and score it on the rest. A seed shuffles them first."""
    policy.need("costs", PURPOSE)
    if (prices := ActionCosts.of(policy)).reactive <= prices.predictive:
        raise InputError(
            f"parts.{policy.name}.costs: a failure costs {prices.reactive:g} and a removal in time "
            f"{prices.predictive:g}, so no rule could save anything. Set reactive_removal and "
            "predictive_removal."
        )
    if not (wear_limit := posterior.wear_limit_shifts(policy)):
        raise InputError(
            f"parts.{policy.name}.inspection.wear_limit is under one shift, so no inspection "
            f"would find anything; {PURPOSE} needs it."
        )
    tuning, scoring = _split(policy, lives, tune_share, shuffle_seed)
    notes = []
    if (failures := sum(life.fails for life in scoring)) < _ROUGH_BELOW:
        notes.append(f"With {failures} failed or worn parts to score on, the figures are rough.")
    held, limits = policy.held_shifts, _limits_beside(policy, notes)
    sides = [RecordedLives(each, wear_limit, held, limits) for each in (tuning, scoring)]
    tuner, trials = _Tuner(policy, tuning, sides[0], sides[1], notes), {}
    for name, settings, outcomes in tuner.trials():
        rule = cast("InspectionRuleName", settings["inspection.rule"])
        trials[name] = settings | restored_limits(policy, rule), outcomes
        progress(1 / len(BACKTESTS))
    window_costs = tuner.maintenance(trials["window"][1])
    scores = [
        Score(
            name,
            settings,
            int(outcomes.inspections.sum()),
            int(outcomes.predictive.sum()),
            int(outcomes.reactive.sum()),
            Estimate.of(tuner.maintenance(outcomes)),
            Estimate.of(window_costs - tuner.maintenance(outcomes)),
            tuner.yearly_cost(outcomes),
        )
        for name, (settings, outcomes) in trials.items()
    ]
    return Backtest(policy.name, len(tuning), len(scoring), scores, notes)


def _limits_beside(policy: Policy, notes: list[str]) -> tuple[int, int]:
    """The planner's `inspect_after` and `discard_at` in shifts, which every rule keeps to."""
    limits = []
    for key, span in policy.part.inspection.limits_beside.items():
        if span and span.is_usage:
            notes.append(
                f"{key} is left out: {PURPOSE} counts shifts. Give it in those with --set."
            )
        limits.append(
            max(1, limit_shifts(policy, key)) if span and not span.is_usage else UNLIMITED
        )
    return limits[0], limits[1]


def _split(
    policy: Policy, lives: Sequence[Life], tune_share: float, shuffle_seed: int | None
) -> tuple[Sequence[Life], Sequence[Life]]:
    if shuffle_seed is not None:
        lives = [
            lives[each] for each in np.random.default_rng(shuffle_seed).permutation(len(lives))
        ]
    cut = round(len(lives) * tune_share)
    for side, share in (("tune", lives[:cut]), ("score", lives[cut:])):
        if (failures := sum(life.fails for life in share)) < FEWEST_FAILURES:
            raise InputError(
                f"Of the {len(lives)} recorded lives of {policy.name}, {failures} that ended "
                f"failed or worn are left to {side} on; {FEWEST_FAILURES} are needed. "
                "A life runs from part.installed to part.removed."
            )
        if all((life.marks < QUIET).all() for life in share):
            raise InputError(
                f"The lives of {policy.name} to {side} on have no predictions: neither "
                f"prediction.made, nor sensor.read with a limit in parts.{policy.name}.sensors."
            )
    return lives[:cut], lives[cut:]


@dataclass(frozen=True, slots=True)
class _Tuner:
    policy: Policy
    lives: Sequence[Life]
    tuning: RecordedLives
    scoring: RecordedLives
    notes: list[str]

    def maintenance(self, outcomes: Outcomes) -> Floats:
        prices = ActionCosts.of(self.policy)
        return np.asarray(
            prices.inspection * outcomes.inspections
            + (prices.predictive + prices.installation) * outcomes.predictive
            + (prices.reactive + prices.installation) * outcomes.reactive
        )

    def yearly_cost(self, outcomes: Outcomes) -> float:
        prices = ActionCosts.of(self.policy)
        parts = (prices.part + prices.repair) * (outcomes.predictive | outcomes.reactive).sum()
        per_shift = (self.maintenance(outcomes).sum() + parts) / outcomes.shifts.sum()
        return float(per_shift * self.policy.shifts_per_year)

    def trials(self) -> Iterator[Trial]:
        low, high = self.policy.window(PURPOSE)
        yield (
            "run_to_failure",
            {"inspection.rule": "none"},
            self.scoring.under_limits(*self.scoring.limits),
        )
        yield self._limits()
        yield self._window(low, high)
        alarms, lifetime = Alarms.of(self.lives), self._lifetime()
        recall, fallout = alarms.recall_and_fallout(low, high)
        learned = {"predictor.recall": recall, "predictor.fallout": fallout}
        if self.policy.get("predictor.curve"):
            self.notes.append("To use the plain posterior rule, remove predictor.curve.")
        yield self._posterior("posterior", learned | lifetime)
        curve, fallout = alarms.logistic_curve(high)
        with_curve = {"predictor.curve": curve, "predictor.fallout": fallout}
        yield self._posterior("posterior_curve", with_curve | lifetime)

    def _limits(self) -> Trial:
        oldest = int((self.tuning.first_ages + self.tuning.lengths).max())
        ages = sorted({*whole_steps(oldest, 20), *range(oldest, 0, -(oldest // 30 + 1))})
        inspect_after, discard_at = min(
            product(
                *(sorted({min(age, most) for age in ages})[::-1] for most in self.tuning.limits)
            ),
            key=lambda limits: self.yearly_cost(self.tuning.under_limits(*limits)),
        )
        settings: Settings = {
            "inspection.rule": "limits",
            "inspection.inspect_after": f"{inspect_after} shifts",
            "inspection.discard_at": f"{discard_at} shifts",
        }
        return "limits", settings, self.scoring.under_limits(inspect_after, discard_at)

    def _window(self, low: int, high: int) -> Trial:
        thresholds = window_thresholds(low, high)[:: -(1 + (high - low) // 100)]
        threshold = self._best(
            "window", thresholds, lambda each: self.tuning.under_window(low, high, each)
        )
        settings: Settings = {"inspection.rule": "window", "inspection.threshold": threshold}
        return "window", settings, self.scoring.under_window(low, high, threshold)

    def _posterior(self, name: str, learned: Settings) -> Trial:
        taught = self.policy.with_settings({"predictor.curve": None} | learned, PURPOSE)
        model = posterior.model_of(taught)
        check_size(len(POSTERIOR_THRESHOLDS) * len(self.tuning.marks) * len(model.alarm) / 3)
        threshold = self._best(
            name,
            POSTERIOR_THRESHOLDS,
            lambda each: self.tuning.under_posterior(model, each),
            smooth=2,
        )
        settings: Settings = {"inspection.rule": "posterior", "inspection.threshold": threshold}
        return name, settings | learned, self.scoring.under_posterior(model, threshold)

    def _best(
        self,
        name: str,
        thresholds: Sequence[float],
        tried: Callable[[float], Outcomes],
        smooth: int = 0,
    ) -> float:
        """On a fine grid, costs are averaged with their neighbours': a lone dip is luck."""
        costs = np.array([self.maintenance(tried(each)).sum() for each in thresholds])
        sums = np.convolve(np.pad(costs, smooth, mode="edge"), np.ones(2 * smooth + 1), "valid")
        best = thresholds[int(sums.argmin())]
        if len(thresholds) > 1 and best in (min(thresholds), max(thresholds)):
            self.notes.append(
                f"{name}: the best threshold, {best:g}, is the "
                f"{'lowest' if best == min(thresholds) else 'highest'} that was tried. The rule "
                "may not suit these predictions; check the window, the wear limit and the costs."
            )
        return best

    def _lifetime(self) -> Settings:
        try:
            lifetime = fitted_lifetime(self.lives)
        except NoFitError as error:
            self.policy.need("lifetime", f"{PURPOSE} whose lives cannot be fitted ({error})")
            self.notes.append(f"The plant file's lifetime is used. {error}")
            return {}
        modes = [
            {
                key: float(f"{value:.5g}") if isinstance(value, float) else value
                for key, value in mode.model_dump(exclude_none=True).items()
            }
            for mode in lifetime.modes
        ]
        return {"lifetime.unit": "shifts", "lifetime.modes": modes}
