"""Policy versions: the plant file's settings, and a planner's and tuned ones laid over them."""

import logging
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any

from psycopg import Connection

from forespare.core.policy_change import policy_of
from forespare.core.policy_layers import (
    LONGEST_REASON,
    PLANNERS_VALUE,
    PLANT_FILE,
    with_fitting_parts,
    with_new_file,
    without,
)
from forespare.core.rules import Rules
from forespare.core.state import NEVER
from forespare.errors import ConflictError, NotFoundError
from forespare.events.parsing import make_event
from forespare.events.types import OWN_SOURCE, PolicyChange, PolicyChanged
from forespare.plant import Plant, Policy
from forespare.plant.section import dotted
from forespare.store import planner_settings, sources
from forespare.store.aliases import save_aliases
from forespare.store.authority import acting, check_policy
from forespare.store.engine.unit_of_work import UnitOfWork, current_changes, file_digest
from forespare.store.store import Store, write_setting
from forespare.sync.master_data import with_master_data
from forespare.sync.materials import sources_of

log = logging.getLogger(__name__)
ERP = "ERP"
_PARTS_AT_ONCE = 2000


@dataclass(frozen=True, slots=True)
class PolicyVersion:
    """`settings` is the part's whole policy; `manual`, then `tuned`, override the plant file."""

    version: int
    time: datetime
    by: str
    reason: str
    tuned: dict[str, Any]
    settings: dict[str, Any]
    manual: dict[str, Any]


def adopt_plant(store: Store, plant: Plant, advance: Callable[[float], None] | None = None) -> int:
    """Give each part whose settings differ from the stored ones a new version. Gives how many.

    Added parts and the ERP's master data are laid in. Nothing is changed unless every part's
    settings are complete.
    """
    return adopt_merged(store, with_stored_masters(store, plant), advance)


def with_stored_masters(store: Store, plant: Plant) -> Plant:
    """Give a plant file with the parts that planners have added, and the ERP's master data."""
    with store.transaction() as connection:
        plant = with_fitting_parts(plant, planner_settings.read_added(connection))
        return with_master_data(plant, sources.read_masters(connection))


def adopt_merged(store: Store, plant: Plant, advance: Callable[[float], None] | None = None) -> int:
    """Do what `adopt_plant` does, for a plant that has its master data."""
    with store.transaction() as connection:
        stored: dict[str, str] = dict(
            connection.execute(
                "SELECT p.part, v.file_digest FROM parts p JOIN policies v "
                "ON v.part = p.part AND v.version = p.policy_version WHERE p.active"
            ).fetchall()
        )
    changed = [name for name in plant.parts if stored.get(name) != file_digest(_file(plant, name))]
    for name in changed:
        Rules(plant.policy(name))
    if stored and store.site.name != plant.site.name:
        log.warning(
            "This database holds the stock and log of '%s', and now serves '%s'. If that is "
            "another plant, give it a database of its own.",
            store.site.name,
            plant.site.name,
        )
    with store.transaction() as connection:
        write_setting(connection, "site", plant.site.model_dump(mode="json"))
        save_aliases(connection, plant.aliases)
        sources.keep_only(connection, sources_of(plant))
    store.site = plant.site
    names = sorted([*changed, *(stored.keys() - plant.parts.keys())])
    versions = 0
    for start in range(0, len(names), _PARTS_AT_ONCE):
        some = names[start : start + _PARTS_AT_ONCE]
        versions += store.write(partial(_adopt, store, plant, some))
        if advance:
            advance(len(some))
    for name, part in plant.parts.items():
        if part.replaces:
            store.write(partial(_take_over, name, part.replaces))
    return versions


def retune(
    store: Store, work: UnitOfWork, part: str, settings: Mapping[str, Any], *, by: str, reason: str
) -> int:
    """Lay dotted settings over a part's policy, inside `store.write`. Gives the new version."""
    return retune_all(store, work, {part: settings}, by=by, reason=reason)[part]


def retune_all(
    store: Store,
    work: UnitOfWork,
    settings: Mapping[str, Mapping[str, Any]],
    *,
    by: str,
    reason: str,
) -> dict[str, int]:
    """Retune several parts, each with settings of its own. Gives their new versions."""
    for part in settings:
        work.part(part)
    for part, current in current_changes(work.connection, settings).items():
        tuned = {**current.tuned, **settings[part]}
        change = current.model_copy(update={"tuned": tuned, "by": by, "reason": reason})
        record(store, work, part, change, current)
    return {part: work.parts[part].state.policy_version for part in settings}


def replace_layers(
    store: Store, work: UnitOfWork, part: str, *, by: str, reason: str, **layers: dict[str, Any]
) -> int:
    """Make a version with another `tuned` or `manual`, inside `store.write`. Gives its number."""
    current = current_changes(work.connection, [part])[part]
    change = current.model_copy(update={"by": by, "reason": reason, **layers})
    record(store, work, part, change, current)
    return work.parts[part].state.policy_version


def restore_version(
    store: Store,
    work: UnitOfWork,
    part: str,
    version: int,
    *,
    by: str,
    note: str | None = None,
    seen_version: int | None = None,
) -> int:
    """Go back to what planners and proposals had set at an earlier version, inside `store.write`.

    Gives the new version, or the present one if it has those settings already.
    """
    work.part(part)
    changes = {number: each for number, _, each in logged_changes(work.connection, part)}
    if version not in changes:
        raise NotFoundError(f"Part '{part}' has no policy version {version}.")
    earlier, now = changes[version], changes[max(changes)]
    if (earlier.tuned, earlier.manual) == (now.tuned, now.manual):
        return max(changes)
    if seen_version not in (None, max(changes)):
        raise ConflictError(f"{part} has changed meanwhile, last by {now.by}. Look at it again.")
    reason = f"Rolled back to version {version}."
    if earlier.file["part"] != now.file["part"]:
        reason += " What the plant file or the ERP has changed since stays."
    reason = f"{reason} {note or ''}".strip()[:LONGEST_REASON]
    return replace_layers(
        store, work, part, by=by, reason=reason, tuned=earlier.tuned, manual=earlier.manual
    )


def current_policy(connection: Connection, part: str) -> Policy:
    change = current_changes(connection, [part]).get(part)
    if change is None:
        raise NotFoundError(f"There is no part '{part}'.")
    return policy_of(change)


def current_policies(connection: Connection, parts: Collection[str]) -> dict[str, Policy]:
    changes = current_changes(connection, list(parts))
    return {part: policy_of(change) for part, change in changes.items()}


def policy_versions(connection: Connection, part: str) -> list[PolicyVersion]:
    """List a part's policy versions, newest first."""
    return [
        PolicyVersion(
            version,
            received,
            change.by,
            change.reason,
            change.tuned,
            policy_of(change).part.model_dump(mode="json", exclude_none=True),
            change.manual,
        )
        for version, received, change in logged_changes(connection, part)
    ]


def logged_changes(connection: Connection, part: str) -> list[tuple[int, datetime, PolicyChange]]:
    """List each of a part's versions with when it was made, newest first."""
    rows = connection.execute(
        "SELECT v.version, e.received, e.body FROM policies v JOIN events e USING (part, seq) "
        "WHERE v.part = %s ORDER BY v.version DESC",
        [part],
    )
    return [(number, at, PolicyChanged.model_validate_json(body).data) for number, at, body in rows]


def _file(plant: Plant, name: str) -> dict[str, Any]:
    return plant.policy(name).model_dump(mode="json", exclude_none=True)


def _adopt(store: Store, plant: Plant, names: Sequence[str], work: UnitOfWork) -> int:
    lock_new(work, names)
    current = current_changes(work.connection, names)
    added = planner_settings.read_added(work.connection, names)
    versions = 0
    for name in names:
        before = current.get(name)
        if name in plant.parts:
            if name in plant.added and name not in added:  # a planner has removed it meanwhile
                continue
            change = with_new_file(_file(plant, name), before, plant.erp_keys.get(name, ()))
            if _is_the_erps(plant, name, change, before):
                change = change.model_copy(update={"by": ERP})
        elif before is None or (name in added and plant.resolve(name) == name):  # or added it
            continue
        else:
            gone = {"active": False, "by": PLANT_FILE, "reason": "Left the plant file."}
            change = before.model_copy(update=gone)
        # Another process may have adopted the same file meanwhile.
        if before is None or (change.file, change.active) != (before.file, before.active):
            record(store, work, name, change, before)
            versions += 1
            if change.by == PLANT_FILE and PLANNERS_VALUE in change.reason:
                log.warning("Part %s. %s", name, change.reason)
    return versions


def _is_the_erps(
    plant: Plant, name: str, change: PolicyChange, before: PolicyChange | None
) -> bool:
    """Whether a change adds one of the ERP's parts, or touches only what follows the ERP."""
    if name not in plant.from_erp or before is None:
        return name not in plant.own_keys and name in plant.from_erp
    old, new = dotted(before.file["part"]), dotted(change.file["part"])
    edited = {key: None for key in old.keys() | new.keys() if old.get(key) != new.get(key)}
    return bool(edited) and not without(edited, plant.erp_keys[name])


def _take_over(name: str, numbers: Sequence[str], work: UnitOfWork) -> None:
    """Hand a part the logs of those superseded numbers that were parts of their own."""
    work.lock([name, *numbers])
    part = work.parts[name]
    for old in (work.parts[number] for number in numbers if number in work.parts):
        if old.name not in part.state.superseded and old.state.latest > NEVER:
            time = max(part.state.latest, part.state.clock, old.state.latest)
            data, source = (
                {"number": old.name, "until": old.seq},
                f"{OWN_SOURCE}superseded/{old.name}"[:200],
            )
            for entry in old.source.whole_ledger():  # the plant's daily sums count it once
                old.note_served(entry.time, entry.served, -1)
            work.trends.add_levels(old)
            work.apply_own(make_event("part.superseded", name, time, data, source=source, id=name))


def record(
    store: Store, work: UnitOfWork, name: str, change: PolicyChange, before: PolicyChange | None
) -> None:
    """Log a policy change. On the event clock it is dated at the part's own present."""
    if (caller := acting.get()) and caller.limit is not None:
        check_policy(caller, policy_of(before) if before else None, policy_of(change))
    part = work.parts.get(name)
    version = part.state.policy_version + 1 if part else 1
    present = max(part.state.latest, part.state.clock) if part else NEVER
    when = present if store.clock == "events" and present > NEVER else time.time()
    source = f"{OWN_SOURCE}policy/{version}"
    data = change.model_dump(mode="json")
    work.apply_own(make_event("policy.changed", name, when, data, source=source, id=name))
    if change.manual != (before.manual if before else {}):
        planner_settings.save_manual(work.connection, name, change.manual)


def lock_new(work: UnitOfWork, names: Sequence[str]) -> None:
    """Lock parts that may have no row yet."""
    work.connection.execute(
        "INSERT INTO parts (part) SELECT unnest(%s::text[]) ON CONFLICT DO NOTHING", [list(names)]
    )
    work.lock(names)
