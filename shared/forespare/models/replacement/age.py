"""The age at which to replace a part that has not failed.

Replacing at age T costs C(T) = (failure·F(T) + preventive·(1 - F(T))) / ∫₀ᵀ (1 - F) per unit of
time. Weibull(2.5, 1000) with costs 1 and 5 is best replaced at 493.047, for 0.00346204.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from forespare.errors import InputError
from forespare.models.arrays import Floats
from forespare.models.lifetimes.distributions import (
    age_outlived_by,
    failure_chance,
    last_age,
    time_in_service,
)
from forespare.plant.durations import YEAR
from forespare.plant.lifetime import Lifetime

# A smaller saving comes from an age that next to no part reaches.
_LEAST_SAVING = 1e-6
_COARSE = np.linspace(0, 1, 64)
_FINE = np.linspace(0, 1, 33)
_FACTORS = (0.5, 0.8, 1.25, 2.0)


@dataclass(frozen=True, slots=True)
class ReplacementCosts:
    """The whole cost of one replacement, the part included."""

    preventive: float
    failure: float

    def __post_init__(self) -> None:
        if not self.preventive > 0:
            raise InputError(
                "A planned replacement must cost more than 0, or no age would be too young."
            )


@dataclass(frozen=True, slots=True)
class ReplacementJob:
    """One kind of replacement, for building its cost from hours and fees."""

    downtime_hours: float = 0.0
    labour_hours: float = 0.0
    fee: float = 0.0

    def cost(self, price: float, downtime_rate: float, labour_rate: float) -> float:
        hours = self.downtime_hours * downtime_rate + self.labour_hours * labour_rate
        return price + self.fee + hours


@dataclass(frozen=True, slots=True)
class AgePerformance:
    """What replacing at one age leads to, per installed part and unit of the lifetime."""

    age: float | None
    """None: run to failure."""
    cost_rate: float
    demand_rate: float
    failure_share: float
    """Of the replacements, those that follow a failure."""


@dataclass(frozen=True, slots=True)
class Availability:
    """`hours_a_year` is the downtime of one machine in a year of running."""

    hours_a_year: float
    availability: float


@dataclass(frozen=True, slots=True)
class Downtime:
    """Hours that a machine is down for one replacement, and that a unit of the lifetime lasts."""

    preventive: float
    failure: float
    unit_hours: float
    worked_share: float = 1.0
    """Of the year."""

    def at(self, outcome: AgePerformance) -> Availability:
        """A part does not age while its machine is down, and a spare is taken to be at hand."""
        each = self.preventive + (self.failure - self.preventive) * outcome.failure_share
        share = each * outcome.demand_rate / self.unit_hours
        return Availability(share * self.worked_share * YEAR / 3600, 1 / (1 + share))


@dataclass(frozen=True, slots=True)
class Sensitivity:
    """The best age if one cost is `factor` times what was stated."""

    cost: str
    factor: float
    age: float | None
    cost_rate: float
    regret: float
    """The share by which keeping the age planned for the stated costs is then too dear."""


def cost_rates(lifetime: Lifetime, costs: ReplacementCosts, ages: ArrayLike) -> Floats:
    failed = failure_chance(lifetime, ages)
    per_life = costs.preventive + (costs.failure - costs.preventive) * failed
    with np.errstate(divide="ignore", over="ignore"):
        return per_life / time_in_service(lifetime, ages)


def outcome_at(lifetime: Lifetime, costs: ReplacementCosts, age: float | None) -> AgePerformance:
    if age is None:
        running, failed = _whole_life(lifetime), 1.0
    else:
        running = float(time_in_service(lifetime, age))
        failed = float(failure_chance(lifetime, age))
    per_life = costs.preventive + (costs.failure - costs.preventive) * failed
    return AgePerformance(age, per_life / running, 1 / running, failed)


def best_age(
    lifetime: Lifetime, costs: ReplacementCosts, step: float | None = None
) -> AgePerformance:
    """The cheapest age, among the multiples of `step` if one is given."""
    never = outcome_at(lifetime, costs, None)
    if costs.failure <= costs.preventive:
        return never
    # C(T) >= preventive / T, so no younger age can beat running to failure.
    ages = _candidates(lifetime, costs.preventive / never.cost_rate)
    age = _refined(lifetime, costs, ages)
    if step is not None:
        steps = np.append(ages, age) / step
        ages = step * np.maximum(np.concatenate((np.floor(steps), np.ceil(steps))), 1)
        age = float(f"{ages[cost_rates(lifetime, costs, ages).argmin()]:.12g}")
    best = outcome_at(lifetime, costs, age)
    return best if best.cost_rate < never.cost_rate * (1 - _LEAST_SAVING) else never


def sensitivity(
    lifetime: Lifetime, costs: ReplacementCosts, step: float | None = None
) -> list[Sensitivity]:
    planned, rows = best_age(lifetime, costs, step).age, []
    for name in ("failure", "preventive"):
        for factor in _FACTORS:
            other = ReplacementCosts(
                costs.preventive * (factor if name == "preventive" else 1),
                costs.failure * (factor if name == "failure" else 1),
            )
            best, kept = best_age(lifetime, other, step), outcome_at(lifetime, other, planned)
            regret = max(kept.cost_rate / best.cost_rate - 1, 0.0) if best.cost_rate else 0.0
            rows.append(Sensitivity(name, factor, best.age, best.cost_rate, regret))
    return rows


def _whole_life(lifetime: Lifetime) -> float:
    """The mean life, with a normal mode's lives below zero counted as zero."""
    total = 0.0
    for mode in lifetime.modes:
        mean = mode.mean_life
        if mode.sd is not None:
            score = mean / mode.sd
            below = math.erfc(score / math.sqrt(2)) / 2
            mean += mode.sd * math.exp(-score * score / 2) / math.sqrt(2 * math.pi) - mean * below
        total += mode.share * mean
    return total / sum(mode.share for mode in lifetime.modes)


def _candidates(lifetime: Lifetime, youngest: float) -> Floats:
    """Ages over the whole range and through each mode: a mixture has a dip before each."""
    spans = [(youngest, last_age(lifetime))]
    if len(lifetime.modes) > 1:
        spans += [
            (age_outlived_by(mode, 1 - 1e-6), age_outlived_by(mode, 1e-3))
            for mode in lifetime.modes
        ]
    logs = np.log(np.maximum(spans, youngest))
    return np.unique(np.exp(logs[:, :1] + (logs[:, 1:] - logs[:, :1]) * _COARSE))


def _refined(lifetime: Lifetime, costs: ReplacementCosts, ages: Floats) -> float:
    """Zoom in on the cheapest age, to about a millionth of it.

    A whole array costs little more than the one value that a scalar optimiser would ask for.
    """
    for _ in range(5):
        cheapest = int(cost_rates(lifetime, costs, ages).argmin())
        age = float(ages[cheapest])
        low, high = ages[max(cheapest - 1, 0)], ages[min(cheapest + 1, ages.size - 1)]
        ages = low + (high - low) * _FINE
    return age
