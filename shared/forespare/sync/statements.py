"""The events that bring one part's books in line with what the ERP says.

A list becomes an event only where it differs from the books, so any record may come twice.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from forespare.core import measures
from forespare.core.books import erp_lists, storerooms
from forespare.core.books.purchase_orders import line_key
from forespare.core.part import LivePart
from forespare.core.position import open_lines
from forespare.core.state import NEVER, NOT_DUE, Line
from forespare.events.types import ListedOrder, OrderListing
from forespare.plant.amounts import exact
from forespare.plant.section import validated
from forespare.sync.reader import Movement, OrderLine, SentOrder, StockLevel

Data = dict[str, Any]
_LineKey = tuple[str, str]


def movement_event(part: LivePart, movement: Movement) -> tuple[str, Data]:
    """Give a movement's type of event and its data."""
    is_forward = movement.quantity > 0
    data: Data = {"quantity": exact(abs(movement.quantity)), "work_order": movement.work_order}
    settings = part.rules.policy.part
    if (settings.unit or settings.units) and settings.unit_size(movement.unit or "") != 1:
        data["unit"] = movement.unit
    if movement.kind == "transfer":
        ends = (movement.storeroom, movement.to)[:: 1 if is_forward else -1]
        return "stock.moved", _given(data | dict(zip(("from", "to"), ends, strict=True)))
    data["storeroom"] = movement.storeroom
    if movement.kind == "issue":
        kind = "stock.issued" if is_forward else "stock.returned"
        data["handed_over"] = is_forward or None
    elif movement.kind == "receipt" and movement.order:
        kind = "order.received" if is_forward else "order.returned"
        data |= {"order": movement.order, "line": movement.line}
        data["reopen"] = None if is_forward else movement.reopen
    else:
        kind, data["quantity"] = "stock.adjusted", exact(movement.quantity)
    return kind, _given(data)


def stock_listing(
    part: LivePart, subject: str, levels: Sequence[StockLevel]
) -> tuple[Data, float | None]:
    """Give a `stock.listed` event's data, and what it adds to the books: None if they agree."""
    stock, stated = part.state.books.stock, defaultdict[str, float](int)
    for each in levels:
        room = each.storeroom or storerooms.UNPLACED
        stated[room] = exact(stated[room] + _in_own_unit(part, each.quantity, each.unit))
    number = "" if subject == part.name else subject
    held = {room: some for old, room, some in storerooms.holdings(stock) if old == number}
    if not (stock.rooms or number) and stock.on_hand:
        held = {storerooms.UNPLACED: stock.on_hand}
    listed = {room: some for room, some in sorted(stated.items()) if some}
    rows = [_given({"storeroom": room or None, "on_hand": some}) for room, some in listed.items()]
    agrees = listed == held and (number or stock.counted_at > NEVER)
    return {"levels": rows}, None if agrees else exact(sum(listed.values()) - sum(held.values()))


@dataclass(slots=True)
class OrderNews:
    """What a batch says of a part's orders. `sent` are the relay's own documents for it."""

    lines: list[OrderLine] = field(default_factory=list)
    is_complete: bool = False
    sent: list[SentOrder] = field(default_factory=list)

    def of(self, sent: SentOrder) -> list[OrderLine]:
        return [line for line in self.lines if is_tied(line, sent)]


def is_tied(line: OrderLine, sent: SentOrder) -> bool:
    is_quoted = any(sent.suggestion in each.lower() for each in line.quotes)
    return is_quoted or sent.document in (line.order, line.was, *line.quotes)


def order_listing(
    part: LivePart, news: OrderNews, pending: Sequence[Movement] = (), *, is_live: bool = False
) -> Data | None:
    """Give an `order.listed` event's data, or None if the books agree.

    The lines are stated as they stood before the `pending` movements, which are booked next.
    """
    to_come = _receipts(part, pending)
    rows: dict[_LineKey, Data] = {}
    drafts = [each.suggestion for each in news.sent if _stands_as_draft(part, news, each)]
    own = {line for each in news.sent if each.suggestion in drafts for line in news.of(each)}
    for line in _summed(part, [line for line in news.lines if line not in own]):
        key = _key(line.order, line.line)
        booked, received = _booked(part, key), to_come.pop(key, 0)
        if line.open is None:
            received = -booked.received if booked else 0
        rows[key] = _row(part, line, max(0, exact(_size(line) + received)))
    for key, quantity in to_come.items() if news.is_complete else ():
        if quantity > 0:  # delivered in full, and so no longer listed
            rows[key] = _given({"order": key[0], "line": key[1] or None, "open": quantity})
    listed = [
        row | ({"is_new": True} if is_live and row["open"] and not _booked(part, key) else {})
        for key, row in sorted(rows.items())
        if row["open"] or "suggestion" in row or not news.is_complete
    ]
    data = {"orders": listed, "complete": news.is_complete, "drafts": drafts}
    listing = validated(OrderListing, data, f"The open orders of {part.name}")
    return data if _differs(part, listing) else None


def _stands_as_draft(part: LivePart, news: OrderNews, sent: SentOrder) -> bool:
    """Whether a document is as the relay made it, so that its suggestion still stands for it."""
    suggestion, lines = part.state.suggestions.get(sent.suggestion), news.of(sent)
    if suggestion is None or not lines:
        return suggestion is not None
    is_shared = any(is_tied(line, other) for other in news.sent if other != sent for line in lines)
    sizes = (_in_own_unit(part, _size(line), line.unit) for line in lines)
    is_draft = all(line.is_draft for line in lines if _size(line))
    return is_draft and not is_shared and exact(sum(sizes)) == suggestion.quantity


def _size(line: OrderLine) -> float:
    return (line.ordered or 0) if line.open is None else line.open


def _summed(part: LivePart, lines: Sequence[OrderLine]) -> list[OrderLine]:
    """Give one record for each line, in the part's own unit."""
    found: dict[_LineKey, OrderLine] = {}
    for line in lines:
        key, size = _key(line.order, line.line), _in_own_unit(part, _size(line), line.unit)
        due, quotes = line.due if size else None, line.quotes
        if other := found.get(key):
            due = min(filter(None, (due, other.due)), default=None)
            size, quotes = exact(size + _size(other)), quotes + other.quotes
        still_open = None if line.open is None else size
        found[key] = replace(line, open=still_open, ordered=size, due=due, quotes=quotes)
    return list(found.values())


def _row(part: LivePart, line: OrderLine, still_open: float) -> Data:
    names = (line.order, line.was, *line.quotes)
    quoted = " ".join(line.quotes).lower()
    named = [
        decision
        for decision, each in part.state.suggestions.items()
        if decision in quoted or (each.document and each.document in names)
    ]
    row = {"order": line.order, "line": line.line, "open": still_open}
    due = line.due if still_open else None
    return _given(row | {"due": due, "suggestion": " ".join(named[:9]) or None})


def _differs(part: LivePart, listing: OrderListing) -> bool:
    booked = {(line.order, line.line): line for line in open_lines(part)}
    for number, lines in erp_lists.stated_lines(part, listing).items():
        for key, (still_open, due) in lines.items():
            line = booked.get((number, key), Line())
            if line.open != still_open or due not in (NOT_DUE, line.due):
                return True
    return any(each.suggestion for each in listing.orders)


def _receipts(part: LivePart, movements: Sequence[Movement]) -> dict[_LineKey, float]:
    received = defaultdict[_LineKey, float](int)
    for each in movements:
        if each.kind == "receipt" and each.order and (each.quantity > 0 or each.reopen):
            key = _key(each.order, each.line)
            received[key] = exact(received[key] + _in_own_unit(part, each.quantity, each.unit))
    return received


def _key(order: str, line: str | None) -> _LineKey:
    return order, line_key(ListedOrder.model_construct(order=order, line=line, open=0))


def _booked(part: LivePart, key: _LineKey) -> Line | None:
    return part.orders.read(key[0]).lines.get(key[1])


def _in_own_unit(part: LivePart, quantity: float, unit: str | None) -> float:
    return measures.convert(part.rules.policy.part, quantity, unit, "quantity")


def _given(data: Data) -> Data:
    return {key: value for key, value in data.items() if value is not None}
