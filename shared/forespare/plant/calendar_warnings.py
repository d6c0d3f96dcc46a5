"""Calendars that have no effect, or another effect than they seem to have."""

from collections.abc import Iterator
from datetime import datetime, time, timedelta

from forespare.plant.durations import DAY
from forespare.plant.file import Plant
from forespare.plant.policy import Policy
from forespare.plant.site import Site
from forespare.plant.working_time import DAY_NAMES, WorkingTime, worked_slots

Found = Iterator[tuple[str, str]]


def about_calendars(plant: Plant) -> Found:
    site = plant.site
    if site.working_time:
        yield from _about_one(site, "plant.calendar", site.working_time)
    followed = {part.calendar for part in plant.parts.values()}
    for name, line in (site.calendars or {}).items():
        place = f"plant.calendars.{name}"
        if not line.machines and name not in followed:
            yield place, "has no effect, as it names no machines and no part names it."
        for machine in line.machines:
            if (first := site.calendar_name(machine)) != name:
                yield f"{place}.machines", f"'{machine}' has no effect, as {first} takes it first."
        yield from _about_one(site, place, line)


def about_review_days(policy: Policy) -> Found:
    site = policy.plant
    settings = (site.calendars or {}).get(policy.part.calendar or "", site.working_time)
    for key in ("ordering.review_on", "repair.review_on"):
        if settings and (day := policy.get(key)) and day not in settings.weekdays:
            yield key, f"{day} is not worked, so each review waits for the next worked shift."


def _about_one(site: Site, place: str, settings: WorkingTime) -> Found:
    for first, last in settings.closed:
        days = (first + timedelta(each) for each in range((last - first).days + 1))
        if not any(DAY_NAMES[day.weekday()] in settings.weekdays for day in days):
            yield f"{place}.closed", f"{first} has no effect, as that weekday is not worked."
    if settings.hours is None:
        return
    start, end = (timedelta(hours=each.hour, minutes=each.minute) for each in settings.hours)
    stated = (end - start).total_seconds() % DAY or DAY
    slots = worked_slots(site.calendar, settings.hours)
    worked = len(slots) * site.shift_seconds
    if worked != stated or any(overlap != site.shift_seconds for _, overlap in slots):
        first_start = site.first_shift - datetime.combine(site.first_shift, time())
        offset = first_start.total_seconds() % site.shift_seconds
        starts = (round(offset + slot * site.shift_seconds) // 60 for slot, _ in slots[:6])
        yield (
            f"{place}.hours",
            f"do not fit the shifts. What counts as worked is {len(slots)} shift(s) of "
            f"{site.shift}, from {', '.join(f'{at // 60:02}:{at % 60:02}' for at in starts)}. "
            "Check plant.shift and plant.first_shift.",
        )
