"""The [plant] section and the repair groups."""

from datetime import date, datetime, time
from fnmatch import fnmatchcase
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import (
    AfterValidator,
    ConfigDict,
    Field,
    NaiveDatetime,
    field_validator,
    model_validator,
)

from forespare.errors import InputError, did_you_mean
from forespare.plant.calendar import Calendar, shared_calendar
from forespare.plant.durations import DAYS_PER_MONTH, YEAR, Duration, Period, Span
from forespare.plant.section import Positive, PositiveCount, Section, Words
from forespare.plant.working_time import LineTime, WorkingTime, working_calendar


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = did_you_mean(name, available_timezones()) or " Write it as Europe/Amsterdam."
        raise InputError(f"'{name:.60}' is not a time zone.{hint}") from None
    return name


TimeZone = Annotated[str, AfterValidator(_known_zone)]


class Site(Section):
    """What holds for the whole plant."""

    model_config = ConfigDict(serialize_by_alias=True)

    name: Words = "Plant"
    timezone: TimeZone = "UTC"
    currency: str = "EUR"
    shift: Period = Span(8, "hours")
    first_shift: NaiveDatetime = datetime.fromisoformat("2001-01-01T06:00")
    """Local time at which shift 1 starts."""
    review_delay: Duration = Span(15, "minutes")
    """How far into its shift a review falls, so that the shift's predictions count."""
    silent_after: Period = Span(3, "shifts")
    """A running machine that misses its predictions for this long is reported as silent."""
    answer_within: Period = Span(3, "days")
    """A suggestion with no order after this long raises a warning."""
    overdue_after: Duration = Span(0, "days")
    """Grace after an order's due date before it raises a warning."""
    longest_gap: Period = Span(2, "years")
    """On the event clock, a reviewed part's event after a longer gap is taken for a wrong date."""
    assume_deliveries: bool = False
    """For studies of old logs: every suggestion arrives after the lead time; nothing is sent."""
    assume_fitted: bool | None = None
    """A machine's first removal needs no installation before it: the part was there already."""
    working_time: WorkingTime | None = Field(None, alias="calendar")
    """Without it, every shift is worked."""
    calendars: Annotated[dict[Words, LineTime], Field(max_length=50)] | None = None
    """By name, for the lines and parts that differ."""

    @field_validator("currency")
    @classmethod
    def _currency_code(cls, code: str) -> str:
        if not (len(code) == 3 and code.isascii() and code.isalpha()):
            raise InputError('give a three-letter code, such as "EUR".')
        return code.upper()

    @field_validator("shift")
    @classmethod
    def _shift_in_clock_time(cls, span: Span) -> Span:
        if span.is_worked or not 1 <= span.seconds(0) <= YEAR:
            raise InputError('give the length of a shift, from a second to a year: "8 hours".')
        return span

    @field_validator("first_shift", mode="before")
    @classmethod
    def _date_means_midnight(cls, given: Any) -> Any:
        return datetime.combine(given, time()) if type(given) is date else given

    @field_validator("first_shift")
    @classmethod
    def _plausible_year(cls, moment: datetime) -> datetime:
        if not 1900 <= moment.year <= 2200:
            raise InputError("must lie between the years 1900 and 2200.")
        return moment

    @model_validator(mode="after")
    def _calendars_fit_the_shifts(self) -> Self:
        for settings in (self.working_time, *(self.calendars or {}).values()):
            working_calendar(self.calendar, settings)
        return self

    def working(self, name: str | None = None) -> Calendar:
        """The calendar of worked shifts: the plant's, or one of `calendars`."""
        return working_calendar(
            self.calendar, (self.calendars or {}).get(name or "", self.working_time)
        )

    def calendar_name(self, machine: str) -> str | None:
        """Name the first of `calendars` that takes in a machine."""
        for name, line in (self.calendars or {}).items():
            if machine in line.machines or any(
                fnmatchcase(machine, each) for each in line.machines
            ):
                return name
        return None

    @property
    def shift_seconds(self) -> float:
        return self.shift.seconds(0)

    @property
    def calendar(self) -> Calendar:
        return shared_calendar(self.timezone, self.first_shift, self.shift_seconds)


class RepairGroup(Section):
    """Benches that share one queue."""

    rule: Literal["bands", "due-date", "risk"] = "risk"
    benches: PositiveCount | None = None
    transport: Duration = Span(1, "days")
    """From the end of a repair until the part is back in stock."""
    regular_lead_time: Period = Span(88, "days")
    """The agreed time, on top of the emergency time, under the due-date rule."""
    days_per_month: Annotated[float, Field(ge=1, le=31)] = DAYS_PER_MONTH
    """Days over which `demand_per_month` falls; 22 where a log counts working days only."""
    max_backorders: Positive | None = None
    """The expected backorders that re-tuning plans turn-around stock for."""
    min_fill_rate: Annotated[float, Field(gt=0, le=0.9999)] | None = None
    """The share of demand that re-tuning plans to meet from the shelf, at the least."""
