"""Part tables: a large catalogue, or a stock plan, as rows instead of sections."""

import logging
import re
from collections.abc import Iterator
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field

from forespare.errors import InputError
from forespare.plant.amounts import MAX_DECIMALS
from forespare.plant.section import Section, nested, overlaid

if TYPE_CHECKING:
    from forespare.tables import Row, Table

# Plain headers, among them those of the repair-shop and slow-mover tables and plans.
HEADERS = {
    "description": "description",
    "machines": "machines",
    "price": "price",
    "lead_time": "lead_time",
    "lead_time_days": "lead_time",
    "reorder_level": "ordering.reorder_level",
    "order_quantity": "ordering.quantity",
    "order_up_to": "ordering.order_up_to",
    "base_stock": "ordering.base_stock",
    "demand_per_year": "spares.demand_per_year",
    "emergency_cost": "spares.emergency_cost",
    "repair_group": "repair.group",
    "turnaround_stock": "repair.turnaround_stock",
    "minimum_level": "repair.minimum_level",
    "threshold": "repair.threshold",
    "demand_per_month": "repair.demand_per_month",
    "repair_shape": "repair.shape",
    "repair_scale_days": "repair.scale_days",
    "repair_batch": "repair.batch",
    "lead_time_working_days": "lead_time",
    "unit": "unit",
    "decimals": "decimals",
    "replaces": "replaces",
    "calendar": "calendar",
    "multiple": "ordering.multiple",
    "pack_size": "ordering.multiple",
    "minimum_order": "ordering.minimum",
    "review": "ordering.review",
    "review_weeks": "ordering.review",
    "review_months": "ordering.review",
    "review_on": "ordering.review_on",
    "predictor_every": "predictor.every",
}
_UNIT_IN_HEADER = {
    "lead_time_days": "days",
    "lead_time_working_days": "working days",
    "review_weeks": "weeks",
    "review_months": "months",
}
_PERIODS = {"daily": "1 day", "weekly": "1 week", "monthly": "1 month", "quarterly": "3 months"}
_TEXT = re.compile(r"description|unit|calendar|erp\..*|.*\.(rule|by|group|unit|review_on|model)")
_DURATION = re.compile(r"(.*\.)?(lead_time|review|every|wear_limit|notice|\w+_after|\w+_at)")
_FLAG = re.compile(r".*\.(expected_ok|levels_only|insurance)")
_DOTTED = re.compile(r"[a-z_]+(\.\w+)+")
_OPTION = re.compile(r"(?<= )--((?:decimal|sheet|encoding)(?: cp\d+| gbk)?)")
_log = logging.getLogger(__name__)


class PartTable(Section):
    """A CSV or xlsx file with a row per part. Later tables override earlier ones."""

    file: str
    """Relative to the plant file."""
    part_column: str = "part"
    columns: dict[str, str] = Field(default_factory=dict)
    """Your header = the dotted key that it sets, or "" for none. Known headers need no entry."""
    defaults: dict[str, Any] = Field(default_factory=dict)
    """Settings for this table's parts only."""
    duration_unit: (
        Literal["shifts", "hours", "days", "working days", "weeks", "months", "years"] | None
    ) = None
    """The unit of durations that are given as bare numbers."""
    decimals_by_unit: dict[str, Annotated[int, Field(ge=0, le=MAX_DECIMALS)]] | None = None
    """The `decimals` of the parts that are counted in a unit, such as L = 1."""
    follows_erp: bool = False
    """The table is a copy of the ERP's list, and the ERP's master data overrules it."""
    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    separator: str | None = None


def read_part_table(spec: PartTable, folder: Path) -> Iterator[tuple[str, dict[str, Any], str]]:
    """Each row as its part number, its settings and its place."""
    try:
        yield from _rows(spec, folder)
    except InputError as error:
        # The reader names options of the command line; here they are keys of the plant file.
        raise InputError(_OPTION.sub(r"\1 under [[part_tables]]", str(error))) from None


def _rows(spec: PartTable, folder: Path) -> Iterator[tuple[str, dict[str, Any], str]]:
    from forespare.tables import TableOptions, read_table

    table = read_table(
        folder / spec.file,
        expect=(spec.part_column, *spec.columns),
        options=TableOptions(
            sheet=spec.sheet, encoding=spec.encoding, decimal=spec.decimal, separator=spec.separator
        ),
    )
    keys = _keys(table, spec)
    units = {table.find(header): unit for header, unit in _UNIT_IN_HEADER.items()}
    decimals = {unit.casefold(): each for unit, each in (spec.decimals_by_unit or {}).items()}
    lines: dict[str, int] = {}
    for row in table.rows:
        name = row.text(spec.part_column)
        if lines.setdefault(name, row.line) != row.line:
            raise row.error(spec.part_column, f"'{name}' is also in row {lines[name]}.")
        cells = {
            key: _cell(row, column, key, units.get(column, spec.duration_unit))
            for column, key in keys.items()
            if not row.blank(column)
        }
        if (unit := str(cells.get("unit", "")).casefold()) in decimals:
            cells.setdefault("decimals", decimals[unit])
        yield name, overlaid(spec.defaults, nested(cells)), f"{table.name}, row {row.line}"


def _keys(table: "Table", spec: PartTable) -> dict[str, str]:
    """The key that each column sets. Others are ignored, with a warning if they look mistyped."""
    keys = {each: _dotted_key(each) for each in table.columns if _DOTTED.fullmatch(each.lower())}
    for header, key in HEADERS.items():
        if (column := table.find(header)) and key not in spec.columns.values():
            keys.setdefault(column, key)
    keys |= {table.find(header) or header: key for header, key in spec.columns.items()}
    least = table.find("minimum")
    if least and least not in keys:
        _log.warning(
            "%s: column %r is ignored: it may be the least stock or the least order. Name it "
            "'reorder_level' or 'minimum_order', or say what it sets under 'columns'.",
            table.name,
            least,
        )
    unset = [header for header, key in HEADERS.items() if key not in keys.values()]
    for column in table.columns:
        near = column not in keys and get_close_matches(column.lower(), unset, n=1, cutoff=0.88)
        if near:
            _log.warning("%s: column %r is ignored. Did you mean %r?", table.name, column, near[0])
    return {column: key for column, key in keys.items() if key}


def _dotted_key(header: str) -> str:
    """A unit's name keeps its case, as it goes to the ERP."""
    section, _, name = header.partition(".")
    return f"units.{name}" if section.lower() == "units" else header.lower()


def _cell(row: "Row", column: str, key: str, unit: str | None) -> object:
    if _TEXT.fullmatch(key):
        return row.text(column)
    if key == "replaces":
        return [each.strip() for each in re.split(r"[;,|\n]", row.text(column)) if each.strip()]
    if _DURATION.fullmatch(key):
        if (text := row.text(column))[-1].isalpha():
            return _PERIODS.get(text.casefold(), text)
        if unit is None:
            raise row.error(column, "needs a unit, as in '5 weeks', or set duration_unit.")
        return f"{row.number(column):.12g} {unit}"
    if _FLAG.fullmatch(key):
        return row.flag(column)
    return row.number(column)
