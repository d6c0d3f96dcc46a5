"""A simulated plant whose parts wear out and whose machines report sensors, or scores."""

import math
import random
from dataclasses import replace

from forespare import load_plant, make_event
from forespare.core.replay import Replay
from forespare.events.parsing import parse_event
from forespare.models.backtest.history import recorded_lives
from tests.support.live import write_plant

LEARNED = 'inspection = { rule = "learned", wear_limit = "3 shifts" }'

COSTS = """
costs = { inspection = 25, installation = 25, predictive_removal = 75, reactive_removal = 300 }
"""


def three_sensors(wear, quirk, noise):
    """Heat rises with wear, from a level of the part's own; pressure falls; the others are idle."""
    return {
        "heat": 60 + 2 * quirk + 12 * wear + noise(0, 1),
        "pressure": 0.004 - 0.001 * wear + noise(0, 0.00012),
        "hum": noise(5e6, 1e5),
        "setpoint": 100,
    }


def one_model(wear, quirk, noise):
    """A data team's model, which gives a chance and a remaining life."""
    log_odds = 7 * wear - 4 + quirk / 2 + noise(0, 1)
    return {
        "prediction.probability": 1 / (1 + math.exp(-log_odds)),
        "prediction.remaining_life": f"{-5 * math.log(wear) + noise(0, 4):.1f} days",
    }


class SensorPlant:
    """Parts live for a Weibull time, and their wear shows in the last tens of shifts.

    Signals come at the start of every `every`th shift; a name that starts with "prediction." is
    a field of a prediction. `crew` is given the plant and each shift's events, and answers with
    the machines to look at or, under action = "replace", to give a new part.
    """

    def __init__(
        self,
        policy,
        machines=6,
        *,
        seed=1,
        scale=70,
        shape=3,
        lead=10,
        signals=three_sensors,
        every=1,
        lost=0.0,
        readings_a_shift=1,
    ):
        self.policy, self.shift, self.events = policy, 0, []
        self.inspections = self.in_time = self.failures = 0
        self._seed, self._signals, self._every, self._lost = seed, signals, every, lost
        self._lifetime, self._lead = (scale, shape), lead
        self._minutes = range(5, 5 + readings_a_shift)
        self._names = [f"M{number}" for number in range(1, machines + 1)]
        self._draws = {name: random.Random(f"{seed} {name}") for name in self._names}
        self._noise = random.Random(seed)
        self.left, self._quirks = {}, {}

    def run(self, shifts, crew=lambda plant, events: ()):
        inspection = self.policy.part.inspection
        wear_limit = 0 if inspection.replaces_unseen else self.policy.shifts(inspection.wear_limit)
        told = len(self.events)
        for _ in range(shifts):
            self.shift += 1
            for name in self._names:
                self._start_shift(name)
            alerted, told = crew(self, self.events[told:]), len(self.events)
            for name in self._names:
                self._end_shift(name, name in alerted, wear_limit)
        crew(self, self.events[told:])
        return self

    @property
    def cost(self):
        return 25 * self.inspections + 100 * self.in_time + 325 * self.failures

    def _start_shift(self, name):
        if name not in self.left:
            draw = self._draws[name]
            self.left[name] = max(2, round(draw.weibullvariate(*self._lifetime)))
            self._quirks[name] = draw.gauss(0, 1)
            self._say("part.installed", 1, name, from_stock=False)
        for minute in () if self.shift % self._every else self._minutes:
            self._report(name, minute)

    def _report(self, name, minute):
        wear = math.exp(-self.left[name] / self._lead)
        values = self._signals(wear, self._quirks[name], self._noise.gauss)
        fields = {}
        for signal, value in values.items():
            if self._lost and self._noise.random() < self._lost:
                continue
            if signal.startswith("prediction."):
                fields[signal.removeprefix("prediction.")] = value
            else:
                self._say("sensor.read", minute, name, sensor=signal, value=value)
        if fields:
            self._say("prediction.made", minute, name, **fields)

    def _end_shift(self, name, is_alerted, wear_limit):
        reason = "failed" if self.left[name] == 1 else None
        if is_alerted and not wear_limit:
            reason = "preventive"
        elif is_alerted:
            self.inspections += 1
            reason = "worn" if self.left[name] <= wear_limit else None
            self._say("part.inspected", 60, name, result=reason or "ok")
        self.left[name] -= 1
        if reason:
            self.failures += reason == "failed"
            self.in_time += reason != "failed"
            del self.left[name]
            self._say("part.removed", 90, name, reason=reason, needs_part=False)

    def _say(self, kind, minute, machine, **data):
        time = self.policy.working.start_of(self.shift) + 60 * minute
        data, id = {"machine": machine} | data, str(len(self.events))
        self.events.append(
            make_event(kind, self.policy.name, time, data, source=f"/sim/{self._seed}", id=id)
        )


class LiveCrew:
    """Sends a plant's events through the live core, and acts on its alerts."""

    def __init__(self, plant):
        self.replay, self.alerts, self._seen = Replay(plant), [], 0

    def __call__(self, _, events):
        self.replay.feed(enumerate(events))
        assert not self.replay.rejected
        decisions = self.replay.decisions
        new, self._seen = decisions[self._seen :], len(decisions)
        alerts = [each for each in new if each.kind in ("inspect", "replace")]
        self.alerts += alerts
        return {each.machine for each in alerts}


def plant_with(folder, part, site=""):
    return load_plant(write_plant(folder, f"{site}\n[parts.DIE]\nprice = 400\n{part}{COSTS}"))


def under(plant, settings):
    """The plant with other settings for DIE."""
    return replace(plant, parts={"DIE": plant.policy("DIE").with_settings(settings).part})


def lives_of(policy, events):
    return recorded_lives(policy, map(parse_event, events))
