"""What the ledgers say of a period: stock held, service, replacements and deliveries."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import msgspec

from forespare.core.state import NEVER, Before, Books, Entry
from forespare.events.types import PREFIX

_decode_before = msgspec.msgpack.Decoder(Before).decode
_decode_books = msgspec.msgpack.Decoder(Books).decode


@dataclass(slots=True)
class PeriodTotals:
    """Sums over all parts from just after `start` up to `end`. Money is at today's prices."""

    start: float
    end: float
    closing_value: float = 0.0
    value_seconds: float = 0.0
    stocked_seconds: float = 0.0
    empty_seconds: float = 0.0
    """Of the parts that are meant to be in stock."""
    issues: int = 0
    issues_filled: int = 0
    units: float = 0.0
    units_filled: float = 0.0
    value: float = 0.0
    value_filled: float = 0.0
    failures: int = 0
    planned: int = 0
    deliveries: int = 0
    first_movement: float | None = None

    def hold(self, since: float, until: float, on_hand: float, price: float, stocked: bool) -> None:
        """Add a spell in which a part's stock stood still."""
        seconds = max(0.0, min(until, self.end) - max(since, self.start))
        self.value_seconds += seconds * max(on_hand, 0) * price
        if stocked:
            self.stocked_seconds += seconds
            self.empty_seconds += seconds if on_hand <= 0 else 0.0
        if since <= self.end < until:
            self.closing_value += max(on_hand, 0) * price

    def count(self, entry: Entry, price: float) -> None:
        kind, (asked, filled, _) = entry.type.removeprefix(PREFIX), entry.served
        self.units, self.units_filled = self.units + asked, self.units_filled + filled
        self.value += asked * price
        self.value_filled += filled * price
        if asked > 0:
            self.issues += 1
            self.issues_filled += filled >= asked
        if kind == "part.removed":
            reason = msgspec.json.decode(entry.data).get("reason")
            self.failures += reason == "failed"
            self.planned += reason in ("preventive", "worn")
        self.deliveries += kind == "order.received"
        if kind in ("stock.issued", "order.received"):
            self.first_movement = min(self.first_movement or entry.time, entry.time)


def add_part(
    periods: Sequence[PeriodTotals],
    ledger: Iterable[Entry],
    *,
    on_hand: float,
    price: float,
    stocked: bool,
) -> None:
    """Add a part's facts since the first period began, given its stock after the last of them.

    Before its first count, a part is taken to have held what that count found.
    """
    since = NEVER
    for entry in ledger:
        stock = _decode_books(_decode_before(entry.before).books).stock
        if stock.counted_at > NEVER:
            for period in periods:
                period.hold(since, entry.time, stock.on_hand, price, stocked)
            since = entry.time
        for period in periods:
            if period.start < entry.time <= period.end:
                period.count(entry, price)
    for period in periods:
        period.hold(since, float("inf"), on_hand, price, stocked)
