"""Levels that beat today's on stock and service at once, with no budget or target to be named."""

from dataclasses import dataclass, replace

import numpy as np

from forespare.models.arrays import Floats, Integers
from forespare.models.spares.stocking import ALL_ROUND, Spare, Stocking
from forespare.models.spares.study import SparesStudy

PART_FLOOR = 0.8
"""No part's fill rate is planned below this, unless it is lower today."""
FIRST_SERVICE = 0.95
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
    today, planned = _today_and_planned(study)
    better, kept = _halfway(today, planned), today.model.spares
    return today, better or (None if kept == planned else _halfway(today, kept))


def first_levels(study: SparesStudy) -> tuple[Levels, Levels | None]:
    """Like `improve`, for parts with no levels yet: the least stock for FIRST_SERVICE or more."""
    today, planned = _today_and_planned(study)
    model = Stocking(_guarded(today, planned))
    ample = float(_within(model, 1e30).investments.sum())
    enough = _least_for(model, np.minimum(today.shares_missed, 1 - FIRST_SERVICE), ample)
    return today, None if enough is None else _within(model, enough)


def _today_and_planned(study: SparesStudy) -> tuple[Levels, list[Spare]]:
    planned = study.spares({})
    kept = [
        replace(spare, replenishment=part.compared_rule("min_max", spare.replenishment))
        for part, spare in zip(study.parts, planned, strict=True)
    ]
    return Levels(Stocking(kept), np.array(study.alternatives["min_max"])), planned


def _halfway(today: Levels, spares: list[Spare]) -> Levels | None:
    model, most = Stocking(_guarded(today, spares)), float(today.investments.sum())
    enough = _least_for(model, today.shares_missed, most)
    return None if enough is None else _within(model, (enough + most) / 2)


def _within(model: Stocking, budget: float) -> Levels:
    return Levels(model, model.for_budget(budget, "all-round", exact=False).choice)


def _least_for(model: Stocking, missed: Floats, most: float) -> float | None:
    """Find the least budget up to `most` that misses no more of units, lines and value."""

    def is_as_good(budget: float) -> bool:
        return bool((_within(model, budget).shares_missed <= missed + 1e-12).all())

    least, enough = model.least_investment, most
    if least >= most or not is_as_good(most):
        return None
    for _ in range(_HALVINGS):
        middle = (least + enough) / 2
        least, enough = (least, middle) if is_as_good(middle) else (middle, enough)
    return enough


def _guarded(today: Levels, spares: list[Spare]) -> list[Spare]:
    """Nothing says which parts are critical, so none is dropped or left with poor service."""
    floors = np.minimum(today.model.fill_rates(today.levels) - 1e-6, PART_FLOOR).tolist()
    return [
        replace(spare, least=max(spare.least, min(level, 1)), floor=max(spare.floor, floor))
        for spare, level, floor in zip(spares, today.levels.tolist(), floors, strict=True)
    ]
