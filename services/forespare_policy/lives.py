"""From installations, findings and removals to the life of each unit."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from forespare.events.types import Installation, Removal
from forespare.models.learning.possible_lives import ObservedPart
from forespare.models.posterior import wear_limit_shifts
from forespare.plant import Policy
from forespare.plant.durations import Span
from forespare_policy.part_log import ALARM, READ_ALARM, READ_QUIET, PartLog

_DOUBTS = {
    "unknown": "Removals with no installation on record, left out as their age is unknown",
    "displaced": "Parts replaced with no removal on record, counted up to their last sign of life",
}


@dataclass(slots=True)
class Stay:
    """A unit's time in one machine. Its age in a shift is that shift's number less `born`."""

    machine: str
    start: float
    end: float
    born: int


@dataclass(slots=True)
class Life:
    """A unit that moves between machines under its serial number has one life."""

    serial: str | None
    is_new: bool
    stays: list[Stay] = field(default_factory=list)
    findings: list[tuple[float, str]] = field(default_factory=list)
    removal: Removal | None = None
    is_lost: bool = False
    """Its successor went in with no word of its removal."""

    @property
    def reason(self) -> str | None:
        return self.removal.reason if self.removal else None


class UnitLives:
    """Every life whose start is on record. `notes` says what had to be left out."""

    def __init__(self, log: PartLog, policy: Policy) -> None:
        self.lives: list[Life] = []
        self._log, self._policy, self._calendar = log, policy, policy.plant.calendar
        self._running: dict[str, Life] = {}
        self._shelved: dict[str, Life] = {}
        self._doubts: Counter[str] = Counter()
        self._heard = {name: each.in_order() for name, each in log.predictions.items()}
        self._used = {name: each.in_order() for name, each in log.usage.items()}
        self.machines = set(log.predictions) | set(log.usage)
        for instant, kind, data in log.facts:
            if kind == "part.installed":
                self._install(instant, data)
            elif kind == "part.removed":
                self._remove(instant, data)
            elif kind == "part.inspected" and data.machine in self._running:
                self._running[data.machine].findings.append((instant, data.result))
            elif kind == "repair.finished":
                self._shelved.pop(data.serial, None)

    @property
    def notes(self) -> list[str]:
        return [f"{_DOUBTS[kind]}: {count:,}." for kind, count in self._doubts.items()]

    def watched(self, since: float) -> list[ObservedPart]:
        """The lives as far as they fall after `since`."""
        wear_limit = wear_limit_shifts(self._policy)
        current = (life for life in self.lives if life.stays[-1].end >= since)
        return [self._watched(life, since, wear_limit) for life in current]

    def units_made(self, life: Life, until: float = np.inf) -> float:
        total = 0.0
        for stay in life.stays:
            if stay.machine in self._used:
                times, units = self._used[stay.machine]
                first, last = np.searchsorted(times, [stay.start, min(stay.end, until)], "right")
                total += float(units[first:last].sum())
        return total

    def units_per_shift(self) -> float | None:
        counted = [life for life in self.lives if life.stays[0].start >= self._log.usage_from]
        seconds = sum(stay.end - stay.start for life in counted for stay in life.stays)
        units = sum(map(self.units_made, counted))
        return units / seconds * self._calendar.shift_seconds if units and seconds else None

    def _install(self, instant: float, given: Installation) -> None:
        self.machines.add(given.machine)
        if displaced := self._running.pop(given.machine, None):
            self._doubts["displaced"] += 1
            displaced.stays[-1].end, displaced.is_lost = instant, True
        life = self._shelved.pop(given.serial or "", None)
        if life and given.age is None:
            age, life.removal = self._age(life, life.stays[-1].end), None
        else:
            stated = given.age if isinstance(given.age, Span) else Span(given.age or 0, "shifts")
            age = round(self._policy.shifts(stated))
            life = Life(given.serial, is_new=not age)
            self.lives.append(life)
        born = self._calendar.shift_at(instant) - age
        life.stays.append(Stay(given.machine, instant, self._log.until, born))
        self._running[given.machine] = life

    def _remove(self, instant: float, removal: Removal) -> None:
        life = self._running.pop(removal.machine, None)
        if life is None:
            self._doubts["unknown"] += 1
            return
        life.stays[-1].end, life.removal = instant, removal
        is_renewed = removal.to == "repair" or (removal.to is None and self._policy.part.repair)
        if life.serial and removal.reason in ("preventive", "other") and not is_renewed:
            self._shelved[life.serial] = life

    def _age(self, life: Life, instant: float) -> int:
        stay = next((each for each in life.stays[::-1] if each.start <= instant), None)
        if stay is None:
            return self._age(life, life.stays[0].start)
        return self._calendar.shift_at(min(instant, stay.end)) - stay.born

    def _watched(self, life: Life, since: float, wear_limit: int) -> ObservedPart:
        entry, marks = self._age(life, since), self._marks(life, since)
        found = [(self._age(life, at), result) for at, result in life.findings if at >= since]
        last = self._age(life, life.stays[-1].end)
        # A machine that has fallen silent may well have lost its part.
        if life.is_lost or (life.removal is None and marks):
            last = max([entry, *marks, *(age for age, _ in found)])
        if life.reason == "worn":
            found.append((last, "worn"))
        shortest, longest = _bounds(last, found, wear_limit, failed=life.reason == "failed")
        ages = sorted(marks)
        alarms = np.array([marks[age] for age in ages], bool)
        cause = life.removal.cause if life.removal and longest else None
        return ObservedPart(entry, shortest, longest, cause, np.array(ages, np.int64), alarms)

    def _marks(self, life: Life, since: float) -> dict[int, bool]:
        """By age. A later prediction corrects its shift's; any reading past a limit is an alarm."""
        marks: dict[int, bool] = {}
        for stay in life.stays:
            if stay.machine not in self._heard:
                continue
            times, values = self._heard[stay.machine]
            end = stay.end if stay.end < self._log.until or life.removal else np.inf
            within = slice(*np.searchsorted(times, [max(stay.start, since), end]))
            for instant, mark in zip(times[within].tolist(), values[within].tolist(), strict=True):
                age = self._calendar.shift_at(instant) - stay.born
                stands = mark == READ_QUIET and marks.get(age, False)
                marks[age] = stands or mark in (ALARM, READ_ALARM)
        return marks


def _bounds(
    last_age: int, findings: list[tuple[int, str]], wear_limit: int, *, failed: bool
) -> tuple[int, int | None]:
    """The shortest and longest life. A finding that the part went on to disprove is ignored."""
    if failed:
        return last_age + 1, last_age + 1
    ends = [age + max(wear_limit, 1) for age, result in findings if result == "worn"]
    longest = min((end for end in ends if end > last_age), default=None)
    starts = [age + wear_limit + 1 for age, result in findings if result == "ok"]
    possible = (start for start in starts if longest is None or start <= longest)
    return max([last_age + 1, *possible]), longest
