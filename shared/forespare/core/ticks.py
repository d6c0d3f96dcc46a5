"""What a tick of the clock does: look for what has fallen due, and run the reviews."""

from copy import copy

from forespare.core import (
    alerts,
    forecast,
    overdue,
    reorder_review,
    reservations,
    suggestions,
    surplus,
    voids,
)
from forespare.core.part import LivePart, handles
from forespare.core.state import NEVER, NOT_DUE, Machine
from forespare.decisions.outcomes import Review
from forespare.events.types import Tick


@handles("clock.ticked")
def tick(part: LivePart, due: Tick) -> None:
    state = part.state
    state.clock = max(state.clock, part.now)
    part.quiet_until = NEVER
    if due.first:
        state.watched_since = part.now
    is_awake = state.wake <= part.now
    if is_awake:
        state.wake = NOT_DUE
    reservations.follow(part)
    if is_awake or (due.ordering and part.rules.inspection.counts_ok):
        visit_machines(part)
    for name, time in sorted(state.due_machines.items()) if is_awake else ():
        if time <= part.now:
            del state.due_machines[name]
            machine = part.machines.edit(name)
            alerts.withdraw_if_unfounded(part, machine, "What is now known does not call for it.")
            alerts.judge_wear(part, name, machine)
        else:
            part.wake_at(time)
    if due.ordering:
        state.reviewed_ok = state.ok
        forecast.renew(part, part.now)
        suggestions.expire_history(part)
    reported = len(part.outcomes)
    surplus.recheck(part)
    is_reviewed = any(isinstance(each, Review) for each in part.outcomes[reported:])
    if (due.ordering or state.review_at <= part.now) and not is_reviewed:
        reorder_review.review(part)
    if due.repair:
        reorder_review.review_batch(part)
    if is_awake:
        part.wake_at(state.review_at)
        overdue.watch_orders(part, issue=True)
        overdue.watch_batches(part, issue=True)
        suggestions.warn_of_unanswered(part)
        voids.warn_of_unmatched(part)


def visit_machines(part: LivePart) -> None:
    """The one step whose cost grows with the machines, and it runs at most once a shift."""
    rule = part.rules.inspection
    if not (rule.counts_ok or _goes_by_age(part) or part.rules.silent_shifts):
        return
    shift = part.rules.working.shift_at(part.now)
    heard_is_enough, is_one_visited = not (_goes_by_age(part) or rule.wait), False
    for name, machine in part.machines.every():
        if not machine.running:
            continue
        if heard_is_enough and _is_heard_in(machine, shift):
            if is_one_visited:  # all these only set the same time at which to look again
                continue
            is_one_visited = True
        before = copy(machine)
        _visit(part, name, machine)
        if machine != before:
            part.machines.changed.add(name)


def _is_heard_in(machine: Machine, shift: int) -> bool:
    return (
        machine.last_shift == shift
        and machine.calendar is None
        and machine.silence is None
        and not machine.stopped
        and machine.times[-1] >= machine.started_at
    )


def _visit(part: LivePart, name: str, machine: Machine) -> None:
    rule, calendar = part.rules.inspection, part.rules.calendar_of(machine)
    shift = calendar.shift_at(part.now)
    if rule.counts_ok and machine.last_shift != shift:
        alerts.update_ok(part, machine, shift)
    if _goes_by_age(part):
        alerts.judge_wear(part, name, machine)
    if rule.wait:
        if (
            machine.last_shift < shift
            and rule.tally(machine, shift - rule.delay, shift - rule.delay)[0]
        ):
            as_of = part.now if rule.held_shifts == 1 else machine.times[-1]
            alerts.judge_predictions(part, name, machine, shift, as_of)
        if machine.tally(shift - rule.wait + 1, machine.last_shift)[0]:
            part.wake_at(calendar.start_of(shift + 1))
    alerts.watch_for_silence(part, name, machine, shift)


def _goes_by_age(part: LivePart) -> bool:
    limits = part.rules.limits
    return part.rules.inspection.goes_by_age or bool(limits and limits.has_time_limit)
