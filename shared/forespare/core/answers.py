"""People's answers to decisions."""

from forespare.core import (
    alerts,
    discrepancies,
    measures,
    notices,
    reorder_review,
    slots,
    suggestions,
    surplus,
)
from forespare.core.part import LivePart, handles
from forespare.core.state import NEVER, Suggestion
from forespare.decisions.outcomes import ACTIVE, SUGGESTIONS, Change, Status
from forespare.errors import ConflictError
from forespare.events.types import Answer, Dispatch
from forespare.plant.amounts import exact

_STATUS: dict[str, Status | None] = {
    "acknowledge": "acknowledged",
    "approve": "approved",
    "change": None,
    "dismiss": "dismissed",
}


def changes_anything(answer: Answer, kind: str, status: str, quantity: float | None) -> bool:
    """False for a repeat of an answer that already stands. Raises if the answer does not fit."""
    action = answer.action
    if status == _STATUS[action] and answer.quantity in (None, quantity):
        return False
    if status not in ACTIVE:
        raise ConflictError(f"Decision {answer.decision} is already {status}.")
    if answer.seen_quantity not in (None, quantity):
        raise ConflictError(
            f"Suggestion {answer.decision} is now for {quantity}, not {answer.seen_quantity}."
        )
    if action in ("approve", "change") and kind not in SUGGESTIONS:
        raise ConflictError(f"Only a suggestion can be {action}d; this decision is '{kind}'.")
    if status == "approved" and action != "dismiss":
        raise ConflictError(
            f"Suggestion {answer.decision} is approved and may be in the ERP: change it there."
        )
    return True


@handles("decision.answered")
def answer(part: LivePart, given: Answer) -> None:
    """Record an answer. An approval first checks the need again, and may find that it has gone."""
    decision, action, state = given.decision, given.action, part.state
    answered_at = part.now
    if given.quantity:
        measures.checked(part.rules.policy.part, given.quantity, "quantity")
    book = state.batches if decision in state.batches else state.suggestions
    was_open = decision in book
    _come_to_present(part, given.present)
    if action == "approve" and was_open:
        _check_need(part, book[decision])
        if decision not in book:
            return
    quantity = given.quantity if action in ("approve", "change") else None
    part.outcomes.append(
        Change(
            decision,
            answered_at,
            action,
            _STATUS[action],
            quantity,
            given.by,
            given.note,
            part.in_history,
        )
    )
    if was_open and action != "acknowledge":
        _answer_suggestion(part, book, given)
    elif action == "dismiss":
        _dismiss(part, given)


@handles("suggestion.dispatched")
def dispatch(part: LivePart, given: Dispatch) -> None:
    """Record how far a suggestion has come on its way to the ERP, checking the need before."""
    _come_to_present(part, given.present)
    if given.step == "sending":
        surplus.recheck(part)
    if suggestion := part.state.suggestions.get(given.decision):
        suggestion.sent = given.step != "unsent"
        if given.document and given.document != suggestion.document:
            suggestion.document = given.document
            surplus.rename(part, given.decision)


def _come_to_present(part: LivePart, present: float | None) -> None:
    """Go by the part's own present, which on the event clock is not the command's time."""
    part.now = max(present or NEVER, part.state.latest, part.state.clock)


def _check_need(part: LivePart, suggestion: Suggestion) -> None:
    if suggestion.history and not part.in_history:
        reorder_review.review(part)
        reorder_review.review_batch(part)
        suggestions.expire_history(part)
    surplus.recheck(part)


def _answer_suggestion(part: LivePart, book: dict[str, Suggestion], given: Answer) -> None:
    suggestion = book[given.decision]
    if given.action != "dismiss" and given.quantity:
        suggestion.extra = max(0, exact(suggestion.extra + given.quantity - suggestion.quantity))
        suggestion.quantity = given.quantity
    if given.action != "change":
        part.close(suggestion.warning, "The suggestion has an answer.")
        _wait_afresh(part, suggestion)
    if given.action == "approve":
        suggestion.approved = True
        if book is part.state.suggestions:
            part.state.held_by = None
    elif given.action == "dismiss":
        del book[given.decision]


def _dismiss(part: LivePart, given: Answer) -> None:
    for suggestion in (*part.state.suggestions.values(), *part.state.batches.values()):
        if suggestion.warning == given.decision:  # it still counts as on order
            _wait_afresh(part, suggestion)
    was_discrepancy = discrepancies.note_ended(part, given.decision)
    notices.dismiss(part, given.decision, for_good=was_discrepancy)
    if given.machine is not None and not was_discrepancy:
        alerts.dismiss(part, slots.slot(given.machine, given.position), given.decision)


def _wait_afresh(part: LivePart, suggestion: Suggestion) -> None:
    suggestion.warning, suggestion.answered_at = None, part.now
    part.wake_at(part.now + part.rules.answer_within)
