"""The parts table and the plan file. A plant's [[part_tables]] load the same columns."""

from dataclasses import astuple, dataclass
from pathlib import Path

from forespare.errors import InputError, did_you_mean
from forespare.models.shop.records import Levels, Plan, ShopPart
from forespare.tables import Row, Table, TableOptions, read_table, write_table

PLAN_COLUMNS = ("part", "turnaround_stock", "threshold", "minimum_level")
_RANGES = {
    "price": (0, 1e12),
    "demand_per_month": (0, 1e6),
    "repair_shape": (1e-3, 1e6),
    "repair_scale_days": (1e-9, 1e6),
}
_MAX_LEVEL = 10**9
_MAX_REPAIR_DAYS = 3650


@dataclass(frozen=True, slots=True)
class ShopTable:
    parts: list[ShopPart]
    has_stock: bool
    """Whether every part's turn-around stock was given."""
    notes: tuple[str, ...]


def read_shop_table(
    path: Path,
    options: TableOptions,
    *,
    plan: Path | None = None,
    group: str | None = None,
    needs_stock: bool = True,
) -> ShopTable:
    """The parts of one repair group. A plan's levels replace the table's, cell by cell."""
    table = read_table(path, expect=("part", *_RANGES), options=options)
    rows = _by_part(table)
    planned = _read_plan(plan, rows, table.name) if plan else {}
    chosen = _in_group(table, rows, group)
    parts, has_stock = [], True
    for name, row in chosen.items():
        levels = _levels(row) | planned.get(name, {})
        if "turnaround_stock" not in levels:
            if needs_stock:
                raise row.error("turnaround_stock", "is missing. Fill it in, or give a --plan.")
            has_stock = False
        parts.append(_part(name, row, levels))
    notes = table.notes
    if needs_stock and not plan and not table.has("minimum_level"):
        notes += (f"{table.name} has no column minimum_level, so every minimum level is 0.",)
    if plan and (left_out := [name for name in chosen if name not in planned]):
        notes += (
            f"{plan} leaves out {len(left_out):,} of the parts, such as {left_out[0]}; "
            "they keep the table's stock.",
        )
    return ShopTable(parts, has_stock, notes)


def write_plan(path: Path, plan: Plan) -> None:
    write_table(path, PLAN_COLUMNS, ((name, *astuple(levels)) for name, levels in plan.items()))


def _by_part(table: Table) -> dict[str, Row]:
    rows: dict[str, Row] = {}
    for row in table.rows:
        name = row.text("part")
        if rows.setdefault(name, row) is not row:
            raise row.error("part", f"'{name:.60}' is also in row {rows[name].line}.")
    if not rows:
        raise InputError(f"{table.name}: there are no parts below the header.")
    return rows


def _in_group(table: Table, rows: dict[str, Row], group: str | None) -> dict[str, Row]:
    groups: dict[str, dict[str, Row]] = {}
    for name, row in rows.items():
        its_group = "shop" if row.blank("repair_group") else row.text("repair_group")
        groups.setdefault(its_group, {})[name] = row
    if group is None and len(groups) == 1:
        return rows
    if group is None or group not in groups:
        cause = "has several repair groups" if group is None else f"has no group '{group:.60}'"
        listed = ", ".join(list(groups)[:20])
        raise InputError(f"{table.name} {cause}. Choose with --group from: {listed}.")
    return groups[group]


def _read_plan(path: Path, known: dict[str, Row], table_name: str) -> dict[str, dict[str, int]]:
    planned = {}
    for name, row in _by_part(read_table(path, expect=PLAN_COLUMNS[:2])).items():
        if name not in known:
            hint = did_you_mean(name, known) if len(known) <= 2000 else ""
            raise row.error("part", f"'{name:.60}' is not in {table_name}.{hint}")
        planned[name] = _levels(row) | {"turnaround_stock": row.integer("turnaround_stock")}
    return planned


def _levels(row: Row) -> dict[str, int]:
    levels = {column: row.integer(column) for column in PLAN_COLUMNS[1:] if not row.blank(column)}
    for column, level in levels.items():
        if not 0 <= level <= _MAX_LEVEL:
            raise row.error(column, f"must be from 0 to {_MAX_LEVEL:,}, not {level:,}.")
    return levels


def _part(name: str, row: Row, levels: dict[str, int]) -> ShopPart:
    numbers = {column: row.number(column) for column in _RANGES}
    for column, (lowest, highest) in _RANGES.items():
        if not lowest <= numbers[column] <= highest:
            raise row.error(
                column, f"must be from {lowest:g} to {highest:,.0f}, not {numbers[column]:g}."
            )
    stock, minimum_level = levels.get("turnaround_stock", 0), levels.get("minimum_level", 0)
    batch = 1 if row.blank("repair_batch") else row.integer("repair_batch")
    if not 1 <= batch <= _MAX_LEVEL:
        raise row.error("repair_batch", f"must be from 1 to {_MAX_LEVEL:,}, not {batch:,}.")
    agreed = Levels.of(stock, minimum_level, levels.get("threshold"))
    part = ShopPart(name, **numbers, levels=agreed, repair_batch=batch)
    if part.mean_repair_days > _MAX_REPAIR_DAYS:
        raise row.error(
            "repair_scale_days",
            f"shape times scale makes a mean repair of {part.mean_repair_days:,.0f} days; "
            f"the limit is {_MAX_REPAIR_DAYS:,}.",
        )
    return part
