"""Editing the books' records in a way that can be taken back."""

from copy import copy
from operator import attrgetter

import msgspec
from msgspec.structs import replace

from forespare.core import slots
from forespare.core.part import LivePart
from forespare.core.state import NEVER, Before, Books, Job, Life, Line, Machine, Order, Unit, Wear

_decode_before = msgspec.msgpack.Decoder(Before).decode
_decode_books = msgspec.msgpack.Decoder(Books).decode
_life_fields = attrgetter(*Life.__struct_fields__)
EARLIEST = 4
_FIELDS = Life.__struct_fields__[:-1]


def edit_machine(part: LivePart, name: str) -> Machine:
    machine = part.machines.edit(name)
    locate(part, name, machine)
    if name not in part.before.machines:
        part.before.machines[name] = life = life_of(machine)
        part.rework.machines.setdefault(name, life)
    machine.booked_at = part.now
    return machine


def edit_unit(part: LivePart, serial: str) -> Unit:
    unit = part.units.edit(serial)
    if serial not in part.before.units:
        part.before.units[serial] = copy(unit)  # a unit's wear is replaced, never changed
    return unit


def edit_order(part: LivePart, number: str) -> Order:
    order = part.orders.edit(number)
    if number not in part.before.orders:
        part.before.orders[number] = {key: copy(line) for key, line in order.lines.items()}
        part.rework.orders.add(number)
    return order


def put_job(part: LivePart, name: str, job: Job | None, was: Job | None) -> None:
    part.before.jobs.setdefault(name, was)
    part.jobs.put(name, job)


def restore(part: LivePart, encoded: bytes) -> None:
    """Put back all that a fact has changed. It must be the latest one on the books."""
    before = _decode_before(encoded)
    part.state.books = _decode_books(before.books)
    for name, life in before.machines.items():
        _restore_machine(part, name, life)
    for serial, earlier in before.units.items():
        earlier.wearing_out = part.units.edit(serial).wearing_out
        part.units.loaded[serial] = earlier
        count_wearing_out(part, earlier)
    for number, lines in before.orders.items():
        part.orders.edit(number).lines = lines
        part.rework.orders.add(number)
        list_open_lines(part, number, lines)
    for name, job in before.jobs.items():
        part.jobs.put(name, job)


def life_of(machine: Machine) -> Life:
    life = Life(*_life_fields(machine))
    life.wear = copy(life.wear)
    return life


def set_running(part: LivePart, machine: Machine, running: bool) -> None:
    part.state.running += running - machine.running
    machine.running = running


def locate(part: LivePart, name: str, machine: Machine) -> None:
    """Give a machine that is new the calendar of its line."""
    site = part.rules.policy.plant
    if site.calendars and not machine.is_known:
        machine.calendar = site.calendar_name(slots.split(name)[0])


def count_signal(machine: Machine, time: float) -> None:
    if machine.signals < EARLIEST or time < machine.earliest[-1]:
        machine.earliest = sorted([*machine.earliest, time])[:EARLIEST]
    machine.signals += 1


def uncount_signal(machine: Machine, time: float) -> None:
    machine.signals = max(0, machine.signals - 1)
    if not machine.signals:
        machine.earliest = []
    elif time in machine.earliest and len(machine.earliest) > 1:
        machine.earliest.remove(time)


def infer_from_signals(part: LivePart, machine: Machine) -> None:
    """Take a machine that reports to hold a part, where no installation or removal is known."""
    if machine.changed_at == NEVER:
        set_running(part, machine, machine.signals > 0 and not machine.positions)
        if machine.stopped or machine.wear.age:  # a stop has set when its run began
            return
        machine.started_at = machine.first_heard if machine.running else NEVER
        if machine.inspected_at > NEVER:
            note_inspection_age(part, machine)


def note_inspection_age(part: LivePart, machine: Machine) -> None:
    wear, time = machine.wear, machine.inspected_at
    wear.age_at_inspection = wear.idle_at_inspection = 0.0
    if machine.running:
        wear.age_at_inspection = machine.age(time)
        worked = machine.worked(part.rules.calendar_of(machine), time)
        wear.idle_at_inspection = wear.age_at_inspection - worked


def wear_now(part: LivePart, machine: Machine) -> Wear:
    """Give a running part's counters with its present run added to its age."""
    age, worked = machine.age(part.now), machine.worked(part.rules.calendar_of(machine), part.now)
    return replace(machine.wear, age=age, idle=age - worked)


def count_wearing_out(part: LivePart, unit: Unit) -> None:
    """Take a unit near its last cycle off the position, so that its successor comes in time."""
    repair = part.rules.policy.part.repair
    wearing_out = (
        repair is not None
        and repair.max_cycles is not None
        and unit.is_known
        and not unit.scrapped
        and repair.max_cycles - unit.cycles < repair.order_ahead_cycles
    )
    part.state.wearing_out += wearing_out - unit.wearing_out
    unit.wearing_out = wearing_out


def list_open_lines(part: LivePart, number: str, lines: dict[str, Line]) -> None:
    """Repeat an order's open lines in the part's state."""
    if still_open := {key: copy(line) for key, line in lines.items() if line.open}:
        part.state.open_lines[number] = still_open
    else:
        part.state.open_lines.pop(number, None)


def _restore_machine(part: LivePart, name: str, life: Life) -> None:
    machine = part.machines.edit(name)
    if name not in part.rework.machines:
        part.rework.machines[name] = life_of(machine)
    set_running(part, machine, life.running)
    for field in _FIELDS:
        setattr(machine, field, getattr(life, field))
    machine.wear.units = round(life.wear.units + machine.used - life.used, 6)
    infer_from_signals(part, machine)
