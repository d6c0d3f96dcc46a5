"""A part's life in a machine: installed, inspected, removed."""

from forespare.core import slots
from forespare.core.books import bench, positions, serials, stock, swaps, undo, usage
from forespare.core.part import LivePart, handles
from forespare.core.slots import label
from forespare.core.state import NEVER, Machine, Unit, Wear
from forespare.events.types import Finding, Installation, MachineState, Removal
from forespare.plant.durations import YEAR, Span

_OLDEST = 200 * YEAR


@handles("part.installed")
def install(part: LivePart, installation: Installation) -> None:
    name = positions.open_slot(part, installation.machine, installation.position)
    machine, serial = undo.edit_machine(part, name), installation.serial
    machine.stopped = part.machines.edit(installation.machine).stopped
    is_repeat = _is_in_place(part, machine, serial)
    if is_repeat:
        part.doubt(
            "installed_twice",
            f"{part.name} went into {label(name)} again with no removal between. It is taken for "
            "the same installation: undo the entry that is wrong.",
            name,
            about_stock=installation.from_stock,
        )
    elif machine.running and machine.changed_at > NEVER:
        part.doubt(
            "machine_not_empty",
            f"{part.name} went into {label(name)}, but no removal of the one before is recorded.",
            name,
            about_stock=installation.from_stock,
        )
    if installation.from_stock and not is_repeat:
        if not (machine.waiting or swaps.is_demand_booked(part, installation)):
            stock.meet_demand(part, 1)
        _take_from_stock(part, name, installation)
    displaced = (machine.running, machine.serial)
    if is_repeat:
        displaced = (machine.displaced, machine.displaced_serial)
    _end_life(part, name, machine)
    _begin_life(part, name, machine, installation)
    machine.displaced, machine.displaced_serial = displaced


@handles("part.inspected")
def inspect(part: LivePart, finding: Finding) -> None:
    """Note a finding. One that names no position is for all of the machine's."""
    serial = finding.serial
    if finding.machine is not None and not (serial and part.units.edit(serial).place):
        names = positions.of_fact(part, finding.machine, finding.position, serial)
    elif serial and (name := part.units.edit(serial).machine):
        names = [name]
    else:
        bench.inspect(part, finding)
        return
    if len(names) > 1 and finding.result != "ok":
        _doubt_position(part, names, f"was found {finding.result}", "it counts for all")
    for name in names:
        _inspect(part, name, finding)


@handles("part.removed")
def remove(part: LivePart, removal: Removal) -> None:
    name, *others = positions.of_fact(part, removal.machine, removal.position, removal.serial)
    if others:
        _doubt_position(part, [name, *others], "was removed", f"{label(name)} is taken")
    machine = undo.edit_machine(part, name)
    is_first_half = machine.displaced and part.now == machine.changed_at
    if is_first_half and removal.serial in (None, machine.displaced_serial):  # of an exchange
        machine.displaced = False
        bench.send_on(part, removal, machine.displaced_serial)
        return
    was_emptied = machine.changed_at > NEVER and not machine.running
    if was_emptied or not (machine.running or part.rules.policy.plant.assume_fitted):
        sentence = f"{part.name} was removed from {label(name)}, but the books show it empty."
        part.doubt("machine_empty", sentence, name, about_stock=False)
    if not was_emptied:
        _identify(part, name, machine, removal.serial)
    serial = machine.serial
    _end_life(part, name, machine)
    if removal.needs_part and not machine.waiting:
        if swaps.is_demand_booked(part, removal):
            part.state.books.swaps.under_way += 1
        else:
            stock.meet_demand(part, 1)
    _set_waiting(part, machine, removal.needs_part)
    machine.changed_at = part.now
    if not was_emptied:  # else it is the same removal again, or a unit that never left stock
        bench.send_on(part, removal, serial)


@handles("machine.stopped")
def stop(part: LivePart, stopped: MachineState) -> None:
    for machine in _switched(part, stopped.machine, to_stopped=True):
        if machine.running:
            machine.wear = undo.wear_now(part, machine)
        machine.stopped, machine.started_at = True, part.now


@handles("machine.started")
def start(part: LivePart, started: MachineState) -> None:
    for machine in _switched(part, started.machine, to_stopped=False):
        machine.stopped, machine.started_at = False, part.now
        undo.infer_from_signals(part, machine)


def _switched(part: LivePart, name: str, *, to_stopped: bool) -> list[Machine]:
    """Give the machine and its positions, as far as they are not in that state already."""
    places = [
        key for key in part.machines.edit(name).positions or () if part.machines.edit(key).is_known
    ]
    every = [undo.edit_machine(part, key) for key in (name, *places)]
    return [machine for machine in every if machine.stopped != to_stopped]


def _inspect(part: LivePart, name: str, finding: Finding) -> None:
    machine = undo.edit_machine(part, name)
    if not machine.running and part.now > machine.changed_at:
        sentence = f"{part.name} in {label(name)} was inspected, but the books show it empty."
        part.doubt("machine_empty", sentence, name, about_stock=False)
    if not machine.running and machine.changed_at > NEVER:
        return
    _identify(part, name, machine, finding.serial)
    machine.inspected_at = part.now
    undo.note_inspection_age(part, machine)
    units = round(machine.wear.units - usage.after(part, name, machine, part.now), 6)
    bench.note_finding(machine.wear, finding, units, part.now)
    if finding.result == "ok":
        part.rules.inspection.found_clean(machine, part.now)


def _identify(part: LivePart, name: str, machine: Machine, serial: str | None) -> None:
    """Take the serial that is read off the part over the one in the books."""
    if serial is None or serial == machine.serial:
        return
    if machine.serial is not None:
        sentence = (
            f"The books show {part.name} {machine.serial} in {label(name)}, but it was {serial}."
        )
        part.doubt("other_serial", sentence, name, about_stock=False, serial=serial)
        undo.edit_unit(part, machine.serial).machine = None
    serials.take_wear(part, serial, name)
    machine.serial = serial


def _doubt_position(part: LivePart, names: list[str], what: str, taken: str) -> None:
    machine = slots.split(names[0])[0]
    sentence = (
        f"{part.name} {what} in {machine}, which holds {len(names)} of them, with no position or "
        f"serial, so {taken}. Undo it and enter it with its position."
    )
    part.doubt("no_position", sentence, machine, about_stock=False)


def _take_from_stock(part: LivePart, name: str, installation: Installation) -> None:
    unit = part.units.edit(installation.serial) if installation.serial else Unit()
    # The bench is no part of the stock on hand.
    if unit.place != "bench" and not swaps.is_unit_taken(part, installation):
        what = f"{part.name} went from stock into {label(name)}"
        stock.take_out(part, 1, installation.storeroom or unit.storeroom, what, name)


def _is_in_place(part: LivePart, machine: Machine, serial: str | None) -> bool:
    """Whether an installation names the unit, or the instant, of the one before."""
    if not machine.running or machine.changed_at == NEVER:
        return False
    if serial is not None and machine.serial is not None:
        return serial == machine.serial
    return part.now == machine.changed_at


def _begin_life(part: LivePart, name: str, machine: Machine, installation: Installation) -> None:
    serial, age = installation.serial, installation.age
    wear = serials.take_wear(part, serial, name) if serial else Wear()
    span = age if age is None or isinstance(age, Span) else Span(age, "shifts")
    if span and span.is_usage:
        wear.units = span.amount
        wear.units_at_inspection = min(wear.units_at_inspection, wear.units)
        wear.units_at_clean = min(wear.units_at_clean, wear.units)
    elif span:
        calendar = part.rules.calendar_of(machine)
        wear.age = min(calendar.seconds(span), _OLDEST)
        wear.idle = wear.age * (1 - calendar.worked_share)
        if wear.age_at_inspection > wear.age:
            wear.age_at_inspection, wear.idle_at_inspection = wear.age, wear.idle
    wear.units = round(wear.units + usage.after(part, name, machine, part.now), 6)
    machine.wear, machine.serial = wear, serial
    machine.changed_at = machine.started_at = part.now
    undo.set_running(part, machine, True)
    _set_waiting(part, machine, False)


def _end_life(part: LivePart, name: str, machine: Machine) -> None:
    serials.keep_wear(part, name, machine)
    undo.set_running(part, machine, False)
    machine.displaced, machine.serial = False, None
    machine.inspected_at, machine.found_clean = NEVER, []


def _set_waiting(part: LivePart, machine: Machine, waiting: bool) -> None:
    part.state.books.waiting_machines += waiting - machine.waiting
    machine.waiting = waiting
