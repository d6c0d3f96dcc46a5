"""Listening to mapped topics for a moment, to show what each message would become."""

import time
from collections.abc import Callable, Generator
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field
from typing import Any

import msgspec

from forespare.errors import InputError
from forespare.events.parsing import parse_event
from forespare.events.samples import text_of
from forespare.events.types import SensorRead
from forespare.plant import Plant
from forespare.plant.mqtt import MqttSettings
from forespare_stream.clients import open_reader
from forespare_stream.mapped_topics import as_message, kafka_converter, usable_topics
from forespare_stream.mapping.batch import Batch, Message
from forespare_stream.mapping.conversion import Converter
from forespare_stream.mapping.payloads import as_text, unpacked
from forespare_stream.mapping.sparkplug import describe_gaps
from forespare_stream.mapping.topics import subscriptions
from forespare_stream.mqtt.connection import BrokerConnection
from forespare_stream.settings import KafkaSettings
from forespare_stream.topic_check import topic_faults

_WAIT = 0.1
_SHOWN_CHARACTERS = 2_000
_Source = tuple[Converter, Callable[[], list[Message]]]


@dataclass(slots=True)
class Outcome:
    """What a message would become. `payload` is its beginning, inflated if it is gzipped."""

    topic: str
    payload: str
    retained: bool
    passed_over: dict[str, int]
    set_aside: list[str]
    warnings: list[str]
    events: list[dict[str, Any]] = field(default_factory=list)


def listen(
    plant: Plant,
    kafka: KafkaSettings | None,
    seconds: float,
    note: Callable[[str], None],
    *,
    from_start: bool = False,
) -> Generator[Outcome, None, None]:
    """Yield each message's outcome. Nothing is stored or published, and no offset is committed."""
    with ExitStack() as stack:
        sources = []
        if plant.mqtt:
            sources.append(_open_mqtt(plant, plant.mqtt, stack, note))
        if plant.kafka and kafka:
            sources.append(_open_kafka(plant, kafka, stack, note, from_start=from_start))
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            for converter, receive in sources:
                for message in receive():
                    (batch,) = converter.batches([message])
                    yield _outcome(plant, message, batch)


def _open_mqtt(
    plant: Plant, settings: MqttSettings, stack: ExitStack, note: Callable[[str], None]
) -> _Source:
    broker = BrokerConnection(settings, plant.sources[0].parent, guest=True)
    stack.enter_context(closing(broker))
    filters = subscriptions(rule.filter for rule in settings.topics)
    broker.open(filters, dropped=())
    note(f"Listening to {', '.join(filters)} at {settings.host}.")

    def receive() -> list[Message]:
        messages = broker.receive(_WAIT)
        broker.acknowledge(messages)
        return messages

    return Converter(settings.topics, plant.site.calendar.zone), receive


def _open_kafka(
    plant: Plant,
    kafka: KafkaSettings,
    stack: ExitStack,
    note: Callable[[str], None],
    *,
    from_start: bool,
) -> _Source:
    topics, faults = usable_topics(plant, kafka)
    if not topics:
        raise InputError(" ".join(faults.values()))
    doubts = (fault.message for topic in topics for fault in topic_faults(kafka, topic))
    for fault in (*faults.values(), *doubts):
        note(f"Warning: {fault}")
    reader = stack.enter_context(open_reader(kafka, topics, from_start=from_start))
    note(f"Listening to {', '.join(topics)} at {kafka.address}.")

    def receive() -> list[Message]:
        fetched = reader.poll(int(1000 * _WAIT)).values()
        return [as_message(record) for records in fetched for record in records]

    return kafka_converter(plant), receive


def _beginning(payload: bytes) -> str:
    with suppress(InputError):
        text = as_text(unpacked(payload))[:_SHOWN_CHARACTERS]
        if "".join(text.split()).isprintable():
            return text
    return f"({len(payload):,} bytes that are not shown)"


def _outcome(plant: Plant, message: Message, batch: Batch) -> Outcome:
    outcome = Outcome(
        message.topic,
        _beginning(message.payload),
        message.retained,
        dict(batch.passed_over),
        set_aside=[reason for _, reason in batch.unreadable],
        warnings=[each.message for each in batch.conditions.values() if each],
    )
    if batch.missed:
        outcome.warnings.append(describe_gaps(batch.missed))
    for body in map(text_of, batch.events):
        try:
            event = parse_event(body)
            part = plant.policy(event.subject).part
        except InputError as error:
            outcome.set_aside.append(str(error))
            continue
        outcome.events.append(msgspec.json.decode(body))
        takes_any = part.inspection.rule == "learned"
        if isinstance(event, SensorRead) and not (takes_any or event.data.sensor in part.sensors):
            outcome.warnings.append(f"{event.subject} has no sensor '{event.data.sensor}'.")
    outcome.set_aside = list(dict.fromkeys(outcome.set_aside))
    outcome.warnings = list(dict.fromkeys(outcome.warnings))
    return outcome
