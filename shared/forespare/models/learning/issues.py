"""The rate and the lumpiness of a part's issues, from its facts and the plant file."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from forespare.models.learning.rates import ParameterEstimate
from forespare.models.standing_events import Fact, net_demands
from forespare.plant.part import Spares


@dataclass(frozen=True, slots=True)
class Issues:
    """`years` is what the rate rests on, the plant file's `prior_years` included."""

    per_year: ParameterEstimate
    variance_to_mean: float
    years: float


def estimate_issues(
    facts: Sequence[Fact], years: float, stated: Spares | None, *, besides_removals: bool
) -> Issues | None:
    """Estimate the demand in these years; None if none is seen or stated.

    With `besides_removals`, it leaves out what the machines' own removals have called for.
    """
    sizes = [units for _, units in net_demands(facts)]
    units = sum(sizes)
    if besides_removals:
        units -= len(net_demands([each for each in facts if not each.kind.startswith("stock.")]))
        sizes = [each.data.quantity for each in facts if each.kind == "stock.issued"]
    stated = stated or Spares()
    prior = 0.0 if stated.demand_per_year is None else stated.prior_years
    expected, units, years = prior * (stated.demand_per_year or 0), max(units, 0), years + prior
    if not (units or prior) or years <= 0:
        return None
    ratio = stated.variance_to_mean
    if units:  # demands that come at random have this variance over their mean
        seen = sum(size * size for size in sizes) / sum(sizes)
        is_stated = stated.variance_to_mean > 1
        ratio += (max(seen, 1.0) - ratio) * (units / (units + expected) if is_stated else 1)
    rate = (units + expected) / years
    margin = 2 * math.sqrt(max(rate * years, 1) * ratio) / years
    per_year = ParameterEstimate(rate, max(rate - margin, 0.0), rate + margin, len(sizes))
    return Issues(per_year, ratio, years)
