"""Survival with no model assumed, where failures are known only to lie in overlapping intervals.

This is Turnbull's (1976) estimate: share each such failure among the ages at which it may have
come, by the present curve; take the Kaplan-Meier curve of those shares; repeat.
"""

import numpy as np

from forespare.models.arrays import Floats
from forespare.models.lifetimes.kaplan_meier import KaplanMeier, kaplan_meier
from forespare.models.lifetimes.lives import Lives
from forespare.models.lifetimes.optimizer import Z95

_MOST_AGES = 100
_RESAMPLES = 40
_ROUNDS, _SETTLED = 400, 1e-6


def observed_survival(lives: Lives) -> KaplanMeier:
    """Give Kaplan and Meier's curve, or Turnbull's if an interval holds another failure's age."""
    failed = lives.failed & (lives.count > 0)
    ages = np.unique(lives.time[failed])
    first = np.searchsorted(ages, lives.last_ok[failed], "right")
    if not (first < np.searchsorted(ages, lives.time[failed])).any():
        return kaplan_meier(lives)
    if ages.size > _MOST_AGES:
        ages = np.unique(np.quantile(ages, np.linspace(0, 1, _MOST_AGES), method="higher"))
    return _turnbull(lives, ages)


def _turnbull(lives: Lives, ages: Floats) -> KaplanMeier:
    """Row 0 of every array is the lives themselves; the others are resamples, for the band."""
    size, random = ages.size, np.random.default_rng(0)
    end = np.where(
        lives.failed,
        np.searchsorted(ages, lives.time) + 1,
        np.searchsorted(ages, lives.time, "right"),
    ).clip(max=size)
    first = np.where(
        lives.failed, np.minimum(np.searchsorted(ages, lives.last_ok, "right"), end - 1), end
    )
    entry = np.minimum(np.searchsorted(ages, lives.entry, "right"), first)
    kinds, kind = np.unique(np.column_stack([entry, first, end]), axis=0, return_inverse=True)
    count = np.bincount(kind.ravel(), lives.count)
    weights = np.vstack([count, random.poisson(count, (_RESAMPLES, count.size))])
    entry, first, end = kinds.T

    def tally(places: np.ndarray, values: Floats) -> Floats:
        """Sum each row's values at these places and before."""
        flat = (np.arange(len(values))[:, None] * (size + 1) + places).ravel()
        sums = np.bincount(flat, values.ravel(), len(values) * (size + 1))
        return np.asarray(sums.reshape(-1, size + 1).cumsum(axis=1)[:, :size])

    ended = first < end
    watched = tally(entry, weights) - tally(end[~ended], weights[:, ~ended])
    first, end, weights = first[ended], end[ended], weights[:, ended]
    alive = np.tile(np.linspace(1, 0.5, size + 1), (_RESAMPLES + 1, 1))
    for _ in range(_ROUNDS):
        shares = weights / np.maximum(alive[:, first] - alive[:, end], 1e-12)
        failures = -np.diff(alive) * np.maximum(tally(first, shares) - tally(end, shares), 0)
        at_risk = watched - failures.cumsum(axis=1) + failures
        hazard = np.minimum(failures / np.maximum(at_risk, 1e-12), 1 - 1e-6)
        before, alive = (
            alive[0],
            np.pad(np.cumprod(1 - hazard, axis=1), ((0, 0), (1, 0)), constant_values=1),
        )
        if np.abs(alive[0] - before).max() < _SETTLED:
            break
    steps, survival = failures[0] > 0.01, alive[0, 1:].round(5)
    margin = Z95 * alive[1:, 1:].std(axis=0)
    low, high = np.clip([survival - margin, survival + margin], 0, 1)
    columns = (ages, at_risk[0], failures[0], survival, low, high)
    time, at_risk, failures, survival, low, high = (each[steps] for each in columns)
    start = float(lives.entry[lives.count > 0].min())
    return KaplanMeier(start, time, at_risk, failures, survival, low, high, "Turnbull")
