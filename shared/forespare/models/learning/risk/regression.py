"""Penalised maximum likelihood for the remaining life, given a row of inputs.

The chance of outlasting k shifts is exp(-sudden·k) / (1 + exp(w + log_slope·ln k + slope·k)),
with w linear in the inputs. Remaining lives are counted in bands up to a reach, and censored there.

A life that ends unfailed is completed by expectation-maximisation. If the part was taken out,
that may have been because of its latest signals, so what it had left is judged by those, also for
its earlier rows. Counting those rows as merely censored would make wear look harmless.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve
from scipy.special import expit

from forespare.models.arrays import Flags, Floats, Integers

_MOST_STEPS, _MOST_HALVINGS, _CLOSE_ENOUGH = 40, 12, 5e-3
_LEAST_CHANCE = 1e-12
_SHAPE_PRECISION = 0.25
"""Of the weak priors on the logarithms of the two slopes and the sudden rate."""


@dataclass(frozen=True, slots=True, eq=False)
class Outcomes:
    """For each row: the shifts `left` on record, its own included, and whether it then `fails`."""

    left: Integers
    fails: Flags
    anchor: Integers
    """The row by which to judge what an unfailed life had left."""
    weight: Floats

    def of_rows(self, kept: Flags) -> "Outcomes":
        """Those of some rows, among which must be their anchors."""
        anchor = (np.cumsum(kept) - 1)[self.anchor[kept]]
        return Outcomes(self.left[kept], self.fails[kept], anchor, self.weight[kept])


@dataclass(frozen=True, slots=True, eq=False)
class Fit:
    """`point` is the intercept, the coefficients, and the logarithms of the last three figures."""

    point: Floats
    reach: int

    @property
    def log_slope(self) -> float:
        return float(np.exp(self.point[-3]))

    @property
    def slope(self) -> float:
        return float(np.exp(self.point[-2])) / self.reach

    @property
    def sudden(self) -> float:
        return float(np.exp(self.point[-1]))

    def scores(self, inputs: Floats) -> Floats:
        return np.asarray(self.point[0] + inputs @ self.point[1:-3])

    def outlasts(self, scores: Floats, shifts: Floats) -> Floats:
        """The chance of outlasting so many shifts, which must be at least 1."""
        offset = self.log_slope * np.log(shifts) + self.slope * shifts
        return np.asarray(np.exp(-self.sudden * shifts) * expit(-(scores + offset)))


def regress(
    inputs: Floats, outcomes: Outcomes, edges: Floats, prior_sd: Floats, start: Fit | None
) -> Fit:
    """Fit by Fisher scoring. `edges` end the bands, and the last is the reach.

    `start` is a fit to the same inputs for other lives, from which fewer steps are needed.
    """
    weight, reach = outcomes.weight, int(edges[-1])
    near = float(weight @ (outcomes.fails * (outcomes.left <= reach))) / weight.sum()
    rate = min(max(near, 1e-9), 0.9)
    centre = np.r_[np.zeros(inputs.shape[1] + 1), 0.0, 0.5, np.log(0.05 * rate / reach)]
    precision = np.r_[1e-4, prior_sd**-2.0, [_SHAPE_PRECISION] * 3]
    fit = Fit(centre.copy(), reach)
    fit.point[0] = np.log(rate / (1 - rate)) - np.log(reach) - np.exp(0.5)
    fit = start or fit

    def surprise(tried: Fit, targets: Floats) -> float:
        chances = _bands(tried.outlasts(tried.scores(inputs)[:, None], edges), 1.0)
        penalty = precision @ np.square(tried.point - centre) / 2
        return float(penalty - np.sum(targets * np.log(np.maximum(chances, _LEAST_CHANCE))))

    for _ in range(_MOST_STEPS):
        targets = weight[:, None] * _targets(fit, fit.scores(inputs), outcomes, edges)
        gradient, information = _slopes(fit, inputs, targets, weight, edges)
        gradient -= precision * (fit.point - centre)
        step = solve(information + np.diag(precision), gradient, assume_a="sym")
        if step @ gradient < _CLOSE_ENOUGH:
            break
        step /= max(1.0, np.abs(step[-3:]).max())
        present = surprise(fit, targets)
        tries = (Fit(fit.point + step / 2**halving, reach) for halving in range(_MOST_HALVINGS))
        better = next((each for each in tries if surprise(each, targets) < present), None)
        if better is None:
            break
        fit = better
    return fit


def _bands(outlasts: Floats, at_start: float) -> Floats:
    """From the chances of outlasting each edge, those of ending in each band or beyond the last."""
    bands = np.empty((len(outlasts), outlasts.shape[1] + 1))
    bands[:, 0], bands[:, 1:] = at_start, outlasts
    bands[:, :-1] -= outlasts
    return bands


def _targets(fit: Fit, scores: Floats, outcomes: Outcomes, edges: Floats) -> Floats:
    """Each row's chance of having ended in each band, given what is on record."""
    left = outcomes.left
    outlasts = (left[:, None] > edges).astype(float)
    open_rows = np.flatnonzero((outcomes.fails == 0) & (left <= edges[-1]))
    anchor = outcomes.anchor[open_rows]
    score, seen = scores[anchor][:, None], left[anchor][:, None] - 1.0
    ahead = edges - (left[open_rows] - left[anchor])[:, None]
    so_far = np.where(seen > 0, fit.outlasts(score, np.maximum(seen, 1)), 1.0)
    further = fit.outlasts(score, np.maximum(ahead, 1)) / np.maximum(so_far, _LEAST_CHANCE)
    outlasts[open_rows] = np.where(ahead > seen, further, 1.0)
    return _bands(outlasts, 1.0)


def _slopes(
    fit: Fit, inputs: Floats, targets: Floats, weight: Floats, edges: Floats
) -> tuple[Floats, Floats]:
    """The gradient of the log-likelihood, and the expected information."""
    outlasts = fit.outlasts(fit.scores(inputs)[:, None], edges)
    by_score = -outlasts * (1 - outlasts * np.exp(fit.sudden * edges))
    changes = (
        by_score,
        by_score * (fit.log_slope * np.log(edges)),
        by_score * (fit.slope * edges),
        outlasts * (-fit.sudden * edges),
    )
    root = np.sqrt(np.maximum(_bands(outlasts, 1.0), _LEAST_CHANCE))
    slopes = np.stack([_bands(each, 0.0) / root for each in changes])
    pulls = np.einsum("arb,rb->ar", slopes, targets / root)
    with_score = np.einsum("arb,rb->ar", slopes, slopes[0]) * weight
    shapes = (slopes[1:] * np.sqrt(weight)[:, None]).reshape(3, -1)
    whole = np.c_[np.ones(len(inputs)), inputs]
    cross, scaled = whole.T @ with_score[1:].T, whole * np.sqrt(with_score[0])[:, None]
    information = np.block([[scaled.T @ scaled, cross], [cross.T, shapes @ shapes.T]])
    return np.r_[whole.T @ pulls[0], pulls[1:].sum(axis=1)], information
