"""Noticing a part's events, or a machine's signal, on several partitions, which keep no order."""

import time
from collections.abc import Iterable

import msgspec

from forespare.store import Store, troubles
from forespare.store.streaming import SOURCE, note_partitions

_REMEMBERED_SECONDS = 60.0
_LONGEST_NAME = 600


class _Addressed(msgspec.Struct):
    subject: str


_read_subject = msgspec.json.Decoder(_Addressed).decode


class KeyCheck:
    """Compares partitions and not keys: any key will do that keeps a series together.

    A series is a part's events, or on a mapped topic one signal of a machine.
    """

    def __init__(self, store: Store, topic: str, right_key: str = "part number") -> None:
        self._store, self._topic, self._right_key = store, topic, right_key
        self._seen: dict[str, int] = {}
        self._new: dict[str, tuple[str, int]] = {}
        self._moved: set[str] = set()
        self._since = time.monotonic()

    def note(self, partition: int, events: Iterable[bytes]) -> None:
        for event in events:
            try:
                part = _read_subject(event).subject
            except (ValueError, RecursionError):
                continue  # it is set aside with its reason
            self.note_series(partition, part, part)

    def note_series(self, partition: int, part: str, series: str) -> None:
        before = self._seen.get(series)
        if before != partition and len(series) <= _LONGEST_NAME and series.isprintable():
            self._seen[series], self._new[series] = partition, (part, partition)
            if before is not None:
                self._moved.add(series)

    def save(self) -> None:
        """Compare what was noted with what all workers have seen, and report the differences."""
        if self._new:
            with self._store.transaction() as connection:
                if series := note_partitions(connection, self._topic, self._new, self._moved):
                    message = self._describe(series)
                    troubles.report_incident(
                        connection, SOURCE, "wrong_keys", message, place=self._topic
                    )
            self._new, self._moved = {}, set()
        if time.monotonic() - self._since > _REMEMBERED_SECONDS:
            self._seen, self._since = {}, time.monotonic()

    def _describe(self, series: list[str]) -> str:
        more = f" and {len(series) - 3:,} more" if len(series) > 3 else ""
        return (
            f"{self._topic}: the events of {', '.join(series[:3])}{more} come on more than one "
            "partition, so they are read out of order. Alerts can be missed and needless orders "
            f"suggested. Key each message by its {self._right_key}, with the same partitioner in "
            "every producer. Adding partitions has this effect once."
        )
