"""Demand, deliveries and repairs, as the log shows them."""

from collections import defaultdict, deque
from dataclasses import dataclass, field

from forespare.plant.durations import DAY
from forespare_policy.part_log import PartLog

_MOST_UNITS_AT_ONCE = 1000


@dataclass(slots=True)
class Durations:
    """In days: of those that ended, and so far of those under way."""

    ended: list[float] = field(default_factory=list)
    unfinished: list[float] = field(default_factory=list)


def demands(log: PartLog, since: float) -> list[tuple[float, float]]:
    """Days after `since`, and units. A part that is swapped is one demand, at its removal."""
    found: list[tuple[float, float]] = []
    for instant, kind, data in log.facts:
        is_swap = kind == "part.removed" and data.needs_part and data.to != "stock"
        if instant >= since and (is_swap or kind == "stock.issued"):
            found.append(((instant - since) / DAY, 1 if is_swap else data.quantity))
    return found


def lead_times(log: PartLog, since: float) -> Durations:
    """From an order's first placing to its deliveries, weighted by their size."""
    placed: dict[str, float] = {}
    received: dict[str, list[tuple[float, int]]] = defaultdict(list)
    cancelled: set[str] = set()
    for instant, kind, data in log.facts:
        if kind == "order.placed":
            placed.setdefault(data.order, instant)
        elif kind == "order.received" and data.order in placed:
            received[data.order].append((instant - placed[data.order], data.quantity))
        elif kind == "order.cancelled":
            cancelled.add(data.order)
    durations = Durations()
    for order, start in placed.items():
        if start >= since and (lines := received.get(order)):
            waited = sum(seconds * units for seconds, units in lines)
            durations.ended.append(waited / sum(units for _, units in lines) / DAY)
        elif start >= since and order not in cancelled:
            durations.unfinished.append((log.until - start) / DAY)
    return durations


def repair_times(log: PartLog, since: float) -> Durations:
    """From start to back on hand. Units with no serial leave in turn, which keeps the mean."""
    on_bench: dict[str | None, deque[float]] = defaultdict(deque)
    durations = Durations()
    for instant, kind, data in log.facts:
        if not kind.startswith("repair."):
            continue
        units = min(data.quantity or 1, _MOST_UNITS_AT_ONCE)
        if kind == "repair.started":
            if data.serial:
                on_bench[data.serial].clear()
            on_bench[data.serial].extend([instant] * units)
            continue
        starts = on_bench[data.serial] or on_bench[None]
        for _ in range(min(units, len(starts))):
            if (start := starts.popleft()) >= since and kind == "repair.finished":
                durations.ended.append((instant - start) / DAY)
    under_way = (start for starts in on_bench.values() for start in starts if start >= since)
    durations.unfinished = [(log.until - start) / DAY for start in under_way]
    return durations
