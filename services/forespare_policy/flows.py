"""Demand, deliveries and repairs, as the log shows them."""

from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass, field

from forespare.core.call_offs import call_offs
from forespare.models.standing_events import net_demands
from forespare.plant.durations import DAY, Span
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


def _days_between(log: PartLog, key: str) -> Callable[[float, float], float]:
    """Measure as the key is stated. Worked time is given as the days of ordinary weeks."""
    span, working = log.policy.get(key), log.policy.working
    if span is None or not span.is_worked or log.policy.group:
        return lambda start, end: (end - start) / DAY

    def days(start: float, end: float) -> float:
        shifts = working.in_shifts(working.worked(end) - working.worked(start))
        return working.seconds(Span(shifts, "shifts")) / DAY

    return days


def lead_times(log: PartLog, since: float) -> Durations:
    """From each line's or call-off's first placing to its deliveries, weighted by their size."""
    durations, days = Durations(), _days_between(log, "lead_time")
    for each in call_offs(log.facts):
        if each.start >= since and each.deliveries:
            waited = sum(days(each.start, at) * units for at, units in each.deliveries)
            durations.ended.append(waited / each.received)
        elif each.start >= since and not each.is_cancelled:
            durations.unfinished.append(days(each.start, log.until))
    return durations


def repair_times(log: PartLog, since: float) -> Durations:
    """From start to back on hand. Units with no serial leave in turn, which keeps the mean."""
    on_bench: dict[str | None, deque[float]] = defaultdict(deque)
    durations, days = Durations(), _days_between(log, "repair.lead_time")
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
                durations.ended.append(days(start, instant))
    under_way = (start for starts in on_bench.values() for start in starts if start >= since)
    durations.unfinished = [days(start, log.until) for start in under_way]
    return durations
