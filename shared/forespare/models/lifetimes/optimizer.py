"""Finding the maximum of a log-likelihood, proving that it is one, and intervals around it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import optimize

from forespare.models.arrays import Floats
from forespare.models.lifetimes.lives import NoFitError

Z95 = 1.959963984540054
NO_MAXIMUM = "did not converge: the likelihood has no clear maximum for these lives."
# A parameter whose logarithm has a larger standard error is not determined by the data.
_LARGEST_ERROR = 15.0
_STEP = 3e-3  # for differences, in standard errors


@dataclass(frozen=True, slots=True, eq=False)
class Maximum:
    point: Floats
    value: float
    covariance: Floats

    def __post_init__(self) -> None:
        variances = self.covariance.diagonal()
        if not ((variances > 0) & (variances < _LARGEST_ERROR**2)).all():
            raise NoFitError(NO_MAXIMUM)

    def intervals(self, measure: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
        """Lower and upper 95% limits of smooth functions of the point, by the delta method."""
        centre = measure(self.point)
        nudges = 1e-7 * np.eye(self.point.size)
        slopes = np.array([measure(self.point + nudge) - centre for nudge in nudges]) / 1e-7
        errors = np.sqrt(np.einsum("im,ij,jm->m", slopes, self.covariance, slopes))
        return centre - Z95 * errors, centre + Z95 * errors


def maximise(function: Callable[[Floats], float], starts: Iterable[Floats]) -> Maximum:
    """The highest proven maximum reached from the starting points."""
    found = []
    with np.errstate(all="ignore"):
        for start in starts:
            try:
                found.append(_proven(function, _climbed(function, start)))
            except (NoFitError, np.linalg.LinAlgError):
                continue
    if not found:
        raise NoFitError(NO_MAXIMUM)
    return max(found, key=lambda maximum: maximum.value)


def maximise_near(function: Callable[[Floats], float], start: Floats) -> Maximum | None:
    """The proven maximum that Newton steps alone reach from a good start, if they do."""
    with np.errstate(all="ignore"):
        try:
            return _proven(function, start)
        except (NoFitError, np.linalg.LinAlgError):
            return None


def _climbed(function: Callable[[Floats], float], start: Floats) -> Floats:
    # asinh keeps the order of values, and tames the cliffs of a likelihood far from its top.
    result = optimize.minimize(
        lambda point: min(np.arcsinh(-function(point)), 1e3),
        start,
        method="BFGS",
        options={"gtol": 1e-6, "maxiter": 200},
    )
    return np.asarray(result.x)


def _proven(function: Callable[[Floats], float], point: Floats) -> Maximum:
    """Newton steps until the slope is nil and the curvature negative in every direction.

    An optimiser's own verdict is not trusted: it also stops on ridges and plateaus. Differences
    are taken along axes one standard error long, which keeps them accurate on narrow ridges.
    """
    axes = 0.03 * np.eye(point.size)
    for _ in range(25):
        value, slope, curvature = _derivatives(function, point, axes)
        if not np.isfinite(curvature).all():
            break
        bends, directions = np.linalg.eigh(-curvature)
        whitening = directions / np.sqrt(np.abs(bends))
        axes, step = axes @ whitening, whitening.T @ slope
        settled = (np.abs(bends - 1) < 0.05).all() and np.linalg.norm(step) < 1e-3
        while np.linalg.norm(step) > 1e-3 and not function(point + axes @ step) > value:
            step = np.nan_to_num(step, posinf=0, neginf=0) / 2
        point = point + axes @ step
        if settled:
            return Maximum(point, function(point), axes @ axes.T)
        if not np.abs(axes).max() < 10 * _LARGEST_ERROR:
            break
    raise NoFitError(NO_MAXIMUM)


def _derivatives(
    function: Callable[[Floats], float], point: Floats, axes: Floats
) -> tuple[float, Floats, Floats]:
    steps, value = _STEP * axes.T, function(point)
    ahead = np.array([function(point + step) for step in steps]) - value
    behind = np.array([function(point - step) for step in steps]) - value
    second = np.diag(ahead + behind)
    for i, j in combinations(range(point.size), 2):
        both = function(point + steps[i] + steps[j]) + function(point - steps[i] - steps[j])
        second[i, j] = second[j, i] = (both - 2 * value - second[i, i] - second[j, j]) / 2
    return value, (ahead - behind) / (2 * _STEP), second / _STEP**2
