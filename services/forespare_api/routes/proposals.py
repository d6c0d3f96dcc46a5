"""Proposals of new settings, and the jobs that work them out."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query
from pydantic import BaseModel, ConfigDict, Field

from forespare.decisions.proposals import (
    CatalogueAim,
    JobStatus,
    JobView,
    ProposalStatus,
    ProposalView,
)
from forespare.errors import InputError
from forespare.events.types import Name
from forespare.store import proposals, tuning_jobs
from forespare.store.queries import Page
from forespare_api.access import Planner, Viewer, signed_by
from forespare_api.context import Limit, NumberCursor, RowId, StoreDep
from forespare_api.routes.decisions import Remark

router = APIRouter(prefix="/v1", tags=["re-tuning"])


class ProposalAnswer(Remark):
    """`parts` approves or rolls back only those parts of a catalogue's proposal."""

    parts: Annotated[list[Name], Field(max_length=50_000)] | None = None


class CatalogueRequest(CatalogueAim):
    by: Name | None = None


class JobRequest(BaseModel):
    """`name` is a part, or with the scope `group` a repair group."""

    model_config = ConfigDict(extra="forbid")
    name: Name
    scope: Literal["part", "group"] = "part"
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
    remark: ProposalAnswer | None = None,
) -> ProposalView:
    """Repeating an answer changes nothing. An outdated proposal cannot be approved: 409."""
    remark = remark or ProposalAnswer()
    by = signed_by(caller, remark.by)
    if action != "reject":
        answer = proposals.approve if action == "approve" else proposals.roll_back
        return answer(store, proposal, by=by, note=remark.note, parts=remark.parts)
    if remark.parts is not None:
        raise InputError("parts: a proposal is rejected whole. Approve the parts that you want.")
    return proposals.reject(store, proposal, by=by, note=remark.note)


@router.post("/tuning-jobs", status_code=202)
def request_tuning_job(request: JobRequest, store: StoreDep, caller: Planner) -> JobView:
    """Re-tune now. A part of the repair shop is tuned with its whole group."""
    by = signed_by(caller, request.by)
    with store.transaction() as connection:
        return tuning_jobs.request_job(
            connection, request.name, scope=request.scope, by=by, seed=request.seed
        )


@router.post("/tuning-jobs/catalogue", status_code=202)
def request_catalogue_job(request: CatalogueRequest, store: StoreDep, caller: Planner) -> JobView:
    """Re-tune all slow movers at once, for a budget or a service level, into one proposal."""
    aim = CatalogueAim(**request.model_dump(exclude={"by"}))
    with store.transaction() as connection:
        return tuning_jobs.request_catalogue(connection, aim, by=signed_by(caller, request.by))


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
