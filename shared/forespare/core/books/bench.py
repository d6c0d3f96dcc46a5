"""Units that have come out of a machine: where they go, and their inspection on the bench."""

from copy import copy

from forespare.core.books import pool, repairs, serials, stock, swaps, undo
from forespare.core.part import LivePart
from forespare.core.state import Wear
from forespare.events.types import Finding, Removal


def send_on(part: LivePart, removal: Removal, serial: str | None) -> None:
    destination = removal.to or _out_of_service(part, serial)
    if serial is not None:
        undo.edit_unit(part, serial).removed_at = part.now
    if removal.needs_part and swaps.is_repair_booked(part, removal):
        # The goods issue took a unit to be coming for repair. The removal knows better.
        has_started = not repairs.call_back(part, 1)
        if has_started and destination == "repair":
            return
    if destination == "inspection" and serial is not None:
        serials.lay(part, serial, "bench", removal.storeroom, awaits_inspection=True)
    elif destination in ("stock", "inspection"):
        if destination == "inspection":
            part.doubt(
                "no_serial",
                f"{part.name} went to the bench with no serial, so no finding can follow it. It "
                "counts as stock.",
            )
        stock.put_in(part, 1, removal.storeroom)
        if serial is not None:
            is_unseen = part.rules.is_inspected and removal.reason != "worn"
            serials.lay(part, serial, "shelf", removal.storeroom, awaits_inspection=is_unseen)
    else:
        _withdraw(part, destination, serial)


def inspect(part: LivePart, finding: Finding) -> None:
    """Note a finding on a unit that is in no machine, and move it as the finding calls for."""
    serial = finding.serial or ""
    unit = undo.edit_unit(part, serial)
    unit.wear = wear = copy(unit.wear)
    wear.age_at_inspection, wear.idle_at_inspection = wear.age, wear.idle
    note_finding(wear, finding, wear.units, part.now)
    if unit.scrapped or unit.job:
        return
    unit.is_known, was_stock = True, unit.place != "bench"
    undo.count_wearing_out(part, unit)
    destination = finding.to or (
        _out_of_service(part, serial) if finding.result == "worn" else "stock"
    )
    if destination == "stock":
        storeroom = unit.storeroom if was_stock else finding.storeroom or unit.storeroom
        if not was_stock:
            stock.put_in(part, 1, storeroom)
        serials.lay(part, serial, "shelf", storeroom)
        return
    if was_stock:
        what = f"{part.name} {serial} left good stock"
        stock.take_out(part, 1, unit.storeroom or finding.storeroom, what)
    serials.lay(part, serial, None)
    _withdraw(part, destination, serial)


def note_finding(wear: Wear, finding: Finding, units: float, time: float) -> None:
    wear.units_at_inspection = units
    wear.worn_at = time if finding.result == "worn" else None
    if finding.result == "ok":
        wear.units_at_clean, wear.units_at_defect = units, None
    elif wear.units_at_defect is None:
        wear.units_at_defect = units


def _out_of_service(part: LivePart, serial: str | None) -> str:
    is_repairable = part.rules.repairer is not None and not serials.is_spent(part, serial)
    return "repair" if is_repairable else "scrap"


def _withdraw(part: LivePart, destination: str, serial: str | None) -> None:
    if destination == "repair":
        repairs.arrive(part, 1, serial)
        return
    pool.lose(part, 1)
    if serial is not None:
        serials.scrapped(part, serial)
