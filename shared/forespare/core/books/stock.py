"""Stock on hand, the issues that wait for it, and how well it has served demand."""

from forespare.core.books import storerooms
from forespare.core.part import LivePart
from forespare.core.position import net_stock
from forespare.core.state import NEVER
from forespare.plant.amounts import exact


def put_in(part: LivePart, quantity: float, storeroom: str | None) -> None:
    """Add to stock, which then covers the issues that wait."""
    stock = part.state.books.stock
    if not storerooms.is_in_the_count(part, storeroom):
        covered = max(0, min(stock.owed, exact(stock.on_hand + quantity)))
        stock.owed = exact(stock.owed - covered)
        storerooms.add(part, storeroom, exact(quantity - covered))


def take_out(
    part: LivePart, quantity: float, storeroom: str | None, what: str, machine: str | None = None
) -> None:
    """Take what has physically left the shelf, even if the books lack it."""
    stock = part.state.books.stock
    if storerooms.is_in_the_count(part, storeroom):
        return
    if stock.on_hand < quantity:
        part.doubt(
            "no_stock",
            f"{what}, but the books showed {stock.on_hand} on hand: count the stock or enter the "
            "missing receipt.",
            machine,
            on_hand=stock.on_hand,
        )
    storerooms.take(part, storeroom, quantity)


def request(part: LivePart, quantity: float, storeroom: str | None) -> None:
    """Take what the plant has; the rest is a backorder."""
    stock = part.state.books.stock
    if not storerooms.is_in_the_count(part, storeroom):
        covered = max(0, min(quantity, stock.on_hand))
        stock.owed = exact(stock.owed + quantity - covered)
        storerooms.take(part, storeroom, covered)


def meet_demand(part: LivePart, quantity: float, *, is_met: bool = False) -> None:
    """Score new demand for the fill rate, before it moves the stock."""
    service = part.state.books.service
    filled = quantity if is_met else max(0, min(quantity, net_stock(part)))
    service.demand = exact(service.demand + quantity)
    service.filled = exact(service.filled + filled)
    service.last_unfilled = exact(quantity - filled)


def take_back_demand(part: LivePart, quantity: float) -> None:
    """Undo demand, the unmet end of it first, as if less had been asked for."""
    books = part.state.books
    service = books.service
    taken = min(quantity, service.demand)
    unmet = max(service.last_unfilled, books.stock.owed, taken - service.filled)
    unmet = min(unmet, taken, service.demand - service.filled)
    service.demand = exact(service.demand - taken)
    service.filled = exact(service.filled - (taken - unmet))
    service.last_unfilled = max(0, exact(service.last_unfilled - unmet))


def account_for_time(part: LivePart) -> None:
    """Add the time since the last fact to the time-weighted measures."""
    service = part.state.books.service
    if NEVER < service.accounted_at < part.now:
        seconds, net = part.now - service.accounted_at, net_stock(part)
        service.seconds += seconds
        service.backorder_seconds += seconds * max(0, -net)
        if net >= part.rules.minimum_level:
            service.seconds_at_minimum += seconds
    service.accounted_at = part.now
