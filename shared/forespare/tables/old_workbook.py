"""From an Excel 97-2003 workbook (xls) to cells."""

import io
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import xlrd

from forespare.errors import InputError
from forespare.tables.sheets import Read, Worksheet, cell_text


def split_old_workbook(
    content: bytes, name: str, read: Callable[[Sequence[Worksheet]], Read]
) -> tuple[Read, list[str]]:
    """What `read` takes from the sheets, and notes on the workbook."""
    try:
        book = xlrd.open_workbook(
            file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
        sheets = [
            Worksheet(each.name, not each.visibility, partial(_rows, book, each))
            for each in book.sheets()
        ]
        return read(sheets), []
    except InputError:
        raise
    # A damaged file surfaces as nearly any exception.
    except Exception:
        raise InputError(
            f"{name}: a damaged Excel 97-2003 workbook, or one with a password. "
            "Save it as xlsx or CSV, without a password."
        ) from None


def _rows(book: Any, sheet: Any) -> Iterator[list[str]]:
    for row in sheet.get_rows():
        yield [_text(book, cell) for cell in row]


def _text(book: Any, cell: Any) -> str:
    if cell.ctype == xlrd.XL_CELL_DATE:
        moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
        return cell_text(moment.time() if cell.value < 1 else moment)
    if cell.ctype == xlrd.XL_CELL_NUMBER:
        shown = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return cell_text(cell.value, shown.format_str if shown else "")
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return str(xlrd.error_text_from_code.get(cell.value, "#VALUE!"))
    return cell_text(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value)
