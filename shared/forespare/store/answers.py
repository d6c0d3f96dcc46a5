"""What people do with decisions and repair jobs, logged as events with who and when."""

import time
from uuid import uuid4

from forespare.core.answers import changes_anything
from forespare.decisions.views import DecisionView
from forespare.errors import InputError, NotFoundError
from forespare.events.parsing import make_event
from forespare.events.types import OWN_SOURCE, Answer, JobMark
from forespare.store.decisions import get_decision
from forespare.store.engine.unit_of_work import UnitOfWork
from forespare.store.store import Store


def answer(store: Store, given: Answer) -> DecisionView:
    """Acknowledge, approve, change or dismiss. Repeating an answer that stands changes nothing."""
    if given.action == "change" and given.quantity is None:
        raise InputError("quantity: missing.")

    def record(work: UnitOfWork) -> None:
        part = work.part(get_decision(work.connection, given.decision, store.zone).part)
        decision = get_decision(work.connection, given.decision, store.zone)  # now under the lock
        if changes_anything(given, decision.kind, decision.status, decision.quantity):
            complete = given.model_copy(update={"machine": decision.machine})
            work.apply_own(_event("decision.answered", part.name, complete))

    store.write(record)
    with store.transaction() as connection:
        return get_decision(connection, given.decision, store.zone)


def mark_job(store: Store, given: JobMark) -> None:
    """Pin, hold or release a waiting job."""

    def record(work: UnitOfWork) -> None:
        row = work.connection.execute("SELECT part FROM jobs WHERE id = %s", [given.job]).fetchone()
        if row is None:
            raise NotFoundError(f"Job '{given.job}' is not waiting.")
        work.apply_own(_event("job.marked", work.part(row[0]).name, given))

    store.write(record)


def _event(kind: str, part: str, data: Answer | JobMark) -> bytes:
    fields = data.model_dump(exclude_none=True)
    return make_event(kind, part, time.time(), fields, source=f"{OWN_SOURCE}people", id=uuid4().hex)
