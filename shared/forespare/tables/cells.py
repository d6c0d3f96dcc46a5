"""Cells and headers as text, before any meaning is given to them."""

import re
import unicodedata
from datetime import datetime
from functools import lru_cache
from typing import Self

Record = tuple[int, list[str]]
"""A row's number in the file, and its cells."""

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u2060\ufeff]")
_HEADER_NOISE = re.compile(r"[\s_\-.:/()\[\]*€£$¥]+")


class WorkbookCell(str):
    """A workbook's number or date: the text as shown, and a value that needs no guessing."""

    value: float | datetime

    @classmethod
    def of(cls, shown: str, value: float | datetime) -> Self:
        cell = cls(shown)
        cell.value = value
        return cell


def cleaned(cell: str) -> str:
    """Strip padding, invisible marks and the guards that keep text from being a formula."""
    if type(cell) is not str:
        return cell
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", _INVISIBLE.sub("", cell).replace("\u00a0", " "))
    cell = cell.strip()
    if not cell or cell[0] not in "'=":
        return cell
    if cell[0] == "'" and (cell.startswith(FORMULA_STARTS, 1) or cell[1:].isdigit()):
        return cell[1:].strip()
    if cell.startswith('="') and cell.endswith('"') and cell.count('"') == 2:
        return cell[2:-1].strip()
    return cell


@lru_cache(maxsize=8192)
def header_key(name: str) -> str:
    """What is left of a header when case, spacing and punctuation are ignored."""
    return _HEADER_NOISE.sub("", unicodedata.normalize("NFKC", name).casefold()) or name


def quoted(text: str) -> str:
    """A user's text, short enough for a message."""
    return repr(text[:60] + "…" if len(text) > 60 else text)
