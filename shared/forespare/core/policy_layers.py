"""How a part's three layers of settings give way to each other.

The plant file, with the ERP's master data, lies lowest. A planner's own values lie over it until
they are handed back. Approved proposals lie on top, until a key is set anew below them.
"""

from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from typing import Any

from forespare.core.policy_change import policy_of
from forespare.core.rules import Rules
from forespare.errors import InputError
from forespare.events.types import PolicyChange
from forespare.plant import Plant, Policy
from forespare.plant.added_parts import AddedPart, added_policy, with_added_parts
from forespare.plant.section import dotted, overlaid

PLANT_FILE = "plant file"
PLANNERS_VALUE = "A planner's value"
LONGEST_REASON = 2000
_RULED = ("ordering", "inspection")


def overlap(key: str, other: str) -> bool:
    """Whether two dotted keys are the same, or one lies within the other."""
    return f"{key}.".startswith(f"{other}.") or other.startswith(f"{key}.")


def without(layer: Mapping[str, Any], keys: Iterable[str]) -> dict[str, Any]:
    keys = list(keys)
    return {key: value for key, value in layer.items() if not any(overlap(key, k) for k in keys)}


def settings_of(policy: Policy) -> dict[str, Any]:
    """The part's settings by dotted key, as a plant file spells them."""
    return dotted(policy.part.model_dump(mode="json", exclude_none=True))


def with_own_values(
    before: PolicyChange, settings: Mapping[str, Any], handed_back: Collection[str] = ()
) -> PolicyChange:
    """Set some keys by hand, and let others follow the plant file or the ERP again."""
    values = dict(settings)
    for section in _RULED:
        # A value means something only under its rule, so a proposal's rule is taken over with it.
        rule = f"{section}.rule"
        if (
            rule in before.tuned
            and rule not in settings
            and any(_head(k) == section for k in settings)
        ):
            needed = getattr(policy_of(before).part, section).traits.keys
            kept = without(before.tuned, [section, *needed])
            values = {k: v for k, v in before.tuned.items() if k not in kept} | values
    manual = without(before.manual, handed_back)
    manual = {k: v for k, v in manual.items() if k not in values} | values
    tuned = without(before.tuned, [*values, *handed_back])
    return before.model_copy(update={"manual": manual, "tuned": tuned})


def with_new_file(
    file: dict[str, Any], before: PolicyChange | None, erp_keys: Collection[str] = ()
) -> PolicyChange:
    """Build the change for a part's settings from the plant file and the ERP.

    An edited key wins over its tuned value, and not over a planner's. The ERP's min and max win
    over neither: a person has approved others in their place.
    """
    if before is None:
        return PolicyChange(file=file, by=PLANT_FILE, reason="First settings.")
    old, new = (
        dotted(each["part"]) | dotted(each | {"part": None}) for each in (before.file, file)
    )
    edited = sorted(key for key in old.keys() | new.keys() if old.get(key) != new.get(key))
    was = settings_of(policy_of(before)) if before.manual or before.tuned else {}
    by_erp = {key: was.get(key) for key in edited if key in erp_keys and _head(key) == "ordering"}
    manual = before.manual
    if "ordering.rule" in by_erp and _has_ordering(manual):
        manual = {key: was.get(key) for key in edited if _head(key) == "ordering"} | manual
    kept = without(by_erp, manual) if _has_ordering(before.tuned) else {}
    showing = list(without(dict.fromkeys(edited), [*manual, *kept]))
    # Values chosen for one rule or unit mean nothing under another.
    reset = [key.rpartition(".")[0] for key in showing if key.endswith((".rule", ".unit", ".step"))]
    manual = without(manual, reset)
    below = new | manual
    swapped = [
        k for k, rule in before.tuned.items() if k.endswith(".rule") and rule != below.get(k)
    ]
    sections = (key.rpartition(".")[0] for key in swapped)
    reset += [section for section in sections if any(overlap(section, key) for key in showing)]
    tuned = without(kept | before.tuned, [*showing, *reset])
    # A planner's min above the ERP's new max keeps the max that it was chosen with.
    sections_set = {_head(key) for key in manual}
    beside = {key: was.get(key) for key in showing if _head(key) in sections_set}
    in_those = {
        key: value for key, value in (kept | before.tuned).items() if _head(key) in sections_set
    }
    tries: list[tuple[dict[str, Any], dict[str, Any]]]
    tries = [(manual, tuned), (manual, {}), (in_those | beside | manual, {}), ({}, {})]
    for layers in tries:
        change = PolicyChange(
            file=file, manual=layers[0], tuned=layers[1], by=PLANT_FILE, reason=""
        )
        with suppress(InputError):
            Rules(policy_of(change))
            break
    return change.model_copy(update={"reason": _reason(edited, before, change)})


def with_fitting_parts(plant: Plant, added: Mapping[str, AddedPart]) -> Plant:
    """Give the plant with the parts that planners have added, unless its file now names them.

    A part keeps the defaults of its day where today's do not fit it.
    """
    parts = {}
    for name, each in added.items():
        if plant.resolve(name) in plant.parts:
            continue
        try:
            policy = added_policy(plant, name, overlaid(plant.defaults, each.settings))
            Rules(policy)
        except InputError:
            policy = added_policy(plant, name, overlaid(each.defaults, each.settings))
        parts[name] = policy.part
    return with_added_parts(plant, parts, added) if parts else plant


def _head(key: str) -> str:
    return key.partition(".")[0]


def _has_ordering(layer: Mapping[str, Any]) -> bool:
    return any(_head(key) == "ordering" for key in layer)


def _reason(edited: list[str], before: PolicyChange, after: PolicyChange) -> str:
    shadowed = set(edited) - without(dict.fromkeys(edited), after.manual).keys()
    listed = {
        "Changed": edited,
        f"{PLANNERS_VALUE} stands for": shadowed,
        "No longer tuned": before.tuned.keys() - after.tuned.keys() - after.manual.keys(),
        f"{PLANNERS_VALUE} no longer fits, and was dropped for": before.manual.keys()
        - after.manual.keys(),
    }
    sentences = [f"{words}: {', '.join(sorted(keys))}." for words, keys in listed.items() if keys]
    return " ".join(sentences if edited else ["Back in the plant file."])[:LONGEST_REASON]
