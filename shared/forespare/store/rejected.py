"""Events that were set aside, whole, with their reasons."""

from collections.abc import Sequence
from hashlib import sha256
from typing import Any

from psycopg import Connection

from forespare.decisions.views import RejectionView
from forespare.errors import NotFoundError
from forespare.events.parsing import MAX_EVENT_BYTES
from forespare.store import outbox
from forespare.store.engine.unit_of_work import UnitOfWork
from forespare.store.queries import Page, fetch_dicts, fetch_value, page_of, where

_FIELDS = f"id, time, origin, reason, status, substr(body, 1, {MAX_EVENT_BYTES}) AS body"


def set_aside(work: UnitOfWork, refused: Sequence[tuple[bytes, str]], origin: str) -> list[int]:
    """Keep each body with its reason, once however often it is sent. Gives their ids."""
    if not refused:
        return []
    digests = [sha256(body).digest() for body, _ in refused]
    distinct = dict(zip(digests, refused, strict=True))
    query = f"""INSERT INTO rejected (digest, body, reason, origin)
        SELECT *, %s FROM unnest(%b::bytea[], %b::bytea[], %b::text[])
        ON CONFLICT (digest) DO UPDATE SET reason = excluded.reason
        RETURNING digest, xmax = 0 AS is_new, {_FIELDS}"""
    bodies = [body for body, _ in distinct.values()]
    reasons = [_storable(reason) for _, reason in distinct.values()]
    values = [_storable(origin), list(distinct), bodies, reasons]
    rows = fetch_dicts(work.connection, query, values)
    new = [_view(row) for row in rows if row["is_new"]]
    outbox.post(work.connection, [outbox.about_rejection(each) for each in new])
    work.trends.totals["rejected", ""] += len(new)
    ids = {row["digest"]: row["id"] for row in rows}
    return [ids[digest] for digest in digests]


def list_rejected(
    connection: Connection,
    *,
    status: str | None = "open",
    limit: int = 100,
    cursor: int | None = None,
) -> Page[RejectionView]:
    """List rejected events, newest first."""
    condition, values = where({"status = %s": status, "id < %s": cursor})
    query = f"SELECT {_FIELDS} FROM rejected WHERE {condition} ORDER BY id DESC LIMIT %s"
    found = fetch_dicts(connection, query, [*values, limit + 1])
    return page_of([(row["id"], _view(row)) for row in found], limit)


def count_open(connection: Connection) -> int:
    return int(fetch_value(connection, "SELECT count(*) FROM rejected WHERE status = 'open'"))


def get_body(connection: Connection, rejection: int) -> bytes:
    row = connection.execute("SELECT body FROM rejected WHERE id = %s", [rejection]).fetchone()
    if row is None:
        raise NotFoundError(f"There is no rejected event {rejection}.")
    return bytes(row[0])


def settle(connection: Connection, rejections: Sequence[int], status: str, by: str) -> None:
    """Take events off the open list. They are still kept."""
    connection.execute(
        "UPDATE rejected SET status = %s, settled_by = %s WHERE id = ANY(%s)",
        [status, by, list(rejections)],
    )


def _storable(text: str) -> str:
    return text.encode(errors="replace").decode().replace("\x00", "\N{REPLACEMENT CHARACTER}")


def _view(row: dict[str, Any]) -> RejectionView:
    return RejectionView.model_validate(
        row | {"body": _storable(row["body"].decode(errors="replace"))}
    )
