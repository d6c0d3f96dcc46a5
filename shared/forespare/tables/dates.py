"""Dates and times as people spell them, and local times in a zone."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache

from forespare.errors import InputError
from forespare.tables.cells import quoted
from forespare.tables.options import DateOrder

# English, German, Dutch and French.
_MONTH_NAMES = (
    "january januar januari janvier",
    "february februar februari février fevrier",
    "march märz mrz maart mrt mars",
    "april avril",
    "may mai mei",
    "june juni juin",
    "july juli juillet",
    "august augustus août aout",
    "september septembre",
    "october oktober octobre",
    "november novembre",
    "december dezember décembre",
)
_CLOCK = (
    r"(?P<hour>\d{1,2})(?::(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d{1,9})?))?|(?= ?[ap]))"
    r"(?: ?(?P<half>[ap])\.?m\.?)?"
)
_OFFSET = r" ?(?P<offset>z|utc|gmt|(?:utc|gmt)?[-+]\d\d(?::?[0-5]\d)?)"
_TIME = re.compile(rf"(?:, | at | |t){_CLOCK}(?:{_OFFSET})?$")
_TIME_OF_DAY = re.compile(_CLOCK)
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[ T](?:[01]\d|2[0-3]):\d\d:\d\d)?", re.ASCII)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ")
_NUMERIC = re.compile(r"(\d{1,4}) ?([./-]) ?(\d{1,2}) ?\2 ?(\d{4}|\d{1,2})\.?")
_DAY_NAME = re.compile(r"(\d{1,2})(?:st|nd|rd|th|\.)?[ /-]?([^\W\d]{3,9})[.,]?[ /-]?(\d{4}|\d\d)")
_NAME_DAY = re.compile(r"([^\W\d]{3,9})\.? (\d{1,2})(?:st|nd|rd|th)?,? (\d{4})")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(?:[t ]?(\d\d)(\d\d)(\d\d))?")
_SERIAL = re.compile(r"[1-7]\d{4}(?:[.,]\d+)?")
_UNIX = re.compile(r"\d{1,13}(?:\.\d+)?")
_SERIAL_ZERO = datetime.fromisoformat("1899-12-30")
_FIELDS: dict[DateOrder, tuple[int, int, int]] = {
    "day-first": (2, 1, 0),
    "month-first": (2, 0, 1),
    "year-first": (0, 1, 2),
}

Readings = dict[DateOrder | None, datetime]
"""What a text means under each order that fits it; under None where it needs no order."""


@lru_cache(maxsize=65_536)
def readings(text: str, stated: DateOrder | None) -> Readings:
    """Empty for text that is no date."""
    if len(text) > 60:
        return {}
    try:
        if _ISO.fullmatch(text):  # the usual form, at a tenth of the cost
            return {None: datetime.fromisoformat(text)}
        return _readings(_WEEKDAY.sub("", " ".join(text.lower().split())), stated)
    except (ValueError, OverflowError):
        return {}


def from_serial(days: float) -> datetime:
    """A spreadsheet's count of days, to the second."""
    return _SERIAL_ZERO + timedelta(seconds=round(days * 86_400))


def time_of_day(text: str) -> timedelta:
    """From "14:30", "2:30 PM" or SAP's "143000" and "24:00:00"."""
    spaced = re.sub(r"^(\d\d)(\d\d)(\d\d)$", r"\1:\2:\3", " ".join(text.lower().split()))
    if match := _TIME_OF_DAY.fullmatch(spaced):
        try:
            return _since_midnight(match)
        except ValueError:
            pass
    raise InputError(f"{quoted(text)} is not a time of day, such as 14:30.")


def in_zone(moment: datetime, zone: tzinfo) -> datetime:
    """A time in the hour that the clocks repeat is taken as its first occurrence."""
    if not 1900 <= moment.year < 2200:
        raise InputError(f"the year {moment.year} is not between 1900 and 2199.")
    if moment.tzinfo is not None:
        return moment
    return _local(moment, zone)


@lru_cache(maxsize=1024)
def _local(moment: datetime, zone: tzinfo) -> datetime:
    local = datetime.combine(moment, moment.time(), zone)
    if local.astimezone(UTC).astimezone(zone) != local:
        raise InputError(f"{moment} does not exist in {zone}: the clocks went forward.")
    return local


def _readings(text: str, stated: DateOrder | None) -> Readings:
    if stated == "unix" and _UNIX.fullmatch(text):
        # Past the year 5000 in seconds, so these are milliseconds.
        seconds = float(text) / 1000 if float(text) > 1e11 else float(text)
        return {None: datetime.fromtimestamp(seconds, UTC)}
    if _SERIAL.fullmatch(text):
        return {None: from_serial(float(text.replace(",", ".")))}
    if match := _COMPACT.fullmatch(text):
        return {None: datetime.fromisoformat("{}-{}-{}T{}:{}:{}".format(*match.groups("00")))}
    clock = _TIME.search(text)
    if clock is None:
        return _days(text, stated)
    since, zone = _since_midnight(clock), _offset(clock["offset"])
    days = _days(text[: clock.start()], stated)
    if zone is None:
        return {order: day + since for order, day in days.items()}
    return {order: (day + since).replace(tzinfo=zone) for order, day in days.items()}


@lru_cache(maxsize=8192)
def _days(text: str, stated: DateOrder | None) -> Readings:
    if match := _DAY_NAME.fullmatch(text):
        return {None: _day(match[3], _month(match[2]), match[1])}
    if match := _NAME_DAY.fullmatch(text):
        return {None: _day(match[3], _month(match[1]), match[2])}
    match = _NUMERIC.fullmatch(text)
    if not match:
        return {}
    fields = match[1], match[3], match[4]
    if len(match[1]) == 4:
        return {None: _day(*fields)}
    orders: list[DateOrder] = ["day-first", "month-first"]
    if stated in _FIELDS:
        orders = [stated]
    found: Readings = {}
    for order in orders:
        try:
            found[order] = _day(*(fields[index] for index in _FIELDS[order]))
        except ValueError:
            continue
    return found


def _day(year: str, month: str, day: str) -> datetime:
    if len(year) == 2:
        year = ("19" if int(year) >= 69 else "20") + year
    return datetime.fromisoformat(f"{year}-{int(month):02}-{int(day):02}")


def month_named(word: str) -> int | None:
    """The month, 1 to 12, whose name in lower case starts with this word and no other's does."""
    fitting = [
        number
        for number, names in enumerate(_MONTH_NAMES, 1)
        if any(name.startswith(word) for name in names.split())
    ]
    return fitting[0] if len(fitting) == 1 else None


def _month(word: str) -> str:
    if (number := month_named(word)) is None:
        raise ValueError(word)
    return str(number)


def _since_midnight(clock: re.Match[str]) -> timedelta:
    hour, minute = int(clock["hour"]), int(clock["minute"] or 0)
    second = float((clock["second"] or "0").replace(",", "."))
    if clock["half"]:
        if hour > 12:
            raise ValueError(clock[0])
        hour = hour % 12 + 12 * (clock["half"] == "p")
    seconds = hour * 3600 + minute * 60 + second
    if minute > 59 or second >= 60 or seconds > 86_400:
        raise ValueError(clock[0])
    return timedelta(0, seconds)


def _offset(text: str | None) -> tzinfo | None:
    if text is None:
        return None
    digits = re.sub(r"\D", "", text)
    ahead = timedelta(hours=int(digits[:2] or 0), minutes=int(digits[2:] or 0))
    return timezone(-ahead if "-" in text else ahead)
