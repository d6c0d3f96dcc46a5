"""Proposals of new settings: filed by a job, then approved, rejected or rolled back."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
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
    SettingChange,
)
from forespare.errors import ConflictError, InputError, NotFoundError, some_of
from forespare.store import policies, tuning_jobs
from forespare.store.aliases import resolve
from forespare.store.engine.unit_of_work import UnitOfWork
from forespare.store.queries import Page, fetch_all, fetch_value, page_of
from forespare.store.store import Store

SERVICE = "policy service"
Parts = Collection[str] | None
"""Some of the parts of a catalogue's proposal, or None for all."""
_EVIDENCE_KEPT = 3
"""Of a subject's superseded proposals. An unattended part gets a new one every month."""
_STATUS = """
    CASE WHEN p.status = 'open' AND (
        SELECT CASE WHEN p.scope = 'catalogue' THEN bool_and(c.version <> parts.policy_version)
            ELSE bool_or(c.version <> parts.policy_version) END
        FROM proposal_parts c JOIN parts USING (part) WHERE c.proposal = p.id
    ) THEN 'outdated' ELSE p.status END
"""
_SELECT = f"""
    SELECT id, scope, name, kind, time, sentence, changes, saving, evidence, steps,
        {_STATUS} AS status,
        (SELECT json_object_agg(part, version) FROM proposal_parts WHERE proposal = p.id) versions,
        ARRAY(
            SELECT part FROM proposal_parts
            WHERE proposal = p.id AND p.status = 'applied' AND applied_version IS NOT NULL
            ORDER BY part
        ) applied_parts,
        ARRAY(
            SELECT part FROM proposal_parts c JOIN parts USING (part)
            WHERE c.proposal = p.id AND p.scope = 'catalogue' AND c.applied_version IS NULL
                AND c.version <> parts.policy_version
            ORDER BY part
        ) outdated_parts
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


def catalogue_plan_of(connection: Connection, part: str) -> int | None:
    """Find the catalogue's proposal whose levels the part runs on, if it does."""
    found = connection.execute(
        "SELECT id FROM proposal_parts c JOIN proposals p ON id = proposal JOIN parts USING (part) "
        "WHERE part = %s AND scope = 'catalogue' AND status = 'applied' "
        "AND applied_version = policy_version",
        [part],
    ).fetchone()
    return int(found[0]) if found else None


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


def approve(
    store: Store, proposal: int, *, by: str, note: str | None = None, parts: Parts = None
) -> ProposalView:
    """Apply it as new policy versions. An outdated one is refused, and a new job is queued."""
    try:
        return _answer(store, proposal, lambda work: apply(store, work, proposal, by, note, parts))
    except ConflictError as error:
        with store.transaction() as connection:
            stale = get_proposal(connection, proposal)
            if stale.status != "outdated" or stale.scope == "catalogue":
                raise
            job = tuning_jobs.request_job(connection, stale.name, scope=stale.scope, by=by)
        raise ConflictError(f"{error} Job {job.id} will work it out again.") from None


def apply(
    store: Store, work: UnitOfWork, proposal: int, by: str, note: str | None, parts: Parts = None
) -> None:
    """Apply an approved proposal inside `store.write`: all that is still to apply, or `parts`."""
    found = _locked(work, proposal, "applied", "open", parts=parts)
    if found is None:
        return
    if outdated := sorted(set(parts or ()) & set(found.outdated_parts)):
        raise ConflictError(
            f"The settings have changed, or an event was voided, for {some_of(outdated)}. "
            "Approve without those, or re-tune the catalogue again."
        )
    wanted = set(parts or found.versions) - {*found.applied_parts, *found.outdated_parts}
    if not wanted:
        return
    reason, changes = f"Proposal {proposal}: {found.sentence}"[:2000], _by_part(found)
    settings = {part: {each.key: each.new for each in changes[part]} for part in sorted(wanted)}
    versions = policies.retune_all(store, work, settings, by=by, reason=reason)
    _set_applied(work.connection, proposal, versions)
    note = _with_progress(found, {*found.applied_parts, *wanted}, note)
    _move(work.connection, proposal, "applied", by, note)


def reject(store: Store, proposal: int, *, by: str, note: str | None = None) -> ProposalView:
    def record(work: UnitOfWork) -> None:
        if _locked(work, proposal, "rejected", "open", "outdated"):
            _move(work.connection, proposal, "rejected", by, note)

    return _answer(store, proposal, record)


def roll_back(
    store: Store, proposal: int, *, by: str, note: str | None = None, parts: Parts = None
) -> ProposalView:
    """Undo an applied proposal with new policy versions. Later ones must be undone first."""

    def record(work: UnitOfWork) -> None:
        found = _locked(work, proposal, "rolled_back", "applied", parts=parts)
        if found is None:
            return
        wanted, changes = set(parts or found.versions) & set(found.applied_parts), _by_part(found)
        for part in sorted(wanted):
            _undo(store, work, found, changes[part], by)
        if not (left := set(found.applied_parts) - wanted):
            _move(work.connection, proposal, "rolled_back", by, note)
        elif wanted:
            _set_applied(work.connection, proposal, dict.fromkeys(wanted))
            step = _with_progress(found, left, note)
            _move(work.connection, proposal, "applied", by, step, step="rolled_back")

    return _answer(store, proposal, record)


def _undo(
    store: Store, work: UnitOfWork, found: ProposalView, changes: list[SettingChange], by: str
) -> None:
    connection, part = work.connection, changes[0].part
    [(latest, applied_version)] = connection.execute(
        "SELECT id, applied_version FROM proposal_parts JOIN proposals ON id = proposal "
        "WHERE part = %s AND status = 'applied' ORDER BY applied_version DESC NULLS LAST LIMIT 1",
        [part],
    ).fetchall()
    if latest != found.id:
        raise ConflictError(f"Proposal {latest} has changed {part} since. Roll that back first.")
    tuned = {each.version: each.tuned for each in policies.policy_versions(connection, part)}
    now, before = tuned[max(tuned)], tuned[found.versions[part]]
    if now != tuned[applied_version]:
        # The plant file or a planner has since taken some keys back, and those values must stand.
        keys = now.keys() & {each.key for each in changes}
        kept = {key: value for key, value in now.items() if key not in keys}
        before = kept | {key: value for key, value in before.items() if key in keys}
    reason = f"Rolled back proposal {found.id}."
    policies.replace_layers(store, work, part, by=by, reason=reason, tuned=before)


def _by_part(found: ProposalView) -> dict[str, list[SettingChange]]:
    changes = defaultdict(list)
    for change in found.changes:
        changes[change.part].append(change)
    return changes


def _set_applied(connection: Connection, proposal: int, versions: Mapping[str, int | None]) -> None:
    connection.execute(
        "UPDATE proposal_parts SET applied_version = given.version "
        "FROM unnest(%s::text[], %s::integer[]) AS given (name, version) "
        "WHERE proposal = %s AND part = given.name",
        [list(versions), list(versions.values()), proposal],
    )


def _with_progress(found: ProposalView, applied: Collection[str], note: str | None) -> str | None:
    """A plan that is approved in part may exceed its budget, so say what it now comes to."""
    if len(applied) == len(found.versions):
        return note
    added = sum(each.added_stock for each in found.evidence.parts if each.part in applied)
    stock, currency = found.evidence.compared[0], found.saving.currency
    return (
        f"In effect for {len(applied):,} of {len(found.versions):,} parts, which makes the stock "
        f"{currency} {stock.current + added:,.0f} and not {stock.proposed:,.0f}. {note or ''}"
    ).strip()


def _answer(store: Store, proposal: int, record: Callable[[UnitOfWork], None]) -> ProposalView:
    store.write(record)
    with store.transaction() as connection:
        return get_proposal(connection, proposal)


def _locked(
    work: UnitOfWork,
    proposal: int,
    wanted: ProposalStatus,
    *allowed: ProposalStatus,
    parts: Parts = None,
) -> ProposalView | None:
    """Lock and read a proposal and its parts. None if it is as wanted: repeats are harmless."""
    found = get_proposal(work.connection, proposal)
    if parts is not None:
        _check_parts(found, parts)
    work.lock(parts or found.versions)
    work.connection.execute("SELECT FROM proposals WHERE id = %s FOR UPDATE", [proposal])
    found = get_proposal(work.connection, proposal)
    if found.status == wanted:
        return found if found.scope == "catalogue" and wanted == "applied" else None
    if found.status not in allowed:
        state, result = (each.replace("_", " ") for each in (found.status, wanted))
        if found.status == "outdated":
            state += ": the settings have changed, or an event was voided, since it was made"
        raise ConflictError(f"Proposal {proposal} cannot be {result}, as it is {state}.")
    return found


def _check_parts(found: ProposalView, parts: Collection[str]) -> None:
    if found.scope != "catalogue":
        raise InputError("Only a proposal for the whole catalogue can be answered part by part.")
    if not parts:
        raise InputError("Choose at least one part.")
    if strangers := sorted(set(parts) - found.versions.keys()):
        raise InputError(f"Proposal {found.id} does not change {some_of(strangers)}.")


def _move(
    connection: Connection,
    proposal: int,
    status: ProposalStatus,
    by: str,
    note: str | None,
    step: ProposalStatus | None = None,
) -> None:
    connection.execute(
        "UPDATE proposals SET status = %s, steps = steps || %s WHERE id = %s",
        [status, _step(step or status, by, note), proposal],
    )


def _step(status: ProposalStatus, by: str, note: str | None) -> Jsonb:
    step = ProposalStep(time=datetime.now(UTC), status=status, by=by, note=note)
    return Jsonb([step.model_dump(mode="json")])


def _read(connection: Connection, clause: str, values: dict[str, Any]) -> list[ProposalView]:
    return fetch_all(connection, ProposalView, f"{_SELECT} {clause}", values)
