"""What a plant file's lifetime implies: survival, time in service and lives in whole shifts.

A normal mode is not cut at zero: its mass below zero stands for parts that fail at once.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from forespare.errors import InputError
from forespare.models.arrays import Floats
from forespare.models.lifetimes.families import DISTRIBUTIONS
from forespare.plant.lifetime import Lifetime, Mode

NEGLIGIBLE = 1e-9
MAX_LIFE_SHIFTS = 5_000_000


def survival(lifetime: Lifetime, times: ArrayLike) -> Floats:
    """The chance of outliving each time, which is in the lifetime's own unit."""
    return _mixed(lifetime, _survival, times)


def failure_chance(lifetime: Lifetime, times: ArrayLike) -> Floats:
    """1 - survival, without the loss of digits at young ages."""
    return _mixed(lifetime, _failure_chance, times)


def time_in_service(lifetime: Lifetime, ages: ArrayLike) -> Floats:
    """The mean time that a part runs if it is removed at each age: ∫₀ᵀ survival."""
    return _mixed(lifetime, _time_in_service, ages)


def last_age(lifetime: Lifetime, tail: float = NEGLIGIBLE) -> float:
    """An age that at most `tail` of the parts outlive."""
    return max(age_outlived_by(mode, tail) for mode in lifetime.modes if mode.share > 0)


def age_outlived_by(mode: Mode, share: float) -> float:
    """The age that this share of a mode's parts outlive."""
    return DISTRIBUTIONS[mode.family].age_outlived_by(mode.parameters, share)


def life_pmf(lifetime: Lifetime, unit_shifts: float, longest: int | None = None) -> Floats:
    """Index k holds the chance that a life, rounded to whole shifts and at least 1, is k shifts.

    One unit of the lifetime is `unit_shifts` shifts. The array ends where the tail is negligible,
    or at index `longest` if that comes first. Its last cell takes the tail, so it sums to 1.
    """
    end = last_age(lifetime) * unit_shifts + 1
    if longest is not None:
        end = min(end, longest)
    if end > MAX_LIFE_SHIFTS:
        raise InputError(
            f"lifetime: some lives exceed the limit of {MAX_LIFE_SHIFTS:,} shifts. "
            "Check its unit and parameters."
        )
    edges = (np.arange(1, max(1, math.ceil(end))) + 0.5) / unit_shifts
    outliving = np.concatenate(([1.0, 1.0], survival(lifetime, edges), [0.0]))
    failed = np.concatenate(([0.0, 0.0], failure_chance(lifetime, edges), [1.0]))
    # Subtract in the nearer tail: a difference of two numbers near 1 is mostly rounding error.
    return np.maximum(np.where(failed[1:] < 0.5, np.diff(failed), -np.diff(outliving)), 0.0)


def _mixed(
    lifetime: Lifetime, of_mode: Callable[[Mode, Floats], Floats], times: ArrayLike
) -> Floats:
    ages = np.maximum(np.asarray(times, dtype=float), 0.0)
    # A plant file's shares may be rounded, and add up to 0.999.
    total = sum(mode.share for mode in lifetime.modes)
    with np.errstate(divide="ignore", over="ignore"):
        return np.asarray(sum(mode.share / total * of_mode(mode, ages) for mode in lifetime.modes))


def _survival(mode: Mode, ages: Floats) -> Floats:
    return DISTRIBUTIONS[mode.family].survival(mode.parameters, ages)


def _failure_chance(mode: Mode, ages: Floats) -> Floats:
    return DISTRIBUTIONS[mode.family].failure_chance(mode.parameters, ages)


def _time_in_service(mode: Mode, ages: Floats) -> Floats:
    """T·survival(T) for the parts that reach T, plus the lives of those that fail before."""
    return ages * _survival(mode, ages) + DISTRIBUTIONS[mode.family].partial_mean(mode, ages)
