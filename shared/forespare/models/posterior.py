"""The posterior rule: a belief about the installed part's remaining life r, this shift included.

A belief is a list of chances: item i stands for r = i + 1, and the last for every larger r.
`age` is the number of shifts that the part has survived, so it is 0 in the shift of its
installation. In each shift: `weigh` the prediction, if there is one; inspect when
`chance_of_failure` meets the threshold; `pass_inspection` if it was clean; then `survive`.

The functions change the belief in place and use only loops over numbers, so that the live core
runs them on lists and numba compiles them unchanged for the simulator's arrays.
"""

import math
from array import array
from collections.abc import MutableSequence, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from forespare.errors import InputError
from forespare.models.lifetimes.distributions import life_pmf
from forespare.plant.lifetime import Lifetime
from forespare.plant.policy import MAX_WINDOW_SHIFTS, Policy

PURPOSE = "the posterior rule"
# No prediction and no age is taken as impossible: real classifiers and parts ignore the model,
# and a belief that had ruled out the truth could never find its way back.
DOUBT = 1e-9
_NEGLIGIBLE = 1e-200
_CHANCE_STEPS = 1e12

Belief = MutableSequence[float]


class Model(NamedTuple):
    """`alarm[i]` is the chance of an alarm in bin i; `hazard[a]` of failing at age a."""

    alarm: Sequence[float]
    hazard: Sequence[float]
    wear_limit: int


def model_of(policy: Policy) -> Model:
    """The model in a part's lifetime, predictor and wear limit."""
    unit_shifts = policy.lifetime_unit_shifts(PURPOSE)
    hazard = _lifetime_hazard(policy.need("lifetime", PURPOSE), unit_shifts)
    return build_model(alarm_chances(policy, PURPOSE), hazard, wear_limit_shifts(policy))


def build_model(alarm: Sequence[float], hazard: Sequence[float], wear_limit: int) -> Model:
    """`alarm` holds the chances for r = 1, 2, ..., and last the one for every larger r."""
    padded = [*alarm, *[alarm[-1]] * (max(wear_limit, 1) + 1 - len(alarm))]
    return Model(tuple(min(max(each, DOUBT), 1 - DOUBT) for each in padded), hazard, wear_limit)


def alarm_chances(policy: Policy, purpose: str) -> list[float]:
    """The predictor's chance of an alarm for r = 1, 2, ..., and last for every larger r."""
    fallout = policy.need("predictor.fallout", purpose)
    if curve := policy.get("predictor.curve"):
        return [*curve, fallout]
    low, high = policy.window(purpose)
    return [fallout] * low + [policy.need("predictor.recall", purpose)] * (high - low) + [fallout]


def wear_limit_shifts(policy: Policy) -> int:
    """The most shifts that a part can have left when an inspection finds it worn."""
    shifts = math.floor(policy.shifts(policy.part.inspection.wear_limit) + 1e-6)
    if shifts > MAX_WINDOW_SHIFTS:
        raise InputError(
            f"parts.{policy.name}.inspection.wear_limit: {shifts:,} shifts is past the limit "
            f"of {MAX_WINDOW_SHIFTS:,}."
        )
    return shifts


def hazard_of(pmf: ArrayLike) -> Sequence[float]:
    """From the chances of a life of 0, 1, ... shifts to those of failing at age 0, 1, ..."""
    chances = np.asarray(pmf, dtype=float)[1:]
    alive = np.cumsum(chances[::-1])[::-1]
    hazard = chances[alive > 0] / alive[alive > 0]
    return array("d", np.clip(hazard, DOUBT, 1 - DOUBT).tobytes())


@lru_cache(maxsize=256)
def _lifetime_hazard(lifetime: Lifetime, unit_shifts: float) -> Sequence[float]:
    return hazard_of(life_pmf(lifetime, unit_shifts))


def belief_error(model: Model) -> float:
    """Bound the rounding error in a stored belief.

    Version 0.1.0 took a hazard from two survivals near 1, so the smallest had the fewest digits.
    """
    return 1e-15 / min(model.hazard)


def starting_belief(model: Model, age: int = 0) -> list[float]:
    """The belief about a part of which nothing is known but its age."""
    belief = [0.0] * len(model.alarm)
    restart(model, belief, age)
    return belief


def restart(model: Model, belief: Belief, age: int) -> None:
    """Forget all but the part's age."""
    tail = len(belief) - 1
    alive = 1.0
    for index in range(tail):
        belief[index] = alive * hazard_at(model, age + index)
        alive -= belief[index]
    belief[tail] = alive


def hazard_at(model: Model, age: int) -> float:
    """A part that has outlived its distribution keeps the last hazard."""
    return model.hazard[min(age, len(model.hazard) - 1)]


def weigh(model: Model, belief: Belief, alarm: bool) -> None:
    """Take in this shift's prediction. For a shift without one, call nothing."""
    offset, sign = (0.0, 1.0) if alarm else (1.0, -1.0)
    chances = model.alarm
    total = 0.0
    for index in range(len(belief)):
        belief[index] *= offset + sign * chances[index]
        total += belief[index]
    scale = 1 / total
    for index in range(len(belief)):
        belief[index] *= scale


def pass_inspection(model: Model, belief: Belief) -> None:
    """An inspection found the part sound, so r is above the wear limit."""
    for index in range(model.wear_limit):
        belief[index] = 0.0
    total = 0.0
    for index in range(len(belief)):
        total += belief[index]
    if total < _NEGLIGIBLE:
        belief[model.wear_limit] = total = 1.0
    for index in range(len(belief)):
        belief[index] /= total


def survive(model: Model, belief: Belief, age: int) -> None:
    """The part, of this age, got through the shift: the belief now speaks of the next one."""
    tail = len(belief) - 1
    total = 0.0
    for index in range(1, tail + 1):
        total += belief[index]
    if total < _NEGLIGIBLE:
        restart(model, belief, age + 1)
        return
    scale = 1 / total
    for index in range(tail):
        belief[index] = belief[index + 1] * scale
    beyond = belief[tail - 1]
    belief[tail - 1] = beyond * hazard_at(model, age + tail)
    belief[tail] = beyond - belief[tail - 1]


def survive_until(model: Model, belief: Belief, age: int, later_age: int) -> None:
    """Survive many shifts without predictions, at a cost that does not grow with the gap."""
    if later_age - age >= len(belief):
        restart(model, belief, later_age)
        return
    for each in range(age, later_age):
        survive(model, belief, each)


def chance_of_failure(belief: Belief) -> float:
    """P(r = 1): the part fails in this shift."""
    return rounded_chance(belief[0])


def chance_to_outlast(model: Model, belief: Belief, age: int, shifts: int) -> float:
    """P(r > shifts): the machine's term of E[OK]."""
    tail = len(belief) - 1
    chance = belief[tail]
    for index in range(shifts, tail):
        chance += belief[index]
    for index in range(tail, shifts):
        chance *= 1 - hazard_at(model, age + index)
    return rounded_chance(min(chance, 1.0))


def rounded_chance(chance: float) -> float:
    """Round to twelve decimals, so that the processor's last digits cannot break a tie."""
    return math.floor(chance * _CHANCE_STEPS + 0.5) / _CHANCE_STEPS
