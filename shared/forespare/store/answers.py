"""What people do with decisions and repair jobs, logged as events with who and when."""

import time
from uuid import uuid4

from forespare.core.answers import changes_anything
from forespare.decisions.outcomes import ACTIVE, SUGGESTIONS
from forespare.decisions.views import DecisionView
from forespare.errors import ConflictError, InputError, NotFoundError
from forespare.events.parsing import make_event
from forespare.events.types import OWN_SOURCE, Answer, Dispatch, DispatchStep, JobMark
from forespare.store import activity
from forespare.store.attention import UNANSWERED
from forespare.store.authority import check_answer
from forespare.store.decisions import get_decision
from forespare.store.engine.unit_of_work import UnitOfWork
from forespare.store.store import Store


def answer(store: Store, given: Answer) -> DecisionView:
    """Acknowledge, approve, change or dismiss. Repeating an answer that stands changes nothing."""
    if given.action == "change" and given.quantity is None:
        raise InputError("quantity: missing.")

    def record(work: UnitOfWork) -> DecisionView:
        part = work.part(get_decision(work.connection, given.decision, store.zone).part)
        decision = get_decision(work.connection, given.decision, store.zone)  # now under the lock
        check_answer(part, decision, given)
        known: dict[str, object] = {"machine": decision.machine}
        if decision.machine:
            known["position"] = decision.why.get("position")
        if given.quantity == decision.quantity and given.seen_quantity:
            known["seen_quantity"] = None  # it is what they ask for, whatever they saw
            if given.action == "change" and decision.status in UNANSWERED:
                return decision
        checked = given.model_copy(update=known)
        if changes_anything(checked, decision.kind, decision.status, decision.quantity):
            record_answer(store, work, part.name, checked)
        return decision

    before = store.write(record)
    with store.transaction() as connection:
        after = get_decision(connection, given.decision, store.zone)
    if given.action == "approve" and after.status == "expired" and before.status in ACTIVE:
        raise ConflictError(
            f"Suggestion {after.id} has expired instead. {after.steps[-1].note} "
            "Any need that remains has a new suggestion."
        )
    if len(after.steps) > len(before.steps):
        activity.did(_deed(given, before, after))
    return after


def _deed(given: Answer, before: DecisionView, after: DecisionView) -> str:
    done = f"{given.action.capitalize().removesuffix('e')}ed"
    note = f" Note: {given.note}" if given.note else ""
    if after.kind not in SUGGESTIONS:
        return f"{done}: {after.sentence}{note}"
    what = "an order" if after.kind == "reorder" else "a repair"
    was = f" in place of {before.quantity:,}" if before.quantity != after.quantity else ""
    return f"{done} {what} of {after.quantity:,} × {after.part}{was}.{note}"


def record_answer(store: Store, work: UnitOfWork, part: str, given: Answer) -> None:
    """Log an answer that has been found to fit, for a part that the caller has locked."""
    dated = given.model_copy(update={"present": _present(store)})
    work.apply_own(_event("decision.answered", part, dated))


def record_dispatch(
    store: Store,
    work: UnitOfWork,
    part: str,
    decision: str,
    step: DispatchStep,
    document: str | None = None,
) -> None:
    """Record a step of an approved suggestion's way to the ERP.

    Commit "sending" before any attempt, and send only if it is still approved: that checks the
    need under the part's lock, and from then on it no longer expires.
    """
    known = work.part(part).state.suggestions.get(decision)
    if known and (known.sent != (step != "unsent") or document not in (None, known.document)):
        given = Dispatch(decision=decision, step=step, document=document, present=_present(store))
        work.apply_own(_event("suggestion.dispatched", part, given))


def mark_job(store: Store, given: JobMark) -> None:
    """Pin, hold or release a waiting job."""

    def record(work: UnitOfWork) -> None:
        part = work.part(_owner(work, given.job))
        _owner(work, given.job)  # now under the lock
        work.apply_own(_event("job.marked", part.name, given))

    store.write(record)


def _owner(work: UnitOfWork, job: str) -> str:
    row = work.connection.execute("SELECT part FROM jobs WHERE id = %s", [job]).fetchone()
    if row is None:
        raise NotFoundError(f"Job '{job}' is not waiting.")
    return str(row[0])


def _present(store: Store) -> float | None:
    return time.time() if store.clock == "wall" else None


def _event(kind: str, part: str, data: Answer | Dispatch | JobMark) -> bytes:
    fields = data.model_dump(exclude_none=True)
    return make_event(kind, part, time.time(), fields, source=f"{OWN_SOURCE}people", id=uuid4().hex)
