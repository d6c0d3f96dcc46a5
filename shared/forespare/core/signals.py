"""What machines report: predictions, sensor readings and usage counts.

A signal that names no position is noted on the machine, and counts for each of its positions.
"""

from forespare.core import alerts, discrepancies, marks, signal_doubts
from forespare.core.books import ledger, positions, undo, usage
from forespare.core.inspection.rule import LATE_SHIFTS
from forespare.core.part import LivePart, handles
from forespare.core.state import ALARM, NEVER, QUIET, READING, Machine
from forespare.events.samples import Sample
from forespare.events.types import Prediction, Reading, Usage

Signal = Prediction | Reading | Usage
Values = list[tuple[str, float]] | None
"""An event's signals by name, where the rule keeps averages."""


@handles("prediction.made")
def predict(part: LivePart, prediction: Prediction) -> None:
    name, now, fails, rules = prediction.machine, part.now, prediction.fails, part.rules
    mark = ALARM if (rules.predictions.is_alarm(prediction) if fails is None else fails) else QUIET
    if prediction.position is not None:
        name = positions.of_signal(part, name, prediction.position)
    machine = part.machines.edit(name)
    if machine.signals >= undo.EARLIEST and now >= machine.earliest[-1]:
        machine.signals += 1
    else:
        _heard(part, name, machine)
    if fails is None:
        if mark == ALARM and prediction.score is not None and prediction.score > 1:
            signal_doubts.high_score(part, name, machine, prediction.score)
        elif machine.countdown:
            machine.countdown = None
    values = rules.predictions.values(prediction) if rules.learner else None
    _hear(part, name, machine, mark, values)
    if machine.positions:
        for key in machine.positions:
            _hear(part, key, part.machines.edit(key), mark, values)


@handles("sensor.read")
def read_sensor(part: LivePart, reading: Reading) -> None:
    """Take a reading past its limit as an alarm for its shift. The learned rule takes it whole."""
    if reading.position is None and read_routine(part, reading, part.now):
        return
    mark, values = _read(part, reading), _values(part, reading)
    if mark is None:
        if not _average_only(part, reading, part.now, stands=True):
            signal_doubts.unknown_sensor(part, reading)
        return
    name = positions.of_signal(part, reading.machine, reading.position)
    _heard(part, name, part.machines.edit(name))
    for key, machine in _with_positions(part, name):
        _hear(part, key, machine, mark + READING, values)


def read_routine(part: LivePart, reading: Reading | Sample, now: float) -> bool:
    """Take a reading that says nothing new, as nearly all of a fast sensor's do.

    It needs no event, since it can decide nothing. If it gives False, nothing was changed.
    """
    rules = part.rules
    if rules.learner:
        return False
    limit = rules.policy.part.sensors.get(reading.sensor)
    if limit is None:
        return not signal_doubts.is_sensor_to_report(part, reading.sensor)
    machine, rule = part.machines.edit(reading.machine), rules.inspection
    if not machine.running or machine.positions or machine.silence is not None:
        return False
    if machine.signals < undo.EARLIEST or now <= machine.earliest[-1]:
        return False
    calendar = rules.working if machine.calendar is None else rules.calendar_of(machine)
    shift, is_alarm = machine.last_shift, limit.is_passed(reading.value)
    may_alert = machine.alert is None and shift > machine.alerted_shift
    if may_alert and machine.marks.count(ALARM) >= rule.fewest_alarms:
        return False
    code = (ALARM if is_alarm else QUIET) + READING
    if calendar.upcoming(now) != shift or not marks.enter_again(machine, now, code):
        return False
    machine.signals += 1
    if rule.counts_ok:
        alerts.update_ok(part, machine, shift)
    if is_alarm and rule.wait:
        part.wake_at(calendar.start_of(shift + max(rule.delay, 1)))
    return True


@handles("usage.counted")
def count_usage(part: LivePart, counted: Usage) -> None:
    name = positions.of_signal(part, counted.machine, counted.position)
    places = _with_positions(part, name)
    if any(part.now <= machine.booked_at for _, machine in places):
        restate(part, counted, part.now, stands=True)
        return
    _heard(part, name, places[0][1])
    changes = _use(part, name, counted, part.now, stands=True)
    for key, machine in places:
        for time, units in changes:
            usage.add(part, key, machine, time, units)
        if any(units < 0 for _, units in changes):
            alerts.withdraw_if_unfounded(part, machine, "A reading entered late lowers its use.")
        if machine.running:
            alerts.judge_wear(part, key, machine)
        if any(units > 0 for _, units in changes) and (machine.stopped or not machine.running):
            signal_doubts.unexpected(part, key, machine)


def restate(part: LivePart, signal: Signal, time: float, *, stands: bool) -> None:
    """Enter a signal among later facts, or take one back. The machine is judged afterwards."""
    if isinstance(signal, Reading) and _read(part, signal) is None:
        _average_only(part, signal, time, stands=stands)
        if not stands:
            discrepancies.end_once(part, f"sensor {signal.sensor}", "The reading was voided.")
        return
    name = positions.of_signal(part, signal.machine, signal.position)
    places = _with_positions(part, name)
    for key, machine in places:
        undo.locate(part, key, machine)
        part.rework.machines.setdefault(key, undo.life_of(machine))
        part.rework.reheard.setdefault(key, machine.is_known)
    if isinstance(signal, Usage):
        if any(time <= machine.booked_at for _, machine in places):
            ledger.rewind(part, time, inclusive=True)
        for counted_at, units in _use(part, name, signal, time, stands=stands):
            for key, machine in places:
                usage.add(part, key, machine, counted_at, units)
    else:
        for _, machine in places:
            _restate_mark(part, machine, signal, time, stands=stands)
            _restate_average(part, machine, signal, time, stands=stands)
    machine = places[0][1]
    if stands:
        undo.count_signal(machine, time)
    else:
        undo.uncount_signal(machine, time)
    undo.infer_from_signals(part, machine)


def _restate_mark(
    part: LivePart, machine: Machine, signal: Prediction | Reading, time: float, *, stands: bool
) -> None:
    if isinstance(signal, Reading):
        mark, sort = _read(part, signal) or QUIET, READING
    else:
        mark, sort = ALARM if part.rules.predictions.is_alarm(signal) else QUIET, 0
    if stands:
        marks.enter(part, machine, time, mark + sort)
    else:  # a limit may have changed since it came, and old marks do not tell their sort
        marks.withdraw(part, machine, time, (mark + sort, ALARM + sort, QUIET + sort, mark))


def _restate_average(
    part: LivePart, machine: Machine, signal: Prediction | Reading, time: float, *, stands: bool
) -> None:
    if (learner := part.rules.learner) and (values := _values(part, signal)):
        (learner.hear if stands else learner.take_back)(machine, values, time)


def _average_only(part: LivePart, reading: Reading, time: float, *, stands: bool) -> bool:
    """Keep the averages of a sensor that only a later model may use. Gives whether any are kept."""
    if part.rules.learner and part.machines.read(reading.machine).is_known:
        name = positions.of_signal(part, reading.machine, reading.position)
        for _, machine in _with_positions(part, name):
            _restate_average(part, machine, reading, time, stands=stands)
    return part.rules.learner is not None


def _with_positions(part: LivePart, name: str) -> list[tuple[str, Machine]]:
    return [
        (key, part.machines.edit(key))
        for key in (name, *(part.machines.edit(name).positions or ()))
    ]


def _use(
    part: LivePart, name: str, counted: Usage, time: float, *, stands: bool
) -> list[tuple[float, float]]:
    """Give the changes of use that a count makes, each with its time. `units` wins over `total`."""
    if counted.units is not None:
        return [(time, counted.units if stands else -counted.units)]
    return usage.read_total(part, name, time, counted.total or 0.0, stands=stands)


def _values(part: LivePart, signal: Prediction | Reading) -> Values:
    if part.rules.learner is None:
        return None
    if isinstance(signal, Reading):
        return [(signal.sensor, signal.value)]
    return part.rules.predictions.values(signal)


def _read(part: LivePart, reading: Reading) -> int | None:
    limit = part.rules.policy.part.sensors.get(reading.sensor)
    if limit is None:
        return QUIET if part.rules.learner and part.rules.learner.uses(reading.sensor) else None
    return ALARM if limit.is_passed(reading.value) else QUIET


def _heard(part: LivePart, name: str, machine: Machine) -> None:
    """Count a signal. A machine that reports holds a part, even if nobody recorded that."""
    is_new = not machine.is_known
    undo.locate(part, name, machine)
    undo.count_signal(machine, part.now)
    if machine.changed_at == NEVER and part.now == machine.first_heard:
        if is_new:
            discrepancies.check_machine_name(part, name, machine)
        undo.infer_from_signals(part, machine)
        machine.belief, shift = None, part.rules.calendar_of(machine).upcoming(part.now)
        alerts.count_idle(part, machine)
        alerts.update_ok(part, machine, max(shift, machine.last_shift))
        alerts.watch_for_silence(part, name, machine, shift)
        alerts.judge_wear(part, name, machine)


def _hear(part: LivePart, name: str, machine: Machine, code: int, values: Values) -> None:
    now, rules = part.now, part.rules
    if values and rules.learner and rules.learner.hear(machine, values, now):
        signal_doubts.missing_signals(part, name, machine)
    rule, said = rules.inspection, machine.statements
    calendar = rules.working if machine.calendar is None else rules.calendar_of(machine)
    own_shift = calendar.upcoming(now)
    gap = own_shift - machine.last_shift
    is_next = gap == 1 and code <= ALARM and now >= machine.changed_at and own_shift not in said
    if is_next and not rule.keeps_belief:  # nearly all events, so spelled out here
        entered, times = machine.marks, machine.times
        entered.append(code)
        times.append(now)
        machine.last_shift = own_shift
        if len(entered) > rules.kept_shifts:
            del entered[0], times[0]
        if said:
            said.pop(own_shift - rules.kept_shifts, None)
    elif not _enter(part, name, machine, own_shift, code):
        return
    if not machine.running:  # kept, in case the installation is entered late
        signal_doubts.unexpected(part, name, machine)
        return
    shift = machine.last_shift
    if machine.silence is not None and machine.times[-1] == now:
        alerts.end_silence(part, machine, "Predictions have resumed.")
        alerts.watch_for_silence(part, name, machine, shift)
    if rule.counts_ok:
        alerts.update_ok(part, machine, shift)
    if rule.wait and code in (ALARM, ALARM + READING):
        part.wake_at(calendar.start_of(own_shift + max(rule.delay, 1)))
    if machine.alert and code <= ALARM and rules.learner and rules.learner.is_corrected(machine):
        alerts.withdraw_if_unfounded(part, machine, "A later prediction corrects the alarm.")
    if machine.alert is not None or machine.marks.count(ALARM) < rule.fewest_alarms:
        return
    alerts.judge_predictions(part, name, machine, shift, machine.times[-1])
    if shift - LATE_SHIFTS <= own_shift < shift:  # it may be the latest one that is misdated
        alerts.judge_predictions(part, name, machine, own_shift, now)


def _enter(part: LivePart, name: str, machine: Machine, shift: int, code: int) -> bool:
    """Enter a first, late or repeated statement, or one after a gap. Gives whether it counts."""
    missed = (
        shift
        - max(machine.last_shift, part.rules.calendar_of(machine).upcoming(machine.started_at))
        if machine.marks and machine.running
        else 0
    )
    alarms = machine.tally(shift, shift)[0]
    marks.enter(part, machine, part.now, code)
    if machine.tally(shift, shift)[0] < alarms:
        alerts.withdraw_if_unfounded(part, machine, "A later prediction corrects the alarm.")
    if missed > part.rules.inspection.held_shifts and not machine.stopped:
        signal_doubts.gap(part, name, machine, missed)
    return part.now >= machine.changed_at and shift > machine.last_shift - part.rules.kept_shifts
