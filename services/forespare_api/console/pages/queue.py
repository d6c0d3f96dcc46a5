"""The repair queue, at a desk and on a wall."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response

from forespare.events.types import JobMark
from forespare.store.answers import mark_job
from forespare.store.catalogue import read_part_rows
from forespare.store.repair_queue import read_queue, waiting_by_group
from forespare_api.console.forms import FormDep
from forespare_api.console.request_context import Recording, Viewing

router = APIRouter(prefix="/repair-queue")
_GROUPS, _OF_EACH, _OF_ONE, _ON_A_WALL = 4, 20, 200, 10
_DONE: dict[Literal["pin", "hold", "release"], str] = {
    "pin": "Pinned: the job goes first.",
    "hold": "On hold: the job goes last.",
    "release": "Released: the job takes its own place again.",
}


@router.get("")
def show_queue(
    context: Viewing, group: Annotated[str, Query(max_length=500)] = "", wall: bool = False
) -> Response:
    with context.store.transaction() as connection:
        waiting = waiting_by_group(connection)
        shown = [group] if group else list(waiting)[:_GROUPS]
        limit = _OF_ONE if group else _OF_EACH
        if wall:
            limit = max(3, _ON_A_WALL // max(1, len(shown)))
        queues = {name: read_queue(connection, name, limit) for name in shown}
        parts = read_part_rows(connection, {job.part for jobs in queues.values() for job in jobs})
    return context.page(
        "queue", waiting=waiting, queues=queues, parts=parts, group=group, wall=wall
    )


@router.post("/mark")
def mark_queued_job(context: Recording, form: FormDep) -> Response:
    action = form.choice("mark", _DONE)
    given = JobMark(job=form.name("job"), action=action, by=context.name, note=form.note())
    mark_job(context.store, given)
    return context.done(_DONE[action])
