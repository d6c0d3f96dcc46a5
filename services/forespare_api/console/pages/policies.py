"""Policies: proposals with their evidence, re-tuning jobs, and a part's policy versions."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response

from forespare.decisions.proposals import PartEffect, ProposalStatus
from forespare.errors import NotFoundError
from forespare.store import aliases, parts, policies, proposals, tuning_jobs
from forespare_api.console.forms import FormDep
from forespare_api.console.rendering import Format, came_from, download
from forespare_api.console.request_context import Planning, Viewing
from forespare_api.console.setting_fields import in_labels_of
from forespare_api.context import NumberCursor, RowId, Text

router = APIRouter(prefix="/policies")
Stage = Literal["open", "answered"]
_STATUSES: dict[Stage, tuple[ProposalStatus, ...]] = {
    "open": ("open", "outdated"),
    "answered": ("applied", "rejected", "rolled_back"),
}
_OF_EACH, _OF_ONE = 10, 50
_ANSWERS = ("approve", "approve-chosen", "reject", "roll-back", "roll-back-chosen")
_PARTS_LISTED = 200


@router.get("")
def show_policies(
    context: Viewing,
    part: Text = "",
    show: Stage | None = None,
    after: NumberCursor = None,
) -> Response:
    limit = _OF_ONE if show else _OF_EACH
    with context.store.transaction() as connection:
        if part:
            part = parts.get_part(connection, aliases.resolve(connection, part)).part
        name = part or None
        stages = {
            stage: proposals.list_proposals(
                connection, status=statuses, part=name, limit=limit, cursor=after
            )
            for stage, statuses in _STATUSES.items()
            if show in (None, stage)
        }
        jobs = tuning_jobs.list_jobs(connection, name=name, limit=_OF_EACH).items
        versions = policies.policy_versions(connection, part) if part else []
    return context.page(
        "policies", part=part, show=show, stages=stages, jobs=jobs, versions=versions
    )


@router.get("/proposals/{proposal}")
def show_proposal(
    context: Viewing, proposal: RowId, after: Annotated[int, Query(ge=0, le=10**6)] = 0
) -> Response:
    with context.store.transaction() as connection:
        found = proposals.get_proposal(connection, proposal)
    return context.page("proposal", proposal=found, first=after, last=after + _PARTS_LISTED)


@router.get("/proposals/{proposal}/parts.{format}")
def export_proposal(context: Viewing, proposal: RowId, format: Format) -> Response:
    with context.store.transaction() as connection:
        found = proposals.get_proposal(connection, proposal)
    rows = [list(each.model_dump().values()) for each in found.evidence.parts]
    return download(f"proposal-{proposal}", format, list(PartEffect.model_fields), rows)


@router.post("/proposals/{proposal}")
def answer_proposal(context: Planning, proposal: RowId, form: FormDep) -> Response:
    store, answer, note = context.store, form.choice("answer", _ANSWERS), form.note()
    chosen = form.every("parts") if answer.endswith("-chosen") else None
    if answer == "reject":
        proposals.reject(store, proposal, by=context.name, note=note)
        return context.done(f"Proposal {proposal} is rejected.")
    if answer.startswith("approve"):
        found = proposals.approve(store, proposal, by=context.name, note=note, parts=chosen)
        result = "approved: its settings are in effect"
    else:
        found = proposals.roll_back(store, proposal, by=context.name, note=note, parts=chosen)
        result = "rolled back: the earlier settings are in effect"
    if 0 < len(found.applied_parts) < len(found.versions):
        result = f"in effect for {len(found.applied_parts):,} of {len(found.versions):,} parts"
    return context.done(f"Proposal {proposal} is {result}.")


@router.get("/jobs/{job}")
def show_tuning_job(context: Viewing, job: RowId) -> Response:
    with context.store.transaction() as connection:
        found = tuning_jobs.get_job(connection, job)
    return context.page("job", job=found)


@router.post("/jobs")
def request_tuning_job(context: Planning, form: FormDep) -> Response:
    name = form.typed("new_part") or form.name("part")
    with context.store.transaction() as connection:
        try:
            job = tuning_jobs.request_job(connection, name, by=context.name)
        except NotFoundError:
            if name not in context.service.watcher.plant.repair_groups:
                raise
            job = tuning_jobs.request_job(connection, name, scope="group", by=context.name)
    return context.done(f"{job.name} is queued for re-tuning. The outcome will show on this page.")


@router.post("/versions")
def restore_policy_version(context: Planning, form: FormDep) -> Response:
    """A form that is sent again finds the settings in effect, and changes nothing."""
    store, part, version = context.store, form.name("part"), form.count("version")

    seen = form.count("seen") if form.typed("seen") else None
    with in_labels_of(part):
        store.write(
            lambda work: policies.restore_version(
                store, work, part, version, by=context.name, seen_version=seen
            )
        )
    return context.go(f"{part} is rolled back to version {version}.", came_from(context.request))
