"""Events in and decisions out: how many, how quickly, and what is held up."""

from collections import Counter
from collections.abc import Iterator, Mapping
from datetime import datetime
from itertools import accumulate
from typing import get_args

from prometheus_client.core import GaugeMetricFamily, HistogramMetricFamily, Metric
from psycopg import Connection

from forespare.core.clock import Clock
from forespare.decisions.outcomes import ALERTS, SUGGESTIONS, WARNINGS, Kind
from forespare.events.types import EVENT_TYPES
from forespare.events.types import PREFIX as EVENT_PREFIX
from forespare.store import (
    decisions,
    deliveries,
    proposals,
    rejected,
    sources,
    streaming,
    trends,
    troubles,
)
from forespare.store import metrics as queries
from forespare.store.mqtt import PASSED_OVER
from forespare_api.metrics.families import PREFIX, counter, counters, gauge, gauges

REVIEW_GRACE_SECONDS = 300
_SOURCES = (streaming.SOURCE, "mqtt")


def metrics(connection: Connection, clock: Clock, database_time: datetime) -> Iterator[Metric]:
    totals = trends.read_totals(connection)
    yield from _counted(totals)
    yield _latency(totals["latency"], sum(totals["latency_seconds"].values()))
    yield from _open(connection)
    silences = troubles.silence_seconds(connection)
    yield from _lag(connection, database_time, silences.get(streaming.SOURCE, 0))
    yield from _sources(connection, silences)
    yield from _deliveries(connection)
    yield from _erps(connection)
    yield from _tuning(connection)
    yield gauge(
        "reviews_overdue",
        f"Parts whose review is over {REVIEW_GRACE_SECONDS} seconds late; 0 on the event clock.",
        queries.reviews_overdue(connection, REVIEW_GRACE_SECONDS) if clock == "wall" else 0,
    )


def _counted(totals: Mapping[str, Mapping[str, float]]) -> Iterator[Metric]:
    # Series start at 0, because rate() does not see the step with which a series appears.
    by_type = dict.fromkeys(EVENT_TYPES, 0.0) | dict(totals["events"])
    yield counters(
        "events",
        "Events stored.",
        "type",
        {name.removeprefix(EVENT_PREFIX): count for name, count in by_type.items()},
    )
    yield counters(
        "decisions",
        "Decisions made.",
        "kind",
        {kind: totals["decisions"].get(kind, 0) for kind in get_args(Kind)},
    )
    yield counter(
        "duplicate_events", "Repeats, which changed nothing.", sum(totals["duplicates"].values())
    )
    yield counter("rejected_events", "Events set aside.", sum(totals["rejected"].values()))
    yield counters(
        "passed_over_records",
        "Records of mapped topics that gave no event and were not set aside.",
        "reason",
        {reason: totals["passed_over"].get(reason, 0) for reason in PASSED_OVER},
    )


def _latency(by_bucket: Mapping[str, float], seconds: float) -> Metric:
    bounds = [*map(str, trends.LATENCY_BUCKETS), "+Inf"]
    counts = accumulate(by_bucket.get(bound, 0.0) for bound in bounds)
    return HistogramMetricFamily(
        f"{PREFIX}decision_latency_seconds",
        "From the arrival of an event to the storing of its decision.",
        buckets=list(zip(bounds, counts, strict=True)),
        sum_value=seconds,
    )


def _open(connection: Connection) -> Iterator[Metric]:
    active = decisions.count_active(connection)
    for name, kinds in {"alerts": ALERTS, "suggestions": SUGGESTIONS, "warnings": WARNINGS}.items():
        yield gauges(
            f"open_{name}",
            f"{name.capitalize()} that are open, acknowledged or approved.",
            "kind",
            {kind: active.get(kind, 0) for kind in kinds},
        )
    yield gauge(
        "open_rejected_events",
        "Events set aside and not yet retried or discarded.",
        rejected.count_open(connection),
    )


def _lag(connection: Connection, now: datetime, silence: float) -> Iterator[Metric]:
    lags = streaming.read_lag(connection)
    yield gauge(
        "consumer_lag_messages",
        "Kafka messages that are not stored yet; 0 without Kafka.",
        sum(lag.messages for lag in lags),
    )
    yield gauge(
        "consumer_silence_seconds",
        "The longest time for which no worker has reported on a partition; 0 without Kafka.",
        max([silence, *((now - lag.measured).total_seconds() for lag in lags)]),
    )
    by_number: Counter[str] = Counter()
    for lag in lags:  # the events topic's, and those of the mapped topics
        by_number[str(lag.partition)] += lag.messages
    yield gauges(
        "partition_lag_messages",
        "Messages of one Kafka partition that are not stored yet.",
        "partition",
        by_number,
    )


def _sources(connection: Connection, silences: Mapping[str, float]) -> Iterator[Metric]:
    found = troubles.list_open(connection)
    losses = [each for each in found if each.is_loss]
    yield gauge("open_troubles", "Troubles of the sources of events, losses included.", len(found))
    yield gauge("open_losses", "Losses of data that nobody has acknowledged.", len(losses))
    yield gauge(
        "lost_messages",
        "Messages in those losses, as far as they can be counted.",
        sum(each.messages for each in losses),
    )
    by_cause = GaugeMetricFamily(
        f"{PREFIX}source_troubles", "Open troubles.", labels=["source", "cause"]
    )
    counts = Counter({(source, "silent"): 0 for source in _SOURCES})
    counts.update((each.source, each.cause) for each in found)
    for labels, count in counts.items():
        by_cause.add_metric(labels, count)
    yield by_cause
    yield gauges(
        "source_silence_seconds",
        "The time since a source last worked; 0 if it is not in use.",
        "source",
        dict.fromkeys(_SOURCES, 0.0) | dict(silences),
    )


def _erps(connection: Connection) -> Iterator[Metric]:
    found = sources.list_sources(connection)
    yield gauges(
        "erp_silence_seconds",
        "Since an ERP was last read to the end.",
        "source",
        {each.name: each.silent_seconds for each in found},
    )
    yield gauge(
        "stale_erps",
        "ERPs not read for longer than their stale_after, which stops automatic approval.",
        sum(each.is_stale for each in found),
    )


def _tuning(connection: Connection) -> Iterator[Metric]:
    queued, running, wait = queries.tuning_backlog(connection)
    yield gauges(
        "tuning_jobs", "Unfinished tuning jobs.", "status", {"queued": queued, "running": running}
    )
    yield gauge("tuning_wait_seconds", "The age of the oldest unfinished tuning job.", wait)
    yield gauge(
        "open_proposals", "Proposals that wait for a planner.", proposals.count_open(connection)
    )


def _deliveries(connection: Connection) -> Iterator[Metric]:
    yield gauges(
        "outbox_age_seconds",
        "How long the oldest message has waited for the relay, or for Kafka; 0 if none waits.",
        "route",
        {
            "relay": deliveries.oldest_undelivered_seconds(connection),
            "kafka": streaming.unpublished_age(connection),
        },
    )
    destinations = deliveries.list_destinations(connection)
    by_status = Counter(dict.fromkeys(deliveries.UNFINISHED, 0))
    failed = {each.name: 0 for each in destinations}
    for each in deliveries.count_deliveries(connection, unfinished_only=True):
        by_status[each.status] += each.count
        if each.status == "failed" and each.destination in failed:
            failed[each.destination] = each.count
    yield gauges(
        "deliveries",
        "Unfinished deliveries. Failed and unrouted ones wait for a person.",
        "status",
        by_status,
    )
    yield gauges("destination_failed_deliveries", "Deliveries given up.", "destination", failed)
    yield gauge(
        "destinations_failing",
        "Destinations that are disabled or whose last attempt failed.",
        sum(each.disabled or each.error is not None for each in destinations),
    )
