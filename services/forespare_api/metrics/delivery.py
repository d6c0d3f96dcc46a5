"""What is on its way to the ERP, Kafka and the other destinations."""

from collections import Counter
from collections.abc import Iterator

from prometheus_client.core import Metric
from psycopg import Connection

from forespare.store import deliveries, streaming
from forespare_api.metrics.families import gauge, gauges


def metrics(connection: Connection) -> Iterator[Metric]:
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
