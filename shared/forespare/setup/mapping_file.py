"""The text of mapping.toml."""

from forespare.setup import toml_text as toml
from forespare.setup.reading import Findings
from forespare.setup.vocabulary import KINDS

_HEAD = """\
# How your exports are read. A file is known by its columns, so its name does not matter.
# If a column is renamed, change it here. The running service follows this file.
"""
_SECTIONS = ("stock_list", "order_list", "part_list")
_ARRAYS = ("set_aside", "events")


def mapping_text(found: Findings) -> str:
    lines = [
        _HEAD + toml.line("source", "erp", "part of each event's id, so leave it as it is"),
        toml.line("timezone", found.site["timezone"]),
        toml.line("every_sheet", True),
    ]
    for group in found.groups:
        rule = group.rule
        lines += ["", toml.comment(f"{KINDS[group.kind]}, as in {group.name}"), "[[tables]]"]
        lines += [toml.line(k, v) for k, v in rule.items() if k not in (*_SECTIONS, *_ARRAYS)]
        for name in (each for each in _SECTIONS if each in rule):
            lines += ["", f"[tables.{name}]", *(toml.line(k, v) for k, v in rule[name].items())]
        for name in _ARRAYS:
            for entry in rule.get(name, ()):
                lines += ["", f"[[tables.{name}]]", *(toml.line(k, v) for k, v in entry.items())]
    return "\n".join(lines) + "\n"
