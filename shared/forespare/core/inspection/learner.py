"""From a machine's signals to its wear score, as they come in."""

import math
from bisect import bisect_right
from collections.abc import Iterable
from itertools import pairwise
from typing import Any

from forespare.core import averages as running
from forespare.core.inspection.rule import InspectionRule
from forespare.core.state import NEVER, NO_SHIFT, Averages, Machine, Track
from forespare.models import risk
from forespare.models.signals import LARGEST, PREDICTED
from forespare.plant.risk_model import Curve, RiskModel, SignalTerm, Term

_Lines = tuple[tuple[float, ...], list[tuple[float, float]]]
"""A curve's points, and the intercept and slope before, between and after them."""


class _Signal:
    """A signal's term, laid out for speed."""

    __slots__ = ("curves", "high", "low", "name", "patience", "start", "term")

    def __init__(self, term: SignalTerm) -> None:
        self.term, self.name, self.patience = term, term.name, risk.patience(term.every)
        self.low, self.high, self.start = term.low, term.high, term.start
        curves = (term.fast, term.medium, term.slow, term.change)
        self.curves = tuple(each for curve in curves for each in _lines(curve))

    def effect(self, track: Track) -> float:
        """What its averages add to the wear score."""
        fast, slow = track.fast / track.fast_weight, track.slow / track.slow_weight
        medium = track.medium / track.medium_weight
        change = medium - (track.start / track.start_count if track.start_count else self.start)
        curves: Any = self.curves
        a, b = curves[1][bisect_right(curves[0], fast)]
        c, d = curves[3][bisect_right(curves[2], medium)]
        e, f = curves[5][bisect_right(curves[4], slow)]
        g, h = curves[7][bisect_right(curves[6], change)]
        total: float = a + b * fast + c + d * medium + e + f * slow + g + h * change
        return total


class Learner:
    """Keeps each machine's averages, and with a model its wear score."""

    def __init__(self, rule: InspectionRule, model: RiskModel | None) -> None:
        self._rule, self._model = rule, model
        self.signals = {each.name: _Signal(each) for each in (model.signals if model else ())}
        self._every_signal = list(self.signals.values())
        self._ages, self._by_age = _lines(model.age.curve) if model else ((), [])

    def uses(self, name: str) -> bool:
        """Whether a signal is of use: any may be, until there is a model."""
        return self._model is None or name in self.signals

    def hear(self, machine: Machine, values: Iterable[tuple[str, float]], time: float) -> bool:
        """Count one event's values. Gives whether to look for signals that are missing, or back."""
        averages = machine.averages or self.follow(machine)
        if machine.stopped or time < averages.since:
            return False
        shift, is_changed = self._rule.calendar_of(machine).upcoming(time), False
        for name, value in values:
            signal = self.signals.get(name)
            if signal is None:
                running.add(averages, name, self._clipped(name, value), time, shift)
                continue
            if not signal.low <= value <= signal.high:
                value = self._clipped(name, value)
            if running.add(averages, name, value, time, shift):
                track = averages.tracks[name]
                track.effect, is_changed = signal.effect(track), True
        if not is_changed:
            return False
        if is_new_shift := shift > averages.shift:
            averages.before, averages.shift = averages.shift, shift
            if averages.before == NO_SHIFT:
                averages.begun = shift
        elif averages.before < shift < averages.shift:
            averages.before = shift
        averages.score, averages.spread = self.score(averages, averages.shift)
        return is_new_shift and (averages.spread != 1 or averages.doubt is not None)

    def take_back(self, machine: Machine, values: Iterable[tuple[str, float]], time: float) -> None:
        """Take out a voided event's values. Call `follow` afterwards."""
        if machine.averages:
            shift = self._rule.calendar_of(machine).upcoming(time)
            for name, value in values:
                running.take_back(machine.averages, name, self._clipped(name, value), time, shift)

    def follow(self, machine: Machine) -> Averages:
        """Work out the score again, after a change of the machine's facts or of the model."""
        averages = machine.averages = machine.averages or Averages()
        is_dated = machine.running and machine.changed_at > NEVER
        born = self._rule.first_shift_of(machine) if is_dated else NO_SHIFT
        running.follow_life(averages, machine.changed_at, born)
        heard = {NO_SHIFT}
        for signal in self._every_signal:
            if (track := averages.tracks.get(signal.name)) and track.shift != NO_SHIFT:
                track.effect = signal.effect(track)
                heard.update(shift for time, shift, _, _ in track.recent if time >= averages.since)
        averages.before, averages.shift = [NO_SHIFT, *sorted(heard)][-2:]
        averages.begun = min(heard - {NO_SHIFT}, default=NO_SHIFT)
        if self._model:
            averages.score, averages.spread = self.score(averages, averages.shift)
        return averages

    def score(self, averages: Averages, shift: int) -> tuple[float, float]:
        """The wear score in a shift, and by how much missing terms flatten it."""
        model, tracks, before = self._model, averages.tracks, averages.before
        assert model
        by_age = None
        if averages.born != NO_SHIFT:
            age = shift - averages.born
            base, slope = self._by_age[bisect_right(self._ages, age)]
            added = by_age = base + slope * age
            for signal in self._every_signal:
                track = tracks.get(signal.name)
                if not track or track.shift == NO_SHIFT or before - track.shift >= signal.patience:
                    break
                added += track.effect
            else:
                return model.mean + added, 1.0
        effects = [
            (each.term, tracks[each.name].effect if is_fresh(each, averages) else None)
            for each in self._every_signal
        ]
        return _without_some(model, [(model.age, by_age), *effects])

    def is_corrected(self, machine: Machine) -> bool:
        """Whether the latest prediction followed another in its shift."""
        tracks = machine.averages.tracks if machine.averages else {}
        lasts = (tracks[name].recent[-2:] for name in PREDICTED if name in tracks)
        return any([each[1] for each in last] == [machine.last_shift] * 2 for last in lasts)

    def missing(self, averages: Averages) -> list[SignalTerm]:
        return [each.term for each in self._every_signal if not is_fresh(each, averages)]

    def overdue(self, averages: Averages) -> list[SignalTerm]:
        """The missing signals that the machine has reported long enough without."""
        heard_for = averages.before - averages.begun if averages.before != NO_SHIFT else 0
        return [each for each in self.missing(averages) if heard_for >= 2 * each.every]

    def _clipped(self, name: str, value: float) -> float:
        signal = self.signals.get(name)
        low, high = (signal.low, signal.high) if signal else (-LARGEST, LARGEST)
        return min(max(value, low), high)


def _without_some(
    model: RiskModel, effects: list[tuple[Term, float | None]]
) -> tuple[float, float]:
    added = evidence = precision = share = noise = 0.0
    for term, effect in effects:
        if effect is None:
            share, noise = share + term.share, noise + term.noise
        else:
            trust = risk.trust_in(model, term)
            added, evidence = added + effect, evidence + trust * effect
            precision += trust * term.share
    score, square = risk.without_some(model, added, evidence, precision, (share, noise))
    return score, math.sqrt(square)


def is_fresh(signal: _Signal, averages: Averages) -> bool:
    """Whether it has been heard lately. That goes by the machine's reports, not by the clock."""
    track = averages.tracks.get(signal.name)
    return bool(
        track and track.shift != NO_SHIFT and averages.before - track.shift < signal.patience
    )


def _lines(curve: Curve) -> _Lines:
    lines = [(curve.adds[0], 0.0)]
    for (x0, y0), (x1, y1) in pairwise(zip(curve.at, curve.adds, strict=True)):
        slope = (y1 - y0) / (x1 - x0)
        lines.append((y0 - slope * x0, slope))
    return curve.at, [*lines, (curve.adds[-1], 0.0)]
