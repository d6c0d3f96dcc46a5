"""Rebuilding state from the log. Decisions stay as they were issued, and nothing is sent."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from psycopg import Connection

from forespare.events.parsing import parse_logged
from forespare.events.types import Event
from forespare.store.engine.part_rows import save_jobs, save_parts
from forespare.store.engine.stored_part import StoredPart, changed_records, encode
from forespare.store.store import Store
from forespare.store.upkeep.checkpoints import load_checkpoint

_EVENTS_AT_ONCE = 20_000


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
    """One part at a time, under its lock, so that it is safe while the service runs.

    A part that has been pruned goes on from its checkpoint.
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


def logged_events(connection: Connection, part: str, after: int = 0) -> Iterator[tuple[int, Event]]:
    """A part's log in the order in which it was applied. Pruning leaves gaps in `seq`."""
    while rows := connection.execute(
        "SELECT seq, body FROM events WHERE part = %s AND seq > %s ORDER BY seq LIMIT %s",
        [part, after, _EVENTS_AT_ONCE],
    ).fetchall():
        for after, body in rows:
            yield after, parse_logged(body)


def _rebuild_part(connection: Connection, name: str, write: bool, result: Rebuilt) -> None:
    connection.execute("INSERT INTO parts (part) VALUES (%s) ON CONFLICT DO NOTHING", [name])
    [(stored_state,)] = connection.execute(
        "SELECT state FROM parts WHERE part = %s FOR UPDATE", [name]
    ).fetchall()
    logged = load_checkpoint(connection, name)
    part = logged.part
    result.events += logged.follow(logged_events(connection, name, part.seq))
    unissued = logged.unissued(connection)
    result.unissued += len(unissued)
    _forget(part, unissued)
    stored_records = set(
        connection.execute("SELECT part, kind, name, state FROM records WHERE part = %s", [name])
    )
    if stored_state != encode(part.state) or stored_records != set(changed_records(part)):
        result.differed.append(name)
    if write:
        connection.execute("DELETE FROM records WHERE part = %s", [name])
        connection.execute("DELETE FROM ledger WHERE part = %s", [name])
        for records in (part.machines, part.orders, part.units):
            records.changed.update(records.loaded)
        save_parts(connection, [part], {})
        save_jobs(connection, [part])


def _forget(part: StoredPart, unissued: set[str]) -> None:
    """A suggestion or alert that nobody has seen must not stand in the way of a real one."""
    for book in (part.state.suggestions, part.state.batches):
        for decision in unissued & book.keys():
            del book[decision]
    for machine in part.machines.loaded.values():
        if machine.alert in unissued:
            machine.alert = machine.alert_kind = None
