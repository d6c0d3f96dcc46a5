"""The Faust app: one agent that stores the events topic, batch by batch."""

import asyncio
import functools
import logging
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Any, TypeVar

import faust
from aiokafka import ConsumerRecord, TopicPartition
from aiokafka.abc import AbstractTokenProvider
from faust.auth import OAuthCredentials

from forespare.errors import InputError, UnavailableError
from forespare.store import Store
from forespare.store.ingest import ingest, ingest_unreadable
from forespare.store.streaming import advance_offsets, read_offsets
from forespare_stream.fetch_buffer import Fetched
from forespare_stream.internals import FAUST_LOG, BatchConsumer, BatchTransport
from forespare_stream.keys import KeyCheck
from forespare_stream.losses import LossCheck, Offsets, report_refused
from forespare_stream.mapped_topics import MappedTopics
from forespare_stream.mapping.conversion import EVENTS_AT_ONCE
from forespare_stream.messages import split_message
from forespare_stream.oauth import OAuth
from forespare_stream.record_batches import refused_count
from forespare_stream.settings import KafkaSettings

log = logging.getLogger(__name__)
ResultT = TypeVar("ResultT")
_RETRY_SECONDS = 0.5
_ANSWER_SECONDS = 30.0

# They log every step of a start and every failed attempt to connect; the worker reports once.
for _name in ("faust", "mode", "aiokafka"):
    logging.getLogger(_name).setLevel(logging.CRITICAL)


class _App(faust.App):  # type: ignore[misc]
    logger = FAUST_LOG

    class BootStrategy(faust.App.BootStrategy):  # type: ignore[misc]
        enable_kafka_producer = False

    async def on_first_start(self) -> None:
        """State lives in PostgreSQL, so Faust needs no folder of its own."""


class _TokenProvider(AbstractTokenProvider):  # type: ignore[misc]
    def __init__(self, oauth: OAuth) -> None:
        self.oauth = oauth

    async def token(self) -> str:
        return await in_daemon_thread(self.oauth.source.token)

    def extensions(self) -> dict[str, str]:
        return dict(self.oauth.extensions)


def build_app(store: Store, kafka: KafkaSettings, mapped: MappedTopics | None = None) -> faust.App:
    """Build the Faust app. Call it on the event loop that will run the app."""
    app = _App(kafka.group, **faust_settings(kafka))
    app.transport = BatchTransport(app.conf.broker_consumer, app)

    async def store_batches(stream: faust.Stream) -> None:
        # Faust would restart a failed agent in mid-batch. The worker starts a new app instead.
        try:
            await _store_batches(store, kafka, app.consumer, mapped)
        except Exception as error:
            await app.crash(error)

    topics = app.topic(kafka.events_topic, *(mapped.names if mapped else ()), acks=False)
    app.agent(topics, name="store_batches")(store_batches)
    return app


async def _store_batches(
    store: Store, kafka: KafkaSettings, consumer: BatchConsumer, mapped: MappedTopics | None
) -> None:
    losses, keys = LossCheck(store), KeyCheck(store, kafka.events_topic)
    async for batch in consumer.buffer.batches():
        if not losses.follows_on(batch):
            offsets = await _ask_offsets(store, consumer, batch)
            await _until_done(functools.partial(losses.examine, batch, offsets))
        messages = [message for each in batch for message in each.records]
        if refused := [each for each in messages if refused_count(each.headers)]:
            await _until_done(functools.partial(report_refused, store, refused))
        if mapped and (plain := [each for each in messages if each.topic != kafka.events_topic]):
            await _until_done(functools.partial(mapped.store, plain))
            messages = [each for each in messages if each.topic == kafka.events_topic]
        for step in _steps(store, messages, kafka.events_topic, keys):
            await _until_done(step)
        await _until_done(functools.partial(_save_progress, store, batch, keys))


def faust_settings(kafka: KafkaSettings) -> dict[str, Any]:
    return {
        "env": {},  # or it would prefer some eighty variables, such as BROKER_URL, to these
        "broker": [f"kafka://{each}" for each in kafka.brokers],
        "broker_client_id": "forespare",
        "broker_credentials": _credentials(kafka),
        "broker_session_timeout": kafka.session_seconds,
        "broker_heartbeat_interval": min(3.0, kafka.session_seconds / 6),
        "broker_request_timeout": max(40.0, kafka.session_seconds, kafka.request_seconds),
        "broker_rebalance_timeout": 30.0,
        "consumer_auto_offset_reset": "earliest",
        "consumer_connections_max_idle_ms": 1000 * kafka.idle_seconds,
        "consumer_metadata_max_age_ms": 1000 * kafka.metadata_seconds,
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
    sasl = kafka.sasl
    if isinstance(sasl, OAuth):
        return OAuthCredentials(oauth_cb=_TokenProvider(sasl), ssl_context=kafka.tls)
    if sasl:
        return faust.SASLCredentials(
            username=sasl.username,
            password=sasl.password,
            mechanism=sasl.mechanism,
            ssl_context=kafka.tls,
        )
    return faust.SSLCredentials(kafka.tls) if kafka.tls else None


async def _ask_offsets(
    store: Store, consumer: BatchConsumer, batch: Sequence[Fetched]
) -> dict[TopicPartition, Offsets]:
    """Ask the group, the database and the broker: in this order, none can seem to lag behind."""

    def read_stored() -> dict[tuple[str, int], int]:
        with store.transaction() as connection:
            return read_offsets(connection)

    partitions = sorted({each.partition for each in batch})
    committed = await asyncio.wait_for(consumer.committed(partitions), _ANSWER_SECONDS)
    stored = await _until_done(read_stored)
    bounds = await asyncio.wait_for(consumer.bounds(partitions), _ANSWER_SECONDS)
    return {
        partition: Offsets(stored.get(partition), offset, first, end)
        for partition, offset, (first, end) in zip(partitions, committed, bounds, strict=True)
    }


def _save_progress(store: Store, batch: Sequence[Fetched], keys: KeyCheck) -> None:
    keys.save()
    with store.transaction() as connection:
        advance_offsets(connection, {each.partition: each.stop for each in batch})


def _steps(
    store: Store, messages: Sequence[ConsumerRecord], topic: str, keys: KeyCheck
) -> list[Callable[[], object]]:
    """Plan the transactions that store these messages, in order."""
    steps: list[Callable[[], object]] = []
    events: list[bytes] = []
    sent = now = time.time()
    for index, message in enumerate(messages, 1):
        try:
            found = split_message(message.value, message.headers)
            keys.note(message.partition, found)
            events += found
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


async def _until_done(step: Callable[[], ResultT]) -> ResultT:
    """Repeat a step until it succeeds, so that no offset is committed past it."""
    paused = ""
    while True:
        try:
            result = await in_daemon_thread(step)
        except Exception as error:
            if repr(error) != paused:
                unexpected = not isinstance(error, UnavailableError)
                log.error("Reading from Kafka is paused: %s", error, exc_info=unexpected)
            paused = repr(error)
            await asyncio.sleep(_RETRY_SECONDS)
        else:
            if paused:
                log.info("Reading from Kafka has resumed")
            return result


async def in_daemon_thread(call: Callable[[], ResultT]) -> ResultT:
    """Run a blocking call. Unlike with asyncio.to_thread, one that hangs lets the process end."""
    future: Future[ResultT] = Future()
    future.set_running_or_notify_cancel()

    def run() -> None:
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, name="A database call", daemon=True).start()
    return await asyncio.wrap_future(future)
