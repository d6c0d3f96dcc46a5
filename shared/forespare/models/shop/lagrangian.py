"""Choosing one option for each part at least cost, within limits that all parts share.

With a price on each limit the parts decouple. The best prices give a lower bound (the Lagrangian
bound), and a beam search among the options that are nearly best at those prices gives the plan.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linprog

from forespare.errors import InputError
from forespare.models.arrays import Floats

Indices = NDArray[np.intp]

_BEAM = 1000
_ALTERNATIVES = 12
_HIGHEST_PRICE = 1e4
"""For a whole limit, as a multiple of the dearest plan."""


@dataclass(frozen=True, slots=True)
class Choice:
    picks: Indices
    """Each part's option, counted within that part."""
    cost: float
    used: Floats
    bound: float
    """No choice within the limits costs less."""
    prices: Floats
    """What one more unit of each limit would save."""


class Options:
    """For each part, its options' costs, and their uses with a row for each limit."""

    def __init__(self, costs: Sequence[Floats], uses: Sequence[Floats]) -> None:
        self._sizes = np.array([len(each) for each in costs])
        self._starts = self._sizes.cumsum() - self._sizes
        self._cost = np.concatenate(costs)
        self._use = np.concatenate(uses, axis=1)
        self._dearest = float(np.maximum.reduceat(self._cost, self._starts).sum()) or 1.0

    def cheapest(self, limits: Sequence[float]) -> Choice:
        """The cheapest choice found whose uses add up to no more than the positive `limits`."""
        limit = np.array(limits, float)
        prices, bound = self._best_prices(limit)
        found = [self._within(limit, prices)]
        found += self._search(limit, prices, float(self._cost[found[0]].sum()) - bound)
        picks = min(found, key=lambda each: float(self._cost[each].sum()))
        cost = float(self._cost[picks].sum())
        return Choice(picks - self._starts, cost, self._used(picks), min(bound, cost), prices)

    def _used(self, picks: Indices) -> Floats:
        used: Floats = self._use[:, picks].sum(axis=1)
        return used

    def _priced(self, prices: Floats) -> tuple[Indices, Floats]:
        """Each part's best option at these prices, and how much worse every option is."""
        regret = self._cost.copy()
        for price, use in zip(prices, self._use, strict=True):
            regret += price * use
        regret -= np.repeat(np.minimum.reduceat(regret, self._starts), self._sizes)
        best = np.flatnonzero(regret == 0)
        return best[np.searchsorted(best, self._starts)], regret

    def _best_prices(self, limit: Floats) -> tuple[Floats, float]:
        """Kelley's cutting planes, in units of the dearest plan and of whole limits."""
        unit = self._dearest / limit
        trial = best = np.full(len(limit), 0.1)
        bound = -np.inf
        slopes, heights = [], []
        for _ in range(100):
            picks, _regret = self._priced(trial * unit)
            cost, excess = self._cost[picks].sum() / self._dearest, self._used(picks) / limit - 1
            if cost + trial @ excess > bound:
                bound, best = cost + trial @ excess, trial
            slopes.append([1.0, *-excess])
            heights.append(cost)
            ranges = [(None, None), *[(0, _HIGHEST_PRICE)] * len(limit)]
            top = linprog([-1.0, *np.zeros(len(limit))], slopes, heights, bounds=ranges)
            if not top.success or top.x[0] - bound <= 1e-6 * abs(bound) + 1e-9:
                break
            trial = top.x[1:]
        return best * unit, max(float(bound) * self._dearest, 0.0)

    def _within(self, limit: Floats, prices: Floats) -> Indices:
        """A choice within the limits, from raising the price of each limit that is exceeded."""
        for step in range(200):
            picks, _ = self._priced(prices)
            exceeded = self._used(picks) > limit
            if not exceeded.any():
                return picks
            raised = prices * (1 + 0.002 * 1.1**step) + 1e-12 * self._dearest / limit
            prices = np.where(exceeded, raised, prices)
        raise InputError("No stock meets limits this tight. Allow more backorders or misses.")

    def _search(self, limit: Floats, prices: Floats, gap: float) -> list[Indices]:
        """A plan costs the bound, plus its regrets, plus the worth of the limits it leaves unused.

        So swap options in, dearest parts first, and keep the partial plans with the least of both.
        """
        picks, regret = self._priced(prices)
        regrets, unused = np.zeros(1), (limit - self._used(picks))[:, None]
        trail = []
        for part, options in self._alternatives(picks, regret, gap):
            change = self._use[:, options] - self._use[:, [picks[part]]]
            regrets = (regrets[:, None] + regret[options]).ravel()
            unused = (unused[:, :, None] - change[:, None, :]).reshape(len(limit), -1)
            waste = regrets + prices @ np.abs(unused)
            kept = np.argpartition(waste, min(_BEAM, len(waste)) - 1)[:_BEAM]
            regrets, unused = regrets[kept], unused[:, kept]
            trail.append((part, options, kept))
        waste = np.where((unused >= 0).all(axis=0), regrets + prices @ unused, np.inf)
        plan = int(waste.argmin())
        for part, options, kept in reversed(trail):
            plan, option = divmod(int(kept[plan]), len(options))
            picks[part] = options[option]
        return [picks] if (self._used(picks) <= limit).all() else []

    def _alternatives(
        self, picks: Indices, regret: Floats, gap: float
    ) -> list[tuple[int, Indices]]:
        """The parts with several options that could close the gap, the largest swings first."""
        found = []
        for part, (start, size) in enumerate(zip(self._starts, self._sizes, strict=True)):
            near = start + np.flatnonzero(regret[start : start + size] <= gap)
            if len(near) > 1:
                found.append((part, near[regret[near].argsort(kind="stable")[:_ALTERNATIVES]]))
        return sorted(
            found, key=lambda each: -np.abs(self._cost[each[1]] - self._cost[picks[each[0]]]).max()
        )
