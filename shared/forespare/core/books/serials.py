"""Serial numbers: their counters and their repair cycles."""

from copy import copy
from typing import Literal

from msgspec.structs import replace

from forespare.core.books import jobs, undo, usage
from forespare.core.part import LivePart
from forespare.core.slots import label
from forespare.core.state import Machine, Wear


def take_wear(part: LivePart, serial: str, machine_name: str) -> Wear:
    """Give the counters that a unit brings to the machine it goes into."""
    unit = undo.edit_unit(part, serial)
    if unit.machine is not None and unit.machine != machine_name:
        other = undo.edit_machine(part, unit.machine)
        part.doubt(
            "serial_in_use",
            f"{part.name} {serial} went into {label(machine_name)} while the books show it in "
            f"{label(unit.machine)}.",
            machine_name,
            about_stock=False,
            serial=serial,
        )
        keep_wear(part, unit.machine, other)
        other.serial = None
    for stage in (jobs.AWAITING, jobs.IN_REPAIR):
        if job := jobs.of_serial(part, stage, serial):  # so that job is another unit's
            jobs.drop(part, stage, job)
            jobs.put(part, stage, replace(job, serial=None, is_guess=False))
            if stage == jobs.IN_REPAIR:
                repaired(part, serial)
    lay(part, serial, None)
    unit.machine, unit.is_known = machine_name, True
    unit.scrapped = unit.presumed_back = False
    undo.count_wearing_out(part, unit)
    return copy(unit.wear)


def keep_wear(part: LivePart, name: str, machine: Machine) -> None:
    """Note the counters of the unit that leaves a machine now."""
    if machine.serial is not None:
        units = round(machine.wear.units - usage.after(part, name, machine, part.now), 6)
        unit = undo.edit_unit(part, machine.serial)
        unit.machine, unit.wear = (
            None,
            replace(undo.wear_now(part, machine), units=units),
        )


def lay(
    part: LivePart,
    serial: str,
    place: Literal["shelf", "bench"] | None,
    storeroom: str | None = None,
    *,
    awaits_inspection: bool = False,
) -> None:
    """Note where a unit lies between machines; None for anywhere else."""
    books, unit = part.state.books, undo.edit_unit(part, serial)
    books.on_bench += (place == "bench") - (unit.place == "bench")
    books.to_inspect += awaits_inspection - unit.awaits_inspection
    unit.place, unit.storeroom, unit.awaits_inspection = place, storeroom, awaits_inspection


def is_spent(part: LivePart, serial: str | None) -> bool:
    """Whether the unit has had all the repairs that it can take."""
    repair = part.rules.policy.part.repair
    if serial is None or repair is None or repair.max_cycles is None:
        return False
    return part.units.edit(serial).cycles >= repair.max_cycles


def repaired(part: LivePart, serial: str, *, presumed: bool = False) -> None:
    unit = undo.edit_unit(part, serial)
    unit.cycles += 1
    unit.wear, unit.is_known, unit.presumed_back = Wear(), True, presumed
    undo.count_wearing_out(part, unit)


def scrapped(part: LivePart, serial: str) -> None:
    unit = undo.edit_unit(part, serial)
    unit.scrapped = True
    lay(part, serial, None)
    undo.count_wearing_out(part, unit)
