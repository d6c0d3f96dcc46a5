"""Replaying a demand history against stock levels, under each part's own ordering rule."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from heapq import heappop, heappush

import numpy as np

from forespare.models.arrays import Floats, Integers
from forespare.models.spares.history import History, Issue
from forespare.models.spares.stocking import Spare, dearest_tenth
from forespare.plant.durations import DAYS_PER_MONTH

SAFETY_FACTOR = 1.645
_DAYS = 30
_SEED = 1


@dataclass(frozen=True, slots=True)
class BacktestResult:
    """Shares filled from the shelf; None without demand."""

    investment: float
    unit_fill_rate: float | None
    line_fill_rate: float | None
    value_fill_rate: float | None
    dearest_fill_rate: float | None
    """Of the units of the dearest tenth of parts."""


@dataclass(frozen=True, slots=True)
class Tally:
    """By part: what the replayed months asked for, and what of it the shelf lacked."""

    units: Floats
    units_missed: Floats
    lines: Floats
    lines_missed: Floats
    orders: Floats
    on_hand: Floats
    """The mean over those months."""

    def result(self, investment: float, prices: Floats) -> BacktestResult:
        def filled(missed: Floats, asked: Floats) -> float | None:
            return 1 - float(missed.sum() / asked.sum()) if asked.any() else None

        dear = dearest_tenth(prices)
        return BacktestResult(
            investment,
            filled(self.units_missed, self.units),
            filled(self.lines_missed, self.lines),
            filled(self.units_missed * prices, self.units * prices),
            filled(self.units_missed * dear, self.units * dear),
        )


def usual_rule(history: History, spares: Sequence[Spare]) -> Integers:
    """Mean + 1.645σ of the demand in a lead time and a review period of a month or more."""
    monthly = np.ma.masked_invalid([history.for_planning(spare.name) for spare in spares])
    lead = np.array([spare.demand.lead_time_days for spare in spares]) / DAYS_PER_MONTH
    review = np.array([spare.replenishment.review_days for spare in spares]) / DAYS_PER_MONTH
    cover = np.floor(lead + 0.5) + np.maximum(review, 1)
    mean, spread = monthly.mean(axis=1).filled(0), monthly.std(axis=1, ddof=1).filled(0)
    levels = mean * cover + SAFETY_FACTOR * spread * np.sqrt(cover)
    rounded: Integers = np.ceil(levels - 1e-9).astype(np.int64)
    return rounded


class DemandReplay:
    """A history's held-out months. The months before them run too, so that orders are under way.

    Monthly totals are spread over their days as the part's lumpiness suggests, by a seeded draw
    that all stock levels share.
    """

    def __init__(self, history: History, spares: Sequence[Spare]) -> None:
        self._start, self._end = len(history.planning_months), history.end
        if history.issues is None:
            self._issues = _spread(history, spares)
        else:
            self._issues = [history.issues.get(spare.name, []) for spare in spares]

    def run(self, spares: Sequence[Spare], levels: Integers) -> Tally:
        rows = [
            _replay_part(spare, level, issues, self._start, self._end)
            for spare, level, issues in zip(spares, levels.tolist(), self._issues, strict=True)
        ]
        return Tally(*np.array(rows, dtype=float).T)


def _replay_part(
    spare: Spare, level: int, issues: Sequence[Issue], start: int, end: float
) -> tuple[float, float, int, int, int, float]:
    """Keep one part's books. Time is in months, and demand that finds no stock waits."""
    rule = spare.replenishment.at(level)
    review, by_month = _months(rule.review_days), rule.has_monthly_lines
    lead_times = _lead_times(spare, len(issues) + 1)
    position = net = float(level and level - 1 + rule.lot)
    arriving: list[tuple[float, int]] = []
    units = missed = review_at = held = 0.0
    orders, held_to = 0, float(start)
    lines: dict[int, bool] = {}
    for number, (time, quantity) in enumerate((*issues, (end, 0.0))):
        if position < level and review_at <= time and (ordered := rule.order(level, position)):
            position += ordered
            orders += review_at >= start
            heappush(arriving, (review_at + lead_times[number], ordered))
        while arriving and arriving[0][0] <= time + 1e-9:
            arrival, delivered = heappop(arriving)
            if arrival > held_to:
                held, held_to = held + max(net, 0.0) * (arrival - held_to), arrival
            net += delivered
        if time > held_to:
            held, held_to = held + max(net, 0.0) * (time - held_to), time
        if time >= start and quantity:
            short = max(0.0, quantity - max(net, 0.0))
            units, missed = units + quantity, missed + short
            line = int(time) if by_month else number
            lines[line] = short > 1e-9 or lines.get(line, False)
        position, net = position - quantity, net - quantity
        review_at = (math.floor(time / review) + 1) * review if review else time
    return units, missed, len(lines), sum(lines.values()), orders, held / max(end - start, 1e-9)


def _months(days: float) -> float:
    """30, 60 and 90 days mean whole months."""
    months = days / DAYS_PER_MONTH
    return round(months) if abs(months - round(months)) < min(0.02 * months, 0.1) else months


def _lead_times(spare: Spare, count: int) -> list[float]:
    mean, variance = _months(spare.demand.lead_time_days), spare.demand.lead_time_variance
    if not (mean and variance):
        return [mean] * count
    random = np.random.default_rng([_SEED, *spare.name.encode(errors="replace")])
    drawn: list[float] = random.gamma(mean**2 / variance, variance / mean, count).tolist()
    return drawn


def _spread(history: History, spares: Sequence[Spare]) -> list[list[Issue]]:
    """Given its total, a negative binomial month splits over days as a Dirichlet-multinomial."""
    monthly = np.array([history.whole(spare.name) for spare in spares])
    parts, months = np.nonzero(monthly)
    left = np.ceil(monthly[parts, months]).astype(np.int64)
    unit = monthly[parts, months] / left
    shapes = [s.demand.per_year / 12 / max(s.demand.variance_to_mean - 1, 1e-9) for s in spares]
    daily = np.array(shapes).clip(1e-3, 1e6)[parts] / _DAYS
    random, open_cells = np.random.default_rng(_SEED), np.arange(parts.size)
    cells, times, taken = [], [], []
    for day in range(_DAYS):
        shape, later = daily[open_cells], _DAYS - 1 - day
        share = random.beta(shape, shape * later) if later else 1.0
        counts = random.binomial(left[open_cells], share)
        today = open_cells[counts > 0]
        cells.append(today)
        times.append(months[today] + (day + random.uniform(0.001, 0.999, today.size)) / _DAYS)
        taken.append(counts[counts > 0] * unit[today])
        left[open_cells] -= counts
        open_cells = open_cells[left[open_cells] > 0]
    cell, time, quantity = map(np.concatenate, (cells, times, taken))
    order = np.argsort(cell, kind="stable")
    pairs = list(zip(time[order].tolist(), quantity[order].tolist(), strict=True))
    edges = np.searchsorted(parts[cell[order]], np.arange(len(spares) + 1)).tolist()
    return [pairs[edges[at] : edges[at + 1]] for at in range(len(spares))]
