"""Which of a mapping's tables a file holds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path

from forespare.errors import InputError
from forespare.importing.mapping import Mapping, TableRules
from forespare.tables import Table, TableOptions, Upload, read_table
from forespare.tables.reading import read_tables

_Numbered = list[tuple[int, TableRules]]


@dataclass(frozen=True, slots=True)
class MatchedFile:
    """A file's tables, each with the rules that read it."""

    file: Path | Upload
    tables: Sequence[tuple[TableRules, Table]]
    notes: Sequence[str] = ()


def match_file(file: Path | Upload, mapping: Mapping, options: TableOptions) -> MatchedFile:
    """Read a file's table, or one for each sheet that the mapping takes."""
    name, source = (file.name, file.content) if isinstance(file, Upload) else (str(file), file)
    named = [(at, rules) for at, rules in enumerate(mapping.tables, 1) if rules.takes(name)]
    if not named:
        patterns = ", ".join(rules.files for rules in mapping.tables)
        raise InputError(f"{name}: the mapping takes only files named {patterns}.")
    match = _sheet_by_sheet if mapping.every_sheet else _rule_by_rule
    tables, notes = match(source, name, named, options)
    for rules, table in tables:
        notes += [*table.notes, *_likely_slips(rules, table)]
    return MatchedFile(file, tables, notes)


def _rule_by_rule(
    source: Path | bytes, name: str, named: _Numbered, options: TableOptions
) -> tuple[list[tuple[TableRules, Table]], list[str]]:
    found: dict[int, tuple[TableRules, Table]] = {}
    failures: dict[int, str] = {}
    for at, rules in named:
        try:
            stated = rules.options(options)
            table = read_table(source, name=name, expect=rules.columns, options=stated, warn=False)
            rules.check_columns(table)
            found[at] = rules, table
        except InputError as error:
            failures[at] = str(error)
    if not found:
        raise InputError(_why_none_fits(name, failures))
    for (one, (_, table)), (other, (_, again)) in combinations(found.items(), 2):
        if table.layout.records == again.layout.records:
            raise _fits_both(name, one, other)
    for rules, table in found.values():
        if len(found) > 1 and rules.sheet:
            table.name = f"{name} [{rules.sheet}]"
    notes = [failures[at] for at, rules in named if at in failures and rules.sheet]
    return list(found.values()), notes


def _sheet_by_sheet(
    source: Path | bytes, name: str, named: _Numbered, options: TableOptions
) -> tuple[list[tuple[TableRules, Table]], list[str]]:
    """Read the file once for each encoding and separator that the rules name."""
    ways: dict[TableOptions, _Numbered] = {}
    for at, rules in named:
        way = replace(rules.options(options), decimal=None, dates=None, sheet=options.sheet)
        ways.setdefault(way, []).append((at, rules))
    found: dict[str, tuple[int, TableRules, Table]] = {}
    failures: dict[str, dict[int, str]] = {}
    for way, some in ways.items():
        hints = list(dict.fromkeys(column for _, rules in some for column in rules.columns))
        try:
            tables = read_tables(source, name, hints, way)
        except InputError as error:
            failures.setdefault(name, {}).update((at, str(error)) for at, _ in some)
            continue
        for (title, table), (at, rules) in ((t, r) for t in tables for r in some):
            try:
                if title and rules.sheet and title.casefold() != rules.sheet.casefold():
                    raise InputError(f"{table.name}: the mapping reads the sheet {rules.sheet}.")
                rules.check_columns(table)
            except InputError as error:
                failures.setdefault(table.name, {})[at] = str(error)
                continue
            if table.name in found:
                raise _fits_both(table.name, found[table.name][0], at)
            found[table.name] = at, rules, table.read_as(rules.options(options))
    if not found:
        raise InputError("\n".join(_why_none_fits(*each) for each in list(failures.items())[:3]))
    passed = [each for each in failures if each not in found and each != name]
    notes = [f"{each} fits none of the mapping's tables, and is not read." for each in passed]
    return [(rules, table) for _, rules, table in found.values()], notes


def _fits_both(name: str, one: int, other: int) -> InputError:
    return InputError(
        f"{name} fits both tables.{one} and tables.{other} of the mapping. "
        "Tell them apart with 'files' or 'sheet'."
    )


def _why_none_fits(name: str, failures: dict[int, str]) -> str:
    if len(set(failures.values())) == 1:
        return next(iter(failures.values()))
    lines = (f"tables.{at}: {why.removeprefix(f'{name}: ')}" for at, why in failures.items())
    return "\n".join([f"{name} fits none of the mapping's tables.", *lines])


def _likely_slips(rules: TableRules, table: Table) -> Iterator[str]:
    """A column's name without braces is a constant, which is seldom what was meant."""
    if absent := [each for each in rules.optional if not table.has(each)]:
        yield f"{table.name} lacks {', '.join(absent)}, which the mapping uses if it can."
    for rule in rules.events:
        for key, value in {"part": rule.part, **rule.data}.items():
            word = value.value
            unused = isinstance(word, str) and table.has(word) and word not in rules.columns
            if unused and key in ("part", "machine", "serial", "order", "line", "work_order"):
                yield f'Every {key} is "{word}". For the column of that name, write "{{{word}}}".'
