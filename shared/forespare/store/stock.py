"""Where a part's stock lies, and what is reserved of it."""

from dataclasses import dataclass
from datetime import datetime

from forespare.core.books import storerooms
from forespare.core.state import PartState
from forespare.plant.amounts import Amount
from forespare.store.engine.part_rows import to_datetime


@dataclass(frozen=True, slots=True)
class Holding:
    """`number` is a superseded one. With no `storeroom`, the stock is unplaced."""

    number: str | None
    storeroom: str | None
    on_hand: Amount


@dataclass(frozen=True, slots=True)
class ReservationView:
    reservation: str
    quantity: Amount
    due: datetime | None


def holdings(state: PartState) -> list[Holding]:
    stock = state.books.stock
    rows = storerooms.holdings(stock) if stock.rooms else [("", "", stock.on_hand)]
    return [Holding(number or None, room or None, held) for number, room, held in rows if held]


def known_storerooms(state: PartState) -> list[str]:
    return sorted({name for rooms in state.books.stock.rooms.values() for name in rooms if name})


def reservations(state: PartState) -> list[ReservationView]:
    """List what is still to be issued, the earliest due first."""
    by_due = sorted(state.books.reservations.items(), key=lambda each: (each[1][1], each[0]))
    return [ReservationView(name, quantity, to_datetime(due)) for name, (quantity, due) in by_due]
