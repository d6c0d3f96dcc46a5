"""Survival as the lives show it, with no model assumed."""

from dataclasses import dataclass

import numpy as np

from forespare.models.arrays import Floats
from forespare.models.lifetimes.distributions import survival
from forespare.models.lifetimes.lives import Lives
from forespare.models.lifetimes.optimizer import Z95
from forespare.plant.lifetime import Lifetime

_FEWEST_AT_RISK = 10


@dataclass(frozen=True, slots=True, eq=False)
class KaplanMeier:
    """Survival just after each failure age, for parts that reached the age `start`.

    A failure in an interval counts at the interval's end. `low` and `high` are Greenwood's 95%
    limits on the log-log scale.
    """

    start: float
    time: Floats
    at_risk: Floats
    failures: Floats
    survival: Floats
    low: Floats
    high: Floats
    name: str = "Kaplan-Meier"

    @property
    def before(self) -> Floats:
        """Survival just before each failure age."""
        return np.concatenate(([1.0], self.survival))[:-1]

    def of_model(self, lifetime: Lifetime, times: Floats) -> Floats:
        """A model's survival on the same footing: given that the part reached `start`."""
        reached = float(survival(lifetime, self.start)) if self.start > 0 else 1.0
        return np.minimum(survival(lifetime, times) / max(reached, 1e-300), 1.0)

    def largest_gap(self, lifetime: Lifetime) -> float:
        """How far a model's survival strays from this curve, leaving out its thin, noisy tail."""
        solid = self.at_risk >= min(_FEWEST_AT_RISK, self.at_risk.max(initial=0.0) / 2)
        gaps = np.abs(self.of_model(lifetime, self.time) - self.survival)
        return float(gaps[solid].max(initial=0.0))

    def share_outside(self, lifetime: Lifetime) -> float:
        """The share of the failures at whose age a model is outside the 95% limits."""
        model = self.of_model(lifetime, self.time)
        outside = (self.survival > 0) & ((model < self.low) | (model > self.high))
        return float(self.failures[outside].sum() / max(self.failures.sum(), 1.0))

    def points(self, most: int = 200) -> list[dict[str, float]]:
        """The curve for a chart or for JSON, thinned evenly to at most this many steps."""
        size = self.time.size
        kept = np.linspace(size - 1, 0, min(size, most)).round().astype(int)[::-1]
        names = ("time", "survival", "low", "high", "at_risk")
        return [{name: float(getattr(self, name)[step]) for name in names} for step in kept]


def kaplan_meier(lives: Lives) -> KaplanMeier:
    counted = lives.count > 0
    failed = lives.failed & counted
    time, step = np.unique(lives.time[failed], return_inverse=True)
    failures = np.bincount(step, lives.count[failed]).astype(float)
    at_risk = _below(lives.entry, lives.count, time) - _below(lives.time, lives.count, time)
    alive = np.cumprod(1 - failures / at_risk)
    with np.errstate(divide="ignore", invalid="ignore"):
        variance = np.cumsum(failures / (at_risk * (at_risk - failures)))
        widening = np.where(alive > 0, np.exp(-Z95 * np.sqrt(variance) / np.log(alive)), 1.0)
    start = float(lives.entry[counted].min()) if counted.any() else 0.0
    low, high = alive**widening, alive ** (1 / widening)
    return KaplanMeier(start, time, at_risk, failures, alive, low, high)


def _below(ages: Floats, count: Floats, limits: Floats) -> Floats:
    """How many parts have an age below each limit."""
    order = np.argsort(ages)
    return np.concatenate(([0.0], count[order].cumsum()))[np.searchsorted(ages[order], limits)]
