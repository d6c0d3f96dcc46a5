"""The service to expect of a plan: the model's figure, corrected by a trial, with a range."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import betaincinv

from forespare.models.arrays import Floats, Integers
from forespare.models.spares.history import History
from forespare.models.spares.replay import Tally
from forespare.models.spares.stocking import SHARES, Measure, Share, Stocking, StockPerformance
from forespare.plant.durations import DAYS_PER_MONTH

RANGE = 0.95
_PRIOR_SHORTAGES = 4
"""The model's figure weighs as much as a trial that expects this many independent shortages."""
_BETWEEN_PERIODS = 0.25
"""By how much the log odds of a miss differ from one period to the next, for the whole table."""
_EDGE = 1e-9


@dataclass(frozen=True, slots=True)
class ExpectedShare:
    """A share filled, and the range that should hold it 19 times in 20."""

    value: float
    low: float
    high: float


@dataclass(frozen=True, slots=True)
class Correction:
    """A factor on the model's odds of a miss. The defaults are those of an untried model."""

    odds: float = 1.0
    doubt: float = 1 / _PRIOR_SHORTAGES
    """The variance of the factor's logarithm."""
    scatter: float = 1.0
    """How much more the parts' misses varied than the model says."""

    def corrected(self, filled: float) -> float:
        return filled / (filled + (1 - filled) * self.odds)

    def needed_for(self, filled: float) -> float:
        """The model's figure to plan for. A lucky trial is no reason to stock less."""
        return Correction(1 / max(self.odds, 1)).corrected(filled)


Corrections = dict[Share, Correction]


def learn_corrections(
    stocking: Stocking, levels: Integers, tally: Tally, history: History
) -> Corrections:
    """Compare a replay with the model. The fewer shortages it could show, the less it counts.

    A model errs less on a longer history, so the correction shrinks by the months held out.
    """
    months, kept = history.held_out, len(history.planning_months) / len(history.months)
    corrections = {}
    for share in SHARES:
        by_line, weights = share == "line-fill", stocking.weights(share)
        asked = weights * (tally.lines if by_line else tally.units)
        missed = weights * (tally.lines_missed if by_line else tally.units_missed)
        model, variance = _model(stocking, levels, share, months)
        if not asked.any() or not _EDGE < model < 1 - _EDGE:
            continue
        seen = float(missed.sum() / asked.sum())
        foreseen = stocking.shares(share) * (stocking.missed(share, levels) - model)
        surprises = (missed - seen * asked) / asked.sum() - foreseen
        scatter = float(np.clip(surprises @ surprises / variance, 1, 10))
        shortages = (model * (1 - model)) ** 2 / (variance * scatter)
        blended = model + (seen - model) * shortages / (shortages + _PRIOR_SHORTAGES)
        odds = (blended / (1 - blended) / (model / (1 - model))) ** kept
        corrections[share] = Correction(odds, 1 / (shortages + _PRIOR_SHORTAGES), scatter)
    return corrections


def expect(
    stocking: Stocking, levels: Integers, corrections: Corrections, months: int
) -> dict[Share, ExpectedShare]:
    """What some months to come should fill."""
    expected = {}
    for share in SHARES:
        correction = corrections.get(share, Correction())
        model, variance = _model(stocking, levels, share, months)
        filled = correction.corrected(1 - model)
        widest = filled * (1 - filled)
        if widest < _EDGE:
            expected[share] = ExpectedShare(filled, filled, filled)
            continue
        variance *= correction.scatter * widest / (model * (1 - model))
        variance += widest**2 * (correction.doubt + _BETWEEN_PERIODS**2)
        weight = max(widest / variance - 1, 0.5)
        tails = [(1 - RANGE) / 2, (1 + RANGE) / 2]
        low, high = betaincinv(filled * weight, (1 - filled) * weight, tails).tolist()
        expected[share] = ExpectedShare(filled, min(low, filled), max(high, filled))
    return expected


def corrected(
    outcome: StockPerformance, corrections: Corrections, measure: Measure
) -> StockPerformance:
    figures = {
        SHARES[share]: each.corrected(getattr(outcome, SHARES[share]))
        for share, each in corrections.items()
    }
    if measure != "machine" and measure in corrections:
        figures["service"] = figures[SHARES[measure]]
    return replace(outcome, **figures)  # type: ignore[arg-type]


def _model(stocking: Stocking, levels: Integers, share: Share, months: int) -> tuple[float, float]:
    """The share that the model expects to miss, and roughly its variance over some months.

    Misses come in runs of about a lump and a standard deviation of the demand to cover. The
    doubt about a part's rate lasts through all the months.
    """
    demands = [spare.demand for spare in stocking.spares]
    doubt = np.array([each.rate_doubt for each in demands])
    ratio: Floats = np.ones(doubt.size)
    per_year = stocking.lines_per_year
    if share != "line-fill":
        ratio, per_year = np.array([each.variance_to_mean for each in demands]), stocking.per_year
    days = np.array(
        [s.demand.lead_time_days + s.replenishment.review_days for s in stocking.spares]
    )
    run = ratio + np.sqrt(per_year / 12 * days / DAYS_PER_MONTH * ratio)
    shares, missed = stocking.shares(share), stocking.missed(share, levels)
    model = min(1.0, float(shares @ missed))
    within, between = missed * (1 - missed), (missed - model) ** 2
    chance = run * (within + between) / np.maximum(per_year * months / 12, _EDGE)
    return model, max(float(shares**2 @ (chance + doubt * (between + 4 * within**2))), _EDGE**2)
