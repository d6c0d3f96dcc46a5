"""The queue of re-tuning jobs.

A worker's claim is a session lock on the job's subject. PostgreSQL frees it when the worker's
connection ends, so a killed worker's job can be taken up at once, with no lease to wait out.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from psycopg import Connection, DataError, ProgrammingError
from psycopg.types.json import Json

from forespare.decisions.proposals import (
    CATALOGUE,
    CatalogueAim,
    Cause,
    Evidence,
    JobStatus,
    JobView,
    Scope,
)
from forespare.errors import NotFoundError
from forespare.store.aliases import resolve
from forespare.store.queries import Page, fetch_all, fetch_value, page_of, where

MOST_ATTEMPTS = 3
_KEPT_PER_SUBJECT = 10
_CANDIDATES = 100
_FIELDS = (
    "id, scope, name, cause, reason, seed, status, attempts, requested, finished, outcome, "
    "proposal, aim"
)
_TO_DO = "status IN ('queued', 'running')"
_HELD = "id = %s AND status = 'running' AND attempts = %s"
_LOCK = "(1953853029, hashtext(%s || ' ' || %s))"


def request_job(
    connection: Connection, name: str, *, scope: Scope = "part", by: str, seed: int = 1
) -> JobView:
    """Queue a job ahead of the scheduled ones. A part of the shop is tuned with its group."""
    name = resolve(connection, name) if scope == "part" else name
    column = "part" if scope == "part" else "repair_group"
    query = f"SELECT repair_group FROM parts WHERE {column} = %s AND active LIMIT 1".encode()
    row = connection.execute(query, [name]).fetchone()
    if row is None:
        raise NotFoundError(f"There is no {column.replace('_', ' ')} '{name}'.")
    if row[0] is not None:
        scope, name = "group", row[0]
    return queue_job(connection, scope, name, "request", f"Asked for by {by}.", seed)


def request_catalogue(connection: Connection, aim: CatalogueAim, *, by: str) -> JobView:
    """Queue a job for all slow movers at once. One that still waits takes the new aim."""
    return queue_job(connection, "catalogue", CATALOGUE, "request", f"Asked for by {by}.", aim=aim)


def queue_job(
    connection: Connection,
    scope: Scope,
    name: str,
    cause: Cause,
    reason: str,
    seed: int = 1,
    aim: CatalogueAim | None = None,
) -> JobView:
    """Queue a job, or give the subject's waiting one, moved up if this is a request."""
    keep = "(tuning_jobs.cause, tuning_jobs.reason, tuning_jobs.seed, tuning_jobs.aim)"
    take = "(excluded.cause, excluded.reason, excluded.seed, excluded.aim)"
    [job] = fetch_all(
        connection,
        JobView,
        "INSERT INTO tuning_jobs (scope, name, cause, reason, seed, aim) "
        "VALUES (%s, %s, %s, %s, %s, %s) "
        "ON CONFLICT (name, scope) WHERE status = 'queued' AND attempts = 0 "
        f"DO UPDATE SET (cause, reason, seed, aim) = {take if cause == 'request' else keep} "
        f"RETURNING {_FIELDS}",
        [scope, name, cause, reason, seed, aim and Json(aim.model_dump())],
    )
    return job


def list_jobs(
    connection: Connection,
    *,
    status: Sequence[JobStatus] = (),
    name: str | None = None,
    limit: int = 100,
    cursor: int | None = None,
) -> Page[JobView]:
    """List jobs, newest first. The last ten of each part or repair group are kept."""
    name = name and resolve(connection, name)
    wanted = {"status = ANY(%s)": list(status) or None, "name = %s": name, "id < %s": cursor}
    condition, values = where(wanted)
    query = f"SELECT {_FIELDS} FROM tuning_jobs WHERE {condition} ORDER BY id DESC LIMIT %s"
    found = fetch_all(connection, JobView, query, [*values, limit + 1])
    return page_of([(job.id, job) for job in found], limit)


def get_job(connection: Connection, job: int) -> JobView:
    query = f"SELECT {_FIELDS}, evidence FROM tuning_jobs WHERE id = %s"
    if found := fetch_all(connection, JobView, query, [job]):
        return found[0]
    raise NotFoundError(f"There is no job {job}.")


def count_to_do(connection: Connection) -> int:
    return int(fetch_value(connection, f"SELECT count(*) FROM tuning_jobs WHERE {_TO_DO}"))


def has_unclaimed(connection: Connection) -> bool:
    """Whether a worker that started now would find a job. For use in a short transaction."""
    query = f"SELECT pg_try_advisory_xact_lock{_LOCK}"
    return any(fetch_value(connection, query, subject) for _, *subject in _candidates(connection))


def watch_for_disconnect(session: Connection) -> None:
    """Have the server notice a worker whose host is gone, and free its job."""
    session.execute("SET tcp_keepalives_idle = 30; SET tcp_keepalives_interval = 10")
    with suppress(ProgrammingError, DataError):  # not every server has it
        session.execute("SET client_connection_check_interval = '1s'")


def claim(session: Connection) -> JobView | None:
    """Claim the next job until `release` or the end of `session`, a connection in autocommit."""
    for job, *subject in _candidates(session):
        if not fetch_value(session, f"SELECT pg_try_advisory_lock{_LOCK}", subject):
            continue
        session.execute(
            "UPDATE tuning_jobs SET status = 'failed', finished = now(), outcome = %s "
            "WHERE id = %s AND status = 'running' AND attempts >= %s",
            [_given_up("Its worker died, perhaps for want of memory."), job, MOST_ATTEMPTS],
        )
        query = f"""UPDATE tuning_jobs SET status = 'running', attempts = attempts + 1
            WHERE id = %s AND {_TO_DO} AND not_before <= now() RETURNING {_FIELDS}"""
        if claimed := fetch_all(session, JobView, query, [job]):
            return claimed[0]
        release(session)
    return None


def release(session: Connection) -> None:
    session.execute("SELECT pg_advisory_unlock_all()")


def is_still_held(connection: Connection, job: JobView) -> bool:
    """Lock the job's row, and tell whether no other worker has taken it over."""
    query = f"SELECT true FROM tuning_jobs WHERE {_HELD} FOR UPDATE"
    return bool(fetch_value(connection, query, [job.id, job.attempts]))


def finish(
    connection: Connection,
    job: JobView,
    outcome: str,
    *,
    status: JobStatus = "done",
    proposal: int | None = None,
    evidence: Evidence | None = None,
) -> None:
    shown = evidence and Json(evidence.model_dump(mode="json"))
    connection.execute(
        "UPDATE tuning_jobs SET status = %s, finished = now(), outcome = %s, proposal = %s, "
        f"evidence = %s WHERE {_HELD}",
        [status, outcome, proposal, shown, job.id, job.attempts],
    )
    connection.execute(
        "DELETE FROM tuning_jobs WHERE id IN (SELECT id FROM tuning_jobs "
        "WHERE name = %s AND scope = %s AND finished IS NOT NULL ORDER BY id DESC OFFSET %s)",
        [job.name, job.scope, _KEPT_PER_SUBJECT],
    )


def retry_later(connection: Connection, job: JobView, cause: str, seconds: float) -> None:
    """Queue a job again after a fault. The last attempt leaves it failed, with the cause."""
    if job.attempts >= MOST_ATTEMPTS:
        finish(connection, job, _given_up(cause), status="failed")
        return
    outcome = f"Attempt {job.attempts} failed; it will be retried. {cause}"
    connection.execute(
        "UPDATE tuning_jobs SET status = 'queued', outcome = %s, "
        f"not_before = now() + make_interval(secs => %s) WHERE {_HELD}",
        [outcome, seconds, job.id, job.attempts],
    )


def hand_back(connection: Connection, job: JobView) -> None:
    """Give a job back at an orderly stop, without counting the attempt."""
    query = f"UPDATE tuning_jobs SET attempts = attempts - 1 WHERE {_HELD}"
    connection.execute(query, [job.id, job.attempts])


def _given_up(cause: str) -> str:
    return f"Given up after {MOST_ATTEMPTS} attempts. {cause}"


def _candidates(connection: Connection) -> list[tuple[Any, ...]]:
    return connection.execute(
        f"SELECT id, scope, name FROM tuning_jobs WHERE {_TO_DO} AND not_before <= now() "
        "ORDER BY cause <> 'request', id LIMIT %s",
        [_CANDIDATES],
    ).fetchall()
