"""The repair queue."""

from typing import Literal

from fastapi import APIRouter

from forespare.events.types import JobMark
from forespare.store import answers, repair_queue
from forespare.store.queries import Page
from forespare_api.access import Recorder, Viewer, signed_by
from forespare_api.context import Limit, StoreDep
from forespare_api.routes.decisions import Id, Remark

router = APIRouter(prefix="/v1/repair-queue", tags=["repair queue"])


@router.get("")
def get_repair_queue(
    store: StoreDep, _: Viewer, group: str | None = None, limit: Limit = 200
) -> Page[repair_queue.QueuedJob]:
    """Each group's first jobs, in the order in which to start them."""
    with store.transaction() as connection:
        return Page(repair_queue.read_queue(connection, group, limit), None)


@router.post("/{job}/{action}", status_code=204)
def mark_job(
    job: Id,
    action: Literal["pin", "hold", "release"],
    store: StoreDep,
    caller: Recorder,
    remark: Remark | None = None,
) -> None:
    """A pinned job goes first and a held one last, until released."""
    remark = remark or Remark()
    by = signed_by(caller, remark.by)
    answers.mark_job(store, JobMark(job=job, action=action, by=by, note=remark.note))
