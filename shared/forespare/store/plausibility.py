"""What to ask a person before their entry is booked: odd quantities, and names that nearly fit."""

from collections.abc import Mapping
from typing import Any

from psycopg import Connection

from forespare.core.books import storerooms
from forespare.core.books.purchase_orders import line_key
from forespare.core.forecast import order_rule_now
from forespare.core.rules import Rules
from forespare.core.state import NEVER, Line, Room
from forespare.events.near_misses import KnownNames
from forespare.events.types import PREFIX, OrderFact
from forespare.plant.amounts import exact
from forespare.store.engine.part_source import ORDER, PartSource
from forespare.store.parts import list_events, read_state
from forespare.store.place_doubts import doubt_places
from forespare.store.policies import current_policy
from forespare.store.stock import storerooms_of

_RECENT = 200
_TIMES_USUAL, _TIMES_USUAL_IF_COSTLY = 5, 2
_COSTLY = 1000
"""In the plant's currency, for a part with no `auto_approve_under`."""
_WITH_NOTHING_TO_GO_BY = 100
_FEW = 2
_OUTGOING = ("part.installed", "stock.issued", "stock.adjusted", "stock.moved", "order.returned")


class Plausibility:
    """Judges entries for one part. Each doubt is a sentence for the person who typed it.

    `number` is the one under which they are made, which may be superseded.
    """

    def __init__(self, connection: Connection, part: str, number: str = "") -> None:
        self._connection, self._part = connection, part
        self._state = read_state(connection, part)
        self._rules = Rules(current_policy(connection, part))
        self._number = number if number in self._rules.old_numbers else ""
        self._rooms = storerooms_of(self._state)
        self._source = PartSource(part)
        self._source.connection = connection

    def of_fact(self, kind: str, data: Mapping[str, Any]) -> list[str]:
        doubts = [
            self._of_storeroom(kind, data),
            *doubt_places(self._source, self._part, kind, data),
        ]
        if kind == "stock.counted":
            doubts.append(None if "storeroom" in data else self._of_plant_count(data["on_hand"]))
            doubts.append(self._of_count(data["on_hand"], data.get("storeroom")))
        elif kind.startswith("order."):
            doubts += self._of_order(kind, data)
        elif data.get("quantity"):
            doubts.append(self._of_movement(kind, data["quantity"]))
        return [doubt for doubt in doubts if doubt]

    def of_suggestion(self, suggested: float, quantity: float) -> str | None:
        return self._too_many(quantity, max(suggested, self._level, self._largest("order.placed")))

    def of_packs(self, quantity: float) -> str | None:
        """Doubt an order below the supplier's minimum, or of a broken pack."""
        rule = self._rules.order_rule
        if rule is None or (fitting := rule.rounded_up(quantity)) <= quantity:
            return None
        fault = (
            f"is below the least order of {self._in_unit(rule.minimum)}"
            if quantity < rule.minimum
            else f"is not whole packs of {self._in_unit(rule.multiple)}"
        )
        return (
            f"{self._in_unit(quantity)} {self._part} {fault}. {self._in_unit(fitting)} would fit."
        )

    def line(self, order: str, line: str | None) -> Line | None:
        """Find an order's line. With none named, an order of one line is that line."""
        lines = self._lines(order)
        if line is None and len(lines) == 1:
            return next(iter(lines.values()))
        return lines.get(line_key(OrderFact.model_construct(order=order, line=line)))

    @property
    def _level(self) -> float:
        """The most that the ordering rule keeps in stock."""
        rule = order_rule_now(self._rules, self._state)
        if rule is None:
            return self._rules.pool_size or 0
        return rule.reorder_level + rule.batch if rule.batch else rule.order_up_to

    def _largest(self, kind: str, field: str = "quantity") -> float:
        """The largest among the part's recent entries of this kind that still stand."""
        recent = list_events(self._connection, self._part, limit=_RECENT).items
        events = (each.event for each in recent if not each.voided)
        given = (each["data"].get(field) for each in events if each["type"] == PREFIX + kind)
        return max((abs(each) for each in given if isinstance(each, int | float)), default=0)

    def _too_many(self, quantity: float, usual: float) -> str | None:
        settings = self._rules.policy.part
        excess_value = (quantity - usual) * (settings.price or 0)
        is_costly = excess_value >= (settings.ordering.auto_approve_under or _COSTLY)
        if usual > 0:
            most = usual * (_TIMES_USUAL_IF_COSTLY if is_costly else _TIMES_USUAL)
        else:
            most = _TIMES_USUAL * _FEW if is_costly else _WITH_NOTHING_TO_GO_BY
        if quantity <= max(most, _FEW):
            return None
        beside = f": up to {usual:,} is usual for this part" if usual > 0 else ""
        return f"{self._amount(quantity)} is a lot{beside}."

    def _amount(self, quantity: float) -> str:
        policy = self._rules.policy
        value = quantity * (policy.part.price or 0)
        worth = f" (worth {policy.plant.currency} {value:,.0f})" if value >= 1 else ""
        return f"{quantity:,} {policy.part.unit or '×'} {self._part}{worth}"

    def _in_unit(self, quantity: float) -> str:
        return f"{quantity:,} {self._rules.policy.part.unit or ''}".rstrip()

    def _of_storeroom(self, kind: str, data: Mapping[str, Any]) -> str | None:
        """Doubt a name that nearly fits, and taking from one storeroom what lies in another."""
        held, is_move = self._rooms.held, kind == "stock.moved"
        origin = data.get("from" if is_move else "storeroom")
        for name in (origin, data["to"] if is_move else None):
            if name and name not in held and (near := KnownNames(held).near(name)):
                return f"'{name}' would be a new storeroom. Did you mean '{near[0]}'?"
        taken = -data["quantity"] if kind == "stock.adjusted" else data.get("quantity", 1)
        there = max(0, exact(held.get(origin or "", 0) + max(0, self._rooms.unplaced)))
        is_elsewhere = is_move or taken <= self._state.books.stock.on_hand
        if origin and kind in _OUTGOING and there < taken and is_elsewhere:
            return f"The books show {self._in_unit(there)} in {origin}. {self._where()}"
        return None

    def _of_plant_count(self, counted: float) -> str | None:
        total = storerooms.total(self._state.books.stock, self._number)
        if len(self._rooms.held) < 2 or counted == total:
            return None
        return f"With no storeroom, this count is for the whole plant. {self._where()}"

    def _where(self) -> str:
        held = [f"{self._in_unit(n)} in {name}" for name, n in self._rooms.held.items() if n > 0]
        return f"The stock is booked as {', '.join(held[:5])}." if held else ""

    def _of_count(self, counted: float, storeroom: str | None) -> str | None:
        stock = self._state.books.stock
        usual = max(stock.on_hand, self._level, self._largest("stock.counted", "on_hand"))
        if stock.counted_at == NEVER:  # a shelf that no rule has kept may hold much more
            return self._too_many(counted, usual) if counted > _WITH_NOTHING_TO_GO_BY else None
        booked = stock.on_hand
        if storeroom:
            booked = stock.rooms.get(self._number, {}).get(storeroom, Room()).quantity
        elif stock.rooms or self._number:
            booked = storerooms.total(stock, self._number)
        missing = exact(booked - counted)
        if missing > _TIMES_USUAL and counted * _TIMES_USUAL < booked:
            return f"The books show {booked:,}, so {self._amount(missing)} would be missing."
        return self._too_many(counted, usual)

    def _of_movement(self, kind: str, signed: float) -> str | None:
        books, quantity = self._state.books, abs(signed)
        usual = self._largest("stock.issued" if kind == "stock.returned" else kind)
        if (kind == "stock.issued" or signed < 0) and quantity > max(
            books.stock.on_hand, usual, _FEW
        ):
            return f"{self._amount(quantity)} is more than the {books.stock.on_hand:,} on hand."
        if kind.startswith("repair."):
            usual = max(usual, books.awaiting_repair.quantity, books.in_repair.quantity)
        if kind == "stock.moved":
            usual = max(usual, books.stock.on_hand)
        return self._too_many(quantity, usual or self._level)

    def _lines(self, order: str) -> dict[str, Line]:
        found = self._source.records(ORDER, order)
        return dict(found[order].lines) if found else {}

    def _of_order(self, kind: str, data: Mapping[str, Any]) -> list[str | None]:
        order, quantity = data["order"], data["quantity"]
        lines, line = self._lines(order), self.line(order, data.get("line"))
        doubts = [] if lines else [self._of_new_order(order, is_placed=kind == "order.placed")]
        if kind == "order.placed":
            named = self._state.suggestions.get(data.get("suggestion", ""))
            doubts.append(self.of_suggestion(named.quantity if named else 0, quantity))
            doubts.append(None if named else self.of_packs(quantity))
            doubts += self._of_sent_suggestions(order, data.get("suggestion"))
            if line and line.open:
                doubts.append(
                    f"Order {line.label} is open for {line.open:,} already. This replaces its "
                    "quantity; give another line to add to it."
                )
        elif lines and data.get("line") and line is None:
            doubts.append(f"Order {order} has no line {data['line']} for {self._part}.")
        elif lines:
            meant = [line] if line else list(lines.values())
            most, what = sum(each.open for each in meant), "still to come"
            if kind == "order.returned":
                most, what = sum(each.received - each.returned for each in meant), "received"
            if quantity > (most := exact(most)):
                doubts.append(
                    f"{self._amount(quantity)} is more than the {most:,} {what} on {order}."
                )
        else:
            largest = max((each.quantity for each in self._state.suggestions.values()), default=0)
            doubts.append(self.of_suggestion(max(largest, self._largest(kind)), quantity))
        return doubts

    def _of_new_order(self, order: str, *, is_placed: bool) -> str | None:
        """Orders are numbered in a row, so a new one may well differ from the last by a digit."""
        orders = self._source.records(ORDER, None)
        known = KnownNames(name for name, each in orders.items() if each.lines)
        meant = next(iter(known.near(order)), None) if is_placed else known.nearest(order)
        return f"{self._part} has no order '{order}'. Did you mean '{meant}'?" if meant else None

    def _of_sent_suggestions(self, order: str, named: str | None) -> list[str]:
        book = self._state.suggestions
        if named in book or any(each.document == order for each in book.values()):
            return []
        return [
            f"A suggestion for {each.quantity:,} {self._part} is in the ERP already"
            f"{f' as {each.document}' if each.document else ''}, and this order would be taken to "
            "stand for it. If it is a second one, cancel the first there or both will arrive."
            for each in book.values()
            if each.sent
        ]
