"""Parts that planners have added, which stand beside those of the plant file."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from forespare.errors import InputError, did_you_mean
from forespare.plant.file import Plant, with_parts
from forespare.plant.part import Part
from forespare.plant.policy import Policy
from forespare.plant.section import validated

COUNTING_KEYS = frozenset({"unit", "units", "decimals"})
"""They say what the part's stored quantities mean."""


@dataclass(frozen=True, slots=True)
class AddedPart:
    """`settings` is like a part's section. `defaults` are those of the day it was added."""

    by: str
    settings: dict[str, Any]
    defaults: dict[str, Any]


def added_policy(plant: Plant, name: str, settings: Mapping[str, Any]) -> Policy:
    """Give the policy of a part that the plant lacks, as if a section held these settings."""
    part = validated(Part, dict(settings), f"Part {name}")
    calendars = plant.site.calendars or {}
    if part.calendar is not None and part.calendar not in calendars:
        raise InputError(
            f"Part {name}, calendar: the plant has no calendar '{part.calendar}'."
            f"{did_you_mean(part.calendar, calendars)}"
        )
    return with_parts(replace(plant, parts={}, aliases={}), {name: part}).policy(name)


def with_added_parts(
    plant: Plant, parts: Mapping[str, Part], added: Mapping[str, AddedPart]
) -> Plant:
    """Give the plant with `parts`, which are those of `added` that the file does not name."""
    counting = {name: COUNTING_KEYS & added[name].settings.keys() for name in parts}
    return replace(
        with_parts(plant, parts),
        own_keys={**plant.own_keys, **{name: frozenset(keys) for name, keys in counting.items()}},
        added={name: added[name].by for name in parts},
    )
