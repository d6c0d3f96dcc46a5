"""What machines report: predictions, sensor readings and usage counts."""

from functools import lru_cache

from forespare.core import alerts, discrepancies, marks
from forespare.core.books import ledger, undo, usage
from forespare.core.inspection.rule import LATE_SHIFTS
from forespare.core.part import Doubt, LivePart, handles
from forespare.core.state import ALARM, NEVER, QUIET, READING, Machine
from forespare.events.near_misses import KnownNames
from forespare.events.types import Prediction, Reading, Usage

Signal = Prediction | Reading | Usage


@handles("prediction.made")
def predict(part: LivePart, prediction: Prediction) -> None:
    name, now, rules, fails = prediction.machine, part.now, part.rules, prediction.fails
    mark = _predicted(part, prediction) if fails is None else ALARM if fails else QUIET
    machine = part.machines.edit(name)
    if machine.signals >= undo.EARLIEST and now >= machine.earliest[-1]:
        machine.signals += 1
    else:
        _heard(part, name, now)
    shift, said = rules.calendar.shift_at(now), machine.statements
    is_next = shift == machine.last_shift + 1 and now >= machine.changed_at and shift not in said
    if is_next and not rules.inspection.keeps_belief:  # nearly all events, so spelled out here
        entered, times = machine.marks, machine.times
        entered.append(mark)
        times.append(now)
        machine.last_shift = shift
        if len(entered) > rules.kept_shifts:
            del entered[0], times[0]
        if said:
            said.pop(shift - rules.kept_shifts, None)
    else:
        alarms = machine.tally(shift, shift)[0]
        marks.enter(part, machine, now, mark)
        if machine.tally(shift, shift)[0] < alarms:
            alerts.withdraw_if_unfounded(part, machine, "A later prediction corrects the alarm.")
    _judge(part, name, machine, shift, mark)


@handles("sensor.read")
def read_sensor(part: LivePart, reading: Reading) -> None:
    """Take a reading past its limit as an alarm for its shift."""
    mark = _read(part, reading)
    if mark is None:
        _doubt_sensor(part, reading)
        return
    machine = _heard(part, reading.machine, part.now)
    marks.enter(part, machine, part.now, mark + READING)
    _judge(part, reading.machine, machine, part.shift, mark)


@handles("usage.counted")
def count_usage(part: LivePart, counted: Usage) -> None:
    name = counted.machine
    if part.now <= part.machines.edit(name).booked_at:
        restate(part, counted, part.now, stands=True)
        return
    machine = _heard(part, name, part.now)
    usage.add(part, name, machine, part.now, counted.units)
    if machine.running:
        alerts.judge_wear(part, name, machine)
    elif counted.units:
        _doubt_empty(part, name, machine)


def restate(part: LivePart, signal: Signal, time: float, *, stands: bool) -> None:
    """Enter a signal among later facts, or take one back. The machine is judged afterwards."""
    name = signal.machine
    if isinstance(signal, Reading) and _read(part, signal) is None:
        if not stands:
            discrepancies.end_once(part, f"sensor {signal.sensor}", "The reading was voided.")
        return
    machine = part.machines.edit(name)
    part.rework.machines.setdefault(name, undo.life_of(machine))
    part.rework.reheard.setdefault(name, machine.is_known)
    if isinstance(signal, Usage):
        if time <= machine.booked_at:
            ledger.rewind(part, time, inclusive=True)
        usage.add(part, name, machine, time, signal.units if stands else -signal.units)
    else:
        is_reading = isinstance(signal, Reading)
        mark = _read(part, signal) if isinstance(signal, Reading) else _predicted(part, signal)
        codes = [each + READING if is_reading else each for each in (mark or QUIET, ALARM, QUIET)]
        if stands:
            marks.enter(part, machine, time, codes[0])
        else:  # a limit may have changed since it came, and old marks do not tell their sort
            marks.withdraw(part, machine, time, (*codes, mark or QUIET))
    if stands:
        undo.count_signal(machine, time)
    else:
        machine.signals -= 1
        if not machine.signals:
            machine.earliest = []
        elif time in machine.earliest and len(machine.earliest) > 1:
            machine.earliest.remove(time)
    undo.infer_from_signals(part, machine)


def _predicted(part: LivePart, prediction: Prediction) -> int:
    fails = prediction.fails
    if fails is None:
        fails = (prediction.score or 0.0) >= part.rules.score_threshold
    return ALARM if fails else QUIET


def _read(part: LivePart, reading: Reading) -> int | None:
    limit = part.rules.policy.part.sensors.get(reading.sensor)
    if limit is None:
        return None
    return ALARM if limit.is_passed(reading.value) else QUIET


def _heard(part: LivePart, name: str, time: float) -> Machine:
    """Count a signal. A machine that reports holds a part, even if nobody recorded that."""
    machine = part.machines.edit(name)
    undo.count_signal(machine, time)
    if machine.changed_at == NEVER and time == machine.first_heard:
        if machine.signals == 1 and machine.booked_at == NEVER:
            discrepancies.check_machine_name(part, name, machine)
        undo.infer_from_signals(part, machine)
        machine.belief = None
        alerts.update_ok(part, machine, max(part.shift, machine.last_shift))
        alerts.watch_for_silence(part, name, machine, part.shift)
        alerts.judge_wear(part, name, machine)
    return machine


def _judge(part: LivePart, name: str, machine: Machine, own_shift: int, mark: int) -> None:
    now, rules = part.now, part.rules
    rule, shift = rules.inspection, machine.last_shift
    if now < machine.changed_at or own_shift <= shift - rules.kept_shifts:
        return
    if not machine.running:  # kept, in case the installation is entered late
        _doubt_empty(part, name, machine)
        return
    if machine.silence is not None and machine.times[-1] == now:
        alerts.end_silence(part, machine, "Predictions have resumed.")
        alerts.watch_for_silence(part, name, machine, shift)
    if rule.counts_ok:
        alerts.update_ok(part, machine, shift)
    if rule.delay and mark == ALARM:
        part.wake_at(rules.calendar.start_of(own_shift + rule.delay))
    if machine.alert is not None or machine.marks.count(ALARM) < rule.fewest_alarms:
        return
    alerts.judge_predictions(part, name, machine, shift, machine.times[-1])
    if shift - LATE_SHIFTS <= own_shift < shift:  # it may be the latest one that is misdated
        alerts.judge_predictions(part, name, machine, own_shift, now)


def _doubt_empty(part: LivePart, name: str, machine: Machine) -> None:
    """Report a machine whose installation nobody entered, as it would go unwatched."""
    policy = part.rules.policy
    if machine.doubt or part.now - machine.changed_at < policy.seconds(policy.plant.silent_after):
        return
    since = part.rules.calendar.spell(machine.changed_at)
    sentence = (
        f"{name} still reports on {part.name}, but the books show it empty since {since}: "
        "enter the installation, or it raises no alerts."
    )
    doubt = Doubt("signals_from_empty_machine", sentence, {}, name, about_stock=False)
    machine.doubt = discrepancies.report(part, doubt)


def _doubt_sensor(part: LivePart, reading: Reading) -> None:
    sensor = reading.sensor
    if meant := _meant_sensor(sensor, tuple(part.rules.policy.part.sensors)):
        sentence = (
            f"{reading.machine} reports the sensor '{sensor}', which has no limit for {part.name} "
            f"and so raises no alerts. Did you mean '{meant}'?"
        )
        numbers = {"sensor": sensor, "meant": meant}
        doubt = Doubt("unknown_sensor", sentence, numbers, reading.machine, about_stock=False)
        discrepancies.report_once(part, f"sensor {sensor}", doubt)


@lru_cache(maxsize=4096)
def _meant_sensor(sensor: str, known: tuple[str, ...]) -> str | None:
    return next(iter(KnownNames(known).near(sensor)), None)
