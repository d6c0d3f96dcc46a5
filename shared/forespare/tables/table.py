"""A table that has been read: its columns, and rows whose errors name their place."""

from collections.abc import Sequence
from datetime import UTC, datetime, time, tzinfo
from zoneinfo import ZoneInfo

from forespare.errors import InputError, did_you_mean
from forespare.tables.cells import Record, cleaned, header_key, quoted
from forespare.tables.dates import in_zone, time_of_day
from forespare.tables.format_inference import FormatInference
from forespare.tables.layout import TableLayout
from forespare.tables.options import TableOptions

_FLAGS = dict.fromkeys("1 true t yes y x ja j wahr waar oui vrai si sí".split(), True) | (  # noqa: SIM905
    dict.fromkeys("0 false f no n nein nee falsch onwaar non faux".split(), False)  # noqa: SIM905
)
_SPREADSHEET_ERRORS = frozenset(
    ("#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#NV", "#WERT!")
)


class CellError(InputError):
    """A cell that cannot be used. The other rows may be fine."""

    def __init__(self, place: str, column: str, cause: str) -> None:
        super().__init__(f"{place}, column {column}: {cause}")
        self.column = column
        self.cause = cause


class Table:
    """Columns are asked for by name; case, spacing and punctuation are ignored."""

    def __init__(
        self, name: str, layout: TableLayout, spelling: FormatInference, notes: Sequence[str] = ()
    ) -> None:
        self.name = name
        self.layout = layout
        self.spelling = spelling
        self.notes = tuple(notes)
        """What had to be assumed in order to read the file."""
        self.columns = tuple(filter(None, layout.header))
        self.rows = [Row(self, record) for record in layout.records]
        self._by_key: dict[str, list[int]] = {}
        for index, column in enumerate(layout.header):
            if column:
                self._by_key.setdefault(header_key(column), []).append(index)
        self._indices: dict[str, int] = {}
        self.labels: dict[str, int] = {}
        """A name for each column, with its place. Two of one header are "Item#1" and "Item#2"."""
        for index, column in enumerate(layout.header):
            if layout.header.count(column) > 1 and column:
                column = f"{column}#{1 + layout.header[:index].count(column)}"
                self._indices[column] = index
            if column:
                self.labels[column] = index

    def read_as(self, options: TableOptions) -> "Table":
        """Give the same rows, with the decimal mark and the order of dates of these options."""
        spelling = FormatInference(self.layout.records, options, self.spelling.separator)
        return Table(self.name, self.layout, spelling, self.notes)

    def has(self, column: str) -> bool:
        return column in self._indices or header_key(column) in self._by_key

    def find(self, *aliases: str) -> str | None:
        """The header, as the file spells it, of the first alias that the table has."""
        found = next(filter(self.has, aliases), None)
        return None if found is None else self.layout.header[self.index(found)]

    def index(self, column: str) -> int:
        """The column's place in a row. A column that is absent, or there twice, is an error."""
        if column not in self._indices:
            self._indices[column] = self._look_up(column)
        return self._indices[column]

    def _look_up(self, column: str) -> int:
        alike = self._by_key.get(header_key(column), [])
        if not alike:
            listed = ", ".join(each[:40] for each in self.columns[:20])
            more = ", …" if len(self.columns) > 20 else "."
            raise InputError(
                f"{self.name}: there is no column {quoted(column)}."
                f"{did_you_mean(column, self.columns)} The columns are: {listed}{more}"
            )
        fitting = [index for index in alike if self.layout.header[index] == column] or alike
        if len(fitting) > 1:
            raise InputError(
                f"{self.name}: columns {fitting[0] + 1} and {fitting[1] + 1} are both called "
                f"{quoted(column)}. Rename one."
            )
        return fitting[0]


class Row:
    """One row of a table. `line` is its number as an editor or spreadsheet shows it."""

    __slots__ = ("_table", "cells", "line")

    def __init__(self, table: Table, record: Record) -> None:
        self._table = table
        self.line, self.cells = record

    def cell(self, column: str) -> str:
        """The cell's text, which may be empty."""
        index = self._table.index(column)
        if self.line in self._table.layout.overlong:
            raise self.error(
                column,
                f"the row has {len(self.cells)} cells and the header "
                f"{len(self._table.layout.header)}. Put quotes around text or numbers "
                "that contain the separator.",
            )
        text = cleaned(self.cells[index]) if index < len(self.cells) else ""
        if text.endswith(".0") and self._table.spelling.has_idle_decimals(index):
            return text[:-2]
        return text

    def cell_if_there(self, column: str) -> str:
        """Empty also if the table has no such column."""
        return self.cell(column) if self._table.has(column) else ""

    def blank(self, column: str) -> bool:
        return not self.cell_if_there(column)

    def text(self, column: str) -> str:
        text = self.cell(column)
        if not text:
            raise self.error(column, "is empty.")
        if text in _SPREADSHEET_ERRORS:
            raise self.error(column, f"holds the spreadsheet error {text}.")
        return str(text) if type(text) is not str else text

    def number(self, column: str) -> float:
        """Always finite."""
        text = self.cell(column) or self.text(column)
        try:
            return self._table.spelling.number(text, self._table.index(column))
        except InputError as error:
            raise self.error(column, str(error)) from None

    def integer(self, column: str) -> int:
        number = self.number(column)
        if abs(number) > 2**53:
            raise self.error(column, f"{quoted(self.cell(column))} is too large.")
        if not number.is_integer():
            raise self.error(column, f"{quoted(self.cell(column))} is not a whole number.")
        return int(number)

    def flag(self, column: str) -> bool:
        text = self.text(column)
        word = text.casefold()
        flag = _FLAGS.get(word[0] if word.rstrip("0") in ("0.", "0,", "1.", "1,") else word)
        if flag is None:
            raise self.error(column, f"{quoted(text)} is not 1 or 0, yes or no, true or false.")
        return flag

    def moment(self, column: str, zone: tzinfo | str = UTC, clock: str | None = None) -> datetime:
        """A time without an offset is local to `zone`. `clock` is a column of times of day."""
        text = self.cell(column) or self.text(column)
        hour = self.text(clock) if clock else None
        try:
            moment = self._table.spelling.moment(text, self._table.index(column))
            if hour and moment.year < 9999:
                moment = datetime.combine(moment, time(), moment.tzinfo) + time_of_day(hour)
            return in_zone(moment, ZoneInfo(zone) if isinstance(zone, str) else zone)
        except InputError as error:
            raise self.error(column, str(error)) from None

    def error(self, column: str, cause: str) -> CellError:
        table = self._table
        return CellError(f"{table.name}, row {self.line}", table.find(column) or column, cause)
