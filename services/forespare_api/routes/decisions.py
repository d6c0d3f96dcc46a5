"""Decisions, and people's answers to them."""

from typing import Annotated, Literal

from fastapi import APIRouter, Path, Query
from pydantic import BaseModel, ConfigDict, Field

from forespare.decisions.outcomes import Kind, Status
from forespare.decisions.views import DecisionView
from forespare.errors import InputError
from forespare.events.types import Answer, Name, Note, Quantity
from forespare.store import answers, decisions, discrepancies
from forespare.store.aliases import resolve
from forespare.store.queries import Page
from forespare_api.access import Planner, Viewer, Worker, signed_by
from forespare_api.context import Limit, NumberCursor, StoreDep

router = APIRouter(prefix="/v1/decisions", tags=["decisions"])
Id = Annotated[str, Path(pattern=r"^[ -~]{1,200}$")]


class Remark(BaseModel):
    """`by` counts only where the service has no tokens."""

    model_config = ConfigDict(extra="forbid")
    note: Note | None = None
    by: Name | None = None


class Reply(Remark):
    """`quantity` is needed to change a suggestion, and may go with an approval."""

    quantity: Quantity | None = None
    seen_quantity: Quantity | None = None
    """The quantity that was shown. If the suggestion has changed since, the answer is refused."""


class JointReply(Remark):
    """Answers the active discrepancies that meet all of `ids`, `problem` and `part`. Give one."""

    action: discrepancies.Action
    ids: Annotated[list[Name], Field(max_length=10_000)] | None = None
    problem: Name | None = None
    part: Name | None = None


class Answered(BaseModel):
    answered: int


@router.get("")
def list_decisions(
    store: StoreDep,
    _: Viewer,
    kind: Annotated[list[Kind] | None, Query()] = None,
    status: Annotated[list[Status | Literal["active"]] | None, Query()] = None,
    part: str | None = None,
    machine: str | None = None,
    order: Literal["oldest", "newest"] = "oldest",
    limit: Limit = 100,
    cursor: NumberCursor = None,
) -> Page[DecisionView]:
    """In order of issue. The status `active` stands for open, acknowledged and approved."""
    with store.transaction() as connection:
        part = part and resolve(connection, part)
        wanted = decisions.DecisionFilter(kind or (), status or (), part, machine)
        return decisions.list_decisions(
            connection,
            wanted,
            store.zone,
            limit=limit,
            cursor=cursor,
            newest_first=order == "newest",
        )


@router.post("/discrepancies")
def answer_discrepancies(reply: JointReply, store: StoreDep, caller: Planner) -> Answered:
    """Acknowledge or dismiss many. Those that have that answer, or have ended, are passed over."""
    if reply.ids is None and reply.problem is None and reply.part is None:
        raise InputError("Say which discrepancies: give ids, problem or part.")
    selection = discrepancies.Selection(reply.ids, reply.problem, reply.part)
    by = signed_by(caller, reply.by)
    count = discrepancies.answer_discrepancies(store, selection, reply.action, by, reply.note)
    return Answered(answered=count)


@router.get("/{decision}")
def get_decision(decision: Id, store: StoreDep, _: Viewer) -> DecisionView:
    with store.transaction() as connection:
        return decisions.get_decision(connection, decision, store.zone)


@router.post("/{decision}/{action}")
def answer_decision(
    decision: Id,
    action: Literal["acknowledge", "approve", "change", "dismiss"],
    store: StoreDep,
    caller: Worker,
    reply: Reply | None = None,
) -> DecisionView:
    """Recorded in `steps` with who and when. Repeating an answer changes nothing."""
    reply = reply or Reply()
    by = signed_by(caller, reply.by)
    given = Answer(decision=decision, action=action, by=by, **reply.model_dump(exclude={"by"}))
    return answers.answer(store, given)
