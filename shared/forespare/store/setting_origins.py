"""Who set each of a part's values: the plant file, the ERP, a person or a proposal."""

from dataclasses import dataclass
from datetime import datetime
from itertools import takewhile
from typing import Any, Literal

from psycopg import Connection

from forespare.core.policy_change import policy_of
from forespare.core.policy_layers import overlap, settings_of
from forespare.errors import NotFoundError
from forespare.events.types import PolicyChange
from forespare.plant import Plant
from forespare.plant.part import Part
from forespare.plant.section import dotted
from forespare.store.planner_settings import read_added
from forespare.store.policies import logged_changes

Origin = Literal["default", "file", "erp", "person", "proposal"]
_BUILT_IN = dotted(Part().model_dump(mode="json", exclude_none=True))


@dataclass(frozen=True, slots=True)
class Setting:
    """`by`, `time` and `version` are those of a person's or a proposal's value.

    Handed back, it would be `underlying`, which `underlying_origin` gives.
    """

    key: str
    value: Any
    origin: Origin
    by: str | None
    time: datetime | None
    version: int | None
    underlying: Any
    underlying_origin: Origin


@dataclass(frozen=True, slots=True)
class PartSettings:
    part: str
    version: int
    active: bool
    added_by: str | None
    """The planner who added the part, unless the plant file names it."""
    settings: list[Setting]


def read_settings(connection: Connection, plant: Plant, part: str) -> PartSettings:
    history = logged_changes(connection, part)
    if not history:
        raise NotFoundError(f"There is no part '{part}'.")
    version, _, change = history[0]
    values, below = settings_of(policy_of(change)), dotted(change.file["part"])
    is_filed = part in plant.parts and part not in plant.added
    added = None if is_filed else read_added(connection, [part]).get(part)
    first_typed = dotted(added.settings) if added else {}

    def origin_below(key: str) -> Origin:
        if any(overlap(key, each) for each in plant.erp_keys.get(part, ())):
            return "erp"
        if key in first_typed:
            return "person"
        return "default" if below.get(key) == _BUILT_IN.get(key) else "file"

    def setting(key: str) -> Setting:
        under = below.get(key), origin_below(key)
        layers: dict[str, Origin] = {"tuned": "proposal", "manual": "person"}
        for layer, origin in layers.items():
            if held := _held(change, layer, key):
                *_, (since, time, first) = takewhile(
                    lambda each: _held(each[2], layer, key) == held,  # noqa: B023
                    history,
                )
                return Setting(key, values.get(key), origin, first.by, time, since, *under)
        by = added.by if added and under[1] == "person" else None
        return Setting(key, values.get(key), under[1], by, None, None, *under)

    cleared = [key for key, value in (change.manual | change.tuned).items() if value is None]
    settings = [setting(key) for key in dict.fromkeys([*values, *cleared])]
    return PartSettings(part, version, change.active, added.by if added else None, settings)


def _held(change: PolicyChange, layer: str, key: str) -> list[Any]:
    """The values in a layer that bear on a key."""
    return [value for other, value in getattr(change, layer).items() if overlap(key, other)]
