"""Re-tuning one live part's base stock from the demand that it has seen."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaincinv

from forespare.errors import InputError
from forespare.models.arrays import Floats, Integers
from forespare.models.estimate import Estimate
from forespare.models.spares.forecast import PoissonTest, poisson_test
from forespare.models.spares.settings import SparesSettings
from forespare.models.spares.shortage import DemandModel
from forespare.models.spares.stocking import Spare, Stocking
from forespare.plant.durations import DAY, DAYS_PER_MONTH
from forespare.plant.part import Spares
from forespare.plant.policy import Policy

MAX_REVIEW_LEVELS = 200_000
_PURPOSE = "re-tuning a base stock"
_DEFAULTS = SparesSettings()


@dataclass(frozen=True, slots=True)
class BaseStockLevel:
    """A base stock with its yearly cost and fill rate at the estimated demand."""

    base_stock: int
    yearly_cost: float
    fill_rate: float


@dataclass(frozen=True, slots=True)
class BaseStockReview:
    """The ranges hold while the demand rate stays in its 95% credible interval.

    The saving's range is lopsided, so `saving.ci95` is the distance to its lower end. The saving
    is negative when a service target calls for more stock than pays.
    """

    demand_per_year: float
    demand_range: tuple[float, float]
    variance_to_mean: float
    poisson_test: PoissonTest | None
    current: BaseStockLevel
    best: BaseStockLevel
    saving: Estimate
    saving_range: tuple[float, float]
    misses_target: bool
    """The current level is below the part's service target."""

    @property
    def settings(self) -> dict[str, object]:
        """The proposal, as dotted keys. The plant file's demand stays: it is the prior."""
        return {"ordering.base_stock": self.best.base_stock}


def review_base_stock(
    policy: Policy, demands: Sequence[tuple[float, float]], observed_days: float
) -> BaseStockReview:
    """Re-tune a base stock from observed demand.

    `demands` are (days since observation began, units), over `observed_days` in all.
    The rate is the mean of a gamma posterior: (prior years · planned rate + units) /
    (prior years + observed years). Lumps count as fewer observations, which widens it.
    """
    figures = policy.part.spares or Spares()
    current = policy.need("ordering.base_stock", _PURPOSE)
    prior_years = 0.0 if figures.demand_per_year is None else figures.prior_years
    years = prior_years + observed_days / 365
    if observed_days < 0 or years <= 0:
        raise InputError(
            f"parts.{policy.name}.spares.demand_per_year is missing and no demand has been "
            f"observed; {_PURPOSE} needs one of them."
        )
    units = prior_years * (figures.demand_per_year or 0) + sum(amount for _, amount in demands)
    test = poisson_test(_monthly(demands, observed_days))
    ratio = figures.variance_to_mean
    if test and (ratio > 1 or test.fails(_DEFAULTS.demand.significance)):
        ratio = max(1.0, ratio + (test.variance_to_mean - ratio) * observed_days / 365 / years)
    # Half a demand at the least, so that seeing none does not read as certainty of none.
    low, high = gammaincinv(max(units / ratio, 0.5), [0.025, 0.975]) * ratio / years
    rates = np.linspace(min(low, units / years), high, 21)
    spare = _spare(policy, figures, units / years, ratio)
    if replace(spare.demand, per_year=float(high)).most_levels > MAX_REVIEW_LEVELS:
        raise InputError(
            f"parts.{policy.name}: {_PURPOSE} weighs at most {MAX_REVIEW_LEVELS:,} levels, and "
            f"a demand of {units / years:,.0f} a year needs more."
        )
    levels = np.array([current, _best_level(spare, figures.service_target)])
    costs, fills = _costs(spare, levels, spare.demand.per_year)
    saving = float(costs[0] - costs[1])
    savings = [saving, *(float(np.subtract(*_costs(spare, levels, rate)[0])) for rate in rates)]
    now, best = (
        BaseStockLevel(int(levels[at]), float(costs[at]), float(fills[at])) for at in (0, 1)
    )
    return BaseStockReview(
        demand_per_year=spare.demand.per_year,
        demand_range=(float(rates[0]), float(rates[-1])),
        variance_to_mean=ratio,
        poisson_test=test,
        current=now,
        best=best,
        saving=Estimate(saving, saving - min(savings)),
        saving_range=(min(savings), max(savings)),
        misses_target=now.fill_rate < (figures.service_target or 0),
    )


def _monthly(demands: Sequence[tuple[float, float]], observed_days: float) -> Floats:
    """Whole months only: a part month would look like a quiet one."""
    edges = DAYS_PER_MONTH * np.arange(math.floor(observed_days / DAYS_PER_MONTH + 1e-9) + 1)
    if edges.size < 2:
        return np.empty(0)
    days, units = np.array(demands, dtype=float).reshape(-1, 2).T
    return np.histogram(days, edges, weights=units)[0].astype(np.float64)


def _spare(policy: Policy, figures: Spares, rate: float, ratio: float) -> Spare:
    price = policy.need("price", _PURPOSE)
    lead_time_days = policy.seconds(policy.need("lead_time", _PURPOSE)) / DAY
    emergency = figures.emergency_cost
    return Spare(
        name=policy.name,
        price=price,
        demand=DemandModel(rate, lead_time_days, ratio),
        emergency_cost=_DEFAULTS.rush.cost(price) if emergency is None else emergency,
        holding_rate=policy.get("costs.holding_rate") or _DEFAULTS.holding.total,
    )


def _best_level(spare: Spare, service_target: float | None) -> int:
    if spare.is_free:
        return int(Stocking([spare]).for_budget(math.inf).choice[0])
    missed, _ = spare.demand.missed()
    costs = spare.yearly_cost(np.arange(missed.size), missed)
    return int(np.where(1 - missed >= (service_target or 0), costs, np.inf).argmin())


def _costs(spare: Spare, levels: Integers, rate: float) -> tuple[Floats, Floats]:
    """The yearly costs and fill rates of some levels, if the demand per year is `rate`."""
    spare = replace(spare, demand=replace(spare.demand, per_year=float(rate)))
    missed, _ = spare.demand.missed()
    missed = missed[np.minimum(levels, missed.size - 1)]
    return spare.yearly_cost(levels, missed), 1 - missed
