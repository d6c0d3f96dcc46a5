"""What the ERP's and the shop's news means for open suggestions, at the time that it is entered."""

from forespare.core import reorder_review, suggestions
from forespare.core.books.purchase_orders import line_key
from forespare.core.part import LivePart, key_of
from forespare.core.position import open_lines
from forespare.core.state import NEVER, Suggestion
from forespare.core.surplus import ORDERS, SUGGESTIONS
from forespare.events.types import (
    Cancellation,
    Event,
    ListedOrder,
    OrderCancelled,
    OrderLine,
    OrderListing,
    OrderPlaced,
    OrderReceived,
)
from forespare.plant.amounts import exact


def follow_fact(part: LivePart, event: Event) -> None:
    if isinstance(event, OrderPlaced):
        _placed(part, event.data)
    elif isinstance(event, OrderReceived):
        _received(part, event.data)
    elif isinstance(event, OrderCancelled):
        _cancelled(part, event.data)
    elif event.type == "forespare.repair.started":
        quantity = event.data.quantity or 1
        suggestions.absorb_oldest(part, part.state.batches, quantity, "closed", "Sent for repair.")
        repair = part.rules.policy.part.repair
        if repair and repair.lead_time:
            part.wake_at(part.now + part.rules.policy.delay(repair.lead_time))


def open_quantities(part: LivePart) -> dict[tuple[str, str], float]:
    return {(line.order, line.line): line.open for line in open_lines(part)}


def follow_list(
    part: LivePart, listing: OrderListing, before: dict[tuple[str, str], float]
) -> None:
    """Set what a list has added against what it has closed, as buyers merge and copy orders.

    The rise answers first the suggestions that it names, then those whose drafts have gone, then
    the oldest. A fall is a buyer's no.
    """
    book = part.state.suggestions
    grown = [
        line for line in open_lines(part) if line.open > before.get((line.order, line.line), 0)
    ]
    rise = exact(sum(open_quantities(part).values()) - sum(before.values()))
    note, count = f"Ordered as {grown[0].label}." if grown else "", len(book)
    is_refused = False
    for listed in sorted(listing.orders, key=lambda listed: not listed.open):
        lines = part.orders.read(listed.order).lines.values()
        is_ordered = listed.open or any(line.received for line in lines)
        for decision in _named(book, listed):
            rise = exact(rise - book[decision].quantity)
            is_refused |= rise < 0
            if is_ordered or rise >= 0:
                words = f"Ordered as {listed.order}." if is_ordered else note
                suggestions.settle(part, book, decision, "ordered", words)
            else:
                words = f"Order {listed.order} was cancelled."
                suggestions.settle(part, book, decision, "cancelled", words)
    taken = suggestions.absorb_oldest(part, book, rise, "ordered", note, spare=listing.drafts)
    for line in grown:
        order = part.orders.edit(line.order)
        order.absorbed[line.line] = line.ordered
        if taken or len(book) < count:
            order.was_suggested, part.state.held_by = True, None
            _hand_on_surplus(part, line.label)
    # An order also leaves a list by being delivered, but that leaves no need.
    if rise < 0 and (is_refused or reorder_review.need(part)):
        hold_approval(part)


def follow_orders(part: LivePart) -> None:
    """Let an order that has shrunk absorb again when it grows."""
    for number in part.rework.orders:
        order = part.orders.edit(number)
        for key, absorbed in order.absorbed.items():
            line = order.lines.get(key)
            order.absorbed[key] = min(absorbed, max(line.ordered, line.received) if line else 0)


def hold_approval(part: LivePart) -> None:
    """Have the next suggestion wait for a person, as a buyer has turned an order down."""
    if not part.in_history:
        part.state.held_by = key_of(part.event)


def _placed(part: LivePart, placed: OrderLine) -> None:
    book, order, key = part.state.suggestions, part.orders.edit(placed.order), line_key(placed)
    line = order.lines[key]
    # A restated order must not swallow suggestions that were made after it.
    fresh = exact(line.ordered - order.absorbed.get(key, 0))
    order.absorbed[key] = max(order.absorbed.get(key, 0), line.ordered)
    note, before = f"Ordered as {line.label}.", dict(book)
    for decision in _named(book, placed):
        fresh = exact(fresh - book[decision].quantity)
        suggestions.settle(part, book, decision, "ordered", note)
    taken = suggestions.absorb_oldest(part, book, fresh, "ordered", note)
    if taken or book.keys() != before.keys():
        order.was_suggested, part.state.held_by = True, None
        if fresh < 0:  # the buyer has cut it
            hold_approval(part)
    _hand_on_surplus(part, line.label)


def _hand_on_surplus(part: LivePart, label: str) -> None:
    """Keep the discrepancy of a needless suggestion open for the order that it has become."""
    standing = part.state.notices.get(SUGGESTIONS, {})
    for decision in sorted(standing.keys() - part.state.suggestions.keys()):
        if label not in part.state.notices.setdefault(ORDERS, {}):
            part.state.notices[ORDERS][label] = standing.pop(decision)


def _received(part: LivePart, receipt: OrderLine) -> None:
    """Absorb a suggestion by its receipt, as some ERPs report no orders.

    One that names no suggestion must fit one exactly, or it may be for an unrelated order.
    """
    book, order = part.state.suggestions, part.orders.edit(receipt.order)
    if any(line.placed_at > NEVER for line in order.lines.values()):
        return
    named = _named(book, receipt)
    unclaimed = exact(
        sum(line.received for line in order.lines.values()) - sum(order.absorbed.values())
    )
    if not (named or receipt.suggestion or part.state.books.has_orders):
        named = _fitting(part, unclaimed)
    for decision in named:
        taken = min(unclaimed, book[decision].quantity)
        if taken > 0:
            unclaimed = exact(unclaimed - taken)
            key = line_key(receipt) if line_key(receipt) in order.lines else next(iter(order.lines))
            order.absorbed[key] = exact(order.absorbed.get(key, 0) + taken)
            book[decision].sent = True
            note = f"Received on {receipt.order}."
            suggestions.reduce(part, book, decision, taken, "ordered", note)


def _fitting(part: LivePart, quantity: float) -> list[str]:
    """Find the approved suggestion of this quantity, or the oldest ones that add up to it."""
    approved = {
        decision: each.quantity
        for decision, each in part.state.suggestions.items()
        if each.approved and suggestions.could_answer(part, each)
    }
    oldest, total = [], 0.0
    for decision, size in approved.items():
        oldest.append(decision)
        total = exact(total + size)
        if total == quantity:
            return oldest
    return [decision for decision, size in approved.items() if size == quantity][:1]


def _cancelled(part: LivePart, cancellation: Cancellation) -> None:
    book, named = part.state.suggestions, _named(part.state.suggestions, cancellation)
    if named or part.orders.read(cancellation.order).lines:
        hold_approval(part)
    for decision in named:
        quantity = cancellation.quantity or book[decision].quantity
        note = f"Order {cancellation.order} was cancelled."
        suggestions.reduce(part, book, decision, quantity, "cancelled", note)


def _named(book: dict[str, Suggestion], fact: OrderLine | Cancellation | ListedOrder) -> list[str]:
    """Find the suggestions that an event quotes, with any prefix or by their ERP document."""
    quoted = f"{fact.suggestion} {fact.order}".lower()
    return [
        decision
        for decision, each in book.items()
        if decision in quoted or (each.document and each.document in (fact.suggestion, fact.order))
    ]
