"""From an xlsx workbook to cells, keeping the leading zeros that number formats show."""

import io
import math
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from datetime import date, datetime, time, timedelta
from itertools import islice
from typing import IO, Any

import openpyxl

from forespare.errors import InputError, did_you_mean
from forespare.tables.cells import Record, WorkbookCell, quoted
from forespare.tables.layout import HEADER_WITHIN, matches
from forespare.tables.limits import MAX_UNPACKED_BYTES, check_size

_ZERO_PADDED = re.compile(r"0[0 -]*0")
_CHUNK = 4 * 2**20
_NEVER_READ = re.compile(r"xl/(pivotCache/|calcChain|media/|embeddings/|drawings/|model/)")
# Text results, which may be empty, are marked t="str".
_UNCALCULATED = re.compile(
    rb'<c r="([A-Z]+\d+)"(?: s="\d+")?><f[^<]*</f>(?:<v ?/>|<v></v>)?</c>',
)


def split_workbook(
    content: bytes, name: str, expect: Sequence[str], stated: str | None
) -> tuple[list[Record], list[str]]:
    """The rows of one sheet that are not blank, and a note if there were others to choose from."""
    try:
        remarks = inspect_archive(content, name)
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(
                io.BytesIO(content), read_only=True, data_only=True, keep_links=False
            )
            sheet, notes = _choose_sheet(book.worksheets, name, expect, stated)
            return list(_records(sheet, name)), remarks + notes
    except InputError:
        raise
    # A damaged archive surfaces as nearly any exception, from zipfile, the XML parser or openpyxl.
    except Exception:
        raise InputError(
            f"{name}: not an xlsx workbook, or a damaged one. Save it again as xlsx or CSV."
        ) from None


def _choose_sheet(
    sheets: Sequence[Any], name: str, expect: Sequence[str], stated: str | None
) -> tuple[Any, list[str]]:
    titles = [sheet.title for sheet in sheets]
    if stated is not None:
        for sheet in sheets:
            if sheet.title.strip().casefold() == stated.strip().casefold():
                return sheet, []
        raise InputError(
            f"{name}: there is no sheet {quoted(stated)}.{did_you_mean(stated, titles)} "
            f"The sheets are: {', '.join(titles[:20])}."
        )
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    scores = [_score(sheet, name, expect) for sheet in visible]
    best = [sheet for sheet, score in zip(visible, scores, strict=True) if score == max(scores)]
    listed = ", ".join(quoted(sheet.title) for sheet in best[:20])
    if len(best) > 1 and expect and max(scores) == len(expect):
        raise InputError(f"{name}: the sheets {listed} all fit. Say which with --sheet.")
    note = f"{name} has the sheets {listed}. The first was read; --sheet picks another."
    return best[0], [note] if len(best) > 1 else []


def _score(sheet: Any, name: str, expect: Sequence[str]) -> int:
    top = islice(_records(sheet, name), HEADER_WITHIN)
    return max((matches(cells, expect) for _, cells in top), default=-1)


def _records(sheet: Any, name: str) -> Iterator[Record]:
    # Some programs declare a range that is smaller, or far larger, than what the sheet holds.
    sheet.reset_dimensions()
    count = 0
    for line, row in enumerate(sheet.iter_rows(), 1):
        cells = [_text(cell) for cell in row]
        count += len(cells)
        while cells and not cells[-1].strip():
            cells.pop()
        check_size(name, rows=line, columns=len(cells), cells=count)
        if cells:
            yield line, cells


def _text(cell: Any) -> str:
    value = cell.value
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        shown = _shown_number(value, cell.number_format)
        return WorkbookCell.of(shown, float(value)) if math.isfinite(value) else shown
    if isinstance(value, date):
        moment = value if isinstance(value, datetime) else datetime.combine(value, time())
        return WorkbookCell.of(moment.isoformat(" ").removesuffix(" 00:00:00"), moment)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value)


def _shown_number(value: float, number_format: str) -> str:
    if isinstance(value, float) and not (value.is_integer() and abs(value) < 1e18):
        return f"{value:.15g}"
    digits = str(int(value))
    mask = number_format.replace("\\", "").replace('"', "")
    if value < 0 or not _ZERO_PADDED.fullmatch(mask) or len(digits) > mask.count("0"):
        return digits
    return mask.replace("0", "{}").format(*digits.zfill(mask.count("0")))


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
