"""Purchase orders, line by line: placed, received in parts, returned, cancelled."""

from collections.abc import Callable, Iterator

from forespare.core.books import pool, stock, undo
from forespare.core.part import LivePart, handles
from forespare.core.state import NEVER, NOT_DUE, Line, Order
from forespare.events.near_misses import is_one_slip, plain
from forespare.events.types import Cancellation, ListedOrder, OrderFact, OrderLine, SupplierReturn
from forespare.plant.amounts import exact


@handles("order.placed")
def place(part: LivePart, placed: OrderLine) -> None:
    """Place an order, restate it, or call off more on one that has been delivered in full."""
    order = undo.edit_order(part, placed.order)
    if not order.lines:
        _doubt_number(part, placed, "was placed", slips=False)
    line = _line(order, placed)
    due = NOT_DUE if placed.due is None else part.rules.calendar.end_of_day(placed.due)
    is_call_off = _is_call_off(part, line, placed.quantity, due)
    if is_call_off:
        if due == NOT_DUE and placed.quantity == exact(line.ordered - line.called_off):
            part.doubt(
                "repeated_order",
                f"Order {line.label} had been delivered in full, and is taken to call off "
                f"{placed.quantity} {part.name} more. Undo it if it only repeats the first.",
                order=placed.order,
            )
        line.called_off = line.received
    if due < NOT_DUE:
        line.due = due
    elif (is_call_off or line.placed_at == NEVER) and part.rules.lead_time is not None:
        line.due = part.now + part.rules.lead_time
    line.ordered, line.placed_at = exact(line.called_off + placed.quantity), part.now
    line.open = max(0, exact(line.ordered - line.received))
    part.state.books.has_orders = True
    undo.list_open_lines(part, placed.order, order.lines)


@handles("order.received")
def receive(part: LivePart, receipt: OrderLine) -> None:
    order = undo.edit_order(part, receipt.order)
    if not order.lines and receipt.suggestion is None:  # an ERP's own news has no typing slips
        _doubt_number(part, receipt, "was received")
    for line, quantity in _shares(order, receipt, receipt.quantity, lambda line: line.open):
        line.received = exact(line.received + quantity)
        line.open, line.received_at = max(0, exact(line.open - quantity)), part.now
        if line.placed_at > NEVER and line.received > line.ordered:
            part.doubt(
                "over_delivery",
                f"Order {line.label} was for {line.ordered} {part.name}, but {line.received} "
                "have arrived; all are in stock.",
                order=receipt.order,
                ordered=line.ordered,
                received=line.received,
            )
    stock.put_in(part, receipt.quantity, receipt.storeroom)
    pool.lose(part, -receipt.quantity)
    undo.list_open_lines(part, receipt.order, order.lines)


@handles("order.returned")
def send_back(part: LivePart, returned: SupplierReturn) -> None:
    order = undo.edit_order(part, returned.order)
    for line, quantity in _shares(order, returned, returned.quantity, _kept):
        known = min(quantity, _kept(line))
        if known < quantity:
            part.doubt(
                "over_return",
                f"{quantity} {part.name} went back on order {line.label}, but the books show "
                f"{known} received on it; only those can be on order again."
                f"{_near(part, returned.order, slips=True)}",
                order=returned.order,
            )
        excess = max(0, exact(line.received - line.ordered)) if line.placed_at > NEVER else 0
        if not returned.reopen:
            line.returned = exact(line.returned + known)
        elif known:
            line.received = exact(line.received - known)
            line.called_off = min(line.called_off, line.received)
            if not line.open and part.rules.lead_time is not None:
                line.due = part.now + part.rules.lead_time
            line.open = exact(line.open + max(0, exact(known - excess)))
    what = f"{returned.quantity} {part.name} went back on order {returned.order}"
    stock.take_out(part, returned.quantity, returned.storeroom, what)
    pool.lose(part, returned.quantity)
    undo.list_open_lines(part, returned.order, order.lines)


@handles("order.cancelled")
def cancel(part: LivePart, cancellation: Cancellation) -> None:
    order = undo.edit_order(part, cancellation.order)
    if not order.lines:
        if cancellation.suggestion is None:
            _doubt_number(part, cancellation, "was cancelled")
        return
    if cancellation.quantity is None:
        for line in _lines_meant(order, cancellation):
            line.open = 0
    else:
        for line, share in _shares(order, cancellation, cancellation.quantity, lambda x: x.open):
            line.open = max(0, exact(line.open - share))
    undo.list_open_lines(part, cancellation.order, order.lines)


def line_key(fact: OrderFact | ListedOrder) -> str:
    """Name a line without the zeros that an ERP pads it with."""
    return "" if fact.line is None else fact.line.strip().lstrip("0") or "0"


def _line(order: Order, fact: OrderFact) -> Line:
    key = line_key(fact)
    return order.lines.setdefault(key, Line(fact.order, key))


def _lines_meant(order: Order, fact: OrderFact) -> list[Line]:
    """Find the line that a fact names. Where either side names none, the whole order is meant."""
    if order.lines and (fact.line is None or list(order.lines) == [""]):
        return list(order.lines.values())
    return [_line(order, fact)]


def _shares(
    order: Order, fact: OrderFact, quantity: float, room: Callable[[Line], float]
) -> Iterator[tuple[Line, float]]:
    """Spread a quantity over the lines in turn. The last takes what the others have no room for."""
    lines = _lines_meant(order, fact)
    for line in lines:
        share = quantity if line is lines[-1] else min(quantity, room(line))
        quantity = exact(quantity - share)
        if share:
            yield line, share


def _kept(line: Line) -> float:
    return exact(line.received - line.returned)


def _is_call_off(part: LivePart, line: Line, quantity: float, due: float) -> bool:
    """Whether an order on a line that is delivered in full can only mean more to come.

    A larger quantity restates the total, and so does one that names a date already met.
    """
    is_complete = line.placed_at > NEVER and line.received >= line.ordered
    matches_excess = line.ordered < line.received == exact(line.called_off + quantity)
    return (
        is_complete
        and not matches_excess
        and part.now > line.received_at
        and quantity <= exact(line.received - line.called_off)
        and (due == NOT_DUE or (due != line.due and due > part.now))
    )


def _doubt_number(part: LivePart, fact: OrderFact, what: str, *, slips: bool = True) -> None:
    hint = _near(part, fact.order, slips=slips)
    if hint or isinstance(fact, Cancellation):
        sentence = f"Order {fact.order} {what}, but the books know no such order of {part.name}."
        if not slips:
            sentence = f"Order {fact.order} {what}, and counts as a new order of {part.name}."
        part.doubt("unknown_order", sentence + hint, order=fact.order)


def _near(part: LivePart, number: str, *, slips: bool) -> str:
    """Name the open order that a number may have been meant for, in a sentence."""
    key = plain(number)
    others = {other: plain(other) for other in sorted(part.state.open_lines) if other != number}
    near = [other for other, each in others.items() if each == key]
    near += [other for other, each in others.items() if slips and is_one_slip(key, each)]
    return f" Did you mean the open order '{near[0]}'?" if near else ""
