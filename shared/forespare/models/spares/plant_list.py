"""A plant's parts as a parts list, for a planner to change in a spreadsheet and plan from."""

import statistics
from collections.abc import Iterable

from forespare.models.spares.plan_proposal import why_not_levelled
from forespare.models.spares.plant_parts import why_not_planned
from forespare.models.spares.plant_study import DemandRecord
from forespare.models.spares.report import Rows
from forespare.plant.durations import DAY, YEAR

_SHORTEST_LOG = YEAR / 2
_COLUMNS = [
    *("part", "description", "price", "lead_time_days", "demand_per_year", "variance_to_mean"),
    *("current_stock", "pack_size", "minimum_order", "emergency_cost", "order_cost"),
    "costs.holding_rate",
]


def plant_list(records: Iterable[DemandRecord]) -> Rows:
    """What the plant does not know is left empty. Demand is the log's, from half a year on."""
    records = list(records)
    first = min((each.first for each in records if each.first is not None), default=0.0)
    last = max((each.last for each in records if each.last is not None), default=0.0)
    rows: list[list[object]] = []
    for record in records:
        policy = record.policy
        if not policy or why_not_levelled(policy):
            continue
        part = policy.part
        demand = policy.get("spares.demand_per_year"), policy.get("spares.variance_to_mean")
        if first and last - first >= _SHORTEST_LOG and not why_not_planned(policy):
            demand = _demand(record, first, last)
        days = round(policy.seconds(part.lead_time) / DAY, 2) if part.lead_time else None
        packs = (part.ordering.multiple, part.ordering.minimum)
        rows.append(
            [
                *(record.part, part.description, part.price, days, *demand),
                max(0, int(record.on_hand)),
                *(size if size and size == int(size) else None for size in packs),
                *(policy.get("spares.emergency_cost"), policy.get("spares.order_cost")),
                policy.get("costs.holding_rate") or None,
            ]
        )
    return _COLUMNS, rows


def _demand(record: DemandRecord, first: float, last: float) -> tuple[float, float]:
    """Give the units a year, and how lumpy the months are: a mean alone would promise too much."""
    months = [0.0] * round(12 * (last - first) / YEAR)
    for time, units in record.demands:
        at = int(len(months) * (time - first) / (last - first))
        months[min(max(at, 0), len(months) - 1)] += units
    if sum(months) <= 0:
        return 0, 1
    lumpiness = statistics.variance(months) / statistics.fmean(months)
    return round(sum(months) * YEAR / (last - first), 2), round(max(1, lumpiness), 2)
