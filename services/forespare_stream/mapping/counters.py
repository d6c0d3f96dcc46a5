"""A counter's reports as a meter's readings: which come too late, and which have rolled over."""

from forespare.core.intake import CLOCK_SKEW
from forespare.events.meters import Meter, read_meter
from forespare.plant.mqtt import TopicRule
from forespare.store.mqtt import Total


def is_late(last: Total, total: float, time: float) -> bool:
    """Whether a report is a repeat, or overtaken by one that has already counted its units.

    A higher total that only the last report overtakes is not: the last was dated ahead.
    """
    if total > last.total and time > last.time_before:
        return False
    return (time, total) <= (last.time, last.total if last.low is None else last.low)


def advance(
    rule: TopicRule, last: Total | None, total: float, time: float, now: float
) -> tuple[float, Total]:
    """Give the units that a report adds, and what to remember of it."""
    if last is None:
        return 0.0, Total(total, time)
    meter = Meter(last.total, last.low)
    if rule.rolls_over_at and _has_rolled_over(rule, rule.rolls_over_at, last.total, total):
        meter = Meter(min(0.0, last.total - rule.rolls_over_at))
    units, meter = read_meter(meter, total)
    was_ahead = last.time > min(time, now + CLOCK_SKEW)
    return units, Total(meter.total, time, meter.low, last.time_before if was_ahead else last.time)


def _has_rolled_over(rule: TopicRule, top: float, last: float, total: float) -> bool:
    """Whether the way over the top is short enough to believe. A 0 may be a glitch, and waits."""
    longest = min(rule.max_step, top / 2) if rule.max_step else top / 4
    return 0 < total < last and top - last + total <= longest
