"""Decisions and rejections go from the outbox to Kafka: in order, and at least once."""

import json
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import Any

from kafka import KafkaProducer
from kafka.errors import KafkaTimeoutError, MessageSizeTooLargeError, RecordListTooLargeError
from psycopg import Connection

from forespare.runtime.background import repeating
from forespare.store import Store, outbox, troubles
from forespare.store.streaming import (
    SOURCE,
    Unpublished,
    become_publisher,
    mark_published,
    next_unpublished,
)
from forespare_stream.clients import STRUCTURED, open_producer, translate_errors
from forespare_stream.settings import KafkaSettings

_AT_ONCE = 500
_WAIT = 0.5
_TOO_LARGE = (MessageSizeTooLargeError, RecordListTooLargeError)


@contextmanager
def publishing(store: Store, kafka: KafkaSettings) -> Iterator[None]:
    """Publish the outbox. Of several workers one does so; the others stand by to take over.

    Each topic has its own publisher, so that a topic that takes nothing holds up no other.
    """
    with (
        closing(_Publisher(store, kafka, of_rejections=False)) as decisions,
        closing(_Publisher(store, kafka, of_rejections=True)) as rejections,
        repeating("Publishing to Kafka", decisions.step),
        repeating("Publishing rejected events to Kafka", rejections.step),
    ):
        try:
            yield
        finally:
            decisions.stopping = rejections.stopping = True


class _Publisher:
    def __init__(self, store: Store, kafka: KafkaSettings, *, of_rejections: bool) -> None:
        self.stopping = False
        self._of_rejections = of_rejections
        self._topic = kafka.rejected_topic if of_rejections else kafka.decisions_topic
        self._store, self._kafka = store, kafka
        self._open = ExitStack()
        self._connection: Connection | None = None
        self._producer: KafkaProducer | None = None

    def step(self) -> float:
        """After a fault it starts again from the oldest message that is unconfirmed."""
        with self._store.guarded(on_error=self.close):
            return self._publish_or_wait()

    def close(self) -> None:
        self._connection = self._producer = None
        self._open.close()

    def _publish_or_wait(self) -> float:
        if self._connection is None:
            self._connection = self._open.enter_context(closing(self._store.database.connect()))
        connection = self._connection
        if self._producer is None:
            if not become_publisher(connection, rejections=self._of_rejections):
                return _WAIT
            outbox.listen(connection, outbox.CHANNEL)
            self._producer = self._open.enter_context(open_producer(self._kafka))
        list(connection.notifies(timeout=0))  # what they announce is read next
        if messages := next_unpublished(connection, _AT_ONCE, rejections=self._of_rejections):
            self._publish(connection, self._producer, messages)
        else:
            list(connection.notifies(timeout=_WAIT, stop_after=1))
        return 0.0

    def _publish(
        self, connection: Connection, producer: KafkaProducer, messages: list[Unpublished]
    ) -> None:
        """Mark what the broker confirms, up to the first message that it does not."""
        confirmed = []
        with translate_errors(self._kafka):
            receipts = self._send(producer, messages)
            for message, receipt in zip(messages, receipts, strict=False):
                while not receipt.is_done and not self.stopping:
                    with suppress(KafkaTimeoutError, *_TOO_LARGE):
                        receipt.get(_WAIT)
                if not receipt.is_done or receipt.failed():
                    break
                confirmed.append(message.id)
            mark_published(connection, confirmed)
            if len(confirmed) == len(messages) or self.stopping:
                return
            first = len(confirmed)
            if first < len(receipts) and not isinstance(receipts[first].exception, _TOO_LARGE):
                raise receipts[first].exception
        self._leave_out(connection, messages[first])
        if first < len(receipts):  # what was sent after it is in doubt, and is sent again
            self.close()

    def _send(self, producer: KafkaProducer, messages: list[Unpublished]) -> list[Any]:
        """Give their receipts, up to a message that the client itself finds too large."""
        receipts = []
        with suppress(*_TOO_LARGE):
            for each in messages:
                key = each.part.encode() if each.part else None
                value = each.payload.encode()
                receipts.append(
                    producer.send(self._topic, value=value, key=key, headers=STRUCTURED)
                )
        return receipts

    def _leave_out(self, connection: Connection, message: Unpublished) -> None:
        """Give up a message that no retry would get through, so that the others can follow."""
        text = (
            f"The message {json.loads(message.payload)['id']} has "
            f"{len(message.payload.encode()):,} bytes, too many for {self._topic}, and was not "
            "published. The API has what it was about. Raise the topic's max.message.bytes, or "
            "FORESPARE_KAFKA_MAX_REQUEST_BYTES."
        )
        with connection.transaction():
            mark_published(connection, [message.id])
            troubles.report_incident(
                connection, SOURCE, "message_too_large", text, place=self._topic, messages=1
            )
