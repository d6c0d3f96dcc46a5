"""Purchase orders: placed, received in parts, cancelled, overdue."""

from datetime import date, datetime, time

from forespare.core import stock, suggestions
from forespare.core.part import LivePart, handles
from forespare.core.state import NEVER, NOT_DUE, Order
from forespare.events.types import Cancellation, OrderLine
from forespare.plant.durations import DAY


@handles("order.placed")
def place(part: LivePart, line: OrderLine) -> None:
    """A second `order.placed` for the same order restates it; the latest one stands."""
    order = _edit(part, line.order)
    if (part.now, line.quantity) >= (order.placed_at, order.ordered):
        first = order.placed_at == NEVER
        order.ordered, order.placed_at = line.quantity, part.now
        if line.due is not None:
            order.due = _instant(part, line.due)
        elif first and part.rules.lead_time is not None:
            order.due = part.now + part.rules.lead_time
        if order.warning and order.due > part.now:
            part.close(order.warning, "The order has a new due date.")
            order.warning = None
    _absorb_placed(part, order, line)
    _file(part, line.order, order)


@handles("order.received")
def receive(part: LivePart, line: OrderLine) -> None:
    order = _edit(part, line.order)
    order.received += line.quantity
    stock.move(part, line.quantity)
    if order.placed_at == NEVER:
        _absorb_received(part, order, line)
    elif order.received > order.ordered:
        part.report_discrepancy(
            "over_delivery",
            f"Order {line.order} was for {order.ordered} {part.name}, but {order.received} "
            "have arrived; all are in stock.",
            order=line.order,
            ordered=order.ordered,
            received=order.received,
        )
    _file(part, line.order, order)


@handles("order.cancelled")
def cancel(part: LivePart, line: Cancellation) -> None:
    order = _edit(part, line.order)
    if line.quantity is None:
        order.cancelled_at = max(order.cancelled_at, part.now)
    else:
        order.reductions.append((part.now, line.quantity))
    if line.suggestion is not None and line.suggestion in part.state.suggestions:
        note = f"Order {line.order} was cancelled."
        suggestions.settle(part, part.state.suggestions, line.suggestion, "cancelled", note)
    _file(part, line.order, order)


def warn_of_overdue(part: LivePart) -> None:
    for number, order in part.state.open_orders.items():
        deadline = order.due + part.rules.overdue_after
        if order.warning is not None:
            continue
        if part.now <= deadline:
            part.wake_at(deadline)
            continue
        _edit(part, number).warning = part.decide(
            "overdue",
            f"Order {number} was due {part.rules.calendar.spell(order.due)}; {order.open} "
            f"{part.name} have not arrived and still count as on order.",
            {
                "order": number,
                "days_late": round((part.now - order.due) / DAY, 2),
                "on_hand": part.state.stock.on_hand,
            },
            quantity=order.open,
            about=number,
        )


def _edit(part: LivePart, number: str) -> Order:
    """An open order lives in the part's state; the separate record is its last filed copy."""
    filed = part.orders.edit(number)
    order = part.orders.loaded[number] = part.state.open_orders.get(number, filed)
    return order


def _file(part: LivePart, number: str, order: Order) -> None:
    if order.open:
        part.state.open_orders[number] = order
        if order.warning is None and order.due < NOT_DUE:
            part.wake_at(order.due + part.rules.overdue_after)
        return
    part.state.open_orders.pop(number, None)
    part.close(order.warning, f"Nothing of order {number} is open any more.")
    order.warning = None


def _absorb_placed(part: LivePart, order: Order, line: OrderLine) -> None:
    book, note = part.state.suggestions, f"Ordered as {line.order}."
    if line.suggestion is None:
        suggestions.absorb_oldest(part, book, order.ordered - order.absorbed, "ordered", note)
    elif line.suggestion in book:
        suggestions.settle(part, book, line.suggestion, "ordered", note)
    # A restated order must not swallow suggestions that were made after it.
    order.absorbed = max(order.absorbed, order.ordered)


def _absorb_received(part: LivePart, order: Order, line: OrderLine) -> None:
    """Some ERPs report only the goods receipts of what the relay requisitioned."""
    order.absorbed += suggestions.absorb_oldest(
        part,
        part.state.suggestions,
        line.quantity,
        "ordered",
        f"Received on {line.order}.",
        only=lambda name, each: name == line.suggestion if line.suggestion else each.approved,
    )


def _instant(part: LivePart, due: datetime | date) -> float:
    if not isinstance(due, datetime):
        due = datetime.combine(due, time(23, 59, 59), part.rules.calendar.zone)
    return due.timestamp()
