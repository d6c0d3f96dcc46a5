"""The date and time that a person gives a booking, in the plant's zone."""

import time as clock
from datetime import UTC, datetime, time, timedelta, tzinfo

from forespare.errors import InputError
from forespare_api.console.formatting import when
from forespare_api.console.forms import Form

_NOON, _DAYS_END = time(12), time(23, 59)


def booking_time(form: Form, present: float, zone: tzinfo) -> float:
    """Read when it happened. No date means today; no time means now, or noon on another day."""
    now = datetime.fromtimestamp(present, zone)
    day, hour = form.day("date") or now.date(), _typed_time(form)
    if day == now.date() and hour in (None, time(now.hour, now.minute)):
        return present
    moment = datetime.combine(day, _NOON if hour is None else hour, zone)
    if moment.astimezone(UTC).astimezone(zone).time() != moment.time():
        raise InputError(f"Time: the clocks skipped {moment:%H:%M} on that day.")
    latest = datetime.fromtimestamp(max(present, clock.time()), zone)
    if hour is None and day == latest.date():
        return latest.timestamp()
    if moment.timestamp() > latest.timestamp():
        raise InputError(
            f"Date: {when(moment, zone)} is in the future; at the plant it is "
            f"{when(latest, zone)}. Book it once it has happened."
        )
    return moment.timestamp()


def due_time(form: Form, present: datetime, zone: tzinfo) -> datetime | None:
    """Read when work is due. No time means the day's end, and no date that time's next coming."""
    day, hour, now = form.day("due"), _typed_time(form), present.astimezone(zone)
    if day is None and hour is not None:
        day = now.date() + timedelta(days=hour <= now.time())
    return datetime.combine(day, _DAYS_END if hour is None else hour, zone) if day else None


def _typed_time(form: Form) -> time | None:
    text = form.typed("time")
    if text is None:
        return None
    for spelling in ("%H:%M", "%H:%M:%S", "%H.%M"):
        try:
            return time(*clock.strptime(text, spelling)[3:6])
        except ValueError:
            continue
    raise InputError(f"Time: '{text}' is no time of day. Write it as 14:30.")
