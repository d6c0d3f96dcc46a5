"""Writing parts' state, and the columns and rows that repeat it for queries."""

import secrets
from collections.abc import Collection, Iterator
from datetime import UTC, datetime
from itertools import chain, islice
from typing import Any

from psycopg import Connection

from forespare.core.clock import next_tick
from forespare.core.forecast import order_rule_now
from forespare.core.position import Position, net_stock
from forespare.core.state import NEVER, NOT_DUE
from forespare.store.engine.bulk import ByteStrings, as_json, copy_rows
from forespare.store.engine.stored_part import StoredPart, all_records, changed_records, encode

_LEDGER = {"part": "text", "time": "float8", "number": "int8", "entry": "bytea"}
_SERVICE = ("seconds", "backorder_seconds", "seconds_at_minimum", "repairs_due", "repairs_on_time")
_COLUMNS = (
    *("revision", "seq", "policy_version", "active", "latest", "description", "price"),
    *("reorder_level", "repair_group", "accounted_at", "at_minimum", "tick_at"),
    *("unit", "stopped_units", "supplier"),
    *Position.__slots__,
    *_SERVICE,
)
_UPDATE_PARTS = f"""
    UPDATE parts SET ({", ".join(_COLUMNS)}) = ({", ".join(f"new.{name}" for name in _COLUMNS)}),
        state = new.state
    FROM json_populate_recordset(NULL::parts, %s::json) AS new
    WHERE parts.part = new.part AND parts.part = ANY(%s)
""".encode()
_UPSERT_RECORDS = """
    INSERT INTO records SELECT part, kind, name, state FROM ROWS FROM (
        unnest(string_to_array(%b, E'\\n')), unnest(string_to_array(%b, NULL)),
        unnest(string_to_array(%b, E'\\n')), unnest(%b)
    ) AS new (part, kind, name, state)
    ON CONFLICT (part, kind, name) DO UPDATE SET state = excluded.state
"""
_RECORDS_AT_ONCE = 250
_CUT_LEDGER = "DELETE FROM ledger WHERE part = %s AND (time, number) >= (%s, %s)"
_DELETE_RECORD = "DELETE FROM records WHERE part = %s AND kind = %s AND name = %s"


def save_parts(
    connection: Connection, parts: Collection[StoredPart], not_before: dict[str, float]
) -> None:
    """`not_before` puts off some parts' next tick on the wall clock."""
    if not parts:
        return
    rows = (_row(part, not_before.get(part.name, NEVER)) for part in parts)
    # Planned anew each time: a plan made while the table was small would scan all of it.
    connection.execute(_UPDATE_PARTS, [as_json(rows), [part.name for part in parts]], prepare=False)
    deleted: list[tuple[str, str, str]] = []
    # In pieces, so that the server writes one while the next is encoded.
    connection.cursor().executemany(_UPSERT_RECORDS, _in_pieces(parts, deleted))
    if deleted:
        connection.cursor().executemany(_DELETE_RECORD, deleted)
    _save_ledgers(connection, parts)
    for part in parts:
        for each in all_records(part).values():
            each.changed.clear()


def _in_pieces(
    parts: Collection[StoredPart], deleted: list[tuple[str, str, str]]
) -> Iterator[list[object]]:
    """Give the changed records as parameters of the upsert, and list the deleted ones apart."""
    changed = chain.from_iterable(map(changed_records, parts))
    while piece := list(islice(changed, _RECORDS_AT_ONCE)):
        deleted += [record[:3] for record in piece if not record[3]]
        if records := [record for record in piece if record[3]]:
            owners, kinds, names, states = zip(*records, strict=True)
            # Names hold no control characters, and a kind is one letter.
            yield ["\n".join(owners), "".join(kinds), "\n".join(names), ByteStrings(states)]


def _save_ledgers(connection: Connection, parts: Collection[StoredPart]) -> None:
    rows = []
    for part in parts:
        ledger = part.ledger
        if ledger.outdated_from:
            connection.execute(_CUT_LEDGER, [part.name, *ledger.outdated_from], prepare=False)
        if ledger.entries or ledger.outdated_from:
            fresh = ledger.entries[ledger.stored :]
            rows += [(part.name, *entry.place, encode(entry)) for entry in fresh]
            ledger.mark_saved()
    copy_rows(connection, "ledger", _LEDGER, rows)


def to_datetime(instant: float) -> datetime | None:
    return None if instant == NEVER else datetime.fromtimestamp(instant, UTC)


def _row(part: StoredPart, not_before: float) -> dict[str, Any]:
    part.revision = secrets.randbits(62)
    state, rules, position = part.state, part.rules, Position.of(part)
    settings, tick_at = rules.policy.part, max(next_tick(part), not_before)
    return {
        "part": part.name,
        "state": "\\x" + encode(state).hex(),
        "revision": part.revision,
        "seq": part.seq,
        "policy_version": state.policy_version,
        "active": state.active,
        "tick_at": "infinity" if tick_at == NOT_DUE else tick_at,
        "latest": to_datetime(state.latest),
        "description": settings.description,
        "price": settings.price,
        "unit": settings.unit,
        "supplier": settings.erp.get("supplier") or settings.erp.get("supplier_name"),
        "stopped_units": state.idle,
        "reorder_level": rule.reorder_level if (rule := order_rule_now(rules, state)) else None,
        "repair_group": settings.repair.group if settings.repair and rules.shop else None,
        "accounted_at": to_datetime(state.books.service.accounted_at),
        "at_minimum": net_stock(part) >= rules.minimum_level,
        **{name: getattr(position, name) for name in Position.__slots__},
        **{name: getattr(state.books.service, name) for name in _SERVICE},
    }
