"""Where a part's stock lies, and what is reserved of it."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime

from psycopg import Connection

from forespare.core.books import storerooms
from forespare.core.state import PartState
from forespare.plant.amounts import Amount, exact
from forespare.store.engine.part_rows import to_datetime
from forespare.store.engine.stored_part import decode_state


@dataclass(frozen=True, slots=True)
class Holding:
    """`number` is a superseded one. With no `storeroom`, the stock is unplaced."""

    number: str | None
    storeroom: str | None
    on_hand: Amount


@dataclass(frozen=True, slots=True)
class Storerooms:
    """What each storeroom holds of a part under any of its numbers, the fullest first."""

    held: dict[str, Amount]
    unplaced: Amount

    @property
    def usual(self) -> str | None:
        """The fullest storeroom, unless more than it holds is unplaced."""
        fullest = next(iter(self.held), None)
        return None if fullest and self.unplaced > max(0, self.held[fullest]) else fullest

    @property
    def only(self) -> str | None:
        """The storeroom that has all the stock, if the part has just one."""
        return self.usual if len(self.held) == 1 and self.unplaced <= 0 else None


@dataclass(frozen=True, slots=True)
class ReservationView:
    reservation: str
    quantity: Amount
    due: datetime | None


def holdings(state: PartState) -> list[Holding]:
    stock = state.books.stock
    rows = storerooms.holdings(stock) if stock.rooms else [("", "", stock.on_hand)]
    return [Holding(number or None, room or None, held) for number, room, held in rows if held]


def storerooms_of(state: PartState) -> Storerooms:
    held: dict[str, Amount] = defaultdict(int)
    for rooms in state.books.stock.rooms.values():
        for name, room in rooms.items():
            held[name] = exact(held[name] + room.quantity)
    unplaced = held.pop(storerooms.UNPLACED, 0)
    return Storerooms(dict(sorted(held.items(), key=lambda each: (-each[1], each[0]))), unplaced)


def read_storerooms(connection: Connection, parts: Collection[str]) -> dict[str, Storerooms]:
    query = "SELECT part, state FROM parts WHERE part = ANY(%s) ORDER BY part"
    rows = connection.execute(query, [list(parts)], prepare=False)
    return {part: storerooms_of(decode_state(state)) for part, state in rows}


def reservations(state: PartState) -> list[ReservationView]:
    """List what is still to be issued, the earliest due first."""
    by_due = sorted(state.books.reservations.items(), key=lambda each: (each[1][1], each[0]))
    return [ReservationView(name, quantity, to_datetime(due)) for name, (quantity, due) in by_due]
