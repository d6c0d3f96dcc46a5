"""From an xlsx workbook to cells."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import IO, Any

import openpyxl

from forespare.errors import InputError
from forespare.tables.limits import MAX_UNPACKED_BYTES, check_size
from forespare.tables.sheets import Read, Worksheet, cell_text

_CHUNK = 4 * 2**20
_NEVER_READ = re.compile(r"xl/(pivotCache/|calcChain|media/|embeddings/|drawings/|model/)")
# Text results, which may be empty, are marked t="str".
_UNCALCULATED = re.compile(
    rb'<c r="([A-Z]+\d+)"(?: s="\d+")?><f[^<]*</f>(?:<v ?/>|<v></v>)?</c>',
)


def split_workbook(
    content: bytes, name: str, read: Callable[[Sequence[Worksheet]], Read]
) -> tuple[Read, list[str]]:
    """What `read` takes from the sheets, and notes on the workbook."""
    try:
        remarks = inspect_archive(content, name)
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(
                io.BytesIO(content), read_only=True, data_only=True, keep_links=False
            )
            sheets = [
                Worksheet(each.title, each.sheet_state == "visible", partial(_rows, each))
                for each in book.worksheets
            ]
            return read(sheets), remarks
    except InputError:
        raise
    # A damaged archive surfaces as nearly any exception, from zipfile, the XML parser or openpyxl.
    except Exception:
        raise InputError(
            f"{name}: not an xlsx workbook, or a damaged one. Save it again as xlsx or CSV."
        ) from None


def _rows(sheet: Any) -> Iterator[list[str]]:
    # Some programs declare a range that is smaller, or far larger, than what the sheet holds.
    sheet.reset_dimensions()
    for row in sheet.iter_rows():
        yield [
            cell_text(cell.value, cell.number_format if cell.data_type == "n" else "")
            for cell in row
        ]


def inspect_archive(content: bytes, name: str) -> list[str]:
    """Refuse a workbook past the limits, and note formulas that were never calculated."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        entries = archive.infolist()
        # zipfile never unpacks more than an entry declares, so these sizes can be trusted.
        if sum(entry.file_size for entry in entries) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{name}: unpacks to more than the limit of {MAX_UNPACKED_BYTES // 2**20} MiB. "
                "Save the sheet as CSV."
            )
        notes = []
        for entry in entries:
            if not _NEVER_READ.match(entry.filename):
                with archive.open(entry) as part:
                    notes += _inspect_part(part, name)
        return notes[:1]


def _inspect_part(part: IO[bytes], name: str) -> list[str]:
    """Rows and shared strings are parsed one at a time; anything else is parsed whole."""
    rows = cells = 0
    uncalculated = None
    while chunk := part.read(_CHUNK):
        if len(chunk) == _CHUNK and b"row>" not in chunk and b"si>" not in chunk:
            raise InputError(
                f"{name}: a single row or part of the workbook is larger than the limit of "
                f"{_CHUNK // 2**20} MiB. Save the sheet as CSV."
            )
        rows += chunk.count(b"</row>")
        cells += chunk.count(b"<c ") + chunk.count(b"<c>") + chunk.count(b"<c/>")
        check_size(name, rows=rows, cells=cells)
        if not uncalculated and b"</f>" in chunk:
            uncalculated = _UNCALCULATED.search(chunk)
    if not uncalculated:
        return []
    return [
        f"{name} has formulas that were never calculated, as in cell {uncalculated[1].decode()}; "
        "they read as empty. Open it in a spreadsheet and save it again."
    ]
