"""Proposals of new settings: filed by a job, then approved, rejected or rolled back."""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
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
from forespare.events.types import PolicyChange, PolicyChanged
from forespare.store import policies, tuning_jobs
from forespare.store.aliases import resolve
from forespare.store.catalogue_answers import CatalogueAnswer, Change, set_applied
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
                AND c.version <> parts.policy_version AND p.status <> 'rolled_back'
            ORDER BY part
        ) outdated_parts
    FROM proposals p
"""
_THREE_VERSIONS = """
    SELECT c.part, (
        SELECT e.body FROM policies v JOIN events e USING (part, seq)
        WHERE v.part = c.part AND v.version = wanted.version
    )
    FROM proposal_parts c JOIN parts USING (part),
        unnest(ARRAY[c.version, c.applied_version, policy_version])
            WITH ORDINALITY AS wanted (version, place)
    WHERE c.proposal = %s AND c.part = ANY(%s) ORDER BY c.part, place
"""
"""Each part's policy before a proposal, with it, and now."""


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
    found = _to_answer(store, proposal, parts)
    if found.scope == "catalogue":
        _approve_catalogue(store, found, by, note, parts)
        return _to_answer(store, proposal)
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
    """Apply the approved proposal of a part or a repair group, inside `store.write`."""
    if found := _locked(work, proposal, "applied", "open"):
        versions = _applying(store, found, by)(work, sorted(found.versions))
        set_applied(work.connection, proposal, versions)
        _move(work.connection, proposal, "applied", by, note)


def _approve_catalogue(
    store: Store, found: ProposalView, by: str, note: str | None, parts: Parts
) -> None:
    """Apply all that is still to apply, or `parts`."""
    _check_status(found, "applied", "open")
    if outdated := sorted(set(parts or ()) & set(found.outdated_parts)):
        raise ConflictError(
            f"The settings have changed, or an event was voided, for {some_of(outdated)}. "
            "Approve without those, or re-tune the catalogue again."
        )
    wanted = set(parts or found.versions) - {*found.applied_parts, *found.outdated_parts}
    CatalogueAnswer(found, "applied", by, note).give(store, wanted, _applying(store, found, by))


def _applying(store: Store, found: ProposalView, by: str) -> Change:
    reason, changes = f"Proposal {found.id}: {found.sentence}"[:2000], changes_by_part(found)

    def change(work: UnitOfWork, parts: Sequence[str]) -> dict[str, int]:
        settings = {part: {each.key: each.new for each in changes[part]} for part in parts}
        return policies.retune_all(store, work, settings, by=by, reason=reason)

    return change


def reject(store: Store, proposal: int, *, by: str, note: str | None = None) -> ProposalView:
    """Turn it down. No part changes, so none is locked."""

    def record(work: UnitOfWork) -> None:
        found = _locked(work, proposal, "rejected", "open", "outdated", with_parts=False)
        if found:
            _move(work.connection, proposal, "rejected", by, note)

    return _answer(store, proposal, record)


def roll_back(
    store: Store, proposal: int, *, by: str, note: str | None = None, parts: Parts = None
) -> ProposalView:
    """Undo an applied proposal with new policy versions. Later ones must be undone first."""
    found = _to_answer(store, proposal, parts)
    undo = _undoing(store, found, by)

    def record(work: UnitOfWork) -> None:
        if _locked(work, proposal, "rolled_back", "applied"):
            undo(work, sorted(found.versions))
            _move(work.connection, proposal, "rolled_back", by, note)

    if found.scope != "catalogue":
        return _answer(store, proposal, record)
    _check_status(found, "rolled_back", "applied")
    wanted = set(parts or found.versions) & set(found.applied_parts)
    with store.transaction() as connection:
        _refuse_if_overtaken(connection, proposal, wanted)
    CatalogueAnswer(found, "rolled_back", by, note).give(store, wanted, undo)
    return _to_answer(store, proposal)


def _undoing(store: Store, found: ProposalView, by: str) -> Change:
    reason, changes = f"Rolled back proposal {found.id}.", changes_by_part(found)

    def change(work: UnitOfWork, parts: Sequence[str]) -> dict[str, None]:
        _refuse_if_overtaken(work.connection, found.id, parts)
        logged: dict[str, list[PolicyChange]] = defaultdict(list)
        for part, body in work.connection.execute(_THREE_VERSIONS, [found.id, list(parts)]):
            logged[part].append(PolicyChanged.model_validate_json(body).data)
        for part, (before, applied, now) in logged.items():
            tuned = before.tuned
            if now.tuned != applied.tuned:
                # The plant file or a planner has since taken some keys back, and those must stand.
                # What was kept only to go with the proposal's keys goes with them.
                keys = {
                    each.key for each in changes[part]
                } | now.tuned.keys() - applied.tuned.keys()
                kept = {key: value for key, value in now.tuned.items() if key not in keys}
                tuned = kept | {
                    k: value for k, value in tuned.items() if k in keys and k in now.tuned
                }
            undone = now.model_copy(update={"tuned": tuned, "by": by, "reason": reason})
            policies.record(store, work, part, undone, now)
        return dict.fromkeys(parts)

    return change


def _refuse_if_overtaken(connection: Connection, proposal: int, parts: Collection[str]) -> None:
    later = connection.execute(
        "SELECT id, part FROM proposal_parts own JOIN proposal_parts other USING (part) "
        "JOIN proposals ON id = other.proposal WHERE own.proposal = %s AND part = ANY(%s) "
        "AND status = 'applied' AND other.applied_version > own.applied_version "
        "ORDER BY part, other.applied_version DESC LIMIT 1",
        [proposal, list(parts)],
        prepare=False,
    ).fetchone()
    if later:
        raise ConflictError(
            f"Proposal {later[0]} has changed {later[1]} since. Roll that back first."
        )


def changes_by_part(proposed: Proposed) -> dict[str, list[SettingChange]]:
    changes = defaultdict(list)
    for change in proposed.changes:
        changes[change.part].append(change)
    return changes


def _to_answer(store: Store, proposal: int, parts: Parts = None) -> ProposalView:
    with store.transaction() as connection:
        found = get_proposal(connection, proposal)
    if parts is not None:
        _check_parts(found, parts)
    return found


def _answer(store: Store, proposal: int, record: Callable[[UnitOfWork], None]) -> ProposalView:
    store.write(record)
    return _to_answer(store, proposal)


def _locked(
    work: UnitOfWork,
    proposal: int,
    wanted: ProposalStatus,
    *allowed: ProposalStatus,
    with_parts: bool = True,
) -> ProposalView | None:
    """Lock and read a proposal and its parts. None if it is as wanted: repeats are harmless."""
    if with_parts:
        work.lock(get_proposal(work.connection, proposal).versions)
    work.connection.execute("SELECT FROM proposals WHERE id = %s FOR UPDATE", [proposal])
    found = get_proposal(work.connection, proposal)
    _check_status(found, wanted, *allowed)
    return None if found.status == wanted else found


def _check_status(found: ProposalView, wanted: ProposalStatus, *allowed: ProposalStatus) -> None:
    if found.status not in (wanted, *allowed):
        state, result = (each.replace("_", " ") for each in (found.status, wanted))
        if found.status == "outdated":
            state += ": the settings have changed, or an event was voided, since it was made"
        raise ConflictError(f"Proposal {found.id} cannot be {result}, as it is {state}.")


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
