"""How a part is reordered, and the service, stock and orders that each level then gives.

A level is the lowest position that is left alone: the base stock, or the reorder level plus one.
Level 0 is no stock: the part is ordered when somebody asks for it.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from forespare.models.arrays import Floats
from forespare.models.rules import order_quantity, packed
from forespare.models.spares.shortage import DemandModel
from forespare.plant.durations import DAYS_PER_MONTH

Rule = Literal["base_stock", "up_to", "batch"]

_INSTANT = 1e-3  # months; ordering at once is the limit of ever shorter reviews
_TAIL = 1e-5
_LEAD_TIME_POINTS = 7
_LONGEST_RENEWAL = 20_000
_LONGEST_DIRECT_CONVOLUTION = 300


@dataclass(frozen=True, slots=True)
class ServiceCurve:
    """The shares of units and of lines missed at level 0, 1, 2, ..."""

    units: Floats
    lines: Floats
    lines_per_year: float
    cycle_stock: float = 0.0
    """By how much the mean position of a stocked part lies above its level."""
    orders_per_year: float = 0.0
    orders_unstocked: float = 0.0


@dataclass(frozen=True, slots=True)
class Replenishment:
    """An ordering rule without its level. `quantity` is the batch, or the max less the min."""

    rule: Rule = "base_stock"
    review_days: float = 0.0
    quantity: int = 1
    multiple: int = 1
    minimum: int = 1
    order_cost: float = 0.0
    backorders: bool = False
    """Demand waits for a delivery. If not, the part follows the study's model of `DemandModel`."""

    @property
    def lot(self) -> int:
        """The smallest order that the rule places."""
        return self.packed(self.quantity)

    @property
    def has_monthly_lines(self) -> bool:
        """With reviews a month or more apart, a line is all of a part's demand in a month."""
        return self.review_days > 0.98 * DAYS_PER_MONTH

    def packed(self, quantity: int) -> int:
        return packed(quantity, self.multiple, self.minimum)

    def at(self, level: int) -> "Replenishment":
        """A part that is not stocked is bought as needed, in the smallest lot on sale."""
        return self if level else replace(self, quantity=1)

    def order(self, level: int, position: float) -> int:
        """What a review orders at this position."""
        if self.rule == "base_stock" or not level:
            wanted = order_quantity(position, level, 0, level)
        else:
            batch = self.quantity if self.rule == "batch" else 0
            wanted = order_quantity(position, level - 1, batch, level - 1 + self.quantity)
        return self.packed(wanted)

    @property
    def live_rule(self) -> Rule:
        """A plant's `base_stock` orders at once, so one that waits for a review is `up_to`."""
        return "up_to" if self.rule == "base_stock" and self.review_days else self.rule

    def settings(self, level: int) -> dict[str, int]:
        """The level as keys of a part's `ordering` section."""
        if self.live_rule == "base_stock":
            return {"base_stock": level}
        if self.rule == "batch":
            return {"reorder_level": level - 1, "quantity": self.at(level).lot}
        return {"reorder_level": level - 1, "order_up_to": level - 1 + self.at(level).quantity}

    def in_words(self, level: int, unit: str | None = None) -> str:
        suffix = f" {unit}" if unit else ""
        if self.rule == "base_stock" or not level:
            return f"{level:,}{suffix}"
        size = (
            f"batch {self.lot:,}" if self.rule == "batch" else f"max {level - 1 + self.quantity:,}"
        )
        return f"min {level - 1:,}, {size}{suffix}"

    def with_economic_quantity(
        self, per_year: float, holding_cost: float, most_months: float
    ) -> "Replenishment":
        """Take the cheaper of the lots around √(2·demand·order cost / holding cost)."""
        if self.rule == "base_stock":
            return self
        ordering, most = per_year * self.order_cost, per_year * most_months / 12
        best = min(most, math.sqrt(2 * ordering / holding_cost)) if holding_cost else most
        low = self.packed(max(1, int(best // self.multiple) * self.multiple))
        lots = [low, low + self.multiple] if low + self.multiple <= most else [low]
        return replace(self, quantity=min(lots, key=lambda q: ordering / q + holding_cost * q / 2))

    def most_levels(self, demand: DemandModel) -> int:
        """An upper limit on the number of levels that are worth a look."""
        if not self.backorders:
            return demand.most_levels
        months = (demand.lead_time_days + self.review_days) / DAYS_PER_MONTH + _INSTANT
        mean, excess = demand.moments(months, demand.lead_time_variance)
        return math.ceil(mean + 6 * math.sqrt(mean * (1 + excess)) + 13 * (1 + excess))

    def curve(self, demand: DemandModel) -> ServiceCurve:
        if not self.backorders or demand.per_year < 1e-9:
            orders = demand.lines_per_year
            return ServiceCurve(*demand.missed(), orders, 0.0, orders, orders)
        size = self.most_levels(demand)
        period = max(self.review_days / DAYS_PER_MONTH, _INSTANT)
        line = 1.0 if self.has_monthly_lines else _INSTANT
        units, lines = (
            _units_missed(demand, period, size),
            _lines_missed(demand, period, line, size),
        )
        reviews_with_demand = 12 * demand.chance_within(period) / period
        cycle_stock, share_ordering = 0.0, 1.0
        if self.lot > 1:
            weights, cycle_stock, share_ordering = self._positions(demand, period, size)
            units, lines = _averaged(units, weights), _averaged(lines, weights)
        levels = min(size, int(np.count_nonzero(units > _TAIL)) + 1)
        return ServiceCurve(
            units[:levels],
            lines[:levels],
            12 * demand.chance_within(line) / line,
            cycle_stock,
            reviews_with_demand * share_ordering,
            reviews_with_demand,
        )

    def _positions(
        self, demand: DemandModel, period: float, size: int
    ) -> tuple[Floats, float, float]:
        """Where the position stands after a review, counted up from the level.

        Gives the first `size` chances, their mean, and the share of reviews with demand that order.
        Whole batches and packs spread it evenly. Under min/max it starts each cycle at the max.
        """
        lot = self.lot
        asked = _given_any(demand, period, min(lot, _LONGEST_RENEWAL))
        if self.rule == "up_to" and self.multiple == 1 and lot == self.quantity == asked.size:
            visits = _renewals(asked)[::-1]
            chances = visits / visits.sum()
            return chances[:size], float(chances @ np.arange(lot)), 1 / float(visits.sum())
        capped = float((1 - np.cumsum(asked)).clip(0).sum())
        return np.full(min(lot, size), 1 / lot), (lot - 1) / 2, capped / lot


def _units_missed(demand: DemandModel, period: float, size: int) -> Floats:
    """By position y: E(D(L + R) - y)⁺ - E(D(L) - y)⁺, as a share of a review period's demand."""
    added = np.zeros(size + 1)
    for lead, chance in _lead_times(demand):
        after = _negative_binomial(*demand.moments(lead + period), size + 1)
        added += chance * (after - _negative_binomial(*demand.moments(lead), size + 1))
    short = np.cumsum(np.cumsum(added[:0:-1]))[::-1]
    return np.minimum.accumulate((short / short[0]).clip(0, 1))


def _lead_times(demand: DemandModel) -> list[tuple[float, float]]:
    """A gamma lead time as a few lengths in months, with their chances (Gauss-Laguerre)."""
    mean, variance = demand.lead_time_days / DAYS_PER_MONTH, demand.lead_time_variance
    if not (mean and variance):
        return [(mean, 1.0)]
    shape, steps = mean**2 / variance, np.arange(_LEAD_TIME_POINTS)
    beside = np.sqrt(steps[1:] * (steps[1:] + shape - 1))
    points, vectors = np.linalg.eigh(np.diag(2 * steps + shape) + np.diag(beside, -1))
    return list(zip((points.clip(0) * mean / shape).tolist(), vectors[0] ** 2, strict=True))


def _lines_missed(demand: DemandModel, period: float, line: float, size: int) -> Floats:
    """By position: the chance that a line and the uncovered demand before it exceed it."""
    before = demand.lead_time_days / DAYS_PER_MONTH + max(period - line, 0) / 2
    variance = demand.lead_time_variance + max(period**2 - line**2, 0) / 12
    mean, excess = demand.moments(before, variance)
    # A line is more likely to come when the rate is at the high end of its doubt.
    mean *= 1 + demand.rate_doubt * (1 - demand.chance_within(line))
    total = _convolved(_negative_binomial(mean, excess, size), _given_any(demand, line, size))
    missed: Floats = (1 - np.cumsum(total[:size])).clip(0, 1)
    return missed


def _negative_binomial(mean: float, excess: float, size: int) -> Floats:
    """The chances of 0, 1, ... for a variance of mean·(1 + excess)."""
    chances = np.zeros(size)
    if mean < 1e-200:
        chances[0] = 1
        return chances
    excess = max(excess, 1e-9)
    shape, counts = mean / excess, np.arange(size - 1)
    np.cumsum(np.log((counts + shape) / (counts + 1) * (excess / (1 + excess))), out=chances[1:])
    return np.exp(chances - shape * math.log1p(excess))


def _given_any(demand: DemandModel, months: float, size: int) -> Floats:
    """The distribution of the demand in some months, given that there is any."""
    mean = demand.per_year / 12 * months
    chances = _negative_binomial(mean, demand.variance_to_mean - 1, size)
    chances[0] = 0
    return chances / demand.chance_within(months)


def _renewals(steps: Floats) -> Floats:
    """The chance that a sum of such steps ever equals 0, 1, ...: the series 1 / (1 - steps(z))."""
    length = 4 * steps.size
    damping = 1e-12 ** (np.arange(steps.size) / length)
    series = np.fft.irfft(1 / (1 - np.fft.rfft(steps * damping, length)), length)
    visits: Floats = (series[: steps.size] / damping).clip(0)
    return visits


def _averaged(missed: Floats, weights: Floats) -> Floats:
    """From the share missed by position to that by level. Level 0 holds nothing."""
    by_level = _convolved(missed, weights[::-1])[weights.size - 1 :].clip(0, 1)
    by_level[0] = 1
    return by_level


def _convolved(one: Floats, other: Floats) -> Floats:
    if min(one.size, other.size) <= _LONGEST_DIRECT_CONVOLUTION:
        return np.convolve(one, other)
    size = one.size + other.size - 1
    length = 1 << (size - 1).bit_length()
    return np.fft.irfft(np.fft.rfft(one, length) * np.fft.rfft(other, length), length)[:size]
