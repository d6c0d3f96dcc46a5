"""Where a value comes from: a constant, a column, a code table or a cycle counter."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from forespare.errors import InputError, did_you_mean
from forespare.models.spares.header_units import days_in
from forespare.plant.amounts import exact
from forespare.plant.calendar import Calendar
from forespare.plant.durations import DAYS_PER_MONTH, Period, Span
from forespare.plant.section import Section, Words
from forespare.tables import Row
from forespare.tables.cells import quoted
from forespare.tables.dates import in_zone

Kind = Literal["text", "number", "integer", "amount", "flag", "time", "due", "age", "days"]
_PLACEHOLDER = re.compile(r"\{([^{}]+)\}")
_IN_BRACKETS = re.compile(r"\[([^\[\]]+)\]")
_PERIOD = re.compile(r"<?(\d+(?:[.,]\d\d?)?) ?([^\W\d][\w .]*)>?")
_DAYS_BY_LETTER = {"d": 1, "t": 1, "tag": 1, "w": 7, "woche": 7, "m": DAYS_PER_MONTH}
_MOST_WORKED_STEPS = 1e6


def _scalar(given: object) -> object:
    if not isinstance(given, str | int | float | date):
        raise InputError("should be text, a number, true or false, or a date.")
    return given


def _moment(given: object) -> datetime:
    if not isinstance(given, date):
        raise InputError("should be a date without quotes, such as 2026-01-05T06:00:00.")
    moment = given if isinstance(given, datetime) else datetime.combine(given, time())
    in_zone(moment, UTC)
    return moment


Scalar = Annotated[Any, PlainValidator(_scalar)]
Moment = Annotated[datetime, PlainValidator(_moment)]
Column = Annotated[Words, Field(min_length=1)]


class Value(Section):
    """Written in short as a constant, as "{column}", or as text with columns in it."""

    value: Scalar = None
    column: Column | None = None
    fallback: Column | None = None
    """The column to read where the first is empty or absent."""
    codes: dict[str, Scalar] | None = None
    """What each of the user's codes stands for; case is ignored."""
    otherwise: Scalar = None
    """For a code that `codes` lacks. Without this, such a row is bad."""
    default: Scalar = None
    """For an empty cell."""
    absolute: bool = False
    """Drop a number's sign."""
    negate: bool = False
    """Turn a number's sign round."""
    sign: "Value | None" = None
    """Gives 1 or -1, as the codes of a debit/credit column do, in place of the number's sign."""
    scale: float = 1.0
    strip_zeros: bool = False
    """Drop the zeros with which SAP pads a number."""
    bracketed: bool = False
    """Of "[B-12] Bearing", take what stands in the brackets."""
    upper: bool = False
    """Turn text into capitals."""
    less: Column | None = None
    """A column to subtract, such as what has been received."""
    clock: Column | None = None
    """A second column that holds the time of day."""
    start: Moment | None = None
    step: Period | None = None
    """With `start`, the column is a counter: the time is start + counter × step.

    A step in shifts or working days follows the plant's calendar.
    """

    @model_validator(mode="before")
    @classmethod
    def _short_forms(cls, given: Any) -> Any:
        if isinstance(given, str) and (whole := _PLACEHOLDER.fullmatch(given)):
            return {"column": whole[1]}
        return given if isinstance(given, dict) else {"value": given}

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if (self.value is None) == (self.column is None):
            raise InputError("give either 'column' or 'value'.")
        if self.column is None and (extra := self.model_fields_set - {"value", "default"}):
            raise InputError(f"'{min(extra)}' needs a 'column'.")
        if (self.start is None) != (self.step is None):
            raise InputError("a counter needs both 'start' and 'step'.")
        if self.otherwise is not None and self.codes is None:
            raise InputError("'otherwise' needs 'codes'.")
        if self.sign and not (self.sign.codes and set(self.sign.constants()) <= {1, -1}):
            raise InputError('write sign = { column = "D/C", codes = { D = 1, C = -1 } }.')
        if len(self._meanings) != len(self.codes or ()):
            raise InputError("two codes differ only in case, which is ignored.")
        return self

    @cached_property
    def columns(self) -> tuple[str, ...]:
        within = _PLACEHOLDER.findall(self.value) if isinstance(self.value, str) else []
        signs = self.sign.columns if self.sign else ()
        named = (self.column, self.fallback, self.less, self.clock, *within, *signs)
        return tuple(filter(None, named))

    @cached_property
    def _meanings(self) -> dict[str, object]:
        return {code.strip().casefold(): meant for code, meant in (self.codes or {}).items()}

    def constants(self) -> Iterator[object]:
        """Every result that the mapping itself spells out."""
        stated = (self.default, self.otherwise, None if self.columns else self.value)
        yield from (each for each in (*stated, *self._meanings.values()) if each is not None)

    def check_kind(self, kind: Kind) -> None:
        """Refuse keys that would be ignored, and times that are not dates."""
        usable = {
            "text": {"strip_zeros", "bracketed", "upper"},
            "days": {"scale"},
            "number": {"absolute", "negate", "sign", "scale"},
            "integer": {"absolute", "negate", "sign", "scale"},
            "amount": {"absolute", "negate", "sign", "scale", "less"},
            "age": {"scale"},
            "time": {"clock", "start", "step"},
        }.get(kind, set())
        if self.codes is not None:
            usable = set()
        general = {"value", "column", "fallback", "codes", "otherwise", "default"}
        if unused := self.model_fields_set - general - usable:
            raise InputError(f"'{min(unused)}' has no effect here.")
        if self.column is None and self.columns and kind not in ("text", "age"):
            raise InputError('give one column, as in "{Quantity}", with no text around it.')
        if kind == "time":
            for constant in self.constants():
                _moment(constant)

    def read(
        self, row: Row, kind: Kind, zone: tzinfo, required: bool, calendar: Calendar | None = None
    ) -> object:
        """Read the value from a row. None for an empty cell where the event can do without."""
        optional = self.default is not None or not required
        column = self.column
        if column and self.fallback and row.blank(column):
            column = self.fallback
        cells = filter(None, (column, self.clock)) if column else self.columns
        if optional and any(map(row.blank, cells)) and "" not in self._meanings:
            return as_constant(self.default, zone)
        if column is None:
            if self.columns:
                filling = _in_plain_digits if kind == "age" else Row.text
                return _PLACEHOLDER.sub(lambda name: filling(row, name[1]), self.value)
            return as_constant(self.value, zone)
        if self.codes is not None:
            return as_constant(self._decoded(row, column), zone)
        if self.start and self.step:
            return _counted(row, column, in_zone(self.start, zone), self.step, calendar)
        return self._cell(row, column, kind, zone)

    def tidied(self, text: str) -> str:
        """Give a cell's text without the padding or the name around it."""
        if self.bracketed and (inner := _IN_BRACKETS.match(text)):
            text = inner[1].strip()
        if self.strip_zeros and text.isdigit():
            return text.lstrip("0") or "0"
        return text.upper() if self.upper else text

    def wording(self, row: Row) -> str:
        """The text with this row's cells filled in, empty or not."""
        template = f"{{{self.column}}}" if self.column else str(self.value)
        return _PLACEHOLDER.sub(lambda name: row.cell_if_there(name[1])[:60] or "(empty)", template)

    def _decoded(self, row: Row, column: str) -> object:
        meant = self._meanings.get(row.cell_if_there(column).casefold(), self.otherwise)
        if meant is None:
            code = row.text(column)
            hint = did_you_mean(code, self.codes or ()) if len(self._meanings) < 100 else ""
            raise row.error(column, f"{quoted(code)} is not among the mapping's codes.{hint}")
        return meant

    def _cell(self, row: Row, column: str, kind: Kind, zone: tzinfo) -> object:
        match kind:
            case "text":
                return self.tidied(row.text(column))
            case "flag":
                return row.flag(column)
            case "time":
                return row.moment(column, zone, self.clock)
            case "due":
                due = row.moment(column, zone)
                return due.date() if due.time() == time() else due
            case "age" if row.text(column)[-1].isalpha():
                return row.text(column)
            case "days" if period := _PERIOD.fullmatch(row.text(column)):
                unit = period[2].casefold()
                if days := _DAYS_BY_LETTER.get(unit) or days_in(unit):
                    return float(period[1].replace(",", ".")) * days
        number = abs(row.number(column)) if self.absolute or self.sign else row.number(column)
        if self.less and not row.blank(self.less):
            number -= row.number(self.less)
        is_credit = self.sign is not None and self.sign.read(row, "integer", zone, True) == -1
        number *= -self.scale if is_credit != self.negate else self.scale
        if abs(number) > 1e100:
            raise row.error(column, f"{quoted(row.text(column))} is too large.")
        if kind != "integer":
            return exact(number) if kind == "amount" else number
        if abs(number - round(number)) > 1e-9:
            raise row.error(column, f"{quoted(row.text(column))} is not a whole number.")
        return round(number)


def as_constant(given: object, zone: tzinfo) -> object:
    """A date and time without an offset is local to the mapping's zone."""
    return in_zone(given, zone) if isinstance(given, datetime) else given


def as_time(given: object, zone: tzinfo) -> datetime:
    return in_zone(given if isinstance(given, datetime) else _moment(given), zone)


def _in_plain_digits(row: Row, column: str) -> str:
    """Fill in "{Count} units" so that 1.200 or 1,5 keeps the meaning that it has in its table."""
    text = row.text(column)
    if any(map(str.isalpha, text)):
        return text
    number = row.number(column)
    is_plain = re.fullmatch(r"\d+(\.\d+)?", text) and float(text) == number
    return text if is_plain else f"{number:.15g}"


def _counted(
    row: Row, column: str, start: datetime, step: Span, calendar: Calendar | None
) -> datetime:
    """Steps of clock time are on the local clock, as shifts are."""
    count = row.number(column)
    with suppress(OverflowError, ValueError):
        if calendar is None:
            return start + timedelta(seconds=count * step.seconds(0))
        if abs(count * step.amount) <= _MOST_WORKED_STEPS:
            instant = calendar.after(start.timestamp(), step, count)
            return datetime.fromtimestamp(round(instant), start.tzinfo)
    raise row.error(column, f"{quoted(row.text(column))} is too large a count.")
