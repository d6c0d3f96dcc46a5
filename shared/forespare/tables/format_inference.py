"""Settling "1.250" and "01/02/2024" by the rest of their column, then the rest of the table."""

import re
from collections.abc import Callable, Sequence
from datetime import datetime
from functools import cached_property
from typing import Generic, TypeVar

from forespare.errors import InputError
from forespare.tables.cells import Record, WorkbookCell, cleaned, quoted
from forespare.tables.dates import from_serial, readings
from forespare.tables.numbers import parse_number
from forespare.tables.options import DateOrder, Mark, TableOptions

Style = TypeVar("Style")
_PEEK = 50
_IDLE_DECIMAL = re.compile(r"(?:0|[1-9][0-9]*)\.0")


class FormatEvidence(Generic[Style]):
    """The styles that a table's cells prove, worked out only when a cell leaves a doubt.

    `fitting` gives the styles under which a text can be read: none if it is of another kind.
    """

    def __init__(self, records: Sequence[Record], fitting: Callable[[str], list[Style]]) -> None:
        self._records = records
        self._fitting = fitting
        self._columns: dict[int, set[Style]] = {}

    def proven(self, index: int) -> set[Style]:
        return self.in_column(index) or self._in_table

    def in_column(self, index: int) -> set[Style]:
        if index not in self._columns:
            fits = map(self._fitting, _texts(index, self._records))
            self._columns[index] = {styles[0] for styles in fits if len(styles) == 1}
        return self._columns[index]

    @cached_property
    def _in_table(self) -> set[Style]:
        """A column of names says nothing, even if one of them happens to be "2.5"."""
        proven: set[Style] = set()
        for index in range(max(len(cells) for _, cells in self._records)):
            first = _texts(index, self._records[:_PEEK])
            if sum(not self._fitting(text) for text in first) <= len(first) / 4:
                proven |= self.in_column(index)
        return proven


class FormatInference:
    """Reads the numbers and dates of one table. Errors give the cause without the place."""

    def __init__(self, records: Sequence[Record], options: TableOptions, separator: str) -> None:
        self._options = options
        self.separator = separator
        self.marks = FormatEvidence(records, _fitting_marks)
        self.orders = FormatEvidence(records, _fitting_orders)
        self._currencies: dict[int, str] = {}
        self._records = records
        self._idle_decimals: dict[int, bool] = {}

    def has_idle_decimals(self, index: int) -> bool:
        """Data tools write a column of whole numbers as 12.0; machine 12 must stay machine 12."""
        if index not in self._idle_decimals:
            texts = _texts(index, self._records)
            self._idle_decimals[index] = all(map(_IDLE_DECIMAL.fullmatch, texts))
        return self._idle_decimals[index]

    def number(self, text: str, index: int) -> float:
        if isinstance(text, WorkbookCell) and not isinstance(text.value, datetime):
            return text.value
        if text.isascii() and text.isdigit() and len(text) < 16:
            return float(text)
        number = parse_number(text)
        if number is None:
            raise InputError(f"{quoted(text)} is not a number.")
        if number.currency:
            usual = self._currencies.setdefault(index, number.currency)
            if usual != number.currency:
                raise InputError(f"{quoted(text)} is not in {usual}, as earlier rows are.")
        if mark := self._options.decimal:
            if mark not in number.values:
                raise InputError(f"{quoted(text)} is not a number with the decimal mark '{mark}'.")
            return number.values[mark]
        low, high = min(number.values.values()), max(number.values.values())
        if low == high:
            return low
        proven = self.marks.proven(index)
        if len(proven) == 1:
            return number.values[next(iter(proven))]
        # Where commas separate cells, or blanks do as in instrument logs, a point is decimal.
        if not proven and self.separator in (",", " ") and "." in text:
            return number.values["."]
        raise InputError(
            f"{quoted(text)} could be {high:.12g} or {low:.12g}. Say which with --decimal."
        )

    def moment(self, text: str, index: int) -> datetime:
        """Read a date and time, with an offset only if the cell has one."""
        if isinstance(text, WorkbookCell):
            if isinstance(text.value, datetime):
                return text.value
            if 10_000 <= text.value < 80_000 and self._options.dates != "unix":
                return from_serial(text.value)
        found = readings(text, self._options.dates)
        if not found:
            raise InputError(f"{quoted(text)} is not a date{self._date_hint(text)}")
        first, *other = found.values()
        if not other or other[0] == first:
            return first
        proven = self.orders.proven(index)
        if len(proven) == 1:
            return found[next(iter(proven))]
        # No country writes the month first with points.
        if not proven and "." in text[:3]:
            return found["day-first"]
        either = " or ".join(f"{moment.day} {moment:%B %Y}" for moment in found.values())
        raise InputError(
            f"{quoted(text)} could be {either}. "
            "Say which with --dates day-first or --dates month-first."
        )

    def _date_hint(self, text: str) -> str:
        if self._options.dates:
            return f" when read as {self._options.dates}."
        if text.isdigit() and len(text) in (9, 10, 13):
            return ". For seconds since 1970, use --dates unix."
        return ", such as 2026-01-31 or 31.01.2026 14:30."


def _texts(index: int, records: Sequence[Record]) -> set[str]:
    column = (cells[index] for _, cells in records if index < len(cells))
    return set(map(cleaned, {cell for cell in column if type(cell) is str})) - {""}


def _fitting_marks(text: str) -> list[Mark]:
    number = parse_number(text)
    return list(number.values) if number else []


def _fitting_orders(text: str) -> list[DateOrder]:
    return [order for order in readings(text, None) if order]
