"""Each part's demand: from its history, else from the table, else from its category.

A history is tested for being Poisson.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc, gammaln, pdtrc, xlogy

from forespare.errors import InputError, did_you_mean
from forespare.models.arrays import Floats, Integers
from forespare.models.spares.history import History
from forespare.models.spares.parts_list import ListedPart
from forespare.models.spares.predictive import Histories
from forespare.models.spares.settings import Demand, SparesSettings
from forespare.models.spares.shortage import DemandModel

_TOP_BIN = 5


@dataclass(frozen=True, slots=True)
class PoissonTest:
    """Pearson's χ² on the bins 0..5, and Fisher's dispersion test.

    The dispersion test gives the verdict: a slow mover expects far less than one month in most
    of the bins, where the χ² has no reliable p-value.
    """

    chi_square: float
    variance_to_mean: float
    p_value: float
    """The chance that Poisson demand varies this much or more."""

    def fails(self, significance: float) -> bool:
        return self.p_value < significance and self.variance_to_mean > 1


def poisson_test(monthly: ArrayLike, scales: ArrayLike = 1.0) -> PoissonTest | None:
    """Test monthly demand for being Poisson. None under three months or two units.

    `scales` take each month to the planned output, so that a change in output is no lumpiness.
    """
    demand = np.asarray(monthly, dtype=float)
    is_known = ~np.isnan(demand * np.asarray(scales))
    demand, exposure = demand[is_known], 1 / np.broadcast_to(scales, is_known.shape)[is_known]
    if demand.size < 3 or demand.sum() < 2:
        return None
    mean, by_month = demand.mean(), exposure * demand.sum() / exposure.sum()
    counts = np.arange(_TOP_BIN)
    chances = np.exp(xlogy(counts, mean) - mean - gammaln(counts + 1))
    expected = demand.size * np.append(chances, pdtrc(_TOP_BIN - 1, mean))
    observed = np.bincount(np.minimum(demand, _TOP_BIN).astype(int), minlength=_TOP_BIN + 1)
    ratio = float(((demand - by_month) ** 2 / by_month).sum() / (demand.size - 1))
    return PoissonTest(
        chi_square=float(((observed - expected) ** 2 / np.maximum(expected, 1e-12)).sum()),
        variance_to_mean=ratio,
        p_value=float(chdtrc(demand.size - 1, ratio * (demand.size - 1))),
    )


@dataclass(frozen=True, slots=True)
class Forecast:
    """A part that was never asked for is "borrowed" from similar parts, or else has "none"."""

    model: DemandModel
    source: Literal["history", "table", "category", "borrowed", "none"]
    test: PoissonTest | None = None


def forecasts(
    parts: Sequence[ListedPart], history: History | None, settings: SparesSettings
) -> list[Forecast]:
    """Forecast each part's demand, from the planning months of the history only."""
    own: list[Forecast | None] = [None] * len(parts)
    if history:
        scales = np.array([settings.production.scale(m // 12) for m in history.planning_months])
        scales *= history.to_whole_months
        series = [history.for_planning(part.name) for part in parts]
        if settings.demand.is_predictive and (np.array(series) * scales > 0).any():
            return _predicted(parts, np.array(series), scales, settings)
        factors = _shrinkage_factors(series, settings.demand.pooling)
        own = [
            _from_history(part, monthly, scales * factor, settings.demand)
            for part, monthly, factor in zip(parts, series, factors, strict=True)
        ]
    own = [each or _from_table(part, settings) for part, each in zip(parts, own, strict=True)]
    stated = {name.casefold(): rate for name, rate in settings.categories.items()}
    rates = _pooled_rates(parts, own) | stated
    return [
        each or _from_category(part, rates, settings, has_history=history is not None)
        for part, each in zip(parts, own, strict=True)
    ]


def _predicted(
    parts: Sequence[ListedPart], monthly: Floats, scales: Floats, settings: SparesSettings
) -> list[Forecast]:
    """The predictive model. A stated demand stands for a part that was never asked for."""
    known = [at for at, part in enumerate(parts) if not part.is_unforeseen]
    listed, scaled = [parts[at] for at in known], monthly[known] * scales
    histories = Histories(scaled, _peer_groups(listed), np.array([p.installed for p in listed]))
    smoothing = histories.choose_smoothing()
    prediction = histories.predict(smoothing)
    rates = {name.casefold(): rate for name, rate in settings.categories.items()}
    found = [Forecast(_model(part, 0.0, settings.demand), "none") for part in parts]
    has_demand, years = (scaled > 0).sum(axis=1), (~np.isnan(scaled)).sum(axis=1) / 12
    for row, (at, part) in enumerate(zip(known, listed, strict=True)):
        mean, ratio = 12 * float(prediction.mean[row]), float(prediction.ratio[row])
        model = _model(part, mean, settings.demand, ratio)
        model = replace(model, rate_doubt=float(prediction.doubt[row]))
        if part.prior_years and part.demand_per_year is not None:
            model = _with_prior(model, part, float(years[row]), smoothing.drift)
        elif not has_demand[row] and (
            part.demand_per_year is not None or part.category.casefold() in rates
        ):
            stated = _from_table(part, settings)
            found[at] = stated or _from_category(part, rates, settings, has_history=True)
            continue
        if has_demand[row]:
            found[at] = Forecast(model, "history", poisson_test(monthly[at], scales))
        else:
            found[at] = Forecast(model, "table" if part.prior_years else "borrowed")
    return found


def _with_prior(model: DemandModel, part: ListedPart, years: float, drift: float) -> DemandModel:
    """Weigh a plant file's figures like so many more years of history."""
    seen = years / (years + part.prior_years)
    per_year = seen * model.per_year + (1 - seen) * (part.demand_per_year or 0)
    doubt = seen * max(model.rate_doubt - drift, 0) + drift
    return replace(model, per_year=per_year, rate_doubt=doubt)


def _peer_groups(parts: Sequence[ListedPart]) -> Integers:
    """A part borrows from its category, or else from parts within a factor 3 of its price."""
    labels = [
        part.category.casefold() or f"\0{math.floor(2 * math.log10(part.price + 0.01))}"
        for part in parts
    ]
    numbers: dict[str, int] = {}
    return np.array([numbers.setdefault(label, len(numbers)) for label in labels])


def _shrinkage_factors(series: Sequence[Floats], pooling: float) -> list[float]:
    """Factors on each part's rate. With a handful of demands, their count is mostly chance."""
    busy = [int(np.count_nonzero(monthly > 0)) for monthly in series]
    usual = sum(busy) / max(1, sum(map(bool, busy)))
    return [1 + pooling * (usual / count - 1) if count else 1.0 for count in busy]


def _from_history(
    part: ListedPart, monthly: Floats, scales: Floats, settings: Demand
) -> Forecast | None:
    if not (monthly * scales > 0).any():
        return None
    test, ratio = poisson_test(monthly, scales), 1.0
    if test and (test.fails(settings.significance) or settings.distribution != "test"):
        ratio = max(1.0, test.variance_to_mean)
    per_year = 12 * float(np.nanmean(monthly * scales))
    return Forecast(_model(part, per_year, settings, ratio), "history", test)


def _from_table(part: ListedPart, settings: SparesSettings) -> Forecast | None:
    if part.demand_per_year is None:
        return None
    return Forecast(_model(part, part.demand_per_year, settings.demand), "table")


def _from_category(
    part: ListedPart, rates: dict[str, float], settings: SparesSettings, *, has_history: bool
) -> Forecast:
    rate = None if part.is_unforeseen else rates.get(part.category.casefold())
    if rate is not None:
        return Forecast(_model(part, rate * part.installed, settings.demand), "category")
    if has_history:
        return Forecast(_model(part, 0.0, settings.demand), "none")
    if part.category:
        raise InputError(
            f"{part.place}: '{part.name}' has no demand_per_year, and its category "
            f"'{part.category}' has no rate.{did_you_mean(part.category, rates)} "
            "Give one under [categories] in the settings."
        )
    raise InputError(
        f"{part.place}: '{part.name}' has no demand. Give it a demand_per_year or a category, "
        "or give a demand history."
    )


def _model(part: ListedPart, per_year: float, settings: Demand, ratio: float = 1.0) -> DemandModel:
    ratio = 1.0 if settings.distribution == "poisson" else part.variance_to_mean or ratio
    return DemandModel(per_year, part.lead_time_days, ratio, 0.0, part.lead_time_sd_days)


def _pooled_rates(parts: Sequence[ListedPart], own: Sequence[Forecast | None]) -> dict[str, float]:
    """Demand per installed part and year, over each category's parts whose demand is known."""
    demand: dict[str, float] = defaultdict(float)
    installed: dict[str, float] = defaultdict(float)
    for part, forecast in zip(parts, own, strict=True):
        if forecast and part.category and part.installed > 1e-6:
            demand[part.category.casefold()] += forecast.model.per_year
            installed[part.category.casefold()] += part.installed
    return {category: demand[category] / count for category, count in installed.items()}
