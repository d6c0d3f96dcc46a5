"""What recorded lives say about the lifetime and the classifier."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import optimize, special

from forespare.models.arrays import Floats
from forespare.models.backtest.history import ALARM, QUIET, Life
from forespare.models.lifetimes.lives import Lives
from forespare.models.lifetimes.ranking import rank_families
from forespare.plant.lifetime import Lifetime
from forespare.plant.policy import MAX_WINDOW_SHIFTS

_MIXTURE_FROM = 100  # failures; fewer cannot tell two modes apart
_CURVE_ENDS_WITHIN = 0.002  # of its floor


def fitted_lifetime(lives: Sequence[Life]) -> Lifetime:
    """The best family by AIC, in shifts. Raises NoFitError with too few failures."""
    observed = Lives.of(
        [life.end for life in lives],
        [life.fails for life in lives],
        entry=[life.first_age for life in lives],
    )
    return rank_families(observed, mixture=observed.failures >= _MIXTURE_FROM).best.lifetime()


@dataclass(frozen=True, slots=True, eq=False)
class Alarms:
    """Each recorded prediction, with the shifts that its part then had left on record."""

    alarm: Floats
    left: Floats
    is_exact: Floats
    """1 if the part went on to fail; if not, `left` is only a lower limit."""

    @classmethod
    def of(cls, lives: Sequence[Life]) -> Self:
        marks = np.concatenate([life.marks for life in lives])
        left = np.concatenate([np.arange(len(life.marks), 0, -1) for life in lives])
        exact = np.repeat([life.fails for life in lives], [len(life.marks) for life in lives])
        heard = marks >= QUIET
        return cls(1.0 * (marks[heard] == ALARM), 1.0 * left[heard], 1.0 * exact[heard])

    def recall_and_fallout(self, low: int, high: int) -> tuple[float, float]:
        inside = self.is_exact * (low < self.left) * (self.left <= high)
        outside = (self.left > high) + self.is_exact * (self.left <= low)
        return self._rate(inside), self._rate(outside)

    def logistic_curve(self, high: int) -> tuple[list[float], float]:
        """The chance of an alarm for 1, 2, ... shifts left, and the fall-out beyond the curve.

        It is floor + (top - floor) / (1 + exp((r - middle) / width)), by maximum likelihood.
        """
        left = self.left.astype(int)
        made, alarms = (np.bincount(left, self.is_exact * each) for each in (1.0, self.alarm))
        shifts = np.arange(len(made), dtype=float)

        def chances(point: Floats, at: Floats) -> Floats:
            floor, top = special.expit(point[:2])
            fall = special.expit((point[2] - at / high) / np.exp(point[3]))
            return np.asarray(floor + (top - floor) * fall)

        def surprise(point: Floats) -> float:
            chance = chances(point, shifts)
            return -float(alarms @ np.log(chance) + (made - alarms) @ np.log1p(-chance))

        recall, fallout = self.recall_and_fallout(0, high)
        start = [special.logit(fallout), special.logit(recall), 1.0, -1.0]
        bounds = [(-10, 10), (-10, 10), (-5, 50), (-6, 4)]
        best = optimize.minimize(surprise, start, method="L-BFGS-B", bounds=bounds).x
        curve = chances(best, np.arange(1.0, MAX_WINDOW_SHIFTS + 1))
        length = int(np.sum(np.abs(curve - special.expit(best[0])) > _CURVE_ENDS_WITHIN))
        length = max(1, min(length, len(made) // 2))
        rounded = np.clip(curve[:length].round(4), 1e-4, 1 - 1e-4)
        return rounded.tolist(), self._rate((self.left > length).astype(float))

    def _rate(self, weights: Floats) -> float:
        """Half an alarm and half a silence are added, so that no rate is 0 or 1."""
        rate = (weights @ self.alarm + 0.5) / (weights.sum() + 1)
        return min(float(f"{rate:.3g}"), 0.999)
