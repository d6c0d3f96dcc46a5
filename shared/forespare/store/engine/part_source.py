"""Reading one part's records, ledger and log, as the core comes to need them."""

from collections.abc import Callable, Iterator
from typing import Any

import msgspec
from psycopg import Connection

from forespare.core.part import Logged, key_of
from forespare.core.policy_change import policy_of
from forespare.core.rules import Rules
from forespare.core.state import (
    NEVER,
    Discrepancy,
    Entry,
    Job,
    Machine,
    Order,
    Unit,
    UsagePage,
    Void,
)
from forespare.events.parsing import parse_logged
from forespare.events.types import OWN_SOURCE, Event
from forespare.models.standing_events import standing
from forespare.store.engine.packs import find_packed
from forespare.store.event_types import IS_PRUNABLE

MACHINE, ORDER, UNIT, JOB, USAGE = "m", "o", "u", "j", "c"
RECORDS: dict[str, tuple[str, type[Any]]] = {
    MACHINE: ("machines", Machine),
    ORDER: ("orders", Order),
    UNIT: ("units", Unit),
    JOB: ("jobs", Job),
    USAGE: ("usage", UsagePage),
    "d": ("discrepancies", Discrepancy),
    "v": ("voids", Void),
}
"""By the letter that they are stored under: the part's attribute, and the type of record."""
DECODERS = {kind: msgspec.msgpack.Decoder(each).decode for kind, (_, each) in RECORDS.items()}
decode_entry = msgspec.msgpack.Decoder(Entry).decode
_PAGE = 50
_WAS_PRUNED = "SELECT FROM pruned WHERE part = %s AND fingerprint(%s, %s) = ANY(fingerprints)"


class PartSource:
    """It is apart from the part, so that no reference cycle keeps a dropped part in memory."""

    __slots__ = ("_rules", "connection", "last_seq", "part", "unsaved")
    connection: Connection

    def __init__(self, part: str) -> None:
        self.part = part
        self.unsaved: Callable[[str, str], Logged | None] | None = None
        """Finds the events of the transaction in hand."""
        self.last_seq: int | None = None
        """While the log is followed again, the event after which it is not to be seen."""
        self._rules: dict[int, Rules] = {}

    def records(self, kind: str, name: str | None) -> dict[str, Any]:
        query = "SELECT name, state FROM records WHERE part = %s AND kind = %s"
        rows = (
            self.connection.execute(query, [self.part, kind], binary=True)
            if name is None
            else self.connection.execute(query + " AND name = %s", [self.part, kind, name])
        )
        return {found: DECODERS[kind](state) for found, state in rows}

    def page(self, kind: str, prefix: str, beyond: str, backwards: bool) -> dict[str, Any]:
        rows = self.connection.execute(
            "SELECT name, state FROM records WHERE part = %s AND kind = %s AND name > %s "
            f"AND name < %s ORDER BY name {'DESC' if backwards else 'ASC'} LIMIT {_PAGE}".encode(),
            [self.part, kind, *((prefix, beyond) if backwards else (beyond, prefix + "~"))],
            prepare=False,
        )
        return {name: DECODERS[kind](state) for name, state in rows}

    def entries(self, before: tuple[float, int]) -> list[Entry]:
        rows = self.connection.execute(
            "SELECT entry FROM ledger WHERE part = %s AND (time, number) < (%s, %s) "
            f"ORDER BY time DESC, number DESC LIMIT {_PAGE}".encode(),
            [self.part, *before],
            binary=True,
            prepare=False,
        )
        return [decode_entry(entry) for (entry,) in rows][::-1]

    def whole_ledger(self) -> list[Entry]:
        query = "SELECT entry FROM ledger WHERE part = %s ORDER BY time, number"
        return [
            decode_entry(each)
            for (each,) in self.connection.execute(query, [self.part], binary=True)
        ]

    def find(self, source: str, id: str) -> Logged | None:
        """Find an event of any part. The row's lock keeps retention from deleting it meanwhile."""
        if self.unsaved and (logged := self.unsaved(source, id)):
            return logged
        lock = "FOR KEY SHARE" if self.last_seq is None else ""
        query = f"SELECT seq, time, body, part FROM events WHERE id = %s AND source = %s {lock}"
        if row := self.connection.execute(query.encode(), [id, source]).fetchone():
            is_later = self.last_seq is not None and row[3] == self.part and row[0] > self.last_seq
            return None if is_later else Logged(parse_logged(row[2]), row[1].timestamp(), row[3])
        if found := find_packed(self.connection, source, id, self.part):
            if self.last_seq is not None and found.reading.seq > self.last_seq:
                return None
            event = parse_logged(found.reading.body)
            return Logged(event, event.time.timestamp(), self.part)
        was_pruned = self.connection.execute(_WAS_PRUNED, [self.part, source, id]).rowcount
        return Logged(None, NEVER, self.part) if was_pruned else None

    def standing(self, number: str, until: int) -> list[Logged]:
        rows = self.connection.execute(
            f"SELECT body, time FROM events WHERE part = %s AND seq <= %s AND NOT {IS_PRUNABLE} "
            "AND NOT starts_with(source, %s) ORDER BY seq".encode(),
            [number, until, OWN_SOURCE],
        )
        times: dict[str, float] = {}

        def events() -> Iterator[Event]:
            for body, time in rows:
                event = parse_logged(body)
                times[key_of(event)] = time.timestamp()
                yield event

        return standing(events(), lambda event: Logged(event, times[key_of(event)], number))

    def rules(self, version: int) -> Rules:
        if version not in self._rules:
            logged = self.find(f"{OWN_SOURCE}policy/{version}", self.part)
            assert logged
            assert logged.event
            self._rules[version] = Rules(policy_of(logged.event.data))
        return self._rules[version]
