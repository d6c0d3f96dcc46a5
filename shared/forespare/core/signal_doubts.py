"""Signals that do not fit the books or the settings."""

from functools import lru_cache

from forespare.core import discrepancies
from forespare.core.part import Doubt, LivePart
from forespare.core.slots import label
from forespare.core.state import NEVER, Machine
from forespare.events.near_misses import KnownNames
from forespare.events.types import Reading

_GAPS_THAT_MAKE_A_RHYTHM = 6
_MISSED_SHARE = 0.2
RHYTHM = "rhythm"


def unexpected(part: LivePart, name: str, machine: Machine) -> None:
    """Report a machine that is at work while booked as empty or stopped, as it goes unwatched."""
    policy = part.rules.policy
    since = machine.started_at if machine.running else machine.changed_at
    if machine.doubt or machine.positions or since == NEVER:
        return
    if part.now < since + policy.delay(policy.plant.silent_after):
        return
    problem, state, remedy = "signals_from_empty_machine", "empty", "installation"
    if machine.running:
        problem, state, remedy = "use_of_stopped_machine", "stopped", "start"
    sentence = (
        f"{label(name)} still reports on {part.name}, but the books show it {state} since "
        f"{part.rules.calendar.spell(since)}: enter the {remedy}, or it raises no alerts."
    )
    machine.doubt = discrepancies.report(
        part, Doubt(problem, sentence, {}, name, about_stock=False)
    )


def unknown_sensor(part: LivePart, reading: Reading) -> None:
    sensor = reading.sensor
    if meant := _meant_sensor(sensor, tuple(part.rules.policy.part.sensors)):
        sentence = (
            f"{reading.machine} reports the sensor '{sensor}', which has no limit for {part.name} "
            f"and so raises no alerts. Did you mean '{meant}'?"
        )
        numbers = {"sensor": sensor, "meant": meant}
        doubt = Doubt("unknown_sensor", sentence, numbers, reading.machine, about_stock=False)
        discrepancies.report_once(part, f"sensor {sensor}", doubt)


def gap(part: LivePart, name: str, machine: Machine, shifts: int) -> None:
    """Note a prediction that came `shifts` after the last, and report gaps that keep coming."""
    rule = part.rules.inspection
    missed, since_last = shifts - rule.held_shifts, machine.last_shift - machine.gap_at
    machine.gaps = machine.gaps + 1 if missed >= _MISSED_SHARE * since_last else 1
    machine.gap_at = machine.last_shift
    if machine.gaps < _GAPS_THAT_MAKE_A_RHYTHM or not (rule.goes_by_predictions or rule.counts_ok):
        return
    expected = "each shift" if rule.held_shifts == 1 else f"every {rule.held_shifts} shifts"
    sentence = (
        f"The settings of {part.name} expect a prediction {expected}, but {label(name)} "
        f"regularly goes without: lately for {missed} of {since_last} shifts. Those count as no "
        "alarm, so alerts come late or never. Set predictor.every, or the plant's calendar."
    )
    doubt = Doubt("rhythm", sentence, {"missed": missed, "of": since_last}, name, about_stock=False)
    discrepancies.report_once(part, RHYTHM, doubt)


@lru_cache(maxsize=4096)
def _meant_sensor(sensor: str, known: tuple[str, ...]) -> str | None:
    return next(iter(KnownNames(known).near(sensor)), None)
