"""A machine's counts of use, by time, so that any fact can be placed among them."""

from bisect import bisect_right, insort
from operator import attrgetter, itemgetter

from forespare.core.part import LivePart
from forespare.core.state import Machine, MeterReading
from forespare.events.meters import read_meter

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


def copy(part: LivePart, name: str, new_name: str) -> None:
    """Give a position that is new all that its machine has counted."""
    machine, new = part.machines.edit(name), part.machines.edit(new_name)
    new.recent_usage, new.usage_pages = list(machine.recent_usage), machine.usage_pages
    new.used = new.wear.units = machine.used
    for page in range(machine.usage_pages):
        counts = part.usage.read(_page(name, page)).counts
        part.usage.edit(_page(new_name, page)).counts = list(counts)


def meter_of(name: str) -> str:
    """Name the record of a machine's latest meter readings."""
    return f"{name}\x1e"


def read_total(
    part: LivePart, name: str, time: float, total: float, *, stands: bool
) -> list[tuple[float, float]]:
    """Enter a meter's reading, or take one back. Gives each change of use, with its time."""
    meter = meter_of(name)
    latest = part.usage.edit(meter)
    readings = latest.readings
    while latest.pages and (len(readings) < 2 or time <= readings[0].time):
        latest.pages -= 1
        readings[:0] = part.usage.edit(_page(meter, latest.pages)).readings
    changes, index = [], bisect_right(readings, time, key=attrgetter("time"))
    if stands:
        readings.insert(index, MeterReading(time, total))
    elif same := [
        at for at in range(index) if (readings[at].time, readings[at].total) == (time, total)
    ]:
        index = same[-1]
        changes.append((time, -readings.pop(index).units))
    state = readings[index - 1].after if index else None
    for reading in readings[index:]:
        units, state = read_meter(state, reading.total)
        changes.append((reading.time, round(units - reading.units, 6)))
        reading.units, reading.after = units, state
    while len(readings) > 2 * PAGE:
        part.usage.edit(_page(meter, latest.pages)).readings = readings[:PAGE]
        latest.pages += 1
        del readings[:PAGE]
    return [change for change in changes if change[1]]
