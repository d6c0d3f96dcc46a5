"""The ERP's master data, laid over the plant file's defaults and under a part's own settings."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from forespare.core.rules import Rules
from forespare.errors import InputError
from forespare.plant import Plant
from forespare.plant.amounts import MAX_DECIMALS, exact
from forespare.plant.file import with_parts
from forespare.plant.part import Part
from forespare.plant.section import dotted, overlaid, validated
from forespare.sync.materials import sources_of
from forespare.sync.reader import PartMaster

_ERP_ORDERING = ("rule", "reorder_level", "order_up_to", "quantity", "multiple", "minimum")


def with_master_data(plant: Plant, masters: Mapping[str, PartMaster]) -> Plant:
    """Give the plant with the ERP's values and parts. Master data that does not fit is left out."""
    sources = [each for each in sources_of(plant).values() if "parts" in each.reads]
    parts, keys = {}, {}
    alike: dict[frozenset[str], frozenset[str]] = {}
    for name, master in masters.items():
        if name in plant.parts:
            is_taken = any(each.takes_part(name) for each in sources)
        else:
            is_taken = plant.resolve(name) == name and any(s.takes_new_part(name) for s in sources)
        if is_taken and (part := fitted(plant, name, master)[0]):
            stated = _stated_keys(plant, name, master, part)
            parts[name], keys[name] = part, alike.setdefault(stated, stated)
    if not parts:
        return plant
    return replace(with_parts(plant, parts), from_erp=frozenset(parts), erp_keys=keys)


def fitted(plant: Plant, name: str, master: PartMaster) -> tuple[Part | None, str | None]:
    """Give a part's settings with as much of its master data as fits, and why the rest does not."""
    problem = None
    for some in (
        master,
        PartMaster(
            master.material,
            master.description,
            None,
            master.lead_time_days,
            supplier=master.supplier,
            supplier_name=master.supplier_name,
        ),
    ):
        try:
            part = validated(Part, _settings(plant, name, some), "The ERP's master data", name)
            alone = replace(plant, parts={}, aliases={})
            Rules(with_parts(alone, {name: part}).policy(name))
        except InputError as error:
            problem = problem or str(error)
        else:
            return part, problem
    return None, problem


def ordering_of(master: PartMaster, decimals: int) -> dict[str, Any] | None:
    """Give the ordering rule that an ERP's levels stand for; None if it states none."""

    def amount(given: float | None) -> float:
        return exact(math.ceil(round(max(0, given or 0) * 10**decimals, 6)) / 10**decimals)

    if master.reorder_level is None and master.order_up_to is None:
        return None
    low, top, lot = map(amount, (master.reorder_level, master.order_up_to, master.order_quantity))
    if not (low or top):
        return {"rule": "none"}
    if master.reorder_level is None:
        low = top
    rule: dict[str, Any] = {"rule": "up_to", "reorder_level": low, "order_up_to": max(low, top)}
    if lot and top <= low and master.reorder_level is not None:
        rule = {"rule": "batch", "reorder_level": low, "quantity": lot}
    if master.orders_below and master.reorder_level:
        rule["reorder_level"] = exact(max(0, low - 10**-decimals))
    step = rule.get("quantity", 10**-decimals)
    for key, size in (("multiple", master.multiple), ("minimum", master.minimum_order)):
        if amount(size) > step:
            step = rule[key] = amount(size)
    return rule


def _stated_keys(plant: Plant, name: str, master: PartMaster, part: Part) -> frozenset[str]:
    """Give the keys that the ERP speaks for."""
    own = plant.own_keys.get(name, frozenset())
    stated = {
        "description": master.description,
        "price": master.price,
        "lead_time": master.lead_time_days,
        "unit": master.unit and master.unit == part.unit,
        "units": master.units,
        "decimals": master.decimals,
    } | dotted({"erp": master.erp})
    keys = {key for key, value in stated.items() if value and key not in own}
    if name not in plant.parts:
        keys |= {f"ordering.{key}" for key in _first_levels(master, part.decimals or 0)}
    if plant.follows_erp and "ordering" not in own:
        keys |= {f"ordering.{key}" for key in ordering_of(master, part.decimals or 0) or ()}
    return frozenset(keys)


def _settings(plant: Plant, name: str, master: PartMaster) -> dict[str, Any]:
    part, own = plant.parts.get(name), plant.own_keys.get(name, frozenset())
    # A part that only the ERP knows may have no price, and then a person approves its orders.
    new = {"price": 0, **plant.defaults}
    base = part.model_dump(mode="json", exclude_unset=True) if part else new
    stated: dict[str, Any] = {"description": (master.description or "")[:500] or None}
    if master.lead_time_days and master.lead_time_days > 0:
        stated["lead_time"] = f"{master.lead_time_days:.6g} days"
    sizes = {**(master.units or {}), **({master.unit: 1} if master.unit else {})}
    size = _size(part, own, sizes)
    if size is None:
        raise InputError(
            f"The ERP counts {name} in {master.unit}, which is not among the part's 'units'."
        )
    if master.price:
        stated["price"] = round(master.price / size, 8)
    if size == 1:
        stated["unit"] = master.unit
        if master.decimals and not base.get("repair"):
            stated["decimals"] = min(master.decimals, MAX_DECIMALS)
    settings = base | {key: value for key, value in stated.items() if value and key not in own}
    if erp := {key: text for key, text in master.erp.items() if f"erp.{key}" not in own}:
        settings = overlaid(settings, {"erp": erp})
    if part is None and (first := _first_levels(master, settings.get("decimals") or 0)):
        settings["ordering"] = {"review": "1 day", **settings.get("ordering", {}), **first}
    follows_levels = plant.follows_erp and "ordering" not in own
    if follows_levels and (levels := ordering_of(master, settings.get("decimals") or 0)):
        kept = {k: v for k, v in settings.get("ordering", {}).items() if k not in _ERP_ORDERING}
        is_stocked = levels["rule"] != "none"
        if is_stocked or kept != settings.get("ordering", {}):
            settings["ordering"] = ({"review": "1 day"} if is_stocked else {}) | kept | levels
    known = {unit.casefold() for unit in (settings.get("unit") or "", *(base.get("units") or ()))}
    more = {unit: each * size for unit, each in sizes.items() if unit.casefold() not in known}
    return overlaid(settings, {"units": more}) if more else settings


def _size(part: Part | None, own: frozenset[str], sizes: Mapping[str, float]) -> float | None:
    """How many of the part's unit the ERP's holds. A part that names none takes the ERP's."""
    if part is None or not sizes or not own & {"unit", "units"}:
        return 1
    for unit, size in sorted(sizes.items(), key=lambda item: item[1] != 1):
        if ours := part.unit_size(unit):
            return ours / size
    return None if "unit" in own else 1


def _first_levels(master: PartMaster, decimals: int) -> dict[str, Any]:
    """Give the rule of a part that only the ERP knows, if it says both when and how much."""
    if (
        master.orders_below
        and master.reorder_level
        and (master.order_up_to or master.order_quantity)
    ):
        return ordering_of(master, decimals) or {}
    if master.reorder_level is None or not master.order_up_to:
        return {}
    return {
        "rule": "up_to",
        "reorder_level": exact(master.reorder_level),
        "order_up_to": exact(master.order_up_to),
    }
