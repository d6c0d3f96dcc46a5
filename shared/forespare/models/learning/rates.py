"""Rates of demand and mean durations."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv

from forespare.models.lifetimes.kaplan_meier import kaplan_meier
from forespare.models.lifetimes.lives import Lives
from forespare.models.lifetimes.optimizer import Z95

_PRIOR_SPREAD = 0.25
"""How far off a stated duration is taken to be, as a share: one standard deviation."""
_INSTANT = 1e-9


@dataclass(frozen=True, slots=True)
class ParameterEstimate:
    """An estimate, its 95% interval, and the observations behind it."""

    value: float
    low: float
    high: float
    count: int

    def rules_out(self, value: float | None) -> bool:
        return value is not None and not self.low <= value <= self.high


def learn_rate(
    count: int, span: float, stated: float | None, prior_count: float
) -> ParameterEstimate:
    """The gamma posterior of a Poisson rate, where the stated one is worth `prior_count` events."""
    if not stated:
        low, high = gammaincinv(count + 0.5, [0.025, 0.975]) / span
        return ParameterEstimate(count / span, float(low) if count else 0.0, float(high), count)
    shape, exposure = count + prior_count, span + prior_count / stated
    low, high = gammaincinv(shape, [0.025, 0.975]) / exposure
    return ParameterEstimate(shape / exposure, float(low), float(high), count)


def learn_duration(
    ended: Sequence[float],
    unfinished: Sequence[float],
    stated: float | None,
    variation: float = 0.0,
) -> ParameterEstimate | None:
    """The mean of a duration, weighed against the stated one by precision. None if none ended.

    The slow ones are the last to end, so those under way count as censored. They count for no
    longer than the longest that did end, as an end may never have been logged. `variation` is
    the least that the standard deviation is taken to be, as a share of the mean.
    """
    if not ended:
        return None
    times = np.maximum([*ended, *unfinished], _INSTANT)
    curve = kaplan_meier(Lives.of(times, np.arange(times.size) < len(ended)))
    mean, count = float(np.diff(curve.time, prepend=0.0) @ curve.before), len(ended)
    prior_variance = (_PRIOR_SPREAD * (stated or mean)) ** 2
    # One imagined deviation keeps a few equal durations from reading as certainty.
    variance = max(float(np.var(ended)) + prior_variance / count, (variation * mean) ** 2) / count
    if stated:
        weight = prior_variance / (prior_variance + variance)
        mean, variance = stated + weight * (mean - stated), weight * variance
    margin = Z95 * math.sqrt(variance)
    return ParameterEstimate(mean, max(mean - margin, 0.0), mean + margin, count)
