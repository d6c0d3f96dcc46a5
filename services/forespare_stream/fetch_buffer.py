"""A buffer for messages between the fetch and the database's commit.

Faust's own buffer drops messages at a rebalance, acknowledges some of those it drops, and costs
more per message than storing one does. This one takes whole fetches and drops nothing. Each
partition is therefore stored in order and without gaps, and what a rebalance delivers twice is a
harmless repeat.
"""

import asyncio
from collections.abc import AsyncIterator, Mapping, Sequence
from dataclasses import dataclass

from aiokafka import ConsumerRecord, TopicPartition

_MAX_BYTES = 2 * 2**20
_RECORD_OVERHEAD = 200


@dataclass(frozen=True, slots=True)
class Fetched:
    """A partition's messages from offset `start` to before `stop`; the partition ends at `end`.

    There are none if the position has moved by itself: past a transaction's marker, or a loss.
    """

    partition: TopicPartition
    records: Sequence[ConsumerRecord]
    start: int
    stop: int
    end: int | None


class FetchBuffer:
    """Fetched messages not yet stored. `stored` has the offsets that are safe to commit."""

    def __init__(self) -> None:
        self.stored: dict[TopicPartition, int] = {}
        self._waiting: list[Fetched] = []
        self._positions: dict[TopicPartition, int] = {}
        self._bytes = 0
        self._filled, self._emptied = asyncio.Event(), asyncio.Event()

    def __bool__(self) -> bool:
        return bool(self._waiting)

    async def wait_for_room(self) -> None:
        """Pause the fetching while the database is slow or away."""
        while self._bytes >= _MAX_BYTES:
            self._emptied.clear()
            await self._emptied.wait()

    def add(
        self,
        fetch: Mapping[TopicPartition, Sequence[ConsumerRecord]],
        places: Mapping[TopicPartition, tuple[int, int]],
    ) -> None:
        """Take a fetch, and each partition's position and end as they were after it."""
        for partition in sorted(fetch.keys() | places.keys()):
            position, end = places.get(partition, (None, None))
            if records := fetch.get(partition):
                start, stop = records[0].offset, records[-1].offset + 1
            elif position is not None and position != self._positions.get(partition):
                records, start, stop = (), position, position
            else:
                continue
            self._waiting.append(Fetched(partition, records, start, stop, end))
            self._positions[partition] = stop
            self._bytes += sum(each.serialized_value_size + _RECORD_OVERHEAD for each in records)
            self._filled.set()

    def oldest(self, partition: TopicPartition) -> ConsumerRecord | None:
        """The partition's first message that is not stored yet."""
        own = (each for each in self._waiting if each.partition == partition and each.records)
        return next((each.records[0] for each in own), None)

    async def batches(self) -> AsyncIterator[list[Fetched]]:
        """Yield all that waits. It counts as stored only when the next batch is asked for."""
        while True:
            while not self._waiting:
                self._filled.clear()
                await self._filled.wait()
            taken = list(self._waiting)
            self._bytes = 0
            self._emptied.set()
            yield taken
            del self._waiting[: len(taken)]
            self.stored |= {each.partition: each.stop for each in taken}
