"""The rows that a model is fitted on: averages, what the part had left, and a weight."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from forespare.models import risk
from forespare.models.arrays import Flags, Floats, Integers
from forespare.models.backtest.history import Life
from forespare.models.learning.risk.averages import LONG_AGO, Averaged, Values, averaged
from forespare.models.learning.risk.regression import Outcomes
from forespare.models.signals import LARGEST

MOST_SIGNALS_TRIED = 100
_NEAR_ROWS, _FAR_ROWS, _FAR_CELLS = 2500, (2500, 20_000), 30_000
_LEAST_PLAUSIBLE, _WIDE_GAP = 0.8, 20
"""A share of a signal's values, and a ratio of two distances from their median."""
_GOLDEN = 0.6180339887498949


@dataclass(frozen=True, slots=True)
class SignalRange:
    name: str
    low: float
    high: float
    every: int
    start: float


@dataclass(frozen=True, eq=False)
class Sample:
    signals: list[SignalRange]
    life: Integers
    age: Integers
    features: Floats
    """By row and signal: the fast, medium and slow average and the change; NaN where missing."""
    outcomes: Outcomes
    is_near: Flags
    """Whether the part failed within the reach."""

    @cached_property
    def balanced(self) -> Floats:
        """Weights that give half to the rows near a failure, where a curve must be right."""
        near, far = (self.outcomes.weight * each for each in (self.is_near, ~self.is_near))
        return np.asarray(near / (near.sum() or 1.0) + far / (far.sum() or 1.0))


def sample_of(lives: Sequence[Life], reach: int) -> Sample | None:
    """Gives None if no signal ever changes."""
    ends = np.array([life.end for life in lives])
    fails = np.array([life.fails for life in lives])
    limits = _limits(lives, ends, fails, reach)
    if not limits:
        return None
    table = averaged(Values.of(lives, list(limits)), limits)
    left, failing = ends[table.life] - table.age, fails[table.life]
    signals = [_range(table, column, name, *limits[name]) for column, name in enumerate(limits)]
    rows = np.arange(len(left))
    last_rows = np.searchsorted(table.life, table.life, "right") - 1
    is_cut_short = np.array([life.is_cut_short for life in lives])[table.life]
    anchor = np.where(is_cut_short & (left <= reach), last_rows, rows)
    weight = _thinned((left <= reach) & (failing | is_cut_short), len(signals))
    kept = weight > 0
    kept[anchor[kept]] = True
    start = np.where(np.isnan(table.start), [each.start for each in signals], table.start)[kept]
    fast, medium, slow = table.fast[kept], table.medium[kept], table.slow[kept]
    features = np.stack([fast, medium, slow, medium - start], axis=-1)
    patience = np.array([risk.patience(each.every) for each in signals])
    features[~table.is_fresh(patience)[kept]] = np.nan
    outcomes = Outcomes(left, failing, anchor, weight).of_rows(kept)
    is_near = (failing & (left <= reach))[kept]
    return Sample(signals, table.life[kept], table.age[kept], features, outcomes, is_near)


def spread_evenly(count: int) -> Floats:
    """Numbers between 0 and 1 that stand in for random ones, and fall in with no rhythm."""
    return np.asarray(np.arange(1, count + 1) * _GOLDEN % 1)


def _limits(
    lives: Sequence[Life], ends: Integers, fails: Flags, reach: int
) -> dict[str, tuple[float, float]]:
    """The range of each signal that varies, drawn so that glitches fall outside it."""
    lives_heard: Counter[str] = Counter()
    for heard in filter(None, (life.signals for life in lives)):
        lives_heard.update(heard.names[each] for each in np.unique(heard.signals))
    most = sorted(lives_heard, key=lambda name: (-lives_heard[name], name))[:MOST_SIGNALS_TRIED]
    names = sorted(name for name in most if lives_heard[name] >= 3)
    values, limits = Values.of(lives, names), {}
    is_near = fails[values.life] & (ends[values.life] - values.age <= reach)
    for column, name in enumerate(names):
        own = values.column == column
        every, near = (
            np.clip(values.value[each], -LARGEST, LARGEST) for each in (own, own & is_near)
        )
        plausible, near = _plausible(every, near)
        for tail in (0.05, 0.005) if len(near) else ():
            usual = np.r_[np.quantile(plausible, [0.02, 0.98]), np.quantile(near, [tail, 1 - tail])]
            if (width := np.ptp(usual)) > 1e-9 * np.abs(usual).max():
                low, high = usual.min() - width / 2, usual.max() + width / 2
                low, high = max(low, every.min()), min(high, every.max())
                limits[name] = tidy(low, width), tidy(high, width)
                break
    return limits


def _plausible(every: Floats, near: Floats) -> tuple[Floats, Floats]:
    """Leave out what lies beyond a wide gap, as -9999 for "no reading" does, however often.

    Such values stay if they are much more common near a failure.
    """
    middle = np.median(every)
    outer = np.sort(np.abs(every - middle))[int(_LEAST_PLAUSIBLE * len(every)) :]
    farthest = outer[:-1][(outer[1:] > _WIDE_GAP * outer[:-1]) & (outer[:-1] > 0)].min(
        initial=np.inf
    )
    usually, when_near = (np.abs(each - middle) > farthest for each in (every, near))
    if when_near.sum() > 3 * usually.mean() * len(near) + 3:
        return every, near
    return every[~usually], near[~when_near]


def tidy(value: float, width: float) -> float:
    """Round a value to about a ten-thousandth of the width of its range."""
    return round(float(value), 4 - int(np.floor(np.log10(width)))) + 0.0


def _range(table: Averaged, column: int, name: str, low: float, high: float) -> SignalRange:
    heard, came = table.heard[:, column], np.isfinite(table.turn[:, column])
    again = came & (table.before > LONG_AGO) & (np.roll(heard, 1) > LONG_AGO)
    gaps = (heard - np.roll(heard, 1))[again]
    every = int(np.clip(np.median(gaps) if len(gaps) else 1, 1, 1000))
    starts = table.start[came, column]
    starts = table.medium[came, column] if np.isnan(starts).all() else starts
    return SignalRange(name, low, high, every, tidy(np.nanmedian(starts), high - low))


def _thinned(is_near: Flags, signals: int) -> Floats:
    """Weights for a share of the rows that stands for them all; 0 for the others."""
    weight = np.zeros(len(is_near))
    far_rows = int(np.clip(_FAR_CELLS // signals, *_FAR_ROWS))
    for rows, most in ((np.flatnonzero(is_near), _NEAR_ROWS), (np.flatnonzero(~is_near), far_rows)):
        share = min(1.0, most / max(len(rows), 1))
        weight[rows[spread_evenly(len(rows)) < share]] = 1 / share
    return weight
