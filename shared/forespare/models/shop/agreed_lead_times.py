"""Stock and thresholds under agreed lead times, which the shop is taken to meet exactly.

With demand m, the jobs in the regular part of their lead time, N, are Poisson(m Lr) cut off at
the threshold T. Backorders are E[(Poisson(m Le) - (S - N))⁺], and m P(N = T) jobs are expedited.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from forespare.errors import InputError
from forespare.models.arrays import Floats
from forespare.models.shop.lagrangian import Indices, Options
from forespare.models.shop.poisson import ample_stock, expected_shortage
from forespare.models.shop.ranking import emergency_days
from forespare.models.shop.records import Levels, Shop, ShopPart

MAX_OPTIONS = 20_000_000
CURVE = (0.25, 0.5, 0.7, 1.0, 1.4, 2.0, 4.0)
"""Multiples of the backorder target at which a curve is drawn."""


@dataclass(frozen=True, slots=True)
class AgreedPlan:
    plan: dict[str, Levels]
    investment: float
    lower_bound: float
    backorders: float
    expedited: float
    """The share of all jobs."""

    @property
    def gap(self) -> float:
        """At most this share of the investment could still be saved."""
        return 1 - self.lower_bound / self.investment if self.investment else 0.0


class AgreedLeadTimes:
    """Every stock and threshold of every part, priced once and then planned for any limits."""

    def __init__(self, parts: Sequence[ShopPart], shop: Shop) -> None:
        total_demand = sum(map(shop.demand_per_day, parts))
        if total_demand <= 0:
            raise InputError("No part has any demand, so there is nothing to plan.")
        size = sum((_most_stock(part, shop) + 1) ** 2 // 2 for part in parts)
        if size > MAX_OPTIONS:
            raise InputError(
                f"These parts have {size:,} pairs of stock and threshold; the limit is "
                f"{MAX_OPTIONS:,}. Plan one repair group at a time, or a shorter lead time."
            )
        self._names = [part.name for part in parts]
        self._pairs: list[tuple[Indices, Indices]] = []
        costs, uses = [], []
        for part in parts:
            backorders, expedited = _tabulate(part, shop, _most_stock(part, shop))
            stock, threshold = np.tril_indices(len(expedited))
            share = shop.demand_per_day(part) / total_demand
            self._pairs.append((stock, threshold))
            costs.append(part.price * stock.astype(float))
            uses.append(np.array([backorders[stock, threshold], share * expedited[threshold]]))
        self._options = Options(costs, uses)

    def plan(self, max_backorders: float, max_expedited: float) -> AgreedPlan:
        """The least investment within both limits. The minimum level is stock less threshold."""
        choice = self._options.cheapest([max_backorders, max_expedited])
        plan = {}
        for name, pairs, pick in zip(self._names, self._pairs, choice.picks, strict=True):
            stock, threshold = (int(each[pick]) for each in pairs)
            plan[name] = Levels(stock, threshold, stock - threshold)
        backorders, expedited = choice.used.tolist()
        return AgreedPlan(
            plan, round(choice.cost, 2), round(choice.bound, 2), backorders, expedited
        )

    def curve(self, max_backorders: float, max_expedited: float) -> list[tuple[float, float]]:
        """Backorders and investment of the plans for tighter and looser targets."""
        plans = (self.plan(max_backorders * multiple, max_expedited) for multiple in CURVE)
        return [(plan.backorders, plan.investment) for plan in plans]


def agreed_service(parts: Sequence[ShopPart], shop: Shop) -> tuple[float, float]:
    """The backorders and the share expedited that the parts' own levels give."""
    backorders, shares = 0.0, []
    for part in parts:
        most = _most_stock(part, shop)
        short, expedited = _tabulate(part, shop, most)
        stock = min(part.levels.turnaround_stock, most)
        threshold = min(part.levels.threshold, stock)
        backorders += float(short[stock, threshold])
        shares.append(expedited[threshold])
    return backorders, float(np.average(shares, weights=[part.demand_per_month for part in parts]))


def _most_stock(part: ShopPart, shop: Shop) -> int:
    lead_time = shop.regular_days + emergency_days(part.mean_repair_days)
    return ample_stock(shop.demand_per_day(part) * lead_time)


def _tabulate(part: ShopPart, shop: Shop, most: int) -> tuple[Floats, Floats]:
    """Backorders by stock and threshold, and the share expedited by threshold.

    P(N = T) is Erlang's loss formula. Its recursion stays accurate where Poisson terms underflow.
    """
    demand = shop.demand_per_day(part)
    regular = demand * shop.regular_days
    short = expected_shortage(np.arange(most + 1), demand * emergency_days(part.mean_repair_days))
    backorders, expedited = np.zeros((most + 1, most + 1)), np.ones(most + 1)
    backorders[:, 0] = short
    for threshold in range(1, most + 1):
        offered = regular * expedited[threshold - 1]
        full = expedited[threshold] = offered / (threshold + offered)
        below = backorders[threshold:, threshold - 1]
        backorders[threshold:, threshold] = (1 - full) * below + full * short[: len(below)]
    return backorders, expedited
