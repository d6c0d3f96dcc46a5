"""Running payloads through a mapping, with no broker."""

import json
from pathlib import Path
from zoneinfo import ZoneInfo

from forespare.events.parsing import parse_event
from forespare.events.samples import text_of
from forespare.plant.mqtt import TopicRule
from forespare.store.engine.log_reading import rows_between
from forespare_stream.mapping.batch import Message
from forespare_stream.mapping.conversion import Converter

NOW = 1_767_600_000
RULE = {"topic": "plant/{machine}/{sensor}", "kind": "reading", "part": "DIE"}


def converter(*rules, **keys):
    """One rule with these keys, or several that share them."""
    made = [TopicRule(**RULE | keys | each) for each in rules or [{}]]
    return Converter(made, ZoneInfo("Europe/Amsterdam"))


def convert(mapping, given):
    (batch,) = mapping.batches(given)
    return batch


def messages(*payloads, topic="plant/M1/heat"):
    return [
        Message(topic, p if isinstance(p, bytes) else json.dumps(p).encode(), NOW, packet)
        for packet, p in enumerate(payloads, 1)
    ]


def events(batch):
    return [parse_event(text_of(each)) for each in batch.events]


def values(batch):
    return [each.data.value for each in events(batch)]


def reasons(batch):
    return " ".join(reason for _, reason in batch.unreadable)


def sparkplug(name):
    """A payload that an independent codec has encoded."""
    path = Path(__file__).parents[1] / "stream" / "sparkplug" / "messages.json"
    return bytes.fromhex(json.loads(path.read_text())[name])


def logged(store, kind):
    """The data of the events of one type, whether they are rows or lie in bundles."""
    with store.transaction() as connection:
        names = [name for (name,) in connection.execute("SELECT part FROM parts")]
        log = [row for name in names for row in rows_between(connection, name, 0, 2**62)]
    bodies = (json.loads(row.body) for row in sorted(log, key=lambda row: row.seq))
    return [each["data"] for each in bodies if each["type"] == f"forespare.{kind}"]
