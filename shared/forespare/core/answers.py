"""People's answers to decisions."""

from forespare.core.part import LivePart, handles
from forespare.core.state import Suggestion
from forespare.decisions.outcomes import ACTIVE, SUGGESTIONS, Status
from forespare.errors import ConflictError
from forespare.events.types import Answer

_STATUS: dict[str, Status | None] = {
    "acknowledge": "acknowledged",
    "approve": "approved",
    "change": None,
    "dismiss": "dismissed",
}


def changes_anything(answer: Answer, kind: str, status: str, quantity: int | None) -> bool:
    """False for a repeat of an answer that already stands. Raises if the answer does not fit."""
    action = answer.action
    if status == _STATUS[action] and answer.quantity in (None, quantity):
        return False
    if status not in ACTIVE:
        raise ConflictError(f"Decision {answer.decision} is already {status}.")
    if action in ("approve", "change") and kind not in SUGGESTIONS:
        raise ConflictError(f"Only a suggestion can be {action}d; this decision is '{kind}'.")
    if status == "approved" and action != "dismiss":
        raise ConflictError(
            f"Suggestion {answer.decision} is approved and may be in the ERP: change it there."
        )
    return True


@handles("decision.answered")
def answer(part: LivePart, given: Answer) -> None:
    decision, action = given.decision, given.action
    quantity = given.quantity if action in ("approve", "change") else None
    part.change(decision, action, _STATUS[action], quantity=quantity, by=given.by, note=given.note)
    for book in (part.state.suggestions, part.state.batches):
        for waiting in book.values() if action == "dismiss" else ():
            if waiting.warning == decision:  # it still counts as on order, so it will warn again
                _wait_afresh(part, waiting)
        suggestion = book.get(decision)
        if suggestion is None or action == "acknowledge":
            continue
        suggestion.quantity = quantity or suggestion.quantity
        if action != "change":
            part.close(suggestion.warning, "The suggestion has an answer.")
            _wait_afresh(part, suggestion)
        if action == "approve":
            suggestion.approved = True
        elif action == "dismiss":
            del book[decision]
    if given.machine is not None and action == "dismiss":
        machine = part.machines.edit(given.machine)
        if machine.alert == decision:
            # New predictions are new evidence; a counter that is still past its limit is not.
            if not part.rules.inspection.goes_by_predictions:
                machine.dismissed_kind = machine.alert_kind
            machine.alert = machine.alert_kind = None


def _wait_afresh(part: LivePart, suggestion: Suggestion) -> None:
    """Counted from the part's own present, which on the event clock is not the answer's time."""
    suggestion.warning = None
    suggestion.answered_at = max(suggestion.made_at, part.state.latest, part.state.clock)
    part.wake_at(suggestion.answered_at + part.rules.answer_within)
