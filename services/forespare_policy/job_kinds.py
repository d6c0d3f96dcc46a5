"""Which kind of job re-tunes a part."""

from forespare.decisions.proposals import JobKind
from forespare.plant import Policy

_NEEDED: dict[JobKind, tuple[str, ...]] = {
    "inspection": ("costs",),
    "age": ("costs",),
    "tool": (),
    "slow_mover": ("price", "lead_time"),
    "shop": ("price", "repair.turnaround_stock"),
}


def kind_of(policy: Policy) -> JobKind | None:
    part = policy.part
    if policy.group is not None:
        return "shop"
    if part.inspection.rule == "retirement":
        return "tool"
    if part.inspection.rule == "age":
        return "age"
    if part.inspection.rule != "none" or (part.lifetime and part.machines):
        return "inspection"
    return "slow_mover" if part.ordering.rule == "base_stock" else None


def is_worth_scheduling(policy: Policy) -> bool:
    """A job for a part that lacks its costs could only say so, month after month."""
    kind = kind_of(policy)
    if kind is None or (policy.group and policy.group.benches is None):
        return False
    return all(policy.get(key) is not None for key in _NEEDED[kind])
