"""What a table says about each part: price, lead time, costs, and what the user has decided."""

from dataclasses import dataclass, replace
from typing import TypeVar

from forespare.errors import InputError, did_you_mean
from forespare.models.spares.columns import Sheet
from forespare.models.spares.history import History
from forespare.models.spares.history_tables import month_of
from forespare.models.spares.replenishment import Replenishment
from forespare.models.spares.settings import GUESSED_ORDER_COST, SparesSettings, rate_in_doubt
from forespare.models.spares.stocking import Force
from forespare.plant.durations import Span
from forespare.tables import Row

MAX_PARTS = 50_000
MAX_MONEY = 1e12
MAX_STOCK = 10**9
_DOWNTIME_CLASSES = ("1", "2", "3")
Otherwise = TypeVar("Otherwise", float, float | None)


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
    terms: Replenishment
    """The rule to plan for, with the supplier's terms."""
    review: Span | None
    today_level: int
    today_rule: Replenishment
    criticality: str
    floor: float
    insurance: bool | None
    on_order: int
    lead_time_sd_days: float
    guessed_costs: frozenset[str]
    prior_years: float = 0.0
    """How many years of history the stated demand is worth. At 0, any history comes first."""
    keeps_quantity: bool = False
    """A plant's own order quantity says more than a guessed order cost."""
    is_unforeseen: bool = False
    """It first turns up in the held-out months, so nobody could have planned for it."""

    def compared_rule(self, alternative: str, planned: Replenishment) -> Replenishment:
        """Today's levels run under their own rule. Any other stock is taken as a base stock."""
        if alternative == "min_max":
            return replace(self.today_rule, backorders=True)
        return replace(planned, rule="base_stock", quantity=1, multiple=1, minimum=1)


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
    parts += [
        replace(_part(sheet, row, settings), is_unforeseen=True, force=0)
        for name, row in later.items()
        if name not in known
    ]
    return sorted(parts, key=lambda part: part.name)


def _part(sheet: Sheet, row: Row, settings: SparesSettings) -> ListedPart:
    price = sheet.number(row, "price", MAX_MONEY) / (sheet.optional(row, "price_unit", 1e6) or 1)
    lead_time_days = sheet.lead_time_days(row) * settings.scale.lead_time
    criticality, floor = _criticality(sheet, row, settings)
    emergency = sheet.optional(row, "emergency_cost", MAX_MONEY)
    profit = sheet.optional(row, "profit_per_day", MAX_MONEY)
    holding, order_cost = _holding_rate(sheet, row), sheet.optional(row, "order_cost", MAX_MONEY)
    guessed = guessed_costs(settings, _or(emergency, profit), holding, order_cost)
    if emergency is None:
        emergency = emergency_cost(settings, price, lead_time_days, criticality, profit)
    terms = Replenishment(
        settings.ordering.rule,
        settings.ordering.review_days,
        multiple=sheet.whole(row, "pack_size", MAX_STOCK) or 1,
        minimum=sheet.whole(row, "minimum_order", MAX_STOCK) or 1,
        order_cost=_or(order_cost, usual_order_cost(settings, settings.ordering.rule)),
    )
    today_level, today_rule = _today(sheet, row, settings, terms)
    machines = _or(sheet.optional(row, "machines", 1e6), settings.machines)
    return ListedPart(
        name=row.text(sheet.headers["part"]),
        place=f"{sheet.table.name}, row {row.line}",
        description=sheet.text(row, "description"),
        price=price,
        lead_time_days=lead_time_days,
        emergency_cost=emergency * settings.scale.emergency_cost,
        holding_rate=_or(holding, settings.holding.total),
        demand_per_year=sheet.optional(row, "demand_per_year", MAX_STOCK),
        variance_to_mean=sheet.optional(row, "variance_to_mean", MAX_STOCK, 1),
        category=sheet.text(row, "category"),
        installed=_or(sheet.optional(row, "count", 1e6), 1.0) * machines,
        supplier_package=sheet.whole(row, "supplier_package", MAX_STOCK) or 0,
        current_stock=sheet.whole(row, "current_stock", MAX_STOCK) or 0,
        force=_force(sheet, row),
        terms=terms,
        review=settings.ordering.period,
        today_level=today_level,
        today_rule=today_rule,
        criticality=criticality,
        floor=floor,
        insurance=row.flag(sheet.headers["insurance"]) if sheet.filled(row, "insurance") else None,
        on_order=sheet.whole(row, "on_order", MAX_STOCK) or 0,
        lead_time_sd_days=sheet.optional(row, "lead_time_sd_days", 3650) or 0.0,
        guessed_costs=guessed,
    )


def emergency_cost(
    settings: SparesSettings,
    price: float,
    lead_time_days: float,
    criticality: str = "",
    profit_per_day: float | None = None,
) -> float:
    """Days down · profit per day + the rush order."""
    downtime = settings.downtime
    kind = int(criticality) if criticality in _DOWNTIME_CLASSES else downtime.criticality
    lost = downtime.days_down(kind, lead_time_days) * _or(profit_per_day, downtime.profit_per_day)
    return lost + settings.rush.cost(price)


def usual_order_cost(settings: SparesSettings, rule: str) -> float:
    """A base stock orders as often whatever that costs, so it needs no guess."""
    return _or(settings.ordering.order_cost, 0.0 if rule == "base_stock" else GUESSED_ORDER_COST)


def guessed_costs(
    settings: SparesSettings, emergency: float | None, holding: float | None, order: float | None
) -> frozenset[str]:
    """The costs that neither the part nor the settings state."""
    is_stated = {
        "emergency": emergency is not None or settings.downtime.profit_per_day,
        "holding": holding is not None or settings.holding.model_fields_set,
        "ordering": order is not None or settings.ordering.order_cost is not None,
    }
    return frozenset(cost for cost, stated in is_stated.items() if not stated)


def _criticality(sheet: Sheet, row: Row, settings: SparesSettings) -> tuple[str, float]:
    """The part's class and its floor. A class other than 1, 2 and 3 must have a floor."""
    name = sheet.text(row, "criticality")
    floors = {known.casefold(): floor for known, floor in settings.floors.items()}
    if name and name.casefold() not in floors and not sheet.filled(row, "emergency_cost"):
        if not name[0].isdigit():
            raise row.error(
                sheet.headers["criticality"],
                f"'{name[:40]}' is not 1, 2, 3 or a class with a floor."
                f"{did_you_mean(name, settings.floors)} Give one, as in "
                f"--floor '{name[:40]}=0.95'; 0 is none.",
            )
        name = str(sheet.whole(row, "criticality", 3, 1))
    return name.upper(), floors.get(name.casefold(), 0.0)


def _holding_rate(sheet: Sheet, row: Row) -> float | None:
    if not sheet.filled(row, "holding_rate"):
        return None
    column = sheet.headers["holding_rate"]
    if "%" in row.text(column):
        return sheet.number(row, "holding_rate", 10)
    if "%" in column and row.number(column) >= 1:
        return sheet.number(row, "holding_rate", 1000) / 100
    if row.number(column) > 1 and column != "costs.holding_rate":
        raise row.error(column, rate_in_doubt(row.number(column)))
    return sheet.number(row, "holding_rate", 10)


def _today(
    sheet: Sheet, row: Row, settings: SparesSettings, terms: Replenishment
) -> tuple[int, Replenishment]:
    """Today's min with its max or batch, as a level and a rule. A min and max of 0 is no stock."""
    low = sheet.whole(row, "reorder_level", MAX_STOCK, -1)
    high = sheet.whole(row, "order_up_to", MAX_STOCK)
    batch = sheet.whole(row, "order_quantity", MAX_STOCK)
    if not (low or high or (batch and low == 0)):
        return 0, replace(terms, rule="base_stock")
    if low is None:
        return high or 0, replace(terms, rule="base_stock")
    is_own_column = sheet.headers["reorder_level"] == "reorder_level"
    level = max(0, low + (is_own_column or settings.ordering.min_triggers == "at"))
    if not high:
        return level, replace(terms, rule="batch", quantity=batch or 1)
    if high < low:
        raise row.error(sheet.headers["order_up_to"], f"{high} is below the min of {low}.")
    level = min(level, high)
    return level, replace(terms, rule="up_to", quantity=high - level + 1)


def _force(sheet: Sheet, row: Row) -> Force:
    word = sheet.text(row, "force").lower()
    if word == "in":
        return "in"
    if word == "out":
        return 0
    if word and not word[0].isdigit():
        raise row.error(sheet.headers["force"], f"'{word[:40]}' is not in, out or a stock level.")
    return sheet.whole(row, "force", MAX_STOCK)


def _or(stated: float | None, otherwise: Otherwise) -> float | Otherwise:
    """Unlike `or`, this keeps a stated zero."""
    return otherwise if stated is None else stated
