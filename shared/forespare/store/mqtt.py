"""What the mappings remember between messages: packet ids, counters' totals and Sparkplug."""

import json
import re
from collections.abc import Mapping
from typing import NamedTuple

from psycopg import Connection

from forespare.store.engine.bulk import as_json
from forespare.store.queries import fetch_value

PASSED_OVER = ("bad_quality", "retained", "no_new_units", "no_value", "filtered")
"""Why a record may give no event. Where rules differ, the first of these counts."""
_BRIDGE_LOCK = 0x4D515454
_TOTALS_LOCK = 0x546F746C
_KEPT = re.compile(rb'\{"topic": "(?:[^"\\]|\\.)*+", "payload": "(?:[^"\\]|\\.)*+"\}')


class Packet(NamedTuple):
    """How often a packet id has been used, and for which message last."""

    uses: int
    digest: str


class Total(NamedTuple):
    """A counter's meter, the time of its last report, and that of the report before."""

    total: float
    time: float
    low: float | None = None
    time_before: float = 0.0


def kept_message(topic: str, payload: bytes) -> bytes:
    """Wrap an unreadable message for the rejected list."""
    text = payload.decode(errors="backslashreplace")
    return json.dumps({"topic": topic, "payload": text}).encode()


def is_kept_message(body: bytes) -> bool:
    return _KEPT.fullmatch(body) is not None


def become_bridge(connection: Connection) -> bool:
    """Try to take the bridge's lock, until the connection closes."""
    query = "SELECT pg_try_advisory_lock(%s, 'mqtt_packets'::regclass::integer)"
    return bool(fetch_value(connection, query, [_BRIDGE_LOCK]))


def read_packets(connection: Connection) -> dict[int, Packet]:
    rows = connection.execute("SELECT packet, uses, digest FROM mqtt_packets")
    return {packet: Packet(*rest) for packet, *rest in rows}


def read_totals(connection: Connection) -> dict[str, Total]:
    rows = connection.execute("SELECT counter, total, time, low, time_before FROM counter_totals")
    return {counter: Total(*rest) for counter, *rest in rows}


def read_births(connection: Connection) -> dict[str, bytes]:
    return dict(connection.execute("SELECT sender, birth FROM sparkplug_births").fetchall())


def read_sequences(connection: Connection) -> dict[str, int]:
    return dict(connection.execute("SELECT node, seq FROM sparkplug_sequences").fetchall())


def lock_totals(connection: Connection, topic: str) -> None:
    """Wait until no other transaction is counting a Kafka topic's running totals."""
    connection.execute("SELECT pg_advisory_xact_lock(%s, hashtext(%s))", [_TOTALS_LOCK, topic])


def save_packets(connection: Connection, packets: Mapping[int, Packet]) -> None:
    if packets:
        connection.execute(
            "INSERT INTO mqtt_packets SELECT * FROM "
            "json_populate_recordset(NULL::mqtt_packets, %s::json) ON CONFLICT (packet) "
            "DO UPDATE SET uses = excluded.uses, digest = excluded.digest",
            [as_json({"packet": key, **each._asdict()} for key, each in packets.items())],
        )


def save_totals(connection: Connection, totals: Mapping[str, Total]) -> None:
    if totals:
        connection.execute(
            "INSERT INTO counter_totals SELECT * FROM "
            "json_populate_recordset(NULL::counter_totals, %s::json) ON CONFLICT (counter) "
            "DO UPDATE SET total = excluded.total, time = excluded.time, low = excluded.low, "
            "time_before = excluded.time_before",
            [as_json({"counter": key, **totals[key]._asdict()} for key in sorted(totals))],
        )


def save_births(connection: Connection, births: Mapping[str, bytes | None]) -> None:
    """Keep each sender's birth, or with None forget it."""
    if births:
        connection.execute("DELETE FROM sparkplug_births WHERE sender = ANY(%s)", [list(births)])
        connection.execute(
            "INSERT INTO sparkplug_births SELECT * FROM unnest(%s::text[], %s::bytea[]) "
            "AS w(sender, birth) WHERE birth IS NOT NULL",
            [list(births), list(births.values())],
        )


def save_sequences(connection: Connection, sequences: Mapping[str, int | None]) -> None:
    """Keep each edge node's latest sequence number, or with None forget it."""
    if sequences:
        connection.execute(
            """WITH given AS (SELECT * FROM unnest(%s::text[], %s::bigint[]) AS w(node, seq)),
            ended AS (
                DELETE FROM sparkplug_sequences s USING given g
                WHERE s.node = g.node AND g.seq IS NULL
            ) INSERT INTO sparkplug_sequences SELECT * FROM given WHERE seq IS NOT NULL
            ON CONFLICT (node) DO UPDATE SET seq = excluded.seq""",
            [list(sequences), list(sequences.values())],
        )
