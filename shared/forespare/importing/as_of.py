"""The time at which a list was true."""

import re
from collections.abc import Iterable, Iterator
from datetime import date, datetime, time, tzinfo
from pathlib import PurePath

from forespare.errors import InputError
from forespare.sync.export_folder import UPLOADED
from forespare.tables.dates import in_zone, readings
from forespare.tables.options import DateOrder

_DATE = re.compile(
    r"(?<![\d.])(\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]20\d\d|20\d\d[01]\d[0-3]\d)"
    r"(?:[ T_,-]{1,3}([0-2]?\d)[:h]([0-5]\d)(?::([0-5]\d))?|[T_-]([0-2]\d)([0-5]\d)([0-5]\d)?)?"
    r"(?!\d)"
)


def stated_time(titles: Iterable[str], file: PurePath, order: DateOrder | None) -> datetime | None:
    """Find the one date in the rows above the header, in the file's name, or in its folder's."""
    day = file.parent.name.removeprefix(f"{UPLOADED} ")
    folder = [day] if _DATE.fullmatch(day) else []
    for texts in (titles, [file.name], folder):
        if len(found := set(_times_in(texts, order))) == 1:
            return found.pop()
    return None


def as_instant(stated: date, saved: datetime, zone: tzinfo) -> datetime:
    """A bare date is the end of that day, or the time when the file was saved if that is sooner."""
    moment = stated if isinstance(stated, datetime) else datetime.combine(stated, time())
    moment, saved = in_zone(moment, zone), saved.astimezone(zone)
    if moment.time() != time():
        return moment
    if moment.date() == saved.date():
        return saved
    return moment.replace(hour=23, minute=59, second=59)


def refuse_future(as_of: datetime, now: datetime, name: str) -> None:
    if (as_of - now).total_seconds() > 300:
        raise InputError(f"{name}: the list would be as of {as_of:%Y-%m-%d %H:%M}, in the future.")


def _times_in(texts: Iterable[str], order: DateOrder | None) -> Iterator[datetime]:
    for match in (each for text in texts for each in _DATE.finditer(text)):
        day, clock = match[1], ":".join(filter(None, match.groups()[1:]))
        if day.isdigit():
            day = f"{day[:4]}-{day[4:6]}-{day[6:]}"
        meant: DateOrder | None = "day-first" if "." in day else order
        yield from readings(f"{day} {clock}".strip(), meant).values()
