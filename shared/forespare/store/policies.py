"""Policy versions: the plant file's settings, and tuned settings laid over them."""

import logging
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any

from psycopg import Connection

from forespare.core.policy_change import policy_of
from forespare.core.rules import Rules
from forespare.core.state import NEVER
from forespare.errors import InputError, NotFoundError
from forespare.events.parsing import make_event
from forespare.events.types import OWN_SOURCE, PolicyChange, PolicyChanged
from forespare.plant import Plant, Policy
from forespare.plant.section import dotted
from forespare.store import sources
from forespare.store.aliases import save_aliases
from forespare.store.engine.unit_of_work import UnitOfWork, current_changes, file_digest
from forespare.store.store import Store, write_setting
from forespare.sync.master_data import with_master_data
from forespare.sync.materials import sources_of

log = logging.getLogger(__name__)
PLANT_FILE = "plant file"
ERP = "ERP"
_MASTER_KEYS = {"description", "price", "lead_time", "unit", "units", "decimals"}
_PARTS_AT_ONCE = 2000


@dataclass(frozen=True, slots=True)
class PolicyVersion:
    """`settings` is the part's whole policy; `tuned` are the keys that override the plant file."""

    version: int
    time: datetime
    by: str
    reason: str
    tuned: dict[str, Any]
    settings: dict[str, Any]


def adopt_plant(store: Store, plant: Plant, advance: Callable[[float], None] | None = None) -> int:
    """Give each part whose settings differ from the stored ones a new version. Gives how many.

    The ERP's master data is laid in. Nothing is changed unless every part's settings are complete.
    """
    return adopt_merged(store, with_stored_masters(store, plant), advance)


def with_stored_masters(store: Store, plant: Plant) -> Plant:
    with store.transaction() as connection:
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
        change = PolicyChange(
            file=current.file, tuned=tuned, active=current.active, by=by, reason=reason
        )
        _record(store, work, part, change)
    return {part: work.parts[part].state.policy_version for part in settings}


def restore_version(store: Store, work: UnitOfWork, part: str, version: int, *, by: str) -> int:
    """Go back to an earlier version's tuned settings, as a new version, inside `store.write`."""
    work.part(part)
    for earlier in policy_versions(work.connection, part):
        if earlier.version == version:
            reason = f"Rolled back to the tuned settings of version {version}."
            return _replace_tuned(store, work, part, earlier.tuned, by, reason)
    raise NotFoundError(f"Part '{part}' has no policy version {version}.")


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
    rows = connection.execute(
        "SELECT v.version, e.received, e.body FROM policies v JOIN events e USING (part, seq) "
        "WHERE v.part = %s ORDER BY v.version DESC",
        [part],
    )
    versions = []
    for version, received, body in rows:
        change = PolicyChanged.model_validate_json(body).data
        settings = policy_of(change).part.model_dump(mode="json", exclude_none=True)
        versions.append(
            PolicyVersion(version, received, change.by, change.reason, change.tuned, settings)
        )
    return versions


def _file(plant: Plant, name: str) -> dict[str, Any]:
    return plant.policy(name).model_dump(mode="json", exclude_none=True)


def _adopt(store: Store, plant: Plant, names: Sequence[str], work: UnitOfWork) -> int:
    work.connection.execute(
        "INSERT INTO parts (part) SELECT unnest(%s::text[]) ON CONFLICT DO NOTHING", [list(names)]
    )
    work.lock(names)
    current = current_changes(work.connection, names)
    versions = 0
    for name in names:
        before = current.get(name)
        if name in plant.parts:
            change = _from_file(_file(plant, name), before)
            if _is_the_erps(plant, name, change, before):
                change = change.model_copy(update={"by": ERP})
        elif before is not None:
            gone = {"active": False, "by": PLANT_FILE, "reason": "Left the plant file."}
            change = before.model_copy(update=gone)
        # Another process may have adopted the same file meanwhile.
        if before is None or (change.file, change.active) != (before.file, before.active):
            _record(store, work, name, change)
            versions += 1
    return versions


def _is_the_erps(
    plant: Plant, name: str, change: PolicyChange, before: PolicyChange | None
) -> bool:
    """Whether a change adds one of the ERP's parts, or touches only what follows the ERP."""
    if name not in plant.from_erp or before is None:
        return name not in plant.own_keys and name in plant.from_erp
    old, new = before.file["part"], change.file["part"]
    edited = {key for key in old.keys() | new.keys() if old.get(key) != new.get(key)}
    return bool(edited) and edited <= _MASTER_KEYS - plant.own_keys.get(name, frozenset())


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


def _from_file(file: dict[str, Any], before: PolicyChange | None) -> PolicyChange:
    """Build the change for a part's settings. An edited key wins over its tuned value."""
    if before is None:
        return PolicyChange(file=file, by=PLANT_FILE, reason="First settings.")
    old, new = (
        dotted(each["part"]) | dotted(each | {"part": None}) for each in (before.file, file)
    )
    edited = sorted(key for key in old.keys() | new.keys() if old.get(key) != new.get(key))
    # Values tuned for one rule or unit mean nothing under another.
    reset = [key.rpartition(".")[0] for key in edited if key.endswith((".rule", ".unit", ".step"))]
    swapped = [
        key for key, rule in before.tuned.items() if key.endswith(".rule") and rule != new.get(key)
    ]
    sections = (key.rpartition(".")[0] for key in swapped)
    reset += [section for section in sections if any(_overlap(section, key) for key in edited)]
    tuned = {
        key: value
        for key, value in before.tuned.items()
        if not any(_overlap(key, other) for other in (*edited, *reset))
    }
    reason = f"Changed: {', '.join(edited)}." if edited else "Back in the plant file."
    if dropped := before.tuned.keys() - tuned.keys():
        reason += f" No longer tuned: {', '.join(sorted(dropped))}."
    reason = reason[:1900]
    change = PolicyChange(file=file, tuned=tuned, by=PLANT_FILE, reason=reason)
    try:
        Rules(policy_of(change))
    except InputError:
        reason += " The tuned settings no longer fit and were dropped."
        return change.model_copy(update={"tuned": {}, "reason": reason})
    return change


def _overlap(key: str, other: str) -> bool:
    return f"{key}.".startswith(f"{other}.") or other.startswith(f"{key}.")


def _replace_tuned(
    store: Store, work: UnitOfWork, part: str, tuned: dict[str, Any], by: str, reason: str
) -> int:
    current = current_changes(work.connection, [part])[part]
    change = PolicyChange(
        file=current.file, tuned=tuned, active=current.active, by=by, reason=reason
    )
    _record(store, work, part, change)
    return work.parts[part].state.policy_version


def _record(store: Store, work: UnitOfWork, name: str, change: PolicyChange) -> None:
    """Log a policy change. On the event clock it is dated at the part's own present."""
    part = work.parts.get(name)
    version = part.state.policy_version + 1 if part else 1
    present = max(part.state.latest, part.state.clock) if part else NEVER
    when = present if store.clock == "events" and present > NEVER else time.time()
    source = f"{OWN_SOURCE}policy/{version}"
    data = change.model_dump(mode="json")
    work.apply_own(make_event("policy.changed", name, when, data, source=source, id=name))
