"""What to ask about the machine, position, serial number and meter of an entry."""

from collections.abc import Mapping
from typing import Any

from forespare.core.books.usage import meter_of
from forespare.core.slots import label, slot, split
from forespare.events.near_misses import KnownNames
from forespare.store.engine.part_source import MACHINE, UNIT, USAGE, PartSource

_TIMES_LARGEST_STEP = 5


def doubt_places(source: PartSource, part: str, kind: str, data: Mapping[str, Any]) -> list[str]:
    if "machine" not in data:
        return _of_finding(source, part, data) if kind == "part.inspected" else []
    machine, position, serial = data["machine"], data.get("position"), data.get("serial")
    place, doubts = slot(machine, position), [_of_machine(source, machine)]
    if kind == "part.installed":
        doubts.append(_of_position(source, part, machine, position))
        doubts.append(serial and _of_new_unit(source, part, place, serial))
    elif "total" in data:
        doubts.append(_of_meter(source, place, data["total"]))
    elif serial:
        doubts.append(_of_fitted_unit(source, part, place, serial))
    return [doubt for doubt in doubts if doubt]


def _of_machine(source: PartSource, name: str) -> str | None:
    if any(each.is_known or each.positions for each in source.records(MACHINE, name).values()):
        return None
    machines = source.records(MACHINE, None)
    known = {split(place)[0] for place, each in machines.items() if each.is_known}
    near = KnownNames(sorted(known)).near(name)
    return f"'{name}' would be a new machine. Did you mean '{near[0]}'?" if near else None


def _of_position(source: PartSource, part: str, machine: str, position: str | None) -> str | None:
    whole = source.records(MACHINE, machine).get(machine)
    known = [str(split(place)[1]) for place in (whole and whole.positions) or ()]
    if not (whole and known) or position in known:
        return None
    if position is not None:
        near = KnownNames(known).near(position)
        return f"'{position}' would be a new position. Did you mean '{near[0]}'?" if near else None
    if whole.waiting or whole.serial:
        return None
    return f"{machine} has {part} in {', '.join(known[:5])}. With no position, this is one more."


def _of_finding(source: PartSource, part: str, data: Mapping[str, Any]) -> list[str]:
    serial = data["serial"]
    unit = source.records(UNIT, serial).get(serial)
    if unit and unit.machine:
        return [f"The books show {part} {serial} in {label(unit.machine)}, not on the bench."]
    if not (unit and unit.awaits_inspection):
        return [f"{part} {serial} does not await inspection. Someone may just have recorded it."]
    if data["result"] == "worn" and data.get("to") == "stock":
        return [f"{part} {serial} is worn, and would count as good stock."]
    return []


def _of_meter(source: PartSource, place: str, total: float) -> str | None:
    page = source.records(USAGE, meter_of(place)).get(meter_of(place))
    if page is None or not page.readings:
        return None
    last = page.readings[-1].total
    if total < last:
        return f"The meter last read {last:,.0f}. {total:,} is less: has it been reset?"
    usual = max(each.units for each in page.readings) or last
    if usual and total - last > _TIMES_LARGEST_STEP * usual:
        return f"The meter last read {last:,.0f}, so this adds {total - last:,.0f} units."
    return None


def _of_fitted_unit(source: PartSource, part: str, place: str, serial: str) -> str | None:
    found = source.records(MACHINE, place).get(place)
    if found is None or found.serial in (None, serial):
        return None
    return f"The books show {part} {found.serial} in {label(place)}, not {serial}."


def _of_new_unit(source: PartSource, part: str, place: str, serial: str) -> str | None:
    unit = source.records(UNIT, serial).get(serial)
    if unit is None:
        meant = KnownNames(source.records(UNIT, None)).respelt(serial)
        return f"'{serial}' would be a new unit. Did you mean '{meant[0]}'?" if meant else None
    if unit.machine not in (None, place):
        return f"The books show {part} {serial} in {label(unit.machine or '')}."
    if unit.awaits_inspection:
        return f"{part} {serial} has not been inspected since it came out."
    if unit.scrapped or unit.job:
        return f"The books show {part} {serial} as {'scrapped' if unit.scrapped else 'in repair'}."
    return None
