"""The unit that a header names: "Lead time (working days)", "Price (per 100)", "Qty (x1000)"."""

import re

from forespare.errors import InputError
from forespare.plant.durations import DAYS_PER_MONTH

WORKING_DAY = 7 / 5
WORKING_DAYS = r"(work(ing)?|business)[ _-]?days?|\bwd\b|(arbeits|werk)(tage?n?|dag(en)?)"
_DAYS_IN = {
    WORKING_DAYS: WORKING_DAY,
    r"day|\bd\b|tage|dagen|jours": 1.0,
    r"week|\bwks?\b|wochen|weken|semaines": 7.0,
    r"month|monate|maanden|\bmois": DAYS_PER_MONTH,
    r"hour|\b(h|hrs?)\b|stunden": 1 / 24,
    r"year|jahre": 365.0,
}
_COUNT = r"(1(?:[.,' ]?000)+|\d+)"
_PER = re.compile(rf"(?:\b(?:per|pro|je|par)|/)[ _]?{_COUNT}(?![\d/])")
_TIMES = re.compile(rf"(?:\bx|[×*]|\bin ) ?{_COUNT}|\b{_COUNT} ?(?:x\b|s\b)")
_WORDS = {
    r"thousand|\btsd\b|\bk ?(eur|usd|gbp|[€$£])|[€$£] ?k\b|\(k\)|\bteur\b|['(]000s?\b": 1e3,
    r"million|\bmio\b": 1e6,
    r"\b(cents?|ct|pence)\b": 0.01,
}
_REMARK = re.compile(r"\(([^()]*)\)|\[([^\[\]]*)\]")
_YEAR_OR_DATE = re.compile(r"(\d\d?[-./]){0,2}(19|20)\d\d([-./]\d\d?){0,2}")
_PER_WHAT = re.compile(r"\bper (box|pack|set|pair|dozen|roll|drum|carton|case|hundred|thousand)")


def days_in(header: str) -> float | None:
    """How many days the header's unit of time lasts, if it names one."""
    return next((days for unit, days in _DAYS_IN.items() if re.search(unit, header.lower())), None)


def scale_of(header: str, place: str) -> float:
    """The factor that takes a column's numbers to single units and whole money."""
    text, factor = _YEAR_OR_DATE.sub("", header.lower()), 1.0
    if _PER_WHAT.search(text):
        raise _unclear(header, place)
    if per := _PER.search(text):
        factor, text = 1 / max(_count(per[1]), 1), text.replace(per[0], "")
    if times := _TIMES.search(text):
        factor, text = factor * _count(times[1] or times[2]), text.replace(times[0], "")
    for word, size in _WORDS.items():
        if re.search(word, text):
            factor, text = factor * size, re.sub(word, "", text)
    if any(re.search(r"\b10+\b", "".join(remark)) for remark in _REMARK.findall(text)):
        raise _unclear(header, place)
    return factor


def _count(text: str) -> int:
    return int(re.sub(r"\D", "", text)[:12])


def _unclear(header: str, place: str) -> InputError:
    return InputError(
        f"{place}, column {header}: its unit is not clear. Head it as in 'Price (per 100)' or "
        "'Annual demand (x1000)', or give the figures for one piece."
    )
