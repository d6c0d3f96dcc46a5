"""A row's key, which has to be the same however the file was saved."""

import re
import unicodedata
from collections.abc import Sequence

from forespare.errors import InputError
from forespare.tables import Row, Table

_GROUPED = re.compile(r"[1-9]\d{0,2}([.,' \u2019\u202f])\d{3}(\1\d{3})*")
_ROUNDED = re.compile(r"\d[.,]\d+E\+\d\d", re.IGNORECASE)


class Keys:
    """Reads a table's keys. 1.001 may be a number or a code, and a guess would book rows twice."""

    def __init__(self, table: Table, columns: Sequence[str], grouped: str | None) -> None:
        self._columns, self._grouped = columns, grouped
        for column in columns if grouped is None else ():
            if example := _grouped_number(table, column):
                raise InputError(
                    f"{table.name}, column {column}: the key '{example}' looks like a number that "
                    "was saved with separators, and its row would be booked again. If it is, write "
                    'grouped_keys = "numbers" in the mapping\'s table; if it has always been '
                    'written so, grouped_keys = "text".'
                )

    def of(self, row: Row) -> list[str]:
        for column in self._columns:
            if _ROUNDED.fullmatch(text := row.text(column)):
                raise row.error(column, f"'{text}' has lost digits. Format the column as text.")
        return self.plain([row.text(column) for column in self._columns])

    def plain(self, key: Sequence[str]) -> list[str]:
        if self._grouped != "numbers":
            return list(key)
        return [re.sub(r"\D", "", each) if _GROUPED.fullmatch(each) else each for each in key]


def order_number(text: str) -> str:
    """Give a long document number as receipts name it, however a spreadsheet has saved it."""
    text = unicodedata.normalize("NFKC", text)
    if _ROUNDED.fullmatch(text):
        raise InputError(f"the order '{text}' has lost digits. Format the column as text.")
    grouped = _GROUPED.fullmatch(text)
    return text.replace(grouped[1], "") if grouped and grouped[2] else text


def _grouped_number(table: Table, column: str) -> str | None:
    """Give a cell with separators, if the column holds nothing but whole numbers."""
    example = None
    for row in table.rows:
        text = "" if row.line in table.layout.overlong else row.cell(column)
        if _GROUPED.fullmatch(text):
            example = example or text
        elif text and not text.isdigit():
            return None
    return example
