"""Writing CSV and xlsx in which a user's text never becomes a formula."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from datetime import datetime
from itertools import chain
from pathlib import Path

from forespare.errors import InputError
from forespare.tables.cells import FORMULA_STARTS

Rows = Iterable[Sequence[object]]
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_table(path: Path, columns: Sequence[str], rows: Rows) -> None:
    """The path's ending picks the format: .csv, .tsv or .xlsx."""
    check_table_ending(path)
    path.write_bytes(table_bytes(path.suffix, columns, rows))


def check_table_ending(path: Path) -> None:
    if path.suffix.lower() not in (".csv", ".tsv", ".xlsx"):
        raise InputError(f"{path}: the name must end in .csv, .tsv or .xlsx.")


def table_bytes(suffix: str, columns: Sequence[str], rows: Rows) -> bytes:
    """Encode a table as a file. None, NaN and infinity become empty cells."""
    values = ([_value(cell) for cell in row] for row in chain([columns], rows))
    match suffix.lower().lstrip("."):
        case "csv":
            return _delimited(values, ",")
        case "tsv":
            return _delimited(values, "\t")
        case "xlsx":
            return _workbook(values)
    raise InputError(f"'{suffix}' is not a kind of table. Use .csv, .tsv or .xlsx.")


def _value(cell: object) -> float | str | None:
    if hasattr(cell, "item"):
        cell = cell.item()
    if isinstance(cell, float):
        return cell if math.isfinite(cell) else None
    if cell is None or isinstance(cell, int):
        return cell
    text = cell.isoformat() if isinstance(cell, datetime) else str(cell)
    return _NOT_IN_XML.sub("\N{REPLACEMENT CHARACTER}", text)


def _delimited(rows: Rows, separator: str) -> bytes:
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(map(_guarded, row) for row in rows)
    written = text.getvalue()
    # Without a byte-order mark, Excel reads UTF-8 as its local code page.
    return written.encode("ascii" if written.isascii() else "utf-8-sig")


def _guarded(cell: object) -> object:
    if isinstance(cell, str) and cell.lstrip(" \n").startswith(FORMULA_STARTS):
        return "'" + cell.lstrip(" \n")
    return cell


def _workbook(rows: Rows) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)
    sheet = book.create_sheet("Forespare")
    sheet.freeze_panes = "A2"

    def as_text(text: str) -> object:
        cell = WriteOnlyCell(sheet, text)
        cell.data_type = "s"
        return cell

    for row in rows:
        sheet.append([as_text(cell) if isinstance(cell, str) else cell for cell in row])
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()
