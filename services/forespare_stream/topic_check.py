"""Settings of a topic under which Kafka deletes messages that have not been read."""

import logging
import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from forespare.store import Store, troubles
from forespare.store.streaming import SOURCE
from forespare_stream.clients import topic_config
from forespare_stream.settings import KafkaSettings

log = logging.getLogger(__name__)
_CHECK_EVERY, _LOOK_EVERY = 60.0, 1.0
_HOUR_MS = 3_600_000


@dataclass(frozen=True, slots=True)
class TopicFault:
    cause: str
    message: str


def topic_faults(kafka: KafkaSettings, topic: str) -> list[TopicFault]:
    """List them; none if this Kafka user may not read the topic's settings."""
    config, faults = topic_config(kafka, topic), []
    policy = config.get("cleanup.policy", "delete")
    if "compact" in policy:
        message = (
            f"{topic} is compacted: Kafka keeps only the latest message of each key, and deletes "
            "the others whether or not they were read. Set its cleanup.policy to delete."
        )
        faults.append(TopicFault("compacted_topic", message))
    hours = int(config.get("retention.ms", -1)) / _HOUR_MS
    if "delete" in policy and 0 <= hours < kafka.min_retention_hours:
        kept = f"{hours:.3g} hour(s)" if hours >= 1 else f"{3600 * hours:.4g} second(s)"
        message = (
            f"{topic} keeps messages for {kept}, so a longer outage loses events. Raise its "
            f"retention.ms to {kafka.min_retention_hours * _HOUR_MS} or more, or lower "
            "FORESPARE_KAFKA_MIN_RETENTION_HOURS."
        )
        faults.append(TopicFault("short_retention", message))
    return faults


class TopicWatch:
    """Reports settings that lose messages, of the topics that are read. Reading goes on."""

    def __init__(self, store: Store, kafka: KafkaSettings, topics: Callable[[], list[str]]) -> None:
        self._store, self._kafka, self._topics = store, kafka, topics
        self._faults: dict[str, list[TopicFault]] = {}
        self._due: dict[str, float] = {}

    def check(self) -> float:
        """Check a new topic at once, and the others every minute."""
        for topic in self._topics():
            if time.monotonic() >= self._due.get(topic, -math.inf):
                self._report(topic, topic_faults(self._kafka, topic))
                self._due[topic] = time.monotonic() + _CHECK_EVERY
        return _LOOK_EVERY

    def _report(self, topic: str, faults: list[TopicFault]) -> None:
        with self._store.transaction() as connection:
            if all(each.cause != "short_retention" for each in faults):
                troubles.end_condition(connection, SOURCE, "short_retention", place=topic)
            for fault in faults:
                what = (connection, SOURCE, fault.cause, fault.message)
                if fault.cause == "compacted_topic":
                    troubles.report_incident(*what, place=topic, is_loss=True)
                else:
                    troubles.report_condition(*what, place=topic, seconds=3 * _CHECK_EVERY)
                    if fault not in self._faults.get(topic, ()):
                        log.warning("%s", fault.message)
        self._faults[topic] = faults
