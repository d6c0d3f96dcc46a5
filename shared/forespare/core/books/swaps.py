"""One swap of a part, told twice: by the machine's events, and by the store's goods issue.

Both tell of a demand, of a unit that leaves stock, and of one that goes to repair. Each of the
three is booked by the side that comes first.
"""

from forespare.core.part import LivePart
from forespare.events import pairing
from forespare.events.types import Fact
from forespare.plant.amounts import exact


def pair_issue(part: LivePart, issued: Fact, quantity: float) -> tuple[float, float, float]:
    """Give how much of a goods issue is new as demand, to the stock, and for repair."""
    books, key = part.state.books, (quantity, issued.work_order, part.now)
    demanded, taken = (pairing.pair(each, *key) for each in (books.swaps.demand, books.swaps.stock))
    removed = pairing.pair(books.swaps.repair, *key) if part.rules.repairer else 0
    books.swaps.under_way += max(0, int(demanded - taken))
    return exact(quantity - demanded), exact(quantity - taken), exact(quantity - removed)


def unpair_issue(part: LivePart, returned: Fact, quantity: float) -> None:
    """Stop waiting for the installation of what has come back to the store."""
    swaps = part.state.books.swaps
    for unpaired in (swaps.demand, swaps.stock, swaps.repair):
        pairing.take(unpaired, -quantity, returned.work_order, part.now)


def is_demand_booked(part: LivePart, fact: Fact) -> bool:
    return pairing.pair(part.state.books.swaps.demand, -1, fact.work_order, part.now) > 0


def is_unit_taken(part: LivePart, installation: Fact) -> bool:
    return pairing.pair(part.state.books.swaps.stock, -1, installation.work_order, part.now) > 0


def is_repair_booked(part: LivePart, removal: Fact) -> bool:
    unpaired = part.state.books.swaps.repair
    return bool(part.rules.repairer and pairing.pair(unpaired, -1, removal.work_order, part.now))


def forget_installations(part: LivePart) -> None:
    """Let goods issues that are yet to come take stock: the ERP's figure still holds the units."""
    swaps = part.state.books.swaps
    swaps.stock = [each for each in swaps.stock if each[2] > 0]


def limit_under_way(part: LivePart) -> None:
    books = part.state.books
    if books.swaps.under_way:
        issued = sum(quantity for _, _, quantity in books.swaps.stock if quantity > 0)
        books.swaps.under_way = min(books.swaps.under_way, books.waiting_machines, int(issued))
