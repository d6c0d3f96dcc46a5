"""The [plant.calendar] section: which shifts are worked."""

from datetime import date, datetime, time, timedelta
from functools import lru_cache
from importlib.metadata import version
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from forespare.errors import InputError, did_you_mean
from forespare.plant.calendar import Calendar, WorkingCalendar
from forespare.plant.durations import DAY
from forespare.plant.section import Section, Words

DayName = Literal["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
DAY_NAMES: tuple[DayName, ...] = get_args(DayName)
_LONG_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_LONGEST_CLOSURE = timedelta(3660)


def day_name(given: object) -> DayName | None:
    """Read a weekday's name, short or long and in any letter case."""
    text = str(given).strip().lower().removeprefix("every ").removesuffix("s")
    named = zip(DAY_NAMES, _LONG_NAMES, strict=True)
    return next((short for short, long in named if len(text) > 1 and long.startswith(text)), None)


def _weekday(given: object) -> DayName:
    if name := day_name(given):
        return name
    raise InputError(f"{given!r:.40} is not a weekday. Use {', '.join(DAY_NAMES)}.")


def _time_of_day(given: object) -> object:
    if isinstance(given, int | float):
        raise InputError('give a time of day, such as "06:00".')
    if isinstance(given, str):
        return "00:00" if given.strip() == "24:00" else given.strip().zfill(5)
    return given


def _stretch(given: object) -> object:
    return given if isinstance(given, list | tuple) else (given, given)


def _in_order(days: tuple[date, date]) -> tuple[date, date]:
    if not timedelta() <= days[1] - days[0] <= _LONGEST_CLOSURE:
        raise InputError(
            f"{days[0]} to {days[1]}: give the first day first, and at most ten years."
        )
    return days


def _region(given: str) -> str:
    import holidays  # only plants that name a region wait for it to load

    country, _, state = given.strip().replace("_", "-").partition("-")
    known = holidays.list_supported_countries()
    if country.upper() not in known:
        raise InputError(f'{given!r:.40} is not a country\'s ISO code, such as "DE" or "DE-BY".')
    states = {each.upper(): each for each in known[country.upper()]}
    if state and state.upper() not in states:
        hint = did_you_mean(state, states) or f" Known: {', '.join(states) or 'none'}."
        raise InputError(f"{country.upper()} has no region {state!r:.40}.{hint}")
    return country.upper() + (f"-{states[state.upper()]}" if state else "")


Weekday = Annotated[DayName, BeforeValidator(_weekday)]
_Hour = Annotated[time, BeforeValidator(_time_of_day)]
_Closure = Annotated[tuple[date, date], BeforeValidator(_stretch), AfterValidator(_in_order)]


class WorkingTime(Section):
    """A shift belongs to the day on which it starts."""

    weekdays: Annotated[tuple[Weekday, ...], Field(min_length=1)] = DAY_NAMES
    hours: tuple[_Hour, _Hour] | None = None
    """From and until. A shift is worked if at least half of it, or of these hours, overlaps."""
    closed: Annotated[tuple[_Closure, ...], Field(max_length=1000)] = ()
    """Days, or pairs of a first and a last day."""
    holidays: Annotated[str, AfterValidator(_region)] | None = None
    """A country or region, such as "DE-BY"."""
    holidays_version: str | None = None
    """Filled in by Forespare, so that new holiday data makes a new policy version."""

    @model_validator(mode="before")
    @classmethod
    def _note_version(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("holidays"):
            return {"holidays_version": _holidays_version(), **given}
        return given

    @model_validator(mode="after")
    def _hours_are_local(self) -> Self:
        if any(each.tzinfo for each in self.hours or ()):
            raise InputError("hours are local times: leave out the offset.")
        return self


class LineTime(WorkingTime):
    """The calendar of a line that differs from the plant's."""

    machines: tuple[Words, ...] = ()
    """Names of its machines; * and ? are wildcards."""


@lru_cache(maxsize=64)
def working_calendar(every: Calendar, settings: WorkingTime | None) -> Calendar:
    if settings is None:
        return every
    if DAY % every.shift_seconds:
        raise InputError("a calendar needs shifts that divide a day, such as 8 or 12 hours.")
    slots = tuple(slot for slot, _ in worked_slots(every, settings.hours))
    weekdays = frozenset(DAY_NAMES.index(name) for name in settings.weekdays)
    return WorkingCalendar(every, slots, weekdays, lambda year: _days_off(settings, year), settings)


def worked_slots(every: Calendar, hours: tuple[time, time] | None) -> list[tuple[int, float]]:
    """Give the worked shifts of a day, from 0, each with its seconds that lie in the hours."""
    length, first = every.shift_seconds, _seconds(every.local(every.start_of(1)).time())
    start = _seconds(hours[0]) if hours else 0.0
    span = (_seconds(hours[1]) - start) % DAY or DAY if hours else DAY
    overlaps = [
        sum(
            max(0.0, min(at + length, since + span) - max(at, since))
            for since in (start - DAY, start, start + DAY)
        )
        for at in (first % length + slot * length for slot in range(round(DAY / length)))
    ]
    return [(slot, each) for slot, each in enumerate(overlaps) if each >= min(length, span) / 2]


def _seconds(of_day: time) -> float:
    return (datetime.combine(date.min, of_day) - datetime.min).total_seconds()  # noqa: DTZ901


def _days_off(settings: WorkingTime, year: int) -> frozenset[date]:
    days = {
        first + timedelta(offset)
        for first, last in settings.closed
        if first.year <= year <= last.year
        for offset in range((last - first).days + 1)
    }
    if settings.holidays:
        import holidays

        country, _, state = settings.holidays.partition("-")
        days.update(holidays.country_holidays(country, state or None, years=year))
    return frozenset(days)


@lru_cache
def _holidays_version() -> str:
    return version("holidays")
