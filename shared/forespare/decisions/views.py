"""A decision as the outside sees it: in the API, in `replay`, and in every message sent."""

from datetime import datetime, tzinfo
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict

from forespare.decisions.outcomes import ACTIVE, Change, Decision, Kind, Status


class View(BaseModel):
    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)


class Step(View):
    """One step in a decision's life. `by` is null where events settled it."""

    time: datetime
    action: str
    status: Status
    quantity: int | float | None
    by: str | None
    note: str | None


class DecisionView(View):
    id: str
    kind: Kind
    part: str
    time: datetime
    shift: int
    status: Status
    machine: str | None
    quantity: int | float | None
    """As it stands now; the sentence keeps the quantity that was suggested."""
    policy_version: int
    sentence: str
    why: dict[str, Any]
    history: bool
    """Made while old history was loaded, so not sent outside."""
    document: str | None = None
    """The ERP's document number."""
    steps: tuple[Step, ...] = ()

    @classmethod
    def of(cls, decision: Decision, zone: tzinfo) -> Self:
        fields = {name: getattr(decision, name) for name in decision.__slots__}
        return cls(**fields | {"time": datetime.fromtimestamp(decision.time, zone)})

    def after(self, change: Change, zone: tzinfo) -> Self | None:
        """The decision after a change; None if it was finished, and so takes no more."""
        if self.status not in ACTIVE:
            return None
        step = Step(
            time=datetime.fromtimestamp(change.time, zone),
            action=change.action,
            status=change.status or self.status,
            quantity=change.quantity or self.quantity,
            by=change.by,
            note=change.note,
        )
        approved_live = change.action == "approve" and not change.history
        return self.model_copy(
            update={
                "status": step.status,
                "quantity": step.quantity,
                "history": self.history and not approved_live,
                "steps": (*self.steps, step),
            }
        )


class RejectionView(View):
    """An event that was set aside, whole, with the reason."""

    id: int
    time: datetime
    origin: str
    reason: str
    status: Literal["open", "retried", "discarded"]
    body: str
    """Its first 64 KiB, as text."""
