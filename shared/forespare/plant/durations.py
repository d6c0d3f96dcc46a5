"""Durations as planners write them: "21 shifts", "5 weeks", or a run of "50000 units"."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated

from pydantic import (
    AfterValidator,
    BeforeValidator,
    PlainSerializer,
    PlainValidator,
    WithJsonSchema,
)

from forespare.errors import InputError, did_you_mean

DAY = 86_400.0
YEAR = 365 * DAY
DAYS_PER_MONTH = 365 / 12
SECONDS = {
    "seconds": 1.0,
    "minutes": 60.0,
    "hours": 3600.0,
    "days": DAY,
    "weeks": 7 * DAY,
    "months": YEAR / 12,
    "years": YEAR,
}
WORKING_DAYS = "working days"
_UNITS = (*SECONDS, "shifts", WORKING_DAYS, "units")
_LONGEST = {"shifts": 1e6, WORKING_DAYS: 5e4, "units": 1e15} | {
    unit: 200 * YEAR / s for unit, s in SECONDS.items()
}
_SHORT = {"s": "seconds", "min": "minutes", "h": "hours", "d": "days", "w": "weeks", "y": "years"}
_SHORT |= dict.fromkeys(("workday", "workdays", "wd"), WORKING_DAYS)
_PATTERN = re.compile(r"\s*([0-9]+(?:\.[0-9]+)?(?:e[-+]?[0-9]{1,3})?)\s*((?:working )?[a-z]+)\s*")


@dataclass(frozen=True, slots=True)
class Span:
    """An amount of time, or of use when the unit is "units"."""

    amount: float
    unit: str

    @property
    def is_usage(self) -> bool:
        return self.unit == "units"

    @property
    def is_worked(self) -> bool:
        """Whether it passes only while the plant works."""
        return self.unit in ("shifts", WORKING_DAYS)

    def seconds(self, shift_seconds: float) -> float:
        """Its length in a plant that never stops. A calendar gives it for any other."""
        if self.unit == WORKING_DAYS:
            return self.amount * DAY
        return self.amount * (shift_seconds if self.unit == "shifts" else SECONDS[self.unit])

    def __str__(self) -> str:
        return f"{self.amount:.12g} {self.unit[:-1] if self.amount == 1 else self.unit}"


@lru_cache(maxsize=4096)
def parse_span(text: str) -> Span:
    match = _PATTERN.fullmatch(text.lower()) if len(text) <= 60 else None
    if not match:
        raise InputError(f'{text[:60]!r} is not a number and a unit, such as "5 weeks".')
    word = match[2]
    unit = _SHORT.get(word, word if word.endswith("s") else f"{word}s")
    if unit not in _UNITS:
        hint = did_you_mean(unit, _UNITS) or f" Use one of {', '.join(_UNITS)}."
        raise InputError(f"'{word}' is not a unit.{hint}")
    if float(match[1]) > _LONGEST[unit]:
        raise InputError(f"{text!r} is past the limit of {_LONGEST[unit]:,.0f} {unit}.")
    return Span(float(match[1]), unit)


def _span(value: object) -> Span:
    if isinstance(value, Span):
        return value
    if not isinstance(value, str):
        raise InputError(f'{value!r} needs a unit, in quotes, such as "21 shifts" or "5 weeks".')
    return parse_span(value)


def _of_time(span: Span) -> Span:
    if span.is_usage:
        raise InputError(f"'{span}' is an amount of use; a length of time is needed here.")
    return span


def _positive(span: Span) -> Span:
    if span.amount <= 0:
        raise InputError(f"'{span}' must be more than zero.")
    return span


_AnySpan = Annotated[
    Span,
    PlainValidator(_span),
    PlainSerializer(str, return_type=str),
    WithJsonSchema({"type": "string", "examples": ["21 shifts", "5 weeks"]}),
]
Duration = Annotated[_AnySpan, AfterValidator(_of_time)]
Period = Annotated[Duration, AfterValidator(_positive)]
Run = Annotated[_AnySpan, AfterValidator(_positive)]


Age = _AnySpan


def _not_below_zero(given: object) -> object:
    """A regression may well give less than nothing for a part that is overdue."""
    if isinstance(given, str) and given.lstrip().startswith("-"):
        return Span(0.0, parse_span(given.lstrip()[1:]).unit)
    return given


TimeLeft = Annotated[Duration, BeforeValidator(_not_below_zero)]
