"""Simulated machines: parts that wear out, and tools that turn defective unseen."""

from dataclasses import dataclass

import numpy as np

from forespare.demo_plant.shifts import worked_number
from forespare.demo_plant.storeroom import Storeroom
from forespare.models.lifetimes.distributions import life_pmf
from forespare.models.posterior import alarm_chances, wear_limit_shifts
from forespare.models.retirement.problem import problem_of
from forespare.plant.durations import Span

_PURPOSE = "a simulated plant"


@dataclass(slots=True)
class InstalledPart:
    """A part in a machine, with shifts `left`, this one included. A tool makes a step a shift."""

    serial: str
    left: int
    defective_when_left: int


class Machines:
    """All the machines that run one part."""

    def __init__(self, storeroom: Storeroom, random: np.random.Generator) -> None:
        self._storeroom, self._random = storeroom, random
        self._policy, self._report = storeroom.policy, storeroom.report
        policy, part = self._policy, self._policy.part
        self.running: dict[str, InstalledPart | None] = {
            f"M{number}": None for number in range(1, (part.machines or 0) + 1)
        }
        site = policy.plant
        self._calendars = {
            name: site.working(site.calendar_name(name) or part.calendar) for name in self.running
        }
        self.at_work: dict[str, int] = {}
        """The machines that work this shift, each with the shift's number in its calendar."""
        self.inspections = self.early_removals = self.failures = self.shortage_shifts = 0
        self._alarms = alarm_chances(policy, _PURPOSE) if part.predictor else None
        if part.tool:
            problem = problem_of(part.tool)
            self._lives, self._defective_lives = problem.onset.cumsum(), problem.life.cumsum()
        else:
            unit = policy.lifetime_unit_shifts(_PURPOSE)
            self._lives = life_pmf(policy.need("lifetime", _PURPOSE), unit).cumsum()

    def begin_shift(self, shift: int) -> None:
        numbers = {
            each: worked_number(self._policy, each, shift) for each in {*self._calendars.values()}
        }
        self.at_work = {
            name: number
            for name, calendar in self._calendars.items()
            if (number := numbers[calendar]) is not None
        }

    def commission(self) -> None:
        for name in self.running:
            self._install(name, self._storeroom.new_unit(), 0.0, from_stock=False)

    def predict(self) -> None:
        held = self._policy.held_shifts
        for name, unit in self._working():
            if unit and self._alarms and (self.at_work[name] - 1) % held == 0:
                chance = self._alarms[min(unit.left, len(self._alarms)) - 1]
                fails = bool(self._random.random() < chance)
                self._report(0.01, "prediction.made", {"machine": name, "fails": fails})

    def count_hours(self) -> None:
        hours = self._policy.plant.calendar.seconds(Span(1, "shifts")) / 3600
        for name, unit in self._working():
            if unit and not (self._alarms or self._policy.part.tool):
                self._report(0.01, "usage.counted", {"machine": name, "units": hours})

    def refill(self) -> None:
        for name, unit in self._working():
            if unit is None and self._storeroom.shelf:
                self._install(name, self._storeroom.shelf.pop(0), 0.15, from_stock=True)
            elif unit is None:
                self.shortage_shifts += 1

    def act_on(self, kind: str, name: str) -> None:
        unit = self.running.get(name)
        if unit is None:
            return
        if kind in ("replace", "retire"):
            self._remove(name, unit, "preventive", 0.25)
        elif kind == "inspect":
            self.inspections += 1
            flaw = "defective" if self._policy.part.tool else "worn"
            result = flaw if unit.left <= unit.defective_when_left else "ok"
            self._report(0.2, "part.inspected", {"machine": name, "result": result})
            if result == "worn":
                self._remove(name, unit, "worn", 0.25)

    def run(self) -> None:
        tool = self._policy.part.tool
        for name, unit in self._working():
            if unit is None:
                continue
            unit.left -= 1
            if unit.left == 0:
                self._remove(name, unit, "failed", 0.95)
            elif tool:
                self._report(0.9, "usage.counted", {"machine": name, "units": tool.step})

    def begin_life(self, name: str, serial: str) -> None:
        life = self._draw(self._lives)
        if self._policy.part.tool:
            defective = self._draw(self._defective_lives)
            self.running[name] = InstalledPart(serial, life + defective, defective)
        else:
            self.running[name] = InstalledPart(serial, life, wear_limit_shifts(self._policy))

    def _working(self) -> list[tuple[str, InstalledPart | None]]:
        return [(name, self.running[name]) for name in self.at_work]

    def _install(self, name: str, serial: str, when: float, *, from_stock: bool) -> None:
        self.begin_life(name, serial)
        data = {"machine": name, "serial": serial, "from_stock": from_stock}
        self._report(when, "part.installed", data)

    def _remove(self, name: str, unit: InstalledPart, reason: str, when: float) -> None:
        self.running[name] = None
        self.failures += reason == "failed"
        self.early_removals += reason != "failed"
        self._storeroom.take_back(unit.serial)
        self._report(when, "part.removed", {"machine": name, "reason": reason})

    def _draw(self, cumulative: np.ndarray) -> int:
        return int(np.searchsorted(cumulative, self._random.random() * cumulative[-1], "right"))
