"""Reading a table. What kind of file it is follows from its content, never from its name."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path

from forespare.errors import InputError
from forespare.tables.cells import Record
from forespare.tables.decoding import decode
from forespare.tables.delimited import split_text
from forespare.tables.format_inference import FormatInference
from forespare.tables.layout import lay_out
from forespare.tables.limits import MAX_FILE_BYTES
from forespare.tables.options import TableOptions
from forespare.tables.table import Table

_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_MARKUP = re.compile(r"\s*(<\?xml|<!doctype|<html|<table|mime-version:)", re.IGNORECASE)
_AS_FOUND = TableOptions()
_log = logging.getLogger(__name__)


def read_table(
    source: Path | bytes,
    *,
    name: str | None = None,
    expect: Sequence[str] = (),
    options: TableOptions = _AS_FOUND,
    warn: bool = True,
) -> Table:
    """Read a table. `expect` lists the required columns, which also show where the header is.

    The table's notes are logged as warnings, unless the caller shows them itself.
    """
    name = name or ("the table" if isinstance(source, bytes) else str(source))
    records, separator, notes = _split(_content(source, name), name, expect, options)
    if not records:
        raise InputError(f"{name}: the table is empty.")
    layout = lay_out(records, expect, options.header, separator)
    table = Table(name, layout, FormatInference(layout.records, options, separator), notes)
    for column in expect:
        table.index(column)
    for note in notes if warn else ():
        _log.warning("%s", note)
    return table


def _content(source: Path | bytes, name: str) -> bytes:
    if not isinstance(source, bytes):
        try:
            with Path(source).open("rb") as file:
                source = file.read(MAX_FILE_BYTES + 1)
        except (OSError, ValueError) as error:
            raise InputError(f"{name}: {getattr(error, 'strerror', None) or error}.") from None
    if len(source) > MAX_FILE_BYTES:
        raise InputError(
            f"{name}: larger than the limit of {MAX_FILE_BYTES // 2**20} MiB. Split the table."
        )
    return source


def _split(
    content: bytes, name: str, expect: Sequence[str], options: TableOptions
) -> tuple[list[Record], str, list[str]]:
    if content.startswith(_OLD_OFFICE):
        raise InputError(
            f"{name}: an Excel 97-2003 workbook, or one with a password. "
            "Save it as xlsx or CSV, without a password."
        )
    if content.startswith(_ZIP):
        from forespare.tables.workbook import split_workbook

        records, notes = split_workbook(content, name, expect, options.sheet)
        return records, "", notes
    text, notes = decode(content, name, options.encoding)
    if _MARKUP.match(text):
        raise InputError(f"{name}: a web page or XML, not a table. Save it as xlsx or CSV.")
    records, separator = split_text(text, name, expect, options.separator)
    return records, separator, notes
