"""Reading a table. What kind of file it is follows from its content, never from its name."""

import codecs
import logging
import re
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from forespare.errors import InputError
from forespare.tables.cells import Record, quoted
from forespare.tables.delimited import split_text
from forespare.tables.format_inference import FormatInference
from forespare.tables.layout import lay_out
from forespare.tables.limits import MAX_FILE_BYTES
from forespare.tables.options import TableOptions
from forespare.tables.sheets import Read, Worksheet, read_worksheet, read_worksheets
from forespare.tables.table import Table

_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
WORKBOOK_MARKS = (_ZIP, _OLD_OFFICE)
_MARKUP = re.compile(r"\s*(<\?xml|<!doctype|<html|<table|mime-version:)", re.IGNORECASE)
_AS_FOUND = TableOptions()
_log = logging.getLogger(__name__)
# UTF-32 comes first, because its little-endian mark starts like that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What other code pages look like when read as Windows-1252: runs of accented letters, signs
# inside words, and letters that Western languages hardly use.
_NOT_WESTERN = re.compile(
    "[¡-ÿ]{4}|[a-z][¹³¼¾¿¡£¥¯±¶ˆ‡†ƒ„‚‰¤¦¨¬¸Ÿ][a-zà-ÿ]|[ðþýÐÞÝƒ\ufffd]|[a-z][ŽŠ][a-z]"
)
_UTF8_LETTER = re.compile(rb"[\xc2-\xc5][\x80-\xbf]|\xe2[\x80\x82][\x80-\xbf]")
_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp850", "cp932", "gbk", "cp949"]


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


def read_tables(
    source: Path | bytes, name: str, hints: Sequence[str], options: TableOptions = _AS_FOUND
) -> list[tuple[str | None, Table]]:
    """Read every table of a file, each with its sheet's title if there are several.

    `hints` are headers that a table may have. They show where its header is.
    """
    content = _content(source, name)
    sheets: Sequence[tuple[str | None, list[Record]]]
    if content.startswith(WORKBOOK_MARKS) and options.sheet is None:
        sheets, notes = _from_workbook(content, name, partial(read_worksheets, name=name))
        separator = ""
    else:
        is_text = not content.startswith(WORKBOOK_MARKS)
        records, separator, notes = _split(content, name, hints if is_text else (), options)
        sheets = [(None, records)] if records else []
    if not sheets:
        raise InputError(f"{name}: the table is empty.")
    tables = []
    for title, records in sheets:
        title = title if len(sheets) > 1 else None
        layout = lay_out(records, hints, options.header, separator)
        spelling = FormatInference(layout.records, options, separator)
        tables.append(
            (title, Table(f"{name} [{title}]" if title else name, layout, spelling, notes))
        )
    return tables


def _from_workbook(
    content: bytes, name: str, read: Callable[[Sequence[Worksheet]], Read]
) -> tuple[Read, list[str]]:
    """The libraries are imported on use, as they are slow to load."""
    if content.startswith(_OLD_OFFICE):
        from forespare.tables.old_workbook import split_old_workbook

        return split_old_workbook(content, name, read)
    from forespare.tables.workbook import split_workbook

    return split_workbook(content, name, read)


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
    if content.startswith(WORKBOOK_MARKS):
        headers = () if options.header else expect
        read = partial(read_worksheet, name=name, expect=headers, stated=options.sheet)
        (records, notes), remarks = _from_workbook(content, name, read)
        return records, "", remarks + notes
    text, notes = decode(content, name, options.encoding)
    if _MARKUP.match(text):
        raise InputError(f"{name}: a web page or XML, not a table. Save it as xlsx or CSV.")
    records, separator = split_text(text, name, expect, options.separator)
    return records, separator, notes


def decode(content: bytes, name: str, stated: str | None) -> tuple[str, list[str]]:
    """Decode text, with a note if its encoding was assumed. A byte-order mark always counts."""
    marked = next((encoding for mark, encoding in _MARKS if content.startswith(mark)), None)
    encoding = marked or stated or _wide_encoding(content)
    notes: list[str] = []
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        if encoding:
            raise InputError(f"{name}, row {line}: not valid {encoding} text.") from None
        text, notes = _western(content, name, line)
    except (LookupError, ValueError):
        raise InputError(f"{quoted(stated or '')} is not an encoding, such as cp1252.") from None
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if binary := re.search("[\x00\ud800-\udfff]", text):
        raise _not_text(name, text.count("\n", 0, binary.start()) + 1)
    return text, notes


def _wide_encoding(content: bytes) -> str | None:
    """Separators, digits and line ends leave a zero in every other byte of UTF-16."""
    start = content[:4096].rstrip(b"\0")
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > max(len(start) / 16, 4 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _western(content: bytes, name: str, line: int) -> tuple[str, list[str]]:
    if b"\0" in content.rstrip(b"\0"):
        raise _not_text(name, content.count(b"\n", 0, content.index(0)) + 1)
    if len(_UTF8_LETTER.findall(content)) > content.decode(errors="replace").count("\ufffd") / 4:
        raise InputError(
            f"{name}, row {line}: not UTF-8, though other parts of the file are. "
            "Save it again as UTF-8, or name its encoding with --encoding."
        )
    text = content.decode("cp1252", errors="replace")
    if odd := _NOT_WESTERN.search(text):
        line = text.count("\n", 0, odd.start()) + 1
        raise InputError(
            f"{name}, row {line}: the encoding is neither UTF-8 nor Western European. "
            f"Name it, as in --encoding {_likely_code_page(content)}."
        )
    sample = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text.split("\n", line)[line - 1])
    shown = quoted(sample[0] if sample else "")
    return text, [
        f"{name} is not UTF-8 and was read as Windows-1252. If {shown}"
        f" in row {line} looks wrong, name the encoding with --encoding."
    ]


def _likely_code_page(content: bytes) -> str:
    from charset_normalizer import from_bytes

    lines = b"\n".join(line for line in content[: 2**20].split(b"\n") if not line.isascii())
    best = from_bytes(lines, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1250"


def _not_text(name: str, line: int) -> InputError:
    return InputError(
        f"{name}, row {line}: holds binary data, so this is neither text nor an xlsx workbook. "
        "Save it as CSV or xlsx."
    )
