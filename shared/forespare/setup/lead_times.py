"""Lead times as the receipts show them.

An order's date comes from the list of orders if that has it. Otherwise the part's min and max give
it: the moment at which the position was at or below the min, and short of the max by just what was
delivered. An order that they do not explain so is left out.
"""

import statistics
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import tzinfo

from forespare.plant.amounts import exact
from forespare.plant.durations import DAY
from forespare.setup.conversion import Entry
from forespare.setup.groups import TableGroup
from forespare.setup.part_lists import ON_ORDER
from forespare.sync.reader import OrderLine, PartMaster

FEWEST_RECEIPTS = 3
_LATEST = 10
"""Only so many receipts count, as suppliers change."""
_EXPLAINED = 0.6
"""With a smaller share of its orders explained, a part was not ordered by today's min and max."""


@dataclass(frozen=True, slots=True)
class LeadTime:
    days: int
    receipts: int


def order_dates(groups: Sequence[TableGroup], zone: tzinfo) -> dict[tuple[str, str], float]:
    """By part and order."""
    return {
        (part, order): day.replace(tzinfo=zone).timestamp()
        for group in groups
        for part, order, day in zip(
            group.parts(), group.names("order"), group.moments("ordered_on"), strict=True
        )
        if day
    }


def measure_lead_time(
    master: PartMaster,
    entries: Sequence[Entry],
    opening: float | None,
    open_lines: Sequence[OrderLine],
    dates: Mapping[tuple[str, str], float],
) -> LeadTime | None:
    """`opening` is None if the part's movements do not add up."""
    arrived: dict[str, float] = {}
    for each in entries:
        if each.order and each.change > 0:
            arrived.setdefault(each.order, each.time)
    if len(arrived) < FEWEST_RECEIPTS:
        return None
    placed = {order: dates[key] for order in arrived if (key := (master.material, order)) in dates}
    if len(placed) < FEWEST_RECEIPTS and opening is not None:
        inferred = dict(infer_order_times(master, entries, opening, open_lines))
        if len(inferred.keys() & arrived.keys()) >= _EXPLAINED * len(arrived):
            placed = inferred | placed
    waits = [
        time // DAY - placed[order] // DAY for order, time in arrived.items() if order in placed
    ]
    waits = [each for each in waits if each >= 0][-_LATEST:]
    if len(waits) < FEWEST_RECEIPTS:
        return None
    return LeadTime(max(1, round(statistics.median(waits))), len(waits))


def infer_order_times(
    master: PartMaster, entries: Sequence[Entry], opening: float, open_lines: Sequence[OrderLine]
) -> Iterator[tuple[str, float]]:
    """Give each order that the min and max explain, with the time of the movement behind it."""
    low, top = master.reorder_level, master.order_up_to
    if low is None or not (top or master.order_quantity):
        return
    sizes, first_seen = defaultdict[str, float](int), dict[str, float]()
    for each in entries:
        if each.order:
            sizes[each.order] += each.change
            first_seen.setdefault(each.order, each.time)
    for line in open_lines:
        sizes[line.order] += line.open or 0
    uses = [each for each in entries if each.change and not each.order]
    position, place = opening, 0
    for order in sorted(sizes, key=lambda name: (name == ON_ORDER, len(name), name)):
        size, level = exact(sizes[order]), position
        for step in range(place, len(uses)):
            if uses[step].time > first_seen.get(order, float("inf")):
                break
            level = exact(level + uses[step].change)
            is_low = level < low if master.orders_below and low else level <= low
            if is_low and (exact(top - level) if top else master.order_quantity) == size:
                yield order, uses[step].time
                position, place = level, step + 1
                break
            if level < low - 2 * size - 1:
                break
        position += size
