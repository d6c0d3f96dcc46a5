"""A change of policy, which arrives as an event like anything else."""

from forespare.core import (
    alerts,
    discrepancies,
    forecast,
    marks,
    reorder_review,
    reservations,
    slots,
    surplus,
)
from forespare.core.books import undo
from forespare.core.part import LivePart, handles
from forespare.core.rules import Rules
from forespare.core.signal_doubts import RHYTHM, SCORES, forget_averages
from forespare.core.state import NEVER
from forespare.events.types import PolicyChange
from forespare.plant import Policy
from forespare.plant.section import validated


def policy_of(change: PolicyChange) -> Policy:
    """The plant file's settings with a planner's own laid over them, and then the tuned ones."""
    policy = validated(Policy, change.file, "The logged policy")
    policy = policy.with_settings(change.manual, f"Part {policy.name}")
    return policy.with_settings(change.tuned, f"Tuned settings of {policy.name}")


@handles("policy.changed")
def change_policy(part: LivePart, change: PolicyChange) -> None:
    state, before = part.state, part.rules
    if state.policy_version:  # a part's first rules come from this very event
        part.rules = Rules(policy_of(change))
    state.policy_version += 1
    state.active = change.active
    part.quiet_until = NEVER
    if state.latest == NEVER or not change.active:
        return
    _rejudge_machines(part, before)
    if _rhythm(part.rules) != _rhythm(before):
        discrepancies.end_once(part, RHYTHM, "The settings have changed.")
    if _scale(part.rules) != _scale(before):
        discrepancies.end_once(part, SCORES, "The settings have changed.")
    for serial, unit in part.units.every():
        if unit.is_known:
            undo.count_wearing_out(part, part.units.edit(serial))
    part.wake_at(part.now)
    rules = part.rules
    if (rules.reviews, rules.repair_reviews) != (before.reviews, before.repair_reviews):
        state.clock = max(state.clock, min(state.latest, part.now))  # no reviews after the fact
    reservations.follow(part)
    forecast.renew(part, max(state.latest, state.clock))
    surplus.recheck(part)
    if rules.is_continuous and rules.order_rule != before.order_rule:
        reorder_review.review(part)


def _rhythm(rules: Rules) -> tuple[object, ...]:
    return rules.working, rules.policy.plant.calendars, rules.inspection.held_shifts


def _scale(rules: Rules) -> tuple[object, ...]:
    return rules.policy.part.score_threshold, rules.policy.part.inspection.model is None


def _rejudge_machines(part: LivePart, before: Rules) -> None:
    rules, site = part.rules, part.rules.policy.plant
    keeps_beliefs = rules.inspection.shares_beliefs_with(before.inspection)
    present = max(part.state.latest, part.state.clock)
    begins_to_learn = rules.learner and not before.learner
    if begins_to_learn:  # sensors went unheeded so far, which is no silence
        part.state.watched_since = max(part.state.watched_since, present)
    for name, machine in part.machines.every():
        if not (machine.is_known or machine.marks or machine.statements):
            continue
        part.machines.changed.add(name)
        numbered_by = before.calendar_of(machine)
        machine.calendar = site.calendar_name(slots.split(name)[0])
        if rules.calendar_of(machine) != numbered_by:
            marks.renumber(part, machine)
            forget_averages(part, machine)
            if machine.inspected_at >= machine.started_at > NEVER:
                undo.note_inspection_age(part, machine)
        machine.gaps = 0
        if not keeps_beliefs:
            machine.belief = None
        if rules.learner:
            rules.learner.follow(machine)
        else:
            forget_averages(part, machine)
        alerts.update_ok(part, machine, rules.calendar_of(machine).shift_at(present))
        alerts.end_false_silence(part, machine, present)
        # A model that has heard nothing yet has no grounds to take an alert back.
        if not (begins_to_learn and before.inspection.goes_by_predictions):
            alerts.withdraw_if_unfounded(part, machine, "The new settings do not call for it.")
        alerts.judge_wear(part, name, machine)
