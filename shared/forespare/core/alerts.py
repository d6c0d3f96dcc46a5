"""Judging one machine: its alert, its share of E[OK], and its silence."""

from dataclasses import replace
from typing import Any

from forespare.core import discrepancies, marks, signal_doubts, slots
from forespare.core.books import positions, storerooms, undo
from forespare.core.inspection.rule import Verdict
from forespare.core.part import LivePart
from forespare.core.slots import label
from forespare.core.state import NEVER, NO_SHIFT, NOT_DUE, OK_SCALE, Life, Machine
from forespare.events.types import Finding, Removal

_URGENCY = {"inspect": 0, "run_on": 1, "replace": 2, "retire": 2}
WORN_GRACE = 3600.0
"""Seconds in which a part that is found worn may come out without an alert."""


def follow_books(part: LivePart) -> None:
    """Judge afresh the machines whose facts or signals have changed."""
    rework = part.rework
    for name in [name for name in rework.machines if slots.split(name)[1]]:
        positions.close_unused(part, name)
    for name in sorted(rework.machines):
        machine, was = part.machines.edit(name), rework.machines[name]
        was_known = rework.reheard.get(name, was.booked_at > NEVER or machine.signals > 0)
        if machine.is_known and not was_known:
            discrepancies.check_machine_name(part, name, machine)
        elif machine.name_doubt and not machine.is_known:
            discrepancies.end(part, machine.name_doubt, "Its events were voided.")
            machine.name_doubt = None
        if name in rework.reheard or undo.life_of(machine) != was:
            _follow_machine(part, name, machine, was)


def raise_alert(part: LivePart, name: str, machine: Machine, verdict: Verdict) -> None:
    """Issue an alert. A machine has one at most: a graver one takes the place of a milder one."""
    if verdict.kind == machine.dismissed_kind and part.present < machine.dismissed_until:
        return
    if machine.alert_kind is not None:
        if _URGENCY[verdict.kind] <= _URGENCY[machine.alert_kind]:
            return
        close_alert(part, machine, f"Overtaken by the decision to {verdict.kind} it.")
    sentence = verdict.sentence.format(part=part.name, machine=label(name))
    why = verdict.why | ({"serial": machine.serial} if machine.serial else {})
    if spares := _spares(part):
        places = ", ".join(f"{each['quantity']} {_place(each)}" for each in spares[:3])
        sentence, why = f"{sentence} Spares: {places}.", why | {"spares": spares[:10]}
    machine.alert = part.decide(verdict.kind, sentence, why, machine=name)
    machine.alert_kind, machine.judged_at = verdict.kind, _now(part, machine)


def withdraw_if_unfounded(part: LivePart, machine: Machine, note: str) -> None:
    """End an alert for which neither the wear nor the predictions call any more."""
    if machine.alert_kind is None:
        return
    rule, holds = part.rules.inspection, False
    if machine.running:
        verdict = _wear_verdict(part, machine)
        holds = verdict is not None and _URGENCY[verdict.kind] >= _URGENCY[machine.alert_kind]
    if machine.running and machine.alert_kind == part.rules.alert_kind and not holds:
        machine.belief = None
        alerted = max(
            machine.alerted_shift, part.rules.calendar_of(machine).upcoming(machine.started_at)
        )
        shifts = {alerted, max(alerted, machine.last_shift)}
        holds = any(rule.after_prediction(machine, shift) for shift in shifts)
    if not holds:
        part.expire(machine.alert, note)
        machine.alert = machine.alert_kind = None
        machine.alerted_shift = NO_SHIFT


def dismiss(part: LivePart, name: str, decision: str) -> None:
    """Put off an alert or a warning of silence for `answer_within`."""
    machine, until = part.machines.edit(name), part.now + part.rules.answer_within
    if machine.alert == decision:
        # New predictions are new evidence; a counter that is still past its limit is not.
        if not part.rules.inspection.goes_by_predictions or _wear_verdict(part, machine):
            machine.dismissed_kind, machine.dismissed_until = machine.alert_kind, until
            look_again(part, name, until)
        machine.alert = machine.alert_kind = None
    elif machine.silence == decision:
        machine.silence_returns = until
        part.wake_at(until)


def look_again(part: LivePart, name: str, time: float) -> None:
    due = part.state.due_machines
    due[name] = min(time, due.get(name, NOT_DUE))
    part.wake_at(time)


def close_alert(part: LivePart, machine: Machine, note: str) -> None:
    part.close(machine.alert, note)
    machine.alert = machine.alert_kind = None


def judge_predictions(
    part: LivePart, name: str, machine: Machine, shift: int, as_of: float
) -> None:
    """One alert a shift at most, and none on evidence that an inspection has already seen to."""
    if machine.stopped:
        return
    if machine.alert is None and shift > machine.alerted_shift and as_of > machine.inspected_at:
        verdict = part.rules.inspection.after_prediction(machine, shift)
        if verdict and signal_doubts.are_scores_in_doubt(part):
            caveat = " Its scores are in doubt: they may be a remaining life, read backwards."
            verdict = replace(verdict, sentence=verdict.sentence + caveat)
        if verdict:
            raise_alert(part, name, machine, _as_acted_on(part, verdict))
            machine.alerted_shift = shift


def judge_wear(part: LivePart, name: str, machine: Machine) -> None:
    """Apply the rules that go by age or use, and book the next look."""
    rule, planned = part.rules.inspection, 0
    if machine.running:
        now = _now(part, machine)
        if verdict := _wear_verdict(part, machine):
            raise_alert(part, name, machine, verdict)
        if machine.wear.worn_at is not None and now < machine.wear.worn_at + WORN_GRACE:
            look_again(part, name, machine.wear.worn_at + WORN_GRACE)
        if machine.dismissed_kind and part.present < machine.dismissed_until:
            look_again(part, name, machine.dismissed_until)
        planned = rule.planned(machine, now)
        part.wake_at(rule.next_due(machine, now))
        if limits := part.rules.limits:
            part.wake_at(limits.next_due(machine, now))
    part.state.planned += planned - machine.planned
    machine.planned = planned


def update_ok(part: LivePart, machine: Machine, shift: int) -> None:
    """Keep the part's E[OK] current without visiting its other machines."""
    if machine.stopped or not machine.running:
        ok = 0
    elif shift != machine.last_shift and _is_silent(part, machine, shift):
        ok = int(_chance_while_silent(part, machine, shift) * OK_SCALE)
    else:
        ok = int(part.rules.inspection.chance_ok(machine, shift) * OK_SCALE)
    part.state.ok += ok - machine.ok
    machine.ok = ok


def count_idle(part: LivePart, machine: Machine) -> None:
    is_idle = machine.running and machine.stopped
    part.state.idle += is_idle - machine.is_idle
    machine.is_idle = is_idle


def watch_for_silence(part: LivePart, name: str, machine: Machine, shift: int) -> None:
    patience, calendar = part.rules.silent_shifts, part.rules.calendar_of(machine)
    if patience is None or machine.stopped or not machine.running:
        return
    if machine.silence is not None and part.now < machine.silence_returns:
        part.wake_at(machine.silence_returns)
        return
    heard = _last_heard(part, machine)
    if shift - heard < patience:
        part.wake_at(calendar.start_of(heard + patience))
        return
    since = calendar.spell(machine.times[-1]) if machine.marks else "it was installed"
    machine.silence_returns = NOT_DUE
    machine.silence = part.decide(
        "silent",
        f"No prediction for {part.name} in {label(name)} since {since}: its state is unknown.",
        {"shifts_silent": shift - heard, "silent_after": patience},
        machine=name,
    )


def end_silence(part: LivePart, machine: Machine, note: str) -> None:
    part.close(machine.silence, note)
    machine.silence, machine.silence_returns = None, NOT_DUE


def end_false_silence(part: LivePart, machine: Machine, now: float) -> None:
    if machine.silence and not _is_silent(
        part, machine, part.rules.calendar_of(machine).shift_at(now)
    ):
        end_silence(
            part,
            machine,
            "It is stopped." if machine.stopped else "What is now known does not call for it.",
        )


def _as_acted_on(part: LivePart, verdict: Verdict) -> Verdict:
    """A part that cannot be inspected is replaced where any rule would have it inspected."""
    if verdict.kind != "inspect" or part.rules.alert_kind == "inspect":
        return verdict
    sentence = verdict.sentence.replace("Inspect", "Replace", 1).replace("for a look", "for it", 1)
    return Verdict("replace", sentence, verdict.why | {"action": "replace"})


def _spares(part: LivePart) -> list[dict[str, Any]]:
    """List where the stock lies, in a plant that has storerooms or superseded numbers."""
    return [
        {"storeroom": storeroom or None, "number": number or None, "quantity": quantity}
        for number, storeroom, quantity in storerooms.holdings(part.state.books.stock)
        if quantity > 0 and (number or storeroom)
    ]


def _place(spare: dict[str, Any]) -> str:
    words = (
        spare["number"] and f"as {spare['number']}",
        spare["storeroom"] and f"in {spare['storeroom']}",
    )
    return " ".join(filter(None, words))


def _follow_machine(part: LivePart, name: str, machine: Machine, was: Life) -> None:
    is_reheard = name in part.rework.reheard
    is_same_life = (machine.changed_at, machine.running) == (was.changed_at, was.running)
    if is_reheard or not is_same_life:
        marks.refresh(part, machine)
    machine.belief = None
    if part.rules.learner:
        part.rules.learner.follow(machine)
    is_new_life = machine.changed_at > was.changed_at or (
        machine.changed_at == was.changed_at > NEVER and was.running and not machine.running
    )
    if is_new_life:
        close_alert(part, machine, _how_it_ended(part, name, machine))
        end_silence(part, machine, _how_it_ended(part, name, machine))
    elif machine.inspected_at > was.inspected_at:
        _follow_inspection(part, machine)
    if not is_same_life or machine.inspected_at != was.inspected_at:
        machine.dismissed_kind = None
    if machine.doubt and ((machine.running and not machine.stopped) or not machine.signals):
        if isinstance(machine.doubt, str):
            discrepancies.end(part, machine.doubt, "The books now agree with the machine.")
        machine.doubt = False
    withdraw_if_unfounded(part, machine, "What is now known does not call for it.")
    calendar = part.rules.calendar_of(machine)
    shift = max(calendar.shift_at(_now(part, machine)), machine.last_shift)
    count_idle(part, machine)
    end_false_silence(part, machine, _now(part, machine))
    update_ok(part, machine, shift)
    judge_wear(part, name, machine)
    is_reopened = not is_same_life or machine.inspected_at < was.inspected_at
    if is_reopened and machine.alert is None:
        machine.alerted_shift = NO_SHIFT
    if (is_reopened or is_reheard) and machine.running and machine.marks:
        judge_predictions(part, name, machine, machine.last_shift, machine.times[-1])
    if machine.running and part.rules.silent_shifts and machine.silence is None:
        quiet_from = _last_heard(part, machine) + part.rules.silent_shifts
        part.wake_at(calendar.start_of(quiet_from))


def _follow_inspection(part: LivePart, machine: Machine) -> None:
    shift = part.rules.calendar_of(machine).upcoming(machine.inspected_at)
    if machine.alert_kind == "inspect" and shift >= machine.alerted_shift:
        data = part.event.data
        note = f"Inspected: {data.result}." if isinstance(data, Finding) else "Inspected."
        close_alert(part, machine, note)


def _how_it_ended(part: LivePart, name: str, machine: Machine) -> str:
    data = part.event.data
    if isinstance(data, Removal) and data.machine == name:
        return f"Removed: {data.reason}."
    return "Another part was installed." if machine.running else "Removed."


def _now(part: LivePart, machine: Machine) -> float:
    """The time by which to judge wear, which a late event does not turn back."""
    return max(part.now, part.state.clock, machine.judged_at, machine.booked_at)


def _wear_verdict(part: LivePart, machine: Machine) -> Verdict | None:
    now, worn_at = _now(part, machine), machine.wear.worn_at
    verdict = part.rules.inspection.after_wear(machine, now)
    verdict = verdict and _as_acted_on(part, verdict)
    if part.rules.limits and (limit := part.rules.limits.after_wear(machine, now)):
        is_graver = verdict is None or _URGENCY[limit.kind] > _URGENCY[verdict.kind]
        verdict = limit if is_graver else verdict
    if worn_at is None or (verdict and verdict.kind in ("replace", "retire")):
        return verdict
    if now < worn_at + WORN_GRACE:
        return verdict
    found = part.rules.calendar.spell(worn_at)
    return Verdict(
        "replace",
        f"Replace {{part}} in {{machine}}: it was found worn on {found}.",
        {"rule": "finding", "found_worn": part.rules.calendar.local(worn_at).isoformat()},
    )


def _last_heard(part: LivePart, machine: Machine) -> int:
    """The shift of its latest prediction, or of its or the service's start if that is later."""
    since = max(machine.started_at, part.state.watched_since)
    if machine.times and machine.times[-1] >= since:
        return machine.last_shift
    return max(machine.last_shift, part.rules.calendar_of(machine).upcoming(since))


def _is_silent(part: LivePart, machine: Machine, shift: int) -> bool:
    patience = part.rules.silent_shifts
    if patience is None or machine.stopped or not machine.running:
        return False
    return shift - _last_heard(part, machine) >= patience


def _chance_while_silent(part: LivePart, machine: Machine, shift: int) -> float:
    """Give a silent machine's term of E[OK], which never rises: silence is not health."""
    rule = part.rules.inspection
    if machine.changed_at == NEVER or not rule.counts_ok:
        return 0.0
    first = _last_heard(part, machine)
    shifts = {*range(first, min(shift, first + part.rules.kept_shifts)), shift}
    return min(rule.chance_ok(machine, each) for each in shifts)
