"""Months and weeks as spreadsheets head their columns. Months count from January of year 0."""

import calendar
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from itertools import pairwise

from forespare.errors import InputError
from forespare.plant.durations import DAYS_PER_MONTH
from forespare.tables import Table
from forespare.tables.dates import month_named, readings

_PATTERNS = [
    re.compile(pattern)
    for pattern in (
        r"(?P<year>\d{4})[-/.m ]?(?P<month>\d\d?)([-/.]\d\d?([ t][\d:]+)?)?",
        r"(0?1[-/.])?(?P<month>\d\d?)[-/.](?P<year>\d{4})",
        r"(?P<month>\d\d?)[-/.]0?1[-/.](?P<year>\d{4})",
        r"(0?1[- ])?(?P<name>[^\W\d_]{3,9})[-/.' ]*(?P<year>\d{4}|\d\d)",
        r"(?P<year>\d{4})[-/. ]*(?P<name>[^\W\d_]{3,9})",
    )
]
_NUMBERED = re.compile(r"(?:m|month)[ _]?([1-9]\d{0,2}|0\d{1,2})")
_LAST_NUMBERED = 999
_WEEK = r"(?:w|wk|week|kw|cw)[ ._]?(?P<week>\d{1,3})"
_WEEKS = [
    re.compile(pattern)
    for pattern in (
        rf"(?P<year>\d{{4}})[-/. ]?{_WEEK}",
        rf"{_WEEK}[-/., ]+(?P<year>\d{{4}}|\d\d)",
        rf"{_WEEK}(?P<year>)",
    )
]


@dataclass(frozen=True, slots=True)
class Periods:
    """The demand columns of a wide table: when each starts, in months, and how long they last."""

    starts: dict[str, float]
    days: int | None = None
    """None for calendar months."""


def period_columns(table: Table, columns: Sequence[str]) -> Periods:
    """Find the columns that are headed by a month, a week or a day."""
    if weeks := {each: start for each in columns if (start := _week(each)) is not None}:
        return _in_steps(table, weeks, 7)
    dated = {each: found for each in columns if (found := readings(each, None))}
    orders = [
        {column: found.get(None) or found[order] for column, found in dated.items()}
        for order in ("day-first", "month-first")
        if len(dated) > 1 and all(None in found or order in found for found in dated.values())
    ]
    months = {each: month for each in columns if (month := parse_month(each)) is not None}
    for days in orders:
        if min(_steps(days)) >= 28:
            months |= {each: month_number(day.year, day.month) for each, day in days.items()}
            break
    else:
        for step in (7, 1):
            for days in orders:
                if min(_steps(days)) == step and all(each % step == 0 for each in _steps(days)):
                    return _in_steps(table, {c: in_months(day) for c, day in days.items()}, step)
    seen: dict[int, str] = {}
    for column, month in months.items():
        if seen.setdefault(month, column) != column:
            raise InputError(
                f"{table.name}: columns '{seen[month]}' and '{column}' are the same month."
            )
    return Periods(dict(months))


def in_months(moment: datetime) -> float:
    """A local time as its month's number and the share of that month gone by."""
    days = moment.day - 1 + (moment.hour * 3600 + moment.minute * 60 + moment.second) / 86_400
    length = calendar.monthrange(moment.year, moment.month)[1]
    return month_number(moment.year, moment.month) + days / length


def _steps(days: dict[str, datetime]) -> list[int]:
    return [(later - earlier).days for earlier, later in pairwise(sorted(days.values()))]


def _week(header: str) -> float | None:
    match = next(filter(None, (each.fullmatch(header.lower()) for each in _WEEKS)), None)
    if match is None:
        return None
    if not match["year"]:
        return 1 + (int(match["week"]) - 1) * 7 / DAYS_PER_MONTH
    year = int(match["year"]) + (2000 if len(match["year"]) == 2 else 0)
    if not 1900 <= year <= 2200:
        return None
    monday = date.fromisocalendar(year, 1, 1) + timedelta(weeks=int(match["week"]) - 1)
    return in_months(datetime.combine(monday, datetime.min.time()))


def _in_steps(table: Table, starts: dict[str, float], days: int) -> Periods:
    for earlier, later in pairwise(sorted(starts, key=starts.__getitem__)):
        steps = (starts[later] - starts[earlier]) * DAYS_PER_MONTH / days
        if steps < 0.5 or (days > 1 and steps > 1.5):
            fault = "are the same week" if steps < 0.5 else "have no column for the week between"
            raise InputError(f"{table.name}: columns '{earlier}' and '{later}' {fault}.")
    return Periods(starts, days)


def parse_month(text: str) -> int | None:
    """JAN96, Jan 1996, 1996-01, 01/1996, a date cell, or "month 1"; None for anything else."""
    text = text.strip().lower()
    if numbered := _NUMBERED.fullmatch(text):
        return int(numbered[1])
    for pattern in _PATTERNS:
        if match := pattern.fullmatch(text):
            named = match.groupdict().get("name")
            month = (month_named(named) or 0) if named else int(match["month"])
            year = int(match["year"])
            if year < 100:
                year += 1900 if year >= 70 else 2000
            if 1 <= month <= 12 and 1900 <= year <= 2200:
                return month_number(year, month)
    return None


def month_number(year: int, month: int) -> int:
    return 12 * year + month - 1


def month_name(number: int) -> str:
    if number <= _LAST_NUMBERED:
        return f"month {number}"
    return f"{number // 12}-{number % 12 + 1:02}"
