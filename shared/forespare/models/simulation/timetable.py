"""When things fall due in a run, by the part's calendar. A run's shifts are the worked ones."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from forespare.errors import InputError
from forespare.models.forecast import ForecastRule
from forespare.models.simulation.records import UNLIMITED, Array
from forespare.plant.calendar import Calendar, Schedule
from forespare.plant.durations import YEAR, Span
from forespare.plant.policy import Policy

_LAST_YEAR = 2200


def after(shifts: int, wait: int) -> Array:
    """For each shift from 0, the one that is `wait` shifts later."""
    return np.arange(wait, wait + shifts + 1)


def every(shifts: int, period: int) -> Array:
    """For each shift from 0, the next multiple of a period."""
    return (np.arange(shifts + 1) // period + 1) * period


def due(policy: Policy, key: str | None, shifts: int, wait: int) -> Array:
    """For each shift, the one in which a key's span has passed. `wait` is that span in shifts.

    Calendar time runs through closures, and ends in the first worked shift that is late enough.
    """
    span: Span | None = policy.get(key) if key else None
    calendar, working = policy.plant.calendar, policy.working
    if working == calendar or span is None or span.is_worked or span.is_usage or not span.amount:
        return after(shifts, wait)
    numbers = _numbers(calendar, working, shifts)
    ends = numbers[:-1] + min(max(1, math.ceil(calendar.shifts(span) - 1e-6)), UNLIMITED)
    past_the_run = np.maximum(ends - numbers[-1], 0) * working.worked_share
    return np.searchsorted(numbers, ends) + past_the_run.astype(np.int64)


@lru_cache(maxsize=32)
def reviews(schedule: Schedule, shifts: int) -> Array:
    """For each shift from 0, the next review."""
    calendar, working = schedule.every, schedule.working
    if _is_even(schedule):
        return every(shifts, schedule.shifts)
    _check_length(working, shifts)
    found, number = [0], calendar.shift_at(working.start_of(0))
    while found[-1] <= shifts:
        number = schedule.next_after(number)
        found.append(working.shift_at(calendar.start_of(number)))
    return np.array(found)[np.searchsorted(found, np.arange(shifts + 1), "right")]


def horizons(rule: ForecastRule, shifts: int) -> Array:
    """For each shift with a review, how many shifts its forecast covers."""
    return _horizons(replace(rule, service=0.5, score=0.0, wearing=None), shifts)


@lru_cache(maxsize=8)
def _horizons(rule: ForecastRule, shifts: int) -> Array:
    schedule, working = rule.reviews, rule.reviews.working
    if _is_even(schedule) and (rule.lead_time.is_worked or working == schedule.every):
        return np.full(shifts + 1, rule.usual_horizon)
    covered = np.ones(shifts + 1, np.int64)
    for review in np.unique(reviews(schedule, shifts))[:-1].tolist():
        start = working.start_of(review)
        until = rule.covers_until(schedule.every.shift_at(start))
        covered[review] = rule.shifts_until(working, start, until)
    return covered


def _is_even(schedule: Schedule) -> bool:
    is_in_shifts = schedule.period.is_worked or schedule.working == schedule.every
    return is_in_shifts and not schedule.months and schedule.weekday is None


def shelf_time(policy: Policy, shifts: int) -> Array:
    """For each shift, the shifts of calendar time until the next: stock is held while closed."""
    if policy.working == policy.plant.calendar:
        return np.ones(shifts + 1, np.int64)
    return np.diff(_numbers(policy.plant.calendar, policy.working, shifts))


def years_of(policy: Policy, shifts: int) -> float:
    """The calendar time that a run takes."""
    if policy.working == policy.plant.calendar:
        return shifts / policy.shifts_per_year
    return (policy.working.start_of(shifts + 1) - policy.working.start_of(1)) / YEAR


@lru_cache(maxsize=8)
def _numbers(calendar: Calendar, working: Calendar, shifts: int) -> Array:
    """Number the worked shifts from 0 to one past the run among all shifts."""
    _check_length(working, shifts)
    return np.array([calendar.shift_at(working.start_of(each)) for each in range(shifts + 2)])


def _check_length(working: Calendar, shifts: int) -> None:
    years = working.seconds(Span(shifts, "shifts")) / YEAR
    if working.day(working.start_of(1)).year + years > _LAST_YEAR:
        raise InputError(
            f"A run of {years:,.0f} years goes past {_LAST_YEAR}, where calendars end. "
            "Lower --years."
        )
