"""How long a machine's part has run: in calendar time or in worked time, as a limit is stated."""

from forespare.core.state import Machine
from forespare.plant.calendar import Calendar
from forespare.plant.durations import Span


def began(
    machine: Machine, calendar: Calendar, span: Span, since_inspection: bool = False
) -> float:
    """When the run would have begun, had it been unbroken, on the clock that the span goes by."""
    wear = machine.wear
    age = wear.age - (wear.age_at_inspection if since_inspection else 0)
    if not span.is_worked:
        return machine.started_at - age
    idle = wear.idle - (wear.idle_at_inspection if since_inspection else 0)
    return calendar.worked(machine.started_at) - age + idle


def reached_at(
    machine: Machine, calendar: Calendar, span: Span, since_inspection: bool = False
) -> float:
    """When the run reaches a span, if the machine is not stopped before."""
    start = began(machine, calendar, span, since_inspection)
    if not span.is_worked:
        return start + span.seconds(0)
    return calendar.instant_at(start + calendar.shifts(span) * calendar.shift_seconds)
