"""How a row of a list is read: a stock level, a line of an open order, or a part's master data."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import asdict, replace
from datetime import date, datetime, tzinfo
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from forespare.errors import InputError
from forespare.events.types import ListedLevel, ListedOrder
from forespare.importing.keys import order_number
from forespare.importing.values import Kind, Value
from forespare.plant.amounts import exact
from forespare.plant.section import Section, validated
from forespare.sync.reader import OrderLine, PartMaster, StockLevel
from forespare.tables import Row

Values = Annotated[
    tuple[Value, ...],
    BeforeValidator(lambda given: given if isinstance(given, list) else [given]),
    Field(min_length=1),
]


_LEVELS = ("reorder_level", "order_up_to", "order_quantity")
_TOGETHER = (
    ("description",),
    ("supplier",),
    ("supplier_name",),
    ("unit", "decimals"),
    ("price", "price_per"),
    ("lead_time_days",),
    (*_LEVELS, "multiple", "minimum_order", "blocked"),
)


class _RowRule(Section):
    kinds: ClassVar[dict[str, Kind]]
    """The keys that are read from a row."""

    @model_validator(mode="after")
    def _values_fit(self) -> Self:
        for key, value in self._values():
            try:
                value.check_kind(self.kinds[key])
            except InputError as error:
                raise InputError(f"{key}: {error}") from None
        return self

    @cached_property
    def columns(self) -> tuple[str, ...]:
        return tuple(name for _, value in self._values() for name in value.columns)

    def _values(self) -> Iterator[tuple[str, Value]]:
        for key in self.kinds:
            given = getattr(self, key)
            for value in given if isinstance(given, tuple) else filter(None, [given]):
                yield key, value

    def _read(self, row: Row, zone: tzinfo, only: str | None = None) -> dict[str, Any]:
        """Of a key with several columns, the first must be filled, and the others add to it."""
        found: dict[str, Any] = {}
        for key, value in self._values():
            if only not in (None, key):
                continue
            is_required = type(self).model_fields[key].is_required() and key not in found
            cell: Any = value.read(row, self.kinds[key], zone, is_required)
            if cell is not None:
                if self.kinds[key] in ("amount", "number", "days") and isinstance(cell, str | date):
                    raise InputError(f"{key}: {cell!r:.60} is not a number.")
                found[key] = exact(found[key] + cell) if key in found else cell
        return found


class SnapshotRule(_RowRule):
    complete: bool = True
    """False for a list of only some parts: those without a row then stay as they are."""
    least_share: Annotated[float, Field(ge=0, le=1)] = 0.7
    """A list with a smaller share of the rows that are expected is taken to be cut off."""


class StockListRule(SnapshotRule):
    kinds: ClassVar = {"on_hand": "amount", "storeroom": "text", "unit": "text"}

    on_hand: Values
    """One column, or several that are summed."""
    storeroom: Value | None = None
    unit: Value | None = None
    repeats: Literal["added", "once"] = "added"
    """How rows count that are the same in every cell."""
    reconciles: bool = True
    """False where the exports lack some movements, so that a difference is no surprise."""

    def read(self, row: Row, zone: tzinfo, part: str) -> StockLevel:
        level = validated(ListedLevel, self._read(row, zone), "stock_list")
        return StockLevel(part, level.on_hand, level.storeroom, level.unit)


class OrderListRule(SnapshotRule):
    kinds: ClassVar = {
        "order": "text",
        "line": "text",
        "unit": "text",
        "suggestion": "text",
        "open": "amount",
        "due": "due",
    }

    order: Value
    line: Value | None = None
    open: Value
    """What is still to be delivered."""
    unit: Value | None = None
    due: Value | None = None
    suggestion: Value | None = None
    """The column in which buyers quote the suggestion."""

    def read(self, row: Row, zone: tzinfo, part: str) -> OrderLine:
        cells = self._read(row, zone)
        cells["open"] = max(0, cells["open"])  # some lists show an over-delivery as negative
        cells["order"] = order_number(str(cells["order"]))
        line = validated(ListedOrder, cells, "order_list")
        due = line.due.date() if isinstance(line.due, datetime) else line.due
        quotes = (line.suggestion,) if line.suggestion else ()
        return OrderLine(
            part, line.order, line.line, line.open, unit=line.unit, due=due, quotes=quotes
        )


class PartListRule(_RowRule):
    kinds: ClassVar = {
        "description": "text",
        "supplier": "text",
        "supplier_name": "text",
        "unit": "text",
        "decimals": "integer",
        "price": "number",
        "price_per": "number",
        "lead_time_days": "days",
        "reorder_level": "amount",
        "order_up_to": "amount",
        "order_quantity": "amount",
        "multiple": "amount",
        "minimum_order": "amount",
        "blocked": "flag",
    }

    description: Value | None = None
    supplier: Value | None = None
    supplier_name: Value | None = None
    unit: Value | None = None
    decimals: Value | None = None
    price: Value | None = None
    price_per: Value | None = None
    """How many the price is for."""
    lead_time_days: Value | None = None
    reorder_level: Value | None = None
    order_up_to: Value | None = None
    order_quantity: Value | None = None
    multiple: Value | None = None
    minimum_order: Value | None = None
    blocked: Value | None = None
    """True for a part that is no longer bought: its levels count as 0."""
    sum_levels: bool = False
    """Each of a part's rows has a storeroom's own levels, and the plant's are their sum."""
    min_triggers: Literal["at", "below"] = "at"
    """Where the stock must stand against `reorder_level` for the ERP to order."""

    def read(self, row: Row, zone: tzinfo, part: str) -> PartMaster:
        return self._master(part, self._read(row, zone))

    def salvage(self, row: Row, zone: tzinfo, part: str) -> PartMaster:
        """Give what can be read of a bad row. Values that belong together stand or fall as one."""
        cells: dict[str, Any] = {}
        for keys in _TOGETHER:
            with suppress(InputError):
                cells |= {k: v for key in keys for k, v in self._read(row, zone, key).items()}
        return self._master(part, cells)

    def merged(self, masters: Iterable[PartMaster]) -> list[PartMaster]:
        """Give one record for each part. A later row's value wins, unless it is empty or 0."""
        found: dict[str, PartMaster] = {}
        for master in masters:
            if before := found.get(master.material):
                stated = {key: value for key, value in asdict(master).items() if value}
                for key in _LEVELS if self.sum_levels else ():
                    if key in stated:
                        stated[key] = exact(stated[key] + (getattr(before, key) or 0))
                master = replace(
                    master, **{k: v for k, v in asdict(before).items() if v is not None} | stated
                )
            found[master.material] = master
        return list(found.values())

    def _master(self, part: str, cells: dict[str, Any]) -> PartMaster:
        if (per := cells.pop("price_per", None)) and "price" in cells:
            cells["price"] /= per
        if cells.pop("blocked", False):
            cells |= {"reorder_level": 0, "order_up_to": 0}
        if "reorder_level" in cells:
            cells["orders_below"] = self.min_triggers == "below"
        return PartMaster(part, **cells)
