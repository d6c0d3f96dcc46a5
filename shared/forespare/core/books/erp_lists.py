"""The ERP's own figures of a part's stock and open orders, which the books adopt."""

from collections import defaultdict

from forespare.core.books import issues, storerooms, swaps, undo
from forespare.core.books.purchase_orders import line_key
from forespare.core.part import LivePart, handles
from forespare.core.state import NEVER, NOT_DUE, Line, Order
from forespare.events.types import ListedOrder, OrderListing, StockListing
from forespare.plant.amounts import exact

_MOST_NAMED = 5
Stated = dict[str, dict[str, tuple[float, float]]]
"""By order and line: what is open, and when it is due."""


@handles("stock.listed")
def adopt_stock(part: LivePart, listing: StockListing) -> None:
    stock, levels = part.state.books.stock, defaultdict[str | None, float](int)
    for each in listing.levels:
        levels[each.storeroom] = exact(levels[each.storeroom] + each.on_hand)
    was_counted, total = NEVER < stock.counted_at < part.now, exact(sum(levels.values()))
    before = storerooms.restate(part, levels)
    swaps.forget_installations(part)
    follows_levels = issues.follow_count(part, total)
    if listing.reconciles and was_counted and before != total and not follows_levels:
        part.doubt(
            "erp_stock_differs",
            f"The ERP has {total} {part.entry.subject or part.name} in stock where the books "
            f"showed {before}; the ERP's figure stands.",
            about_stock=False,
            erp=total,
            books=before,
        )


@handles("order.listed")
def adopt_orders(part: LivePart, listing: OrderListing) -> None:
    differences = []
    for number, lines in stated_lines(part, listing).items():
        order = undo.edit_order(part, number)
        for key, (still_open, due) in lines.items():
            line = order.lines.setdefault(key, Line(number, key))
            if line.open != still_open:
                differences.append(f"{still_open} on order {line.label}, not {line.open}")
            _restate(part, line, still_open, due)
        undo.list_open_lines(part, number, order.lines)
    part.state.books.has_orders = True
    if listing.reconciles and differences:
        more = len(differences) - _MOST_NAMED
        named = "; ".join(differences[:_MOST_NAMED]) + (f"; and {more} more" if more > 0 else "")
        sentence = (
            f"The ERP's open orders of {part.name} differ from the books, and stand: {named}."
        )
        part.doubt("erp_orders_differ", sentence, about_stock=False, lines=len(differences))


def stated_lines(part: LivePart, listing: OrderListing) -> Stated:
    """Work out what a list says of each line, and of the open ones that it leaves out."""
    stated: Stated = {}
    for listed in listing.orders:
        lines = stated.setdefault(listed.order, {})
        key = key_in(part.orders.read(listed.order), listed)
        still_open, due = lines.get(key, (0, NOT_DUE))
        if listed.due is not None and listed.open:
            due = min(due, part.rules.calendar.end_of_day(listed.due))
        lines[key] = (exact(still_open + listed.open), due)
    whole = {listed.order for listed in listing.orders if listed.line is None}
    for number, open_lines in part.state.open_lines.items():
        for key in open_lines:
            if listing.complete or number in whole or (number in stated and not key):
                stated.setdefault(number, {}).setdefault(key, (0, NOT_DUE))
    return stated


def key_in(order: Order, listed: ListedOrder) -> str:
    """Find a listed line in the books. A list that names no lines speaks of the first."""
    return next(iter(order.lines), "") if listed.line is None else line_key(listed)


def _restate(part: LivePart, line: Line, still_open: float, due: float) -> None:
    if due < NOT_DUE:
        line.due = due
    elif still_open and not line.open and part.rules.lead_time is not None:
        line.due = part.now + part.rules.lead_time
    if still_open:
        line.ordered = exact(line.received + still_open)
        line.placed_at = part.now if line.placed_at == NEVER else line.placed_at
    line.open = still_open
