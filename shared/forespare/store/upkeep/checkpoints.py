"""A part as its log gives it, saved so that the events before can be deleted."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import msgspec
from psycopg import Connection

from forespare.core.dispatch import apply
from forespare.core.policy_change import policy_of
from forespare.core.records import Entry, Ledger, Records, SortedRecords
from forespare.core.rules import Rules
from forespare.core.state import Job, Machine, Order, PartState, Unit
from forespare.decisions.outcomes import Decision
from forespare.events.types import Event, PolicyChange, PolicyChanged
from forespare.store.engine.stored_part import StoredPart, all_records, decode_state, encode

_decode_records: Callable[[bytes], tuple[dict[str, Any], ...]] = msgspec.msgpack.Decoder(
    tuple[dict[str, Machine], dict[str, Order], dict[str, Unit], dict[str, Job]]
).decode
_decode_ledger = msgspec.msgpack.Decoder(list[Entry]).decode


@dataclass(slots=True)
class LoggedPart:
    """A part wholly in memory. It never reads the live state, so it can be compared with that."""

    part: StoredPart
    decided: set[str] = field(default_factory=set)
    """The decisions that the log gave, less those that a checkpoint found to be issued."""

    def follow(self, events: Iterable[tuple[int, Event]]) -> int:
        """Apply the next events of the log; gives how many."""
        part, count = self.part, 0
        for part.seq, event in events:
            apply(part, event, event.time.timestamp())
            count += 1
            if part.outcomes:
                self.decided.update(each.id for each in part.outcomes if isinstance(each, Decision))
                part.outcomes.clear()
        return count

    def unissued(self, connection: Connection) -> set[str]:
        issued = connection.execute("SELECT id FROM decisions WHERE part = %s", [self.part.name])
        return self.decided - {decision for (decision,) in issued}


def load_checkpoint(connection: Connection, name: str) -> LoggedPart:
    """The part at its checkpoint, or before its first event if it has none."""
    row = connection.execute(
        "SELECT seq, state, records, ledger, unissued FROM checkpoints WHERE part = %s",
        [name],
        binary=True,
    ).fetchone()
    state = decode_state(row[1]) if row else PartState()
    change = _policy_change(connection, name, max(state.policy_version, 1))
    part = StoredPart(Rules(policy_of(change)), state, 0, row[0] if row else 0)
    part.machines, part.orders, part.units = Records(Machine), Records(Order), Records(Unit)
    part.jobs, part.ledger = SortedRecords(Job), Ledger()
    if row is None:
        return LoggedPart(part)
    for records, saved in zip(all_records(part), _decode_records(row[2]), strict=True):
        for name, record in saved.items():
            records.preload(name, record)
        records.changed.update(saved)
    part.ledger.entries = _decode_ledger(row[3])
    return LoggedPart(part, set(row[4]))


def save_checkpoint(connection: Connection, logged: LoggedPart, signals_from: float) -> None:
    """From the commit on, ingest and rebuilds count on the earlier signals being gone."""
    part = logged.part
    values = {
        "part": part.name,
        "seq": part.seq,
        "from": signals_from,
        "state": encode(part.state),
        "records": encode([records.loaded for records in all_records(part)]),
        "ledger": encode(part.ledger.entries),
        "unissued": sorted(logged.unissued(connection)),
    }
    connection.execute(
        "INSERT INTO checkpoints AS old VALUES (%(part)s, %(seq)s, to_timestamp(%(from)s), "
        "%(state)s, %(records)s, %(ledger)s, %(unissued)s) ON CONFLICT (part) DO UPDATE SET "
        "signals_from = greatest(old.signals_from, excluded.signals_from), seq = excluded.seq, "
        "state = excluded.state, records = excluded.records, ledger = excluded.ledger, "
        "unissued = excluded.unissued",
        values,
    )
    # Last and briefly: it waits out any batch or rebuild that began with the earlier checkpoint.
    connection.execute("SELECT FROM parts WHERE part = %s FOR UPDATE", [part.name])


def _policy_change(connection: Connection, name: str, version: int) -> PolicyChange:
    [(body,)] = connection.execute(
        "SELECT body FROM policies v JOIN events USING (part, seq) "
        "WHERE v.part = %s AND v.version = %s",
        [name, version],
    ).fetchall()
    return PolicyChanged.model_validate_json(body).data
