"""Which of the mapping's tables a file holds."""

from collections.abc import Iterator
from itertools import combinations
from pathlib import Path

from forespare.errors import InputError
from forespare.importing.mapping import Mapping, TableRules
from forespare.tables import Table, TableOptions, Upload, read_table


def tables_in(
    file: Path | Upload, mapping: Mapping, options: TableOptions
) -> tuple[list[tuple[TableRules, Table]], list[str]]:
    """One table, or one for each sheet that the mapping names; and what the user should know."""
    name, source = (file.name, file.content) if isinstance(file, Upload) else (str(file), file)
    named = [(at, rules) for at, rules in enumerate(mapping.tables, 1) if rules.takes(name)]
    if not named:
        patterns = ", ".join(rules.files for rules in mapping.tables)
        raise InputError(f"{name}: the mapping takes only files named {patterns}.")
    found: dict[int, tuple[TableRules, Table]] = {}
    failures: dict[int, str] = {}
    for at, rules in named:
        try:
            stated = rules.options(options)
            table = read_table(source, name=name, expect=rules.columns, options=stated, warn=False)
            found[at] = rules, table
        except InputError as error:
            failures[at] = str(error)
    if not found:
        raise InputError(_why_none_fits(name, failures))
    for (one, (_, table)), (other, (_, again)) in combinations(found.items(), 2):
        if table.layout.records == again.layout.records:
            raise InputError(
                f"{name} fits both tables.{one} and tables.{other} of the mapping. "
                "Tell them apart with 'files' or 'sheet'."
            )
    notes = [failures[at] for at, rules in named if at in failures and rules.sheet]
    for rules, table in found.values():
        notes += [*table.notes, *_likely_slips(rules, table)]
        if len(found) > 1 and rules.sheet:
            table.name = f"{name} [{rules.sheet}]"
    return list(found.values()), notes


def _why_none_fits(name: str, failures: dict[int, str]) -> str:
    if len(set(failures.values())) == 1:
        return next(iter(failures.values()))
    lines = (f"tables.{at}: {why.removeprefix(f'{name}: ')}" for at, why in failures.items())
    return "\n".join([f"{name} fits none of the mapping's tables.", *lines])


def _likely_slips(rules: TableRules, table: Table) -> Iterator[str]:
    """A column's name without braces is a constant, which is seldom what was meant."""
    for rule in rules.events:
        for key, value in {"part": rule.part, **rule.data}.items():
            word = value.value
            unused = isinstance(word, str) and table.has(word) and word not in rules.columns
            if unused and key in ("part", "machine", "serial", "order"):
                yield f'Every {key} is "{word}". For the column of that name, write "{{{word}}}".'
