"""From text to cells: separators, quotes, and the framed lists that SAP saves."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from forespare.errors import InputError
from forespare.tables.cells import Record, quoted
from forespare.tables.layout import HEADER_WITHIN, find_header, matches
from forespare.tables.limits import MAX_COLUMNS, check_size
from forespare.tables.numbers import parse_number

# On a tie the comma loses, because it also turns up in numbers and descriptions.
_SEPARATORS = ("\t", ";", "|", ",")
_NAMED = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "pipe": "|"}
_DECLARED = re.compile(r'"?sep=([^"\n])"?[,;\t ]*\n', re.IGNORECASE)
_RULE = re.compile(r"[-|+=: ]*")
_LONGEST_LINE = 2**20


def split_text(
    text: str, name: str, expect: Sequence[str], stated: str | None
) -> tuple[list[Record], str]:
    """The rows that are not blank, and the separator."""
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    check_size(name, rows=text.count("\n"))
    separator = _stated_separator(stated)
    if declared := _DECLARED.match(text):
        separator, text = separator or declared[1], text[declared.end() - 1 :]
    lines = text.split("\n")
    if max(map(len, lines)) > _LONGEST_LINE:
        raise InputError(f"{name}: a row is longer than the limit of {_LONGEST_LINE:,} characters.")
    top = _top(lines)
    if separator in (None, "|") and _is_framed(top):
        check_size(name, cells=text.count("|"))
        return _kept(_framed(lines), name), "|"
    separator = separator or _likely_separator(top, expect)
    if separator == " ":
        return _kept(_spaced(lines), name), separator
    check_size(name, cells=text.count(separator))
    return _separated(lines, separator, name), separator


def _stated_separator(stated: str | None) -> str | None:
    separator = _NAMED.get(stated.lower(), stated) if stated else None
    if separator and (len(separator) != 1 or separator in '"\r\n\0'):
        raise InputError(f"{quoted(separator)} is no separator. Give one character, tab or space.")
    return separator


def _top(lines: list[str]) -> list[str]:
    top = []
    for line in lines:
        if line.strip(",;\t "):
            top.append(line[: 20 * MAX_COLUMNS])
            if len(top) == HEADER_WITHIN:
                break
    return top


def _likely_separator(top: list[str], expect: Sequence[str]) -> str:
    scores = {each: _score(_sample(top, each), expect) for each in _SEPARATORS}
    best = max(scores, key=lambda each: scores[each])
    found, regular = scores[best]
    spaced = list(_spaced(top))
    if _score(spaced, expect)[0] > found and not regular:
        return " "
    numeric = bool(spaced) and len(spaced[-1][1]) > 1 and all(map(parse_number, spaced[-1][1]))
    if numeric and not found and _score(spaced, expect)[1] > regular:
        return " "
    return best


def _sample(top: list[str], separator: str) -> list[Record]:
    try:
        rows = csv.reader(top, delimiter=separator, skipinitialspace=True)
        return [(0, cells) for cells in rows if "".join(cells).strip()]
    except csv.Error:
        return []


def _score(records: list[Record], expect: Sequence[str]) -> tuple[int, int]:
    """The expected columns found, then the rows that are as wide as a header of several."""
    if not records:
        return 0, 0
    at = find_header(records, expect)
    header = records[at][1]
    regular = sum(len(cells) == len(header) for _, cells in records[at:]) if header[1:] else 0
    return matches(header, expect), regular


def _separated(lines: list[str], separator: str, name: str) -> list[Record]:
    """Stray quotes are forgiven only where they cannot swallow the rows after them."""
    try:
        return _kept(_quoted_rows(lines, separator), name)
    except csv.Error:
        return _kept(_single_lines(lines, separator, name), name)


def _quoted_rows(lines: list[str], separator: str) -> Iterator[Record]:
    ended = (line + "\n" for line in lines)
    reader = csv.reader(ended, delimiter=separator, skipinitialspace=True, strict=True)
    line = 1
    for cells in reader:
        if reader.line_num > line and _are_rows(
            lines[line - 1 : reader.line_num], separator, cells
        ):
            raise csv.Error
        yield line, cells
        line = reader.line_num + 1


def _are_rows(lines: list[str], separator: str, cells: list[str]) -> bool:
    """Whether each line is a full row, so that two stray quotes have joined them."""
    return len(cells) > 2 and all(line.count(separator) == len(cells) - 1 for line in lines)


def _single_lines(lines: list[str], separator: str, name: str) -> Iterator[Record]:
    for number, line in enumerate(lines, 1):
        try:
            cells = next(csv.reader([line + "\n"], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            raise InputError(
                f"{name}, row {number}: a cell is longer than the limit of "
                f"{csv.field_size_limit():,} characters."
            ) from None
        unclosed = bool(cells) and cells[-1].endswith("\n")
        if unclosed and separator == "\t":  # SAP does not quote the text between its tabs
            cells = line.split("\t")
        elif unclosed:
            raise InputError(f'{name}, row {number}: a quote (") is opened and not closed.')
        yield number, cells


def _spaced(lines: list[str]) -> Iterator[Record]:
    return ((number, line.split()) for number, line in enumerate(lines, 1) if line.strip())


def _is_framed(top: list[str]) -> bool:
    inside = sum(line.startswith("|") and line.rstrip().endswith("|") for line in top)
    ruled = any("---" in line and _RULE.fullmatch(line) for line in top)
    return inside >= 2 and (ruled or inside == len(top))


def _framed(lines: list[str]) -> Iterator[Record]:
    """Columns have fixed widths, so a bar inside a description is not a separator."""
    inside = [
        (number, line.rstrip())
        for number, line in enumerate(lines, 1)
        if line.startswith("|") and not _RULE.fullmatch(line)
    ]
    frames = Counter(
        tuple(bar.start() for bar in re.finditer(r"\|", line)) for _, line in inside[:HEADER_WITHIN]
    )
    bars = max(frames, key=lambda frame: frames[frame], default=())
    for number, line in inside:
        if line.count("|") > len(bars) > 2 and all(line[at : at + 1] == "|" for at in bars):
            yield number, [line[start + 1 : end] for start, end in pairwise(bars)]
        else:
            yield number, line[1:].removesuffix("|").split("|")


def _kept(records: Iterable[Record], name: str) -> list[Record]:
    kept, count = [], 0
    for record in records:
        if "".join(record[1]).strip():
            count += len(record[1])
            check_size(name, columns=len(record[1]), cells=count)
            kept.append(record)
    return kept
