"""Re-tuning one live part's stock levels from the demand that it has seen."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaincinv

from forespare.errors import InputError
from forespare.models.arrays import Floats
from forespare.models.estimate import Estimate
from forespare.models.spares.forecast import PoissonTest, poisson_test
from forespare.models.spares.parts_list import ListedPart
from forespare.models.spares.plant_parts import level_settings, listed_part
from forespare.models.spares.predictive import Histories
from forespare.models.spares.settings import SparesSettings
from forespare.models.spares.shortage import DemandModel
from forespare.models.spares.stocking import Spare, Stocking
from forespare.plant.durations import DAYS_PER_MONTH
from forespare.plant.part import Spares
from forespare.plant.policy import Policy

MAX_REVIEW_LEVELS = 200_000
_AMPLE = 1e30
_PURPOSE = "re-tuning stock levels"
_DEFAULTS = SparesSettings()

Demands = Sequence[tuple[float, float]]
"""Days since observation began, and units."""


@dataclass(frozen=True, slots=True)
class ReviewedLevels:
    """A part's `ordering` keys, with their yearly cost and fill rate at the estimated demand."""

    level: int
    settings: dict[str, object]
    yearly_cost: float
    fill_rate: float


@dataclass(frozen=True, slots=True)
class StockReview:
    """The ranges hold while the demand rate stays in its 95% credible interval.

    The saving's range is lopsided, so `saving.ci95` is the distance to its lower end. The saving
    is negative when a service target calls for more stock than pays.
    """

    demand_per_year: float
    demand_range: tuple[float, float]
    variance_to_mean: float
    poisson_test: PoissonTest | None
    current: ReviewedLevels
    best: ReviewedLevels
    saving: Estimate
    saving_range: tuple[float, float]
    misses_target: bool
    """The current level is below the part's service target."""
    guessed_costs: frozenset[str]


def review_stock(
    policy: Policy, demands: Demands, observed_days: float, lead_time_sd_days: float = 0.0
) -> StockReview:
    """Find the levels with the least yearly cost, under the part's own ordering rule.

    The plant file's demand is the prior, so the proposal leaves it as it is.
    """
    figures, part = policy.part.spares or Spares(), listed_part(policy, _DEFAULTS)
    if observed_days < 0 or (observed_days == 0 and figures.demand_per_year is None):
        raise InputError(
            f"parts.{policy.name}.spares.demand_per_year is missing and no demand has been "
            f"observed; {_PURPOSE} needs one of them."
        )
    monthly = _monthly(demands, observed_days)
    test = poisson_test(monthly)
    if figures.model == "observed":
        demand, years = _observed(part, demands, observed_days, test)
    else:
        demand, years = _predicted(part, demands, observed_days, monthly)
        demand = replace(demand, lead_time_sd_days=lead_time_sd_days)
    # Half a demand at the least, so that seeing none does not read as certainty of none.
    ratio, rate = demand.variance_to_mean, demand.per_year
    low, high = gammaincinv(max(rate * years / ratio, 0.5), [0.025, 0.975]) * ratio / years
    today, planned = _spares(part, demand, is_predictive=figures.model != "observed")
    if _at_rate(planned, high).most_levels > MAX_REVIEW_LEVELS:
        raise InputError(
            f"parts.{policy.name}: {_PURPOSE} weighs at most {MAX_REVIEW_LEVELS:,} levels, and "
            f"a demand of {rate:,.0f} a year needs more."
        )
    level = int(Stocking([planned]).for_budget(_AMPLE).choice[0])
    levels, both = np.array([part.today_level, level]), Stocking([today, planned])
    costs, fills = both.yearly_costs(levels).tolist(), both.fill_rates(levels).tolist()
    now, best = (
        ReviewedLevels(
            int(levels[at]), level_settings(spare, int(levels[at])), costs[at], fills[at]
        )
        for at, spare in enumerate(both.spares)
    )
    rates, saving = np.linspace(min(low, rate), high, 11), costs[0] - costs[1]
    others = Stocking([_at_rate(spare, each) for each in rates for spare in both.spares])
    other_costs = others.yearly_costs(np.tile(levels, rates.size))
    savings = [saving, *(other_costs[::2] - other_costs[1::2]).tolist()]
    return StockReview(
        demand_per_year=rate,
        demand_range=(float(rates[0]), float(rates[-1])),
        variance_to_mean=ratio,
        poisson_test=test,
        current=now,
        best=best,
        saving=Estimate(saving, saving - min(savings)),
        saving_range=(min(savings), max(savings)),
        misses_target=now.fill_rate < part.floor,
        guessed_costs=part.guessed_costs,
    )


def _observed(
    part: ListedPart, demands: Demands, days: float, test: PoissonTest | None
) -> tuple[DemandModel, float]:
    """(prior years · planned rate + units) / (prior years + years seen), and those years."""
    years = part.prior_years + days / 365
    units = part.prior_years * (part.demand_per_year or 0) + sum(each for _, each in demands)
    ratio = part.variance_to_mean or 1.0
    if test and (ratio > 1 or test.fails(_DEFAULTS.demand.significance)):
        ratio = max(1.0, ratio + (test.variance_to_mean - ratio) * days / 365 / years)
    return DemandModel(units / years, part.lead_time_days, ratio), years


def _predicted(
    part: ListedPart, demands: Demands, days: float, monthly: Floats
) -> tuple[DemandModel, float]:
    """As `_observed`, with older months and the plant file's figure discounted, and with doubt."""
    history = Histories(monthly[None], np.zeros(1, np.int64), np.ones(1))
    smoothing = history.choose_smoothing()
    daily = math.log(min(smoothing.discount, smoothing.size_discount)) / DAYS_PER_MONTH
    seen, prior = math.expm1(daily * days) / daily / 365, part.prior_years * math.exp(daily * days)
    units = sum(each * math.exp(daily * (days - day)) for day, each in demands)
    units = max(units + prior * (part.demand_per_year or 0), 0.5 if days else 0.0)
    ratio, years = part.variance_to_mean or 1.0, seen + prior
    if monthly.any():
        ratio += (float(history.predict(smoothing).ratio[0]) - ratio) * seen / years
    doubt = ratio / max(units, ratio / 2) + smoothing.drift
    return DemandModel(units / years, part.lead_time_days, ratio, doubt), years


def _monthly(demands: Demands, observed_days: float) -> Floats:
    """Whole months only, up to the last day: a part month would look like a quiet one."""
    months = math.floor(observed_days / DAYS_PER_MONTH + 1e-9)
    if not months:
        return np.empty(0)
    edges = observed_days - DAYS_PER_MONTH * np.arange(months, -1, -1)
    days, units = np.array(demands, dtype=float).reshape(-1, 2).T
    return np.histogram(days, edges, weights=units)[0].astype(np.float64)


def _spares(part: ListedPart, demand: DemandModel, *, is_predictive: bool) -> tuple[Spare, Spare]:
    """The part under today's order quantity, and under the best one."""
    backorders = is_predictive or part.terms.review_days > 0 or part.terms.lot > 1
    today = Spare(
        part.name,
        part.price,
        demand,
        part.emergency_cost,
        part.holding_rate,
        replenishment=replace(part.today_rule, backorders=backorders),
        floor=part.floor,
        least=max(1, part.today_level) if part.insurance else 0,
    )
    if part.keeps_quantity:
        return today, today
    best = today.replenishment.with_economic_quantity(
        demand.per_year, part.price * part.holding_rate, _DEFAULTS.ordering.most_months
    )
    return today, replace(today, replenishment=best)


def _at_rate(spare: Spare, per_year: float) -> Spare:
    return replace(spare, demand=replace(spare.demand, per_year=float(per_year)))
