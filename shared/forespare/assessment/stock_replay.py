"""Levels planned without the latest months and today's, both run through those months' issues."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np

from forespare.assessment.findings import Change, Cost, less_its_share, margin_of
from forespare.models.arrays import Floats
from forespare.models.spares.history import History
from forespare.models.spares.improvement import Levels
from forespare.models.spares.replay import DemandReplay, Tally
from forespare.models.spares.study import SparesStudy

Service = Literal["units", "lines", "value"]
SERVICE_LABELS: dict[Service, str] = {
    "units": "Fill rate by units",
    "lines": "Fill rate by issues",
    "value": "Fill rate by value",
}
TOLERANCE = 0.02
"""A proposal may fall this far short of today's service in the replay, if chance explains it."""


@dataclass(frozen=True, slots=True)
class StockReplay:
    """`stock_value` is the mean on hand. Counts and costs are for a year."""

    planned_on: str
    replayed_on: str
    months: float
    issues: int
    stock_value: Change
    service: dict[Service, Change]
    shortages: Change
    forecast_shortages: Change
    """What the model expected. Issues are booked when stock allows, so a replay may show fewer."""
    orders: Change
    cost: Change
    costs: dict[Cost, Change]
    rates: dict[Cost, tuple[float, float]]
    """The lowest and highest figure that a part has for each cost."""

    @property
    def objection(self) -> str | None:
        """Why the replay speaks against the proposal, if it does."""
        for key, each in self.service.items():
            if each.high < 0 or each.difference < -TOLERANCE:
                return (
                    f"in the replay, new levels lowered the {SERVICE_LABELS[key].lower()} "
                    f"from {each.today:.1%} to {each.proposed:.1%}."
                )
        if self.cost.verdict == "loses":
            return "in the replay, new levels cost no less than today's."
        return None


Planner = Callable[[SparesStudy], tuple[Levels, Levels | None]]


def replay_stock(study: SparesStudy, plan: Planner) -> StockReplay | None:
    """Plan on the study's planning months and replay the rest. None if no levels are found."""
    today, better = plan(study)
    return compare_levels(today, better, study.history) if better and study.history else None


def compare_levels(today: Levels, better: Levels, history: History) -> StockReplay:
    """Run both through the history, and count its held-out months."""
    demand = DemandReplay(history, today.model.spares)
    old, new = (demand.run(each.model.spares, each.levels) for each in (today, better))
    years, prices = (history.end - len(history.planning_months)) / 12, today.model.prices
    rates: dict[Cost, Floats] = {
        "holding": np.array([spare.holding_rate for spare in better.model.spares]),
        "ordering": np.array([spare.replenishment.order_cost for spare in better.model.spares]),
        "shortage": np.array([spare.emergency_cost for spare in better.model.spares]),
    }

    def costs(tally: Tally) -> dict[Cost, Floats]:
        return {
            "holding": rates["holding"] * prices * tally.on_hand,
            "ordering": rates["ordering"] * tally.orders / years,
            "shortage": rates["shortage"] * tally.lines_missed / years,
        }

    before, after = costs(old), costs(new)
    added_shortages = (new.lines_missed - old.lines_missed) / years
    usual = added_shortages - less_its_share(added_shortages, old.lines)
    expected = (
        rates["holding"] * (better.investments - today.investments)
        + rates["ordering"] * (better.orders - today.orders)
        + rates["shortage"] * usual
    )
    return StockReplay(
        planned_on=_period(history.planning_months),
        replayed_on=_period(history.months[-history.held_out :]),
        months=12 * years,
        issues=int(old.lines.sum()),
        stock_value=_summed(
            prices * old.on_hand, prices * new.on_hand, better.investments - today.investments
        ),
        service={
            "units": _filled(old.units, old.units_missed, new.units_missed),
            "lines": _filled(old.lines, old.lines_missed, new.lines_missed),
            "value": _filled(
                *(prices * x for x in (old.units, old.units_missed, new.units_missed))
            ),
        },
        shortages=_summed(old.lines_missed / years, new.lines_missed / years, usual),
        forecast_shortages=Change(
            float(today.lines_missed.sum()), float(better.lines_missed.sum())
        ),
        orders=_summed(old.orders / years, new.orders / years, better.orders - today.orders),
        cost=_summed(
            np.sum(list(before.values()), axis=0), np.sum(list(after.values()), axis=0), expected
        ),
        costs={key: Change(float(before[key].sum()), float(after[key].sum())) for key in before},
        rates={key: (float(each.min()), float(each.max())) for key, each in rates.items()},
    )


def _summed(old: Floats, new: Floats, expected: Floats) -> Change:
    """What the model did not expect of a part's change is taken for chance."""
    return Change(float(old.sum()), float(new.sum()), margin_of(new - old - expected))


def _filled(asked: Floats, old: Floats, new: Floats) -> Change:
    """A share of all demand. Each part's misses are one observation, as they come in runs."""
    whole = float(asked.sum()) or 1.0
    margin = margin_of(less_its_share(old - new, asked)) / whole
    return Change(1 - float(old.sum()) / whole, 1 - float(new.sum()) / whole, margin)


def _period(months: range) -> str:
    first, last = (date(each // 12, each % 12 + 1, 1) for each in (months[0], months[-1]))
    return f"{first:%B %Y}" if first == last else f"{first:%B %Y} to {last:%B %Y}"
