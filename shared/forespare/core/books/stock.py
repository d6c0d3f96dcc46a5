"""Stock on hand, the issues that wait for it, and how well it has served demand."""

from datetime import time

from forespare.core.part import LivePart, handles
from forespare.core.position import net_stock
from forespare.core.state import NEVER
from forespare.events.types import StockCount


@handles("stock.counted")
def count(part: LivePart, counted: StockCount) -> None:
    stock = part.state.books.stock
    if NEVER < stock.counted_at < part.now and counted.on_hand != stock.on_hand:
        part.doubt(
            "count_differs",
            f"Counted {counted.on_hand} {part.name} where the books showed {stock.on_hand}; "
            "the count stands.",
            counted=counted.on_hand,
            books=stock.on_hand,
        )
    if counted.on_hand:  # stock on the shelf shows that no issue is still waiting for it
        stock.owed = 0
    stock.on_hand, stock.counted_at = counted.on_hand, part.now


def put_in(part: LivePart, quantity: int) -> None:
    """Add to stock, which then covers the issues that wait."""
    stock = part.state.books.stock
    if not _is_in_the_count(part):
        stock.on_hand += quantity
        covered = max(0, min(stock.owed, stock.on_hand))
        stock.on_hand -= covered
        stock.owed -= covered


def take_out(part: LivePart, quantity: int, what: str, machine: str | None = None) -> None:
    """Take what has physically left the shelf, even if the books lack it."""
    stock = part.state.books.stock
    if _is_in_the_count(part):
        return
    if stock.on_hand < quantity:
        part.doubt(
            "no_stock",
            f"{what}, but the books showed {stock.on_hand} on hand: count the stock or enter the "
            "missing receipt.",
            machine,
            on_hand=stock.on_hand,
        )
    stock.on_hand -= quantity


def request(part: LivePart, quantity: int) -> None:
    """Take what the shelf has; the rest is a backorder."""
    stock = part.state.books.stock
    if not _is_in_the_count(part):
        covered = max(0, min(quantity, stock.on_hand))
        stock.on_hand -= covered
        stock.owed += quantity - covered


def meet_demand(part: LivePart, quantity: int, *, is_met: bool = False) -> None:
    """Score new demand for the fill rate, before it moves the stock."""
    service = part.state.books.service
    filled = quantity if is_met else max(0, min(quantity, net_stock(part)))
    service.demand += quantity
    service.filled += filled
    service.last_unfilled = quantity - filled


def take_back_demand(part: LivePart, quantity: int) -> None:
    """Undo demand, the unmet end of it first, as if less had been asked for."""
    books = part.state.books
    service = books.service
    taken = min(quantity, service.demand)
    unmet = max(service.last_unfilled, books.stock.owed, taken - service.filled)
    unmet = min(unmet, taken, service.demand - service.filled)
    service.demand -= taken
    service.filled -= taken - unmet
    service.last_unfilled = max(0, service.last_unfilled - unmet)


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


def _is_in_the_count(part: LivePart) -> bool:
    """Whether a movement shares a count's instant. Midnight is no instant but a bare date."""
    is_same = part.now == part.state.books.stock.counted_at
    return is_same and part.rules.calendar.local(part.now).time() != time()
