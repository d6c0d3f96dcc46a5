"""What the core puts out: decisions, changes to them, and reviews."""

from dataclasses import dataclass
from typing import Any, Literal

Kind = Literal[
    "inspect",
    "replace",
    "retire",
    "run_on",
    "reorder",
    "send_to_repair",
    "priority",
    "discrepancy",
    "silent",
    "overdue",
    "unanswered",
    "shortage",
]
Status = Literal[
    "open", "acknowledged", "approved", "ordered", "closed", "dismissed", "cancelled", "expired"
]
ALERTS: tuple[Kind, ...] = ("inspect", "replace", "retire", "run_on")
SUGGESTIONS: tuple[Kind, ...] = ("reorder", "send_to_repair")
WARNINGS: tuple[Kind, ...] = ("discrepancy", "silent", "overdue", "unanswered", "shortage")
ACTIVE: tuple[Status, ...] = ("open", "acknowledged", "approved")
"""A decision in any other status is finished and never changes again."""
FROM_HISTORY = "Made from old history; judged afresh."


@dataclass(frozen=True, slots=True)
class Decision:
    """As it was issued. Its sentence and its numbers are never rewritten."""

    id: str
    kind: Kind
    part: str
    time: float
    shift: int
    status: Status
    machine: str | None
    quantity: float | None
    policy_version: int
    sentence: str
    why: dict[str, Any]
    history: bool
    """Made while old history was loaded, so not sent outside."""


@dataclass(frozen=True, slots=True)
class Change:
    """A step in a decision's life. `status` and `quantity` are None where they stay the same."""

    decision: str
    time: float
    action: str
    status: Status | None
    quantity: float | None
    by: str | None
    note: str | None
    history: bool


@dataclass(frozen=True, slots=True)
class Review:
    """One look at the position, kept also when nothing was ordered."""

    part: str
    time: float
    shift: int
    quantity: float
    policy_version: int
    sentence: str
    why: dict[str, Any]


Outcome = Decision | Change | Review
