"""Events that were set aside, whole, with their reasons."""

from collections.abc import Sequence
from hashlib import sha256
from typing import Any

from psycopg import Connection
from psycopg.rows import dict_row

from forespare.decisions.views import RejectionView
from forespare.errors import NotFoundError
from forespare.events.parsing import MAX_EVENT_BYTES
from forespare.store import outbox
from forespare.store.engine.unit_of_work import UnitOfWork
from forespare.store.paging import Page, page_of

_FIELDS = f"id, time, origin, reason, status, substr(body, 1, {MAX_EVENT_BYTES}) AS body"


def set_aside(work: UnitOfWork, refused: Sequence[tuple[bytes, str]], origin: str) -> list[int]:
    """Keep each body with its reason, once however often it is sent. Gives their ids."""
    if not refused:
        return []
    digests = [sha256(body).digest() for body, _ in refused]
    distinct = dict(zip(digests, refused, strict=True))
    with work.connection.cursor(row_factory=dict_row) as cursor:
        rows = cursor.execute(
            "INSERT INTO rejected (digest, body, reason, origin) "
            "SELECT *, %s FROM unnest(%b::bytea[], %b::bytea[], %b::text[]) "
            "ON CONFLICT (digest) DO UPDATE SET reason = excluded.reason "
            f"RETURNING digest, xmax = 0 AS is_new, {_FIELDS}".encode(),
            [
                _storable(origin),
                list(distinct),
                [body for body, _ in distinct.values()],
                [_storable(reason) for _, reason in distinct.values()],
            ],
        ).fetchall()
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
    """Newest first."""
    with connection.cursor(row_factory=dict_row) as rows:
        found = rows.execute(
            f"SELECT {_FIELDS} FROM rejected "
            "WHERE (%(status)s::text IS NULL OR status = %(status)s) "
            "AND (%(cursor)s::bigint IS NULL OR id < %(cursor)s) "
            "ORDER BY id DESC LIMIT %(limit)s".encode(),
            {"status": status, "cursor": cursor, "limit": limit + 1},
            prepare=False,
        ).fetchall()
    return page_of([(row["id"], _view(row)) for row in found], limit)


def count_open(connection: Connection) -> int:
    row = connection.execute("SELECT count(*) FROM rejected WHERE status = 'open'").fetchone()
    return int(row[0]) if row else 0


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
