"""Noticing messages that were never read. Kafka's clients go past them without a word.

The database knows how far each partition is stored. If reading goes on from another offset, the
broker's own offsets tell a loss from the harmless gaps that transactions leave.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from aiokafka import ConsumerRecord, TopicPartition

from forespare.store import Store, troubles
from forespare.store.streaming import SOURCE, move_offset
from forespare_stream.fetch_buffer import Fetched
from forespare_stream.record_batches import refused_count

_RECOVER = "Send the events again from their source, or count the stock."


@dataclass(frozen=True, slots=True)
class Offsets:
    """A partition as the database, the group and the broker know it."""

    stored: int | None
    committed: int | None
    first: int
    end: int


@dataclass(frozen=True, slots=True)
class Loss:
    cause: str
    messages: int
    message: str


class LossCheck:
    """Follows the offsets that one worker reads."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._expected: dict[TopicPartition, int] = {}

    def follows_on(self, batch: Sequence[Fetched]) -> bool:
        """Accept a batch that goes on where the last one stopped. Any other needs `examine`."""
        expected = dict(self._expected)
        for each in batch:
            if each.start != expected.get(each.partition):
                return False
            expected[each.partition] = each.stop
        self._expected = expected
        return True

    def examine(self, batch: Sequence[Fetched], offsets: Mapping[TopicPartition, Offsets]) -> None:
        """Report what is missing before these fetches. Call it before their events are stored."""
        expected = dict(self._expected)
        for each in batch:
            partition, known = each.partition, offsets[each.partition]
            reached = [n for n in (expected.get(partition), known.stored) if n is not None]
            next_offset = max(reached, default=known.committed)
            if next_offset is not None and (losses := list(find_losses(each, next_offset, known))):
                self._report(each, losses)
                offsets = {**offsets, partition: Offsets(None, None, known.first, known.end)}
            expected[partition] = each.stop
        self._expected = expected

    def _report(self, fetched: Fetched, losses: Sequence[Loss]) -> None:
        topic, number = fetched.partition
        with self._store.transaction() as connection:
            if not move_offset(connection, topic, number, fetched.start):
                return  # an earlier try has reported it
            for loss in losses:
                troubles.report_incident(
                    connection,
                    SOURCE,
                    loss.cause,
                    f"{topic}, partition {number}: {loss.message}",
                    place=topic,
                    messages=loss.messages,
                    is_loss=True,
                )


def report_refused(store: Store, stand_ins: Sequence[ConsumerRecord]) -> None:
    """Report record batches past the limits as lost, since their messages are kept nowhere."""
    with store.transaction() as connection:
        for each in stand_ins:
            reason = (each.value or b"").decode(errors="replace")
            troubles.report_incident(
                connection,
                SOURCE,
                "batch_refused",
                f"{each.topic}, partition {each.partition}: {reason}",
                place=each.topic,
                messages=refused_count(each.headers),
                is_loss=True,
            )


def find_losses(fetched: Fetched, expected: int, offsets: Offsets) -> Iterator[Loss]:
    """Say why a fetch does not start at the offset that was expected, unless that is harmless."""
    if fetched.end is not None and (end := max(fetched.end, offsets.end)) < expected:
        yield Loss(
            "topic_reset",
            0,
            f"it ends at offset {end:,}, but had been read to {expected:,}. The topic was made "
            f"anew or cut short, and whatever was unread in it is gone. {_RECOVER}",
        )
    kept_from = min(offsets.first, fetched.start)
    if kept_from > expected:
        yield Loss(
            "records_lost",
            kept_from - expected,
            f"Kafka deleted offsets {expected:,} to {kept_from - 1:,} before they were read, "
            f"by the topic's retention or at someone's request. {_RECOVER}",
        )
    first, stop = max(expected, kept_from), min(offsets.committed or 0, fetched.start)
    if stop > first:
        yield Loss(
            "records_skipped",
            stop - first,
            f"the group has gone past offsets {first:,} to {stop - 1:,}, which this database "
            "lacks. A backup was restored, or the group's offsets were moved. Kafka still has "
            "the messages: start the workers with a new --group.",
        )
