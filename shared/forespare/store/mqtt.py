"""What the MQTT bridge remembers between messages: packet ids and counters' totals."""

import json
import re
from collections.abc import Mapping
from typing import NamedTuple

from psycopg import Connection

from forespare.store.engine.bulk import as_json
from forespare.store.queries import fetch_value

_BRIDGE_LOCK = 0x4D515454
_KEPT = re.compile(rb'\{"topic": "(?:[^"\\]|\\.)*+", "payload": "(?:[^"\\]|\\.)*+"\}')


class Packet(NamedTuple):
    """How often a packet id has been used, and for which message last."""

    uses: int
    digest: str


class Total(NamedTuple):
    total: float
    time: float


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
    rows = connection.execute("SELECT counter, total, time FROM counter_totals")
    return {counter: Total(*rest) for counter, *rest in rows}


def save_progress(
    connection: Connection, packets: Mapping[int, Packet], totals: Mapping[str, Total]
) -> None:
    with connection.transaction():
        connection.execute(
            "INSERT INTO mqtt_packets SELECT * FROM "
            "json_populate_recordset(NULL::mqtt_packets, %s::json) ON CONFLICT (packet) "
            "DO UPDATE SET uses = excluded.uses, digest = excluded.digest",
            [as_json({"packet": key, **each._asdict()} for key, each in packets.items())],
        )
        if totals:
            connection.execute(
                "INSERT INTO counter_totals SELECT * FROM "
                "json_populate_recordset(NULL::counter_totals, %s::json) ON CONFLICT (counter) "
                "DO UPDATE SET total = excluded.total, time = excluded.time",
                [as_json({"counter": key, **each._asdict()} for key, each in totals.items())],
            )
