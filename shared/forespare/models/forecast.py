"""The forecast rule: how many parts will be needed before the next review's order can arrive.

A machine needs one when its part ends, and one more for each successor that ends in time. The
machines are independent, so their moments add up, with those of other issues.

`replacements` and `stock_needed` use only loops over numbers, so that the live core runs them as
they are and numba compiles them unchanged for the simulator.
"""

import math
from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from forespare.errors import InputError
from forespare.models.arrays import Floats
from forespare.models.lifetimes.distributions import life_pmf
from forespare.models.rules import FORECAST_SCALE, NO_DEMAND, Demand, added, whole_shifts_of
from forespare.plant.calendar import Calendar, Schedule
from forespare.plant.durations import Span
from forespare.plant.lifetime import Lifetime
from forespare.plant.policy import Policy
from forespare.plant.rules import SERVICE

PURPOSE = "the forecast rule"
MAX_HORIZON = 20_000
SERVICE_LEVELS = tuple(
    round(1 - float(f"{NormalDist().cdf(-step / 8):.2g}"), 6) for step in range(-8, 37)
)
"""Those that tuning tries: from 16% up, an eighth of a standard deviation apart."""
_LONGEST_LIFE = Span(100, "years")
_MOST_STEPS = 100.0
_STEADY = 0.9
_LARGEST_MOMENT = 1e12
_TIE = 1e-9

LifeLeft = tuple[Sequence[float], int]
"""The chances that a part has 1, 2, ... shifts left, as far as they are known, and its age."""


class Renewals(NamedTuple):
    """A part's life in shifts, and what follows from its end.

    `life[k]` is the chance of a life of k shifts, and `alive[k]` of a longer one. Counted from
    their ends, `first[t]` to `third[t]` are the mean, mean square and mean cube of the replacements
    from a removal on, when t shifts follow it.
    """

    life: Sequence[float]
    alive: Sequence[float]
    first: Sequence[float]
    second: Sequence[float]
    third: Sequence[float]


@dataclass(frozen=True, slots=True)
class Wearing:
    """What fixes a part's renewals. `longest` is its age limit, in shifts."""

    lifetime: Lifetime
    unit_shifts: float
    longest: int

    @classmethod
    def of(cls, policy: Policy) -> "Wearing | None":
        if policy.part.lifetime is None:
            return None
        longest = min(math.ceil(policy.shifts(_LONGEST_LIFE)), 10**6)
        for key in {"inspection.discard_at", policy.part.inspection.traits.discard_at}:
            if key and (limit := policy.get(key)) and not limit.is_usage:
                longest = min(longest, max(1, whole_shifts_of(policy, key)))
        return cls(policy.part.lifetime, policy.lifetime_unit_shifts(PURPOSE), longest)

    def renewals(self, horizon: int) -> Renewals:
        """Renewals that reach at least this many shifts ahead."""
        return _renewals(self, 1 << max(horizon, 1).bit_length())

    def of_unknown_age(self, horizon: int) -> Sequence[float]:
        """The chances of 1, 2, ... shifts left for a part that is met at a random moment."""
        alive = self.renewals(horizon).alive
        mean_life = math.fsum(alive)
        return [each / mean_life for each in alive[:horizon]]

    def over_time(self, parts: Sequence[LifeLeft | None], horizons: Floats) -> Floats:
        """`replacements` in units, by moment, part and horizon. A part of unknown age is None."""
        longest = max(1, int(horizons.max()))
        model = self.renewals(longest)
        unknown = (self.of_unknown_age(longest), 0) if None in parts else ((), 0)
        ends = np.array([_chances_of_ending(model, *(part or unknown), longest) for part in parts])
        left = horizons.astype(int) - np.arange(1, longest + 1)[:, None]
        mean, square, cube = (
            ends @ np.where(left >= 0, np.asarray(each)[::-1][left], 0.0)
            for each in (model.first, model.second, model.third)
        )
        lean = cube - 3 * mean * square + 2 * mean**3
        return np.array([mean, np.maximum(square - mean**2, 0.0), lean])


def _chances_of_ending(model: Renewals, near: Sequence[float], age: int, shifts: int) -> Floats:
    known = max(0, min(len(near), shifts, len(model.life) - 2 - age))
    alive = model.alive[min(age + known, len(model.alive) - 1)]
    later = (
        np.asarray(model.life[age + known + 1 : age + shifts + 1]) / alive if alive else np.ones(1)
    )
    chances = np.concatenate([near[:known], (1 - sum(near[:known])) * later, np.zeros(shifts)])
    return chances[:shifts]


@lru_cache(maxsize=64)
def _renewals(wearing: Wearing, shifts: int) -> Renewals:
    life = life_pmf(wearing.lifetime, wearing.unit_shifts, wearing.longest)
    alive = np.append(np.cumsum(life[:0:-1])[::-1], 0.0)
    moments = np.zeros((3, shifts))
    for left in range(shifts):  # element by element: a dot product's sum depends on the processor
        mean, square, cube = moments[:, left].tolist()
        moments[:, left] = 1 + mean, 1 + 2 * mean + square, 1 + 3 * (mean + square) + cube
        ends = life[1 : shifts - left]
        moments[:, left + 1 : left + 1 + len(ends)] += ends * moments[:, left, None]
    return Renewals._make(array("d", each.tobytes()) for each in (life, alive, *moments[:, ::-1]))


def replacements(model: Renewals, near: Sequence[float], age: int, horizon: int) -> Demand:
    """One machine's replacements within the horizon.

    `near` holds the chances that its part has 1, 2, ... shifts left, as far as more is known than
    its age. A part that has outlived its lifetime ends as soon as those have passed.
    """
    known = max(0, min(len(near), horizon, len(model.life) - 2 - age))
    rest = 1.0
    for index in range(known):
        rest -= near[index]
    mean, square, cube = add_ends(model, near[:known], 1.0, horizon, (0.0, 0.0, 0.0))
    if known < horizon:
        alive = model.alive[min(age + known, len(model.alive) - 1)]
        ends = model.life[age + known + 1 : age + horizon + 1]
        if alive <= 0:
            ends, alive = model.alive[:1], model.alive[0]
        mean, square, cube = add_ends(
            model, ends, rest / alive, horizon - known, (mean, square, cube)
        )
    lean = cube - 3 * mean * square + 2 * mean * mean * mean
    return scaled(mean), scaled(max(0.0, square - mean * mean)), scaled(lean)


def add_ends(
    model: Renewals,
    ends: Sequence[float],
    weight: float,
    horizon: int,
    sums: tuple[float, float, float],
) -> tuple[float, float, float]:
    """Add what follows from a part's end in each of the horizon's shifts, by its chance."""
    first, second, third = model.first[-horizon:], model.second[-horizon:], model.third[-horizon:]
    mean, square, cube = 0.0, 0.0, 0.0
    for index in range(len(ends)):
        mean += ends[index] * first[index]
        square += ends[index] * second[index]
        cube += ends[index] * third[index]
    return sums[0] + weight * mean, sums[1] + weight * square, sums[2] + weight * cube


def scaled(moment: float) -> int:
    return math.floor(min(moment, _LARGEST_MOMENT) * FORECAST_SCALE + 0.5)


def stock_needed(mean: float, variance: float, lean: float, service: float, score: float) -> int:
    """The fewest units that cover a demand with the chance `service`, whose z-score is `score`.

    Beyond its `sure_units`, a demand that is rare or lumpy is the negative binomial, Poisson or
    binomial with its mean and variance, counted in lots if it is large. Any other is normal, bent
    by its third moment `lean` as Cornish and Fisher have it.
    """
    if mean <= 0:
        return 0
    sure = sure_units(mean, variance, lean)
    lot = lot_size(mean - sure, variance)
    if is_near_normal((mean - sure) / lot, variance / lot / lot):
        units = mean + score * math.sqrt(variance) + (score * score - 1) * bend(variance, lean)
        return max(0, math.ceil(units - 0.5 - _TIE))
    chance, start, slope = count_terms((mean - sure) / lot, variance / lot / lot)
    count, covered = 0, chance
    while covered < service - _TIE and chance > 0:
        chance *= (start + slope * count) / (count + 1)
        covered += chance
        count += 1
    return sure + math.ceil(count * lot - _TIE)


def chance_of_more(mean: float, variance: float, lean: float, units: float) -> float:
    """The chance that the demand of `stock_needed` exceeds these units."""
    if units < 0 or mean <= 0:
        return float(units < 0)
    sure = sure_units(mean, variance, lean)
    lot = lot_size(mean - sure, variance)
    if is_near_normal((mean - sure) / lot, variance / lot / lot):
        bent = bend(variance, lean)
        room = units // 1 + 0.5 - mean + bent
        if (square := variance + 4 * bent * room) <= 0:
            return float(room < 0)
        return NormalDist().cdf(-2 * room / (math.sqrt(variance) + math.sqrt(square)))
    if units < sure:
        return 1.0
    chance, start, slope = count_terms((mean - sure) / lot, variance / lot / lot)
    count, covered = 0, chance
    while count + 1 <= (units - sure) / lot and chance > 0 and covered < 1 - _TIE:
        chance *= (start + slope * count) / (count + 1)
        covered += max(chance, 0.0)
        count += 1
    return max(0.0, 1 - covered)


def sure_units(mean: float, variance: float, lean: float) -> int:
    """The units to set aside as certain, so that a count law for the rest has the third moment too.

    Old parts that are bound to end add to the mean alone. Taken as chance with the rest, they
    would make early failures and lumpy issues look tamer than they are. A demand that leans less
    than a Poisson one has no such tail.
    """
    if not 0 < variance <= lean:
        return 0
    by_chance = 2 * variance * variance / (lean + variance)
    return max(0, math.floor(mean - by_chance + min(0.5, by_chance / 4)))


def is_near_normal(mean: float, variance: float) -> bool:
    """Whether a demand is steadier than chance would have it, as that of parts which wear is."""
    return variance < mean * (_STEADY if variance >= 1 else 0.5)


def bend(variance: float, lean: float) -> float:
    """A lean to the left is not counted on, nor more of one than a small spread can bear."""
    return min(lean / variance, 2 * math.sqrt(variance)) / 6 if min(lean, variance) > 0 else 0.0


def lot_size(mean: float, variance: float) -> float:
    return max(1.0, mean / _MOST_STEPS, variance / mean / _MOST_STEPS)


def count_terms(mean: float, variance: float) -> tuple[float, float, float]:
    """P(0), with the a and b in P(k + 1) = P(k) (a + b k) / (k + 1): Panjer's recursion."""
    start, slope = mean * mean / variance, 1 - mean / variance
    exponent = -mean if abs(slope) < _TIE else start * math.log1p(-slope) / slope
    return math.exp(exponent), start, slope


def z_score(service: float) -> float:
    return round(NormalDist().inv_cdf(service), 6)


@dataclass(frozen=True, slots=True)
class ForecastRule:
    """A part's forecast rule, worked out."""

    service: float
    score: float
    wearing: Wearing | None
    issues: float
    """Other issues, in units a worked shift."""
    lumpiness: float
    """Their variance over their mean."""
    reviews: Schedule
    lead_time: Span

    @classmethod
    def of(cls, policy: Policy) -> "ForecastRule":
        part, place = policy.part, f"parts.{policy.name}"
        if part.repair:
            raise InputError(
                f"{place}.ordering.rule: {PURPOSE} is for parts that are bought new, and this "
                "one is repaired. Use batch, up_to or base_stock."
            )
        if part.lifetime is None:
            policy.need("spares.demand_per_year", f"without a lifetime, {PURPOSE}")
        reviews, lead_time = policy.schedule("ordering", PURPOSE), policy.need("lead_time", PURPOSE)
        if (shifts := reviews.shifts + policy.shifts(lead_time)) > MAX_HORIZON:
            raise InputError(
                f"{place}.lead_time: with the review period it comes to {shifts:,.0f} shifts, and "
                f"{PURPOSE} looks at most {MAX_HORIZON:,} ahead."
            )
        service = policy.need(SERVICE, PURPOSE)
        return cls(
            service, z_score(service), Wearing.of(policy), *issues_of(policy), reviews, lead_time
        )

    @property
    def usual_horizon(self) -> int:
        return self.reviews.shifts + math.ceil(self.reviews.working.shifts(self.lead_time) - 1e-6)

    def covers_until(self, shift: int) -> float:
        """When the order of the first review after a shift, numbered among all, would arrive."""
        every, working, review = (
            self.reviews.every,
            self.reviews.working,
            self.reviews.next_after(shift),
        )
        calendar = working if self.lead_time.is_worked else every
        placed = calendar.shift_at(every.start_of(review))
        due = calendar.start_of(placed + math.ceil(calendar.shifts(self.lead_time) - 1e-6))
        return working.start_of(working.shift_at(due - 1e-3) + 1)

    def level(self, demand: Demand) -> int:
        """The stock and supply that a demand calls for."""
        mean, variance, lean = (each / FORECAST_SCALE for each in demand)
        return stock_needed(mean, variance, lean, self.service, self.score)

    def usual_level(self, machines: int) -> int:
        """The level while nothing is known of the parts' ages, and no closure is near."""
        horizon = self.usual_horizon
        return self.level(added(self.of_issues(horizon), self.of_unknown_age(horizon), machines))

    def of_machine(self, near: Sequence[float], age: int, horizon: int) -> Demand:
        if self.wearing is None or horizon < 1:
            return NO_DEMAND
        return replacements(self.wearing.renewals(horizon), near, age, horizon)

    def of_unknown_age(self, horizon: int) -> Demand:
        """The `replacements` of a machine whose part nobody saw go in."""
        return _of_unknown_age(self.wearing, horizon) if self.wearing and horizon > 0 else NO_DEMAND

    def of_issues(self, horizon: int) -> Demand:
        return other_issues(self.issues, self.lumpiness, horizon)

    @staticmethod
    def shifts_until(calendar: Calendar, now: float, until: float) -> int:
        """The worked shifts, from the one under way or the next, that begin before an instant."""
        return max(0, calendar.shift_at(until - 1e-3) + 1 - calendar.upcoming(now))


@lru_cache(maxsize=256)
def _of_unknown_age(wearing: Wearing, horizon: int) -> Demand:
    return replacements(wearing.renewals(horizon), wearing.of_unknown_age(horizon), 0, horizon)


def issues_of(policy: Policy) -> tuple[float, float]:
    """The stated demand besides replacements: units a worked shift, and variance over mean."""
    spares = policy.part.spares
    if spares is None or not spares.demand_per_year:
        return 0.0, 1.0
    return spares.demand_per_year / policy.shifts_per_year, spares.variance_to_mean


def other_issues(rate: float, lumpiness: float, horizon: int) -> Demand:
    """Other issues within the horizon, as a negative binomial has them."""
    variance = rate * horizon * lumpiness
    return scaled(rate * horizon), scaled(variance), scaled(variance * (2 * lumpiness - 1))
