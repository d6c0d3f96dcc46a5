"""The plant's own repair shop, by repair group."""

from collections.abc import Iterator
from datetime import datetime

from prometheus_client.core import Metric
from psycopg import Connection

from forespare.store import metrics as queries
from forespare_api.metrics.families import gauges

_MEANINGS = {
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


def metrics(connection: Connection, now: datetime) -> Iterator[Metric]:
    groups = queries.repair_groups(connection, now)
    for name, meaning in _MEANINGS.items():
        values = {group["repair_group"]: group[name] for group in groups}
        yield gauges(f"shop_{name}", meaning, "group", values)
