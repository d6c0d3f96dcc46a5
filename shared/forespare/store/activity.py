"""Who did what: a line for each change that a person or a token made, and for each refusal."""

from collections.abc import Iterable
from contextvars import ContextVar
from dataclasses import dataclass
from datetime import datetime

from psycopg import Connection

from forespare.store.queries import Page, fetch_all, page_of, storable, where

_LONGEST = 1000
done: ContextVar[list[str] | None] = ContextVar("done", default=None)
"""What the request in hand has done so far."""


@dataclass(frozen=True, slots=True)
class Activity:
    id: int
    time: datetime
    name: str
    role: str | None
    what: str
    refused: bool


@dataclass(frozen=True, slots=True)
class ActivityFilter:
    """Sign-ins and changes to people and tokens are listed only `with_access`."""

    name: str | None = None
    text: str | None = None
    since: datetime | None = None
    until: datetime | None = None
    only_refused: bool = False
    with_access: bool = False


def did(sentence: str, *, unless_said: bool = False) -> None:
    """Say what the request in hand has committed. Outside a request this does nothing."""
    said = done.get()
    if said is not None and not (unless_said and said):
        said.append(sentence)


def record(
    connection: Connection,
    name: str,
    role: str | None,
    sentences: Iterable[str],
    *,
    refused: bool = False,
    about_access: bool = False,
) -> None:
    for sentence in sentences:
        connection.execute(
            "INSERT INTO activity (name, role, what, refused, about_access) "
            "VALUES (%s, %s, %s, %s, %s)",
            [storable(name), role, storable(sentence[:_LONGEST]), refused, about_access],
        )


def list_activity(
    connection: Connection, wanted: ActivityFilter, limit: int, cursor: int | None = None
) -> Page[Activity]:
    """List the newest first."""
    conditions, values = where(
        {
            "id < %s": cursor,
            "name = %s": wanted.name,
            "strpos(lower(what), lower(%s)) > 0": wanted.text,
            "time >= %s": wanted.since,
            "time < %s": wanted.until,
            "refused = %s": wanted.only_refused or None,
            "about_access = %s": None if wanted.with_access else False,
        }
    )
    query = (
        f"SELECT id, time, name, role, what, refused FROM activity WHERE {conditions} "
        "ORDER BY id DESC LIMIT %s"
    )
    rows = fetch_all(connection, Activity, query, [*values, limit + 1])
    return page_of([(row.id, row) for row in rows], limit)


def list_names(connection: Connection, limit: int = 1000) -> list[str]:
    """Name those who have done something, with one step in the index for each."""
    rows = connection.execute(
        "WITH RECURSIVE names AS (SELECT min(name) AS name FROM activity UNION ALL "
        "SELECT (SELECT min(name) FROM activity WHERE name > names.name) FROM names "
        "WHERE name IS NOT NULL) SELECT name FROM names WHERE name IS NOT NULL LIMIT %s",
        [limit],
    )
    return [name for (name,) in rows]
