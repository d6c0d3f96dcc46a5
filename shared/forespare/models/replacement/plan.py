"""A whole plan for one part: the best age against today's, and the fleet's stock."""

import math
from dataclasses import dataclass

from forespare.errors import InputError
from forespare.models.replacement.age import AgePerformance, ReplacementCosts, best_age, outcome_at
from forespare.models.replacement.stock import FleetStock, StockTarget, fleet_stock
from forespare.plant.lifetime import Lifetime

_MEAN_LIVES = (1e-12, 1e18)


@dataclass(frozen=True, slots=True)
class Fleet:
    machines: int
    units_per_year: float
    """How many units of the lifetime make a year."""
    review_years: float = 0.0
    lead_time_years: float | None = None
    """Without it there is demand, but no stock level."""
    target: StockTarget = StockTarget()  # noqa: RUF009


@dataclass(frozen=True, slots=True)
class ReplacementPlan:
    """Ages and rates are in the lifetime's unit, and per installed part."""

    lifetime: Lifetime
    costs: ReplacementCosts
    best: AgePerformance
    run_to_failure: AgePerformance
    current: AgePerformance | None
    fleet: Fleet | None
    stock: FleetStock | None
    """For a plain (R,S) rule, to which every replacement comes as a surprise."""
    live_stock: FleetStock | None
    """For the live age rule, which orders for planned replacements a lead time ahead."""

    def saving(self, against: AgePerformance) -> float:
        """The share of that outcome's cost that the best age saves."""
        return 1 - self.best.cost_rate / against.cost_rate if against.cost_rate else 0.0

    def per_year(self, rate: float) -> float | None:
        """A cost or demand rate for the whole fleet and a year."""
        return (
            None if self.fleet is None else rate * self.fleet.machines * self.fleet.units_per_year
        )

    def curve(self) -> list[AgePerformance]:
        """The outcomes at round ages, well past the best one, and at the best one itself."""
        span = 2.5 * (self.best.age or self.lifetime.mean_life)
        decade = 10.0 ** math.floor(math.log10(span / 16))
        step = next(size * decade for size in (1, 2, 5, 10) if size * decade >= span / 16)
        ages = {float(f"{step * count:.12g}") for count in range(1, math.ceil(span / step) + 1)}
        ages |= {self.best.age} if self.best.age else set()
        return [outcome_at(self.lifetime, self.costs, age) for age in sorted(ages)]

    @property
    def why_never(self) -> str | None:
        if self.best.age is not None:
            return None
        if self.costs.failure <= self.costs.preventive:
            return "a failure costs no more than a planned replacement"
        return "the risk of failure does not rise enough with age to pay for replacing early"


def plan_replacement(
    lifetime: Lifetime,
    costs: ReplacementCosts,
    *,
    step: float | None = None,
    current_age: float | None = None,
    fleet: Fleet | None = None,
) -> ReplacementPlan:
    if not _MEAN_LIVES[0] <= lifetime.mean_life <= _MEAN_LIVES[1]:
        raise InputError(
            f"A mean life of {lifetime.mean_life:.3g} is outside the limits of 1e-12 to 1e18. "
            "Check the lifetime's parameters."
        )
    best = best_age(lifetime, costs, step)
    return ReplacementPlan(
        lifetime=lifetime,
        costs=costs,
        best=best,
        run_to_failure=outcome_at(lifetime, costs, None),
        current=None if current_age is None else outcome_at(lifetime, costs, current_age),
        fleet=fleet,
        stock=_stock(best, fleet, orders_ahead=False),
        live_stock=_stock(best, fleet, orders_ahead=True),
    )


def _stock(
    outcome: AgePerformance, fleet: Fleet | None, *, orders_ahead: bool
) -> FleetStock | None:
    if fleet is None or fleet.lead_time_years is None:
        return None
    foreseen = 0.0
    if orders_ahead and outcome.age is not None and fleet.lead_time_years > 0:
        # Only the installed part has a due date, so a longer lead time hides its successors'.
        in_view = min(1.0, outcome.age / fleet.units_per_year / fleet.lead_time_years)
        foreseen = (1 - outcome.failure_share) * in_view
    demand = outcome.demand_rate * fleet.machines * fleet.units_per_year
    return fleet_stock(demand, fleet.review_years, fleet.lead_time_years, fleet.target, foreseen)
