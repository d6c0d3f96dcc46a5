"""Voids: taking an event back, before or after it has come, and letting it stand again."""

from functools import partial

from forespare.core import absorption, discrepancies, measures, notices, signals
from forespare.core.books import ledger
from forespare.core.part import Doubt, LivePart, handles, key_of
from forespare.events.types import Conflict, Event, OrderFact, Voiding

UNMATCHED = "unmatched void"


@handles("event.voided")
def void(part: LivePart, voiding: Voiding) -> None:
    _set_void(part, part.event, stands=True)


def is_voided_already(part: LivePart) -> bool:
    """Whether the event in hand was voided before it came, so that it is only logged."""
    if part.state.awaited.pop(key_of(part.event), None) is None:
        return False
    part.note_voided(part.event.source, part.event.id, True)
    warn_of_unmatched(part, issue=False)
    return True


def warn_of_unmatched(part: LivePart, *, issue: bool = True) -> None:
    """Report the voids whose events have not come within `answer_within`."""
    reasons = {}
    for key, since in part.state.awaited.items():
        deadline = since + part.rules.answer_within
        if part.present < deadline:
            part.wake_at(deadline)
            continue
        source, id = key.split("\x1f")
        sentence = (
            f"The event '{id}' from {source} was voided, but {part.name} has no such event, so "
            "nothing was taken back. Check the source and the id."
        )
        doubt = Doubt("unmatched_void", sentence, {"voided": {"source": source, "id": id}})
        reasons[key] = partial(discrepancies.report, part, doubt, key)
    notices.uphold(part, UNMATCHED, reasons, "The event has come.", issue=issue)


@handles("event.conflicted")
def report_conflict(part: LivePart, conflict: Conflict) -> None:
    """Say that a repeat was no true repeat. Only a void and a new id can correct an event."""
    key = conflict.event
    sentence = (
        f"The event '{key.id}' from {key.source} came again {conflict.difference}. The first one "
        "stands: to correct it, void it and send the new one under another id."
    )
    doubt = Doubt("id_reused", sentence, {"fact": key.model_dump()})
    discrepancies.report_once(part, f"repeat {key_of(key)}", doubt)


def _set_void(part: LivePart, void: Event, *, stands: bool) -> None:
    """Put a void in force. If it voids a void, that one's event stands again, and so on."""
    passed: set[str] = set()
    while (own_key := key_of(void)) not in passed:
        passed.add(own_key)
        target = void.data.event
        record = part.voids.edit(key_of(target))
        was_voided = bool(record.by)
        record.by = [key for key in record.by if key != own_key] + ([own_key] if stands else [])
        if bool(record.by) == was_voided:
            return
        logged = part.log.find(target.source, target.id)
        if logged is None or not part.owns(logged):
            if stands:
                part.state.awaited[key_of(target)] = part.present
            else:
                part.state.awaited.pop(key_of(target), None)
            warn_of_unmatched(part, issue=False)
            return
        if logged.event is None:  # a pruned one has long ceased to matter
            return
        part.note_voided(target.source, target.id, stands)
        if logged.event.role != "void":
            _restate(part, logged.event, logged.time, stands=not stands)
            return
        void, stands = logged.event, not stands


def _restate(part: LivePart, event: Event, time: float, *, stands: bool) -> None:
    if event.role == "signal":
        signals.restate(part, event.data, time, stands=stands)
    elif stands:
        ledger.enter(part, measures.in_own_unit_if_possible(part.rules.policy.part, event), time)
    else:
        ledger.drop(part, event, time)
        discrepancies.end_once(part, f"repeat {key_of(event)}", "The event was voided.")
        if part.state.held_by == key_of(event):
            part.state.held_by = None
        elif isinstance(event.data, OrderFact) and part.orders.read(event.data.order).absorbed:
            absorption.hold_approval(part)  # the ERP may still have what it absorbed
