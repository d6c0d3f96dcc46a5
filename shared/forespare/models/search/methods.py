"""Three ways to find the cheapest point: a race, R-BEESE, and the whole grid."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import combinations, product

import numpy as np

from forespare.models.arrays import Floats
from forespare.models.search.space import Method, Point, SearchOptions, Space
from forespare.models.simulation.costs import fair_measure
from forespare.models.simulation.runs import Progress, figures_by_run
from forespare.models.simulation.scenario import scenario_of
from forespare.plant.policy import Policy

_SURE = 2.0  # standard errors
_INDIFFERENT = 0.001  # of the total cost: a smaller gain is not worth more runs
_SCAN_POINTS = 9
_MOST_SCANS = 4
_MOST_RACES = 25
_CURVE_REACH = 3  # levels either way, over which shortages are taken to fall at one rate
_BEESE_RUNS, _BEESE_PATIENCE, _BEESE_REACH = 5, 100, 2


@dataclass(slots=True)
class Scores:
    """The runs that candidates have had so far. All get the same lives and the same alarms."""

    policy: Policy
    space: Space
    options: SearchOptions
    seed: int
    _simulated: dict[Point, Floats] = field(default_factory=dict)

    @property
    def candidates(self) -> int:
        return len(self._simulated)

    @property
    def runs(self) -> int:
        return sum(each.shape[1] for each in self._simulated.values())

    def rank(self, point: Point, runs: int) -> tuple[float, float]:
        """Lower is better: first what the fill rate may lack, then the mean cost."""
        cost, _, fill_rate, _ = self._of(point, runs)
        lack = (self.options.min_fill_rate or 0.0) - (fill_rate.mean() - _margin(fill_rate))
        return max(0.0, float(lack)), float(cost.mean())

    def may_beat(self, point: Point, leader: Point, runs: int) -> bool:
        """Whether more runs could still put this candidate usefully ahead of the leader."""
        cost, total, fill_rate, _ = self._of(point, runs)
        leader_cost, _, leader_fill_rate, _ = self._of(leader, runs)
        if floor := self.options.min_fill_rate:
            if fill_rate.mean() + _margin(fill_rate) < floor:
                return False
            if leader_fill_rate.mean() - _margin(leader_fill_rate) < floor:
                return True
        gain = leader_cost - cost
        return bool(gain.mean() + _margin(gain) > _INDIFFERENT * total.mean())

    def split_cost(self, point: Point) -> tuple[float, float, float]:
        """Over all the runs: the cost but for shortages, theirs, and the margin of error on it."""
        cost, _, _, shortage = self._of(point, self.options.runs)
        return float((cost - shortage).mean()), float(shortage.mean()), _margin(shortage)

    def _of(self, point: Point, runs: int) -> Floats:
        known = self._simulated.get(point, np.empty((4, 0)))
        if known.shape[1] < runs:
            candidate = self.policy.with_settings(self.space.settings(point), "the search")
            scenario = scenario_of(candidate, self.options.conditions)
            figures = figures_by_run(scenario, range(known.shape[1], runs), self.seed)
            names = (fair_measure(candidate), "total_cost", "fill_rate", "shortage_cost")
            known = self._simulated[point] = np.hstack([known, [figures[name] for name in names]])
        return known[:, :runs]


def _margin(values: Floats) -> float:
    return _SURE * float(values.std()) / math.sqrt(len(values))


def race(scores: Scores, progress: Progress) -> Point:
    """Scan each axis with few runs, then race the leader's neighbours until none beats it.

    A level that is too low looks cheapest, with no spread at all, until one of its rare shortages
    has been seen. So a race starts with an eighth of the runs, and the level is settled on all.
    """
    space, most = scores.space, scores.options.runs
    leader = space.start
    for _ in range(_MOST_SCANS):
        before = leader
        for axis in range(len(space.axes)):
            leader = _scan(scores, leader, axis, max(min(8, most), most // 32))
        if leader == before:
            break
    progress(0.3)
    led: set[Point] = set()
    while leader not in led and len(led) < _MOST_RACES:
        led.add(leader)
        leader = _race_once(scores, [leader, *_neighbours(space, leader)])
    if space.level_axis is not None:
        leader = _settle_level(scores, leader, space.level_axis)
    progress(0.7)
    return leader


def _settle_level(scores: Scores, leader: Point, axis: int) -> Point:
    """Walk the stock level to the foot of its smoothed cost curve."""

    def at(level: int) -> Point:
        return (*leader[:axis], level, *leader[axis + 1 :])

    best, most = leader[axis], scores.options.runs
    known: dict[int, tuple[float, float, float]] = {}
    led: set[int] = set()
    while best not in led and len(led) < _MOST_RACES:
        led.add(best)
        for level in filter(lambda each: scores.space.holds(at(each)), range(best - 1, best + 3)):
            if level == best + 2 and 2 * (known[best + 1][0] - known[best][0]) > known[best][1]:
                break  # its stock would cost more than all the shortages that are left
            known[level] = scores.split_cost(at(level))
        near = [each for each in known if abs(each - best) <= _CURVE_REACH]
        near.sort(key=lambda each: abs(each - best))
        costs = dict(zip(near, smoothed_costs(near, [known[each] for each in near]), strict=True))
        best = min(near, key=lambda each: (scores.rank(at(each), most)[0], round(costs[each], 6)))
    return at(best)


def smoothed_costs(levels: list[int], split_costs: list[tuple[float, float, float]]) -> Floats:
    """The costs of neighbouring levels, if shortages fall geometrically and the rest rises evenly.

    Two levels differ by a handful of shortages, and the curve pools those of all. It moves no cost
    by more than its margin of error, so it leaves alone what the runs show clearly.
    """
    steps, (rest, shortage, margin) = np.array(levels), np.array(split_costs).T
    measured, seen = rest + shortage, shortage > 0
    if seen.sum() < 3:
        return np.asarray(measured)
    curve = np.polyval(np.polyfit(steps, rest, 1), steps)
    curve += np.exp(np.polyval(np.polyfit(steps[seen], np.log(shortage[seen]), 1), steps))
    return np.asarray(np.clip(curve, measured - margin, measured + margin))


def _scan(scores: Scores, best: Point, axis: int, runs: int) -> Point:
    """The best along one axis: a few points over all of it, then ever closer round the best."""
    size, level = scores.space.shape[axis], scores.space.level_to_follow(axis)
    stride = -(-size // _SCAN_POINTS)
    indices = [*range(0, size, stride), size - 1]
    while True:
        line = [(*best[:axis], index, *best[axis + 1 :]) for index in indices if 0 <= index < size]
        if level is not None:
            line = [_scan(scores, point, level, runs) for point in line]
        best = min([best, *line], key=lambda point: scores.rank(point, runs))
        if stride == 1:
            return best
        stride = -(-stride // 2)
        indices = [best[axis] - stride, best[axis] + stride]


def _race_once(scores: Scores, field: list[Point]) -> Point:
    """Double the runs of those still close, until one is left or the runs are spent."""
    most = scores.options.runs
    runs = max(min(16, most), most // 8)
    while True:
        leader = min(field, key=lambda point: scores.rank(point, runs))
        field = [each for each in field if each == leader or scores.may_beat(each, leader, runs)]
        if len(field) == 1 or runs == most:
            return leader
        runs = min(2 * runs, most)


def _neighbours(space: Space, centre: Point) -> Iterator[Point]:
    """Up to two steps along an axis, or one along each of two."""
    axes = range(len(centre))
    moves = [{axis: steps} for axis in axes for steps in (-1, 1, -2, 2)]
    moves += [
        dict(zip(pair, steps, strict=True))
        for pair in combinations(axes, 2)
        for steps in product((-1, 1), repeat=2)
    ]
    points = (tuple(centre[axis] + move.get(axis, 0) for axis in axes) for move in moves)
    return filter(space.holds, points)


def r_beese(scores: Scores, progress: Progress) -> Point:
    """As published: sample anywhere or near the best, evenly, until 100 visits bring no gain."""
    random, shape = np.random.default_rng(scores.seed), np.array(scores.space.shape, dtype=int)
    best: Point = tuple(random.integers(shape).tolist())
    visits_without_gain = 0
    while visits_without_gain < _BEESE_PATIENCE:
        low, high = np.zeros_like(shape), shape
        if random.random() < 0.5:
            low = np.maximum(np.array(best, dtype=int) - _BEESE_REACH, 0)
            high = np.minimum(np.array(best, dtype=int) + _BEESE_REACH + 1, shape)
        point: Point = tuple(random.integers(low, high).tolist())
        if scores.rank(point, _BEESE_RUNS) < scores.rank(best, _BEESE_RUNS):
            best, visits_without_gain = point, 0
        else:
            visits_without_gain += 1
    progress(1)
    return best


def grid(scores: Scores, progress: Progress) -> Point:
    """Every point, with all the runs."""
    points = list(product(*map(range, scores.space.shape)))
    ranks = {}
    for point in points:
        ranks[point] = scores.rank(point, scores.options.runs)
        progress(1 / len(points))
    return min(points, key=ranks.__getitem__)


METHODS: dict[Method, Callable[[Scores, Progress], Point]] = {
    "race": race,
    "r-beese": r_beese,
    "grid": grid,
}
