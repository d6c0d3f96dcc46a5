"""Keeping an order's delivery and its suggestion in step, under the part's lock.

A suggestion that may be in the ERP must not expire, and one that has expired must not be sent. So
one transaction checks the need, marks the suggestion as sent and records the attempt.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TypeVar

from psycopg import Connection

from forespare.store.answers import record_dispatch
from forespare.store.delivery_queue import (
    Delivery,
    DeliveryQueue,
    Document,
    skip_unwanted,
)
from forespare.store.engine.unit_of_work import UnitOfWork
from forespare.store.error_policy import LockedError
from forespare.store.store import Store

ResultT = TypeVar("ResultT")
_NOT_TAKEN = "is_order AND sent IS NULL AND sent_to IS NOT NULL"


class OrderQueue(DeliveryQueue):
    """An ERP destination's deliveries. Its writes raise LockedError rather than wait for a part."""

    def __init__(self, store: Store, connection: Connection, name: str) -> None:
        super().__init__(connection, name)
        self._store = store

    def begin(self, batch: Sequence[Delivery], reference: str, address: str) -> bool:
        """Check the need and commit the attempt. The ERP must be known not to have the order."""
        order, begin = batch[0], super().begin
        decision = order.decision or ""

        def check(work: UnitOfWork) -> bool:
            part = work.part(order.part or "")
            query = "SELECT sent_to FROM deliveries WHERE id = %s AND status = 'pending' FOR UPDATE"
            row = self._connection.execute(query, [order.id]).fetchone()
            known = part.state.suggestions.get(decision)
            if row is None or known is None or known.quantity != order.wanted:
                return False
            if row[0] is not None:  # while an earlier attempt was in doubt, it could not expire
                record_dispatch(self._store, work, part.name, decision, "unsent")
            record_dispatch(self._store, work, part.name, decision, "sending")
            if decision in part.state.suggestions:
                return begin(batch, reference, address)
            query = "UPDATE deliveries SET sent = NULL, sent_to = NULL WHERE id = %s"
            self._connection.execute(query, [order.id])
            return False

        return self._write(check)

    def delivered(self, batch: Sequence[Delivery], document: Document, rest: float) -> None:
        order, record = batch[0], super().delivered

        def name(work: UnitOfWork) -> None:
            part, decision = order.part or "", order.decision or ""
            record_dispatch(self._store, work, part, decision, "sent", document.number)
            record(batch, document, rest)

        self._write(name)

    def attempt_failed(self, batch: Sequence[Delivery], *, in_doubt: bool) -> None:
        super().attempt_failed(batch, in_doubt=in_doubt)
        if not in_doubt:
            order = batch[0]
            _release(self._store, self._connection, order.id, order.part or "")

    def _write(self, change: Callable[[UnitOfWork], ResultT]) -> ResultT:
        def with_usual_plans(work: UnitOfWork) -> ResultT:
            work.connection.execute("SET LOCAL enable_seqscan = on; SET LOCAL enable_sort = on")
            return change(work)

        return self._store.write_now(self._connection, with_usual_plans)


def release_not_taken(store: Store, connection: Connection) -> None:
    """Finish each release that a crash or a locked part has put off."""
    query = f"SELECT id, part FROM deliveries WHERE {_NOT_TAKEN} ORDER BY id LIMIT 100"
    locked = set()
    for delivery, part in connection.execute(query.encode()).fetchall():
        if part not in locked and not _release(store, connection, delivery, part):
            locked.add(part)


def _release(store: Store, connection: Connection, delivery: int, part: str) -> bool:
    """Let a suggestion that the ERP surely did not take expire again. False if it is locked."""

    def release(work: UnitOfWork) -> None:
        work.lock([part])
        query = f"""UPDATE deliveries SET sent_to = NULL WHERE id = %s AND {_NOT_TAKEN}
            RETURNING decision"""
        for (decision,) in connection.execute(query.encode(), [delivery]).fetchall():
            record_dispatch(store, work, part, decision, "unsent")
            skip_unwanted(connection, [decision], in_doubt_too=False)

    with suppress(LockedError):
        store.write_now(connection, release)
        return True
    return False
