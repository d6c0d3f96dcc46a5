"""One machine with a part always at hand, under the window rule or the posterior rule.

It has what the product's simulator lacks: a pause after a clean inspection, and classifier errors
that come in runs. Lives are independent, so a yearly cost is their cost over their time.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from forespare.models import posterior
from forespare.models.lifetimes.distributions import life_pmf
from forespare.models.rules import alarms_needed
from forespare.models.simulation.compiled import compiled
from forespare.models.simulation.costs import ActionCosts
from forespare.models.simulation.scenario import as_arrays
from forespare.plant import Policy

PURPOSE = "the single-machine model"
Integers = NDArray[np.int64]


@dataclass(frozen=True)
class Assumptions:
    """The defaults are those of the product's simulator."""

    window_pauses: bool = False
    """After a clean inspection, the window rule waits for the wear limit before the next."""
    inspects_new_parts: bool = True
    """The posterior rule may inspect at installation, which the window rule never does."""
    persistence: float = 0.0
    """The chance that the classifier keeps the last shift's random draw."""


@dataclass(frozen=True)
class Sample:
    """Lives in shifts, and an alarm or none for each of their shifts, one life after another."""

    lives: Integers
    alarms: NDArray[np.bool_]

    @classmethod
    def draw(cls, policy: Policy, count: int, persistence: float, seed: int) -> Self:
        random = np.random.default_rng(seed)
        pmf = life_pmf(policy.need("lifetime", PURPOSE), policy.lifetime_unit_shifts(PURPOSE))
        lives = random.choice(len(pmf), count, p=pmf / pmf.sum())
        ends, shifts = np.cumsum(lives), np.arange(lives.sum())
        is_fresh = random.random(len(shifts)) >= persistence
        is_fresh[ends - lives] = True
        draws = random.random(len(shifts))[np.maximum.accumulate(np.where(is_fresh, shifts, 0))]
        chances = np.array(posterior.alarm_chances(policy, PURPOSE))
        remaining = np.repeat(ends, lives) - shifts
        alarms = draws < chances[np.minimum(remaining, len(chances)) - 1]
        alarms[ends - lives] = False  # the first prediction comes a shift after installation
        return cls(lives, alarms)


def yearly_costs(
    policy: Policy, rule: str, threshold: float, sample: Sample, assumptions: Assumptions
) -> dict[str, float]:
    """The cost a year for all the part's machines: maintenance, and that with parts consumed."""
    model = as_arrays(posterior.model_of(policy))
    if rule == "window":
        low, high = policy.window(PURPOSE)
        needed = alarms_needed(threshold, low, high)
        pause = model.wear_limit if assumptions.window_pauses else 1
        counts = _run_window(
            sample.lives, sample.alarms, low, high, needed, model.wear_limit, pause
        )
    else:
        belief, first_age = np.zeros(len(model.alarm)), 0 if assumptions.inspects_new_parts else 1
        counts = _run_posterior(sample.lives, sample.alarms, model, belief, threshold, first_age)
    inspections, worn, shifts = counts
    prices, parts = ActionCosts.of(policy), len(sample.lives)
    maintenance = (
        prices.inspection * inspections
        + prices.installation * parts
        + prices.predictive * worn
        + prices.reactive * (parts - worn)
    )
    years = shifts / policy.shifts_per_year / policy.need("machines", PURPOSE)
    return {
        "maintenance": maintenance / years,
        "with parts": (maintenance + prices.part * parts) / years,
    }


@compiled
def _run_window(
    lives: Integers,
    alarms: NDArray[np.bool_],
    low: int,
    high: int,
    needed: int,
    wear_limit: int,
    pause: int,
) -> tuple[int, int, int]:
    """Count the inspections, the parts found worn and the shifts in service."""
    inspections = worn = shifts = start = 0
    for life in lives:
        in_window = next_allowed = 0
        for age in range(life):
            shifts += 1
            if age >= low:
                in_window += alarms[start + age - low]
            if age >= high:
                in_window -= alarms[start + age - high]
            if in_window >= needed and age >= next_allowed:
                inspections += 1
                if life - age <= wear_limit:
                    worn += 1
                    break
                next_allowed = age + pause
        start += life
    return inspections, worn, shifts


@compiled
def _run_posterior(
    lives: Integers,
    alarms: NDArray[np.bool_],
    model: posterior.Model,
    belief: NDArray[np.float64],
    threshold: float,
    first_age: int,
) -> tuple[int, int, int]:
    """Count the inspections, the parts found worn and the shifts in service."""
    inspections = worn = shifts = start = 0
    for life in lives:
        posterior.restart(model, belief, 0)
        for age in range(life):
            shifts += 1
            if age:
                posterior.weigh(model, belief, alarms[start + age])
            if age >= first_age and posterior.chance_of_failure(model, belief) >= threshold:
                inspections += 1
                if life - age <= model.wear_limit:
                    worn += 1
                    break
                posterior.pass_inspection(model, belief)
            posterior.survive(model, belief, age)
        start += life
    return inspections, worn, shifts
