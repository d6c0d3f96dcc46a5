"""What machines report: predictions, sensor readings and usage counts."""

from forespare.core import alerts
from forespare.core.inspection.rule import LATE_SHIFTS
from forespare.core.part import LivePart, handles
from forespare.core.state import ALARM, NEVER, QUIET, UNHEARD, Machine
from forespare.events.types import Prediction, Reading, Usage

RECENT_USAGE = 50
"""Counts kept per machine, so that an installation or inspection entered late splits them right."""


@handles("prediction.made")
def predict(part: LivePart, prediction: Prediction) -> None:
    fails = prediction.fails
    if fails is None:
        fails = (prediction.score or 0.0) >= part.rules.score_threshold
    _hear(part, prediction.machine, ALARM if fails else QUIET, corrects=True)


@handles("sensor.read")
def read_sensor(part: LivePart, reading: Reading) -> None:
    """Any reading past its limit makes the shift's prediction an alarm."""
    limit = part.rules.policy.part.sensors.get(reading.sensor)
    if limit is not None:
        mark = ALARM if limit.is_passed(reading.value) else QUIET
        _hear(part, reading.machine, mark, corrects=False)


@handles("usage.counted")
def count_usage(part: LivePart, usage: Usage) -> None:
    machine = part.machines.edit(usage.machine)
    if part.now <= machine.changed_at:  # made by the part before
        return
    if machine.changed_at == NEVER and not machine.running:
        _assume_running(part, usage.machine, machine)
    machine.recent_usage.append((part.now, usage.units))
    del machine.recent_usage[:-RECENT_USAGE]
    if machine.running:
        wear = machine.wear
        wear.units += usage.units
        if part.now <= machine.inspected_at:
            wear.units_at_inspection += usage.units
            if wear.units_at_defect is None:
                wear.units_at_clean += usage.units
            else:
                wear.units_at_defect += usage.units
        alerts.judge_wear(part, usage.machine, machine)
    elif usage.units:
        _doubt_empty(part, usage.machine, machine)


def _hear(part: LivePart, name: str, mark: int, corrects: bool) -> None:
    machine = part.machines.edit(name)
    now, rules = part.now, part.rules
    if now < machine.changed_at:  # about the part before
        return
    shift = rules.calendar.shift_at(now)
    if not machine.running and machine.changed_at == NEVER:
        _assume_running(part, name, machine)
    rule = rules.inspection
    if shift == machine.last_shift + 1 and not rule.keeps_belief:
        marks, times = machine.marks, machine.times
        marks.append(mark)
        times.append(now)
        machine.last_shift = shift
        if len(marks) > rules.kept_shifts:
            del marks[0], times[0]
    elif not _enter(part, machine, shift, mark, corrects):
        return
    if not machine.running:  # kept, in case the installation is entered late
        _doubt_empty(part, name, machine)
        return
    own_shift, shift = shift, machine.last_shift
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


def _enter(part: LivePart, machine: Machine, shift: int, mark: int, corrects: bool) -> bool:
    """Enter a first, late or repeated prediction, or one after a gap. False if nothing changed."""
    marks, times, kept = machine.marks, machine.times, part.rules.kept_shifts
    if shift > machine.last_shift or not marks:
        if machine.running:
            part.rules.inspection.before_advancing(machine, shift)
        gap = min(shift - machine.last_shift, kept) if marks else 1
        marks += bytes(gap)
        times += [NEVER] * gap
        del marks[:-kept], times[:-kept]
        machine.last_shift = shift
    back = machine.last_shift - shift + 1
    if back > kept:
        return False
    if (missing := back - len(marks)) > 0:
        marks[:0] = bytes(missing)
        times[:0] = [NEVER] * missing
    before = (marks[-back], times[-back])
    stands = part.now < before[1] if corrects else (mark, part.now) < before
    if before[0] != UNHEARD and stands:
        return False
    marks[-back], times[-back] = mark, part.now
    return True


def _doubt_empty(part: LivePart, name: str, machine: Machine) -> None:
    """An installation that nobody entered would leave the machine unwatched."""
    policy = part.rules.policy
    if not machine.doubted and part.now - machine.changed_at >= policy.seconds(
        policy.plant.silent_after
    ):
        machine.doubted = True
        since = part.rules.calendar.spell(machine.changed_at)
        part.report_discrepancy(
            "signals_from_empty_machine",
            f"{name} still reports on {part.name}, but the books show it empty since {since}: "
            "enter the installation, or it raises no alerts.",
            name,
        )


def _assume_running(part: LivePart, name: str, machine: Machine) -> None:
    """A machine that reports holds a part, even if nobody recorded its installation."""
    machine.running, machine.started_at = True, part.now
    part.state.running += 1
    alerts.update_ok(part, machine, part.shift)
    alerts.watch_for_silence(part, name, machine, part.shift)
    alerts.judge_wear(part, name, machine)
