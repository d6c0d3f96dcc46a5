"""A part's life in a machine: installed, inspected, removed."""

from forespare.core.books import pool, repairs, serials, stock, undo, usage
from forespare.core.part import LivePart, handles
from forespare.core.state import NEVER, Machine, Wear
from forespare.events.types import Finding, Installation, Removal
from forespare.plant.durations import YEAR, Span

_OLDEST = 200 * YEAR


@handles("part.installed")
def install(part: LivePart, installation: Installation) -> None:
    name, serial = installation.machine, installation.serial
    machine = undo.edit_machine(part, name)
    is_repeat = _is_in_place(part, machine, serial)
    if is_repeat:
        part.doubt(
            "installed_twice",
            f"{part.name} went into {name} again with no removal between. It is taken for the same "
            "installation: undo the entry that is wrong.",
            name,
            about_stock=installation.from_stock,
        )
    elif machine.running and machine.changed_at > NEVER:
        part.doubt(
            "machine_not_empty",
            f"{part.name} went into {name}, but no removal of the one before is recorded.",
            name,
            about_stock=installation.from_stock,
        )
    if installation.from_stock and not is_repeat:
        if not machine.waiting:
            stock.meet_demand(part, 1)
        stock.take_out(part, 1, f"{part.name} went from stock into {name}", name)
    displaced = (machine.running, machine.serial)
    if is_repeat:
        displaced = (machine.displaced, machine.displaced_serial)
    _end_life(part, name, machine)
    _begin_life(part, name, machine, installation)
    machine.displaced, machine.displaced_serial = displaced


@handles("part.inspected")
def inspect(part: LivePart, finding: Finding) -> None:
    name = finding.machine
    machine = undo.edit_machine(part, name)
    if not machine.running and part.now > machine.changed_at:
        sentence = f"{part.name} in {name} was inspected, but the books show it empty."
        part.doubt("machine_empty", sentence, name, about_stock=False)
    if not machine.running and machine.changed_at > NEVER:
        return
    machine.inspected_at = part.now
    wear = machine.wear
    wear.age_at_inspection = machine.age(part.now)
    wear.units_at_inspection = round(wear.units - usage.after(part, name, machine, part.now), 6)
    wear.worn_at = part.now if finding.result == "worn" else None
    if finding.result == "ok":
        wear.units_at_clean, wear.units_at_defect = wear.units_at_inspection, None
        part.rules.inspection.found_clean(machine, part.shift)
    elif wear.units_at_defect is None:
        wear.units_at_defect = wear.units_at_inspection
    undo.infer_from_signals(part, machine)


@handles("part.removed")
def remove(part: LivePart, removal: Removal) -> None:
    name = removal.machine
    machine = undo.edit_machine(part, name)
    if machine.displaced and part.now == machine.changed_at:  # the first half of an exchange
        machine.displaced = False
        _send_on(part, removal, machine.displaced_serial)
        return
    serial, was_emptied = machine.serial, machine.changed_at > NEVER and not machine.running
    if not machine.running:
        sentence = f"{part.name} was removed from {name}, but the books show it empty."
        part.doubt("machine_empty", sentence, name, about_stock=False)
    _end_life(part, name, machine)
    if removal.needs_part and not machine.waiting:
        stock.meet_demand(part, 1)
    _set_waiting(part, machine, removal.needs_part)
    machine.changed_at = part.now
    if not was_emptied:  # else it is the same removal again, or a unit that never left stock
        _send_on(part, removal, serial)


def _is_in_place(part: LivePart, machine: Machine, serial: str | None) -> bool:
    """Whether an installation names the unit, or the instant, of the one before."""
    if not machine.running or machine.changed_at == NEVER:
        return False
    if serial is not None and machine.serial is not None:
        return serial == machine.serial
    return part.now == machine.changed_at


def _send_on(part: LivePart, removal: Removal, serial: str | None) -> None:
    repairable = part.rules.repairer is not None and not serials.is_spent(part, serial)
    destination = removal.to or ("repair" if repairable else "scrap")
    if destination == "stock":
        stock.put_in(part, 1)
    elif destination == "repair":
        repairs.arrive(part, 1, serial)
    else:
        pool.lose(part, 1)
        if serial is not None:
            serials.scrapped(part, serial)


def _begin_life(part: LivePart, name: str, machine: Machine, installation: Installation) -> None:
    serial, age = installation.serial, installation.age
    wear = serials.take_wear(part, serial, name) if serial else Wear()
    if age is not None:
        span = age if isinstance(age, Span) else Span(age, "shifts")
        wear.age = min(part.rules.policy.seconds(span), _OLDEST)
        wear.age_at_inspection = min(wear.age_at_inspection, wear.age)
    wear.units = round(wear.units + usage.after(part, name, machine, part.now), 6)
    machine.wear, machine.serial = wear, serial
    machine.changed_at = machine.started_at = part.now
    undo.set_running(part, machine, True)
    _set_waiting(part, machine, False)


def _end_life(part: LivePart, name: str, machine: Machine) -> None:
    serials.keep_wear(part, name, machine)
    undo.set_running(part, machine, False)
    machine.displaced, machine.serial = False, None
    machine.inspected_at, machine.clean_shifts = NEVER, []


def _set_waiting(part: LivePart, machine: Machine, waiting: bool) -> None:
    part.state.books.waiting_machines += waiting - machine.waiting
    machine.waiting = waiting
