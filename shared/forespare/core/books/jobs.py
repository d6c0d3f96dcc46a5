"""A part's repair jobs, kept in order, so that an event reads only those at one end.

A job's record is named by its queue and then its arrival. There is a queue for each stage and lane,
and within those for expedited jobs and for named units; merged, they give the order of turn.
"""

from collections.abc import Callable, Iterator
from heapq import merge
from typing import Literal

from msgspec.structs import replace

from forespare.core.books import undo
from forespare.core.part import LivePart
from forespare.core.state import Job, Stage

StageKey = Literal["a", "r"]
AWAITING: StageKey = "a"
IN_REPAIR: StageKey = "r"
LANES = {"pin": 0, None: 1, "hold": 2}
_BEFORE_1900 = 3e9


def stage_of(part: LivePart, key: StageKey) -> Stage:
    return part.state.books.awaiting_repair if key == AWAITING else part.state.books.in_repair


def name_of(key: StageKey, job: Job) -> str:
    return f"{_queue(key, job)}{job.since + _BEFORE_1900:018.6f} {job.turn:012d} {job.id}"


def add(part: LivePart, key: StageKey, job: Job) -> None:
    """Put a job into a stage, behind those that arrived before it."""
    stage = stage_of(part, key)
    stage.arrivals += 1
    put(part, key, replace(job, turn=stage.arrivals))


def put(part: LivePart, key: StageKey, job: Job) -> None:
    """Put back a job that was dropped, in its old turn."""
    _count(part, key, job, 1)


def drop(part: LivePart, key: StageKey, job: Job) -> None:
    _count(part, key, job, -1)


def of_serial(part: LivePart, key: StageKey, serial: str) -> Job | None:
    name = part.units.edit(serial).job
    return part.jobs.find(name) if name and name.startswith(key) else None


def in_turn(
    part: LivePart,
    key: StageKey,
    *,
    only: Callable[[Job], bool] = lambda job: True,
    newest_first: bool = False,
) -> Iterator[Job]:
    """A stage's jobs in the order in which they should be taken.

    `only` is asked of one job of each queue, so it may look at the mark, `expedited`, `is_guess`
    and whether there is a serial.
    """
    queues = [
        part.jobs.scan(queue, newest_first)
        for queue in sorted(stage_of(part, key).queues)
        if only(next(part.jobs.scan(queue, newest_first)))
    ]
    return merge(*queues, key=lambda job: turn_of(part, job), reverse=newest_first)


def marked(part: LivePart) -> Iterator[Job]:
    return in_turn(part, AWAITING, only=lambda job: job.mark is not None)


def turn_of(part: LivePart, job: Job) -> tuple[int, float, int]:
    shop = part.rules.shop
    by_due_date = shop is not None and shop.rule == "due-date"
    return LANES[job.mark], shop.due(job) if shop and by_due_date else job.since, job.turn


def _queue(key: StageKey, job: Job) -> str:
    return f"{key}{LANES[job.mark]}{job.expedited:d}{(job.serial is not None) + job.is_guess}"


def _count(part: LivePart, key: StageKey, job: Job, sign: int) -> None:
    stage, queue, name = stage_of(part, key), _queue(key, job), name_of(key, job)
    undo.put_job(part, name, *((job, None) if sign > 0 else (None, job)))
    stage.quantity += sign * job.quantity
    if size := stage.queues.pop(queue, 0) + sign:
        stage.queues = dict(sorted({**stage.queues, queue: size}.items()))
    if job.serial is not None:
        unit = undo.edit_unit(part, job.serial)
        if sign > 0 or unit.job == name:
            unit.job = name if sign > 0 else None
