"""From a sample to the inputs of a regression, and from its coefficients back to curves."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from forespare.models.arrays import Flags, Floats
from forespare.models.learning.risk.regression import Fit
from forespare.models.learning.risk.sample import Sample, tidy
from forespare.plant.changes import rounded

_QUANTILES = (0.0, 0.1, 0.3, 0.5, 0.7, 0.9, 1.0)
_BEND = 1.0
"""How free each stretch of a curve is to leave the common slope."""
_FEATURES = ("fast", "medium", "slow", "change")
_BENDING = ("fast", "change")


@dataclass(frozen=True, slots=True, eq=False)
class Basis:
    """The curves that one feature may follow: each column of `heights` gives one at `points`."""

    points: Floats
    heights: Floats
    columns: Floats
    """Their values in the sample's rows; 0 where the feature is missing, which is their mean."""

    @classmethod
    def of(cls, values: Floats, sample: Sample, *, by_rank: bool, bends: bool) -> "Basis":
        known = ~np.isnan(values)
        seen, weight = values[known], sample.outcomes.weight[known]
        width = np.ptp(seen[weight > 0]) if weight.any() else 0.0
        if width <= 1e-9 * np.abs(seen).max(initial=0.0):
            return cls(np.zeros(1), np.zeros((1, 0)), np.zeros((len(values), 0)))
        shares, balanced = _QUANTILES if by_rank else (0.0, 1.0), sample.balanced[known]
        found = np.quantile(seen, shares, weights=balanced, method="inverted_cdf")
        points = np.unique([tidy(each, width) for each in found])
        rise = np.arange(len(points), dtype=float)
        along = np.interp(seen, points, rise)
        sd = float(np.sqrt(np.cov(along, aweights=balanced, ddof=0)))
        heights = rise[:, None] / max(sd, 1e-3)
        if bends and len(points) > 2:
            heights = np.c_[heights, _BEND * np.tri(len(points), len(points) - 1, -1)]
        own = np.stack([np.interp(seen, points, each) for each in heights.T], axis=1)
        mean = np.average(own, axis=0, weights=weight)
        columns = np.zeros((len(values), own.shape[1]))
        columns[known] = own - mean
        return cls(points, heights - mean, columns)

    def curve(self, coefficients: Floats) -> dict[str, list[float]]:
        adds = (self.heights @ coefficients).round(4) + 0.0
        return {"at": self.points.tolist(), "adds": adds.tolist()}


class Design:
    """The age's basis, and each signal's four. Curves may be straight, or bend at quantiles."""

    def __init__(self, sample: Sample, *, is_curved: bool) -> None:
        self._sample = sample
        self._age = Basis.of(sample.age.astype(float), sample, by_rank=True, bends=True)
        self._signals = [
            [
                Basis.of(values, sample, by_rank=is_curved, bends=is_curved and name in _BENDING)
                for name, values in zip(_FEATURES, sample.features[:, signal].T, strict=True)
            ]
            for signal in range(len(sample.signals))
        ]

    def inputs(self, signals: Sequence[int]) -> Floats:
        return np.concatenate([each.columns for each in self._bases(signals)], axis=1)

    def prior_sd(self, signals: Sequence[int], freedom: float) -> Floats:
        """The signals share their freedom, so that many weak ones cannot outweigh the evidence."""
        age, *others = (each.columns.shape[1] for each in self._bases(signals))
        return np.repeat([1.0, freedom / max(len(signals), 1) ** 0.5], [age, sum(others)])

    def terms(self, signals: Sequence[int], fit: Fit, rows: Flags) -> dict[str, Any]:
        """The parts of a model that the coefficients give. `rows` are those it was fitted on."""
        bases, weight = self._bases(signals), self._sample.outcomes.weight[rows]
        ends = np.cumsum([0, *(each.columns.shape[1] for each in bases)])
        slices = [fit.point[1:-3][start:end] for start, end in pairwise(ends)]
        curves = [basis.curve(own) for basis, own in zip(bases, slices, strict=True)]
        by_age, *added = (
            basis.columns[rows] @ own for basis, own in zip(bases, slices, strict=True)
        )
        effects = np.vstack([by_age, np.reshape(added, (len(signals), len(_FEATURES), -1)).sum(1)])
        covariance = np.cov(effects, aweights=weight, ddof=0)
        variance = max(float(covariance.sum()), 1e-9)
        shares = covariance.sum(axis=1) / variance
        noises = np.maximum(np.diag(covariance) - shares**2 * variance, 0.0)
        age, *sizes = (
            {"share": rounded(share), "noise": rounded(noise)}
            for share, noise in zip(shares, noises, strict=True)
        )
        return {
            "mean": round(float(fit.point[0]), 4),
            "variance": rounded(variance),
            "age": age | {"curve": curves[0]},
            "signals": [
                asdict(self._sample.signals[signal])
                | size
                | dict(zip(_FEATURES, curves[1 + 4 * place :], strict=False))
                for place, (signal, size) in enumerate(zip(signals, sizes, strict=True))
            ],
        }

    def _bases(self, signals: Sequence[int]) -> list[Basis]:
        return [self._age, *(basis for signal in signals for basis in self._signals[signal])]
