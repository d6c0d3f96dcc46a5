"""The formulas of each lifetime family, one class a family.

A `point` holds a family's parameters for the optimiser, in the plant file's order and each as its
logarithm (`mu` is one already), so that every point is a valid distribution.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from scipy import special

from forespare.models.arrays import Floats
from forespare.plant.lifetime import FAMILIES, Family, Mode

Parameters = Mapping[str, float]

_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2
_UNDERFLOW = 1e-290


class ProbabilityPaper(NamedTuple):
    """The axes on which a family is a straight line, and the point that a line stands for."""

    age_axis: Callable[[Floats], Floats]
    share_axis: Callable[[Floats], Floats]
    point: Callable[[float, float], list[float]]
    """From where the line crosses zero, and its slope."""


class Distribution(ABC):
    """What every family must give."""

    paper: ProbabilityPaper | None = None
    has_negative_ages = False

    @abstractmethod
    def survival(self, given: Parameters, ages: Floats) -> Floats: ...

    @abstractmethod
    def failure_chance(self, given: Parameters, ages: Floats) -> Floats: ...

    @abstractmethod
    def partial_mean(self, mode: Mode, ages: Floats) -> Floats:
        """∫₀ᵀ t·density: what the parts that fail before each age add to the mean life."""

    @abstractmethod
    def age_outlived_by(self, given: Parameters, share: float) -> float: ...

    @abstractmethod
    def point_near(self, mean: float, variation: float) -> Floats:
        """A starting point with about this mean and coefficient of variation."""

    @abstractmethod
    def log_density(self, point: Floats, ages: Floats) -> Floats: ...

    @abstractmethod
    def log_survival(self, point: Floats, ages: Floats) -> Floats: ...

    def log_chance_between(self, point: Floats, low: Floats, high: Floats) -> Floats:
        reached = self.log_survival(point, low)
        fails = -np.expm1(self.log_survival(point, high) - reached)
        return np.asarray(reached + np.log(np.maximum(fails, _UNDERFLOW)))


def _log_cumulative_hazard(failed: Floats) -> Floats:
    return np.log(-np.log1p(-failed))


class Weibull(Distribution):
    paper = ProbabilityPaper(np.log, _log_cumulative_hazard, lambda at, slope: [np.log(slope), at])

    def _shape(self, given: Parameters) -> float:
        return given["shape"]

    def _cumulative_hazard(self, given: Parameters, ages: Floats) -> Floats:
        return (ages / given["scale"]) ** self._shape(given)

    def survival(self, given: Parameters, ages: Floats) -> Floats:
        return np.exp(-self._cumulative_hazard(given, ages))

    def failure_chance(self, given: Parameters, ages: Floats) -> Floats:
        return -np.expm1(-self._cumulative_hazard(given, ages))

    def partial_mean(self, mode: Mode, ages: Floats) -> Floats:
        shape, hazard = self._shape(mode.parameters), self._cumulative_hazard(mode.parameters, ages)
        return np.asarray(mode.mean_life * special.gammainc(1 + 1 / shape, hazard))

    def age_outlived_by(self, given: Parameters, share: float) -> float:
        return float(given["scale"] * (-math.log(share)) ** (1 / self._shape(given)))

    def point_near(self, mean: float, variation: float) -> Floats:
        return np.array([-1.086 * math.log(variation), math.log(mean)])

    def log_density(self, point: Floats, ages: Floats) -> Floats:
        power = np.exp(point[0]) * (np.log(ages) - point[1])
        return np.asarray(point[0] - np.log(ages) + power - np.exp(power))

    def log_survival(self, point: Floats, ages: Floats) -> Floats:
        return np.asarray(-((ages / np.exp(point[1])) ** np.exp(point[0])))


class Exponential(Weibull):
    paper = ProbabilityPaper(np.log, _log_cumulative_hazard, lambda at, _: [at])

    def _shape(self, given: Parameters) -> float:
        return 1

    def point_near(self, mean: float, variation: float) -> Floats:
        return np.array([math.log(mean)])

    def log_density(self, point: Floats, ages: Floats) -> Floats:
        return np.asarray(self.log_survival(point, ages) - point[0])

    def log_survival(self, point: Floats, ages: Floats) -> Floats:
        return np.asarray(-ages / np.exp(point[0]))


class Gamma(Distribution):
    def survival(self, given: Parameters, ages: Floats) -> Floats:
        return np.asarray(special.gammaincc(given["shape"], ages / given["scale"]))

    def failure_chance(self, given: Parameters, ages: Floats) -> Floats:
        return np.asarray(special.gammainc(given["shape"], ages / given["scale"]))

    def partial_mean(self, mode: Mode, ages: Floats) -> Floats:
        shape, scale = mode.parameters.values()
        return np.asarray(mode.mean_life * special.gammainc(shape + 1, ages / scale))

    def age_outlived_by(self, given: Parameters, share: float) -> float:
        return given["scale"] * float(special.gammainccinv(given["shape"], share))

    def point_near(self, mean: float, variation: float) -> Floats:
        return np.array([-2 * math.log(variation), math.log(mean) + 2 * math.log(variation)])

    def log_density(self, point: Floats, ages: Floats) -> Floats:
        shape, scaled = np.exp(point[0]), ages / np.exp(point[1])
        constant = special.gammaln(shape) + point[1]
        return np.asarray((shape - 1) * np.log(scaled) - scaled - constant)

    def log_survival(self, point: Floats, ages: Floats) -> Floats:
        """Accurate at both ends: scipy's own form is minus infinity far in the tail."""
        shape, scaled = np.exp(point[0]), ages / np.exp(point[1])
        value: Floats = np.empty_like(scaled)
        young = scaled < shape
        value[young] = np.log1p(-special.gammainc(shape, scaled[young]))
        value[~young] = np.log(special.gammaincc(shape, scaled[~young]))
        far = value < math.log(_UNDERFLOW)
        old = scaled[far]
        value[far] = shape * np.log(old) - old - special.gammaln(shape) - np.log(old - shape + 1)
        return value


class Normal(Distribution):
    paper = ProbabilityPaper(
        np.asarray, special.ndtri, lambda at, slope: [np.log(at), -np.log(slope)]
    )
    has_negative_ages = True

    def _score(self, given: Parameters, ages: Floats) -> Floats:
        return (ages - given["mean"]) / given["sd"]

    def survival(self, given: Parameters, ages: Floats) -> Floats:
        return np.asarray(special.ndtr(-self._score(given, ages)))

    def failure_chance(self, given: Parameters, ages: Floats) -> Floats:
        return np.asarray(special.ndtr(self._score(given, ages)))

    def partial_mean(self, mode: Mode, ages: Floats) -> Floats:
        mean, sd = mode.parameters.values()
        zero, score = -mean / sd, self._score(mode.parameters, ages)
        bells = np.exp(-np.square(zero) / 2) - np.exp(-np.square(score) / 2)
        between = special.ndtr(score) - special.ndtr(zero)
        return np.asarray(mean * between + sd * bells / math.sqrt(2 * math.pi))

    def age_outlived_by(self, given: Parameters, share: float) -> float:
        return given["mean"] - given["sd"] * float(special.ndtri(share))

    def point_near(self, mean: float, variation: float) -> Floats:
        return np.array([math.log(mean), math.log(mean) + math.log(variation)])

    def log_density(self, point: Floats, ages: Floats) -> Floats:
        score = (ages - np.exp(point[0])) / np.exp(point[1])
        return np.asarray(-np.square(score) / 2 - point[1] - _LOG_ROOT_TWO_PI)

    def log_survival(self, point: Floats, ages: Floats) -> Floats:
        """0 at age 0, as in the other families, since nothing is conditioned on reaching it."""
        score = (np.exp(point[0]) - ages) / np.exp(point[1])
        return np.where(ages > 0, special.log_ndtr(score), 0.0)


class Lognormal(Normal):
    paper = ProbabilityPaper(np.log, special.ndtri, lambda at, slope: [at, -np.log(slope)])
    has_negative_ages = False

    def _score(self, given: Parameters, ages: Floats) -> Floats:
        return (np.log(ages) - given["mu"]) / given["sigma"]

    def partial_mean(self, mode: Mode, ages: Floats) -> Floats:
        given = mode.parameters
        return np.asarray(mode.mean_life * special.ndtr(self._score(given, ages) - given["sigma"]))

    def age_outlived_by(self, given: Parameters, share: float) -> float:
        return math.exp(given["mu"] - given["sigma"] * special.ndtri(share))

    def point_near(self, mean: float, variation: float) -> Floats:
        variance = math.log1p(variation**2)
        return np.array([math.log(mean) - variance / 2, math.log(variance) / 2])

    def log_density(self, point: Floats, ages: Floats) -> Floats:
        score = (np.log(ages) - point[0]) / np.exp(point[1])
        return np.asarray(-np.square(score) / 2 - point[1] - np.log(ages) - _LOG_ROOT_TWO_PI)

    def log_survival(self, point: Floats, ages: Floats) -> Floats:
        return np.asarray(special.log_ndtr((point[0] - np.log(ages)) / np.exp(point[1])))


DISTRIBUTIONS: dict[Family, Distribution] = {
    "weibull": Weibull(),
    "gamma": Gamma(),
    "lognormal": Lognormal(),
    "normal": Normal(),
    "exponential": Exponential(),
}


def parameters_at(family: Family, point: Floats) -> dict[str, float]:
    return {
        name: float(value if name == "mu" else np.exp(value))
        for name, value in zip(FAMILIES[family].parameters, point, strict=True)
    }


def point_of(mode: Mode) -> Floats:
    given = mode.parameters
    return np.array([value if name == "mu" else math.log(value) for name, value in given.items()])
