"""Noticing a part whose events come on several partitions, where Kafka keeps no order."""

import time
from collections.abc import Iterable

import msgspec

from forespare.store import Store, troubles
from forespare.store.streaming import SOURCE, note_partitions

_REMEMBERED_SECONDS = 60.0


class _Addressed(msgspec.Struct):
    subject: str


_read_subject = msgspec.json.Decoder(_Addressed).decode


class KeyCheck:
    """Compares partitions and not keys: any key will do that keeps a part's events together."""

    def __init__(self, store: Store, topic: str) -> None:
        self._store, self._topic = store, topic
        self._seen: dict[str, int] = {}
        self._new: dict[str, int] = {}
        self._moved: set[str] = set()
        self._since = time.monotonic()

    def note(self, partition: int, events: Iterable[bytes]) -> None:
        for event in events:
            try:
                part = _read_subject(event).subject
            except (ValueError, RecursionError):
                continue  # it is set aside with its reason
            before = self._seen.get(part)
            if before != partition and part.isprintable():
                self._seen[part] = self._new[part] = partition
                if before is not None:
                    self._moved.add(part)

    def save(self) -> None:
        """Compare what was noted with what all workers have seen, and report the differences."""
        if self._new:
            with self._store.transaction() as connection:
                if parts := note_partitions(connection, self._topic, self._new, self._moved):
                    message = self._describe(parts)
                    troubles.report_incident(
                        connection, SOURCE, "wrong_keys", message, place=self._topic
                    )
            self._new, self._moved = {}, set()
        if time.monotonic() - self._since > _REMEMBERED_SECONDS:
            self._seen, self._since = {}, time.monotonic()

    def _describe(self, parts: list[str]) -> str:
        more = f" and {len(parts) - 3:,} more" if len(parts) > 3 else ""
        return (
            f"{self._topic}: the events of {', '.join(parts[:3])}{more} come on more than one "
            "partition, so they are read out of order. Alerts can be missed and needless orders "
            "suggested. Key each message by its part number, with the same partitioner in every "
            "producer. Adding partitions has this effect once."
        )
