"""Levels that beat today's on stock and service at once, with no budget or target to be named."""

from dataclasses import dataclass, replace

import numpy as np

from forespare.models.arrays import Floats, Integers
from forespare.models.spares.stocking import ALL_ROUND, Spare, Stocking
from forespare.models.spares.study import SparesStudy

PART_FLOOR = 0.8
"""No part's fill rate is planned below this, unless it is lower today."""
_HALVINGS = 16


@dataclass(frozen=True, slots=True)
class Levels:
    """A level for each part, with the model of the ordering rules that they run under."""

    model: Stocking
    levels: Integers

    @property
    def investments(self) -> Floats:
        return self.model.investments(self.levels)

    @property
    def orders(self) -> Floats:
        return self.model.orders(self.levels)

    @property
    def lines_missed(self) -> Floats:
        """By part and year."""
        missed: Floats = self.model.lines_per_year * self.model.missed("line-fill", self.levels)
        return missed

    @property
    def shares_missed(self) -> Floats:
        model = self.model
        return np.array([model.shares(s) @ model.missed(s, self.levels) for s in ALL_ROUND])

    @property
    def yearly_costs(self) -> Floats:
        """Holding, ordering, and the emergency cost once for each line that is missed."""
        costs = self.model.costs(self.levels)
        emergency = np.array([spare.emergency_cost for spare in self.model.spares])
        total: Floats = costs["holding"] + costs["ordering"] + emergency * self.lines_missed
        return total


def improve(study: SparesStudy) -> tuple[Levels, Levels | None]:
    """Give today's levels, and better ones if the model knows any.

    The least stock that fills as much as today by units, by lines and by value is less than
    today's. Half of the difference is saved, and half is spent on service. No shortage cost enters.
    Order quantities are the economic ones, or today's if those would take all of the gain.
    """
    planned = study.spares({})
    kept = [
        replace(spare, replenishment=part.compared_rule("min_max", spare.replenishment))
        for part, spare in zip(study.parts, planned, strict=True)
    ]
    today = Levels(Stocking(kept), np.array(study.alternatives["min_max"]))
    better = _halfway(today, planned)
    return today, better or (None if kept == planned else _halfway(today, kept))


def _halfway(today: Levels, spares: list[Spare]) -> Levels | None:
    model = Stocking(_guarded(today, spares))
    missed, most = today.shares_missed + 1e-12, float(today.investments.sum())
    least = model.least_investment

    def within(budget: float) -> Levels:
        return Levels(model, model.for_budget(budget, "all-round", exact=False).choice)

    def is_as_good(budget: float) -> bool:
        return bool((within(budget).shares_missed <= missed).all())

    if least >= most or not is_as_good(most):
        return None
    enough = most
    for _ in range(_HALVINGS):
        middle = (least + enough) / 2
        least, enough = (least, middle) if is_as_good(middle) else (middle, enough)
    return within((enough + most) / 2)


def _guarded(today: Levels, spares: list[Spare]) -> list[Spare]:
    """Nothing says which parts are critical, so none is dropped or left with poor service."""
    floors = np.minimum(today.model.fill_rates(today.levels) - 1e-6, PART_FLOOR).tolist()
    return [
        replace(spare, least=max(spare.least, min(level, 1)), floor=max(spare.floor, floor))
        for spare, level, floor in zip(spares, today.levels.tolist(), floors, strict=True)
    ]
