"""The store's own facts: counts, issues, returns, adjustments, transfers and reservations."""

from forespare.core.books import pool, repairs, stock, storerooms, swaps
from forespare.core.part import LivePart, handles
from forespare.events.types import Adjustment, Issue, Reservation, StockCount, StockReturn, Transfer
from forespare.plant.amounts import exact


@handles("stock.counted")
def count(part: LivePart, counted: StockCount) -> None:
    belied = storerooms.count(part, counted.storeroom, counted.on_hand)
    if not follow_count(part, counted.on_hand) and belied is not None:
        where = f" in {counted.storeroom}" if counted.storeroom else ""
        part.doubt(
            "count_differs",
            f"Counted {counted.on_hand} {part.entry.subject or part.name}{where} where the books "
            f"showed {belied}; the count stands.",
            counted=counted.on_hand,
            books=belied,
            storeroom=counted.storeroom,
        )


def follow_count(part: LivePart, on_hand: float) -> bool:
    """Draw what follows from a stock figure. True if levels are all that the part reports."""
    if on_hand > 0:  # stock on the shelf shows that no issue is still waiting for it
        part.state.books.stock.owed = 0
    levels_only = part.rules.policy.get("repair.levels_only") and part.rules.pool_size is not None
    if levels_only:
        repairs.infer_from_level(part)
    return bool(levels_only)


@handles("stock.issued")
def issue(part: LivePart, issued: Issue) -> None:
    quantity = to_repair = issued.quantity
    if issued.handed_over:
        demand, taken, to_repair = swaps.pair_issue(part, issued, quantity)
        if demand:
            stock.meet_demand(part, demand, is_met=True)
        if taken:
            stock.take_out(part, taken, issued.storeroom, f"{taken} {part.name} were handed over")
    else:
        stock.meet_demand(part, quantity)
        stock.request(part, quantity, issued.storeroom)
    if part.rules.repairer is not None and to_repair:
        repairs.arrive(part, int(to_repair))
    reservations = part.state.books.reservations
    if issued.reservation in reservations:
        reserved, due = reservations.pop(issued.reservation)
        if reserved > quantity:
            reservations[issued.reservation] = (exact(reserved - quantity), due)


@handles("stock.returned")
def return_to_store(part: LivePart, returned: StockReturn) -> None:
    swaps.unpair_issue(part, returned, returned.quantity)
    stock.take_back_demand(part, returned.quantity)
    stock.put_in(part, returned.quantity, returned.storeroom)
    repairs.call_back(part, int(returned.quantity))


@handles("stock.adjusted")
def adjust(part: LivePart, adjustment: Adjustment) -> None:
    quantity = adjustment.quantity
    if quantity < 0:
        stock.take_out(
            part, -quantity, adjustment.storeroom, f"{-quantity} {part.name} were written off"
        )
    else:
        stock.put_in(part, quantity, adjustment.storeroom)
    pool.lose(part, -quantity)


@handles("stock.moved")
def move(part: LivePart, transfer: Transfer) -> None:
    origin, quantity = transfer.origin, transfer.quantity
    if (held := storerooms.available(part, origin)) < quantity:
        part.doubt(
            "no_stock",
            f"{quantity} {part.name} were moved from {origin}, but the books showed {held} there: "
            "count the stock or enter the missing movement.",
            on_hand=held,
        )
    for storeroom, change in ((origin, -quantity), (transfer.to, quantity)):
        if not storerooms.is_in_the_count(part, storeroom):
            storerooms.add(part, storeroom, change)


@handles("stock.reserved")
def reserve(part: LivePart, reserved: Reservation) -> None:
    reservations = part.state.books.reservations
    reservations.pop(reserved.reservation, None)
    if reserved.quantity and reserved.due is not None:
        due = part.rules.calendar.end_of_day(reserved.due)
        reservations[reserved.reservation] = (reserved.quantity, due)
