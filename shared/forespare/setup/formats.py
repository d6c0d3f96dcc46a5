"""How the exports write numbers, dates and part numbers.

What one table leaves open, the others from the same system may settle. The result goes into the
mapping, as a single day's export proves even less.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from forespare.errors import InputError, some_of
from forespare.setup.groups import TableGroup
from forespare.setup.questions import Interview
from forespare.setup.recognition import Recognised
from forespare.setup.vocabulary import IGNORE, VOCABULARY
from forespare.tables.cells import WorkbookCell
from forespare.tables.format_inference import FormatEvidence, FormatInference

_PADDED_WIDTH = 12
"""Zeros that lead a number this long are an ERP's padding."""


@dataclass(frozen=True, slots=True)
class _Style:
    option: str
    contents: tuple[str, ...]
    choices: dict[str, str]
    evidence: Callable[[FormatInference], FormatEvidence[Any]]
    read: Callable[[FormatInference, str, int], object]


_STYLES = (
    _Style(
        "decimal",
        ("number", "period"),
        {".": "a decimal point: 1,250.5", ",": "a decimal comma: 1.250,5"},
        lambda spelling: spelling.marks,
        FormatInference.number,
    ),
    _Style(
        "dates",
        ("date",),
        {"day-first": "31/01/2026", "month-first": "01/31/2026", "unix": "seconds since 1970"},
        lambda spelling: spelling.orders,
        FormatInference.moment,
    ),
)


def settle_formats(tables: Sequence[Recognised], interview: Interview) -> None:
    """Give each table its decimal mark and its order of day and month."""
    used = [each for each in tables if each.kind != IGNORE]
    for style in _STYLES:
        proven = {each: _proven(each, style) for each in used}
        everywhere = set[str]().union(*proven.values())
        for table in used:
            source = table.source
            if getattr(source.options, style.option):
                continue
            doubt, own = _doubt(table, style), proven[table]
            shown = own or (everywhere if doubt or source.table.spelling.separator else set())
            answer = next(iter(shown)) if len(shown) == 1 else None
            if doubt:
                answer = interview.ask(
                    f"{style.option}:{source.id}",
                    f"{source.id}, column {doubt} How is it written?",
                    style.choices,
                    default="unix" if "1970" in doubt else answer,
                    why="The other cells or files are written so." if answer else "",
                    is_asked=False,
                )
            elif not own and source.table.spelling.separator == ",":
                answer = None
            if answer:
                stated: dict[str, Any] = {style.option: answer}
                table.source = source.read_as(replace(source.options, **stated))


def _columns(table: Recognised, style: _Style) -> list[str]:
    roles = VOCABULARY[table.kind]
    return [
        column
        for column, role in table.found.roles.items()
        if role != IGNORE and roles[role].content in style.contents
    ]


def _proven(table: Recognised, style: _Style) -> set[str]:
    read = table.source.table
    proven = style.evidence(read.spelling).in_column
    return {each for column in _columns(table, style) for each in proven(read.labels[column])}


def _doubt(table: Recognised, style: _Style) -> str | None:
    """Name a cell that can be read in two ways."""
    source = table.source
    for column in _columns(table, style):
        for text in source.counts(column):
            if isinstance(text, WorkbookCell) and len(text) < 10:
                continue
            try:
                style.read(source.table.spelling, text, source.table.labels[column])
            except InputError as error:
                if " --" in str(error):
                    return f"{column}: {str(error).partition(' Say which')[0]}"
    return None


def settle_part_numbers(groups: Sequence[TableGroup], interview: Interview) -> None:
    """Spell the part numbers of all tables alike, and as the parts list does if they agree."""
    spelt = {each: set(each.counts("part")) for each in groups if each.column("part")}
    listed = {text for each, texts in spelt.items() if each.kind == "parts" for text in texts}
    every = set[str]().union(*spelt.values())
    zeros = {text for text in listed if text.isdigit() and text[0] == "0"}
    digits = [text.lstrip("0") for text in every if text.isdigit()]
    is_distinct = all(
        len({text.lstrip("0") for text in texts}) == len(texts)
        for each, texts in spelt.items()
        if each.kind == "parts"
    )
    is_padding = not zeros or max(map(len, zeros)) >= _PADDED_WIDTH
    strips = bool(digits) and is_distinct and (is_padding or len(set(digits)) < len(digits))
    capitals = Counter(text.upper() for text in listed)
    is_miscased = any(text.upper() in capitals for text in every - listed)
    if twins := sorted(text for text in listed if capitals[text.upper()] > 1):
        text = f"{some_of(twins)} differ only in case. Are those one part?"
        answer = interview.ask("same_part", text, {"yes": "yes", "no": "no"}, default="yes")
        is_miscased = answer == "yes"
    for group, texts in spelt.items():
        keys = {
            "strip_zeros": strips,
            "bracketed": any(text.startswith("[") and "]" in text for text in texts),
            "upper": is_miscased,
        }
        group.tidying = {key: True for key, is_set in keys.items() if is_set}
