"""What the Kafka workers keep in the database: their progress, and messages to be published."""

from collections.abc import Collection, Mapping, Sequence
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


def write_lag(
    connection: Connection,
    topic: str,
    by_partition: Mapping[int, int],
    also_read: Collection[str] = (),
) -> None:
    partitions = sorted(by_partition)
    connection.execute("DELETE FROM consumer_lag WHERE topic <> ALL(%s)", [[topic, *also_read]])
    connection.execute(
        "INSERT INTO consumer_lag (topic, partition, messages) "
        "SELECT %s, * FROM unnest(%s::integer[], %s::bigint[]) ON CONFLICT (topic, partition) "
        "DO UPDATE SET messages = excluded.messages, measured = excluded.measured",
        [topic, partitions, [by_partition[each] for each in partitions]],
    )


def read_offsets(connection: Connection) -> dict[tuple[str, int], int]:
    """Read the next offset to be stored, by topic and partition."""
    rows = connection.execute("SELECT topic, partition, next_offset FROM stored_offsets")
    return {(topic, partition): offset for topic, partition, offset in rows}


def advance_offsets(connection: Connection, offsets: Mapping[tuple[str, int], int]) -> None:
    """Note how far partitions are stored. Reading them again takes nothing back."""
    rows = sorted((*partition, offset) for partition, offset in offsets.items())
    connection.execute(
        "INSERT INTO stored_offsets SELECT * FROM unnest(%s::text[], %s::integer[], %s::bigint[]) "
        "ON CONFLICT (topic, partition) DO UPDATE SET next_offset = excluded.next_offset "
        "WHERE excluded.next_offset > stored_offsets.next_offset",
        [list(column) for column in zip(*rows, strict=True)],
    )


def move_offset(connection: Connection, topic: str, partition: int, offset: int) -> bool:
    """Set where a partition goes on after a loss. False if it was there already."""
    query = """INSERT INTO stored_offsets VALUES (%s, %s, %s) ON CONFLICT (topic, partition)
        DO UPDATE SET next_offset = excluded.next_offset
        WHERE excluded.next_offset <> stored_offsets.next_offset"""
    return bool(connection.execute(query, [topic, partition, offset]).rowcount)


def note_partitions(
    connection: Connection, topic: str, seen: Mapping[str, tuple[str, int]], moved: Collection[str]
) -> list[str]:
    """Note each series' part and partition. Gives the known ones that moved, or are `moved`."""
    parts, partitions = zip(*seen.values(), strict=True)
    rows = connection.execute(
        """WITH known AS (
            SELECT series, partition FROM unnest(%s::text[], %s::text[], %s::integer[])
                AS w(series, part, partition) JOIN parts USING (part)
        ), noted AS (
            INSERT INTO part_partitions SELECT %s, series, partition FROM known
            ORDER BY 2 ON CONFLICT (topic, part) DO UPDATE SET partition = excluded.partition
            WHERE part_partitions.partition <> excluded.partition RETURNING part, xmax = 0 AS is_new
        ) SELECT part FROM noted WHERE NOT is_new
        UNION SELECT series FROM known WHERE series = ANY(%s) ORDER BY part""",
        [list(seen), list(parts), list(partitions), topic, list(moved)],
        prepare=False,
    )
    return [series for (series,) in rows]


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
