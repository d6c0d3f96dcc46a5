"""Decisions and rejections go from the outbox to Kafka: in order, and at least once."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress

from kafka import KafkaProducer
from kafka.errors import KafkaTimeoutError
from psycopg import Connection

from forespare.runtime.background import repeating
from forespare.store import Store, outbox
from forespare.store.streaming import (
    Unpublished,
    become_publisher,
    mark_published,
    next_unpublished,
)
from forespare_stream.clients import STRUCTURED, open_producer, translate_errors
from forespare_stream.settings import KafkaSettings

_AT_ONCE = 500
_WAIT = 0.5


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
            if self._send(self._producer, messages):
                mark_published(connection, [each.id for each in messages])
        else:
            list(connection.notifies(timeout=_WAIT, stop_after=1))
        return 0.0

    def _send(self, producer: KafkaProducer, messages: list[Unpublished]) -> bool:
        """True once the broker has confirmed them all; False if the process stops first."""
        with translate_errors(self._kafka):
            receipts = [
                producer.send(
                    self._topic,
                    value=each.payload.encode(),
                    key=each.part.encode() if each.part else None,
                    headers=STRUCTURED,
                )
                for each in messages
            ]
            for receipt in receipts:
                while not receipt.is_done:
                    with suppress(KafkaTimeoutError):
                        receipt.get(_WAIT)
                    if self.stopping and not receipt.is_done:
                        return False
                if receipt.failed():
                    raise receipt.exception
        return True
