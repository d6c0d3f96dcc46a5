"""A stock plan for a budget or a service level, with its curve, comparisons and backtest."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from forespare.errors import InputError
from forespare.models.arrays import Floats, Integers
from forespare.models.spares.backtest import Backtest, Rivals, rivals_of, run_backtest
from forespare.models.spares.changes import StockChanges, stock_changes
from forespare.models.spares.expectation import Corrections, ExpectedShare, corrected, expect
from forespare.models.spares.knapsack import KnapsackSolution
from forespare.models.spares.stocking import (
    MEASURES,
    Force,
    Measure,
    Objective,
    Share,
    Spare,
    Stocking,
    StockPerformance,
)
from forespare.models.spares.study import SparesStudy


@dataclass(frozen=True, slots=True)
class SparesTarget:
    """A budget or a service level. `goal` says what a budget is spent on."""

    budget: float | None = None
    service: float | None = None
    measure: Measure = "fill-rate"
    goal: Literal["cost", "service"] = "cost"
    forced: Mapping[str, Force] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if (self.budget is None) == (self.service is None):
            raise InputError("Give either a budget or a service level (--budget or --service).")
        if self.budget is not None and not 0 <= self.budget < math.inf:
            raise InputError(f"The budget must be zero or more, not {self.budget:g}.")
        if self.service is not None and not 0 <= self.service <= 1:
            raise InputError(f"The service level is a share, such as 0.95, not {self.service:g}.")
        if self.measure not in MEASURES:
            raise InputError(f"The measure must be one of {', '.join(MEASURES)}.")

    @property
    def objective(self) -> Objective:
        """What is traded against investment."""
        return "cost" if self.budget is not None and self.goal == "cost" else self.measure


@dataclass(frozen=True, slots=True)
class StockComparison:
    """Other stock levels, and the least investment that gives their service, if in reach."""

    outcome: StockPerformance
    investment_for_same_service: float | None
    borne_out: bool | None
    """Whether such a plan filled as much in the replay by units, lines and value; None untried."""


@dataclass(frozen=True, slots=True)
class SparesPlan:
    """No plan gets `bounded` beyond `bound`; `gap` is how far this one may be from the best."""

    study: SparesStudy
    target: SparesTarget
    spares: list[Spare]
    levels: Integers
    investments: Floats
    fill_rates: Floats
    yearly_costs: Floats
    outcome: StockPerformance
    bounded: Literal["yearly_cost", "investment", "service"]
    bound: float
    gap: float
    curve: list[StockPerformance]
    rivals: Rivals
    comparisons: dict[str, StockComparison]
    changes: StockChanges | None
    expected: dict[Share, ExpectedShare] | None
    trial: Backtest | None
    """The same target, planned without the last third of the planning months and replayed."""
    backtest: Backtest | None
    """This plan on the months that the user held out, or else the trial."""

    @property
    def stock(self) -> dict[str, int]:
        names = (part.name for part in self.study.parts)
        return dict(zip(names, self.levels.tolist(), strict=True))

    @property
    def borne_out(self) -> bool | None:
        return self.backtest.borne_out if self.backtest else None


def plan_spares(study: SparesStudy, target: SparesTarget) -> SparesPlan:
    stocking = _stocking(study, target)
    trial = _trial(study, target)
    learned = trial.corrections if trial else {}
    applied = learned if study.is_predictive else {}
    solution = _solve(stocking, target, applied)
    levels, rivals = solution.choice, rivals_of(study, stocking)
    outcome = corrected(stocking.outcome(levels), applied, target.measure)
    bounded: Literal["yearly_cost", "investment", "service"] = "investment"
    bound, backtest, expected = solution.bound, trial, None
    if target.budget is not None:
        bounded = "yearly_cost" if target.goal == "cost" else "service"
    if bounded == "service":
        bound = stocking.service(bound)
        if target.measure != "machine" and target.measure in applied:
            bound = applied[target.measure].corrected(bound)
    if study.history:
        expected = expect(stocking, levels, learned, study.history.held_out or 12)
        if study.history.held_out:
            backtest = run_backtest(study, stocking, levels, outcome, rivals)
    curve = stocking.curve(target.objective, stocking.outcome(levels).service)
    return SparesPlan(
        study=study,
        target=target,
        spares=list(stocking.spares),
        levels=levels,
        investments=stocking.investments(levels),
        fill_rates=np.where(stocking.per_year > 0, stocking.fill_rates(levels), np.nan),
        yearly_costs=stocking.yearly_costs(levels),
        outcome=outcome,
        bounded=bounded,
        bound=bound,
        gap=solution.gap,
        curve=[corrected(point, applied, target.measure) for point in curve],
        rivals=rivals,
        comparisons=_compare(stocking, rivals, applied, backtest),
        changes=stock_changes(study, stocking, levels, rivals),
        expected=expected,
        trial=trial,
        backtest=backtest,
    )


def _stocking(study: SparesStudy, target: SparesTarget) -> Stocking:
    spares = study.spares(target.forced, keep_regulars=target.service is not None)
    return Stocking(spares, target.measure)


def _solve(
    stocking: Stocking, target: SparesTarget, corrections: Corrections, *, exact: bool = True
) -> KnapsackSolution:
    if target.budget is not None:
        return stocking.for_budget(target.budget, target.objective, exact=exact)
    return _for_service(stocking, target.service or 0.0, corrections, exact=exact)


def _for_service(
    stocking: Stocking, service: float, corrections: Corrections, *, exact: bool = True
) -> KnapsackSolution:
    """Aim as much higher as the trial fell short, if the levels on offer reach that far."""
    if stocking.measure != "machine" and stocking.measure in corrections:
        needed = corrections[stocking.measure].needed_for(service)
        service = max(service, min(needed, stocking.best_service() - 1e-12))
    return stocking.for_service(service, exact=exact)


def _trial(study: SparesStudy, target: SparesTarget) -> Backtest | None:
    earlier = study.for_trial()
    if earlier is None:
        return None
    try:
        stocking = _stocking(earlier, target)
        levels = _solve(stocking, target, {}, exact=False).choice
    except InputError:  # on the earlier months, the target is out of reach
        return None
    rivals = rivals_of(earlier, stocking)
    return run_backtest(earlier, stocking, levels, stocking.outcome(levels), rivals)


def _compare(
    stocking: Stocking, rivals: Rivals, corrections: Corrections, backtest: Backtest | None
) -> dict[str, StockComparison]:
    comparisons = {}
    for name, (model, levels) in rivals.items():
        outcome = corrected(model.outcome(levels), corrections, stocking.measure)
        try:
            least = stocking.for_service(model.outcome(levels).service).objective
        except InputError:  # parts that are forced out put that service out of reach
            least = None
        borne_out = backtest.matched[name] if backtest else None
        comparisons[name] = StockComparison(outcome, least, borne_out)
    return comparisons
