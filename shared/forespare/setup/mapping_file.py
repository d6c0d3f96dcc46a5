"""mapping.toml, in which each entry will take its own tables tomorrow, and no others."""

import re
from collections.abc import Sequence
from pathlib import PurePath

from forespare.errors import InputError
from forespare.importing.mapping import TableRules
from forespare.plant import toml_text as toml
from forespare.plant.section import validated
from forespare.setup.groups import Rule, TableGroup
from forespare.setup.questions import Interview
from forespare.setup.recognition import Recognised
from forespare.setup.vocabulary import IGNORE, KINDS

_MOST_TABLES = 20
_HEAD = """\
# How your exports are read. A file is known by its columns, so its name does not matter.
# If a column is renamed, change it here. The running service follows this file.
"""
_SECTIONS = ("stock_list", "order_list", "part_list")
_ARRAYS = ("set_aside", "events")


def mapping_text(groups: Sequence[TableGroup], timezone: str) -> str:
    lines = [
        _HEAD + toml.line("source", "erp", "part of each event's id, so leave it as it is"),
        toml.line("timezone", timezone),
        toml.line("every_sheet", True),
    ]
    for group in groups:
        rule = group.rule
        lines += ["", toml.comment(f"{KINDS[group.kind]}, as in {group.name}"), "[[tables]]"]
        lines += [toml.line(k, v) for k, v in rule.items() if k not in (*_SECTIONS, *_ARRAYS)]
        for name in (each for each in _SECTIONS if each in rule):
            lines += ["", f"[tables.{name}]", *(toml.line(k, v) for k, v in rule[name].items())]
        for name in _ARRAYS:
            for entry in rule.get(name, ()):
                lines += ["", f"[[tables.{name}]]", *(toml.line(k, v) for k, v in entry.items())]
    return "\n".join(lines) + "\n"


def finish_rules(
    groups: Sequence[TableGroup], tables: Sequence[Recognised], interview: Interview
) -> None:
    """`tables` are all that were given, used or not."""
    if len(groups) > _MOST_TABLES:
        interview.problems.append(
            f"These are {len(groups)} different kinds of table, and a mapping holds {_MOST_TABLES}."
        )
    if interview.problems or not interview.is_answered:
        return
    for group in groups:
        filters = {"set_aside": group.filters} if group.filters else {}
        group.rule = _options(group) | group.rule | filters
        try:
            needed = validated(TableRules, group.rule, group.name).columns
        except InputError as error:
            interview.problems.append(f"No mapping can read this: {error}")
        else:
            others = [each for each in tables if each not in group.tables]
            fitting = [each for each in others if all(map(each.source.table.has, needed))]
            group.rule = _marks(group, fitting, interview) | group.rule


def _options(group: TableGroup) -> Rule:
    """Give the options on which the group's tables agree."""
    keys = ("encoding", "separator", "header", "sheet", "decimal", "dates")
    stated = {key: {getattr(each.options, key) for each in group.sources} for key in keys}
    return {key: min(each) for key, each in stated.items() if len(each) == 1 and None not in each}


def _marks(group: TableGroup, others: Sequence[Recognised], interview: Interview) -> Rule:
    """Give what tells a group's tables from others that have all the columns which it reads."""
    first, marks, without = group.sources[0], Rule(), set[str]()
    for other in others:
        theirs = other.source.table
        labels = sorted(theirs.labels, key=lambda each: each not in other.found.roles)
        extra = [e for e in labels if not any(own.table.has(e) for own in group.sources)]
        if extra and (other.kind != IGNORE or not all(map(theirs.has, first.table.labels))):
            without.update(extra[:2])
        elif first.sheet and other.source.file is first.file and len(group.tables) == 1:
            marks["sheet"] = first.sheet
        elif other.kind != IGNORE and all(map(theirs.has, first.table.labels)):
            stem = PurePath(first.file.name).stem
            marks["files"] = re.sub(r"\d[\d_.-]{3,}\d|[\[\]]", "*", stem) + ".*"
            interview.notes.append(
                f"{group.name} has the same columns as {other.source.id}, so keep their names."
            )
    return marks | ({"without": sorted(without)} if without else {})
