"""A live part that reads its records from the database as it needs them, and its cache."""

from collections import OrderedDict
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from threading import Lock
from typing import Any

import msgspec
from psycopg import Connection

from forespare.core.part import LivePart
from forespare.core.records import Entry, Ledger, Records, SortedRecords
from forespare.core.rules import Rules
from forespare.core.state import Job, Machine, Order, PartState, Unit
from forespare.events.types import Event

MACHINE, ORDER, UNIT, JOB = "m", "o", "u", "j"
_PAGE = 50
encode = msgspec.msgpack.Encoder().encode
decode_state = msgspec.msgpack.Decoder(PartState).decode
decode_machine = msgspec.msgpack.Decoder(Machine).decode
decode_job = msgspec.msgpack.Decoder(Job).decode
_BOOKS: dict[str, tuple[str, Callable[[bytes], Any]]] = {
    MACHINE: ("machines", decode_machine),
    ORDER: ("orders", msgspec.msgpack.Decoder(Order).decode),
    UNIT: ("units", msgspec.msgpack.Decoder(Unit).decode),
    JOB: ("jobs", decode_job),
}
CAPACITY = 300_000
"""Of the cache, in machines' worth of memory, each about 1.5 kB."""


class _Source:
    """Apart from the part itself, so that no reference cycle keeps a dropped part in memory."""

    __slots__ = ("connection", "part")
    connection: Connection

    def __init__(self, part: str) -> None:
        self.part = part

    def records(self, kind: str, name: str | None) -> dict[str, Any]:
        query = "SELECT name, state FROM records WHERE part = %s AND kind = %s"
        rows = (
            self.connection.execute(query, [self.part, kind], binary=True)
            if name is None
            else self.connection.execute(query + " AND name = %s", [self.part, kind, name])
        )
        _, decode = _BOOKS[kind]
        return {found: decode(state) for found, state in rows}

    def page(self, kind: str, prefix: str, beyond: str, backwards: bool) -> dict[str, Any]:
        rows = self.connection.execute(
            "SELECT name, state FROM records WHERE part = %s AND kind = %s AND name > %s "
            f"AND name < %s ORDER BY name {'DESC' if backwards else 'ASC'} LIMIT {_PAGE}".encode(),
            [self.part, kind, *((prefix, beyond) if backwards else (beyond, prefix + "~"))],
            prepare=False,
        )
        return {name: decode_record(kind, state) for name, state in rows}

    def entries(self, after: float) -> list[Entry]:
        rows = self.connection.execute(
            "SELECT time, is_count, event, quantity, is_issue FROM ledger "
            "WHERE part = %s AND time > %s",
            [self.part, after],
        )
        return [Entry(*row) for row in rows]


class StoredPart(LivePart):
    """`revision` names the stored state that it equals; `seq` is its latest event in the log."""

    __slots__ = ("revision", "seq", "served", "source")

    def __init__(self, rules: Rules, state: PartState, revision: int, seq: int) -> None:
        super().__init__(rules, state)
        self.revision, self.seq = revision, seq
        self.served = (0, 0, 0)
        """Demand, filled demand and backorders as the plant's daily sums have them."""
        self.source = source = _Source(self.name)
        self.machines = Records(Machine, partial(source.records, MACHINE))
        self.orders = Records(Order, partial(source.records, ORDER))
        self.units = Records(Unit, partial(source.records, UNIT))
        self.jobs = SortedRecords(Job, partial(source.records, JOB), partial(source.page, JOB))
        self.ledger = Ledger(source.entries)

    @property
    def weight(self) -> int:
        """About how many machines' worth of memory it holds."""
        return 15 + sum(len(records.loaded) for records in all_records(self))


def all_records(part: LivePart) -> list[Records[Any]]:
    return [getattr(part, book) for book, _ in _BOOKS.values()]


def decode_record(kind: str, state: bytes) -> Any:
    return _BOOKS[kind][1](state)


def changed_records(part: LivePart) -> Iterator[tuple[str, str, str, bytes]]:
    """Each record that is to be written. A deleted one has no bytes."""
    for kind, (book, _) in _BOOKS.items():
        records: Records[Any] = getattr(part, book)
        for name in records.changed:
            record = records.loaded.get(name)
            yield part.name, kind, name, b"" if record is None else encode(record)
        records.changed.clear()


def preload(
    connection: Connection, parts: Mapping[str, StoredPart], events: Iterable[Event]
) -> None:
    """Read the records that a batch is about to touch with a query for each kind, not for each."""
    machines, facts = [], []
    for event in events:
        if part := parts.get(event.subject):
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
    book, decode = _BOOKS[kind]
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
