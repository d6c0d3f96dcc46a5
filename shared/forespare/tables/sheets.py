"""Choosing one sheet of a workbook, and the text of its cells."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from itertools import islice
from typing import TypeVar

from forespare.errors import InputError, did_you_mean
from forespare.tables.cells import Record, WorkbookCell, quoted
from forespare.tables.layout import HEADER_WITHIN, matches
from forespare.tables.limits import MAX_COLUMNS, check_size

Read = TypeVar("Read")
_ZERO_PADDED = re.compile(r"0[0 -]*0")


@dataclass(frozen=True, slots=True)
class Worksheet:
    title: str
    is_visible: bool
    rows: Callable[[], Iterable[list[str]]]


def read_worksheet(
    sheets: Sequence[Worksheet], name: str, expect: Sequence[str], stated: str | None
) -> tuple[list[Record], list[str]]:
    """The rows of one sheet that are not blank, and a note if there were others to choose from.

    Of a sheet that lacks an expected column only the top is read, which is enough to say so.
    """
    sheet, notes = _choose(sheets, name, expect, stated)
    records = []
    is_in_vain = not all(map(str.isdigit, expect)) and _score(sheet, name, expect) < len(expect)
    for line, cells in islice(_records(sheet, name), HEADER_WITHIN if is_in_vain else None):
        check_size(name, columns=len(cells))
        records.append((line, cells))
    return records, notes


def read_worksheets(sheets: Sequence[Worksheet], name: str) -> list[tuple[str, list[Record]]]:
    """The title and the rows of each visible sheet that has any."""
    found, cells_so_far = [], 0
    for sheet in [sheet for sheet in sheets if sheet.is_visible] or sheets:
        if records := list(_records(sheet, name)):
            widths = [len(cells) for _, cells in records]
            cells_so_far += sum(widths)
            check_size(name, columns=max(widths), cells=cells_so_far)
            found.append((sheet.title, records))
    return found


def _choose(
    sheets: Sequence[Worksheet], name: str, expect: Sequence[str], stated: str | None
) -> tuple[Worksheet, list[str]]:
    titles = [sheet.title for sheet in sheets]
    if stated is not None:
        for sheet in sheets:
            if sheet.title.strip().casefold() == stated.strip().casefold():
                return sheet, []
        raise InputError(
            f"{name}: there is no sheet {quoted(stated)}.{did_you_mean(stated, titles)} "
            f"The sheets are: {', '.join(titles[:20])}."
        )
    visible = [sheet for sheet in sheets if sheet.is_visible] or sheets
    scores = [_score(sheet, name, expect) for sheet in visible]
    best = [sheet for sheet, score in zip(visible, scores, strict=True) if score == max(scores)]
    listed = ", ".join(quoted(sheet.title) for sheet in best[:20])
    if len(best) > 1 and expect and max(scores) == len(expect):
        raise InputError(f"{name}: the sheets {listed} all fit. Say which with --sheet.")
    note = f"{name} has the sheets {listed}. The first was read; --sheet picks another."
    return best[0], [note] if len(best) > 1 else []


def _score(sheet: Worksheet, name: str, expect: Sequence[str]) -> float:
    """How many expected columns a sheet has. One that is too wide to read loses a tie."""
    top = [cells for _, cells in islice(_records(sheet, name), HEADER_WITHIN)]
    is_too_wide = any(len(cells) > MAX_COLUMNS for cells in top)
    return max((matches(cells, expect) for cells in top), default=-1) - is_too_wide / 2


def _records(sheet: Worksheet, name: str) -> Iterator[Record]:
    count = 0
    for line, cells in enumerate(sheet.rows(), 1):
        count += len(cells)
        while cells and not cells[-1].strip():
            cells.pop()
        check_size(name, rows=line, cells=count)
        if cells:
            yield line, cells


def cell_text(value: object, number_format: str = "") -> str:
    """A cell as it is shown, keeping the leading zeros of its number format."""
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        shown = _shown_number(value, number_format)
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
