"""Kafka topics of plain messages, which the plant file's [[kafka.topics]] turn into events."""

import logging
import time
from collections.abc import Sequence
from typing import Any

from forespare.errors import InputError
from forespare.plant import Plant
from forespare.store import Store, troubles
from forespare.store.mqtt import Total, lock_totals, read_totals, save_totals
from forespare.store.plant_watcher import PlantWatcher
from forespare.store.streaming import SOURCE
from forespare_stream.clients import list_topics
from forespare_stream.keys import KeyCheck
from forespare_stream.mapping.batch import Message
from forespare_stream.mapping.columns import Readers
from forespare_stream.mapping.conversion import Converter
from forespare_stream.mapping.storing import store_batch
from forespare_stream.messages import unwrap
from forespare_stream.settings import KafkaSettings

log = logging.getLogger(__name__)
_CHECK_EVERY = 5.0


def kafka_converter(plant: Plant) -> Converter:
    rules = plant.kafka.topics if plant.kafka else ()
    return Converter(rules, plant.site.calendar.zone, source="/kafka")


def as_message(record: Any) -> Message:
    """Make a message of either Kafka client's record, with its wrappers taken off."""
    now, stamp = time.time(), max(0, record.timestamp or 0)
    try:
        payload, fault = unwrap(record.value, record.headers), ""
    except InputError as error:
        payload, fault = record.value, str(error)
    return Message(
        record.topic,
        payload,
        min(stamp / 1000 or now, now),
        # With the timestamp, since a topic that is made anew uses its offsets again.
        place=f"{record.partition}-{record.offset}-{stamp}",
        key=_key_text(record.key),
        fault=fault,
        partition=record.partition,
    )


def _key_text(key: bytes | None) -> str:
    try:
        text = unwrap(key, []).decode()
    except (InputError, UnicodeDecodeError):
        return ""
    return text.removeprefix('"').removesuffix('"')  # as Connect's JsonConverter writes a string


def usable_topics(plant: Plant, kafka: KafkaSettings) -> tuple[list[str], dict[str, str]]:
    """List the mapped topics that can be read, and give the reason for each other one."""
    wanted = sorted({rule.topic for rule in plant.kafka.topics}) if plant.kafka else []
    existing = list_topics(kafka) if wanted else {}
    faults = {}
    for name in wanted:
        if name in (kafka.events_topic, kafka.decisions_topic, kafka.rejected_topic):
            faults[name] = f"{name} is one of Forespare's own topics, and cannot be mapped."
        elif not existing.get(name):
            faults[name] = f"The mapped topic {name} is missing, or hidden from this Kafka user."
    return [name for name in wanted if name not in faults], faults


class MappedTopics:
    """Follows the plant file. `names` are the mapped topics that the worker is to read."""

    def __init__(self, store: Store, kafka: KafkaSettings, watcher: PlantWatcher | None) -> None:
        self.names: list[str] = []
        self._store, self._kafka, self._watcher = store, kafka, watcher
        self._faults: dict[str, str] = {}
        self._checked: Plant | None = None
        self._keys: dict[str, KeyCheck] = {}
        self._readers = Readers()

    def check(self) -> float:
        """Look for the topics after a change of the plant file, and for as long as one is amiss."""
        plant = self._watcher.plant if self._watcher else None
        if plant is None or (plant is self._checked and not self._faults):
            return _CHECK_EVERY
        self.names, faults = usable_topics(plant, self._kafka)
        with self._store.transaction() as connection:
            for name in self._faults.keys() - faults.keys():
                troubles.end_condition(connection, SOURCE, "unread_topic", place=name)
            for name, message in faults.items():
                troubles.report_condition(connection, SOURCE, "unread_topic", message, place=name)
                if name not in self._faults:
                    log.error("%s", message)
        self._faults, self._checked = faults, plant
        return _CHECK_EVERY

    def store(self, records: Sequence[Any]) -> None:
        """Store what these records give. After an error, call it again with the same ones."""
        assert self._watcher
        converter = kafka_converter(self._watcher.plant)
        converter.readers = self._readers
        counting = {rule.topic for rule in converter.rules if rule.cumulative}
        if not (counted := sorted(counting & {each.topic for each in records})):
            self._store_batches(converter, records)
            return
        # Under wrong keys or in a rebalance, two workers have the same counter's totals.
        with self._store.transaction() as connection:
            for topic in counted:
                lock_totals(connection, topic)
            converter.totals = read_totals(connection)
            save_totals(connection, self._store_batches(converter, records))

    def _store_batches(self, converter: Converter, records: Sequence[Any]) -> dict[str, Total]:
        """Gives the running totals that have changed."""
        totals: dict[str, Total] = {}
        for batch in converter.batches(map(as_message, records)):
            topics = ", ".join(sorted({each.topic for each in batch.messages}))
            store_batch(self._store, batch, SOURCE, f"kafka ({topics})")
            totals |= batch.totals
            for topic, partition, part, machine, signal in batch.arrivals:
                if topic not in self._keys:
                    self._keys[topic] = KeyCheck(self._store, topic, "machine")
                self._keys[topic].note_series(partition, part, f"{part} in {machine} ({signal})")
        for keys in self._keys.values():
            keys.save()
        return totals
