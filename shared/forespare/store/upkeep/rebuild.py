"""Rebuilding state from the log. Decisions stay as they were issued, and nothing is sent."""

import math
from array import array
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import repeat
from typing import Any

from msgspec import DecodeError, Struct, structs
from psycopg import Connection

from forespare.core.state import OK_SCALE, Machine, PartState
from forespare.store.engine.log_reading import logged_events
from forespare.store.engine.part_rows import save_parts
from forespare.store.engine.part_source import DECODERS
from forespare.store.engine.stored_part import (
    StoredPart,
    changed_records,
    decode_state,
    encode,
)
from forespare.store.repair_queue import save_queues
from forespare.store.store import Store
from forespare.store.upkeep.checkpoints import load_checkpoint

TOLERANCE = 1e-11
"""Absolute, so that it hides no difference in an instant or a count."""

RecordRow = tuple[str, str, str, bytes]
"""Part, kind, name and encoded state."""
Encoded = tuple[bytes, Iterable[RecordRow]]
"""A part's totals and its records."""


@dataclass(slots=True)
class Rebuilt:
    """`differed` names parts whose stored state was not what the log gives.

    `unissued` counts decisions that the log gives but that were never issued, as can happen
    after an upgrade has corrected a rule.
    """

    parts: int = 0
    events: int = 0
    differed: list[str] = field(default_factory=list)
    unissued: int = 0


def rebuild(
    store: Store, *, write: bool = True, advance: Callable[[float], None] | None = None
) -> Rebuilt:
    """Rebuild each part from its log, or from its checkpoint on if it has been pruned.

    It is safe while the service runs: a part is written under its lock. Without `write`, a part's
    log and state are read from one snapshot, and nothing is locked.
    """
    result = Rebuilt()
    with store.transaction() as connection:
        names = [name for (name,) in connection.execute("SELECT DISTINCT part FROM policies")]
    for name in sorted(names):
        with store.transaction() as connection:
            _rebuild_part(connection, name, write, result)
        result.parts += 1
        if advance:
            advance(1)
    return result


def replace_stored(connection: Connection, part: StoredPart) -> None:
    """Write a part that is wholly in memory over all that is stored of its state."""
    connection.execute("DELETE FROM records WHERE part = %s", [part.name])
    connection.execute("DELETE FROM ledger WHERE part = %s", [part.name])
    save_queues(connection, [part], whole=True)
    save_parts(connection, [part], {})


def _rebuild_part(connection: Connection, name: str, write: bool, result: Rebuilt) -> None:
    if write:
        connection.execute("INSERT INTO parts (part) VALUES (%s) ON CONFLICT DO NOTHING", [name])
        connection.execute("SELECT FROM parts WHERE part = %s FOR UPDATE", [name])
    else:
        connection.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
    logged = load_checkpoint(connection, name)
    part = logged.part
    result.events += logged.follow(connection, logged_events(connection, name, part.seq))
    unissued = logged.unissued(connection)
    result.unissued += len(unissued)
    _forget_unissued(part, unissued)
    if not _equals_stored(connection, part):
        result.differed.append(name)
    if write:
        replace_stored(connection, part)


def _equals_stored(connection: Connection, part: StoredPart) -> bool:
    row = connection.execute("SELECT state FROM parts WHERE part = %s", [part.name]).fetchone()
    if row is None or row[0] is None:
        return False
    records = connection.execute(
        "SELECT part, kind, name, state FROM records WHERE part = %s", [part.name]
    )
    rebuilt = encode(part.state), [record for record in changed_records(part) if record[3]]
    if part.source.whole_ledger() != part.ledger.entries:
        return False
    return same_part((row[0], records), rebuilt, part.rules.inspection.belief_error())


def _forget_unissued(part: StoredPart, unissued: set[str]) -> None:
    """Drop the suggestions and alerts that nobody has seen, which would block real ones."""
    for book in (part.state.suggestions, part.state.batches):
        for decision in unissued & book.keys():
            del book[decision]
    for machine in part.machines.loaded.values():
        if machine.alert in unissued:
            machine.alert = machine.alert_kind = None


def same_part(stored: Encoded, rebuilt: Encoded, belief_error: float) -> bool:
    """Whether both hold the same values. A field that one lacks counts as its default.

    Chances come from `exp` and `pow`, whose last digits depend on the processor and on numpy's
    build. So floats, beliefs and a machine's term of E[OK] may differ by TOLERANCE, plus the
    rounding error of the part's beliefs. All else must be equal.
    """
    try:
        return _same(_decoded(*stored), _decoded(*rebuilt), TOLERANCE + belief_error)
    except DecodeError:
        return False


def _decoded(totals: bytes, rows: Iterable[RecordRow]) -> tuple[PartState, dict[Any, Any]]:
    state = decode_state(totals)
    records = {(kind, name): DECODERS[kind](each) for _, kind, name, each in sorted(rows)}
    # The terms of E[OK] are compared machine by machine. What is left of the sum must be exact.
    state.ok -= sum(each.ok for each in records.values() if isinstance(each, Machine))
    return state, records


def _same(one: Any, other: Any, tolerance: float) -> bool:
    if type(one) is not type(other):
        return False
    match one:
        case Struct():
            return _same(_fields(one), _fields(other), tolerance)
        case dict():
            return _same(list(one.items()), list(other.items()), tolerance)
        case list() | tuple():
            return len(one) == len(other) and all(map(_same, one, other, repeat(tolerance)))
        case float():
            return math.isclose(one, other, rel_tol=0, abs_tol=tolerance)
    return bool(one == other)


def _fields(record: Struct) -> dict[str, Any]:
    """A record's fields, with the chances that are stored in another form as floats."""
    fields = structs.asdict(record)
    if isinstance(record, Machine):
        fields["ok"] = record.ok / OK_SCALE
        if record.belief and len(record.belief) % array("d").itemsize == 0:
            fields["belief"] = array("d", record.belief).tolist()
    return fields
