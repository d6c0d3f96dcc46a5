"""Stock and service: the plant's totals, the parts that most need a look, and the repair groups."""

from collections.abc import Iterator
from datetime import date, datetime
from typing import Any

from prometheus_client.core import Metric
from psycopg import Connection

from forespare.store import metrics as queries
from forespare_api.metrics.families import gauge, gauges

PRESSING_PARTS = 50
RECENT_DAYS = 30

_LEVELS = {
    "backorders": "Units that are needed and not on the shelf.",
    "on_hand": "Units on the shelf.",
    "on_order": "Units on order, open suggestions included.",
    "awaiting_repair": "Units that wait for repair.",
    "in_repair": "Units in repair.",
    "expected_ok": "E[OK]: installed units that are expected to last the review period.",
    "position": "The inventory position, which reviews compare with the reorder level.",
}
_OF_PLANT = _LEVELS | {
    "fill_rate": "The share of all recorded demand that was met from the shelf.",
    "reserved": "Units reserved for planned work that is due soon enough to count.",
    "on_bench": "Units on the inspection bench.",
    "to_inspect": "Units that await inspection, on the bench or the shelf.",
    "stopped_units": "Installed units whose machine is stopped or on standby.",
    "parts": "Parts in the plant file.",
    "parts_short": "Parts that have backorders.",
    "stock_value": "Units on the shelf times their price, in the plant's currency.",
}
_OF_PART = _LEVELS | {
    "fill_rate": _OF_PLANT["fill_rate"],
    "reorder_level": "A review orders at or below this position.",
}
_OF_GROUP = {
    "backorders": "Units that are needed and not on the shelf.",
    "mean_backorders": "Backorders, averaged over all recorded time.",
    "backorder_duration_seconds": "The mean wait of demand that the shelf did not meet; 0 if none.",
    "fill_rate": "The share of demand that was met from the shelf.",
    "minrate": "The share of time at or above the minimum level, weighted by each part's demand.",
    "on_time_share": "The share of finished repairs with a due date that met it.",
    "in_repair": "Units on the benches.",
    "queue_jobs": "Jobs that wait for a bench, held ones included.",
    "held_jobs": "Waiting jobs that are on hold.",
    "late_jobs": "Waiting jobs that are past their due date.",
    "longest_wait_seconds": "How long the oldest waiting job has waited.",
}


def plant_metrics(connection: Connection, totals: dict[str, Any], today: date) -> Iterator[Metric]:
    for name, meaning in _OF_PLANT.items():
        yield gauge(name, meaning, totals[name])
    recent = queries.recent_fill_rate(connection, today, RECENT_DAYS)
    yield gauge("recent_fill_rate", f"The fill rate of the last {RECENT_DAYS} days.", recent)


def part_metrics(connection: Connection) -> Iterator[Metric]:
    """Yield the levels of the parts with most backorders, then of those nearest to reordering."""
    parts = queries.pressing_parts(connection, _OF_PART, PRESSING_PARTS)
    for name, meaning in _OF_PART.items():
        yield gauges(
            f"part_{name}",
            f"{meaning} Of the {PRESSING_PARTS} most pressing parts.",
            "part",
            {part["part"]: part[name] for part in parts},
        )


def shop_metrics(connection: Connection, now: datetime) -> Iterator[Metric]:
    groups = queries.repair_groups(connection, now)
    for name, meaning in _OF_GROUP.items():
        values = {group["repair_group"]: group[name] for group in groups}
        yield gauges(f"shop_{name}", meaning, "group", values)
