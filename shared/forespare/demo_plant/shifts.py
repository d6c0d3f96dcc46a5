"""The simulated plant numbers all shifts, and asks a working calendar which of them are worked."""

import math

from forespare.plant import Policy
from forespare.plant.calendar import Calendar
from forespare.plant.durations import Span


def worked_number(policy: Policy, working: Calendar, shift: int) -> int | None:
    """A shift's number among the worked ones; None if it is not worked."""
    if working == policy.plant.calendar:
        return shift
    start = policy.plant.calendar.start_of(shift)
    number = working.shift_at(start)
    return number if working.start_of(number) == start else None


def is_worked(policy: Policy, shift: int) -> bool:
    return worked_number(policy, policy.working, shift) is not None


def shift_after(policy: Policy, shift: int, span: Span) -> int:
    """The shift in which a span ends that begins in this one."""
    calendar, working = policy.plant.calendar, policy.working
    if working == calendar or not span.is_worked:
        return shift + math.floor(calendar.shifts(span) + 1e-6)
    last = working.upcoming(calendar.start_of(shift)) + math.floor(working.shifts(span) + 1e-6)
    return calendar.shift_at(working.start_of(last))
