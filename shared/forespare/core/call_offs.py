"""Each order line's and call-off's wait for its goods, read as the core's books read orders."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time

from forespare.core.books.purchase_orders import line_key
from forespare.events.types import OrderFact, OrderLine, OrderListing, SupplierReturn
from forespare.models.standing_events import Fact, take_back
from forespare.plant.amounts import exact


@dataclass(slots=True)
class CallOff:
    """What one placing asked for. Restating it changes the quantity, but not the start."""

    start: float
    ordered: float
    due: date | None
    deliveries: list[tuple[float, float]] = field(default_factory=list)
    is_cancelled: bool = False

    @property
    def received(self) -> float:
        return exact(sum(units for _, units in self.deliveries))

    @property
    def lead_time(self) -> float:
        """Seconds from the first placing to the deliveries, weighted by their size."""
        return sum((at - self.start) * units for at, units in self.deliveries) / self.received


_Lines = dict[str, list[CallOff]]


def call_offs(facts: Iterable[Fact]) -> list[CallOff]:
    """Follow the orders whose placing is on record."""
    orders: dict[str, _Lines] = defaultdict(dict)
    for instant, kind, data in facts:
        if kind == "order.placed":
            _place(orders[data.order].setdefault(line_key(data), []), instant, data)
        elif kind == "order.listed":
            _restate(orders, instant, data)
        elif kind == "order.received":
            _receive(_lines_meant(orders[data.order], data), instant, data.quantity)
        elif kind == "order.returned" and data.reopen:
            _reverse(_lines_meant(orders[data.order], data), data)
        elif kind == "order.cancelled":
            for line in _lines_meant(orders[data.order], data):
                line[-1].is_cancelled = True
    return [each for lines in orders.values() for line in lines.values() for each in line]


def _lines_meant(lines: _Lines, fact: OrderFact) -> list[list[CallOff]]:
    if fact.line is None or list(lines) == [""]:
        return list(lines.values())
    return [lines[key]] if (key := line_key(fact)) in lines else []


def _place(line: list[CallOff], instant: float, placed: OrderLine) -> None:
    if not line or _calls_off_more(line[-1], instant, placed):
        line.append(CallOff(instant, placed.quantity, placed.due))
    else:
        line[-1].ordered, line[-1].due = placed.quantity, placed.due or line[-1].due


def _restate(orders: dict[str, _Lines], instant: float, listing: OrderListing) -> None:
    """Follow the ERP's list. A line that is not new in it was placed at an unknown time."""
    listed = {(each.order, line_key(each)): each for each in listing.orders}
    for (number, key), each in listed.items():
        if each.is_new:
            orders[number].setdefault(key, [CallOff(instant, each.open, each.due)])
    for number in orders if listing.complete else {number for number, _ in listed}:
        for key, (*_, last) in orders[number].items():
            row = listed.get((number, key))
            if row and row.open:
                last.ordered, last.is_cancelled = last.received + row.open, False
            elif row or listing.complete:
                last.is_cancelled |= last.received < last.ordered


def _calls_off_more(last: CallOff, instant: float, placed: OrderLine) -> bool:
    """A larger quantity restates the total, and so does one that names a date already met."""
    if last.received < last.ordered or instant <= last.deliveries[-1][0]:
        return False
    if placed.quantity > last.received or last.ordered < last.received == placed.quantity:
        return False
    if (due := placed.due) is None:
        return True
    end = due if isinstance(due, datetime) else datetime.combine(due, time.max, UTC)
    return due != last.due and end.timestamp() > instant


def _receive(lines: list[list[CallOff]], instant: float, quantity: float) -> None:
    for line in lines:
        last = line[-1]
        room = 0 if last.is_cancelled else max(0, exact(last.ordered - last.received))
        if share := quantity if line is lines[-1] else min(quantity, room):
            last.deliveries.append((instant, share))
            quantity = exact(quantity - share)


def _reverse(lines: list[list[CallOff]], returned: SupplierReturn) -> None:
    """Goods that are on order again have yet to be delivered."""
    quantity = returned.quantity
    for line in lines:
        for call_off in reversed(line):
            quantity = take_back(call_off.deliveries, quantity)
