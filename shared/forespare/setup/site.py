"""The plant as a whole: its name, zone, currency and working calendar."""

import math
import os
import re
import statistics
from collections import Counter
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from itertools import groupby
from pathlib import Path
from typing import Any

from forespare.errors import InputError
from forespare.plant.section import validated
from forespare.plant.site import Site
from forespare.plant.working_time import DAY_NAMES, day_name
from forespare.setup.groups import TableGroup
from forespare.setup.questions import Interview
from forespare.setup.roles import words
from forespare.tables.dates import time_of_day
from forespare.tables.numbers import parse_number

ALL_DAY = "00:00-24:00"
_FEWEST_ROWS = 50
_WORKED_SHARE = 0.2
"""A weekday with less than this share of a usual day's rows is not worked."""
_CHANCE = 1e-3
"""Of taking a quiet spell anywhere in the history for a closure."""
_LONGEST_CLOSURE = 31
_SYMBOLS = {"€": "EUR", "$": "USD", "£": "GBP", "¥": "JPY", "₹": "INR", "zł": "PLN", "Kč": "CZK"}
_CURRENCY = re.compile(r"[€$£¥₹]|\b(EUR|USD|GBP|CHF|JPY|CNY|INR|SEK|NOK|DKK|PLN|CZK|HUF|CAD|AUD)\b")
_LIST_WORD = re.compile(
    r"(dynamic|dynamische|display|anzeigen?|output|ausgabe|report|bericht|export|overview|ubersicht"
    r"|list(en?|ing)?|table|tabelle|sheet|data|daten|master|stamm|catalog(ue)?|katalog|value"
    r"|spare|part|item|material(ien)?|product|arti(cle|kel)|ersatz|teile?|price|preis|level"
    r"|stock|inventory|warehouse|store(room)?|lager|bestande?|balance|current|aktueller?|min|max"
    r"|all|of|on|hand|and|und|by|per|pro|for|zum|nach|the|de[rs]|s|sap|alv|mb|mm|mar[acd]|\d)+"
)


def work_out_site(groups: Sequence[TableGroup], interview: Interview) -> dict[str, Any]:
    """Give the keys of the [plant] section."""
    site: dict[str, Any] = {}

    def ask(key: str, text: str, default: str, *, is_asked: bool, why: str = "") -> None:
        def check(answer: str) -> None:
            validated(Site, {key: answer}, "the plant")

        site[key] = interview.ask(
            key, text, default=default, why=why, is_asked=is_asked, check=check
        )

    lists = [each for each in groups if each.kind == "parts"]
    titles = (title for each in lists for title in each.sources[0].table.layout.titles)
    name = next((title.strip()[:80] for title in titles if _may_name_the_plant(title)), "Plant")
    currency = _currency(lists, interview)
    has_prices = any(each.column("price") or each.column("stock_value") for each in lists)
    ask("name", "What is the plant called?", name, is_asked=False)
    text = "In which time zone is the plant? Such as Europe/Berlin."
    ask("timezone", text, _local_zone(), is_asked=True, why="It is this computer's.")
    is_open = has_prices and currency is None
    ask("currency", "In which currency are the prices?", currency or "EUR", is_asked=is_open)
    return site | _calendar([each for each in groups if each.column("date")], interview)


def _may_name_the_plant(title: str) -> bool:
    """Not a date or a selection, nor a title whose every word only says what the table is."""
    is_generic = all(map(_LIST_WORD.fullmatch, words(title[:80]).split()))
    return not (is_generic or re.search(r"\d{4}|:", title))


def _local_zone() -> str:
    linked = str(Path("/etc/localtime").resolve()).partition("zoneinfo/")[2]
    for name in (os.environ.get("TZ", "").lstrip(":"), linked):
        try:
            return validated(Site, {"timezone": name}, "").timezone.removeprefix("Etc/")
        except InputError:
            continue
    return "UTC"


def _currency(lists: Sequence[TableGroup], interview: Interview) -> str | None:
    seen = Counter[str]()
    for group in lists:
        seen += group.counts("currency")
        for role in filter(group.column, ("price", "stock_value")):
            numbers = filter(None, map(parse_number, group.sources[0].sample(group.column(role))))
            seen.update(each.currency for each in numbers if each.currency)
            seen.update(each[0] for each in _CURRENCY.finditer(group.column(role)))
    names = [_SYMBOLS.get(each, each.upper()) for each, _ in seen.most_common()]
    names = list(dict.fromkeys(each for each in names if re.fullmatch("[A-Z]{3}", each)))
    if names[1:]:
        interview.notes.append(f"Prices come in {', '.join(names)}, and none is converted.")
    return names[0] if names else None


def _calendar(groups: Sequence[TableGroup], interview: Interview) -> dict[str, Any]:
    days = [Counter(each.date() for each in group.moments("date") if each) for group in groups]
    days = [each for each in days if each.total() >= _FEWEST_ROWS and len(each) >= 20]
    worked = set[int]().union(*map(_weekdays, days))
    if len(worked) < 4:  # such as a weekly export's dates
        worked, days = set(range(7)), []
    weekdays = interview.ask(
        "weekdays",
        "On which days does the plant work?",
        default=" ".join(DAY_NAMES[each] for each in sorted(worked)),
        why="Little is booked on the others." if len(worked) < 7 else "",
        is_asked=False,
        check=_parse_weekdays,
    )
    hours = interview.ask(
        "hours",
        "During which hours does it work?",
        default=_hours([_clock_hours(group) for group in groups]),
        is_asked=False,
        check=_parse_hours,
    )
    calendar: dict[str, Any] = {}
    if len(names := _parse_weekdays(weekdays or "")) < 7:
        calendar["weekdays"] = names
    start, end = _parse_hours(hours or "")
    shift = {}
    if start != end:
        calendar["hours"] = [f"{start:%H:%M}", f"{end:%H:%M}"]
        shift = {"shift": "12 hours"} if (end.hour - start.hour) % 24 == 12 else {}
    if closed := _closures(sum(days, Counter[date]()), {DAY_NAMES.index(each) for each in names}):
        calendar["closed"] = closed
    first = datetime.combine(date(2001, 1, 1), start if start != end else time(6))
    return shift | {"first_shift": first} | ({"calendar": calendar} if calendar else {})


def _weekdays(days: Counter[date]) -> set[int]:
    counts = [sum(n for day, n in days.items() if day.weekday() == each) for each in range(7)]
    usual = statistics.median(sorted(counts)[2:])
    return {each for each in range(7) if counts[each] > _WORKED_SHARE * usual}


def _parse_weekdays(text: str) -> list[Any]:
    found = set[int]()
    for stretch in re.split(r"[\s,;]+", re.sub(r"\s*(-|\bto\b)\s*", "-", text.strip())):
        ends = [day_name(each) for each in stretch.split("-")]
        if None in ends or len(ends) > 2:
            raise InputError(f"{stretch!r:.40} is not a weekday. Write them as in Mon-Fri.")
        first, last = DAY_NAMES.index(ends[0]), DAY_NAMES.index(ends[-1])
        found.update((first + step) % 7 for step in range((last - first) % 7 + 1))
    return [DAY_NAMES[each] for each in sorted(found)]


def _parse_hours(text: str) -> tuple[time, time]:
    ends = [each.strip() for each in re.split(r"-|–|\bto\b", text)]
    if len(ends) != 2:
        raise InputError("write them as in 06:00-22:00.")
    start, end = (
        int(time_of_day(e if ":" in e else f"{e}:00").total_seconds()) // 60 for e in ends
    )
    return time(start // 60 % 24, start % 60), time(end // 60 % 24, end % 60)


def _clock_hours(group: TableGroup) -> list[int]:
    """Scores may well be worked out at night, so only what people do counts."""
    if group.kind == "scores":
        return []
    if not group.column("clock"):
        return [each.hour for each in group.moments("date") if each and each.time() != time()]
    hours = []
    for text, count in group.counts("clock").items():
        try:
            hours += [int(time_of_day(text).total_seconds()) // 3600 % 24] * count
        except InputError:
            continue
    return hours


def _hours(tables: Sequence[Sequence[int]]) -> str:
    """Give the fewest whole shifts that hold nearly all rows of each table.

    Each counts for itself, as the store may well keep shorter hours than the machines.
    """
    counts = [Counter(hours) for hours in tables if len(hours) >= _FEWEST_ROWS]
    counts = [each for each in counts if len(each) >= 4]  # not a nightly job's stamps

    def share(start: int, length: int) -> float:
        hours = [(start + hour) % 24 for hour in range(length)]
        return min(sum(each[hour] for hour in hours) / each.total() for each in counts)

    for length in (8, 12, 16) if counts else ():
        best, _, start = max((share(at, length), -((at - 6) % 24), at) for at in range(24))
        if best >= 0.98:
            return f"{start:02}:00-{(start + length) % 24:02}:00"
    return ALL_DAY


def _closures(days: Counter[date], weekdays: set[int]) -> list[Any]:
    """Find the runs of working days with no rows that are too long to be chance."""
    if not days:
        return []
    every = (min(days) + timedelta(offset) for offset in range((max(days) - min(days)).days + 1))
    working = [day for day in every if day.weekday() in weekdays]
    runs = [list(run) for is_busy, run in groupby(working, days.__contains__) if not is_busy]
    busy = len(working) - sum(map(len, runs))
    if not busy:
        return []
    idle = max(math.exp(-days.total() / busy), sum(len(run) == 1 for run in runs) / busy, 1e-9)
    shortest = math.log(_CHANCE / len(working)) / math.log(min(idle, 0.99))
    closed = [run for run in runs if shortest <= len(run) <= _LONGEST_CLOSURE]
    return [run[0] if len(run) == 1 else [run[0], run[-1]] for run in closed[-100:]]
