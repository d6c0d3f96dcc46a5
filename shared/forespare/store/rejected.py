"""Events that were set aside, whole, with their reasons: in groups of like reasons, and bounded."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from hashlib import sha256
from typing import Any

from psycopg import Connection

from forespare.decisions.views import RejectionView
from forespare.errors import NotFoundError
from forespare.events.parsing import MAX_EVENT_BYTES
from forespare.store import outbox, troubles
from forespare.store.engine.unit_of_work import UnitOfWork
from forespare.store.queries import Page, fetch_dicts, fetch_value, page_of, storable, where

MOST_GROUPS = 100
GROUP_BYTES = 16 * 2**20
ROW_BYTES = 500
"""What a row is reckoned to cost besides its body."""
_FIELDS = f"id, time, origin, reason, status, substr(body, 1, {MAX_EVENT_BYTES}) AS body"
_IN_GROUP_OF = "pattern = (SELECT pattern FROM rejected WHERE id = %s)"


@dataclass(frozen=True, slots=True)
class RejectionGroup:
    """Open rejections whose reasons differ only in values. `id` is that of the latest."""

    id: int
    count: int
    reason: str
    origin: str
    latest: datetime


def set_aside(work: UnitOfWork, refused: Sequence[tuple[bytes, str]], origin: str) -> list[int]:
    """Keep each body with its reason, once however often it is sent. Gives their ids.

    A body whose group is full is counted as a loss, and gets the id of a kept one.
    """
    if not refused:
        return []
    connection = work.connection
    digests = [sha256(body).digest() for body, _ in refused]
    distinct = {
        key: (body, storable(why)) for key, (body, why) in zip(digests, refused, strict=True)
    }
    overflow = _without_room(connection, distinct)
    kept = {digest: each for digest, each in distinct.items() if digest not in overflow}
    query = f"""INSERT INTO rejected (digest, body, reason, origin)
        SELECT *, %s FROM unnest(%b::bytea[], %b::bytea[], %b::text[])
        ON CONFLICT (digest) DO UPDATE SET reason = excluded.reason
        RETURNING digest, xmax = 0 AS is_new, {_FIELDS}"""
    bodies, reasons = [body for body, _ in kept.values()], [why for _, why in kept.values()]
    rows = fetch_dicts(connection, query, [storable(origin), list(kept), bodies, reasons])
    new = [_view(row) for row in rows if row["is_new"]]
    outbox.post(connection, [outbox.about_rejection(each) for each in new])
    work.trends.totals["rejected", ""] += len(new) + len(overflow)
    ids = {row["digest"]: row["id"] for row in rows}
    if overflow:
        _report_overflow(connection, len(overflow), distinct[next(iter(overflow))][1], origin)
        examples = {each: _latest_like(connection, each) for each in set(overflow.values())}
        ids |= {digest: examples[pattern] for digest, pattern in overflow.items()}
    return [ids[digest] for digest in digests]


def _without_room(
    connection: Connection, refused: dict[bytes, tuple[bytes, str]]
) -> dict[bytes, str]:
    """Find the new bodies that do not fit, with their patterns. Settled ones make way first."""
    new = connection.execute(
        "SELECT digest, reason_pattern(reason) FROM unnest(%b::bytea[], %b::text[]) "
        "WITH ORDINALITY AS w(digest, reason, turn) "
        "WHERE (SELECT id FROM rejected WHERE digest = w.digest) IS NULL ORDER BY turn",
        [list(refused), [reason for _, reason in refused.values()]],
        prepare=False,
    ).fetchall()
    sizes = {digest: len(refused[digest][0]) + ROW_BYTES for digest, _ in new}
    wanted: Counter[str] = Counter()
    for digest, pattern in new:
        wanted[pattern] += sizes[digest]
    room = _make_room(connection, wanted)
    overflow = {}
    for digest, pattern in new:
        if room[pattern] > 0:
            room[pattern] -= sizes[digest]
        else:
            overflow[digest] = pattern
    return overflow


def _make_room(connection: Connection, wanted: Counter[str]) -> dict[str, int]:
    """Give the bytes that each group can take. Writers at the same instant may go a batch over."""
    used = _bytes_used(connection, list(wanted))
    if tight := [each for each in used if used[each] + wanted[each] > GROUP_BYTES]:
        query = "DELETE FROM rejected WHERE pattern = ANY(%s) AND status <> 'open'"
        if connection.execute(query, [tight], prepare=False).rowcount:
            used |= dict.fromkeys(tight, 0) | _bytes_used(connection, tight)
    unseen = [each for each in wanted if each not in used]
    if unseen:
        count = "SELECT count(*) FROM (SELECT DISTINCT pattern FROM rejected) AS groups"
        groups = fetch_value(connection, count)
        if groups + len(unseen) > MOST_GROUPS:
            connection.execute("DELETE FROM rejected WHERE status <> 'open'")
            groups = fetch_value(connection, count)
        used |= dict.fromkeys(unseen[: max(0, MOST_GROUPS - groups)], 0)
    return {each: GROUP_BYTES - used.get(each, GROUP_BYTES) for each in wanted}


def _bytes_used(connection: Connection, patterns: list[str]) -> dict[str, int]:
    query = "SELECT pattern, sum(size + %s) FROM rejected WHERE pattern = ANY(%s) GROUP BY pattern"
    return dict(connection.execute(query, [ROW_BYTES, patterns], prepare=False).fetchall())


def _latest_like(connection: Connection, pattern: str) -> int:
    query = (
        "SELECT coalesce((SELECT max(id) FROM rejected WHERE pattern = %s), max(id)) FROM rejected"
    )
    return int(fetch_value(connection, query, [pattern]))


def _report_overflow(connection: Connection, count: int, reason: str, origin: str) -> None:
    troubles.report_incident(
        connection,
        "rejected",
        "list_full",
        "Rejected messages were not kept, because the list holds too many like them. Mend the "
        "cause, retry or discard those on the list, and send the others again. "
        f"The latest, from {origin}: {reason}",
        messages=count,
        is_loss=True,
    )


def list_groups(connection: Connection) -> list[RejectionGroup]:
    """List the groups of open rejections, largest first."""
    query = """SELECT id, count, reason, origin, time AS latest FROM rejected JOIN (
        SELECT max(id) AS id, count(*) FROM rejected WHERE status = 'open' GROUP BY pattern
        ) AS groups USING (id) ORDER BY count DESC, id DESC LIMIT %s"""
    return [RejectionGroup(**row) for row in fetch_dicts(connection, query, [MOST_GROUPS])]


def discard_group(connection: Connection, rejection: int, by: str) -> int:
    """Discard a rejection and the open ones like it that came before it. Gives their number."""
    get_body(connection, rejection)
    return connection.execute(
        "UPDATE rejected SET status = 'discarded', settled_by = %s "
        f"WHERE status = 'open' AND id <= %s AND {_IN_GROUP_OF}",
        [by, rejection, rejection],
    ).rowcount


def list_rejected(
    connection: Connection,
    *,
    status: str | None = "open",
    like: int | None = None,
    limit: int = 100,
    cursor: int | None = None,
) -> Page[RejectionView]:
    """List rejected events, newest first; with `like`, only those in that one's group."""
    condition, values = where({"status = %s": status, "id < %s": cursor, _IN_GROUP_OF: like})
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
    """Take events off the open list. They are kept until their room is needed."""
    connection.execute(
        "UPDATE rejected SET status = %s, settled_by = %s WHERE id = ANY(%s)",
        [status, by, list(rejections)],
    )


def _view(row: dict[str, Any]) -> RejectionView:
    return RejectionView.model_validate(
        row | {"body": storable(row["body"].decode(errors="replace"))}
    )
