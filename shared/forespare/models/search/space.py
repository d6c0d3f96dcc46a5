"""The settings that a search may try for one inspection rule."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from forespare.errors import InputError, did_you_mean
from forespare.models.forecast import SERVICE_LEVELS
from forespare.models.lifetimes.distributions import last_age, time_in_service
from forespare.models.posterior import wear_limit_shifts
from forespare.models.rules import alarms_needed, whole_shifts_of
from forespare.models.simulation.scenario import PURPOSE, Conditions, limit_shifts
from forespare.plant import rules
from forespare.plant.durations import Span
from forespare.plant.policy import Policy
from forespare.plant.rules import (
    LEVEL,
    SERVICE,
    THRESHOLD,
    TOP,
    InspectionRuleName,
    OrderingRuleName,
)

Point = tuple[int, ...]
"""For each axis, the index of a value."""

PAUSE = "inspection.pause"
DURATIONS = (*rules.LIMIT_KEYS, PAUSE, "ordering.review")
_BATCHES = sorted({rule.batch for rule in rules.ORDERING_RULES.values() if rule.batch})
TUNABLE = (THRESHOLD, *rules.LEVEL_KEYS, *_BATCHES, *DURATIONS)
POSTERIOR_THRESHOLDS = tuple(float(f"{each:.2g}") for each in np.geomspace(1e-4, 0.9, 80))
_MOST_LEVELS = 400
_COARSE_STEP = 0.85
Method = Literal["race", "r-beese", "grid"]


@dataclass(frozen=True, slots=True)
class SearchOptions:
    method: Method = "race"
    runs: int = 2000
    """The most runs that one candidate gets, and the fresh runs that judge the winner."""
    tune_batch: bool = False
    tune_review: bool = False
    min_fill_rate: float | None = None
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """The lowest and highest value by dotted key, durations in shifts; ignored if not tuned."""
    hold: frozenset[str] = frozenset()
    """Dotted keys that keep their present value."""
    conditions: Conditions = field(default_factory=Conditions)
    limits: Mapping[str, Span | None] | None = None
    """The planner's limits, which no rule loosens; by default those beside the present rule."""
    tune_pause: bool = False
    """The window rule's pause. A search among all rules always tunes it."""
    ordering: OrderingRuleName | None = None
    """A rule to move to. A search among all rules tries `forecast` by itself."""


@dataclass(frozen=True, slots=True)
class Axis:
    """A key's values in rising order. With `above_level` they add to the reorder level."""

    key: str
    values: tuple[float, ...]
    start: int
    above_level: bool = False


@dataclass(frozen=True, slots=True)
class Space:
    rule: InspectionRuleName
    axes: tuple[Axis, ...]
    top_bounds: tuple[float, float]
    fixed: Mapping[str, object] = field(default_factory=dict)
    """The settings that go with the rule, at every point."""

    @property
    def start(self) -> Point:
        return tuple(axis.start for axis in self.axes)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.values) for axis in self.axes)

    @property
    def level_axis(self) -> int | None:
        """The axis that trades holding against shortage, if the stock level is tuned."""
        keys = [each.key in rules.LEVEL_KEYS and not each.above_level for each in self.axes]
        return keys.index(True) if any(keys) else None

    def level_to_follow(self, axis: int) -> int | None:
        """The axis of the stock level, if a move along `axis` is no use unless it moves too."""
        keys = [each.key for each in self.axes]
        levels = [index for index, key in enumerate(keys) if key in (LEVEL, TOP, SERVICE)]
        is_rhythm = keys[axis] in (*_BATCHES, "ordering.review")
        return levels[0] if levels and (is_rhythm or self.axes[axis].above_level) else None

    def coarser(self) -> "Space":
        """The same, with each limit a fifth or so above the one before: enough for a yardstick."""
        return replace(self, axes=tuple(map(_coarser, self.axes)))

    def holds(self, point: Point) -> bool:
        return all(0 <= index < size for index, size in zip(point, self.shape, strict=True))

    def settings(self, point: Point) -> dict[str, object]:
        """The point as the dotted keys that --set takes."""
        numbers: dict[str, float] = {}
        for axis, index in zip(self.axes, point, strict=True):
            numbers[axis.key] = axis.values[index]
            if axis.above_level:
                low, high = self.top_bounds
                numbers[TOP] = round(max(0, low, min(numbers[LEVEL] + numbers[TOP], high)))
        chosen = {key: _as_setting(key, value) for key, value in numbers.items()}
        return {"inspection.rule": self.rule, **self.fixed} | chosen


def _coarser(axis: Axis) -> Axis:
    if axis.key not in rules.LIMIT_KEYS:
        return axis
    kept = [axis.values[-1]]
    for value in reversed(axis.values):
        if value <= _COARSE_STEP * kept[0]:
            kept.insert(0, value)
    start = min(range(len(kept)), key=lambda index: abs(kept[index] - axis.values[axis.start]))
    return Axis(axis.key, tuple(kept), start)


def _as_setting(key: str, value: float) -> object:
    if key == PAUSE and value <= 1:
        return None
    return str(Span(value, "shifts")) if key in DURATIONS else value


def space_of(policy: Policy, rule: InspectionRuleName, options: SearchOptions) -> Space:
    """Lay out a rule's axes. The search starts at the present values, bounds permitting."""
    for key in (*options.bounds, *options.hold):
        if key not in TUNABLE:
            hint = did_you_mean(key, TUNABLE) or f" These are: {', '.join(TUNABLE)}."
            raise InputError(f"'{key}' is not a key that a search tunes.{hint}")
    axes = list(_inspection_axes(policy, rule, options))
    if why_ordering_stays(policy, options) is None:
        axes += _ordering_axes(policy, options)
    tuned = tuple(axis for axis in axes if axis.key not in options.hold)
    fixed = restored_limits(policy, rule, options.limits)
    fixed = {key: value for key, value in fixed.items() if key not in options.hold}
    return Space(rule, tuned, options.bounds.get(TOP, (0, math.inf)), fixed)


def restored_limits(
    policy: Policy, rule: InspectionRuleName, limits: Mapping[str, Span | None] | None = None
) -> dict[str, object]:
    """The settings that put the planner's limits, or none, in place of the limits rule's own."""
    return {
        key: limit and str(limit)
        for key, limit in (limits or policy.part.inspection.limits_beside).items()
        if key not in rules.INSPECTION_RULES[rule].limits and policy.get(key) != limit
    }


def why_ordering_stays(policy: Policy, options: SearchOptions) -> str | None:
    """Why a search leaves ordering alone: without costs on both sides, no stock is best."""
    if options.conditions.ample_stock:
        return "Ordering is left out: a part is taken to be always at hand."
    truth = options.conditions.truth or policy
    if not (truth.get("costs.holding_rate") and truth.part.price):
        return "Ordering is left as it is: tuning it needs price and costs.holding_rate."
    if not truth.get("costs.shortage") and options.min_fill_rate is None:
        return "Ordering is left as it is: tuning it needs costs.shortage or a fill-rate floor."
    return None


def window_thresholds(low: int, high: int) -> list[float]:
    """One threshold for each number of alarms, rounded down so that this number meets it."""
    width = high - low
    scale = 100 if width <= 50 else 10_000
    return [alarms * scale // width / scale for alarms in range(1, width + 1)]


def whole_steps(longest: float, count: int) -> list[int]:
    """Whole numbers from 1 up, close together where they are small."""
    return sorted({round(each) for each in np.geomspace(1, max(longest, 1), count)})


def _inspection_axes(
    policy: Policy, rule: InspectionRuleName, options: SearchOptions
) -> Iterator[Axis]:
    traits, in_use = rules.INSPECTION_RULES[rule], policy.part.inspection.rule == rule
    present = policy.part.inspection.threshold if in_use else None
    replaces_unseen = policy.part.inspection.replaces_unseen
    if traits.measure == "alarm_share":
        low, high = policy.window(f"the {rule} rule")
        values = window_thresholds(low, high)
        if present:
            values[alarms_needed(present, low, high) - 1] = present
        yield _axis(THRESHOLD, values, present or values[len(values) * 2 // 3], options)
        if options.tune_pause and not replaces_unseen:
            yield _pause_axis(policy, options)
    elif traits.measure == "failure_chance":
        yield _axis(THRESHOLD, POSTERIOR_THRESHOLDS, present or 0.04, options)
    if traits.limits:
        truth = options.conditions.truth or policy
        oldest = last_age(truth.need("lifetime", PURPOSE), 1e-4)
        ages = whole_steps(min(oldest * truth.lifetime_unit_shifts(PURPOSE), 1e6), 100)
        planned = policy.with_settings(restored_limits(policy, "none", options.limits))
        for key in traits.limits:
            if replaces_unseen and key == traits.inspect_after:
                continue
            shifts, longest = ages[-1], 10**6
            if in_use and policy.get(key):
                shifts = limit_shifts(policy, key, options.conditions.units_per_shift)
            if key in policy.part.inspection.limits_beside and planned.get(key):
                longest = min(
                    longest, limit_shifts(planned, key, options.conditions.units_per_shift)
                )
            allowed = [age for age in ages if age <= longest]
            yield _axis(key, allowed, max(1, min(shifts, longest)), options)


def _pause_axis(policy: Policy, options: SearchOptions) -> Axis:
    """From none to twice the wear limit, within which a part that was seen sound cannot fail."""
    wear_limit = max(1, wear_limit_shifts(options.conditions.truth or policy))
    pauses = [max(1, round(wear_limit * thirds / 3)) for thirds in range(7)]
    return _axis(PAUSE, pauses, whole_shifts_of(policy, PAUSE) or wear_limit, options)


def _ordering_axes(policy: Policy, options: SearchOptions) -> Iterator[Axis]:
    ordering, traits = policy.part.ordering, policy.part.ordering.traits
    purpose = f"the {ordering.rule} rule"
    if traits.forecasts:
        yield _axis(SERVICE, SERVICE_LEVELS, policy.need(SERVICE, purpose), options)
    elif ordering.reorder_level is None or traits.levels != (LEVEL, TOP):
        levels = [key for key in traits.levels if policy.get(key) is not None]
        yield from (_level_axis(policy, key, options) for key in levels)
    elif options.hold & {LEVEL, TOP}:
        yield _level_axis(policy, LEVEL, options, highest=policy.need(TOP, purpose))
        yield _level_axis(policy, TOP, options, lowest=math.ceil(ordering.reorder_level))
    else:
        _, top = options.bounds.get(TOP, (0, 10**9))
        yield _level_axis(policy, LEVEL, options, highest=math.floor(min(top, 10**9)))
        gap = policy.need(TOP, purpose) - ordering.reorder_level
        others = whole_steps(_highest_level(policy, options), 40) if options.tune_batch else []
        gaps = tuple(sorted({gap, *others}))
        yield Axis(TOP, gaps, gaps.index(gap), above_level=True)
    if options.tune_batch and traits.batch:
        batch = policy.get(traits.batch) or 1
        sizes = whole_steps(min(max(4 * batch, _highest_level(policy, options)), 1e9), 40)
        yield _axis(traits.batch, sizes, batch, options)
    if options.tune_review and not traits.is_continuous:
        review = policy.whole_shifts("ordering.review", purpose)
        yield _axis("ordering.review", whole_steps(min(4 * review, 1e6), 24), review, options)


def _level_axis(
    policy: Policy, key: str, options: SearchOptions, lowest: int = 0, highest: int = 10**9
) -> Axis:
    present = policy.need(key, f"the {policy.part.ordering.rule} rule")
    low, high = options.bounds.get(key, (lowest, highest))
    first = max(lowest, math.ceil(low))
    last = math.floor(min(high, highest, max(first, _highest_level(policy, options))))
    levels = range(first, last + 1, 1 + max(0, last - first) // _MOST_LEVELS)
    return _axis(key, levels, min(present, highest), options)


def _highest_level(policy: Policy, options: SearchOptions) -> int:
    """Well above the demand of a lead time and a review period, even with early discards."""
    truth, ordering = options.conditions.truth or policy, policy.part.ordering
    unit_shifts, lifetime = truth.lifetime_unit_shifts(PURPOSE), truth.need("lifetime", PURPOSE)
    limits = [policy.get(r.discard_at) for r in rules.INSPECTION_RULES.values() if r.discard_at]
    ages = [policy.shifts(span) / unit_shifts for span in limits if span and not span.is_usage]
    stay = float(time_in_service(lifetime, min([last_age(lifetime), *ages]))) * unit_shifts
    wait = truth.shifts(truth.need("lead_time", PURPOSE))
    wait += policy.shifts(ordering.review) if ordering.review else 1
    machines: int = truth.need("machines", PURPOSE)
    demand = machines * wait / max(stay, 1)
    return min(math.ceil(2 * demand + 6 * math.sqrt(demand)) + machines, 10**9)


def _axis(key: str, values: Iterable[float], present: float, options: SearchOptions) -> Axis:
    low, high = options.bounds.get(key, (-math.inf, math.inf))
    allowed = sorted(value for value in {present, *values} if low <= value <= high)
    if not allowed and low <= high:  # bounds between two of the usual values, or past them all
        nearest = low if present < low else high
        allowed = [nearest if key in (THRESHOLD, SERVICE) else round(nearest)]
    if not allowed:
        raise InputError(f"{key}: the lower bound {low:g} is above the upper bound {high:g}.")
    start = min(range(len(allowed)), key=lambda index: abs(allowed[index] - present))
    return Axis(key, tuple(allowed), start)
