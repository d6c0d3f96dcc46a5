"""A part's life in a machine: installed, inspected, removed."""

from forespare.core import alerts, repairs, serials, stock
from forespare.core.part import LivePart, handles
from forespare.core.state import NEVER, NO_SHIFT, UNHEARD, Machine, Wear
from forespare.events.types import Finding, Installation, Removal
from forespare.plant.durations import YEAR, Span

_OLDEST = 200 * YEAR


@handles("part.installed")
def install(part: LivePart, installation: Installation) -> None:
    name = installation.machine
    machine = part.machines.edit(name)
    is_current = part.now >= machine.changed_at
    displaces, serial = is_current and machine.running, machine.serial
    if displaces and machine.changed_at > NEVER:
        part.report_discrepancy(
            "machine_not_empty",
            f"{part.name} went into {name}, but no removal of the one before is recorded.",
            name,
        )
    if installation.from_stock:
        _take_from_stock(part, name, is_new_demand=is_current and not machine.waiting)
    if is_current:
        if machine.running:
            _end_life(part, machine, "Another part was installed.")
        _begin_life(part, machine, installation)
        machine.displaced, machine.displaced_serial = displaces, serial


@handles("part.inspected")
def inspect(part: LivePart, finding: Finding) -> None:
    name = finding.machine
    machine = part.machines.edit(name)
    if part.now < max(machine.changed_at, machine.inspected_at):  # overtaken by later work
        return
    if not machine.running:
        if part.now > machine.changed_at:
            sentence = f"{part.name} in {name} was inspected, but the books show it empty."
            part.report_discrepancy("machine_empty", sentence, name)
        return
    if machine.alert_kind == "inspect" and part.shift >= machine.alerted_shift:
        alerts.close_alert(part, machine, f"Inspected: {finding.result}.")
    if machine.dismissed_kind == "inspect":
        machine.dismissed_kind = None
    machine.inspected_at = part.now
    wear = machine.wear
    wear.age_at_inspection = machine.age(part.now)
    wear.units_at_inspection = wear.units - _used_since(part, machine)
    if finding.result == "ok":
        wear.units_at_clean, wear.units_at_defect = wear.units_at_inspection, None
        part.rules.inspection.found_clean(machine, part.shift)
    elif wear.units_at_defect is None:
        wear.units_at_defect = wear.units_at_inspection
    _reassess(part, name, machine)


@handles("part.removed")
def remove(part: LivePart, removal: Removal) -> None:
    name = removal.machine
    machine = part.machines.edit(name)
    # Entered after its successor's installation, a removal must not empty the machine again.
    was_displaced = machine.displaced and part.now <= machine.changed_at
    is_current = part.now >= machine.changed_at and not was_displaced
    serial = machine.serial if is_current else None
    if was_displaced:
        serial, machine.displaced = machine.displaced_serial, False
    if is_current:
        if machine.running:
            _end_life(part, machine, f"Removed: {removal.reason}.")
        else:
            sentence = f"{part.name} was removed from {name}, but the books show it empty."
            part.report_discrepancy("machine_empty", sentence, name)
        if removal.needs_part and not machine.waiting:
            stock.meet_demand(part, 1)
        _set_waiting(part, machine, removal.needs_part)
        machine.changed_at = part.now
        _reassess(part, name, machine)
    repairable = part.rules.repairer is not None and not serials.is_spent(part, serial)
    destination = removal.to or ("repair" if repairable else "scrap")
    if destination == "stock":
        stock.move(part, 1)
    elif destination == "repair":
        repairs.arrive(part, 1, serial)
    elif serial is not None:
        serials.scrapped(part, serial)


def _take_from_stock(part: LivePart, name: str, *, is_new_demand: bool) -> None:
    books = part.state.stock
    if is_new_demand:
        stock.meet_demand(part, 1)
    if books.on_hand <= 0 and part.now > books.counted_at:
        part.report_discrepancy(
            "no_stock",
            f"{part.name} went from stock into {name}, but the books showed {books.on_hand} on "
            "hand: count the stock or enter the missing receipt.",
            name,
            on_hand=books.on_hand,
        )
    stock.move(part, -1)


def _begin_life(part: LivePart, machine: Machine, installation: Installation) -> None:
    name, serial, age = installation.machine, installation.serial, installation.age
    wear = serials.take_wear(part, serial, name) if serial else Wear()
    if age is not None:
        span = age if isinstance(age, Span) else Span(age, "shifts")
        wear.age = min(part.rules.policy.seconds(span), _OLDEST)
        wear.age_at_inspection = min(wear.age_at_inspection, wear.age)
    wear.units += _used_since(part, machine)
    machine.wear, machine.serial = wear, serial
    machine.running, machine.doubted = True, False
    machine.changed_at = machine.started_at = part.now
    part.state.running += 1
    _set_waiting(part, machine, False)
    _forget_predictions_before(machine, part.now)
    _reassess(part, name, machine)
    alerts.watch_for_silence(part, name, machine, part.shift)


def _end_life(part: LivePart, machine: Machine, note: str) -> None:
    alerts.close_alert(part, machine, note)
    alerts.end_silence(part, machine, note)
    if machine.serial is not None:
        machine.wear.units -= _used_since(part, machine)
        machine.wear.age = machine.age(part.now)
        serials.keep_wear(part, machine.serial, machine.wear)
    machine.running = machine.displaced = False
    machine.serial = machine.dismissed_kind = machine.belief = None
    machine.alerted_shift, machine.inspected_at, machine.clean_shifts = NO_SHIFT, NEVER, []
    part.state.running -= 1


def _reassess(part: LivePart, name: str, machine: Machine) -> None:
    alerts.update_ok(part, machine, max(part.shift, machine.last_shift))
    alerts.judge_wear(part, name, machine)


def _set_waiting(part: LivePart, machine: Machine, waiting: bool) -> None:
    part.state.waiting_machines += waiting - machine.waiting
    machine.waiting = waiting


def _used_since(part: LivePart, machine: Machine) -> float:
    return sum(units for time, units in machine.recent_usage if time > part.now)


def _forget_predictions_before(machine: Machine, time: float) -> None:
    for index, made_at in enumerate(machine.times):
        if made_at < time:
            machine.marks[index], machine.times[index] = UNHEARD, NEVER
    if not any(machine.marks):
        machine.marks, machine.times, machine.last_shift = bytearray(), [], NO_SHIFT
