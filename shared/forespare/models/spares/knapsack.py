"""Choosing one option per part: the multiple-choice knapsack problem, solved exactly.

Marginal analysis along each part's convex hull solves the linear relaxation and traces the
whole trade-off curve. Dynamic programming over the parts nearest to the margin then closes the
gap (Pisinger's expanding core). A general integer solver would need a variable for each of the
millions of levels in a lumpy catalogue.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression

from forespare.models.arrays import Floats, Integers

PROVEN_GAP = 1e-9
_ROUNDING = 1e-12
# Limits on work, not on time, so that the same input always gives the same plan.
_STATES_PER_PART = 400_000
_STATES_IN_ALL = 15_000_000


@dataclass(frozen=True, slots=True)
class KnapsackSolution:
    """An option for each part, its objective, and a value that no choice can get below."""

    choice: Integers
    objective: float
    bound: float

    @property
    def gap(self) -> float:
        gap = (self.objective - self.bound) / self.objective if self.objective > 0 else 0.0
        return gap if gap > PROVEN_GAP else 0.0


class Frontier:
    """The trade-off between money and a loss. Each part's options rise strictly in money."""

    def __init__(self, money: Sequence[Floats], loss: Sequence[Floats]) -> None:
        useful = [_improving(each) for each in loss]
        sizes = np.array([each.size for each in useful])
        self._option = np.concatenate(useful)
        self._first: Integers = np.cumsum(sizes) - sizes
        self._part = np.repeat(np.arange(sizes.size), sizes)
        self._money = np.concatenate([m[kept] for m, kept in zip(money, useful, strict=True)])
        self._loss = np.concatenate([v[kept] for v, kept in zip(loss, useful, strict=True)])
        hulls = [self._hull(first, size) for first, size in zip(self._first, sizes, strict=True)]
        sources, targets, gains = (np.concatenate(each) for each in zip(*hulls, strict=True))
        order = np.argsort(-gains, kind="stable")
        sources, self._targets, self._gains = sources[order], targets[order], gains[order]
        spent = np.cumsum(self._money[self._targets] - self._money[sources])
        self.least_money = float(self._money[self._first].sum())
        self.least_loss = float(self._loss[self._first + sizes - 1].sum())
        self._spent = self.least_money + np.concatenate(([0.0], spent))
        # Summed from the far end, so that small losses keep their precision.
        to_gain = np.cumsum((self._loss[sources] - self._loss[self._targets])[::-1])[::-1]
        self._left = self.least_loss + np.concatenate((to_gain, [0.0]))

    def within_money(self, money: float, *, exact: bool = True) -> KnapsackSolution | None:
        """The least loss for at most `money`; None if the cheapest choice costs more."""
        capacity = money * (1 + _ROUNDING)
        steps = int(np.searchsorted(self._spent, capacity, side="right")) - 1
        if steps < 0:
            return None
        rate = float(self._gains[steps]) if steps < self._gains.size else 0.0
        return self._solve(steps, self._loss, self._money, capacity, rate, exact)

    def within_loss(self, loss: float, *, exact: bool = True) -> KnapsackSolution | None:
        """The least money for at most `loss`; None if no choice gets that low."""
        capacity = loss * (1 + _ROUNDING)
        steps = int(np.count_nonzero(self._left > capacity))
        if steps == self._left.size:
            return None
        rate = 1 / float(self._gains[steps - 1]) if steps else 0.0
        return self._solve(steps, self._money, self._loss, capacity, rate, exact)

    def curve(self, points: int, down_to_loss: float = 0.0) -> Iterator[Integers]:
        """At most `points` choices along the curve, each the best for the money that it takes."""
        last = min(int(np.count_nonzero(self._left > down_to_loss)), self._gains.size)
        stops = np.arange(last + 1)
        if last >= points:
            spent, left = self._spent[: last + 1], self._left[: last + 1]
            by_money = np.searchsorted(spent, np.linspace(spent[0], spent[-1], points // 2))
            by_loss = np.searchsorted(-left, np.linspace(-left[0], -left[-1], points // 2))
            stops = np.unique(np.concatenate((by_money, by_loss)).clip(0, last))
        chosen, done = self._first.copy(), 0
        for stop in stops.tolist():
            self._take(chosen, self._targets[done:stop])
            done = stop
            yield self._option[chosen]

    def _hull(self, first: int, size: int) -> tuple[Integers, Integers, Floats]:
        """A part's steps along its lower convex hull, and the loss each removes per money."""
        if size == 1:
            return np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0)
        money = np.diff(self._money[first : first + size])
        gains = -np.diff(self._loss[first : first + size]) / money
        pooled = isotonic_regression(gains, weights=money, increasing=False)
        corners = pooled.blocks
        return first + corners[:-1], first + corners[1:], pooled.x[corners[:-1]]

    def _take(self, chosen: Integers, targets: Integers) -> None:
        np.maximum.at(chosen, self._part[targets], targets)

    def _solve(
        self, steps: int, value: Floats, weight: Floats, capacity: float, rate: float, exact: bool
    ) -> KnapsackSolution:
        chosen = self._first.copy()
        self._take(chosen, self._targets[:steps])
        start, slack = float(value[chosen].sum()), max(0.0, capacity - weight[chosen].sum())
        unproven = 0.0 if exact else rate * slack
        if exact and rate * slack > PROVEN_GAP * start:
            added = weight - weight[chosen][self._part]
            penalty = (value - value[chosen][self._part] + rate * added).clip(0)
            search = _CoreSearch(slack, rate, tolerance=PROVEN_GAP * start / 100)
            search.run(self._first, added, penalty)
            swaps = search.swaps()
            chosen[self._part[swaps]] = swaps
            unproven = search.unproven
        objective = float(value[chosen].sum())
        return KnapsackSolution(self._option[chosen], objective, max(0.0, objective - unproven))


def _improving(loss: Floats) -> Integers:
    """The options that lose less than every cheaper one, by more than rounding."""
    better = loss[1:] < np.minimum.accumulate(loss)[:-1] * (1 - _ROUNDING)
    return np.flatnonzero(np.concatenate(([True], better)))


class _CoreSearch:
    """Looks for swaps that use up the slack which marginal analysis leaves.

    A choice's excess over the relaxation's bound is the sum of its options' penalties (reduced
    costs) plus `rate` times its unused slack. A state is a set of swaps among the parts seen.
    """

    def __init__(self, slack: float, rate: float, tolerance: float) -> None:
        self._rate, self._tolerance = rate, tolerance
        self._slack, self._penalty = np.array([slack]), np.zeros(1)
        self._best = rate * slack
        self._best_at: tuple[int, int, int] | None = None
        self._least_dropped = np.inf
        self._trail: list[tuple[Integers, Integers]] = []

    @property
    def unproven(self) -> float:
        """By how much a state that the work limits cut off might have beaten the best."""
        return max(0.0, self._best - self._least_dropped)

    def run(self, first: Integers, added: Floats, penalty: Floats) -> None:
        moves = (added != 0) & (penalty < self._best)
        per_weight = np.full(added.size, np.inf)
        with np.errstate(over="ignore"):  # a swap that moves next to nothing is infinitely far
            np.divide(penalty, np.abs(added), out=per_weight, where=moves)
        distance = np.minimum.reduceat(per_weight, first)
        ends = np.append(first[1:], added.size)
        work = 0
        for part in np.argsort(distance, kind="stable"):
            if np.isinf(distance[part]) or not self._slack.size:
                return
            options = first[part] + np.flatnonzero(penalty[first[part] : ends[part]] < self._best)
            if options.size < 2:
                continue
            room = max(1, _STATES_PER_PART // options.size) if work < _STATES_IN_ALL else 0
            alive = self._promising(float(distance[part]), room)
            work += alive.size * options.size
            self._extend(alive, options, added[options], penalty[options])

    def swaps(self) -> Integers:
        """The options that the best state takes."""
        if self._best_at is None:
            return np.empty(0, np.int64)
        depth, state, option = self._best_at
        taken = [option]
        for parents, options in reversed(self._trail[:depth]):
            taken.append(int(options[state]))
            state = int(parents[state])
        return np.array(taken)

    def _promising(self, distance: float, room: int) -> Integers:
        """States that may still win, when any further swap costs `distance` or more a weight."""
        per_slack = np.where(self._slack >= 0, min(distance, self._rate), -distance)
        bounds = self._penalty + per_slack * self._slack
        alive = np.flatnonzero(bounds < self._best - self._tolerance)
        if alive.size > room:
            ranked = alive[np.argsort(bounds[alive], kind="stable")]
            self._least_dropped = min(self._least_dropped, float(bounds[ranked[room]]))
            alive = np.sort(ranked[:room])
        return alive

    def _extend(self, alive: Integers, options: Integers, added: Floats, penalty: Floats) -> None:
        slack = (self._slack[alive] - added[:, None]).ravel()
        penalties = (self._penalty[alive] + penalty[:, None]).ravel()
        excess = penalties + self._rate * slack
        kept = np.flatnonzero(penalties < self._best)
        kept = kept[np.argsort(-slack[kept], kind="stable")]
        # A state with less slack than another must cost less to be worth keeping.
        cheapest_before = np.concatenate(([np.inf], np.minimum.accumulate(excess[kept])))[:-1]
        kept = kept[excess[kept] < cheapest_before]
        rows, columns = np.divmod(kept, max(1, alive.size))
        parents, taken = alive[columns], options[rows]
        self._slack, self._penalty = slack[kept], penalties[kept]
        last = int(np.count_nonzero(self._slack >= 0)) - 1
        if last >= 0 and excess[kept[last]] < self._best:
            self._best = float(excess[kept[last]])
            self._best_at = (len(self._trail), int(parents[last]), int(taken[last]))
        self._trail.append((parents, taken))
