"""Tests of the assumption that monthly demand is Poisson."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc, gammaln, pdtrc, xlogy

_TOP_BIN = 5


@dataclass(frozen=True, slots=True)
class PoissonTest:
    """Pearson's χ² on the bins 0..5, and Fisher's dispersion test.

    The dispersion test gives the verdict: a slow mover expects far less than one month in most
    of the bins, where the χ² has no reliable p-value.
    """

    chi_square: float
    variance_to_mean: float
    p_value: float
    """The chance that Poisson demand varies this much or more."""

    def fails(self, significance: float) -> bool:
        return self.p_value < significance and self.variance_to_mean > 1


def poisson_test(monthly: ArrayLike) -> PoissonTest | None:
    """Test monthly demand for being Poisson. None under three months or two units."""
    demand = np.asarray(monthly, dtype=float)
    if demand.size < 3 or demand.sum() < 2:
        return None
    mean = demand.mean()
    counts = np.arange(_TOP_BIN)
    chances = np.exp(xlogy(counts, mean) - mean - gammaln(counts + 1))
    expected = demand.size * np.append(chances, pdtrc(_TOP_BIN - 1, mean))
    observed = np.bincount(np.minimum(demand, _TOP_BIN).astype(int), minlength=_TOP_BIN + 1)
    ratio = float(demand.var(ddof=1) / mean)
    return PoissonTest(
        chi_square=float(((observed - expected) ** 2 / np.maximum(expected, 1e-12)).sum()),
        variance_to_mean=ratio,
        p_value=float(chdtrc(demand.size - 1, ratio * (demand.size - 1))),
    )
