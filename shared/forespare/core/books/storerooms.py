"""Where the stock lies: by storeroom, and by superseded number.

What moves with no storeroom named is kept as unplaced, and may be negative. A storeroom's count
first settles that, so the plant's total is right whichever movements name their storeroom.
"""

from collections.abc import Mapping
from datetime import time

from forespare.core.part import LivePart
from forespare.core.state import NEVER, Room, Stock
from forespare.events.near_misses import KnownNames
from forespare.plant.amounts import exact

UNPLACED = ""
MAX_STOREROOMS = 200


def add(part: LivePart, storeroom: str | None, quantity: float, number: str | None = None) -> None:
    """Move stock in, or with a negative quantity out, under the fact's own part number."""
    stock = part.state.books.stock
    number = part.entry.subject if number is None else number
    if stock.rooms or storeroom or number:
        room = _room(part, number, storeroom)
        room.quantity, room.moved_at = exact(room.quantity + quantity), part.now
    stock.on_hand = exact(stock.on_hand + quantity)


def take(part: LivePart, storeroom: str | None, quantity: float) -> None:
    """Move stock out. What the fact's number lacks comes from those that can stand in for it."""
    stock, own = part.state.books.stock, part.entry.subject
    if len(stock.rooms) > 1 or (stock.rooms and own):
        lacking = exact(quantity - max(0, total(stock, own)))
        for number in sorted(stock.rooms.keys() - {own}):
            if (share := min(lacking, total(stock, number))) > 0:
                add(part, storeroom if storeroom in stock.rooms[number] else None, -share, number)
                quantity, lacking = exact(quantity - share), exact(lacking - share)
    add(part, storeroom, -quantity)


def count(part: LivePart, storeroom: str | None, counted: float) -> float | None:
    """Set stock to a count. Gives the books' figure if it belies an earlier count."""
    stock, number = part.state.books.stock, part.entry.subject
    if not (stock.rooms or storeroom or number):
        was, was_counted = stock.on_hand, NEVER < stock.counted_at < part.now
        stock.on_hand, stock.counted_at = counted, part.now
        return was if was_counted and was != counted else None
    room, unplaced = _room(part, number, storeroom), _room(part, number, None)
    rooms, before = stock.rooms[number], total(stock, number)
    was_counted = max(room.counted_at, unplaced.counted_at) > NEVER and room.counted_at < part.now
    room.counted_at = stock.counted_at = part.now
    if room is unplaced:
        for each in rooms.values() if not counted else ():
            each.quantity = 0
        unplaced.quantity = exact(unplaced.quantity + counted - total(stock, number))
    else:
        _settle(room, rooms, counted)
    lost = exact(before - total(stock, number))
    stock.on_hand = exact(stock.on_hand - lost)
    return exact(counted + lost) if was_counted and lost else None


def restate(part: LivePart, levels: Mapping[str | None, float]) -> float:
    """Set all the stock under the fact's number, storeroom by storeroom. Gives what it was."""
    stock, number = part.state.books.stock, part.entry.subject
    before = stock.on_hand
    if stock.rooms or number or any(levels):
        for storeroom in (None, *levels):
            _room(part, number, storeroom)
        before = total(stock, number)
        for room in stock.rooms[number].values():
            room.quantity, room.counted_at = 0, part.now
    stock.on_hand, stock.counted_at = exact(stock.on_hand - before), part.now
    for storeroom, quantity in levels.items():
        add(part, storeroom, quantity)
    return before


def total(stock: Stock, number: str) -> float:
    return exact(sum(room.quantity for room in stock.rooms.get(number, {}).values()))


def available(part: LivePart, storeroom: str) -> float:
    """The most that a storeroom can hold, as it may have all that is unplaced."""
    room, unplaced = (_room(part, part.entry.subject, each) for each in (storeroom, None))
    return exact(room.quantity + max(0, unplaced.quantity))


def holdings(stock: Stock) -> list[tuple[str, str, float]]:
    """List each number, storeroom and quantity but zeros: old numbers first, then the fullest."""
    rows = [
        (number, name, room.quantity)
        for number, rooms in stock.rooms.items()
        for name, room in rooms.items()
        if room.quantity
    ]
    return sorted(rows, key=lambda row: (not row[0], -row[2], row[:2]))


def is_in_the_count(part: LivePart, storeroom: str | None) -> bool:
    """Whether a movement shares a count's instant. Midnight is no instant but a bare date."""
    stock = part.state.books.stock
    if part.now != stock.counted_at or part.rules.calendar.local(part.now).time() == time():
        return False
    rooms = stock.rooms.get(part.entry.subject, {})
    counted = (rooms[name].counted_at for name in (UNPLACED, storeroom) if name and name in rooms)
    is_whole = UNPLACED in rooms and rooms[UNPLACED].counted_at == part.now
    return is_whole or part.now in counted or not (stock.rooms or part.entry.subject)


def _settle(room: Room, rooms: dict[str, Room], counted: float) -> None:
    unplaced, more = rooms[UNPLACED], exact(counted - room.quantity)
    room.quantity = counted
    explained = max(0, min(more, unplaced.quantity)) + min(0, max(more, unplaced.quantity))
    named = [each for each in rooms.values() if each is not unplaced]
    elsewhere = sum(max(0, each.quantity) for each in named if each.counted_at < unplaced.moved_at)
    unplaced.quantity = exact(max(unplaced.quantity - explained, -elsewhere))
    is_all_counted = all(each.counted_at >= unplaced.moved_at for each in named)
    if is_all_counted and unplaced.counted_at == NEVER:  # no other place is known to exist
        unplaced.quantity = 0


def _room(part: LivePart, number: str, storeroom: str | None) -> Room:
    stock = part.state.books.stock
    if not stock.rooms:
        stock.rooms[""] = {UNPLACED: Room(stock.on_hand, stock.counted_at, part.state.books.until)}
    rooms = stock.rooms.setdefault(number, {UNPLACED: Room()})
    name = storeroom or UNPLACED
    if name not in rooms:
        if len(rooms) > MAX_STOREROOMS:
            sentence = f"'{name}' is not kept apart: {part.name} is in {MAX_STOREROOMS} storerooms."
            part.doubt("unknown_storeroom", sentence, storeroom=name)
            return rooms[UNPLACED]
        if near := KnownNames(filter(None, rooms)).near(name):
            sentence = f"'{name}' counts as a storeroom of its own. Did you mean '{near[0]}'?"
            part.doubt("unknown_storeroom", sentence, storeroom=name, meant=near[0])
        rooms[name] = Room()
    return rooms[name]
