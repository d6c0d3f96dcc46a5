"""The user's files, read once, and their columns as text, numbers and dates."""

import hashlib
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, time
from pathlib import Path, PurePath
from typing import TypeVar

from forespare.errors import InputError
from forespare.setup.roles import Content
from forespare.setup.vocabulary import HEADERS
from forespare.tables import Table, TableOptions, Upload
from forespare.tables.cells import WorkbookCell, cleaned
from forespare.tables.dates import readings, time_of_day
from forespare.tables.numbers import parse_number
from forespare.tables.reading import read_tables

Progress = Callable[[str, float], None]
"""Is told a step's name, and how much of it is done, from 0 to 1."""
Parsed = TypeVar("Parsed")
MAX_FILES = 200
_SAMPLE = 300
_AS_FOUND = TableOptions()


def quiet(_step: str, _share: float) -> None:
    return


@dataclass(eq=False)
class ExportedTable:
    """One file, or one sheet of a workbook. Its columns go by `Table.labels`."""

    file: Path | Upload
    sheet: str | None
    table: Table
    options: TableOptions
    digest: bytes
    """Equal for tables with the same cells."""
    _cells: dict[str, list[str]] = field(default_factory=dict)
    _samples: dict[str, list[str]] = field(default_factory=dict)
    _counts: dict[str, Counter[str]] = field(default_factory=dict)
    _contents: dict[str, set[Content]] = field(default_factory=dict)
    _respelt: dict[TableOptions, "ExportedTable"] = field(default_factory=dict)

    @property
    def id(self) -> str:
        return self.table.name

    def read_as(self, options: TableOptions) -> "ExportedTable":
        if options != self.options and options not in self._respelt:
            table = self.table.read_as(options)
            self._respelt[options] = replace(self, table=table, options=options, _respelt={})
        return self._respelt.get(options, self)

    def cells(self, column: str) -> list[str]:
        """One for each row. A row whose cells may have shifted is empty."""
        if column not in self._cells:
            shifted = self.table.layout.overlong
            self._cells[column] = [
                "" if row.line in shifted else row.cell(column) for row in self.table.rows
            ]
        return self._cells[column]

    def counts(self, column: str) -> Counter[str]:
        """How often each text occurs, empty cells aside."""
        if column not in self._counts:
            self._counts[column] = Counter(filter(None, self.cells(column)))
        return self._counts[column]

    def sample(self, column: str) -> list[str]:
        """Filled cells from all over the column."""
        if column not in self._samples:
            index, records = self.table.labels[column], self.table.layout.records
            some = (c[index] for _, c in records[:: 1 + len(records) // _SAMPLE] if index < len(c))
            self._samples[column] = list(filter(None, map(cleaned, some)))
        return self._samples[column]

    def contents(self, column: str) -> set[Content]:
        """What most of a column's cells can be read as. An empty one can be anything."""
        if column not in self._contents:
            cells = self.sample(column)
            fits = Counter(each for cell in cells for each in _contents_of(cell))
            kinds: tuple[Content, ...] = ("text", "number", "period", "date", "clock")
            self._contents[column] = {kind for kind in kinds if fits[kind] >= 0.6 * len(cells)}
        return self._contents[column]

    def numbers(self, column: str) -> list[float | None]:
        index = self.table.labels[column]
        return self._parsed(column, lambda text: self.table.spelling.number(text, index))

    def moments(self, column: str) -> list[datetime | None]:
        """Times as the cells show them, with no zone."""
        index, spelling = self.table.labels[column], self.table.spelling
        return self._parsed(column, lambda text: spelling.moment(text, index).replace(tzinfo=None))

    def _parsed(self, column: str, parse: Callable[[str], Parsed]) -> list[Parsed | None]:
        known: dict[str, Parsed | None] = {"": None}
        for text in self.counts(column):
            try:
                known[text] = parse(text)
            except InputError:
                known[text] = None
        return [known[text] for text in self.cells(column)]


@dataclass(frozen=True, slots=True)
class Exports:
    tables: Sequence[ExportedTable]
    unreadable: dict[str, str]
    """The reason, by the file's name."""


def read_exports(
    files: Sequence[Path | Upload], options: TableOptions = _AS_FOUND, progress: Progress = quiet
) -> Exports:
    """Read every table of the files. One that cannot be read is noted, and raises nothing."""
    if len(files) > MAX_FILES:
        raise InputError(f"{len(files):,} files are past the limit of {MAX_FILES}. Join some.")
    tables, unreadable = [], {}
    for done, (file, name) in enumerate(zip(files, _names(files), strict=True)):
        progress("Reading the files", done / len(files))
        source = file.content if isinstance(file, Upload) else file
        try:
            for sheet, table in read_tables(source, name, HEADERS, options):
                tables.append(ExportedTable(file, sheet, table, options, _digest(table)))
        except InputError as error:
            unreadable[name] = str(error)
    progress("Reading the files", 1)
    return Exports(tables, unreadable)


def _names(files: Sequence[Path | Upload]) -> list[str]:
    """Name each file briefly: with its folder only if that tells it from another."""
    paths = [PurePath(file.name if isinstance(file, Upload) else file) for file in files]
    alike, seen, names = Counter(path.name for path in paths), Counter[str](), []
    for path in paths:
        name = "/".join(path.parts[-2:]) if alike[path.name] > 1 else path.name
        name = "".join(each if each.isprintable() else "?" for each in name)[-150:] or "file"
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return names


def _digest(table: Table) -> bytes:
    digest = hashlib.blake2b(repr(table.layout.header).encode())
    for _, cells in table.layout.records:
        digest.update("\x1f".join(cells).rstrip("\x1f").encode(errors="replace") + b"\n")
    return digest.digest()


def _contents_of(cell: str) -> list[Content]:
    value = cell.value if isinstance(cell, WorkbookCell) else None
    if isinstance(value, datetime):
        return ["text", "date"] if value.year > 1900 or value.time() == time() else ["clock"]
    found: list[Content] = ["text"]
    if value is not None or parse_number(cell):
        found += ["number", "period"]
    elif cell.lstrip("<")[:1].isdigit() and cell.rstrip(">")[-1].isalpha():
        found.append("period")
    if readings(cell, None) or (cell.isdigit() and len(cell) in (10, 13) and cell[0] == "1"):
        found.append("date")
    if ":" in cell or (len(cell) == 6 and cell.isdigit()):
        try:
            time_of_day(cell)
        except InputError:
            return found
        found.append("clock")
    return found
