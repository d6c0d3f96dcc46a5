"""How far each source has been read, for the plant and for each part."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from datetime import datetime
from typing import Any
from uuid import uuid4

from psycopg import Connection
from psycopg.types.json import Jsonb

from forespare.core.state import NEVER
from forespare.plant.destination import Source
from forespare.store import deliveries, holds
from forespare.store.engine.bulk import as_json
from forespare.store.queries import fetch_all, fetch_value
from forespare.store.store import read_setting, write_setting
from forespare.sync.reader import Bookmark, PartMaster

HOLD = "source "
"""Before a source's name, the name of the hold that starts when it goes stale."""
_MASTER_VERSION = "master data"


@dataclass(frozen=True, slots=True)
class SourceView:
    name: str
    heard: datetime | None
    silent_seconds: float
    reconciled: datetime | None
    is_stale: bool
    error: str | None


@dataclass(slots=True)
class PartProgress:
    """A row of `source_parts`."""

    opened: datetime | None = None
    stated_at: float = NEVER
    skipped: list[str] = field(default_factory=list)


def list_sources(connection: Connection) -> list[SourceView]:
    query = """SELECT s.name, heard, reconciled, coalesce(starts <= now(), false) AS is_stale,
        extract(epoch FROM now() - coalesce(heard, created))::float8 AS silent_seconds,
        coalesce(follow_error, CASE WHEN disabled THEN error END) AS error
        FROM sources s LEFT JOIN approval_holds h ON h.name = %s || s.name
        LEFT JOIN destinations d ON d.name = s.name ORDER BY s.name"""
    return fetch_all(connection, SourceView, query, [HOLD])


def keep_only(connection: Connection, sources: Mapping[str, Source]) -> None:
    """Start the wait for each new source's first news, and forget those that have gone."""
    query = "DELETE FROM sources WHERE name <> ALL(%s) RETURNING name"
    for (name,) in connection.execute(query, [list(sources)]).fetchall():
        holds.release_approval(connection, HOLD + name)
    for name, settings in sources.items():
        query = "INSERT INTO sources (name, address) VALUES (%s, '') ON CONFLICT DO NOTHING"
        connection.execute(query, [name])
        _hold_when_stale(connection, name, settings)


def mark_heard(connection: Connection, name: str, settings: Source) -> None:
    connection.execute("UPDATE sources SET heard = now() WHERE name = %s", [name])
    _hold_when_stale(connection, name, settings)


def _hold_when_stale(connection: Connection, name: str, settings: Source) -> None:
    query = """SELECT extract(epoch FROM now() - coalesce(heard, created))::float8
        FROM sources WHERE name = %s"""
    if (silence := fetch_value(connection, query, [name])) is not None:
        reason = f"Nothing had been read from {name} for over {settings.stale_after}."
        left = settings.stale_after.seconds(0) - silence
        holds.hold_approval(connection, HOLD + name, reason, after=left)


def open_source(connection: Connection, name: str, address: str) -> Bookmark:
    """Give a source's bookmark. One that has moved to another address starts afresh."""
    query = """INSERT INTO sources (name, address) VALUES (%s, %s) ON CONFLICT (name) DO UPDATE
        SET address = excluded.address, bookmark = '{}', reconciled = NULL
        WHERE sources.address <> excluded.address"""
    if connection.execute(query, [name, address]).rowcount:
        connection.execute("DELETE FROM source_parts WHERE source = %s", [name])
    return read_bookmark(connection, name)


def save_bookmark(connection: Connection, name: str, bookmark: Bookmark) -> None:
    query = "UPDATE sources SET bookmark = %(to)s WHERE name = %(name)s AND bookmark <> %(to)s"
    connection.execute(query, {"to": Jsonb(bookmark), "name": name})


def read_bookmark(connection: Connection, name: str) -> Bookmark:
    return dict(
        fetch_value(connection, "SELECT bookmark FROM sources WHERE name = %s", [name]) or {}
    )


def ask_reading(connection: Connection, name: str) -> None:
    """Have the relay read a source now, and not only when its next round is due."""
    connection.execute("UPDATE destinations SET followed = 'epoch' WHERE name = %s", [name])
    deliveries.notify(connection)


def is_reconciliation_due(connection: Connection, name: str, every: float) -> bool:
    query = """SELECT coalesce(reconciled <= now() - make_interval(secs => %s), true)
        FROM sources WHERE name = %s"""
    return bool(fetch_value(connection, query, [every, name]))


def begin_reconciliation(connection: Connection, name: str) -> None:
    connection.execute("UPDATE sources SET reconciled = now() WHERE name = %s", [name])


def reconciled_parts(connection: Connection, name: str) -> set[str]:
    query = """SELECT part FROM source_parts p JOIN sources s ON s.name = p.source
        WHERE source = %s AND p.reconciled >= s.reconciled"""
    return {part for (part,) in connection.execute(query, [name])}


def mark_reconciled(connection: Connection, name: str, parts: Collection[str]) -> None:
    query = """INSERT INTO source_parts (source, part, opened, reconciled)
        SELECT %s, unnest(%s::text[]), now(), now() ON CONFLICT (source, part) DO UPDATE
        SET reconciled = now(), opened = coalesce(source_parts.opened, now())"""
    connection.execute(query, [name, list(parts)])


def ask_reconciliation(connection: Connection, name: str, parts: Collection[str]) -> None:
    query = "UPDATE source_parts SET reconciled = NULL WHERE source = %s AND part = ANY(%s)"
    connection.execute(query, [name, list(parts)])


def read_progress(
    connection: Connection, name: str, parts: Collection[str]
) -> dict[str, PartProgress]:
    query = """SELECT part, opened, coalesce(stated_at, '-Infinity'), skipped FROM source_parts
        WHERE source = %s AND part = ANY(%s)"""
    rows = connection.execute(query, [name, list(parts)], prepare=False)
    found = {part: PartProgress(*rest) for part, *rest in rows}
    return {part: found.get(part, PartProgress()) for part in parts}


def save_progress(connection: Connection, name: str, parts: Mapping[str, PartProgress]) -> None:
    query = """INSERT INTO source_parts (source, part, stated_at, skipped)
        SELECT %s, * FROM jsonb_to_recordset(%s::jsonb) AS r(part text, at float8, skipped text[])
        ON CONFLICT (source, part) DO UPDATE
        SET stated_at = excluded.stated_at, skipped = excluded.skipped"""
    rows = [
        {
            "part": part,
            "at": each.stated_at if each.stated_at > NEVER else None,
            "skipped": each.skipped,
        }
        for part, each in parts.items()
    ]
    connection.execute(query, [name, as_json(rows)])


def stored_ids(connection: Connection, source: str, ids: Sequence[str]) -> set[str]:
    query = """SELECT w.id FROM unnest(%s::text[]) AS w(id),
        LATERAL (SELECT FROM events e WHERE e.id = w.id AND e.source = %s LIMIT 1) AS e"""
    return {id for (id,) in connection.execute(query, [list(ids), source], prepare=False)}


def save_masters(connection: Connection, masters: Mapping[str, PartMaster]) -> None:
    """Store what has changed, under a new version. A value that is not given stays."""
    query = """INSERT INTO part_masters SELECT key, jsonb_strip_nulls(value)
        FROM jsonb_each(%s::jsonb) ON CONFLICT (part) DO UPDATE
        SET master = part_masters.master || excluded.master
        WHERE part_masters.master <> part_masters.master || excluded.master"""
    given: dict[str, Any] = {part: asdict(master) for part, master in masters.items()}
    if connection.execute(query, [Jsonb(given)]).rowcount:
        write_setting(connection, _MASTER_VERSION, uuid4().hex)


def read_masters(connection: Connection) -> dict[str, PartMaster]:
    rows = connection.execute("SELECT part, master FROM part_masters ORDER BY part")
    return {part: PartMaster(**master) for part, master in rows}


def master_version(connection: Connection) -> str | None:
    version: str | None = read_setting(connection, _MASTER_VERSION)
    return version
