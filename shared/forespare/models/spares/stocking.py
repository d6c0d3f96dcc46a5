"""Stock levels for a set of parts: what they cost and deliver, and the best ones."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from forespare.errors import InputError
from forespare.models.arrays import Floats, Integers
from forespare.models.spares.knapsack import Frontier, KnapsackSolution
from forespare.models.spares.replenishment import Replenishment
from forespare.models.spares.shortage import DemandModel

Measure = Literal["fill-rate", "line-fill", "value-fill", "machine"]
Share = Literal["fill-rate", "line-fill", "value-fill", "dearest"]
Objective = Measure | Literal["cost", "all-round"]
"""`all-round` weighs the shares of units, lines and value alike."""
Force = int | Literal["in"] | None
Parts = int | slice
ALL = slice(None)

MEASURES: tuple[Measure, ...] = ("fill-rate", "line-fill", "value-fill", "machine")
ALL_ROUND: tuple[Share, ...] = ("fill-rate", "line-fill", "value-fill")
SHARES: dict[Share, str] = {
    "fill-rate": "fill_rate",
    "line-fill": "line_fill_rate",
    "value-fill": "value_fill_rate",
    "dearest": "dearest_fill_rate",
}
"""Each share that is filled from the shelf, with its field in `StockPerformance`."""
MAX_LEVELS = 20_000_000
FREE_PART_FILL = 0.9999
CURVE_POINTS = 200
_CURVE_END = 0.001  # the last tenth of a point of service would take up most of the axis


@dataclass(frozen=True, slots=True)
class Spare:
    """One part, ready to plan. `force` is "in" for at least one, or a fixed level."""

    name: str
    price: float
    demand: DemandModel
    emergency_cost: float
    holding_rate: float
    force: Force = None
    replenishment: Replenishment = Replenishment()  # noqa: RUF009
    floor: float = 0.0
    """The least fill rate that this part may have, unless its level is fixed."""
    least: int = 0
    """The same, as a level."""

    @property
    def most_levels(self) -> int:
        return self.replenishment.most_levels(self.demand)

    @property
    def is_free(self) -> bool:
        return self.price < 1e-9


@dataclass(frozen=True, slots=True)
class StockPerformance:
    """What the model expects of one set of levels. `service` is in the chosen measure."""

    investment: float
    yearly_cost: float
    service: float
    holding_cost: float
    emergency_cost: float
    fill_rate: float
    line_fill_rate: float
    machine_service: float
    parts_stocked: int
    value_fill_rate: float
    dearest_fill_rate: float
    ordering_cost: float


class Stocking:
    """Every part's shortage at every level, computed once."""

    def __init__(self, spares: Sequence[Spare], measure: Measure = "fill-rate") -> None:
        _refuse_too_many_levels(spares)
        self.spares, self.measure = list(spares), measure
        curves = [spare.replenishment.curve(spare.demand) for spare in spares]
        self._sizes = np.array([curve.units.size for curve in curves])
        self._first = np.cumsum(self._sizes) - self._sizes
        self._units = np.concatenate([curve.units for curve in curves])
        self._lines = np.concatenate([curve.lines for curve in curves])
        self.prices = np.array([spare.price for spare in spares])
        self.per_year = np.array([spare.demand.per_year for spare in spares])
        self.lines_per_year = np.array([curve.lines_per_year for curve in curves])
        self._cycle_stock = np.array([curve.cycle_stock for curve in curves])
        self._holding = self.prices * [spare.holding_rate for spare in spares]
        self._emergency = self.per_year * [spare.emergency_cost for spare in spares]
        self._order_costs = np.array([spare.replenishment.order_cost for spare in spares])
        self._orders = np.array([curve.orders_per_year for curve in curves])
        self._orders_unstocked = np.array([curve.orders_unstocked for curve in curves])
        self._shares = {
            share: _shares(
                self.weights(share)
                * (self.lines_per_year if share == "line-fill" else self.per_year)
            )
            for share in SHARES
        }
        self._exposure = np.log1p([spare.demand.load for spare in spares])
        self._frontiers: dict[Objective, Frontier] = {}

    def weights(self, share: Share) -> Floats:
        """What one of each part's units or lines counts for."""
        if share == "value-fill":
            return self.prices
        return dearest_tenth(self.prices) if share == "dearest" else np.ones(self.prices.size)

    def shares(self, share: Share) -> Floats:
        """Each part's share of all the demand that counts."""
        return self._shares[share]

    def missed(self, share: Share, levels: Integers, parts: Parts = ALL) -> Floats:
        places = self._first[parts] + np.minimum(levels, self._sizes[parts] - 1)
        missed: Floats = (self._lines if share == "line-fill" else self._units)[places]
        return missed

    def fill_rates(self, levels: Integers) -> Floats:
        return 1 - self.missed("fill-rate", levels)

    def investments(self, levels: Integers, parts: Parts = ALL) -> Floats:
        """Price times mean position, which under base stock is the level."""
        money: Floats = self.prices[parts] * self._positions(levels, parts)
        return money

    def orders(self, levels: Integers, parts: Parts = ALL) -> Floats:
        """A year."""
        return np.where(levels, self._orders[parts], self._orders_unstocked[parts])

    def costs(self, levels: Integers, parts: Parts = ALL) -> dict[str, Floats]:
        """The yearly costs of holding stock, of finding the shelf empty and of ordering."""
        return {
            "holding": self._holding[parts] * self._positions(levels, parts),
            "emergency": self._emergency[parts] * self.missed("fill-rate", levels, parts),
            "ordering": self._order_costs[parts] * self.orders(levels, parts),
        }

    def yearly_costs(self, levels: Integers) -> Floats:
        return self._loss("cost", levels)

    def service(self, loss: float) -> float:
        return _service_of(self.measure, loss)

    def best_service(self) -> float:
        return self.service(self._frontier(self.measure).least_loss)

    @property
    def least_investment(self) -> float:
        """What the parts take that are forced in, under a floor or kept as insurance."""
        return float(self.investments(self._lowest).sum())

    def outcome(self, levels: Integers) -> StockPerformance:
        service = {key: _service_of(key, float(self._loss(key, levels).sum())) for key in MEASURES}
        costs = {name: float(each.sum()) for name, each in self.costs(levels).items()}
        return StockPerformance(
            investment=float(self.investments(levels).sum()),
            yearly_cost=sum(costs.values()),
            service=service[self.measure],
            holding_cost=costs["holding"],
            emergency_cost=costs["emergency"],
            fill_rate=service["fill-rate"],
            line_fill_rate=service["line-fill"],
            machine_service=service["machine"],
            parts_stocked=int(np.count_nonzero(levels)),
            value_fill_rate=service["value-fill"],
            dearest_fill_rate=max(0.0, 1 - float(self._loss("dearest", levels).sum())),
            ordering_cost=costs["ordering"],
        )

    def for_budget(
        self, budget: float, objective: Objective = "cost", *, exact: bool = True
    ) -> KnapsackSolution:
        """The least yearly cost, or the best service, within a budget. Its choice is the levels."""
        frontier = self._frontier(objective)
        solution = frontier.within_money(budget, exact=exact)
        if solution is None:
            is_kept = any(spare.floor or spare.least for spare in self.spares)
            kept = ", under a floor or kept as insurance" if is_kept else ""
            raise InputError(
                f"The parts forced in{kept} cost {frontier.least_money:,.2f}, "
                f"more than the budget of {budget:,.2f}."
            )
        return self._as_levels(solution)

    def for_service(self, service: float, *, exact: bool = True) -> KnapsackSolution:
        """The least investment for a service level. Its choice is the levels."""
        frontier = self._frontier(self.measure)
        solution = frontier.within_loss(_loss_of(self.measure, service), exact=exact)
        if solution is None:
            best = math.floor(1e6 * self.best_service()) / 1e6
            forced = any(isinstance(spare.force, int) for spare in self.spares)
            cause = " with the parts that are forced out or fixed" if forced else ""
            raise InputError(
                f"A service of {service:.10g} is out of reach{cause}: the most is {best:g}."
            )
        return self._as_levels(solution)

    def curve(self, objective: Objective, service: float) -> list[StockPerformance]:
        """From the least stock to the least yearly cost, or past `service` to nearly the most."""
        frontier, end = self._frontier(objective), 0.0
        if objective not in ("cost", "all-round"):
            end = min(frontier.least_loss + _CURVE_END, _loss_of(objective, service))
        choices = frontier.curve(CURVE_POINTS, end)
        return [self.outcome(self._lowest + choice) for choice in choices]

    def _as_levels(self, solution: KnapsackSolution) -> KnapsackSolution:
        return KnapsackSolution(self._lowest + solution.choice, solution.objective, solution.bound)

    def _positions(self, levels: Integers, parts: Parts) -> Floats:
        positions: Floats = levels + (levels > 0) * self._cycle_stock[parts]
        return positions

    def _loss(self, objective: Objective | Share, levels: Integers, parts: Parts = ALL) -> Floats:
        """Terms that add up over parts: of one part at many levels, or of all at one each."""
        if objective == "cost":
            holding, emergency, ordering = self.costs(levels, parts).values()
            return holding + emergency + ordering
        if objective == "all-round":
            units, lines, value = (self._loss(share, levels, parts) for share in ALL_ROUND)
            return units + lines + value
        if objective == "machine":
            return np.where(levels == 0, self._exposure[parts], 0.0)
        return self._shares[objective][parts] * self.missed(objective, levels, parts)

    @cached_property
    def _allowed(self) -> list[range]:
        return [self._allowed_levels(index) for index in range(len(self.spares))]

    @cached_property
    def _lowest(self) -> Integers:
        return np.array([levels[0] for levels in self._allowed])

    def _allowed_levels(self, index: int) -> range:
        spare, first, size = self.spares[index], self._first[index], self._sizes[index]
        if isinstance(spare.force, int):
            return range(spare.force, spare.force + 1)
        lowest = max(spare.least, int(spare.force == "in" or spare.floor > 0))
        # With nothing to weigh it against, a free part's stock would have no end.
        if floor := FREE_PART_FILL if spare.is_free else spare.floor:
            enough = np.count_nonzero(self._units[first : first + size] > 1 - floor)
            lowest = max(lowest, int(enough))
        return range(lowest, lowest + 1 if spare.is_free else max(int(size), lowest + 1))

    def _frontier(self, objective: Objective) -> Frontier:
        if objective not in self._frontiers:
            money, loss = [], []
            for part, allowed in enumerate(self._allowed):
                levels = np.arange(allowed.start, allowed.stop)
                money.append(self.investments(levels, part))
                loss.append(self._loss(objective, levels, part))
            self._frontiers[objective] = Frontier(money, loss)
        return self._frontiers[objective]


def dearest_tenth(prices: Floats) -> Floats:
    """1 for each part of the dearest tenth, else 0."""
    is_dear: Floats = (prices >= np.quantile(prices, 0.9)).astype(float)
    return is_dear


def _service_of(measure: Measure, loss: float) -> float:
    """Machine service is the product of 1 / (1 + ρ) over parts not stocked: linear in logs."""
    return math.exp(-loss) if measure == "machine" else max(0.0, 1 - loss)


def _loss_of(measure: Measure, service: float) -> float:
    return -math.log(max(service, 1e-300)) if measure == "machine" else 1 - service


def _shares(amounts: Floats) -> Floats:
    return amounts / (float(amounts.sum()) or 1.0)


def _refuse_too_many_levels(spares: Sequence[Spare]) -> None:
    levels = sum(spare.most_levels for spare in spares)
    if levels > MAX_LEVELS:
        largest = max(spares, key=lambda spare: spare.most_levels)
        raise InputError(
            f"This plan has {levels:,} stock levels to weigh; the limit is {MAX_LEVELS:,}. Part "
            f"'{largest.name}' has the most ({largest.most_levels:,}): check its demand "
            "and lead time, or leave fast movers out."
        )
