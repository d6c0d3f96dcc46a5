"""A destination's queue in the database: what is next, and what came of each attempt."""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from psycopg import Connection
from psycopg.types.json import Jsonb

from forespare.store.queries import fetch_all

_LOCKS = 0x44657374
# A message waits while an earlier one about its decision is neither delivered nor given up.
# IS TRUE and OFFSET 0 leave the planner one way to find out: the index on the decision.
_IN_TURN = """
    FROM deliveries d WHERE destination = %s AND status = 'pending' AND NOT EXISTS (
        SELECT FROM deliveries e WHERE e.decision = d.decision AND e.id < d.id
        AND (e.destination = d.destination AND e.status IN ('pending', 'failed')) IS TRUE OFFSET 0)
    ORDER BY next_attempt, id
"""
_STATE = """SELECT disabled, error, failures,
    extract(epoch FROM paused_until - now())::float8 AS paused_for,
    extract(epoch FROM now() - followed)::float8 AS since_followed
    FROM destinations WHERE name = %s"""
_WANTED = "(SELECT quantity FROM decisions c WHERE c.id = d.decision AND c.status = 'approved')"
_DELIVERY = f"""id, is_order, part, decision, payload, attempts, reference, document, sent_to,
    extract(epoch FROM now() - sent)::float8 AS seconds_since_sent, {_WANTED} AS wanted"""
_FAIL = "UPDATE deliveries SET status = 'failed', finished = now(), error = %s"


@dataclass(frozen=True, slots=True)
class Delivery:
    """A pending row. `payload` is the outbox's CloudEvent."""

    id: int
    is_order: bool
    part: str | None
    decision: str | None
    payload: dict[str, Any]
    attempts: int
    reference: str | None
    """Our name for it at the destination, as of the latest attempt. A document's lines share it."""
    document: str | None
    sent_to: str | None
    seconds_since_sent: float | None
    """None unless an earlier attempt may have been taken."""
    wanted: float | None
    """For an order: the quantity as it stands, or None once it is no longer approved."""


@dataclass(frozen=True, slots=True)
class Document:
    """What the destination made of it. `following` starts the watch on its further life."""

    number: str | None = None
    following: dict[str, Any] | None = None
    warning: str | None = None
    """What went wrong although it counts as delivered, such as one recipient of several."""


@dataclass(frozen=True, slots=True)
class DestinationState:
    """How a destination stands. Times are in seconds."""

    disabled: bool
    error: str | None
    failures: int
    paused_for: float
    since_followed: float | None


class DeliveryQueue:
    """One destination's deliveries.

    It writes on the connection that holds the lock, so a relay that has lost it cannot send.
    """

    def __init__(self, connection: Connection, name: str) -> None:
        self._connection, self._name = connection, name
        # After a burst the statistics still say that the queue is empty, and reading all of it
        # for each message would seem cheap.
        connection.prepare_threshold = None
        connection.execute("SET enable_seqscan = off; SET enable_sort = off")

    @contextmanager
    def locked(self) -> Iterator[DestinationState | None]:
        """Lock the destination and give its state; None while another relay has it."""
        key = [_LOCKS, self._name]
        run = self._connection.execute
        if run("SELECT pg_try_advisory_lock(%s, hashtext(%s))", key).fetchone() != (True,):
            yield None
            return
        try:
            found = fetch_all(self._connection, DestinationState, _STATE, [self._name])
            yield found[0] if found else None
        finally:
            if not self._connection.closed:
                run("SELECT pg_advisory_unlock(%s, hashtext(%s))", key)

    def seconds_until_due(self) -> float | None:
        query = f"SELECT extract(epoch FROM next_attempt - now())::float8 {_IN_TURN} LIMIT 1"
        row = self._connection.execute(query.encode(), [self._name]).fetchone()
        return row[0] if row else None

    def next_batch(self, limit: int) -> list[Delivery]:
        query = f"SELECT {_DELIVERY} {_IN_TURN} LIMIT %s"
        return fetch_all(self._connection, Delivery, query, [self._name, limit])

    def sent_with(self, order: Delivery) -> list[Delivery]:
        """List the other pending lines of the document that an order may have gone out in."""
        if order.seconds_since_sent is None or order.document:
            return []
        query = f"""SELECT {_DELIVERY} FROM deliveries d WHERE destination = %s
            AND status = 'pending' AND sent IS NOT NULL AND reference = %s AND id <> %s"""
        return fetch_all(self._connection, Delivery, query, [self._name, order.reference, order.id])

    def unsent_orders(self, fits: Callable[[str], bool], limit: int) -> list[Delivery]:
        """List the orders of parts that fit, which no ERP can have and whose hold is over."""
        rows = self._connection.execute(
            "SELECT id, part FROM deliveries WHERE destination = %s AND status = 'pending' "
            "AND is_order AND sent IS NULL AND (held_until > now()) IS NOT TRUE "
            "ORDER BY next_attempt, id",
            [self._name],
        )
        ids = [id for id, part in rows if fits(part)][:limit]
        query = f"SELECT {_DELIVERY} FROM deliveries d WHERE id = ANY(%s)"
        return fetch_all(self._connection, Delivery, query, [ids])

    def begin(self, batch: Sequence[Delivery], reference: str, address: str) -> bool:
        """Commit the attempt before it is made. False if it is no longer to be made."""
        query = """UPDATE deliveries SET sent = now(), sent_to = %s, reference = %s
            WHERE id = ANY(%s) AND status = 'pending'"""
        return self._connection.execute(query, [address, reference, _ids(batch)]).rowcount > 0

    def delivered(self, batch: Sequence[Delivery], document: Document, rest: float) -> None:
        ordered = [each.decision or "" for each in batch if each.is_order]
        run = self._connection.execute
        with self._connection.transaction():
            if ordered:  # first, as their locks settle a race with a dismissal
                query = "UPDATE decisions SET document = %s WHERE id = ANY(%s)"
                run(query, [document.number, ordered])
            run(
                "UPDATE deliveries SET status = 'delivered', finished = now(), error = %s, "
                "attempts = attempts + 1, sent = coalesce(sent, now()), document = %s, "
                "following = coalesce(%s, following) WHERE id = ANY(%s)",
                [document.warning, document.number, _json(document), _ids(batch)],
            )
            if ordered:
                flag_dismissed(self._connection, ordered)
            self.set_backoff(document.warning, failures=0, pause=rest)

    def skip(self, order: Delivery) -> None:
        skip_unwanted(self._connection, [order.decision or ""], in_doubt_too=True)

    def attempt_failed(self, batch: Sequence[Delivery], *, in_doubt: bool) -> None:
        """Record a failed attempt. The wait for one in doubt counts from its end."""
        query = "UPDATE deliveries SET sent = CASE WHEN %s THEN now() END WHERE id = ANY(%s)"
        self._connection.execute(query, [in_doubt, _ids(batch)])

    def postpone(self, batch: Sequence[Delivery], seconds: float, error: str) -> None:
        self._connection.execute(
            "UPDATE deliveries SET attempts = attempts + 1, error = %s, "
            "next_attempt = now() + make_interval(secs => %s) "
            "WHERE id = ANY(%s) AND status = 'pending'",
            [error, seconds, _ids(batch)],
        )

    def defer_part(self, part: str | None, seconds: float) -> None:
        """Let other parts' deliveries go first. It counts as no attempt."""
        self._connection.execute(
            "UPDATE deliveries SET next_attempt = now() + make_interval(secs => %s) "
            "WHERE destination = %s AND status = 'pending' AND next_attempt <= now() AND part = %s",
            [seconds, self._name, part],
        )

    def fail(self, batch: Sequence[Delivery], error: str) -> None:
        query = f"{_FAIL}, attempts = attempts + 1 WHERE id = ANY(%s) AND status = 'pending'"
        self._connection.execute(query.encode(), [error, _ids(batch)])

    def give_up(self, older_than: float, error: str) -> int:
        query = f"""{_FAIL} WHERE destination = %s AND status = 'pending'
            AND greatest(queued, held_until) <= now() - make_interval(secs => %s)"""
        return self._connection.execute(query.encode(), [error, self._name, older_than]).rowcount

    def fail_while_disabled(self, error: str) -> None:
        """Fail the pending deliveries, unless a retry has just enabled the destination."""
        query = f"""{_FAIL} WHERE destination = %s AND status = 'pending'
            AND (SELECT disabled FROM destinations WHERE name = destination)"""
        self._connection.execute(query.encode(), [error, self._name])

    def set_backoff(self, error: str | None, *, failures: int, pause: float) -> None:
        self._connection.execute(
            "UPDATE destinations SET error = %s, failures = %s, "
            "paused_until = now() + make_interval(secs => %s) WHERE name = %s",
            [error, failures, pause, self._name],
        )

    def disable(self, error: str) -> None:
        query = "UPDATE destinations SET disabled = true, error = %s WHERE name = %s"
        self._connection.execute(query, [error, self._name])

    def begin_following(self) -> None:
        query = "UPDATE destinations SET followed = NULL WHERE name = %s AND followed = 'epoch'"
        self._connection.execute(query, [self._name])

    def mark_followed(self, error: str | None) -> None:
        """A reading that was asked for meanwhile stays due: `followed` is then at the epoch."""
        query = """UPDATE destinations SET follow_error = %s,
            followed = CASE WHEN followed = 'epoch' THEN followed ELSE now() END WHERE name = %s"""
        self._connection.execute(query, [error, self._name])


def skip_unwanted(
    connection: Connection, decisions: Collection[str], *, in_doubt_too: bool
) -> None:
    """Drop the orders of finished suggestions."""
    connection.execute(
        "UPDATE deliveries d SET status = 'skipped', finished = now(), "
        "error = CASE WHEN c.status = 'expired' "
        "THEN concat('Not sent: the suggestion has expired. ', c.steps -> -1 ->> 'note') "
        "ELSE 'Not sent: the suggestion was ' || c.status || ' first.' END FROM decisions c "
        "WHERE d.decision = ANY(%s) AND c.id = d.decision AND d.is_order "
        "AND c.status <> 'approved' "
        "AND d.status IN ('pending', 'failed', 'unrouted') AND (%s OR d.sent IS NULL)",
        [list(decisions), in_doubt_too],
    )


def flag_dismissed(connection: Connection, decisions: Collection[str]) -> None:
    """Fail the delivered orders of dismissed suggestions, which would be ordered again.

    Likewise of an expired one, whose document only a restored database can have been unaware of.
    """
    connection.execute(
        "UPDATE deliveries d SET status = 'failed', error = 'The suggestion ' "
        "|| CASE WHEN c.status = 'expired' THEN 'has ' ELSE 'was ' END || c.status || ', but ' "
        "|| d.document || ' has reached the ERP. Cancel it there, then discard this.' "
        "FROM decisions c WHERE d.decision = ANY(%s) AND c.id = d.decision AND d.is_order "
        "AND d.status = 'delivered' AND c.status IN ('dismissed', 'expired')",
        [list(decisions)],
    )


def _ids(batch: Sequence[Delivery]) -> list[int]:
    return [each.id for each in batch]


def _json(document: Document) -> Jsonb | None:
    return None if document.following is None else Jsonb(document.following)
