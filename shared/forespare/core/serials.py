"""Serial numbers: their counters and their repair cycles."""

from copy import copy

from forespare.core.part import LivePart
from forespare.core.state import Unit, Wear


def take_wear(part: LivePart, serial: str, machine_name: str) -> Wear:
    """The counters that a unit brings to the machine it goes into."""
    unit = part.units.edit(serial)
    if unit.machine not in (None, machine_name):
        other = part.machines.edit(unit.machine)
        if other.running and other.serial == serial:
            part.report_discrepancy(
                "serial_in_use",
                f"{part.name} {serial} went into {machine_name} while the books show it in "
                f"{unit.machine}.",
                machine_name,
                serial=serial,
            )
            unit.wear, other.serial = copy(other.wear), None
            unit.wear.age = other.age(part.now)
    unit.machine, unit.scrapped = machine_name, False
    reassess(part, unit)
    return copy(unit.wear)


def keep_wear(part: LivePart, serial: str, wear: Wear) -> None:
    unit = part.units.edit(serial)
    unit.machine, unit.wear = None, copy(wear)


def is_spent(part: LivePart, serial: str | None) -> bool:
    """Whether the unit has had all the repairs that it can take."""
    repair = part.rules.policy.part.repair
    if serial is None or repair is None or repair.max_cycles is None:
        return False
    return part.units.edit(serial).cycles >= repair.max_cycles


def repaired(part: LivePart, serial: str) -> None:
    unit = part.units.edit(serial)
    unit.cycles += 1
    unit.wear = Wear()
    reassess(part, unit)


def scrapped(part: LivePart, serial: str) -> None:
    unit = part.units.edit(serial)
    unit.scrapped = True
    reassess(part, unit)


def reassess(part: LivePart, unit: Unit) -> None:
    """A unit near its last cycle comes off the position, so its successor is ordered in time."""
    repair = part.rules.policy.part.repair
    wearing_out = (
        repair is not None
        and repair.max_cycles is not None
        and not unit.scrapped
        and repair.max_cycles - unit.cycles < repair.order_ahead_cycles
    )
    part.state.wearing_out += wearing_out - unit.wearing_out
    unit.wearing_out = wearing_out
