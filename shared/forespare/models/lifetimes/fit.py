"""A fitted lifetime with its intervals, and the fit of one family by maximum likelihood."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from forespare.models.arrays import Floats
from forespare.models.lifetimes.families import DISTRIBUTIONS
from forespare.models.lifetimes.likelihood import Likelihood, Mixture
from forespare.models.lifetimes.lives import Lives, NoFitError
from forespare.models.lifetimes.optimizer import NO_MAXIMUM, Maximum, maximise
from forespare.plant.lifetime import Family, Lifetime, Mode

FEWEST_FAILURES = 3
Interval = tuple[float, float]
_SHAPES = (0.01, 1e6)


@dataclass(frozen=True, slots=True)
class Fit:
    """A fitted lifetime, in the unit of the lives. Rank regression gives no intervals."""

    modes: tuple[Mode, ...]
    log_likelihood: float
    free_parameters: int
    intervals: tuple[Mapping[str, Interval], ...] = ()
    """For each mode, 95% limits by parameter name; in a mixture also of `share`."""
    mean_life_interval: Interval | None = None
    r_squared: float | None = None

    @classmethod
    def at(cls, mixture: Mixture, maximum: Maximum) -> Self:
        try:
            modes = mixture.modes(maximum.point)
            low, high = maximum.intervals(lambda point: _unbounded(mixture.modes(point)))
        except (ValueError, OverflowError):
            raise NoFitError(NO_MAXIMUM) from None
        limits = zip(low.tolist(), high.tolist(), strict=True)
        intervals = tuple(
            {name: _bounded(name, limits) for name in _estimated(mode, len(modes))}
            for mode in modes
        )
        return cls(modes, maximum.value, maximum.point.size, intervals, _bounded("life", limits))

    @property
    def family(self) -> str:
        return self.modes[0].family if len(self.modes) == 1 else "mixture"

    @property
    def aic(self) -> float:
        return 2 * self.free_parameters - 2 * self.log_likelihood

    @property
    def mean_life(self) -> float:
        return self.lifetime().mean_life

    def lifetime(self, unit: str = "shifts") -> Lifetime:
        return Lifetime.model_validate({"unit": unit, "modes": self.modes})


def fit_family(lives: Lives, family: Family = "weibull") -> Fit:
    """The most likely member of a family, whatever the causes. Raises NoFitError if none is.

    Seventy fans with 12 failures (Meeker and Escobar) give Weibull shape 1.058, scale 26,297.
    """
    require_failures(lives)
    mixture = Mixture((family,))
    if family == "weibull" and not lives.in_interval.any():
        return Fit.at(mixture, weibull_maximum(lives))
    likelihood = Likelihood.of(lives)
    guesses = [rough_moments(lives), (exposure(lives) / lives.failures, 1.0)]
    starts = [DISTRIBUTIONS[family].point_near(*guess) for guess in guesses]
    return Fit.at(mixture, maximise(lambda point: likelihood.at(mixture, point), starts))


def require_failures(lives: Lives) -> None:
    if (failures := lives.failures) < FEWEST_FAILURES:
        raise NoFitError(
            f"Too few failures to fit: {failures} among {lives.parts:,} parts, "
            f"and at least {FEWEST_FAILURES} are needed."
        )


def exposure(lives: Lives) -> float:
    """The running time on record, taking a failure in an interval to lie halfway."""
    return float((lives.count * ((lives.time + lives.last_ok) / 2 - lives.entry)).sum())


def rough_moments(lives: Lives, weight: Floats | None = None) -> tuple[float, float]:
    """The mean and coefficient of variation of the failure ages, to start a search from."""
    weight = lives.count * lives.failed if weight is None else weight
    ages, widths = (lives.time + lives.last_ok) / 2, lives.time - lives.last_ok
    mean = float(np.average(ages, weights=weight))
    spread = np.square(ages / mean - 1) + np.square(widths / mean) / 12
    return mean, max(math.sqrt(np.average(spread, weights=weight)), 1e-3)


def _estimated(mode: Mode, modes: int) -> dict[str, float]:
    return ({"share": mode.share} if modes > 1 else {}) | mode.parameters


def _unbounded(modes: tuple[Mode, ...]) -> Floats:
    """Every estimate, then the mean life, on scales where an interval cannot leave the range."""
    values = [
        special.logit(value) if name == "share" else value if name == "mu" else math.log(value)
        for mode in modes
        for name, value in _estimated(mode, len(modes)).items()
    ]
    return np.array([*values, math.log(sum(mode.share * mode.mean_life for mode in modes))])


def _bounded(name: str, limits: Iterator[Interval]) -> Interval:
    low, high = next(limits)
    if name == "mu":
        return low, high
    if name == "share":
        return float(special.expit(low)), float(special.expit(high))
    return math.exp(low), math.exp(min(high, 700))


def weibull_maximum(lives: Lives) -> Maximum:
    """Fit a Weibull to failures at known ages, by Newton's method on the shape k alone.

    With d failures and A(k) = Σ count·(time^k - entry^k), the best scale is (A/d)^(1/k).
    What remains, d·ln k + (k-1)·Σ ln(failure ages) - d·ln(A/d) - d, is concave in k.
    """
    seen = (lives.time > lives.entry) & (lives.count > 0)
    time, count = lives.time[seen], lives.count[seen]
    # Ages relative to the oldest cannot overflow, whatever the shape.
    log_oldest = math.log(time.max())
    logs, weights = np.log(time) - log_oldest, count
    failed = count * lives.failed[seen]
    failures = float(failed.sum())
    mean_log = float((failed * logs).sum()) / failures
    if (late := seen & (lives.entry > 0)).any():
        logs = np.concatenate((logs, np.log(lives.entry[late]) - log_oldest))
        weights = np.concatenate((weights, -lives.count[late]))

    shape, (low, high) = 1.5, _SHAPES
    powers = np.empty_like(logs)
    for _ in range(100):
        np.exp(np.multiply(logs, shape, out=powers), out=powers)
        total = float(np.multiply(powers, weights, out=powers).sum())
        if total <= 0:
            break
        first = float(np.multiply(powers, logs, out=powers).sum()) / total
        second = float(np.multiply(powers, logs, out=powers).sum()) / total
        slope, bend = 1 / shape + mean_log - first, 1 / shape**2 + second - first**2
        if abs(slope) < 1e-9 * shape * bend:
            log_scale = math.log(total / failures) / shape
            value = math.log(shape) + (shape - 1) * mean_log - shape * log_scale - 1 - log_oldest
            lean, variance = first - log_scale, 1 / (failures * bend * shape**2)
            scale_variance = 1 / (failures * shape**2) + lean**2 * variance
            return Maximum(
                np.array([math.log(shape), log_scale + log_oldest]),
                failures * value,
                np.array([[variance, lean * variance], [lean * variance, scale_variance]]),
            )
        low, high = (shape, high) if slope > 0 else (low, shape)
        newton = shape + slope / bend if bend > 0 else high
        shape = newton if low < newton < high else math.sqrt(low * high)
    raise NoFitError(NO_MAXIMUM)
