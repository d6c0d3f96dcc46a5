"""A part as its log gives it, saved so that the events before can be deleted."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import msgspec
from psycopg import Connection

from forespare.core.dispatch import apply
from forespare.core.state import Entry, PartState
from forespare.decisions.outcomes import Decision
from forespare.events.types import Event
from forespare.store.engine.part_source import DECODERS, PartSource
from forespare.store.engine.stored_part import (
    StoredPart,
    all_records,
    changed_records,
    decode_state,
    encode,
)

_decode_records = msgspec.msgpack.Decoder(list[tuple[str, str, bytes]]).decode
_decode_ledger = msgspec.msgpack.Decoder(list[Entry]).decode


@dataclass(slots=True)
class LoggedPart:
    """A part wholly in memory. It never reads the live state, so it can be compared with that."""

    part: StoredPart
    decided: set[str] = field(default_factory=set)
    """The decisions that the log gave, less those that a checkpoint found to be issued."""

    def follow(self, connection: Connection, events: Iterable[tuple[int, Event, float]]) -> int:
        """Apply the log's next events, each at the time by which it counts. Gives how many."""
        part, count = self.part, 0
        part.source.connection = connection
        for part.seq, event, time in events:
            part.source.last_seq = part.seq
            apply(part, event, time)
            count += 1
            if part.outcomes:
                self.decided.update(each.id for each in part.outcomes if isinstance(each, Decision))
                part.outcomes.clear()
        part.served.clear()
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
    source = PartSource(name)
    source.connection, source.last_seq = connection, 2**62
    rules = source.rules(max(state.policy_version, 1))
    part = StoredPart(rules, state, 0, row[0] if row else 0, in_memory=True)
    if row is None:
        return LoggedPart(part)
    records = all_records(part)
    for kind, key, record in _decode_records(row[2]):
        records[kind].preload(key, DECODERS[kind](record))
        records[kind].changed.add(key)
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
        "records": encode([record[1:] for record in changed_records(part) if record[3]]),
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
