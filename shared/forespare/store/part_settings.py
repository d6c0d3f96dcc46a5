"""A planner's own changes: setting a part's values, handing them back, adding and removing a part.

Each is checked as the plant file is, and becomes a policy version.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

from psycopg import Connection

from forespare.core.policy_change import policy_of
from forespare.core.policy_layers import (
    LONGEST_REASON,
    overlap,
    settings_of,
    with_own_values,
    without,
)
from forespare.core.rules import Rules
from forespare.errors import ConflictError, InputError, NotFoundError
from forespare.events.types import PolicyChange
from forespare.plant import Plant, Policy
from forespare.plant.added_parts import COUNTING_KEYS, AddedPart, added_policy
from forespare.plant.file import is_part_number
from forespare.plant.section import dotted, nested, overlaid
from forespare.store import planner_settings, policies
from forespare.store.aliases import resolve
from forespare.store.engine.unit_of_work import UnitOfWork, current_changes
from forespare.store.parts import get_part
from forespare.store.setting_doubts import doubts_about
from forespare.store.store import Store

_PLANT_WIDE = ("replaces", "erp.material")
"""They give a part other numbers, which is checked against all parts of the plant file."""
_FIXED = (*_PLANT_WIDE, *COUNTING_KEYS, "calendar", "repair.by", "repair.group")
_MOST_KEYS, _DEEPEST = 100, 4


@dataclass(frozen=True, slots=True)
class Difference:
    key: str
    old: Any
    new: Any


@dataclass(frozen=True, slots=True)
class SettingsResult:
    """`version` is the one in effect afterwards. Unless `stored`, nothing has changed."""

    part: str
    version: int
    stored: bool
    changes: list[Difference]
    warnings: list[str]


Consent = Callable[[list[str]], bool]
"""Says whether to go ahead, given the warnings."""


def change_settings(
    store: Store,
    part: str,
    settings: Mapping[str, Any],
    *,
    by: str,
    consent: Consent,
    hand_back: Collection[str] = (),
    seen_version: int | None = None,
    note: str | None = None,
) -> SettingsResult:
    """Set dotted keys, where None clears one, and let others follow the file or the ERP again.

    It is refused if a section that it touches has changed since `seen_version`.
    """
    settings = _checked_keys(settings, _FIXED)
    if not (settings or hand_back):
        raise InputError("Nothing was changed.")
    if both := sorted(settings.keys() - without(settings, hand_back).keys()):
        raise InputError(f"{both[0]}: either set it or hand it back.")

    def write(work: UnitOfWork) -> SettingsResult:
        version = work.part(part).state.policy_version
        before = current_changes(work.connection, [part])[part]
        if not before.active:
            raise ConflictError(f"Part '{part}' is no longer in use.")
        old = policy_of(before)
        _check_known(old, hand_back, before)
        change = with_own_values(before, settings, hand_back)
        new = policy_of(change)
        if (change.manual, change.tuned) == (before.manual, before.tuned):  # sent again
            return SettingsResult(part, version, False, [], [])
        if seen_version not in (None, version):
            _check_unchanged(work.connection, part, seen_version, [*settings, *hand_back])
        Rules(new)
        changes, warnings = _differences(old, new), doubts_about(old, new, settings)
        if not consent(warnings):
            return SettingsResult(part, version, False, changes, warnings)
        reason = _reason(changes, settings, hand_back, note)
        policies.record(
            store, work, part, change.model_copy(update={"by": by, "reason": reason}), before
        )
        return SettingsResult(part, version + 1, True, changes, warnings)

    return store.write(write)


def add_part(
    store: Store,
    plant: Plant,
    part: str,
    settings: Mapping[str, Any],
    *,
    by: str,
    consent: Consent,
    note: str | None = None,
) -> SettingsResult:
    """Add a part with these dotted keys over the plant file's defaults."""
    if not is_part_number(part):
        raise InputError(
            "A part number has 1 to 200 characters, no control characters and no space at an end."
        )
    settings = _checked_keys(settings, _PLANT_WIDE)
    added = AddedPart(by, nested(settings), dict(plant.defaults))
    policy = added_policy(plant, part, overlaid(added.defaults, added.settings))
    Rules(policy)
    changes = [Difference(key, None, value) for key, value in settings.items()]
    with store.transaction() as connection:
        before = current_changes(connection, [part]).get(part)
        if (
            before
            and before.active
            and planner_settings.read_added(connection, [part]) == {part: added}
        ):
            return SettingsResult(part, get_part(connection, part).policy_version, False, [], [])
        _check_free(connection, part, before)
        near = store.known_parts(connection).near(part)
    warnings = [f"There is a part '{name}' already. Is '{part}' another one?" for name in near[:3]]
    if before:
        warnings.append(f"'{part}' was in use before. Its stock and history come back with it.")
    warnings += doubts_about(None, policy, settings)
    if not consent(warnings):
        return SettingsResult(part, 0, False, changes, warnings)
    change = PolicyChange(
        file=policy.model_dump(mode="json", exclude_none=True),
        manual=without(settings, _FIXED),
        by=by,
        reason=f"Added. {note or ''}".strip()[:LONGEST_REASON],
    )

    def write(work: UnitOfWork) -> int:
        policies.lock_new(work, [part])
        before = current_changes(work.connection, [part]).get(part)
        _check_free(work.connection, part, before)
        planner_settings.save_added(work.connection, part, added)
        policies.record(store, work, part, change, before)
        return work.parts[part].state.policy_version

    version = store.write(write)
    with store.transaction() as connection:
        store.known_parts(connection).add(part)
    return SettingsResult(part, version, True, changes, warnings)


def remove_part(store: Store, plant: Plant, part: str, *, by: str) -> SettingsResult:
    """Take a part that a planner added out of use again. Its log stays."""

    def write(work: UnitOfWork) -> SettingsResult:
        state, connection = work.part(part).state, work.connection
        before = current_changes(connection, [part])[part]
        if not before.active:
            return SettingsResult(part, state.policy_version, False, [], [])
        if part in plant.from_erp or (part in plant.parts and part not in plant.added):
            raise ConflictError(f"{part} is in the plant file or the ERP, so remove it there.")
        if state.suggestions or state.open_lines:
            raise ConflictError(
                f"{part} has open suggestions or orders. Dismiss or cancel them first."
            )
        planner_settings.save_added(connection, part, None)
        gone = {"active": False, "by": by, "reason": "Removed."}
        policies.record(store, work, part, before.model_copy(update=gone), before)
        return SettingsResult(part, state.policy_version, True, [], [])

    return store.write(write)


def _checked_keys(settings: Mapping[str, Any], fixed: Collection[str]) -> dict[str, Any]:
    """Give the settings by dotted key, also where they came as tables."""
    if _is_too_deep(settings, 2 * _DEEPEST):
        raise InputError("The settings are nested too deeply.")
    flat = dotted(settings)
    if len(flat) > _MOST_KEYS or any(len(key) > 200 or key.count(".") > _DEEPEST for key in flat):
        raise InputError(f"Give at most {_MOST_KEYS} settings, each under a key of the plant file.")
    if refused := sorted(flat.keys() - without(flat, fixed).keys()):
        raise InputError(f"{refused[0]}: can only be set in the plant file.")
    return flat


def _is_too_deep(value: object, room: int) -> bool:
    inner = (
        value.values() if isinstance(value, Mapping) else value if isinstance(value, list) else ()
    )
    return room < 0 or any(_is_too_deep(each, room - 1) for each in inner)


def _check_known(policy: Policy, keys: Collection[str], change: PolicyChange) -> None:
    known = [*settings_of(policy), *change.manual, *change.tuned]
    for key in keys:
        if not any(overlap(key, other) for other in known):
            raise InputError(f"{key:.200}: {policy.name} has no such setting to hand back.")


def _check_free(connection: Connection, part: str, before: PolicyChange | None) -> None:
    if before and before.active:
        raise ConflictError(f"There is a part '{part}' already.")
    if (other := resolve(connection, part)) != part:
        raise ConflictError(f"'{part}' is another number of the part '{other}'.")


def _check_unchanged(connection: Connection, part: str, seen: int | None, keys: list[str]) -> None:
    changes = {version: each for version, _, each in policies.logged_changes(connection, part)}
    if seen not in changes:
        raise NotFoundError(f"Part '{part}' has no policy version {seen}.")
    latest, sections = changes[max(changes)], {key.partition(".")[0] for key in keys}
    for each in _differences(policy_of(changes[seen]), policy_of(latest)):
        if each.key.partition(".")[0] in sections:
            raise ConflictError(
                f"{part} has changed meanwhile, last by {latest.by}: {each.key} is now "
                f"{_in_words(each.new)}. Look at its settings again."
            )


def _differences(before: Policy, after: Policy) -> list[Difference]:
    old, new = settings_of(before), settings_of(after)
    keys = (key for key in new | old if old.get(key) != new.get(key))
    return [Difference(key, old.get(key), new.get(key)) for key in keys]


def _reason(
    changes: list[Difference], given: Collection[str], handed: Collection[str], note: str | None
) -> str:
    steps = ", ".join(
        f"{each.key} from {_in_words(each.old)} to {_in_words(each.new)}" for each in changes
    )
    sentences = [
        f"Handed back {', '.join(handed)}." if handed else "",
        f"Changed {steps}." if steps else f"Set {', '.join(given)}." if given else "",
        note or "",
    ]
    return " ".join(filter(None, sentences))[:LONGEST_REASON]


def _in_words(value: Any) -> str:
    if value is None or value == "":
        return "not set"
    return f"{value:.12g}" if isinstance(value, float) else f"{value!s:.80}"
