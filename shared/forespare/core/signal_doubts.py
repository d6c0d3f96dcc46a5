"""Signals that do not fit the books or the settings."""

from functools import lru_cache

from forespare.core import discrepancies
from forespare.core.part import Doubt, LivePart
from forespare.core.slots import label
from forespare.core.state import NEVER, QUIET, Machine
from forespare.events.near_misses import KnownNames
from forespare.events.types import Reading
from forespare.models.signals import signal_label

_GAPS_THAT_MAKE_A_RHYTHM = 6
_MISSED_SHARE = 0.2
_FALLS_THAT_MAKE_A_COUNTDOWN = 12
_FAR_ABOVE_A_CHANCE = 5
_MUCH_OF_A_MODEL = 0.2
RHYTHM, SCORES = "rhythm", "scores"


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


def is_sensor_to_report(part: LivePart, sensor: str) -> bool:
    """Whether a sensor without a limit looks like a misspelling that has not been reported."""
    meant = _meant_sensor(sensor, tuple(part.rules.policy.part.sensors))
    return meant is not None and not discrepancies.is_reported(part, f"sensor {sensor}")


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
    is_harmed = rule.minds_gaps and (rule.goes_by_predictions or rule.counts_ok)
    if machine.gaps < _GAPS_THAT_MAKE_A_RHYTHM or not is_harmed:
        return
    expected = "each shift" if rule.held_shifts == 1 else f"every {rule.held_shifts} shifts"
    sentence = (
        f"The settings of {part.name} expect a prediction {expected}, but {label(name)} "
        f"regularly goes without: lately for {missed} of {since_last} shifts. Those count as no "
        "alarm, so alerts come late or never. Set predictor.every, or the plant's calendar."
    )
    doubt = Doubt("rhythm", sentence, {"missed": missed, "of": since_last}, name, about_stock=False)
    discrepancies.report_once(part, RHYTHM, doubt)


def high_score(part: LivePart, name: str, machine: Machine, score: float) -> None:
    """Question an alarm whose score is above 1, if it looks like a remaining life.

    That is so if it is far above a threshold meant for chances and the machine has had no quiet
    shift lately, or if such scores keep counting down.
    """
    last, falls = machine.countdown or (score, 0)
    falls = falls + (score < last) if score <= last else 0
    machine.countdown, threshold = (score, falls), part.rules.policy.part.score_threshold
    if not part.rules.inspection.minds_gaps:  # a model learns which way a score points
        return
    if threshold <= 1 and score > _FAR_ABOVE_A_CHANCE and QUIET not in machine.marks:
        sign = f"a score of {score:g}"
    elif falls >= _FALLS_THAT_MAKE_A_COUNTDOWN:
        sign = f"scores that keep falling, now to {score:g}"
    else:
        return
    sentence = (
        f"{label(name)} reports {sign} for {part.name}, and any score from {threshold:g} up is an "
        "alarm. If it is a remaining life, it is read backwards: send it as remaining_life, such "
        f'as "{score:.0f} days". If it is a risk, check predictor.threshold.'
    )
    numbers = {"score": score, "threshold": threshold}
    doubt = Doubt("score_like_remaining_life", sentence, numbers, name, about_stock=False)
    discrepancies.report_once(part, SCORES, doubt)


def are_scores_in_doubt(part: LivePart) -> bool:
    decision = part.discrepancies.read(SCORES).decision
    return decision is not None and part.discrepancies.read(decision).is_open


def missing_signals(part: LivePart, name: str, machine: Machine) -> None:
    """Report a machine that lacks signals which the learned model leans on, until they are back."""
    averages, learner = machine.averages, part.rules.learner
    assert averages
    assert learner
    overdue = learner.overdue(averages)
    share = sum(each.share for each in overdue)
    if share < _MUCH_OF_A_MODEL and averages.doubt:
        discrepancies.end(part, averages.doubt, "Its signals have come.")
        averages.doubt = None
    elif share >= _MUCH_OF_A_MODEL and not averages.doubt and machine.running:
        names = [each.name for each in sorted(overdue, key=lambda each: -each.share)]
        sentence = (
            f"{label(name)} does not report {', '.join(map(signal_label, names[:5]))}, on which "
            f"{min(share, 1):.0%} of the learned risk of {part.name} rests. Its risk is worked "
            "out from the rest, and is less sure."
        )
        doubt = Doubt("missing_signals", sentence, {"missing": names}, name, about_stock=False)
        averages.doubt = discrepancies.report(part, doubt)


def forget_averages(part: LivePart, machine: Machine) -> None:
    if machine.averages and machine.averages.doubt:
        discrepancies.end(part, machine.averages.doubt, "The settings have changed.")
    machine.averages = None


@lru_cache(maxsize=4096)
def _meant_sensor(sensor: str, known: tuple[str, ...]) -> str | None:
    return next(iter(KnownNames(known).near(sensor)), None)
