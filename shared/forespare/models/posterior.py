"""The posterior rule: a belief about the installed part's remaining life r, this shift included.

A belief is a list of chances: item i stands for r = i + 1, and the last for every larger r.
Where the predictor sees some failure modes better than others, each r has an item for each sort.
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
_NEARLY_ALL = 0.99
_CHANCE_STEPS = 1e12

Belief = MutableSequence[float]


class Model(NamedTuple):
    """`alarm[i]` is the chance of an alarm in bin i; `hazard[a]` of failing at age a.

    With several `sorts` of failure, both hold that many items for each r and each age.
    """

    alarm: Sequence[float]
    hazard: Sequence[float]
    wear_limit: int
    sorts: int
    miss: float
    """The chance that an inspection passes a worn part."""
    alarm_after: Sequence[float]
    """`alarm` three times over: after no prediction, after a quiet one, and after an alarm."""


class FailureSort(NamedTuple):
    """The failure modes that the predictor sees equally well, and their share of all parts."""

    share: float
    lifetime: Lifetime
    alarm: tuple[float, ...]


def model_of(policy: Policy) -> Model:
    """The model in a part's lifetime, predictor and inspection."""
    unit_shifts, sorts = policy.lifetime_unit_shifts(PURPOSE), failure_sorts(policy, PURPOSE)
    return build_model(
        [sort.alarm for sort in sorts],
        _hazards(tuple((sort.share, sort.lifetime) for sort in sorts), unit_shifts),
        wear_limit_shifts(policy),
        miss=1 - (policy.part.inspection.detection or 1.0),
        correlation=policy.get("predictor.correlation") or 0.0,
        held=policy.held_shifts,
    )


def build_model(
    alarms: Sequence[Sequence[float]],
    hazard: Sequence[float],
    wear_limit: int,
    *,
    miss: float = 0.0,
    correlation: float = 0.0,
    held: int = 1,
) -> Model:
    """`alarms` holds each sort's chances for r = 1, 2, ..., and last the one for every larger r.

    A predictor that errs in runs keeps the random draw of `held` shifts ago with the chance
    `correlation`. A kept draw repeats its prediction, unless the chance of an alarm has passed it.
    """
    sorts, beyond = len(alarms), alarms[0][-1]
    padded = [each for row in zip(*alarms, strict=True) for each in row][:-sorts]
    padded += [beyond] * (max(wear_limit, 1) * sorts - len(padded)) + [beyond]
    now = [_doubted(each) for each in padded]
    before = [now[min(index + held * sorts, len(now) - 1)] for index in range(len(now))]
    after_quiet = [max(0.0, new - old) / (1 - old) for new, old in zip(now, before, strict=True)]
    after_alarm = [min(new, old) / old for new, old in zip(now, before, strict=True)]
    after = [
        _doubted(fresh + correlation * (kept - fresh))
        for row in (now, after_quiet, after_alarm)
        for fresh, kept in zip(now, row, strict=True)
    ]
    return Model(tuple(now), hazard, wear_limit, sorts, miss, tuple(after))


def _doubted(chance: float) -> float:
    return min(max(chance, DOUBT), 1 - DOUBT)


def alarm_chances(policy: Policy, purpose: str) -> list[float]:
    """The predictor's chance of an alarm for r = 1, 2, ..., and last for every larger r."""
    fallout = policy.need("predictor.fallout", purpose)
    if curve := policy.get("predictor.curve"):
        return [*curve, fallout]
    low, high = policy.window(purpose)
    return [fallout] * low + [policy.need("predictor.recall", purpose)] * (high - low) + [fallout]


def failure_sorts(policy: Policy, purpose: str) -> list[FailureSort]:
    """Group the failure modes by their recall. A mode that is not seen alarms at the fall-out."""
    lifetime: Lifetime = policy.need("lifetime", purpose)
    usual, recalls = alarm_chances(policy, purpose), policy.get("predictor.mode_recall")
    if not recalls:
        return [FailureSort(1.0, lifetime, tuple(usual))]
    fallout, sorts = usual[-1], []
    modes = [mode for mode in lifetime.modes if mode.share > 0]
    low = 0 if policy.get("predictor.curve") else policy.window(purpose)[0]
    for recall in dict.fromkeys(recalls.get(mode.name) for mode in modes):
        own = tuple(mode for mode in modes if recalls.get(mode.name) == recall)
        alarm = list(usual)
        if recall is not None:
            alarm[low:-1] = [max(recall, fallout)] * (len(usual) - 1 - low)
        share = sum(mode.share for mode in own) / sum(mode.share for mode in modes)
        sorts.append(FailureSort(share, lifetime.model_copy(update={"modes": own}), tuple(alarm)))
    return sorts


def wear_limit_shifts(policy: Policy) -> int:
    """The most shifts that a part can have left when an inspection finds it worn."""
    shifts = math.floor(policy.shifts(policy.part.inspection.wear_limit) + 1e-6)
    if shifts > MAX_WINDOW_SHIFTS:
        raise InputError(
            f"parts.{policy.name}.inspection.wear_limit: {shifts:,} shifts is past the limit "
            f"of {MAX_WINDOW_SHIFTS:,}."
        )
    return shifts


def hazard_of(*pmfs: ArrayLike) -> Sequence[float]:
    """From each sort's chances of a life of 0, 1, ... shifts to those of failing at each age."""
    rows = [np.asarray(pmf, dtype=float)[1:] for pmf in pmfs]
    chances = np.zeros((max(map(len, rows)), len(rows)))
    for sort, row in enumerate(rows):
        chances[: len(row), sort] = row
    alive = np.cumsum(chances.sum(axis=1)[::-1])[::-1]
    hazard = chances[alive > 0] / alive[alive > 0, None]
    hazard *= 1 - 2 * (len(rows) - 1) * DOUBT  # room for the doubt about the other sorts
    return array("d", np.clip(hazard, DOUBT, 1 - DOUBT).tobytes())


@lru_cache(maxsize=256)
def _hazards(sorts: tuple[tuple[float, Lifetime], ...], unit_shifts: float) -> Sequence[float]:
    return hazard_of(*(share * life_pmf(lifetime, unit_shifts) for share, lifetime in sorts))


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


def reach(model: Model) -> int:
    """The largest r that has bins of its own."""
    bins = len(model.alarm) - 1
    return bins if model.sorts == 1 else bins // model.sorts  # a division in every shift is dear


def restart(model: Model, belief: Belief, age: int) -> None:
    """Forget all but the part's age."""
    belief[len(belief) - 1] = 1.0
    for step in range(reach(model)):
        split_off_tail(model, belief, step * model.sorts, age + step)


def split_off_tail(model: Model, belief: Belief, first_bin: int, age: int) -> None:
    """Move the chance of failing at this age out of the last bin, into one for each sort."""
    tail = len(belief) - 1
    beyond = belief[tail]
    for sort in range(model.sorts):
        belief[first_bin + sort] = beyond * hazard_at(model, age, sort)
        belief[tail] -= belief[first_bin + sort]


def hazard_at(model: Model, age: int, sort: int) -> float:
    """A part that has outlived its distribution keeps the last hazard."""
    return model.hazard[min(age * model.sorts, len(model.hazard) - model.sorts) + sort]


def weigh(model: Model, belief: Belief, alarm: bool, before: int = 0) -> None:
    """Take in this shift's prediction. For a shift without one, call nothing.

    `before` is the prediction that it follows: 0 for none, 1 for a quiet one, 2 for an alarm.
    """
    offset, sign = (0.0, 1.0) if alarm else (1.0, -1.0)
    chances = model.alarm_after[before * len(belief) : (before + 1) * len(belief)]
    total = 0.0
    for index in range(len(belief)):
        belief[index] *= offset + sign * chances[index]
        total += belief[index]
    scale = 1 / total
    for index in range(len(belief)):
        belief[index] *= scale


def pass_inspection(model: Model, belief: Belief) -> None:
    """An inspection found the part sound, so r is above the wear limit unless it missed."""
    worn = model.wear_limit * model.sorts
    for index in range(worn):
        belief[index] *= model.miss
    total = 0.0
    for index in range(len(belief)):
        total += belief[index]
    if total < _NEGLIGIBLE:
        belief[worn] = total = 1.0
    for index in range(len(belief)):
        belief[index] /= total


def survive(model: Model, belief: Belief, age: int) -> None:
    """The part, of this age, got through the shift: the belief now speaks of the next one."""
    sorts, tail = model.sorts, len(belief) - 1
    later = belief[sorts:]
    total = 1.0
    for sort in range(sorts):
        total -= belief[sort]
    if total < _NEARLY_ALL:  # a difference would lose digits
        total = 0.0
        for index in range(len(later)):
            total += later[index]
    if total < _NEGLIGIBLE:
        restart(model, belief, age + 1)
        return
    scale = 1 / total
    for index in range(len(later) - 1):
        belief[index] = later[index] * scale
    belief[tail] *= scale
    split_off_tail(model, belief, tail - sorts, age + reach(model))


def survive_until(model: Model, belief: Belief, age: int, later_age: int) -> None:
    """Survive many shifts without predictions, at a cost that does not grow with the gap."""
    if later_age - age > reach(model):
        restart(model, belief, later_age)
        return
    for each in range(age, later_age):
        survive(model, belief, each)


def chance_of_failure(model: Model, belief: Belief) -> float:
    """P(r = 1): the part fails in this shift."""
    chance = belief[0]
    for sort in range(1, model.sorts):
        chance += belief[sort]
    return rounded_chance(chance)


def by_remaining_life(model: Model, belief: Belief, chances: Belief) -> None:
    """Fill in P(r = 1), P(r = 2), ... as far as the model's reach."""
    for step in range(reach(model)):
        chances[step] = 0.0
        for sort in range(model.sorts):
            chances[step] += belief[step * model.sorts + sort]


def chance_to_outlast(model: Model, belief: Belief, age: int, shifts: int) -> float:
    """P(r > shifts): the machine's term of E[OK]."""
    tail = len(belief) - 1
    chance = belief[tail]
    for index in range(shifts * model.sorts, tail):
        chance += belief[index]
    for step in range(reach(model), shifts):
        lasts = 1.0
        for sort in range(model.sorts):
            lasts -= hazard_at(model, age + step, sort)
        chance *= lasts
    return rounded_chance(min(chance, 1.0))


def rounded_chance(chance: float) -> float:
    """Round to twelve decimals, so that the processor's last digits cannot break a tie."""
    return math.floor(chance * _CHANCE_STEPS + 0.5) / _CHANCE_STEPS
