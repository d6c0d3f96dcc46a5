"""Demand to come, from monthly histories: its mean, its lumpiness and the doubt about it.

A month has demand with some chance, and that demand has a size. Recent months weigh more, and a
thin history borrows chance, size and spread from its category and the table. How much is chosen
by the likelihood of the history's last third, as predicted from the months before.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaln

from forespare.models.arrays import Floats, Integers

_CHOICES: dict[str, tuple[float, ...]] = {
    "pooling": (0.25, 0.5, 1, 2, 4, 8, 16, 32, 64, 128),
    "discount": (0.6, 0.7, 0.8, 0.85, 0.9, 0.93, 0.95, 0.97, 0.985, 0.995),
    "widening": (0.8, 1, 1.25, 1.5, 2, 2.5, 3),
    "drift": (0, 0.01, 0.025, 0.05, 0.1, 0.2, 0.3, 0.45, 0.7, 1),
    "size_pooling": (0.1, 0.25, 0.5, 1, 2, 4, 8),
    "size_discount": (0.6, 0.7, 0.8, 0.85, 0.9, 0.93, 0.95, 0.97, 0.985, 0.995),
    "spread_pooling": (1, 3, 10, 30),
}
_MOST_PARTS_SCORED = 3000
_MOST_MONTHS_SCORED = 24
_BLOCK = 3
_WORST_SCORE = -20
"""Of one total, so that a single freak demand cannot choose the smoothing for a whole table."""
_CATEGORY_PRIOR_PARTS = 3
_TINY = 1e-12
_UNDERFLOW = 1e-100


@dataclass(frozen=True, slots=True)
class Smoothing:
    """How a history is weighed. The defaults stand where it is too short to choose others."""

    discount: float = 0.97
    """What a month counts for, against the one after it, in the chance of demand."""
    size_discount: float = 0.97
    """The same, in the size of demand."""
    pooling: float = 2
    """How many months of a part's own its category's chance of demand is worth."""
    size_pooling: float = 0.25
    """How many demands of a part's own its category's size is worth."""
    spread_pooling: float = 3
    """The same, for the spread of sizes."""
    widening: float = 1
    """A factor on the lumpiness seen: a few demands seldom include the largest."""
    drift: float = 0.05
    """The squared coefficient of variation by which a rate moves while a plan is in use."""


@dataclass(frozen=True, slots=True)
class Prediction:
    """By part. Demand in t months has the variance mean·t·ratio + (mean·t)²·doubt."""

    mean: Floats
    ratio: Floats
    doubt: Floats

    def log_likelihood(self, units: Floats, months: Floats) -> float:
        """Score totals, by part and period, under the negative binomial."""
        mean = self.mean[:, None] * months + _TINY
        excess = self.ratio[:, None] - 1 + mean * self.doubt[:, None] + 1e-6
        shape, asked = mean / excess, units > 0
        count, of_asked = units[asked], shape[asked]
        terms = gammaln(count + of_asked) - gammaln(of_asked) - count * np.log1p(1 / excess[asked])
        scores = -shape * np.log1p(excess)
        scores[asked] += terms - gammaln(count + 1)
        return float(np.maximum(scores, _WORST_SCORE).sum())


class Histories:
    """Units by part and month, with NaN where nothing is known. `groups` numbers the categories."""

    def __init__(self, monthly: Floats, groups: Integers, installed: Floats) -> None:
        self._monthly, self._groups, self._installed = monthly, groups, installed
        units = np.nan_to_num(monthly)
        known, asked = (~np.isnan(monthly)).astype(float), (units > 0).astype(float)
        self._terms = (known, asked, units, units**2)
        self._quiet_share = 1 - asked.sum(axis=1) / np.maximum(known.sum(axis=1), 1)
        self._sums: dict[float, list[Floats]] = {}

    def predict(self, smoothing: Smoothing) -> Prediction:
        chance, chance_doubt, own_chance = self._chance(smoothing)
        thin = np.maximum(1 - own_chance, 0.01)  # a part that is asked for monthly borrows nothing
        size, variance, size_doubt = self._size(smoothing, thin)
        mean = chance * size
        ratio = size * (1 - chance) + variance * (1 + size_doubt) / size
        months = self._weighed(smoothing.size_discount)[0] + smoothing.pooling
        poisson_doubt = 1 / np.maximum(mean * months, 0.5)
        return Prediction(
            mean=mean,
            ratio=1 + smoothing.widening * np.maximum(ratio - 1, 0),
            doubt=np.maximum(chance_doubt + size_doubt, poisson_doubt) + smoothing.drift,
        )

    def choose_smoothing(self) -> Smoothing:
        """Climb the likelihood one setting at a time. A step from the default costs one unit."""
        folds, best = self._folds(), Smoothing()
        scores: dict[Smoothing, float] = {}

        def score(smoothing: Smoothing) -> float:
            if smoothing not in scores:
                fits = (
                    earlier.predict(smoothing).log_likelihood(units, months)
                    for earlier, units, months in folds
                )
                scores[smoothing] = sum(fits) / 2 - _steps_from_default(smoothing)
            return scores[smoothing]

        while folds:
            start = best
            for name in _CHOICES:
                while (step := max(_neighbours(best, name), key=score)) != best:
                    best = step
            if best == start:
                break
        return best

    def _folds(self) -> list[tuple["Histories", Floats, Floats]]:
        """From three points in the last third: the months before, and the quarters after."""
        parts, length = self._monthly.shape
        scored = min(length // 3, _MOST_MONTHS_SCORED)
        sample = slice(None, None, -(-parts // _MOST_PARTS_SCORED))
        monthly, folds = self._monthly[sample], []
        for left in sorted({scored, 2 * scored // 3, scored // 3} - {0}):
            before, after = monthly[:, :-left], monthly[:, -left:]
            if np.nansum(before) > 0:
                starts = np.arange(0, left, _BLOCK)
                units = np.add.reduceat(np.nan_to_num(after), starts, axis=1)
                months = np.add.reduceat(1.0 * ~np.isnan(after), starts, axis=1)
                earlier = Histories(before, self._groups[sample], self._installed[sample])
                folds.append((earlier, units, months))
        return folds

    def _chance(self, smoothing: Smoothing) -> tuple[Floats, Floats, Floats]:
        """The chance of demand in a month, the doubt about it, and the part's own share."""
        months, busy, *_ = self._weighed(smoothing.discount)
        own = busy / (months + _TINY**2)
        usual = self._usual(own, months / (months.max() + _TINY))
        relative = self._installed / (self._usual(self._installed, np.ones(own.size)) + _TINY)
        usual = 1 - (1 - np.minimum(usual, 1)) ** relative
        chance = (busy + smoothing.pooling * usual) / (months + smoothing.pooling)
        # A part that is plainly unlike the others keeps its own figure, within three errors.
        # One that is asked for nearly every month keeps it whole.
        error = 3 * np.sqrt((busy + 1) * (months - busy + 1) / (months + 2) ** 3)
        chance = chance.clip(own - error * np.minimum(5 * self._quiet_share, 1), own + error)
        doubt = (1 - chance) / np.maximum(chance * (months + smoothing.pooling + 1), 0.1)
        return chance, doubt, busy / (months + 1)

    def _size(self, smoothing: Smoothing, thin: Floats) -> tuple[Floats, Floats, Floats]:
        """The mean and variance of a month's demand if there is any, and the doubt about the mean.

        Spread is the variance beyond Poisson demand's, as a share of size·(size - 1). Unlike the
        variance, it can be shared by small and large parts.
        """
        _, busy, units, squares, squared_weights = self._weighed(smoothing.size_discount)
        is_asked, busy = busy > 0, np.maximum(busy, _UNDERFLOW)
        count = np.where(is_asked, busy**2 / np.maximum(squared_weights, _UNDERFLOW**2), 0)
        own = np.where(is_asked, np.maximum(units / busy, _TINY), 1.0)
        borrowed = smoothing.size_pooling * thin
        usual = self._usual(np.log(own), is_asked.astype(float))
        kept, distance = count / (count + borrowed), np.log(own) - usual
        # Sizes are pooled as logarithms. The last term keeps the table's total from shrinking,
        # but lifts no part above both its own size and the usual one.
        between = self._usual(distance**2, is_asked.astype(float))
        size = np.exp(usual + kept * distance + (1 - kept**2) * between / 2)
        size = np.minimum(size, np.maximum(own, self._usual(own, is_asked.astype(float))))
        freedom = np.maximum(count - 1, 0)
        own_variance = np.maximum(squares / busy - own**2, 0) * count / (freedom + _TINY)
        room = own * np.maximum(own - 1, 0)
        own_spread = (own_variance - _poisson_size_variance(own)) / (room + _TINY)
        evidence = np.where(freedom > 1e-6, freedom * room / (room + 1), 0)
        borrowed = smoothing.spread_pooling * thin
        usual = self._usual(own_spread, evidence)
        spread = (evidence * own_spread + borrowed * usual) / (evidence + borrowed)
        variance = (_poisson_size_variance(size) + spread * size * (size - 1).clip(0)).clip(0)
        return size, variance, variance / size**2 / np.maximum(count + smoothing.size_pooling, 1)

    def _usual(self, values: Floats, weights: Floats) -> Floats:
        """Each part's category's weighted mean. A small category leans on the table's."""
        total, counted = float(weights.sum()), np.count_nonzero(weights)
        if total <= _TINY:
            return np.zeros(values.size)
        prior = _CATEGORY_PRIOR_PARTS * total / counted
        sums = np.bincount(self._groups, values * weights) + prior * (values @ weights) / total
        means: Floats = (sums / (np.bincount(self._groups, weights) + prior))[self._groups]
        return means

    def _weighed(self, discount: float) -> Sequence[Floats]:
        """Discounted sums: months known, months with demand, units, units², and weights²."""
        if discount not in self._sums:
            weights = discount ** np.arange(self._monthly.shape[1] - 1, -1, -1.0)
            weights = np.maximum(weights, _UNDERFLOW)
            sums: list[Floats] = [each @ weights for each in self._terms]
            self._sums[discount] = [*sums, self._terms[1] @ weights**2]
        return self._sums[discount]


def lead_time_sd(lead_times: Sequence[float]) -> float:
    """The spread of the next lead time, allowing for how few were seen. 0 for under three."""
    count = len(lead_times)
    return float(np.std(lead_times, ddof=1) * np.sqrt(1 + 1 / count)) if count >= 3 else 0.0


def _poisson_size_variance(size: Floats) -> Floats:
    """The variance of Poisson counts above zero whose mean is `size`, to within 3%."""
    size = np.maximum(size, 1)
    rate = size * -np.expm1(-(size - 1) * (1 + 1 / size ** (2 / 3)))
    variance: Floats = size * np.maximum(1 + rate - size, 0)
    return variance


def _neighbours(smoothing: Smoothing, name: str) -> list[Smoothing]:
    values = _CHOICES[name]
    at = values.index(getattr(smoothing, name))
    nearby = values[max(at - 1, 0) : at + 2]
    return [smoothing, *(replace(smoothing, **{name: value}) for value in nearby)]


def _steps_from_default(smoothing: Smoothing) -> int:
    return sum(
        abs(values.index(getattr(smoothing, name)) - values.index(getattr(Smoothing(), name)))
        for name, values in _CHOICES.items()
    )
