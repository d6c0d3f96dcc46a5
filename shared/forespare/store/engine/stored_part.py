"""A live part that reads its records from the database as it needs them, and its cache."""

from collections import OrderedDict
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from threading import Lock
from typing import Any

import msgspec
from psycopg import Connection

from forespare.core.part import LivePart
from forespare.core.records import Ledger, Records, SortedRecords
from forespare.core.rules import Rules
from forespare.core.state import Job, PartState, Served
from forespare.events.samples import Sample
from forespare.events.types import Event
from forespare.store.engine.part_source import (
    DECODERS,
    JOB,
    MACHINE,
    ORDER,
    RECORDS,
    UNIT,
    PartSource,
)

CAPACITY = 300_000
"""Of the cache, in machines' worth of memory, each about 2.6 kB."""

encode = msgspec.msgpack.Encoder().encode
decode_state = msgspec.msgpack.Decoder(PartState).decode
decode_machine, decode_job = DECODERS[MACHINE], DECODERS[JOB]


class StoredPart(LivePart):
    """`revision` names the stored state that it equals; `seq` is its latest event in the log.

    One that is `in_memory` starts with no records, and never reads the stored ones.
    """

    def __init__(
        self, rules: Rules, state: PartState, revision: int, seq: int, *, in_memory: bool = False
    ) -> None:
        self.source = source = PartSource(rules.policy.name)
        super().__init__(rules, state, source)
        self.revision, self.seq = revision, seq
        self.served: list[tuple[float, Served, int]] = []
        """What the plant's daily sums have yet to be told."""
        self.voided: dict[tuple[str, str], bool] = {}
        """What the log has yet to be told."""
        if not in_memory:
            for kind, (attribute, new) in RECORDS.items():
                setattr(self, attribute, Records(new, partial(source.records, kind)))
            self.jobs = SortedRecords(Job, partial(source.records, JOB), partial(source.page, JOB))
            self.ledger = Ledger(source.entries)

    @property
    def weight(self) -> int:
        """About how many machines' worth of memory it holds."""
        return 15 + sum(len(records.loaded) for records in all_records(self).values())

    def note_served(self, time: float, added: Served, sign: int) -> None:
        if any(added):
            self.served.append((time, added, sign))

    def note_voided(self, source: str, id: str, is_voided: bool) -> None:
        self.voided[source, id] = is_voided


def all_records(part: LivePart) -> dict[str, Records[Any]]:
    return {kind: getattr(part, attribute) for kind, (attribute, _) in RECORDS.items()}


def changed_records(part: LivePart) -> Iterator[tuple[str, str, str, bytes]]:
    """Give each record that is to be written. A deleted one has no bytes."""
    for kind, records in all_records(part).items():
        for name in records.changed:
            record = records.loaded.get(name)
            yield part.name, kind, name, b"" if record is None else encode(record)


def preload(
    connection: Connection, parts: Mapping[str, StoredPart], events: Iterable[Event | Sample]
) -> None:
    """Read the records that a batch is about to touch with a query for each kind, not for each."""
    machines, facts = [], []
    for event in events:
        if (part := parts.get(event.subject)) is None:
            continue
        if isinstance(event, Sample):
            if event.machine not in part.machines.loaded:
                machines.append((part, event.machine))
        else:
            name = getattr(event.data, "machine", None)
            if name and part.machines.lacks(name):
                machines.append((part, name))
            if event.role != "signal":
                facts.append((part, event.data))
    _read(connection, MACHINE, machines)
    serials = [(part, getattr(data, "serial", None)) for part, data in facts]
    for part, data in facts:
        if machine := part.machines.loaded.get(getattr(data, "machine", "")):
            serials.append((part, machine.serial))
    _read(connection, UNIT, serials)
    _read(connection, ORDER, [(part, getattr(data, "order", None)) for part, data in facts])


def _read(
    connection: Connection, kind: str, wanted: Iterable[tuple[StoredPart, str | None]]
) -> None:
    book, decode = RECORDS[kind][0], DECODERS[kind]
    lacking: dict[tuple[str, str], Records[Any]] = {
        (part.name, name): getattr(part, book)
        for part, name in wanted
        if name and getattr(part, book).lacks(name)
    }
    if not lacking:
        return
    rows = connection.execute(
        "SELECT w.key ->> 0, w.key ->> 1, (SELECT state FROM records r "
        "WHERE r.part = w.key ->> 0 AND r.kind = %s AND r.name = w.key ->> 1) "
        "FROM jsonb_array_elements(%s::jsonb) AS w(key)",
        [kind, msgspec.json.encode(list(lacking)).decode()],
        binary=True,
        prepare=False,
    )
    for part_name, name, state in rows:
        lacking[part_name, name].preload(name, decode(state) if state else None)


class PartCache:
    """Keeps parts in memory between transactions, least recently used out first.

    A part is taken out while it is changed, so a failed transaction leaves nothing behind.
    """

    def __init__(self, capacity: int = CAPACITY) -> None:
        self._capacity = capacity
        self._parts: OrderedDict[str, StoredPart] = OrderedDict()
        self._weight = 0
        self._lock = Lock()

    def take(self, name: str) -> StoredPart | None:
        with self._lock:
            return self._remove(name)

    def keep(self, parts: Iterable[StoredPart]) -> None:
        with self._lock:
            for part in parts:
                self._remove(part.name)
                self._parts[part.name] = part
                self._weight += part.weight
            while self._weight > self._capacity and len(self._parts) > 1:
                self._remove(next(iter(self._parts)))

    def _remove(self, name: str) -> StoredPart | None:
        part = self._parts.pop(name, None)
        if part is not None:
            self._weight -= part.weight
        return part
