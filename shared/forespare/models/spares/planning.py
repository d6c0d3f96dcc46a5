"""A stock plan for a budget or a service level, with its curve, comparisons and backtest."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from forespare.errors import InputError
from forespare.models.arrays import Floats, Integers
from forespare.models.spares.stocking import (
    MEASURES,
    Force,
    Measure,
    Objective,
    Stocking,
    StockPerformance,
)
from forespare.models.spares.study import SparesStudy
from forespare.plant.durations import DAYS_PER_MONTH

SAFETY_FACTOR = 1.645


@dataclass(frozen=True, slots=True)
class BacktestResult:
    """Shares filled from the shelf; None without demand. A line is one part's month."""

    investment: float
    unit_fill_rate: float | None
    line_fill_rate: float | None


def whole_months(lead_time_days: Floats) -> Integers:
    return np.floor(lead_time_days / DAYS_PER_MONTH + 0.5).astype(np.int64)


def usual_rule(monthly: Floats, lead_months: Integers) -> Integers:
    """Mean + 1.645σ of the demand in a lead time and a month, part by part, rounded up."""
    cover = lead_months + 1
    spread = monthly.std(axis=1, ddof=1) if monthly.shape[1] > 1 else 0.0
    levels = monthly.mean(axis=1) * cover + SAFETY_FACTOR * spread * np.sqrt(cover)
    rounded: Integers = np.ceil(levels - 1e-9).astype(np.int64)
    return rounded


def replay_demand(
    levels: Integers, prices: Floats, monthly: Floats, lead_months: Integers, held_out: int
) -> BacktestResult:
    """Replay the last `held_out` months of monthly order-up-to, with earlier orders under way."""
    months = np.arange(monthly.shape[1] - held_out, monthly.shape[1])
    before = np.pad(np.cumsum(monthly, axis=1), ((0, 0), (1, 0)))
    oldest_open = np.maximum(months - lead_months[:, None], 0)
    on_order = before[:, months] - np.take_along_axis(before, oldest_open, axis=1)
    on_hand, demand = np.maximum(levels[:, None] - on_order, 0), monthly[:, months]
    investment = float((prices * levels).sum())
    if not demand.any():
        return BacktestResult(investment, None, None)
    return BacktestResult(
        investment,
        unit_fill_rate=float(np.minimum(on_hand, demand).sum() / demand.sum()),
        line_fill_rate=float((on_hand >= demand)[demand > 0].mean()),
    )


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


@dataclass(frozen=True, slots=True)
class SparesPlan:
    """No plan gets `bounded` beyond `bound`; `gap` is how far this one may be from the best."""

    study: SparesStudy
    target: SparesTarget
    levels: Integers
    fill_rates: Floats
    yearly_costs: Floats
    outcome: StockPerformance
    bounded: Literal["yearly_cost", "investment", "service"]
    bound: float
    gap: float
    curve: list[StockPerformance]
    comparisons: dict[str, StockComparison]
    backtest: dict[str, BacktestResult]

    @property
    def stock(self) -> dict[str, int]:
        names = (part.name for part in self.study.parts)
        return dict(zip(names, self.levels.tolist(), strict=True))


def plan_spares(study: SparesStudy, target: SparesTarget) -> SparesPlan:
    stocking = Stocking(study.spares(target.forced), target.measure)
    bounded: Literal["yearly_cost", "investment", "service"]
    if target.budget is None:
        solution, bounded = stocking.for_service(target.service or 0.0), "investment"
    else:
        solution = stocking.for_budget(target.budget, target.objective)
        bounded = "yearly_cost" if target.goal == "cost" else "service"
    levels, outcome = solution.choice, stocking.outcome(solution.choice)
    return SparesPlan(
        study=study,
        target=target,
        levels=levels,
        fill_rates=stocking.fill_rates(levels),
        yearly_costs=stocking.yearly_costs(levels),
        outcome=outcome,
        bounded=bounded,
        bound=stocking.service(solution.bound) if bounded == "service" else solution.bound,
        gap=solution.gap,
        curve=stocking.curve(target.objective, outcome.service),
        comparisons={
            name: _compare(stocking, np.array(other)) for name, other in study.alternatives.items()
        },
        backtest=_backtest(study, levels),
    )


def _compare(stocking: Stocking, levels: Integers) -> StockComparison:
    outcome = stocking.outcome(levels)
    try:
        return StockComparison(outcome, stocking.for_service(outcome.service).objective)
    except InputError:  # parts that are forced out put that service out of reach
        return StockComparison(outcome, None)


def _backtest(study: SparesStudy, levels: Integers) -> dict[str, BacktestResult]:
    history = study.history
    if history is None or not history.held_out:
        return {}
    monthly = np.array([history.whole(part.name) for part in study.parts])
    prices = np.array([part.price for part in study.parts])
    lead_months = whole_months(np.array([part.lead_time_days for part in study.parts]))
    rivals = {
        "plan": levels,
        "usual_rule": usual_rule(monthly[:, : -history.held_out], lead_months),
        **{name: np.array(other) for name, other in study.alternatives.items()},
    }
    return {
        name: replay_demand(each, prices, monthly, lead_months, history.held_out)
        for name, each in rivals.items()
    }
