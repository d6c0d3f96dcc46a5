"""Keeping an order's delivery and its suggestion in step, under the part's lock.

A suggestion that may be in the ERP must not expire, and one that has expired must not be sent. So
one transaction checks the need, marks the suggestion as sent and records the attempt.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TypeVar

from psycopg import Connection

from forespare.events.types import DispatchStep
from forespare.store.answers import record_dispatch
from forespare.store.delivery_queue import Delivery, DeliveryQueue, Document, skip_unwanted
from forespare.store.engine.unit_of_work import UnitOfWork
from forespare.store.error_policy import LockedError
from forespare.store.sending import hold_back, is_switched_off
from forespare.store.store import Store

ResultT = TypeVar("ResultT")
_NOT_TAKEN = "is_order AND sent IS NULL AND sent_to IS NOT NULL"


class OrderQueue(DeliveryQueue):
    """An ERP destination's deliveries. Its writes raise LockedError rather than wait for a part."""

    def __init__(self, store: Store, connection: Connection, name: str) -> None:
        super().__init__(connection, name)
        self._store = store

    def begin(self, batch: Sequence[Delivery], reference: str, address: str) -> bool:
        """Check each line's need, and commit the attempt for all lines or for none.

        The ERP must be known not to have any of them.
        """
        ids, begin = [each.id for each in batch], super().begin

        def check(work: UnitOfWork) -> bool:
            work.lock({each.part or "" for each in batch})
            query = """SELECT id, sent_to FROM deliveries WHERE id = ANY(%s) AND status = 'pending'
                FOR UPDATE"""
            tried: dict[int, str | None] = dict(self._connection.execute(query, [ids]).fetchall())
            if not all(each.id in tried and _stands(work, each) for each in batch):
                return False
            for each in batch:
                if tried[each.id] is not None:  # while it was in doubt, it could not expire
                    self._record(work, each, "unsent")
                self._record(work, each, "sending")
            is_off = is_switched_off(self._connection)  # it passed over attempts that were in doubt
            if not is_off and all(_stands(work, each) for each in batch):
                return begin(batch, reference, address)
            for each in batch:
                self._record(work, each, "unsent")
            query = "UPDATE deliveries SET sent = NULL, sent_to = NULL WHERE id = ANY(%s)"
            self._connection.execute(query, [ids])
            if is_off:
                hold_back(self._connection, ids)
            return False

        return self._write(check)

    def delivered(self, batch: Sequence[Delivery], document: Document, rest: float) -> None:
        record = super().delivered

        def name(work: UnitOfWork) -> None:
            work.lock({each.part or "" for each in batch})
            for each in batch:
                self._record(work, each, "sent", document.number)
            record(batch, document, rest)

        self._write(name)

    def attempt_failed(self, batch: Sequence[Delivery], *, in_doubt: bool) -> None:
        super().attempt_failed(batch, in_doubt=in_doubt)
        for order in () if in_doubt else batch:
            _release(self._store, self._connection, order.id, order.part or "")

    def _record(
        self, work: UnitOfWork, order: Delivery, step: DispatchStep, document: str | None = None
    ) -> None:
        record_dispatch(self._store, work, order.part or "", order.decision or "", step, document)

    def _write(self, change: Callable[[UnitOfWork], ResultT]) -> ResultT:
        def with_usual_plans(work: UnitOfWork) -> ResultT:
            work.connection.execute("SET LOCAL enable_seqscan = on; SET LOCAL enable_sort = on")
            return change(work)

        return self._store.write_now(self._connection, with_usual_plans)


def _stands(work: UnitOfWork, order: Delivery) -> bool:
    known = work.part(order.part or "").state.suggestions.get(order.decision or "")
    return known is not None and known.quantity == order.wanted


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
