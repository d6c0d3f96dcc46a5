"""plant.toml, and the tables of parts that keep it short."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from forespare.assessment.costs import assumed_costs
from forespare.plant import toml_text as toml
from forespare.plant.section import dotted
from forespare.setup.lead_times import LeadTime
from forespare.setup.reading import Findings
from forespare.setup.work_orders import stop_hours, wear_parts
from forespare.sync.master_data import ordering_of
from forespare.sync.reader import PartMaster
from forespare.tables import write_table

PLANT, MAPPING, EVENTS = "plant.toml", "mapping.toml", "events.jsonl"
PARTS, LEAD_TIMES, WEAR_PARTS = "parts.csv", "lead-times.csv", "wear-parts.csv"
_MOST_SECTIONS = 10
_FEWEST_FAILURES = 10
"""With fewer on record, no rule for a part's scores could be proposed, so it starts with one."""
REPORT_SECTIONS = """\
# Better settings come as proposals. None takes effect until a planner approves it.
[tuning]
whole_catalogue = true  # one proposal for all stock levels
first_rules = true      # and one for each wear part whose lives bear a rule out

# After changing a cost, `forespare report plant.toml` works out the report and its proposals again.
[report]
page = "report.html"
proposals = "proposals.json"
"""
_Settings = dict[str, tuple[Any, str]]
"""By dotted key: a value and a comment."""


@dataclass(frozen=True, slots=True)
class PlantDraft:
    found: Findings
    masters: Mapping[str, PartMaster]
    """Of every part."""
    lead_times: Mapping[str, LeadTime]
    usual_lead_time: str | None
    """For the parts with none of their own."""
    as_of: datetime
    watched_folder: str


def starts_with_a_rule(found: Findings, part: str) -> bool:
    failures = sum(each.part == part and each.reason == "failed" for each in found.replacements)
    return bool(found.scored[part].predictor) and failures < _FEWEST_FAILURES


def write_plant(draft: PlantDraft, folder: Path) -> None:
    found = draft.found
    rows = {part: _row(master, found) for part, master in draft.masters.items()}
    _write_rows(folder / PARTS, rows)
    worn = wear_parts(found.replacements)
    usual_costs, part_costs = assumed_costs(
        found.site["currency"],
        (each.price for each in draft.masters.values() if each.price),
        {part: stop_hours(worn.get(part, ())) for part in sorted({*worn, *found.scored})},
        **found.costs,
    )
    sections: dict[str, _Settings] = {}
    for part, assumed in part_costs.items():
        machines = {each.machine for each in worn.get(part, ())}
        count = len(found.scored[part].machines if part in found.scored else machines)
        sections[part] = {"machines": (count, ""), **_scored(found, part), **assumed}
    tabled = [part for part in sections if part not in found.scored]
    tables = [
        (PARTS, "The parts, on today's min and max. The ERP's next list overrules this table.")
    ]
    if draft.lead_times:
        measured = {
            part: {"lead_time_days": each.days, "receipts": each.receipts}
            for part, each in sorted(draft.lead_times.items())
        }
        _write_rows(folder / LEAD_TIMES, measured)
        remark = "Lead times as the receipts show them. Delete a row to follow the ERP's."
        tables.append((LEAD_TIMES, remark))
    if len(tabled) > _MOST_SECTIONS:
        plain = {part: {k: v for k, (v, _) in sections.pop(part).items()} for part in tabled}
        _write_rows(folder / WEAR_PARTS, plain)
        tables.append(
            (WEAR_PARTS, "The wear parts. Their costs rest on an assumed hour of downtime.")
        )
    for part, sizes in found.units.sizes.items():
        if odd := {unit: size for unit, size in sizes.items() if not _is_word(unit)}:
            sections.setdefault(part, {})["units"] = (odd, "")
    defaults: _Settings = {}
    if any("ordering.rule" in row for row in rows.values()):
        defaults["ordering.review"] = (found.review, "how often min and max are checked")
    defaults |= usual_costs
    if draft.usual_lead_time:
        defaults["lead_time"] = (draft.usual_lead_time, "assumed, for parts with none of their own")
    text = "\n".join(_lines(draft, defaults, tables, sections))
    (folder / PLANT).write_text(text, encoding="utf-8")


def _is_word(unit: str) -> bool:
    """Whether it can stand in a table's header."""
    return re.fullmatch(r"\w+", unit) is not None


def _row(master: PartMaster, found: Findings) -> dict[str, Any]:
    """Spell the values as following the ERP will, so that its next list changes no policy."""
    part, units = master.material, found.units
    row = {
        "description": (master.description or "")[:500],
        "price": round(master.price, 8) if (master.price or 0) > 0 and master.price else None,
        "lead_time": f"{days:.6g} days" if (days := master.lead_time_days or 0) > 0 else None,
        "unit": units.own.get(part),
        "decimals": units.decimals(part),
    } | dotted({"erp": master.erp})
    row |= {f"units.{u}": size for u, size in units.sizes.get(part, {}).items() if _is_word(u)}
    ordering = ordering_of(master, units.decimals(part)) or {"rule": "none"}
    levels = {} if ordering["rule"] == "none" else dotted({"ordering": ordering})
    return {key: value for key, value in row.items() if value} | levels


def _write_rows(path: Path, rows: Mapping[str, Mapping[str, Any]]) -> None:
    columns = list(dict.fromkeys(key for row in rows.values() for key in row))
    cells = ([part, *map(row.get, columns)] for part, row in rows.items())
    write_table(path, ["part", *columns], cells)


def _scored(found: Findings, part: str) -> _Settings:
    if part not in found.scored or not (predictor := found.scored[part].predictor):
        return {}
    remarks = {
        "window": "how far its scores look ahead",
        "every": "how often they come",
        "threshold": "one score in twenty has been this bad",
    }
    settings: _Settings = {f"predictor.{k}": (value, remarks[k]) for k, value in predictor.items()}
    if starts_with_a_rule(found, part):
        rule = {"rule": "window", "threshold": 0.25}
        settings["inspection"] = (rule, "not tuned: alert when a quarter of the window has alarms")
    return settings


def _lines(
    draft: PlantDraft,
    defaults: _Settings,
    tables: list[tuple[str, str]],
    sections: dict[str, _Settings],
) -> Iterator[str]:
    def keys(settings: _Settings) -> Iterator[str]:
        return (toml.line(key, value, remark) for key, (value, remark) in settings.items())

    site = dict(draft.found.site)
    calendar = site.pop("calendar", None)
    yield "# Written by `forespare setup`. Edit it freely: a running service follows each change."
    yield "[plant]"
    yield from (toml.line(key, value) for key, value in site.items())
    if any(each.predictor for each in draft.found.scored.values()):
        yield toml.line("silent_after", "3 working days", "scores come by file, and so may be late")
    yield toml.line("assume_fitted", True, "the machines had their parts before the history began")
    if calendar:
        yield '\n# As the history shows it. Add the coming closures, and such as holidays = "DE".'
        yield "[plant.calendar]"
        yield from (toml.line(key, value) for key, value in calendar.items())
    yield "\n# `forespare serve` loads this once, at its first start. It causes no alert or order."
    yield f"[history]\n{toml.line('events', EVENTS)}\n{toml.line('as_of', draft.as_of)}"
    yield "\n[defaults]"
    yield from keys(defaults)
    for file, remark in tables:
        yield f"\n# {remark}\n[[part_tables]]\n{toml.line('file', file)}"
        if file == PARTS:
            yield toml.line("follows_erp", True)
    for part, settings in sections.items():
        description = draft.masters[part].description
        yield f"\n[parts.{toml.key(part)}]" + (
            f"  {toml.comment(description[:60])}" if description else ""
        )
        yield from keys(settings)
    yield "\n# Nothing is sent: name an ERP or a drop folder here first, and then lift the hold."
    yield f"[relay]\n{toml.line('start_held', True)}\n{toml.line('send_after', '15 minutes')}"
    yield "\n# Save tomorrow's exports into this folder."
    yield f"[relay.exports.erp]\n{toml.line('path', draft.watched_folder)}"
    yield toml.line("mapping", MAPPING)
    yield toml.line("new_parts", ["*"], "a new number in the parts list becomes a part")
    yield f"\n{REPORT_SECTIONS}"
