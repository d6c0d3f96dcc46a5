"""The share of one part's demand that finds the shelf empty, at each base-stock level."""

import math
from dataclasses import dataclass

import numpy as np

from forespare.models.arrays import Floats
from forespare.plant.durations import DAYS_PER_MONTH

# Levels end where so little is missed that another unit cannot matter.
_POISSON_TAIL = 1e-9
_LUMPY_TAIL = 1e-6


@dataclass(frozen=True, slots=True)
class DemandModel:
    """Poisson when `variance_to_mean` is 1, else negative binomial per month."""

    per_year: float
    lead_time_days: float
    variance_to_mean: float = 1.0
    rate_doubt: float = 0.0
    """The squared coefficient of variation of the rate itself."""
    lead_time_sd_days: float = 0.0

    @property
    def lead_time_variance(self) -> float:
        """In months squared."""
        return (self.lead_time_sd_days / DAYS_PER_MONTH) ** 2

    def moments(self, months: float, variance: float = 0.0) -> tuple[float, float]:
        """The mean demand in a time of this mean and variance, and its variance / mean - 1."""
        monthly = self.per_year / 12
        by_timing = (
            monthly * variance * (1 + self.rate_doubt) / max(months, math.sqrt(variance) / 3, 1e-9)
        )
        excess = self.variance_to_mean - 1 + monthly * months * self.rate_doubt + by_timing
        return monthly * months, excess

    def chance_within(self, months: float) -> float:
        """The chance of any demand in so many months."""
        excess = max(self.variance_to_mean - 1, 1e-9)
        return -math.expm1(-self.per_year / 12 * months * math.log1p(excess) / excess)

    @property
    def load(self) -> float:
        """The mean demand in a lead time."""
        return self.per_year * self.lead_time_days / 365

    @property
    def is_lumpy(self) -> bool:
        return self.variance_to_mean > 1 + 1e-6 and self.per_year > 1e-6

    @property
    def lines_per_year(self) -> float:
        """Demands, or for a lumpy part months with demand, in a year."""
        return 12 * self.chance_within(1) if self.is_lumpy else self.per_year

    @property
    def most_levels(self) -> int:
        """An upper limit on the number of levels that are worth a look."""
        if not self.is_lumpy:
            return math.ceil(self.load + 8 * math.sqrt(self.load)) + 15
        mean, ratio = self.load + self.per_year / 12, self.variance_to_mean
        return math.ceil(mean + 7 * math.sqrt(mean * ratio) + 15 * ratio)

    def missed(self) -> tuple[Floats, Floats]:
        """The shares of units and of lines missed at S = 0, 1, 2, ..., in the study's model."""
        if self.per_year == 0:
            return np.zeros(1), np.zeros(1)
        if self.is_lumpy:
            units, lines = self._missed_when_lumpy()
            levels = np.count_nonzero(units > _LUMPY_TAIL) + 1
        else:
            units = lines = erlang_loss(self.load, self.most_levels)
            levels = np.count_nonzero(units > _POISSON_TAIL) + 1
        return units[:levels], lines[:levels]

    @property
    def _monthly_shape(self) -> float:
        return self.per_year / 12 / (self.variance_to_mean - 1)

    def _missed_when_lumpy(self) -> tuple[Floats, Floats]:
        """Monthly order-up-to with backorders: a month starts with S less a lead time's demand.

        With F the distribution of demand in a lead time and G that in one month more, a month
        fills the sum over s < S of F(s) - G(s) units, and falls short with chance
        1 - G(S) - P(no demand) (1 - F(S)).
        """
        months = self.lead_time_days / DAYS_PER_MONTH
        before, after = self._cumulative(months), self._cumulative(months + 1)
        filled = np.concatenate(([0.0], np.cumsum(before - after)[:-1]))
        units = 1 - filled / (self.per_year / 12)
        busy = self.chance_within(1)
        lines = (1 - after - (1 - busy) * (1 - before)) / busy
        return units.clip(0, 1), lines.clip(0, 1)

    def _cumulative(self, months: float) -> Floats:
        shape, ratio = self._monthly_shape * months, self.variance_to_mean
        if shape < 1e-300:
            return np.ones(self.most_levels)
        counts = np.arange(self.most_levels - 1)
        steps = np.log((counts + shape) / (counts + 1) * (1 - 1 / ratio))
        log_chances = np.concatenate(([0.0], np.cumsum(steps))) - shape * math.log(ratio)
        cumulative: Floats = np.cumsum(np.exp(log_chances))
        return cumulative


def erlang_loss(load: float, levels: int) -> Floats:
    """Erlang B(S, ρ) = (ρ^S / S!) / Σ_{k ≤ S} ρ^k / k!, for S below `levels`.

    >>> erlang_loss(1.0, 3).round(3).tolist()
    [1.0, 0.5, 0.2]
    """
    if load == 0:
        return np.concatenate(([1.0], np.zeros(levels - 1)))
    steps = math.log(load) - np.log(np.arange(1, levels))
    log_terms = np.concatenate(([0.0], np.cumsum(steps)))
    lost: Floats = np.exp(log_terms - np.logaddexp.accumulate(log_terms))
    return lost
