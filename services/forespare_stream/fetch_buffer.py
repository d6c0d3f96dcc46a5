"""A buffer for messages between the fetch and the database's commit.

Faust's own buffer drops messages at a rebalance, acknowledges some of those it drops, and costs
more per message than storing one does. This one takes whole fetches and drops nothing. Each
partition is therefore stored in order and without gaps, and what a rebalance delivers twice is a
harmless repeat.
"""

import asyncio
from collections.abc import AsyncIterator, Mapping, Sequence

from aiokafka import ConsumerRecord, TopicPartition

_MAX_BYTES = 2 * 2**20
_RECORD_OVERHEAD = 200


class FetchBuffer:
    """Fetched messages not yet stored. `stored` has the offsets that are safe to commit."""

    def __init__(self) -> None:
        self.stored: dict[TopicPartition, int] = {}
        self._waiting: list[Mapping[TopicPartition, Sequence[ConsumerRecord]]] = []
        self._bytes = 0
        self._filled, self._emptied = asyncio.Event(), asyncio.Event()

    def __bool__(self) -> bool:
        return bool(self._waiting)

    async def wait_for_room(self) -> None:
        """Pause the fetching while the database is slow or away."""
        while self._bytes >= _MAX_BYTES:
            self._emptied.clear()
            await self._emptied.wait()

    def add(self, fetch: Mapping[TopicPartition, Sequence[ConsumerRecord]]) -> None:
        if fetch := {partition: records for partition, records in fetch.items() if records}:
            self._waiting.append(fetch)
            self._bytes += sum(
                each.serialized_value_size + _RECORD_OVERHEAD
                for records in fetch.values()
                for each in records
            )
            self._filled.set()

    def oldest(self, partition: TopicPartition) -> ConsumerRecord | None:
        """The partition's first message that is not stored yet."""
        return next((fetch[partition][0] for fetch in self._waiting if partition in fetch), None)

    async def batches(self) -> AsyncIterator[list[ConsumerRecord]]:
        """Yield all that waits. It counts as stored only when the next batch is asked for."""
        while True:
            while not self._waiting:
                self._filled.clear()
                await self._filled.wait()
            taken = list(self._waiting)
            self._bytes = 0
            self._emptied.set()
            yield [each for fetch in taken for records in fetch.values() for each in records]
            del self._waiting[: len(taken)]
            for fetch in taken:
                self.stored |= {key: records[-1].offset + 1 for key, records in fetch.items()}
