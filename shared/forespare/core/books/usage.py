"""A machine's counts of use, by time, so that any fact can be placed among them."""

from bisect import insort
from operator import itemgetter

from forespare.core.part import LivePart
from forespare.core.state import Machine

PAGE = 25


def add(part: LivePart, name: str, machine: Machine, time: float, units: float) -> None:
    """Enter a count, or with negative units take one back. No fact on the machine may be later."""
    counts = machine.recent_usage
    while machine.usage_pages and time < counts[0][0]:
        machine.usage_pages -= 1
        counts[:0] = part.usage.edit(_page(name, machine.usage_pages)).counts
    insort(counts, (time, units), key=itemgetter(0))
    while len(counts) > 2 * PAGE:
        part.usage.edit(_page(name, machine.usage_pages)).counts = counts[:PAGE]
        machine.usage_pages += 1
        del counts[:PAGE]
    # Rounded, so that sums do not depend on the order of arrival.
    machine.used = round(machine.used + units, 6)
    machine.wear.units = round(machine.wear.units + units, 6)


def after(part: LivePart, name: str, machine: Machine, time: float) -> float:
    """Sum the use that is dated after `time`."""
    counts, page, total = machine.recent_usage, machine.usage_pages, 0.0
    while counts and counts[-1][0] > time:
        total += sum(units for counted_at, units in counts if counted_at > time)
        page -= 1
        counts = part.usage.read(_page(name, page)).counts if page >= 0 else []
    return round(total, 6)


def _page(name: str, number: int) -> str:
    return f"{name}\x1f{number}"
