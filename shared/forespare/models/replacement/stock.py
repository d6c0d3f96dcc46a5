"""The order-up-to level S for Poisson demand, reviewed every R with lead time L.

11.63 a year with R = 1 month and L = 2 months needs 6 for a cycle service of 0.97.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from forespare.errors import InputError
from forespare.models.arrays import Floats
from forespare.models.shop.poisson import at_least, expected_shortage

MAX_DEMAND = 1e6


@dataclass(frozen=True, slots=True)
class StockTarget:
    """What sets the level.

    `value` is a share for `cycle_service` and `fill_rate`, the cost of each part that stock cannot
    supply at once for `shortage_cost`, and that of a machine waiting a year for `waiting_cost`.
    """

    kind: Literal["cycle_service", "fill_rate", "shortage_cost", "waiting_cost"] = "cycle_service"
    value: float = 0.95
    holding_cost: float = 0.0
    """Per part and year on the shelf."""

    def __post_init__(self) -> None:
        if self.is_cost and not self.holding_cost > 0:
            raise InputError("A shortage cost needs a holding cost above 0 to weigh it against.")
        if not self.is_cost and not 0 < self.value < 1:
            raise InputError("A service level must be above 0 and below 1.")

    @property
    def is_cost(self) -> bool:
        return self.kind in ("shortage_cost", "waiting_cost")


@dataclass(frozen=True, slots=True)
class FleetStock:
    order_up_to: int
    demand_per_year: float
    cycle_service: float
    """The chance of no shortage just before a delivery."""
    fill_rate: float
    on_hand: float
    backorders: float
    yearly_cost: float | None
    """Holding and shortage, where the target is a cost."""


def fleet_stock(
    demand_per_year: float,
    review_years: float,
    lead_time_years: float,
    target: StockTarget,
    foreseen: float = 0.0,
) -> FleetStock:
    """The lowest level that meets a service target, or the cheapest. R = 0 is continuous.

    The `foreseen` share of demand is ordered a lead time ahead, so the level can leave it out.
    """
    early = demand_per_year * (1 - foreseen) * lead_time_years
    late = early + demand_per_year * review_years
    if not late <= MAX_DEMAND:
        raise InputError(
            f"Demand of {late:,.4g} over the review period and lead time is past the limit of "
            f"{MAX_DEMAND:,.0f}. Check the lifetime's unit."
        )
    levels = np.arange(math.ceil(late + 10 * math.sqrt(late) + 20), dtype=float)
    # Averages over a review period are differences of the next higher loss function.
    if late - early > 1e-6 * late:
        short = (expected_shortage(levels, late) - expected_shortage(levels, early)) / (
            late - early
        )
        backorders = (_second_loss(levels, late) - _second_loss(levels, early)) / (late - early)
    else:
        short, backorders = at_least(levels, late), expected_shortage(levels, late)
    service, fill = 1 - at_least(levels + 1, late), np.clip(1 - short, 0, 1)
    on_hand = np.maximum(levels - (early + late) / 2 + backorders, 0)
    missed = demand_per_year * short if target.kind == "shortage_cost" else backorders
    cost = target.holding_cost * on_hand + target.value * missed
    if target.is_cost:
        level = int(cost.argmin())
    else:
        level = int(((fill if target.kind == "fill_rate" else service) >= target.value).argmax())
    return FleetStock(
        order_up_to=level,
        demand_per_year=demand_per_year,
        cycle_service=float(service[level]),
        fill_rate=float(fill[level]),
        on_hand=float(on_hand[level]),
        backorders=max(float(backorders[level]), 0.0),
        yearly_cost=float(cost[level]) if target.is_cost else None,
    )


def _second_loss(levels: Floats, mean: float) -> Floats:
    """E[(D - level)⁺·(D - level - 1)⁺] / 2, whose derivative by the mean is the shortage."""
    return (
        mean * expected_shortage(levels, mean) - levels * expected_shortage(levels + 1, mean)
    ) / 2
