"""Stock levels for a set of parts: what they cost and deliver, and the best ones."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from forespare.errors import InputError
from forespare.models.arrays import Floats, Integers
from forespare.models.spares.knapsack import Frontier, KnapsackSolution
from forespare.models.spares.shortage import DemandModel

Measure = Literal["fill-rate", "line-fill", "machine"]
Objective = Measure | Literal["cost"]
Force = int | Literal["in"] | None

MEASURES: tuple[Measure, ...] = ("fill-rate", "line-fill", "machine")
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

    @property
    def is_free(self) -> bool:
        return self.price < 1e-9

    def yearly_cost(self, levels: Integers, missed: Floats) -> Floats:
        """Holding rate · price · S + demand · share missed · emergency cost."""
        holding = self.holding_rate * self.price * levels
        return holding + self.demand.per_year * missed * self.emergency_cost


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


class Stocking:
    """Every part's shortage at every level, computed once."""

    def __init__(self, spares: Sequence[Spare], measure: Measure = "fill-rate") -> None:
        _refuse_too_many_levels(spares)
        self.spares, self.measure = spares, measure
        missed = [spare.demand.missed() for spare in spares]
        self._sizes = np.array([units.size for units, _ in missed])
        self._first = np.cumsum(self._sizes) - self._sizes
        self._units, self._lines = (np.concatenate(each) for each in zip(*missed, strict=True))
        self.prices = np.array([spare.price for spare in spares])
        demand = np.array([spare.demand.per_year for spare in spares])
        self._holding = self.prices * [spare.holding_rate for spare in spares]
        self._emergency = demand * [spare.emergency_cost for spare in spares]
        self._unit_share = _shares(demand)
        self._line_share = _shares(np.array([spare.demand.lines_per_year for spare in spares]))
        self._exposure = np.log1p([spare.demand.load for spare in spares])
        self._allowed = [self._allowed_levels(index) for index in range(len(spares))]
        self._lowest = np.array([levels[0] for levels in self._allowed])
        self._frontiers: dict[Objective, Frontier] = {}

    def fill_rates(self, levels: Integers) -> Floats:
        missed: Floats = self._units[self._places(levels)]
        return 1 - missed

    def yearly_costs(self, levels: Integers) -> Floats:
        return self._loss("cost", levels, slice(None))

    def service(self, loss: float) -> float:
        return _service_of(self.measure, loss)

    def outcome(self, levels: Integers) -> StockPerformance:
        losses = {key: float(self._loss(key, levels, slice(None)).sum()) for key in MEASURES}
        service = {key: _service_of(key, loss) for key, loss in losses.items()}
        holding = float((self._holding * levels).sum())
        emergency = float((self._emergency * self._units[self._places(levels)]).sum())
        return StockPerformance(
            investment=float((self.prices * levels).sum()),
            yearly_cost=holding + emergency,
            service=service[self.measure],
            holding_cost=holding,
            emergency_cost=emergency,
            fill_rate=service["fill-rate"],
            line_fill_rate=service["line-fill"],
            machine_service=service["machine"],
            parts_stocked=int(np.count_nonzero(levels)),
        )

    def for_budget(self, budget: float, objective: Objective = "cost") -> KnapsackSolution:
        """The least yearly cost, or the best service, within a budget. Its choice is the levels."""
        frontier = self._frontier(objective)
        solution = frontier.within_money(budget)
        if solution is None:
            raise InputError(
                f"The parts forced in cost {frontier.least_money:,.2f}, "
                f"more than the budget of {budget:,.2f}."
            )
        return self._as_levels(solution)

    def for_service(self, service: float) -> KnapsackSolution:
        """The least investment for a service level. Its choice is the levels."""
        frontier = self._frontier(self.measure)
        solution = frontier.within_loss(_loss_of(self.measure, service))
        if solution is None:
            best = math.floor(1e6 * self.service(frontier.least_loss)) / 1e6
            forced = any(isinstance(spare.force, int) for spare in self.spares)
            cause = " with the parts that are forced out or fixed" if forced else ""
            raise InputError(
                f"A service of {service:.10g} is out of reach{cause}: the most is {best:g}."
            )
        return self._as_levels(solution)

    def curve(self, objective: Objective, service: float) -> list[StockPerformance]:
        """From the least stock to the least yearly cost, or past `service` to nearly the most."""
        frontier, end = self._frontier(objective), 0.0
        if objective != "cost":
            end = min(frontier.least_loss + _CURVE_END, _loss_of(objective, service))
        choices = frontier.curve(CURVE_POINTS, end)
        return [self.outcome(self._lowest + choice) for choice in choices]

    def _as_levels(self, solution: KnapsackSolution) -> KnapsackSolution:
        return KnapsackSolution(self._lowest + solution.choice, solution.objective, solution.bound)

    def _places(self, levels: Integers, parts: int | slice = slice(None)) -> Integers:
        places: Integers = self._first[parts] + np.minimum(levels, self._sizes[parts] - 1)
        return places

    def _loss(self, objective: Objective, levels: Integers, parts: int | slice) -> Floats:
        """Terms that add up over parts: of one part at many levels, or of all at one each."""
        places = self._places(levels, parts)
        loss: Floats
        if objective == "cost":
            loss = self._holding[parts] * levels + self._emergency[parts] * self._units[places]
        elif objective == "fill-rate":
            loss = self._unit_share[parts] * self._units[places]
        elif objective == "line-fill":
            loss = self._line_share[parts] * self._lines[places]
        else:
            loss = np.where(levels == 0, self._exposure[parts], 0.0)
        return loss

    def _allowed_levels(self, index: int) -> Integers:
        spare, first, size = self.spares[index], self._first[index], self._sizes[index]
        if isinstance(spare.force, int):
            return np.array([spare.force])
        lowest = int(spare.force == "in")
        if spare.is_free:  # with nothing to weigh it against, its stock would have no end
            enough = np.count_nonzero(self._units[first : first + size] > 1 - FREE_PART_FILL)
            return np.array([max(lowest, int(enough))])
        return np.arange(lowest, max(int(size), lowest + 1))

    def _frontier(self, objective: Objective) -> Frontier:
        if objective not in self._frontiers:
            self._frontiers[objective] = Frontier(
                [price * levels for price, levels in zip(self.prices, self._allowed, strict=True)],
                [self._loss(objective, levels, part) for part, levels in enumerate(self._allowed)],
            )
        return self._frontiers[objective]


def _service_of(measure: Measure, loss: float) -> float:
    """Machine service is the product of 1 / (1 + ρ) over parts not stocked: linear in logs."""
    return math.exp(-loss) if measure == "machine" else max(0.0, 1 - loss)


def _loss_of(measure: Measure, service: float) -> float:
    return -math.log(max(service, 1e-300)) if measure == "machine" else 1 - service


def _shares(amounts: Floats) -> Floats:
    return amounts / (float(amounts.sum()) or 1.0)


def _refuse_too_many_levels(spares: Sequence[Spare]) -> None:
    levels = sum(spare.demand.most_levels for spare in spares)
    if levels > MAX_LEVELS:
        largest = max(spares, key=lambda spare: spare.demand.most_levels)
        raise InputError(
            f"This plan has {levels:,} stock levels to weigh; the limit is {MAX_LEVELS:,}. Part "
            f"'{largest.name}' has the most ({largest.demand.most_levels:,}): check its demand "
            "and lead time, or leave fast movers out."
        )
