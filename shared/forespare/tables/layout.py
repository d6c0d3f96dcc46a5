"""Telling the header and the data from titles, repeated headers and totals."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from forespare.tables.cells import Record, cleaned, header_key
from forespare.tables.numbers import parse_number

HEADER_WITHIN = 60
"""The header lies within this many rows that are not blank."""
_TOTAL = re.compile(r"(grand )?totals?:?|sum(me)?:?|gesamt(ergebnis)?|(eind)?totaal", re.I)
_SUBTOTAL = re.compile(
    r"(grand |sub-?)?totals?\b.*|(zwischen|gesamt)?summe\b.*|gesamt(ergebnis)?:?"
    r"|(.* )?(ergebnis|(sub)?total):?",
    re.I,
)
_ORDINAL = re.compile(r"#\d+$")
_SAP_TOTAL = re.compile(r"\*{1,4}")


@dataclass(frozen=True, slots=True)
class TableLayout:
    header: list[str]
    records: list[Record]
    passed_over: list[tuple[Record, str]]
    """Rows below the header that are no data, each with what it is."""
    overlong: frozenset[int]
    """Rows with more cells than the header, so that their columns may have shifted."""
    titles: tuple[str, ...] = ()
    """The rows above the header."""


def matches(cells: Iterable[str], expect: Sequence[str]) -> int:
    """How many of the expected columns these cells name."""
    keys = {header_key(cleaned(cell)) for cell in cells}
    return sum(
        header_key(column) in keys or ("#" in column and header_key(unnumbered(column)) in keys)
        for column in expect
    )


def unnumbered(column: str) -> str:
    """Give the header that "Item#2", the second column of that name, stands under."""
    return _ORDINAL.sub("", column)


def find_header(records: Sequence[Record], expect: Sequence[str]) -> int:
    """The row that names most expected columns, or else the first that spans the table."""
    top = [cells for _, cells in records[:HEADER_WITHIN]]
    filled = [[index for index, cell in enumerate(cells) if cell.strip()] for cells in top]
    scores = [matches(cells, expect) for cells in top] if expect else [0]
    if max(scores):
        return max(range(len(top)), key=lambda row: (scores[row], len(filled[row])))
    reach = _usual(places[-1] for places in filled)
    count = _usual(len(places) for places in filled)
    spanning = (
        row for row, places in enumerate(filled) if places[-1] >= reach and len(places) > count / 2
    )
    return next(spanning, 0)


def lay_out(
    records: list[Record], expect: Sequence[str], names: Sequence[str] | None, separator: str
) -> TableLayout:
    """Find the header and the data rows.

    `names` stand in for a header. A table of nothing but numbers gets the names 1, 2, ...
    """
    if names is None and _has_no_header(records[0][1], expect):
        names = [str(number + 1) for number in range(len(records[0][1]))]
    if names is not None:
        header, body = list(names), records
        if matches(records[0][1], names) == len(names):
            body = records[1:]
    else:
        at = find_header(records, expect)
        header = [" ".join(cleaned(cell).split()) for cell in records[at][1]]
        body = records[at + 1 :]
    above = records[: len(records) - len(body)]
    data, passed_over = _sift(body, header, above)
    titles = tuple(" ".join(cells) for _, cells in above[:-1])
    return TableLayout(header, data, passed_over, _overlong(data, len(header), separator), titles)


def _has_no_header(first: list[str], expect: Sequence[str]) -> bool:
    return all(map(str.isdigit, expect)) and all(parse_number(cell.strip()) for cell in first)


def _sift(
    body: list[Record], header: list[str], above: list[Record]
) -> tuple[list[Record], list[tuple[Record, str]]]:
    """Lists that were printed in pages, or pasted together, repeat their titles and header."""
    repeats = {tuple(cells) for _, cells in above}
    lead = next((index for index, name in enumerate(header) if name), 0)
    first_name = "".join(header[lead : lead + 1])
    data: list[Record] = []
    passed_over = []
    for record in body:
        cells = record[1]
        start = (cells[0].strip() or next(filter(None, map(str.strip, cells)))).lstrip("\ufeff")
        if tuple(cells) in repeats or (
            start == first_name and [" ".join(cleaned(cell).split()) for cell in cells] == header
        ):
            passed_over.append((record, "a repeated header"))
        elif start == "```" and record is body[-1]:
            passed_over.append((record, "the end of a code fence"))
        elif (
            (_SAP_TOTAL.fullmatch(start) and _has_gaps(cells, header))
            or (record is body[-1] and data and _TOTAL.fullmatch(start))
            or (data and len(start) < 60 and _SUBTOTAL.fullmatch(start) and _sums(cells, header))
        ):
            passed_over.append((record, "a row of totals"))
        else:
            data.append(record)
    return data, passed_over


def _has_gaps(cells: list[str], header: list[str]) -> bool:
    """A star beside a full row is somebody's mark, not SAP's sign for a sum."""
    return sum(bool(cell.strip(" *")) for cell in cells) <= sum(map(bool, header)) * 0.6


def _sums(cells: list[str], header: list[str]) -> bool:
    """Whether a row has gaps, and nothing but numbers after its label."""
    others = [cell.strip() for cell in cells if cell.strip()][1:]
    return bool(others) and _has_gaps(cells, header) and all(map(parse_number, others))


def _overlong(records: list[Record], width: int, separator: str) -> frozenset[int]:
    """A workbook's cells cannot shift. An unquoted decimal comma can, even into a blank cell."""
    if not separator or not records:
        return frozenset()
    padded = separator != "," or _usual(len(cells) for _, cells in records[:HEADER_WITHIN]) > width
    return frozenset(
        line
        for line, cells in records
        if len(cells) > width and (not padded or "".join(cells[width:]).strip())
    )


def _usual(values: Iterable[int]) -> int:
    counts = Counter(values)
    return max(counts, key=lambda value: (counts[value], value))
