"""Demand, deliveries and repairs, as the log shows them."""

from collections import defaultdict, deque
from dataclasses import dataclass, field

from forespare.models.standing_events import net_demands
from forespare.plant.durations import DAY
from forespare_policy.order_lines import call_offs
from forespare_policy.part_log import PartLog

_MOST_UNITS_AT_ONCE = 1000


@dataclass(slots=True)
class Durations:
    """In days: of those that ended, and so far of those under way."""

    ended: list[float] = field(default_factory=list)
    unfinished: list[float] = field(default_factory=list)


def demands(log: PartLog, since: float) -> list[tuple[float, float]]:
    """Days after `since`, and units."""
    return [((at - since) / DAY, units) for at, units in net_demands(log.facts) if at >= since]


def lead_times(log: PartLog, since: float) -> Durations:
    """From each line's or call-off's first placing to its deliveries, weighted by their size."""
    durations = Durations()
    for each in call_offs(log.facts):
        if each.start >= since and each.deliveries:
            waited = sum((at - each.start) * units for at, units in each.deliveries)
            durations.ended.append(waited / each.received / DAY)
        elif each.start >= since and not each.is_cancelled:
            durations.unfinished.append((log.until - each.start) / DAY)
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
