"""Stock that leaves or enters the store with no machine or order: issues, returns, adjustments."""

from forespare.core.books import pool, repairs, stock
from forespare.core.part import LivePart, handles
from forespare.events.types import Adjustment, Issue, StockReturn


@handles("stock.issued")
def issue(part: LivePart, issued: Issue) -> None:
    quantity = issued.quantity
    stock.meet_demand(part, quantity, is_met=issued.handed_over)
    if issued.handed_over:
        stock.take_out(part, quantity, f"{quantity} {part.name} were handed over")
    else:
        stock.request(part, quantity)
    if part.rules.repairer is not None:
        repairs.arrive(part, quantity)


@handles("stock.returned")
def return_to_store(part: LivePart, returned: StockReturn) -> None:
    stock.take_back_demand(part, returned.quantity)
    stock.put_in(part, returned.quantity)
    repairs.call_back(part, returned.quantity)


@handles("stock.adjusted")
def adjust(part: LivePart, adjustment: Adjustment) -> None:
    quantity = adjustment.quantity
    if quantity < 0:
        stock.take_out(part, -quantity, f"{-quantity} {part.name} were written off")
    else:
        stock.put_in(part, quantity)
    pool.lose(part, -quantity)
