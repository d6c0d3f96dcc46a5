"""From installations, findings and removals to the life of each unit."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from forespare.events.types import Event, Finding, Installation, Removal
from forespare.models.arrays import Floats, Integers
from forespare.models.machine_log import (
    ALARM,
    READ_ALARM,
    READ_QUIET,
    MachineLog,
    Reports,
    WholeSignals,
    digest,
)
from forespare.models.machine_time import machine_clocks
from forespare.models.standing_events import Place, standing
from forespare.plant.durations import Span
from forespare.plant.policy import Policy

_DOUBTS = {
    "unknown": "Removals with no installation on record, left out as their age is unknown",
    "displaced": "Parts replaced with no removal on record, counted up to their last sign of life",
    "strangers": "Machines with signals but no installation under that name, left out",
    "no_rate": "Used parts with an age in units, left out as no usage count turns that into shifts",
}


@dataclass(slots=True)
class Stay:
    """A unit's time in one place. Its age in a running shift is that shift's number less `born`."""

    place: Place
    start: float
    end: float
    born: int


@dataclass(slots=True)
class Life:
    """A unit that moves between machines under its serial number has one life."""

    serial: str | None
    is_new: bool
    units_before: float = 0.0
    """What a used part had made when it first went in."""
    stays: list[Stay] = field(default_factory=list)
    findings: list[tuple[float, str]] = field(default_factory=list)
    removal: Removal | None = None
    is_lost: bool = False
    """Its successor went in with no word of its removal."""

    @property
    def reason(self) -> str | None:
        return self.removal.reason if self.removal else None


@dataclass(frozen=True, slots=True, eq=False)
class StaySignals:
    """The values heard in one stay, in order of time. `signals` index `names`."""

    names: tuple[str, ...]
    ages: Integers
    shifts: Integers
    """By the machine's calendar, which goes on while it is stopped."""
    events: Integers
    """The values of one event share a number."""
    signals: Integers
    values: Floats


class RecordedUnits:
    """Every life whose start is on record. `notes` says what had to be left out."""

    def __init__(self, log: MachineLog) -> None:
        self.lives: list[Life] = []
        self._log, self._policy = log, log.policy
        self._running: dict[str, dict[str | None, Life]] = defaultdict(dict)
        self._by_serial: dict[str, Life] = {}
        self._doubts: Counter[str] = Counter()
        filled = {(d.machine, d.position) for _, kind, d in log.facts if kind == "part.installed"}
        self._heard, self._used = (_by_place(each, filled) for each in (log.predictions, log.usage))
        names = {name for name, _ in filled}
        self.places = filled | {
            each for each in (*log.predictions, *log.usage) if each[0] not in names
        }
        self._names = tuple(log.whole.names if log.whole else ())
        self._whole: dict[Place, Floats] = {}
        self._whole_places: dict[Place, list[Place]] = defaultdict(list)
        for place in log.whole.places if log.whole else ():
            self._whole_places[place if place in filled else (place[0], None)].append(place)
        if strangers := {machine for machine, _ in self._whole_places} - names:
            self._doubts["strangers"] = len(strangers)
        self._clocks = machine_clocks(self._policy, names, log.facts)
        for instant, kind, data in log.facts:
            if kind == "part.installed":
                self._install(instant, data)
            elif kind == "part.removed":
                self._remove(instant, data)
            elif kind == "part.inspected":
                self._inspect(instant, data)
            elif kind == "repair.finished" and self._shelved(data.serial):
                del self._by_serial[data.serial]
        self._age_used_parts()

    @property
    def notes(self) -> list[str]:
        return [f"{_DOUBTS[kind]}: {count:,}." for kind, count in self._doubts.items()]

    @property
    def first_signal(self) -> float:
        """When the earliest signal came, if the log kept them; minus infinity without any."""
        places = self._log.whole.places.values() if self._log.whole else ()
        return min((min(rows[::4]) for rows in places), default=-np.inf)

    @staticmethod
    def ended_worn(life: Life) -> bool:
        """Whether it came out worn, or was found so on the bench."""
        on_bench = [result for at, result in life.findings if at >= life.stays[-1].end]
        return life.reason == "worn" or (life.reason != "failed" and on_bench[-1:] == ["worn"])

    def units_made(self, life: Life, until: float = np.inf) -> float:
        """Count what it has made on record."""
        total = 0.0
        for stay in life.stays:
            times, units = self._used[stay.place]
            first, last = np.searchsorted(times, [stay.start, min(stay.end, until)], "right")
            total += float(units[first:last].sum())
        return total

    def units_per_shift(self) -> float | None:
        counted = [life for life in self.lives if life.stays[0].start >= self._log.usage_from]
        shifts = sum(
            self._clocks[stay.place[0]].shifts_between(stay.start, stay.end)
            for life in counted
            for stay in life.stays
        )
        units = sum(map(self.units_made, counted))
        return units / shifts if units and shifts else None

    def first_age(self, stay: Stay) -> int:
        return self._clocks[stay.place[0]].upcoming(stay.start) - stay.born

    def age_in(self, stay: Stay, instant: float) -> int:
        """The unit's age at an instant, or at the nearer end of its stay."""
        shift = self._clocks[stay.place[0]].shift_at(min(instant, stay.end))
        return max(shift - stay.born, self.first_age(stay))

    def age(self, life: Life, instant: float) -> int:
        stay = next((each for each in life.stays[::-1] if each.start <= instant), life.stays[0])
        return self.age_in(stay, instant)

    def marks(self, life: Life, stay: Stay, since: float = -np.inf) -> dict[int, bool]:
        """By age. A later prediction corrects its shift's; any reading past a limit is an alarm."""
        marks: dict[int, bool] = {}
        (times, values), clock = self._heard[stay.place], self._clocks[stay.place[0]]
        end, last = self._heard_until(life, stay)
        within = slice(*np.searchsorted(times, [max(stay.start, since), end]))
        for instant, mark in zip(times[within].tolist(), values[within].tolist(), strict=True):
            age = clock.upcoming(instant) - stay.born
            if age <= last and not clock.is_stopped(instant):
                stands = mark == READ_QUIET and marks.get(age, False)
                marks[age] = stands or mark in (ALARM, READ_ALARM)
        return marks

    def signals(self, life: Life, stay: Stay) -> StaySignals | None:
        """Every value that was heard of it while its machine ran, if the log kept them."""
        (machine, position), whole = stay.place, self._log.whole
        if whole is None:
            return None
        if stay.place not in self._whole:
            own = self._whole_places[stay.place]
            shared = {(machine, None)} & whole.places.keys() if position is not None else set()
            self._whole[stay.place] = whole.of({*own, *shared})
        rows, clock = self._whole[stay.place], self._clocks[machine]
        end, last = self._heard_until(life, stay)
        rows = rows[slice(*np.searchsorted(rows[:, 0], [stay.start, end]))]
        instants, which = np.unique(rows[:, 0], return_inverse=True)
        dated = [
            (clock.upcoming(at) - stay.born, clock.calendar.upcoming(at), clock.is_stopped(at))
            for at in instants.tolist()
        ]
        ages, shifts, is_stopped = np.array(dated, np.int64).reshape(-1, 3)[which].T
        kept = (ages <= last) & (is_stopped == 0)
        _, events, names, values = rows[kept].T
        numbers = (events.astype(np.int64), names.astype(np.int32))
        return StaySignals(self._names, ages[kept], shifts[kept], *numbers, values.copy())

    def _heard_until(self, life: Life, stay: Stay) -> tuple[float, float]:
        """The instant before which, and the age up to which, signals are about this stay."""
        has_ended = stay is not life.stays[-1] or life.removal or life.is_lost
        return (stay.end, self.age_in(stay, stay.end)) if has_ended else (np.inf, np.inf)

    def _shelved(self, serial: str | None) -> Life | None:
        life = self._by_serial.get(serial or "")
        return life if life and life.removal else None

    def _install(self, instant: float, given: Installation) -> None:
        running, clock = self._running[given.machine], self._clocks[given.machine]
        if displaced := running.pop(given.position, None):
            self._doubts["displaced"] += 1
            displaced.stays[-1].end, displaced.is_lost = instant, True
        life = self._shelved(given.serial)
        if life and given.age is None:
            age, life.removal = self.age(life, life.stays[-1].end), None
        else:
            stated = given.age if isinstance(given.age, Span) else Span(given.age or 0, "shifts")
            units = stated.amount if stated.is_usage else 0.0
            age = 0 if stated.is_usage else round(clock.calendar.shifts(stated))
            life = Life(given.serial, is_new=not (age or units), units_before=units)
            self.lives.append(life)
        place, born = (given.machine, given.position), clock.upcoming(instant) - age
        life.stays.append(Stay(place, instant, self._log.until, born))
        running[given.position] = life
        if given.serial:
            self._by_serial[given.serial] = life

    def _remove(self, instant: float, removal: Removal) -> None:
        life = self._running[removal.machine].pop(removal.position, None)
        if life is None:
            self._doubts["unknown"] += 1
            return
        self._by_serial.pop(life.serial or "", None)
        life.stays[-1].end, life.removal = instant, removal
        life.serial = removal.serial or life.serial
        is_renewed = removal.to == "repair" or (removal.to is None and self._policy.part.repair)
        if life.serial and removal.reason in ("preventive", "other") and not is_renewed:
            self._by_serial[life.serial] = life

    def _inspect(self, instant: float, finding: Finding) -> None:
        """A finding follows its serial. Without that or a position, it is for the whole machine."""
        running = self._running[finding.machine or ""]
        if life := self._by_serial.get(finding.serial or ""):
            found = [life]
        elif finding.position is None and None not in running:
            found = list(running.values())
        else:
            life = running.get(finding.position) or running.get(None)
            found = [life] if life else []
        for life in found:
            life.findings.append((instant, finding.result))
            if life.removal and finding.leaves_stock:
                del self._by_serial[finding.serial or ""]

    def _age_used_parts(self) -> None:
        """Turn an age in units into shifts, at the rate at which the machines make them."""
        used = [life for life in self.lives if life.units_before]
        if used and (rate := self.units_per_shift()):
            for life in used:
                for stay in life.stays:
                    stay.born -= round(min(life.units_before / rate, 1e6))
        elif used:
            self._doubts["no_rate"] = len(used)
            self.lives = [life for life in self.lives if not life.units_before]


def recorded_units(
    policy: Policy,
    events: Iterable[Event],
    resolve: Callable[[str], str] = str,
    *,
    whole: bool = False,
) -> RecordedUnits:
    """Find a part's lives in events of any order. `resolve` gives the part that a number means."""
    own = (
        event if event.subject == policy.name else event.model_copy(update={"subject": policy.name})
        for event in events
        if resolve(event.subject) == policy.name
    )
    log = MachineLog(policy, whole=WholeSignals() if whole else None)
    for entry in standing(own, lambda event: digest(policy, event, event.time.timestamp())):
        log.add(entry)
    log.settle()
    return RecordedUnits(log)


def _by_place(
    reports: dict[Place, Reports], filled: set[Place]
) -> dict[Place, tuple[Floats, Floats]]:
    """Give each place its own signals and its machine's.

    Where the part went in with no position, one on a signal only says where the sensor is.
    """
    own: dict[Place, list[Reports]] = defaultdict(list)
    for place, each in reports.items():
        own[place if place in filled else (place[0], None)].append(each)
    found = {}
    for machine, position in filled:
        shared = reports.get((machine, None)) if position is not None else None
        found[machine, position] = Reports.in_order(filter(None, [shared, *own[machine, position]]))
    return found
