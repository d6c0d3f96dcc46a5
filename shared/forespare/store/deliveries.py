"""What the relay has delivered and what it has not, and people's retries."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from psycopg import Connection

from forespare.decisions.views import View
from forespare.errors import ConflictError, NotFoundError
from forespare.store.queries import Page, fetch_all, page_of, where

DeliveryStatus = Literal["pending", "delivered", "failed", "unrouted", "skipped"]
UNFINISHED = ("pending", "failed", "unrouted")
CHANNEL = "forespare_deliveries"
"""Notified when there is something new to deliver."""
RESTORE_HOLD = "restore hold"
"""The setting that holds, from a restore to the first retry, ERPs that the backup did not know."""
NOWHERE = ""
"""The destination of an approved suggestion that no ERP has taken."""
# Whatever stopped an order, the person who takes it over must know that the ERP may have it.
_ERROR = """
    CASE WHEN is_order AND sent IS NOT NULL AND document IS NULL
        AND status IN ('failed', 'unrouted')
    THEN concat(error, ' It may have reached ', sent_to, ' as ', reference,
        ': retry, or look there before you order it by hand.') ELSE error END
"""
_FIELDS = f"""id, destination, is_order, type, part, decision, status, created, finished, attempts,
    {_ERROR} AS error, document,
    coalesce(payload -> 'data' ->> 'sentence', payload -> 'data' ->> 'reason', '') AS sentence,
    CASE WHEN status = 'pending' THEN next_attempt END AS next_attempt,
    CASE WHEN status = 'pending' AND held_until > now() THEN held_until END AS held_until"""
# An order that surely is in no ERP is routed afresh, as the plant file may have been mended.
# So is one whose destination has gone: it is searched for, and only sent to the same address.
_RETRY = """
    UPDATE deliveries SET status = 'pending', queued = now(), finished = NULL,
        next_attempt = greatest(now(), held_until),
        destination = CASE WHEN is_order
            AND (sent IS NULL OR destination NOT IN (SELECT name FROM destinations))
            THEN '' ELSE destination END
"""
_WAKE = "UPDATE destinations SET disabled = false, error = NULL, failures = 0, paused_until = now()"


class DeliveryView(View):
    id: int
    destination: str
    """Empty for an approved suggestion that has no ERP destination."""
    is_order: bool
    """An approved suggestion on its way to an ERP, as opposed to a message about a decision."""
    type: str
    part: str | None
    decision: str | None
    sentence: str
    status: DeliveryStatus
    """`failed` and `unrouted` wait for a person. `skipped` was no longer wanted."""
    created: datetime
    finished: datetime | None
    attempts: int
    next_attempt: datetime | None
    error: str | None
    """Why it is not delivered."""
    document: str | None
    """The ERP's document number, or the file's name."""
    held_until: datetime | None = None
    """While `relay.send_after` holds an order back: when it is sent."""


class DestinationView(View):
    name: str
    type: str
    disabled: bool
    """Nothing is sent until a manual retry."""
    error: str | None
    """Why the last attempt, or the last look at the ERP's orders, failed."""
    seen: datetime
    """When a relay was last at work for it."""


@dataclass(frozen=True, slots=True)
class DeliveryCount:
    destination: str
    status: DeliveryStatus
    count: int


def list_deliveries(
    connection: Connection,
    *,
    statuses: Collection[str] = (),
    destination: str | None = None,
    decision: str | None = None,
    limit: int = 100,
    cursor: int | None = None,
) -> Page[DeliveryView]:
    """List deliveries, newest first, in every status unless some are named."""
    wanted = {
        "status = ANY(%s)": list(statuses) or None,
        "destination = %s": destination,
        "decision = %s": decision,
        "id < %s": cursor,
    }
    condition, values = where(wanted)
    found = _select(connection, f"{condition} ORDER BY id DESC LIMIT %s", *values, limit + 1)
    return page_of([(each.id, each) for each in found], limit)


def get_delivery(connection: Connection, delivery: int) -> DeliveryView:
    if found := _select(connection, "id = %s", delivery):
        return found[0]
    raise NotFoundError(f"There is no delivery {delivery}.")


def orders_of(connection: Connection, decisions: Collection[str]) -> dict[str, DeliveryView]:
    """Give the order of each of these suggestions that has one."""
    found = _select(connection, "decision = ANY(%s) AND is_order", list(decisions))
    return {each.decision or "": each for each in found}


def reported_by_erp(connection: Connection, decisions: Collection[str]) -> set[str]:
    """Pick the decisions whose document the relay follows, so that their order comes back."""
    query = "SELECT decision FROM deliveries WHERE decision = ANY(%s) AND following IS NOT NULL"
    return {each for (each,) in connection.execute(query, [list(decisions)], prepare=False)}


def count_deliveries(
    connection: Connection, *, unfinished_only: bool = False
) -> list[DeliveryCount]:
    """Count by destination and status. An index answers for the unfinished ones."""
    only = f"WHERE status IN {UNFINISHED}" if unfinished_only else ""
    query = f"""SELECT destination, status, count(*) FROM deliveries {only}
        GROUP BY 1, 2 ORDER BY 1, 2"""
    return [DeliveryCount(*row) for row in connection.execute(query.encode())]


def oldest_undelivered_seconds(connection: Connection) -> float:
    """Give the longest wait of a message in the outbox or pending, not counting an order's hold."""
    [(age,)] = connection.execute(
        "SELECT extract(epoch FROM clock_timestamp() - least("
        "(SELECT created FROM outbox WHERE NOT routed ORDER BY id LIMIT 1), "
        "(SELECT min(greatest(created, held_until)) FROM deliveries WHERE status = 'pending')))"
    ).fetchall()
    return max(0.0, float(age or 0))


def list_destinations(connection: Connection) -> list[DestinationView]:
    query = """SELECT name, type, disabled, coalesce(error, follow_error) AS error, seen
        FROM destinations ORDER BY name"""
    return fetch_all(connection, DestinationView, query)


def retry_delivery(connection: Connection, delivery: int) -> DeliveryView:
    """Queue a failed or unrouted one again, and enable its destination.

    A pending one is tried at once, even an order that is held.
    """
    before = get_delivery(connection, delivery)
    query = f"{_RETRY} WHERE id = %s AND status IN ('failed', 'unrouted')"
    hurry = """UPDATE deliveries SET next_attempt = now(), held_until = NULL
        WHERE id = %s AND status = 'pending'"""
    if not any(connection.execute(each.encode(), [delivery]).rowcount for each in (query, hurry)):
        raise ConflictError(f"Delivery {delivery} is already {before.status}.")
    connection.execute(f"{_WAKE} WHERE name = %s".encode(), [before.destination])
    _end_restore_hold(connection)
    notify(connection)
    return get_delivery(connection, delivery)


def retry_failed(
    connection: Connection, destination: str | None = None, *, unrouted: bool = False
) -> int:
    """Queue all failed ones again and enable the destinations; gives how many were queued.

    Unrouted suggestions go only on request: a buyer may have ordered them by hand.
    """
    enabled = connection.execute(f"{_WAKE} WHERE name = coalesce(%s, name)".encode(), [destination])
    retried = connection.execute(
        f"{_RETRY} WHERE status = ANY(%s) AND destination = coalesce(%s, destination)".encode(),
        [["failed", "unrouted"] if unrouted else ["failed"], destination],
    ).rowcount
    if destination and not (enabled.rowcount or retried):
        raise NotFoundError(f"There is no destination '{destination}'.")
    end_pauses(connection, destination)
    _end_restore_hold(connection)
    notify(connection)
    return retried


def discard_delivery(connection: Connection, delivery: int, by: str) -> DeliveryView:
    """Give up a failed or unrouted one, which lets its decision's later messages through."""
    discarded = connection.execute(
        "UPDATE deliveries SET status = 'skipped', finished = now(), "
        f"error = concat_ws(' ', {_ERROR}, %s::text) "
        "WHERE id = %s AND status IN ('failed', 'unrouted')".encode(),
        [f"Discarded by {by}.", delivery],
    ).rowcount
    found = get_delivery(connection, delivery)
    if not discarded and found.status != "skipped":
        raise ConflictError(f"Delivery {delivery} is {found.status}, so it cannot be discarded.")
    notify(connection)
    return found


def end_pauses(connection: Connection, destination: str | None) -> None:
    """Cut short the back-off of one destination, or of all."""
    connection.execute(
        "UPDATE deliveries SET next_attempt = greatest(now(), held_until) WHERE status = 'pending' "
        "AND next_attempt > now() AND destination = coalesce(%s, destination)",
        [destination],
    )
    connection.execute(
        "UPDATE destinations SET failures = 0, paused_until = now() "
        "WHERE failures > 0 AND name = coalesce(%s, name)",
        [destination],
    )


def notify(connection: Connection) -> None:
    connection.execute(f"NOTIFY {CHANNEL}".encode())


def _end_restore_hold(connection: Connection) -> None:
    connection.execute("DELETE FROM settings WHERE key = %s", [RESTORE_HOLD])


def _select(connection: Connection, condition: str, *values: object) -> list[DeliveryView]:
    query = f"SELECT {_FIELDS} FROM deliveries WHERE {condition}"
    return fetch_all(connection, DeliveryView, query, values)
