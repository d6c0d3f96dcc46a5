"""Warnings that stand for as long as their reason does, and come back after a dismissal."""

from collections.abc import Callable, Mapping

from forespare.core import discrepancies
from forespare.core.part import LivePart
from forespare.core.state import NOT_DUE, Notice

Reasons = Mapping[str, Callable[[], str]]
"""What there is to warn of, each with the function that issues its decision."""


def uphold(part: LivePart, topic: str, reasons: Reasons, note: str, *, issue: bool = True) -> None:
    """Close a topic's notices that have lost their reason, and issue those that are lacking."""
    standing = part.state.notices.get(topic, {})
    for key in [key for key in standing if key not in reasons]:
        if decision := standing.pop(key).decision:
            discrepancies.note_ended(part, decision)
            part.close(decision, note)
    for key, decide in reasons.items():
        notice = standing.get(key)
        if notice is None or (notice.decision is None and part.present >= notice.returns_at):
            if issue:
                standing[key] = Notice(decide())
            else:
                part.wake_at(part.present)
        elif notice.decision is None:
            part.wake_at(notice.returns_at)
    if standing:
        part.state.notices[topic] = standing
    else:
        part.state.notices.pop(topic, None)


def dismiss(part: LivePart, decision: str, *, for_good: bool) -> None:
    for standing in part.state.notices.values():
        for notice in standing.values():
            if notice.decision == decision:
                notice.decision = None
                notice.returns_at = NOT_DUE if for_good else part.now + part.rules.answer_within
                part.wake_at(notice.returns_at)
