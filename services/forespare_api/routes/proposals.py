"""Proposals of new settings, and the jobs that work them out."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query
from pydantic import BaseModel, ConfigDict, Field

from forespare.decisions.proposals import JobStatus, JobView, ProposalStatus, ProposalView, Scope
from forespare.events.types import Name
from forespare.store import proposals, tuning_jobs
from forespare.store.queries import Page
from forespare_api.access import Planner, Viewer, signed_by
from forespare_api.context import Limit, NumberCursor, RowId, StoreDep
from forespare_api.routes.decisions import Remark

router = APIRouter(prefix="/v1", tags=["re-tuning"])
_ANSWERS = {
    "approve": proposals.approve,
    "reject": proposals.reject,
    "rollback": proposals.roll_back,
}


class JobRequest(BaseModel):
    """`name` is a part, or with the scope `group` a repair group."""

    model_config = ConfigDict(extra="forbid")
    name: Name
    scope: Scope = "part"
    seed: Annotated[int, Field(ge=0, lt=2**32)] = 1
    by: Name | None = None


@router.get("/proposals")
def list_proposals(
    store: StoreDep,
    _: Viewer,
    status: Annotated[list[ProposalStatus] | None, Query()] = None,
    part: Name | None = None,
    limit: Limit = 100,
    cursor: NumberCursor = None,
) -> Page[ProposalView]:
    """Newest first, in every status unless filtered."""
    with store.transaction() as connection:
        return proposals.list_proposals(
            connection, status=status or (), part=part, limit=limit, cursor=cursor
        )


@router.get("/proposals/{proposal}")
def get_proposal(proposal: RowId, store: StoreDep, _: Viewer) -> ProposalView:
    with store.transaction() as connection:
        return proposals.get_proposal(connection, proposal)


@router.post("/proposals/{proposal}/{action}")
def answer_proposal(
    proposal: RowId,
    action: Literal["approve", "reject", "rollback"],
    store: StoreDep,
    caller: Planner,
    remark: Remark | None = None,
) -> ProposalView:
    """Repeating an answer changes nothing. An outdated proposal cannot be approved: 409."""
    remark = remark or Remark()
    return _ANSWERS[action](store, proposal, by=signed_by(caller, remark.by), note=remark.note)


@router.post("/tuning-jobs", status_code=202)
def request_tuning_job(request: JobRequest, store: StoreDep, caller: Planner) -> JobView:
    """Re-tune now. A part of the repair shop is tuned with its whole group."""
    by = signed_by(caller, request.by)
    with store.transaction() as connection:
        return tuning_jobs.request_job(
            connection, request.name, scope=request.scope, by=by, seed=request.seed
        )


@router.get("/tuning-jobs")
def list_tuning_jobs(
    store: StoreDep,
    _: Viewer,
    status: Annotated[list[JobStatus] | None, Query()] = None,
    name: Name | None = None,
    limit: Limit = 100,
    cursor: NumberCursor = None,
) -> Page[JobView]:
    """Newest first, each with its outcome in a sentence."""
    with store.transaction() as connection:
        return tuning_jobs.list_jobs(
            connection, status=status or (), name=name, limit=limit, cursor=cursor
        )


@router.get("/tuning-jobs/{job}")
def get_tuning_job(job: RowId, store: StoreDep, _: Viewer) -> JobView:
    with store.transaction() as connection:
        return tuning_jobs.get_job(connection, job)
