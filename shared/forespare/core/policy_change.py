"""A change of policy, which arrives as an event like anything else."""

from forespare.core import alerts, marks, reorder_review, surplus
from forespare.core.books import undo
from forespare.core.part import LivePart, handles
from forespare.core.rules import Rules
from forespare.core.state import NEVER, NO_SHIFT
from forespare.events.types import PolicyChange
from forespare.plant import Policy
from forespare.plant.section import validated


def policy_of(change: PolicyChange) -> Policy:
    """The plant file's settings with the tuned keys laid over them."""
    policy = validated(Policy, change.file, "The logged policy")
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
    for serial, unit in part.units.every():
        if unit.is_known:
            undo.count_wearing_out(part, part.units.edit(serial))
    part.wake_at(part.now)
    rules = part.rules
    if (rules.review_shifts, rules.repair_review_shifts) != (
        before.review_shifts,
        before.repair_review_shifts,
    ):
        state.clock = max(state.clock, min(state.latest, part.now))  # no reviews after the fact
    surplus.recheck(part)
    if rules.is_continuous and rules.order_rule != before.order_rule:
        reorder_review.review(part)


def _rejudge_machines(part: LivePart, before: Rules) -> None:
    old, new = before.policy, part.rules.policy
    renumbered = any(
        getattr(old.plant, key) != getattr(new.plant, key)
        for key in ("timezone", "first_shift", "shift_seconds")
    )
    keeps_beliefs = part.rules.inspection.shares_beliefs_with(before.inspection)
    shift = part.rules.calendar.shift_at(max(part.state.latest, part.state.clock))
    for name, machine in part.machines.every():
        if not (machine.running or machine.marks or machine.statements):
            continue
        part.machines.changed.add(name)
        if renumbered:
            marks.clear(machine)
            machine.clean_shifts, machine.alerted_shift = [], NO_SHIFT
        if renumbered or not keeps_beliefs:
            machine.belief = None
        alerts.update_ok(part, machine, shift)
        alerts.withdraw_if_unfounded(part, machine, "The new settings do not call for it.")
        if part.rules.silent_shifts is None:
            alerts.end_silence(part, machine, "The new settings expect no predictions.")
        alerts.judge_wear(part, name, machine)
