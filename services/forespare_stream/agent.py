"""The Faust app: one agent that stores the events topic, batch by batch."""

import asyncio
import functools
import logging
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Any

import faust
from aiokafka import ConsumerRecord

from forespare.errors import InputError, UnavailableError
from forespare.store import Store
from forespare.store.ingest import ingest, ingest_unreadable
from forespare_stream.internals import FAUST_LOG, BatchTransport
from forespare_stream.messages import split_message
from forespare_stream.settings import KafkaSettings

log = logging.getLogger(__name__)
EVENTS_AT_ONCE = 5_000
_RETRY_SECONDS = 0.5

# They log every step of a start and every failed attempt to connect; the worker reports once.
for _name in ("faust", "mode", "aiokafka"):
    logging.getLogger(_name).setLevel(logging.CRITICAL)


class _App(faust.App):  # type: ignore[misc]
    logger = FAUST_LOG

    class BootStrategy(faust.App.BootStrategy):  # type: ignore[misc]
        enable_kafka_producer = False

    async def on_first_start(self) -> None:
        """State lives in PostgreSQL, so Faust needs no folder of its own."""


def build_app(store: Store, kafka: KafkaSettings) -> faust.App:
    """Build the Faust app. Call it on the event loop that will run the app."""
    app = _App(kafka.group, **faust_settings(kafka))
    app.transport = BatchTransport(app.conf.broker_consumer, app)

    async def store_batches(stream: faust.Stream) -> None:
        # An exception that left the agent would end it, so every fault is retried inside.
        async for messages in app.consumer.buffer.batches():
            for step in _steps(store, messages, kafka.events_topic):
                await _until_done(step)

    app.agent(app.topic(kafka.events_topic, acks=False), name="store_batches")(store_batches)
    return app


def faust_settings(kafka: KafkaSettings) -> dict[str, Any]:
    return {
        "broker": [f"kafka://{each}" for each in kafka.brokers],
        "broker_client_id": "forespare",
        "broker_credentials": _credentials(kafka),
        "broker_session_timeout": kafka.session_seconds,
        "broker_heartbeat_interval": min(3.0, kafka.session_seconds / 6),
        "broker_request_timeout": max(40.0, kafka.session_seconds),
        "broker_rebalance_timeout": 30.0,
        "consumer_auto_offset_reset": "earliest",
        "key_serializer": "raw",
        "value_serializer": "raw",
        "store": "memory://",
        "stream_recovery_delay": 0.0,
        "table_standby_replicas": 0,
        "topic_allow_declare": False,
        "topic_disable_leader": True,
        "web_enabled": False,
    }


def _credentials(kafka: KafkaSettings) -> Any:
    if sasl := kafka.sasl:
        return faust.SASLCredentials(
            username=sasl.username,
            password=sasl.password,
            mechanism=sasl.mechanism,
            ssl_context=kafka.tls,
        )
    return faust.SSLCredentials(kafka.tls) if kafka.tls else None


def _steps(
    store: Store, messages: Sequence[ConsumerRecord], topic: str
) -> list[Callable[[], object]]:
    """Plan the transactions that store these messages, in order."""
    steps: list[Callable[[], object]] = []
    events: list[bytes] = []
    sent = now = time.time()
    for index, message in enumerate(messages, 1):
        try:
            events += split_message(message.value, message.headers)
        except InputError as error:
            origin = f"kafka ({topic}, partition {message.partition}, offset {message.offset})"
            body = message.value or b""
            steps.append(functools.partial(ingest_unreadable, store, body, origin, str(error)))
        if (message.timestamp or 0) > 0:
            sent = min(sent, message.timestamp / 1000)
        if events and (len(events) >= EVENTS_AT_ONCE or index == len(messages)):
            origin = f"kafka ({topic})"
            steps.append(functools.partial(ingest, store, events, origin, received=sent))
            events, sent = [], now
    return steps


async def _until_done(step: Callable[[], object]) -> None:
    """Repeat a step until it succeeds, so that no offset is committed past it."""
    paused = ""
    while True:
        try:
            await in_daemon_thread(step)
        except Exception as error:
            if repr(error) != paused:
                unexpected = not isinstance(error, UnavailableError)
                log.error("Reading from Kafka is paused: %s", error, exc_info=unexpected)
            paused = repr(error)
            await asyncio.sleep(_RETRY_SECONDS)
        else:
            if paused:
                log.info("Reading from Kafka has resumed")
            return


async def in_daemon_thread(call: Callable[[], object]) -> object:
    """Run a blocking call. Unlike with asyncio.to_thread, one that hangs lets the process end."""
    future: Future[object] = Future()
    future.set_running_or_notify_cancel()

    def run() -> None:
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, name="A database call", daemon=True).start()
    return await asyncio.wrap_future(future)
