"""What a table says about each part: price, lead time, costs, and what the user has decided."""

from dataclasses import dataclass, replace

from forespare.errors import InputError
from forespare.models.spares.columns import Sheet, amount
from forespare.models.spares.history import History, month_of
from forespare.models.spares.settings import SparesSettings
from forespare.models.spares.stocking import Force
from forespare.tables import Row

MAX_PARTS = 50_000
MAX_MONEY = 1e12
MAX_STOCK = 10**9


@dataclass(frozen=True, slots=True)
class ListedPart:
    """One part of a parts list. `installed` is the count in all machines together."""

    name: str
    place: str
    description: str
    price: float
    lead_time_days: float
    emergency_cost: float
    holding_rate: float
    demand_per_year: float | None
    variance_to_mean: float | None
    category: str
    installed: float
    supplier_package: int
    current_stock: int
    force: Force


def refuse_too_many_parts(sheet: Sheet) -> None:
    parts = len({row.text(sheet.headers["part"]) for row in sheet.table.rows})
    if parts > MAX_PARTS:
        raise InputError(f"{sheet.table.name}: {parts:,} parts; the limit is {MAX_PARTS:,}.")


def listed_parts(sheet: Sheet, settings: SparesSettings) -> list[ListedPart]:
    """From a table with one row per part."""
    lines: dict[str, int] = {}
    column = sheet.headers["part"]
    for row in sheet.table.rows:
        name = row.text(column)
        if lines.setdefault(name, row.line) != row.line:
            raise row.error(column, f"'{name}' is also in row {lines[name]}.")
    return [_part(sheet, row, settings) for row in sheet.table.rows]


def logged_parts(sheet: Sheet, history: History, settings: SparesSettings) -> list[ListedPart]:
    """From one row per demand: each part as its latest row in the planning months has it."""
    dated = sorted(((month_of(sheet, row), row) for row in sheet.table.rows), key=lambda x: x[0])
    known: dict[str, Row] = {}
    later: dict[str, Row] = {}
    for month, row in dated:
        name = row.text(sheet.headers["part"])
        if month < history.planning_months.stop:
            known[name] = row
        elif month in history.months:
            later.setdefault(name, row)
    parts = [_part(sheet, row, settings) for row in known.values()]
    # Nobody could have planned for a part that first turns up in the held-out months.
    parts += [
        replace(_part(sheet, row, settings), category="", variance_to_mean=None, force=None)
        for name, row in later.items()
        if name not in known
    ]
    return sorted(parts, key=lambda part: part.name)


def _part(sheet: Sheet, row: Row, settings: SparesSettings) -> ListedPart:
    price, lead_time_days = (
        amount(row, sheet.headers["price"], MAX_MONEY),
        sheet.lead_time_days(row),
    )
    emergency = sheet.optional(row, "emergency_cost", MAX_MONEY)
    if emergency is None:
        criticality = sheet.whole(row, "criticality", 3, 1) or settings.downtime.criticality
        profit = sheet.optional(row, "profit_per_day", MAX_MONEY)
        days_down = settings.downtime.days_down(criticality, lead_time_days)
        lost_profit = days_down * _or(profit, settings.downtime.profit_per_day)
        emergency = lost_profit + settings.rush.cost(price)
    machines = _or(sheet.optional(row, "machines", 1e6), settings.machines)
    return ListedPart(
        name=row.text(sheet.headers["part"]),
        place=f"{sheet.table.name}, row {row.line}",
        description=sheet.text(row, "description"),
        price=price,
        lead_time_days=lead_time_days,
        emergency_cost=emergency,
        holding_rate=_or(sheet.optional(row, "holding_rate", 10), settings.holding.total),
        demand_per_year=sheet.optional(row, "demand_per_year", MAX_STOCK),
        variance_to_mean=sheet.optional(row, "variance_to_mean", MAX_STOCK, 1),
        category=sheet.text(row, "category"),
        installed=_or(sheet.optional(row, "count", 1e6), 1) * machines,
        supplier_package=sheet.whole(row, "supplier_package", MAX_STOCK) or 0,
        current_stock=sheet.whole(row, "current_stock", MAX_STOCK) or 0,
        force=_force(sheet, row),
    )


def _force(sheet: Sheet, row: Row) -> Force:
    word = sheet.text(row, "force").lower()
    if word == "in":
        return "in"
    if word == "out":
        return 0
    if word and not word[0].isdigit():
        raise row.error(sheet.headers["force"], f"'{word[:40]}' is not in, out or a stock level.")
    return sheet.whole(row, "force", MAX_STOCK)


def _or(stated: float | None, otherwise: float) -> float:
    """Unlike `or`, this keeps a stated zero."""
    return otherwise if stated is None else stated
