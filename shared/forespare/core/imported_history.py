"""Leaving old history behind. Nobody was told of its alerts, so none may hold back a live one."""

from forespare.core import alerts, discrepancies
from forespare.core.part import HISTORY_MARK, LivePart
from forespare.decisions.outcomes import FROM_HISTORY


def expire_notices(part: LivePart) -> None:
    """Expire history's alerts and warnings. Those that still hold are then raised afresh."""
    state = part.state
    state.left_from_history = False
    for name, machine in part.machines.every():
        if _expires(part, machine.silence):
            part.machines.edit(name).silence = None
        if _expires(part, machine.alert):
            machine.alert = machine.alert_kind = None
            alerts.judge_wear(part, name, part.machines.edit(name))
    for standing in state.notices.values():
        for key, notice in list(standing.items()):
            if _expires(part, notice.decision):
                discrepancies.note_ended(part, notice.decision or "")
                del standing[key]
    part.wake_at(part.now)


def _expires(part: LivePart, decision: str | None) -> bool:
    if decision is None or not decision.startswith(HISTORY_MARK):
        return False
    part.change(decision, "settle", "expired", note=FROM_HISTORY)
    return True
