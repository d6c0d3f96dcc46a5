"""What the Kafka workers keep in the database: their lag, and messages still to be published."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

from psycopg import Connection

from forespare.store import troubles
from forespare.store.outbox import EVENT_REJECTED
from forespare.store.queries import fetch_value
from forespare.store.store import write_setting

SOURCE = "kafka"
"""Its name among the troubles and heartbeats."""
_PUBLISHER_LOCK = 0x4B61666B


@dataclass(frozen=True, slots=True)
class Lag:
    """Messages of one partition that are not stored yet. An old `measured` means no worker."""

    topic: str
    partition: int
    messages: int
    measured: datetime


@dataclass(frozen=True, slots=True)
class Unpublished:
    """`payload` is a CloudEvent in JSON."""

    id: int
    part: str | None
    payload: str


def read_lag(connection: Connection) -> list[Lag]:
    """Read each partition's lag; empty for a plant that does not use Kafka."""
    rows = connection.execute(
        "SELECT topic, partition, messages, measured FROM consumer_lag ORDER BY topic, partition"
    )
    return [Lag(*row) for row in rows]


def write_lag(connection: Connection, topic: str, by_partition: Mapping[int, int]) -> None:
    partitions = sorted(by_partition)
    connection.execute("DELETE FROM consumer_lag WHERE topic <> %s", [topic])
    connection.execute(
        "INSERT INTO consumer_lag (topic, partition, messages) "
        "SELECT %s, * FROM unnest(%s::integer[], %s::bigint[]) ON CONFLICT (topic, partition) "
        "DO UPDATE SET messages = excluded.messages, measured = excluded.measured",
        [topic, partitions, [by_partition[each] for each in partitions]],
    )


def unpublished_age(connection: Connection) -> float:
    """Seconds that the oldest message has waited for Kafka; 0 if none waits."""
    query = "SELECT extract(epoch FROM now() - created) FROM unpublished ORDER BY id LIMIT 1"
    return max(0.0, float(fetch_value(connection, query) or 0))


def start_publishing(connection: Connection) -> None:
    """Keep every new outbox message until Kafka has it. Older ones are not published."""
    write_setting(connection, "publishing", True)


def stop_publishing(connection: Connection) -> int:
    """Stop keeping messages for Kafka. Gives the number that will not be published."""
    connection.execute("DELETE FROM settings WHERE key = 'publishing'")
    connection.execute("DELETE FROM consumer_lag")
    connection.execute("DELETE FROM stored_offsets")
    connection.execute("DELETE FROM part_partitions")
    troubles.forget(connection, SOURCE)
    return connection.execute("DELETE FROM unpublished").rowcount


def become_publisher(connection: Connection, *, rejections: bool) -> bool:
    """Try to take the lock on publishing rejections or decisions, until disconnected."""
    query = "SELECT pg_try_advisory_lock(%s, 'unpublished'::regclass::integer)"
    return bool(fetch_value(connection, query, [_PUBLISHER_LOCK + rejections]))


def next_unpublished(connection: Connection, limit: int, *, rejections: bool) -> list[Unpublished]:
    """Read the oldest messages. A part's are written under its lock, so none is overtaken."""
    rows = connection.execute(
        "SELECT id, part, payload::text FROM unpublished WHERE (type = %s) = %s "
        "ORDER BY id LIMIT %s",
        [EVENT_REJECTED, rejections, limit],
        prepare=False,
    )
    return [Unpublished(*row) for row in rows]


def mark_published(connection: Connection, ids: Sequence[int]) -> None:
    connection.execute(
        "DELETE FROM unpublished WHERE id = ANY(%s::bigint[])", [list(ids)], prepare=False
    )
