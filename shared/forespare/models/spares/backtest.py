"""A plan and its rivals on held-out months, and which of the model's claims that bears out."""

from dataclasses import dataclass, replace

import numpy as np

from forespare.errors import InputError
from forespare.models.arrays import Integers
from forespare.models.spares.expectation import Corrections, learn_corrections
from forespare.models.spares.replay import BacktestResult, DemandReplay, usual_rule
from forespare.models.spares.stocking import Measure, Share, Stocking, StockPerformance
from forespare.models.spares.study import SparesStudy

TOLERANCE = 0.02
"""A replay bears a figure out if it falls no further short than this."""
REPLAYED: dict[Share, str] = {
    "fill-rate": "unit_fill_rate",
    "line-fill": "line_fill_rate",
    "value-fill": "value_fill_rate",
    "dearest": "dearest_fill_rate",
}

Rivals = dict[str, tuple[Stocking, Integers]]
"""By name: other levels, with the model of the ordering rule that they run under."""


@dataclass(frozen=True, slots=True)
class Backtest:
    """What the held-out months filled under "plan", "usual_rule" and each compared stock."""

    planned_on: range
    replayed_on: range
    results: dict[str, BacktestResult]
    stated: StockPerformance
    """What was said of the replayed plan beforehand."""
    borne_out: bool | None
    """The plan filled what was said, and no rival filled more for less. None without demand."""
    matched: dict[str, bool]
    """By compared stock: the cheapest plan for its service filled as much as it did."""
    corrections: Corrections


def rivals_of(study: SparesStudy, stocking: Stocking) -> Rivals:
    rivals = {}
    for name, levels in study.alternatives.items():
        spares = [
            replace(spare, replenishment=part.compared_rule(name, spare.replenishment))
            for part, spare in zip(study.parts, stocking.spares, strict=True)
        ]
        model = stocking if spares == stocking.spares else Stocking(spares, stocking.measure)
        rivals[name] = model, np.array(levels)
    return rivals


def run_backtest(
    study: SparesStudy,
    stocking: Stocking,
    levels: Integers,
    stated: StockPerformance,
    rivals: Rivals,
) -> Backtest:
    history = study.history
    assert history is not None
    replay = DemandReplay(history, stocking.spares)

    def replayed(model: Stocking, levels: Integers) -> BacktestResult:
        investment = float(model.investments(levels).sum())
        return replay.run(model.spares, levels).result(investment, model.prices)

    def is_matched(name: str) -> bool:
        model, other = rivals[name]
        try:
            cheapest = stocking.for_service(model.outcome(other).service, exact=False).choice
        except InputError:
            return False
        return _fills_as_much(replayed(stocking, cheapest), results[name])

    tally = replay.run(stocking.spares, levels)
    results = {
        "plan": tally.result(stated.investment, stocking.prices),
        "usual_rule": replayed(stocking, usual_rule(history, stocking.spares)),
    } | {name: replayed(*rival) for name, rival in rivals.items()}
    return Backtest(
        planned_on=history.planning_months,
        replayed_on=history.months[-history.held_out :],
        results=results,
        stated=stated,
        borne_out=_is_borne_out(results, stated, stocking.measure),
        matched={name: is_matched(name) for name in rivals},
        corrections=learn_corrections(stocking, levels, tally, history),
    )


def _fills_as_much(one: BacktestResult, other: BacktestResult) -> bool:
    keys = ("unit_fill_rate", "line_fill_rate", "value_fill_rate")
    return one.unit_fill_rate is not None and all(
        (getattr(one, key) or 0) >= (getattr(other, key) or 0) - TOLERANCE for key in keys
    )


def _is_borne_out(
    results: dict[str, BacktestResult], stated: StockPerformance, measure: Measure
) -> bool | None:
    """A replay cannot show machine service, so such a plan is judged by its fill rate."""
    key = REPLAYED["fill-rate" if measure == "machine" else measure]
    plan = results["plan"]
    filled = getattr(plan, key)
    if filled is None:
        return None
    is_beaten = any(
        each.investment <= plan.investment and getattr(each, key) > filled + TOLERANCE
        for each in results.values()
    )
    said = stated.fill_rate if measure == "machine" else stated.service
    return bool(filled >= said - TOLERANCE and not is_beaten)
