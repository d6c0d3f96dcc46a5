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


def job_kind(policy: Policy) -> JobKind | None:
    """The job that the part's rules declare. A part with no model of wear goes by its ordering."""
    part = policy.part
    if policy.group is not None:
        return "shop"
    if part.inspection.rule == "none" and not (part.lifetime and part.machines):
        return part.ordering.traits.job
    return part.inspection.traits.job


def is_worth_scheduling(policy: Policy) -> bool:
    """Whether the part has what its job needs, which otherwise could only say so each month."""
    kind = job_kind(policy)
    if kind is None or (policy.group and policy.group.benches is None):
        return False
    return all(policy.get(key) is not None for key in _NEEDED[kind])
