"""The pieces of a part's state that are too many to read for every event."""

import math
from bisect import bisect_left, bisect_right, insort
from collections.abc import Callable, Iterator, Mapping
from typing import Generic, TypeVar

from forespare.core.state import Entry

RecordT = TypeVar("RecordT")


class Records(Generic[RecordT]):
    """Records by name. Given `fetch`, they are read on first use; `fetch(None)` reads all."""

    __slots__ = ("_complete", "_fetch", "_new", "changed", "loaded")

    def __init__(
        self,
        new: Callable[[], RecordT],
        fetch: Callable[[str | None], Mapping[str, RecordT]] | None = None,
    ) -> None:
        self._new = new
        self._fetch = fetch
        self._complete = fetch is None
        self.loaded: dict[str, RecordT] = {}
        self.changed: set[str] = set()

    def edit(self, name: str) -> RecordT:
        """The record of this name, or a blank one, noted as changed."""
        self.changed.add(name)
        return self.loaded.get(name) or self.read(name)

    def read(self, name: str) -> RecordT:
        record = self.loaded.get(name)
        if record is None:
            found = self._fetch(name) if self._fetch and not self._complete else {}
            record = self.loaded[name] = found[name] if name in found else self._new()
        return record

    def add(self, name: str) -> RecordT:
        """Make a blank record of a name that is surely new, without looking for it first."""
        self.preload(name, self._new())
        return self.edit(name)

    def every(self) -> list[tuple[str, RecordT]]:
        """All records in order of name, which makes decisions independent of how they were read."""
        if self._fetch and not self._complete:
            self.loaded = {**self._fetch(None), **self.loaded}
            self._complete = True
        return sorted(self.loaded.items(), key=lambda item: item[0])

    def lacks(self, name: str) -> bool:
        return not self._complete and name not in self.loaded

    def preload(self, name: str, record: RecordT | None) -> None:
        """Supply a record that is about to be edited; None if it is known not to exist."""
        self.loaded[name] = self._new() if record is None else record


class SortedRecords(Records[RecordT]):
    """Records that are also read in order of name, a page at a time, from either end.

    `fetch_page(prefix, beyond, backwards)` gives the next stored ones with a prefix, in order.
    """

    __slots__ = ("_fetch_page", "_names", "_read_to")

    def __init__(
        self,
        new: Callable[[], RecordT],
        fetch: Callable[[str | None], Mapping[str, RecordT]] | None = None,
        fetch_page: Callable[[str, str, bool], Mapping[str, RecordT]] | None = None,
    ) -> None:
        super().__init__(new, fetch)
        self._fetch_page = fetch_page
        self._names: list[str] = []
        self._read_to: dict[tuple[str, bool], str | None] = {}

    def put(self, name: str, record: RecordT | None) -> None:
        """Add or replace a record, or with None delete it."""
        self.changed.add(name)
        self.preload(name, record)

    def preload(self, name: str, record: RecordT | None) -> None:
        if self.loaded.pop(name, None) is not None:
            del self._names[bisect_left(self._names, name)]
        if record is not None:
            self.loaded[name] = record
            insort(self._names, name)

    def find(self, name: str) -> RecordT | None:
        if self._fetch and name not in self.loaded and name not in self.changed:
            self.preload(name, self._fetch(name).get(name))
        return self.loaded.get(name)

    def scan(self, prefix: str, backwards: bool = False) -> Iterator[RecordT]:
        """The records whose names have this prefix. They may be changed meanwhile."""
        at = start = prefix + "~" if backwards else prefix
        while True:
            index = bisect_left(self._names, at) - 1 if backwards else bisect_right(self._names, at)
            name = self._names[index] if 0 <= index < len(self._names) else ""
            edge = self._read_to.get((prefix, backwards), start)
            is_read = edge is None or (name >= edge if backwards else name <= edge)
            if self._fetch_page and edge is not None and not (is_read and name.startswith(prefix)):
                page = self._fetch_page(prefix, edge, backwards)
                for found in page.keys() - self.changed:
                    self.preload(found, self.loaded.get(found, page[found]))
                self._read_to[prefix, backwards] = list(page)[-1] if page else None
            elif name.startswith(prefix):
                at = name
                yield self.loaded[name]
            else:
                return


class Ledger:
    """A part's facts in the order of their time. Only late facts and voids read it.

    `entries` are the latest. `fetch(place)` reads some stored ones before a place, in order.
    """

    __slots__ = ("_fetch", "entries", "outdated_from", "stored")

    def __init__(self, fetch: Callable[[tuple[float, int]], list[Entry]] | None = None) -> None:
        self._fetch = fetch
        self.entries: list[Entry] = []
        self.mark_saved()

    def mark_saved(self) -> None:
        self.entries.clear()
        self.stored = 0
        """How many of `entries`, from the first, are as they are stored."""
        self.outdated_from: tuple[float, int] | None = None

    def pop(self) -> Entry:
        if not self.entries and self._fetch:
            self.entries = self._fetch(self.outdated_from or (math.inf, 0))
            self.stored = len(self.entries)
        entry = self.entries.pop()
        if len(self.entries) < self.stored:
            self.stored, self.outdated_from = len(self.entries), entry.place
        return entry
