"""Every use of a private member of Faust, mode, aiokafka or kafka-python.

Most of it makes Faust's consumer hand over whole fetches. pyproject.toml bounds the four versions.
"""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Sequence
from functools import cache
from typing import Any

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.consumer import fetcher as aiokafka_fetcher
from aiokafka.errors import KafkaError
from faust.transport.drivers import aiokafka as driver
from kafka import KafkaProducer
from kafka.consumer import fetcher as kafka_fetcher
from mode.threads import WorkerThread

from forespare_stream.fetch_buffer import FetchBuffer
from forespare_stream.record_batches import within_limits

log = logging.getLogger(__name__)
FAUST_LOG = logging.getLogger("faust.forespare")
"""For subclasses, which would otherwise log Faust's every step under Forespare's name."""
_ANSWER_SECONDS = 3.0
_FRESH_SECONDS = 10.0


@cache
def limit_inflating() -> None:
    """Have both libraries' consumers read each fetch through `within_limits`."""
    for fetcher in (aiokafka_fetcher, kafka_fetcher):
        read = fetcher.MemoryRecords
        fetcher.MemoryRecords = lambda fetched, read=read: read(within_limits(bytes(fetched)))


class _ConsumerThread(driver.AIOKafkaConsumerThread):  # type: ignore[misc]
    logger = FAUST_LOG

    class Worker(WorkerThread):  # type: ignore[misc]
        def start(self) -> None:
            self.daemon = True  # a broker that hangs must not keep the process from ending
            super().start()

    def _create_worker_consumer(self, transport: Any) -> AIOKafkaConsumer:
        limit_inflating()
        consumer = super()._create_worker_consumer(transport)
        if not hasattr(consumer, "_isolation_level"):
            raise RuntimeError("This aiokafka cannot be made to skip aborted transactions.")
        # Faust has no setting for it, and would apply the events of aborted transactions.
        consumer._isolation_level = "read_committed"
        # Nor for this. A message can wait as long behind a fetch for other, idle partitions.
        consumer._fetch_max_wait_ms = 100
        return consumer

    async def on_thread_stop(self) -> None:
        """Stop the consumer, also while a fetch that has failed waits for its next try.

        aiokafka cancels that wait, takes the cancellation for its own, and leaves its client open.
        """
        try:
            await super().on_thread_stop()
        except asyncio.CancelledError:
            await self._consumer._client.close()


class BatchConsumer(driver.Consumer):  # type: ignore[misc]
    logger = FAUST_LOG

    def __init__(self, *arguments: Any, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        self.buffer = FetchBuffer()

    def _new_consumer_thread(self) -> _ConsumerThread:
        return _ConsumerThread(self, loop=self.loop, beacon=self.beacon)

    async def getmany(self, timeout: float) -> AsyncIterator[Any]:
        """Fills the buffer, and gives Faust no single messages to deliver."""
        await self.buffer.wait_for_room()
        records, _ = await self._wait_next_records(timeout)
        self.buffer.add(records or {}, await self._thread.call_thread(self._ends))
        return
        yield

    def verify_event_path(self, now: float, tp: TopicPartition) -> None:
        """Faust would report a stalled stream, because it sees no single messages."""

    async def commit_stored(self) -> None:
        """A commit that fails is tried with the next; at worst, stored messages are read again."""
        stored, assigned = self.buffer.stored, self.assignment()
        offsets = {partition: stored[partition] for partition in stored.keys() & assigned}
        stored.clear()
        if offsets and not await self._thread.call_thread(self._try_commit, offsets):
            self.buffer.stored = offsets | self.buffer.stored

    def group_error(self) -> BaseException | None:
        """Why the group has turned this worker away. Faust never asks, and so waits for ever."""
        coordinator = getattr(self._thread._consumer, "_coordinator", None)
        error: BaseException | None = coordinator and coordinator._pending_exception
        return error

    async def committed(self, partitions: Sequence[TopicPartition]) -> list[int | None]:
        """Ask for the group's offsets."""
        consumer = self._thread._consumer

        async def ask() -> list[int | None]:
            return list(await asyncio.gather(*map(consumer.committed, partitions)))

        offsets: list[int | None] = await self._thread.call_thread(ask)
        return offsets

    async def bounds(self, partitions: Sequence[TopicPartition]) -> list[tuple[int, int]]:
        """Ask where the partitions now begin and end."""
        consumer, ask = self._thread._consumer, self._thread.call_thread
        firsts = await ask(consumer.beginning_offsets, partitions)
        ends = await ask(consumer.end_offsets, partitions)
        return [(firsts[each], ends[each]) for each in partitions]

    async def lag(self) -> dict[TopicPartition, int]:
        """Messages not yet stored, for the partitions that the broker has lately answered for."""
        ends: dict[TopicPartition, tuple[int, int]] = await self._thread.call_thread(self._ends)
        lag = {}
        for partition, (position, end) in ends.items():
            first = self.buffer.oldest(partition)
            lag[partition] = max(0, end - (first.offset if first else position))
        return lag

    async def _try_commit(self, offsets: dict[TopicPartition, int]) -> bool:
        try:
            await asyncio.wait_for(self._thread._consumer.commit(offsets), _ANSWER_SECONDS)
        except (KafkaError, TimeoutError) as error:
            log.debug("Offsets were not committed: %r", error)
            return False
        return True

    async def _ends(self) -> dict[TopicPartition, tuple[int, int]]:
        consumer, since = self._thread._consumer, 1000 * (time.time() - _FRESH_SECONDS)
        ends = {}
        for partition in consumer.assignment():
            state = consumer._subscription.subscription.assignment.state_value(partition)
            # While the buffer waits for the database, the broker is not being asked.
            fresh = (state.timestamp or 0) > since or bool(self.buffer)
            if fresh and state.has_valid_position and state.highwater is not None:
                ends[partition] = (state.position, state.highwater)
        return ends


class BatchTransport(driver.Transport):  # type: ignore[misc]
    Consumer = BatchConsumer


def force_close(producer: KafkaProducer) -> None:
    """Stop the sending thread of a producer whose close() has raised over pending messages."""
    producer._closed = True
    producer._sender.force_close()
