"""Stock on hand: the latest count plus the movements dated after it, in any order of arrival."""

from forespare.core.part import LivePart
from forespare.core.position import net_stock
from forespare.core.records import Entry
from forespare.core.state import NEVER, Stock


def move(part: LivePart, quantity: int, *, is_issue: bool = False) -> None:
    _enter(part, Entry(part.now, False, "", quantity, is_issue))


def count(part: LivePart, on_hand: int) -> None:
    stock = part.state.stock
    is_current = NEVER < stock.counted_at < part.now and stock.moved_at <= part.now
    if is_current and on_hand != stock.on_hand:
        part.report_discrepancy(
            "count_differs",
            f"Counted {on_hand} {part.name} where the books showed {stock.on_hand}; "
            "the count stands.",
            counted=on_hand,
            books=stock.on_hand,
        )
    _enter(part, Entry(part.now, True, f"{part.event.source} {part.event.id}", on_hand))


def meet_demand(part: LivePart, quantity: int) -> None:
    """Score new demand for the fill rate, before it is entered in the books."""
    service = part.state.service
    service.demand += quantity
    service.filled += max(0, min(quantity, net_stock(part)))


def account_for_time(part: LivePart) -> None:
    """Add the time since the last movement to the time-weighted measures."""
    service, repair = part.state.service, part.rules.policy.part.repair
    if NEVER < service.accounted_at < part.now:
        seconds, net = part.now - service.accounted_at, net_stock(part)
        service.seconds += seconds
        service.backorder_seconds += seconds * max(0, -net)
        if net >= (repair.minimum_level if repair else 0):
            service.seconds_at_minimum += seconds
    service.accounted_at = max(service.accounted_at, part.now)


def _enter(part: LivePart, entry: Entry) -> None:
    stock = part.state.stock
    part.ledger.add(entry)
    after_the_count = entry.time > stock.counted_at
    if after_the_count and (not entry.is_count or entry.time >= stock.moved_at):
        _book(stock, entry)
        return
    stock.ever_issued |= entry.is_issue
    stock.moved_at = stock.moved_at if entry.is_count else max(stock.moved_at, entry.time)
    is_latest_count = entry.is_count and (entry.time, entry.event) > (
        stock.counted_at,
        stock.count_id,
    )
    if stock.ever_issued and (entry.quantity if is_latest_count else stock.count) == 0:
        # An empty shelf keeps its backorders, so all that came before the count matters.
        part.state.stock = stock = Stock()
        for earlier in part.ledger.after(NEVER):
            _book(stock, earlier)
    elif is_latest_count:
        _book(stock, entry)
        for later in part.ledger.after(entry.time):
            _book(stock, later)


def _book(stock: Stock, entry: Entry) -> None:
    if entry.is_count:
        # Stock on the shelf shows that no issue is still waiting for it.
        stock.carried = 0 if entry.quantity else stock.owed
        stock.count, stock.counted_at, stock.count_id = entry.quantity, entry.time, entry.event
        stock.moved = stock.issued = 0
        return
    stock.moved += entry.quantity
    stock.moved_at = max(stock.moved_at, entry.time)
    if entry.is_issue:
        stock.issued -= entry.quantity
        stock.ever_issued = True
