"""The history as it will be loaded: each part's opening stock, its movements, and today's lists."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from hashlib import blake2b
from itertools import accumulate

import msgspec

from forespare.events.parsing import make_event
from forespare.plant.amounts import exact
from forespare.setup.conversion import Converted, Entry
from forespare.sync.reader import OrderLine, StockLevel

SOURCE = "setup"
_NOT_IN_THE_EXPORTS = "Set-up: a movement that the exports lack"


@dataclass(slots=True)
class Today:
    """What the lists say of one part. A time of None means that no list speaks for it."""

    counted: datetime | None = None
    levels: list[StockLevel] = field(default_factory=list)
    ordered: datetime | None = None
    lines: list[OrderLine] = field(default_factory=list)


@dataclass(slots=True)
class History:
    bodies: list[bytes] = field(default_factory=list)
    """In time order."""
    stock: dict[str, tuple[float, float]] = field(default_factory=dict)
    """On hand and on order at the end, for each part whose stock is known."""
    opening: dict[str, float] = field(default_factory=dict)
    """For each part whose movements add up."""
    uneven: list[str] = field(default_factory=list)
    """The parts whose stock would have been negative at some time."""


def todays_lists(converted: Converted, parts: Collection[str]) -> dict[str, Today]:
    today = {part: Today() for part in parts}
    for snapshot in converted.lists:
        spoken_for = today.keys() if snapshot.is_complete else snapshot.parts & today.keys()
        for part in spoken_for - snapshot.unsure:
            if snapshot.kind == "stock":
                today[part].counted = snapshot.as_of
            else:
                today[part].ordered = snapshot.as_of
        for _, record in snapshot.rows:
            if isinstance(record, StockLevel):
                today[record.material].levels.append(record)
            else:
                today[record.material].lines.append(record)
    return today


def assemble(
    converted: Converted, today: dict[str, Today], as_of: datetime, *, has_receipts: bool
) -> History:
    """Work each part's opening stock out backwards from today's."""
    every = [each for entries in converted.entries.values() for each in entries if each.change]
    start = min((each.time for each in every), default=as_of.timestamp()) - 1
    history, timed = History(), list[tuple[float, bytes]]()
    for part in sorted(today):
        ledger = _Ledger(part, today[part], converted.entries.get(part, []), as_of)
        timed += ledger.events(start, history, has_receipts=has_receipts)
    timed.sort(key=lambda each: each[0])
    history.bodies = [body for _, body in timed]
    return history


class _Ledger:
    """One part's events, in the order in which they are to be booked."""

    def __init__(self, part: str, today: Today, entries: list[Entry], as_of: datetime) -> None:
        self._part, self._today, self._as_of = part, today, as_of
        # At one instant, as on a bare date, goods come in before they go out to a machine.
        self._entries = sorted(
            entries, key=lambda e: (e.time, 0 if e.change > 0 else 1 if e.change else 2)
        )
        self._until = (today.counted or as_of).timestamp()
        self._moves = [each for each in self._entries if each.change and each.time <= self._until]
        self._rooms = defaultdict[str | None, float](int)
        for level in today.levels:
            self._rooms[level.storeroom] += level.quantity
        self._listed = exact(sum(self._rooms.values()))
        self._made = 0

    def events(
        self, start: float, history: History, *, has_receipts: bool
    ) -> list[tuple[float, bytes]]:
        today, found = self._today, list[tuple[float, bytes]]()
        opening = exact(self._listed - sum(each.change for each in self._moves))
        patches: dict[int, tuple[float, float]] = {}
        if self._moves:
            if has_receipts and today.counted:
                patches = self._patches(opening)
                if patches:
                    history.uneven.append(self._part)
                else:
                    history.opening[self._part] = opening
            else:  # nothing shows how the stock went, so it stays where it is today
                opening = max(0, self._listed) if today.counted else 0
                patches = {id(e): (max(0, -e.change), min(0, -e.change)) for e in self._moves}
            found += self._opening(start, max(0, opening), by_room=not patches)
        for entry in self._entries:
            before, after = patches.get(id(entry), (0, 0))
            found += [self._patch(entry, before)] if before else []
            found.append((entry.time, entry.body))
            found += [self._patch(entry, after)] if after else []
        found += self._lists()
        if today.counted:
            later = sum(each.change for each in self._entries if each.time > self._until)
            on_order = exact(sum(each.open or 0 for each in today.lines))
            history.stock[self._part] = (exact(self._listed + later), on_order)
        return found

    def _patches(self, opening: float) -> dict[int, tuple[float, float]]:
        """Lend stock from the first movement that it would not cover until the last.

        Gives the adjustments before and after those two movements, by their identity.
        """
        levels = list(accumulate((each.change for each in self._moves), initial=opening))
        short = [place for place, level in enumerate(levels) if exact(level) < 0]
        if not short:
            return {}
        lent, first = exact(-min(levels)), max(0, short[0] - 1)
        patches = {id(self._moves[first]): (exact(lent + min(0, opening)), 0.0)}
        if short[-1] < len(self._moves):  # else today's list sets it right
            last = id(self._moves[short[-1]])
            patches[last] = (patches.get(last, (0, 0))[0], -lent)
        return patches

    def _opening(
        self, start: float, total: float, *, by_room: bool
    ) -> Iterator[tuple[float, bytes]]:
        """A receipt that is reversed may itself be older than the export."""
        received, older = defaultdict[str, float](int), defaultdict[str, float](int)
        rooms = self._rooms.copy()
        for each in self._moves:
            rooms[each.storeroom] -= each.change
            if each.order:
                received[each.order] = exact(received[each.order] + each.change)
                older[each.order] = max(older[each.order], -received[each.order])
        for order, quantity in older.items():
            if quantity:
                data = {"order": order, "quantity": quantity, "note": _NOT_IN_THE_EXPORTS}
                yield self._event("order.received", start - 1, data)
        is_placed = by_room and any(each.storeroom for each in self._moves)
        if self._today.counted:
            yield self._stock_list(start, rooms if is_placed else {None: total})

    def _lists(self) -> Iterator[tuple[float, bytes]]:
        today = self._today
        reopened = any(each.type == "order.returned" for each in self._entries)
        if today.lines or reopened:
            orders = [
                {"order": each.order, "line": each.line, "open": each.open, "due": each.due}
                for each in today.lines
            ]
            data = {"orders": [{k: v for k, v in each.items() if v is not None} for each in orders]}
            yield self._event("order.listed", (today.ordered or self._as_of).timestamp(), data)
        if today.counted:
            yield self._stock_list(self._until, self._rooms)

    def _stock_list(self, time: float, rooms: dict[str | None, float]) -> tuple[float, bytes]:
        levels = [
            {"on_hand": exact(quantity)} | ({"storeroom": room} if room else {})
            for room, quantity in rooms.items()
            if exact(quantity)
        ]
        return self._event("stock.listed", time, {"levels": levels})

    def _patch(self, entry: Entry, quantity: float) -> tuple[float, bytes]:
        data = {"quantity": quantity, "note": _NOT_IN_THE_EXPORTS}
        return self._event("stock.adjusted", entry.time, data)

    def _event(self, kind: str, time: float, data: Mapping[str, object]) -> tuple[float, bytes]:
        self._made += 1
        said = msgspec.json.encode([self._part, self._made, kind, time, data])
        id = blake2b(said, digest_size=12).hexdigest()
        return time, make_event(kind, self._part, time, data, source=SOURCE, id=id, history=True)
