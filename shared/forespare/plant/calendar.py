"""All conversion between time and shifts. Instants are POSIX seconds.

A `Calendar` numbers every shift, and follows local time across daylight saving; these numbers are
the ones that are stored and shown. A `WorkingCalendar` numbers only the shifts that are worked.
"""

import math
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

from forespare.plant.durations import DAY, SECONDS, WORKING_DAYS, Span

_YEARS = range(1890, 2210)
"""Outside them every day counts as worked, so that any search for a shift ends."""


class Calendar:
    """Shift 1 starts at `first_shift`, local time; earlier shifts have numbers below 1."""

    worked_share = 1.0
    """Of all shifts, in an ordinary week."""

    def __init__(self, timezone: str, first_shift: datetime, shift_seconds: float) -> None:
        self.zone = ZoneInfo(timezone)
        self.shift_seconds = shift_seconds
        self.identity: tuple[object, ...] = (timezone, first_shift, shift_seconds)
        """Equal for calendars that number their shifts alike."""
        self._first = first_shift
        self._length = timedelta(seconds=shift_seconds)
        self.start_of = lru_cache(maxsize=4096)(self._start_of)
        # Events come in runs of one shift, so the last answer is nearly always the next one.
        self._last = (0.0, 0.0, 0)
        self.upcoming: Callable[[float], int] = self.shift_at
        """The shift that is under way, or else the next one."""
        self.shifts_a_day = DAY / shift_seconds

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Calendar) and self.identity == other.identity

    def __hash__(self) -> int:
        return hash(self.identity)

    def shift_at(self, instant: float) -> int:
        """The latest shift that has begun."""
        start, end, shift = self._last
        if start <= instant < end:
            return shift
        shift = (self.local(instant).replace(tzinfo=None) - self._first) // self._length + 1
        while self.start_of(shift + 1) <= instant:  # in the hour that autumn repeats
            shift += 1
        self._last = (self.start_of(shift), self.start_of(shift + 1), shift)
        return shift

    def end_of(self, shift: int) -> float:
        return self.start_of(shift + 1)

    def worked(self, instant: float) -> float:
        """Read a clock of seconds that runs only in worked shifts."""
        return instant

    def instant_at(self, worked: float) -> float:
        """The instant at which that clock shows a reading."""
        return worked

    def shift_of(self, worked: float) -> int:
        """The shift in which that clock shows a reading."""
        return self.shift_at(worked)

    def after(self, instant: float, span: Span, times: float = 1) -> float:
        """The instant a span later, or with -1 times earlier."""
        if not span.is_worked:
            return instant + times * span.seconds(0)
        if not span.amount:
            return instant
        return self.instant_at(
            self.worked(instant) + times * self.shifts(span) * self.shift_seconds
        )

    def shifts(self, span: Span) -> float:
        """Convert a span to worked shifts; calendar time goes by an ordinary week."""
        if span.is_worked:
            return span.amount * (self.shifts_a_day if span.unit == WORKING_DAYS else 1)
        return span.amount * SECONDS[span.unit] * self.worked_share / self.shift_seconds

    def in_shifts(self, worked: float) -> float:
        """Convert seconds on the clock of worked time."""
        return worked / self.shift_seconds

    def seconds(self, span: Span) -> float:
        """Convert a span to calendar time; worked time goes by an ordinary week."""
        if span.is_worked:
            return self.shifts(span) * self.shift_seconds / self.worked_share
        return span.seconds(0)

    def local(self, instant: float) -> datetime:
        return datetime.fromtimestamp(instant, self.zone)

    def day(self, instant: float) -> date:
        return self.local(instant).date()

    def end_of_day(self, due: date) -> float:
        """The instant of a time, or the last second of a date."""
        if not isinstance(due, datetime):
            due = datetime.combine(due, time(23, 59, 59), self.zone)
        return due.timestamp()

    def spell(self, instant: float) -> str:
        """An instant as it reads in a sentence."""
        return f"{self.local(instant):%Y-%m-%d %H:%M}"

    def _start_of(self, shift: int) -> float:
        wall = self._first + (shift - 1) * self._length
        late = wall.replace(tzinfo=self.zone).timestamp()
        early = wall.replace(tzinfo=self.zone, fold=1).timestamp()
        if early >= late:
            return late
        # Spring skipped this time of day: the shift starts as the clocks jump.
        summer = self.local(late).utcoffset()
        before, after = int(early), int(late)
        while after - before > 1:
            middle = (before + after) // 2
            if self.local(middle).utcoffset() == summer:
                after = middle
            else:
                before = middle
        return float(after)


shared_calendar = lru_cache(maxsize=64)(Calendar)


class WorkingCalendar(Calendar):
    """Numbers the worked shifts. Shift 1 is the first on or after the day of `first_shift`.

    `slots` say which of a day's shifts are worked, from the first that starts on that day.
    """

    def __init__(
        self,
        every: Calendar,
        slots: tuple[int, ...],
        weekdays: frozenset[int],
        days_off: Callable[[int], frozenset[date]],
        settings: object,
    ) -> None:
        super().__init__(every.zone.key, every._first, every.shift_seconds)
        self._every, self._slots, self._weekdays, self._days_off = every, slots, weekdays, days_off
        self.identity = (*every.identity, settings)
        self._per_day = round(DAY / every.shift_seconds)
        midnight = datetime.combine(self._first.date(), time())
        self._offset = (self._first - midnight) // self._length - 1
        self.shifts_a_day = len(slots)
        self.worked_share = len(slots) * len(weekdays) / (7 * self._per_day)
        self.upcoming = self._upcoming
        self._days = lru_cache(maxsize=None)(self._worked_days)
        self._before = lru_cache(maxsize=None)(self._days_before)
        self._next = (0.0, 0.0, 0)

    def shift_at(self, instant: float) -> int:
        start, end, shift = self._last
        if not start <= instant < end:
            day, slot = divmod(self._every.shift_at(instant) + self._offset, self._per_day)
            ordinal = self._first.toordinal() + day
            year = date.fromordinal(ordinal).year
            days = self._days(year)
            earlier = bisect_right(days, ordinal - 1)
            shift = (self._before(year) + earlier) * len(self._slots)
            if days[earlier : earlier + 1] == [ordinal]:
                shift += bisect_right(self._slots, slot)
            self._last = (self.start_of(shift), self.start_of(shift + 1), shift)
        return shift

    def end_of(self, shift: int) -> float:
        return self._every.start_of(self._every.shift_at(self.start_of(shift)) + 1)

    def worked(self, instant: float) -> float:
        shift = self.shift_at(instant)
        start = self.start_of(shift)
        done = min(1.0, (instant - start) / max(self.end_of(shift) - start, 1.0))
        return (shift - 1 + done) * self.shift_seconds

    def instant_at(self, worked: float) -> float:
        shift = self.shift_of(worked)
        start, done = self.start_of(shift), worked / self.shift_seconds - (shift - 1)
        return start + max(0.0, done) * (self.end_of(shift) - start)

    def shift_of(self, worked: float) -> int:
        return math.floor(worked / self.shift_seconds + 1e-9) + 1

    def _upcoming(self, instant: float) -> int:
        start, end, shift = self._next
        if not start <= instant < end:
            shift = self.shift_at(instant)
            if instant >= self.end_of(shift):
                shift += 1
            self._next = (self.end_of(shift - 1), self.end_of(shift), shift)
        return shift

    def _start_of(self, shift: int) -> float:
        day, place = divmod(shift - 1, len(self._slots))
        year = self._first.year
        while day < self._before(year) and year > _YEARS.start:
            year -= 1
        while day >= self._before(year + 1) and year < _YEARS.stop:
            year += 1
        days, index = self._days(year), day - self._before(year)
        ordinal = days[min(max(index, 0), len(days) - 1)] - self._first.toordinal()
        return self._every.start_of(ordinal * self._per_day + self._slots[place] - self._offset)

    def _worked_days(self, year: int) -> list[int]:
        """A year's worked days, as ordinals."""
        days = range(date(year, 1, 1).toordinal(), date(year + 1, 1, 1).toordinal())
        if year not in _YEARS[1:]:
            return list(days)
        off = {each.toordinal() for each in self._days_off(year)}
        return [day for day in days if (day - 1) % 7 in self._weekdays and day not in off]

    def _days_before(self, year: int) -> int:
        """Count the worked days from the day of the first shift until a year begins."""
        first = self._first
        before = -bisect_right(self._days(first.year), first.toordinal() - 1)
        if year < first.year:
            return before - sum(len(self._days(each)) for each in range(year, first.year))
        return before + sum(len(self._days(each)) for each in range(first.year, year))


@dataclass(frozen=True, slots=True)
class Delay:
    """A span on a calendar, to be added to an instant or taken from one."""

    span: Span
    calendar: Calendar

    def __radd__(self, instant: float) -> float:
        return self.calendar.after(instant, self.span) if math.isfinite(instant) else instant

    def __rsub__(self, instant: float) -> float:
        return self.calendar.after(instant, self.span, -1) if math.isfinite(instant) else instant


@dataclass(frozen=True, slots=True)
class Schedule:
    """When reviews fall. One that is due while the plant is closed waits for the next worked shift.

    `shifts` is the period in worked shifts, which for calendar time is only a mean. Without
    `months` and `weekday`, reviews fall in the shifts whose number is a multiple of the period.
    """

    every: Calendar
    working: Calendar
    period: Span
    shifts: int
    months: int = 0
    weekday: int | None = None

    def next_after(self, shift: int) -> int:
        """The first review after a shift. Both are numbered among all shifts."""
        every, working = self.every, self.working
        if not self.months and self.weekday is None and working == every:
            return (shift // self.shifts + 1) * self.shifts
        done = working.shift_at(every.start_of(shift))
        if self.period.is_worked:
            review = (done // self.shifts + 1) * self.shifts
        else:
            due = self._due_after(working.start_of(done))
            review = working.shift_at(due - 1e-3) + 1
        return every.shift_at(working.start_of(review))

    def _due_after(self, instant: float) -> float:
        every = self.every
        if not self.months and self.weekday is None:
            period = max(1, round(every.shifts(self.period)))
            return every.start_of((every.shift_at(instant) // period + 1) * period)
        today = every.day(instant)
        if self.months:
            month = (today.year * 12 + today.month - 1) // self.months * self.months
            days = [date(each // 12, each % 12 + 1, 1) for each in (month, month + self.months)]
        else:
            first, length = every.day(every.start_of(1)), round(self.period.seconds(0) / DAY)
            start = first + timedelta((today - first).days // length * length)
            days = [start, start + timedelta(length)]
        if self.weekday is not None:
            days = [day + timedelta((self.weekday - day.weekday()) % 7) for day in days]
        day = days[0] if days[0] > today else days[1]
        return datetime.combine(day, time(), every.zone).timestamp()
