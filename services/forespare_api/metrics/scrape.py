"""One scrape: every metric from one snapshot of the database."""

import logging
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime

from prometheus_client import generate_latest
from prometheus_client.core import Metric
from prometheus_client.registry import Collector

from forespare.errors import InternalError, UnavailableError
from forespare.store import Store
from forespare.store import metrics as queries
from forespare.store.store import FAULT_SECONDS
from forespare_api.context import AppContext
from forespare_api.metrics import flow, stock
from forespare_api.metrics.families import gauge

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Reading(Collector):
    metrics: list[Metric]

    def collect(self) -> Iterable[Metric]:
        return self.metrics


def scrape(service: AppContext) -> bytes:
    """Prometheus' text format. With the database down, stored values are left out, not zeroed."""
    started = time.perf_counter()
    try:
        with service.store.guarded():
            stored = list(_stored(service.store))
    except (UnavailableError, InternalError) as error:
        log.warning("A scrape has no stored metrics. %s", error)
        stored = []
    own = [
        gauge("database_up", "1 if this scrape could read the database.", bool(stored)),
        gauge(
            "plant_file_unusable",
            "1 while the changed plant file is faulty and this replica keeps the last good one.",
            service.watcher.problem is not None,
        ),
        gauge(
            "internal_fault",
            f"1 if this replica has failed on its own work in the last {FAULT_SECONDS:g} seconds.",
            service.store.fault is not None,
        ),
        gauge("scrape_seconds", "Time taken to read the metrics.", time.perf_counter() - started),
    ]
    return generate_latest(_Reading([*own, *stored]))


def _stored(store: Store) -> Iterator[Metric]:
    with store.transaction() as connection:
        queries.begin_snapshot(connection)
        totals = queries.plant_totals(connection)
        on_event_clock = store.clock == "events"
        now = totals["latest"] if on_event_clock and totals["latest"] else datetime.now(UTC)
        yield from stock.plant_metrics(connection, totals, now.astimezone(store.zone).date())
        yield from stock.part_metrics(connection)
        if totals["shop_parts"]:
            yield from stock.shop_metrics(connection, now)
        yield from flow.metrics(connection, store.clock, totals["database_time"])
