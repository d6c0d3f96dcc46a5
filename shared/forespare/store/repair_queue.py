"""The repair queue, which is ranked when it is read.

Every stock movement changes the score of all of a part's jobs, so scores are not stored.
`repair_queues` holds each part's first score, and the first n jobs belong to the first n parts.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from heapq import merge
from itertools import islice, repeat
from typing import Any

import msgspec
from psycopg import Connection

from forespare.core.books import jobs
from forespare.core.repair_queue import Cover, cover_of, first_job, ranked
from forespare.core.state import NEVER, Job
from forespare.store.engine.bulk import copy_rows
from forespare.store.engine.part_rows import to_datetime
from forespare.store.engine.stored_part import StoredPart, decode_job, encode

_JOBS = {"id": "text", "part": "text", "repair_group": "text", "lane": "int2", "place": "float8"}
_JOBS |= {"turn": "int4", "since": "timestamptz", "due": "timestamptz", "mark": "text"}
_JOBS |= {"state": "bytea"}
_HEADS = {"part": "text", "repair_group": "text", "lane": "int2", "score": "float8"}
_HEADS |= {"since": "float8", "jobs": "int4", "cover": "bytea"}
_FIRST_JOBS = """
    SELECT part, cover, ARRAY(
        SELECT state FROM jobs WHERE part = head.part ORDER BY lane, place, turn LIMIT %(limit)s
    )
    FROM repair_queues head WHERE repair_group = %(group)s
    ORDER BY lane, score, since, part LIMIT %(limit)s
"""
_decode_cover = msgspec.msgpack.Decoder(Cover).decode


@dataclass(frozen=True, slots=True)
class QueuedJob:
    """`rank` counts from 1 within the group. `mark` is "pin", "hold" or null."""

    rank: int
    id: str
    group: str
    part: str
    quantity: int
    serial: str | None
    since: datetime
    due: datetime | None
    priority: str
    mark: str | None
    marked_by: str | None
    note: str | None
    sentence: str
    why: dict[str, Any]


def read_queue(
    connection: Connection, group: str | None = None, limit: int = 200
) -> list[QueuedJob]:
    """The first `limit` jobs of each group, or of one."""
    groups = [group] if group else waiting_by_group(connection)
    return [job for name in groups for job in _read_group(connection, name, limit)]


def save_queues(connection: Connection, parts: Collection[StoredPart], *, whole: bool) -> None:
    """Write the changes to these parts' waiting jobs, or with `whole` all their jobs again.

    Call it before the parts are saved, which forgets what has changed.
    """
    if not parts:
        return
    names = [part.name for part in parts]
    connection.execute("DELETE FROM repair_queues WHERE part = ANY(%s)", [names], prepare=False)
    if whole:
        connection.execute("DELETE FROM jobs WHERE part = ANY(%s)", [names], prepare=False)
    stale, rows, heads = [], [], []
    for part in parts:
        if not (part.rules.shop and part.state.active):
            continue
        changed = [name for name in part.jobs.changed if name.startswith(jobs.AWAITING)]
        stale += [name.rpartition(" ")[2] for name in changed]
        waiting = jobs.in_turn(part, jobs.AWAITING) if whole else map(part.jobs.find, changed)
        rows += [_job_row(part, job) for job in waiting if job]
        if first := first_job(part):
            size, group = sum(part.state.books.awaiting_repair.queues.values()), _group(part)
            heads.append((part.name, group, *first.key, size, encode(cover_of(part))))
    if stale:
        connection.execute("DELETE FROM jobs WHERE id = ANY(%s)", [stale], prepare=False)
    copy_rows(connection, "jobs", _JOBS, rows)
    copy_rows(connection, "repair_queues", _HEADS, heads)


def _group(part: StoredPart) -> str:
    return str(part.rules.policy.get("repair.group"))


def _job_row(part: StoredPart, job: Job) -> tuple[object, ...]:
    times = to_datetime(job.since), to_datetime(job.due or NEVER)
    return job.id, part.name, _group(part), *jobs.turn_of(part, job), *times, job.mark, encode(job)


def _read_group(connection: Connection, group: str, limit: int) -> Iterator[QueuedJob]:
    rows = connection.execute(_FIRST_JOBS, {"group": group, "limit": limit}, binary=True)
    queues = [
        zip(ranked(_decode_cover(cover), map(decode_job, states)), repeat(part))
        for part, cover, states in rows
    ]
    in_turn = merge(*queues, key=lambda each: (each[0].key, each[1]))
    for rank, (scored, part) in enumerate(islice(in_turn, limit), 1):
        job = scored.job
        yield QueuedJob(
            rank=rank,
            id=job.id,
            group=group,
            part=part,
            quantity=job.quantity,
            serial=job.serial,
            since=datetime.fromtimestamp(job.since, UTC),
            due=to_datetime(job.due or NEVER),
            priority=scored.priority,
            mark=job.mark,
            marked_by=job.marked_by,
            note=job.note,
            sentence=scored.sentence[0].upper() + scored.sentence[1:],
            why=scored.why,
        )


def waiting_by_group(connection: Connection) -> dict[str, int]:
    rows = connection.execute(
        "SELECT repair_group, sum(jobs) FROM repair_queues GROUP BY 1 ORDER BY 1"
    )
    return dict(rows.fetchall())
