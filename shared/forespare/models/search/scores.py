"""The runs that candidates have had so far. All get the same lives and the same alarms."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from forespare.models.search.space import Point, SearchOptions, Space
from forespare.models.simulation.costs import fair_measure
from forespare.models.simulation.runs import figures_by_run
from forespare.models.simulation.scenario import scenario_of
from forespare.plant.policy import Policy

Floats = NDArray[np.float64]
_SURE = 2.0  # standard errors
_INDIFFERENT = 0.001  # of the total cost: a smaller gain is not worth more runs


@dataclass(slots=True)
class Scores:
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
        cost, _, fill_rate = self._of(point, runs)
        lack = (self.options.min_fill_rate or 0.0) - (fill_rate.mean() - _margin(fill_rate))
        return max(0.0, float(lack)), float(cost.mean())

    def may_beat(self, point: Point, leader: Point, runs: int) -> bool:
        """Whether more runs could still put this candidate usefully ahead of the leader."""
        cost, total, fill_rate = self._of(point, runs)
        leader_cost, _, leader_fill_rate = self._of(leader, runs)
        if floor := self.options.min_fill_rate:
            if fill_rate.mean() + _margin(fill_rate) < floor:
                return False
            if leader_fill_rate.mean() - _margin(leader_fill_rate) < floor:
                return True
        gain = leader_cost - cost
        return bool(gain.mean() + _margin(gain) > _INDIFFERENT * total.mean())

    def _of(self, point: Point, runs: int) -> Floats:
        known = self._simulated.get(point, np.empty((3, 0)))
        if known.shape[1] < runs:
            candidate = self.policy.with_settings(self.space.settings(point), "the search")
            scenario = scenario_of(candidate, self.options.conditions)
            figures = figures_by_run(scenario, range(known.shape[1], runs), self.seed)
            names = (fair_measure(self.space.rule), "total_cost", "fill_rate")
            known = self._simulated[point] = np.hstack([known, [figures[name] for name in names]])
        return known[:, :runs]


def _margin(values: Floats) -> float:
    return _SURE * float(values.std()) / math.sqrt(len(values))
