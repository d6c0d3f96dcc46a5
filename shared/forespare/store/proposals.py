"""Proposals of new settings: filed by a job, then approved, rejected or rolled back."""

from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from typing import Any

from psycopg import Connection
from psycopg.types.json import Json, Jsonb

from forespare.decisions.proposals import (
    ProposalStatus,
    ProposalStep,
    ProposalView,
    Proposed,
    Scope,
)
from forespare.errors import ConflictError, NotFoundError
from forespare.store import policies, tuning_jobs
from forespare.store.aliases import resolve
from forespare.store.engine.unit_of_work import UnitOfWork, current_changes
from forespare.store.queries import Page, fetch_all, fetch_value, page_of
from forespare.store.store import Store

SERVICE = "policy service"
_EVIDENCE_KEPT = 3
"""Of a subject's superseded proposals. An unattended part gets a new one every month."""
_STATUS = """
    CASE WHEN p.status = 'open' AND EXISTS (
        SELECT FROM proposal_parts c JOIN parts USING (part)
        WHERE c.proposal = p.id AND c.version <> parts.policy_version
    ) THEN 'outdated' ELSE p.status END
"""
_SELECT = f"""
    SELECT id, scope, name, kind, time, sentence, changes, saving, evidence, steps,
        {_STATUS} AS status,
        (SELECT json_object_agg(part, version) FROM proposal_parts WHERE proposal = p.id) versions
    FROM proposals p
"""


def list_proposals(
    connection: Connection,
    *,
    status: Sequence[ProposalStatus] = (),
    part: str | None = None,
    limit: int = 100,
    cursor: int | None = None,
) -> Page[ProposalView]:
    """List proposals, newest first. `part` also finds its repair group's that change it."""
    stored = [*status, "open"] if "outdated" in status else list(status)
    conditions = ["true"]
    if status:
        conditions.append(f"p.status = ANY(%(stored)s) AND {_STATUS} = ANY(%(status)s)")
    if part is not None:
        part = resolve(connection, part)
        conditions.append("id IN (SELECT proposal FROM proposal_parts WHERE part = %(part)s)")
    if cursor is not None:
        conditions.append("id < %(cursor)s")
    found = _read(
        connection,
        f"WHERE {' AND '.join(conditions)} ORDER BY id DESC LIMIT {limit + 1:d}",
        {"status": list(status), "stored": stored, "part": part, "cursor": cursor},
    )
    return page_of([(each.id, each) for each in found], limit)


def get_proposal(connection: Connection, proposal: int) -> ProposalView:
    if found := _read(connection, "WHERE id = %(id)s", {"id": proposal}):
        return found[0]
    raise NotFoundError(f"There is no proposal {proposal}.")


def count_open(connection: Connection) -> int:
    query = f"SELECT count(*) FROM proposals p WHERE p.status = 'open' AND {_STATUS} = 'open'"
    return int(fetch_value(connection, query))


def last_answered(connection: Connection, scope: Scope, name: str) -> ProposalView | None:
    """Find a subject's latest proposal that was applied, rejected or rolled back."""
    found = _read(
        connection,
        "WHERE name = %(name)s AND scope = %(scope)s "
        "AND p.status IN ('applied', 'rejected', 'rolled_back') ORDER BY id DESC LIMIT 1",
        {"scope": scope, "name": name},
    )
    return found[0] if found else None


def file_proposal(connection: Connection, proposed: Proposed) -> int:
    fields = proposed.model_dump(mode="json")
    [(proposal,)] = connection.execute(
        "INSERT INTO proposals (scope, name, kind, sentence, changes, saving, evidence) "
        "VALUES (%(scope)s, %(name)s, %(kind)s, %(sentence)s, %(changes)s, %(saving)s, "
        "%(evidence)s) RETURNING id",
        fields | {key: Json(fields[key]) for key in ("changes", "saving", "evidence")},
    ).fetchall()
    connection.execute(
        "INSERT INTO proposal_parts SELECT %s, * FROM unnest(%s::text[], %s::integer[])",
        [proposal, list(proposed.versions), list(proposed.versions.values())],
    )
    return int(proposal)


def supersede(connection: Connection, scope: Scope, name: str, note: str) -> None:
    """Close a subject's open proposal, as a job has since seen more of the log."""
    connection.execute(
        "UPDATE proposals SET status = 'superseded', steps = steps || %s "
        "WHERE name = %s AND scope = %s AND status IN ('open', 'outdated')",
        [_step("superseded", SERVICE, note), name, scope],
    )
    connection.execute(
        "UPDATE proposals SET evidence = %s WHERE id = (SELECT id FROM proposals WHERE name = %s "
        "AND scope = %s AND status = 'superseded' ORDER BY id DESC OFFSET %s LIMIT 1)",
        [Json({"notes": ["The evidence is no longer kept."]}), name, scope, _EVIDENCE_KEPT],
    )


def approve(store: Store, proposal: int, *, by: str, note: str | None = None) -> ProposalView:
    """Apply it as new policy versions. An outdated one is refused, and a new job is queued."""
    try:
        return _answer(store, proposal, lambda work: apply(store, work, proposal, by, note))
    except ConflictError as error:
        with store.transaction() as connection:
            stale = get_proposal(connection, proposal)
            if stale.status != "outdated":
                raise
            job = tuning_jobs.request_job(connection, stale.name, scope=stale.scope, by=by)
        raise ConflictError(f"{error} Job {job.id} will work it out again.") from None


def apply(store: Store, work: UnitOfWork, proposal: int, by: str, note: str | None) -> None:
    """Apply an approved proposal, inside `store.write`."""
    found = _locked(work, proposal, "applied", "open")
    if found is None:
        return
    reason = f"Proposal {proposal}: {found.sentence}"[:2000]
    for part in found.versions:
        settings = {each.key: each.new for each in found.changes if each.part == part}
        version = policies.retune(store, work, part, settings, by=by, reason=reason)
        work.connection.execute(
            "UPDATE proposal_parts SET applied_version = %s WHERE proposal = %s AND part = %s",
            [version, proposal, part],
        )
    _move(work.connection, proposal, "applied", by, note)


def reject(store: Store, proposal: int, *, by: str, note: str | None = None) -> ProposalView:
    def record(work: UnitOfWork) -> None:
        if _locked(work, proposal, "rejected", "open", "outdated"):
            _move(work.connection, proposal, "rejected", by, note)

    return _answer(store, proposal, record)


def roll_back(store: Store, proposal: int, *, by: str, note: str | None = None) -> ProposalView:
    """Undo an applied proposal with new policy versions. Later ones must be undone first."""

    def record(work: UnitOfWork) -> None:
        if found := _locked(work, proposal, "rolled_back", "applied"):
            for part in found.versions:
                _undo(store, work, found, part, by)
            _move(work.connection, proposal, "rolled_back", by, note)

    return _answer(store, proposal, record)


def _undo(store: Store, work: UnitOfWork, found: ProposalView, part: str, by: str) -> None:
    connection = work.connection
    [(latest, applied_version)] = connection.execute(
        "SELECT id, applied_version FROM proposal_parts JOIN proposals ON id = proposal "
        "WHERE part = %s AND status = 'applied' ORDER BY applied_version DESC LIMIT 1",
        [part],
    ).fetchall()
    if latest != found.id:
        raise ConflictError(f"Proposal {latest} has changed {part} since. Roll that back first.")
    tuned = {each.version: each.tuned for each in policies.policy_versions(connection, part)}
    now = current_changes(connection, [part])[part].tuned
    if now == tuned[applied_version]:
        policies.restore_version(store, work, part, found.versions[part], by=by)
        return
    # The plant file has since taken some keys back, and its values must stand.
    old = {each.key: each.old for each in found.changes if each.part == part and each.key in now}
    policies.retune(store, work, part, old, by=by, reason=f"Rolled back proposal {found.id}.")


def _answer(store: Store, proposal: int, record: Callable[[UnitOfWork], None]) -> ProposalView:
    store.write(record)
    with store.transaction() as connection:
        return get_proposal(connection, proposal)


def _locked(
    work: UnitOfWork, proposal: int, wanted: ProposalStatus, *allowed: ProposalStatus
) -> ProposalView | None:
    """Lock and read a proposal and its parts. None if it is as wanted: repeats are harmless."""
    work.lock(get_proposal(work.connection, proposal).versions)
    work.connection.execute("SELECT FROM proposals WHERE id = %s FOR UPDATE", [proposal])
    found = get_proposal(work.connection, proposal)
    if found.status == wanted:
        return None
    if found.status not in allowed:
        state, result = (each.replace("_", " ") for each in (found.status, wanted))
        if found.status == "outdated":
            state += ": the settings have changed, or an event was voided, since it was made"
        raise ConflictError(f"Proposal {proposal} cannot be {result}, as it is {state}.")
    return found


def _move(
    connection: Connection, proposal: int, status: ProposalStatus, by: str, note: str | None
) -> None:
    connection.execute(
        "UPDATE proposals SET status = %s, steps = steps || %s WHERE id = %s",
        [status, _step(status, by, note), proposal],
    )


def _step(status: ProposalStatus, by: str, note: str | None) -> Jsonb:
    step = ProposalStep(time=datetime.now(UTC), status=status, by=by, note=note)
    return Jsonb([step.model_dump(mode="json")])


def _read(connection: Connection, clause: str, values: dict[str, Any]) -> list[ProposalView]:
    return fetch_all(connection, ProposalView, f"{_SELECT} {clause}", values)
