"""A plant's parts as a parts list, for a planner to change in a spreadsheet and plan from."""

from collections.abc import Iterable

from forespare.models.spares.plant_parts import why_not_planned
from forespare.models.spares.plant_study import DemandRecord
from forespare.models.spares.report import Rows
from forespare.plant.durations import DAY, YEAR

_SHORTEST_LOG = YEAR / 2
_COLUMNS = [
    *("part", "description", "price", "lead_time_days", "demand_per_year", "emergency_cost"),
    *("current_stock", "pack_size", "minimum_order"),
]


def plant_list(records: Iterable[DemandRecord]) -> Rows:
    """What the plant does not know is left empty. Demand is the log's mean, from half a year on."""
    records = list(records)
    first = min((each.first for each in records if each.first is not None), default=0.0)
    last = max((each.last for each in records if each.last is not None), default=0.0)
    rows: list[list[object]] = []
    for record in records:
        policy = record.policy
        if not policy or why_not_planned(policy.with_settings({"price": 0, "lead_time": "1 day"})):
            continue
        part, demand = policy.part, policy.get("spares.demand_per_year")
        if first and last - first >= _SHORTEST_LOG and part.price is not None and part.lead_time:
            demand = round(sum(units for _, units in record.demands) * YEAR / (last - first), 2)
        days = round(policy.seconds(part.lead_time) / DAY, 2) if part.lead_time else None
        packs = (part.ordering.multiple, part.ordering.minimum)
        rows.append(
            [
                *(record.part, part.description, part.price, days, demand),
                *(policy.get("spares.emergency_cost"), max(0, int(record.on_hand))),
                *(size if size and size == int(size) else None for size in packs),
            ]
        )
    return _COLUMNS, rows
