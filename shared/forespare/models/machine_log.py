"""A part's facts and signals, put in the order in which things happened."""

from array import array
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from forespare.events.meters import read_meter
from forespare.events.types import Event, PredictionMade, SensorRead, UsageCounted
from forespare.models.arrays import Floats
from forespare.models.signals import PredictionReader
from forespare.models.standing_events import Fact, Place, in_order_once
from forespare.plant.policy import Policy

QUIET, ALARM, READ_QUIET, READ_ALARM = range(4)


class Signal(NamedTuple):
    """A prediction's or reading's mark, a count of use, or a meter's total.

    A reading with no limit is of the kind "readings", and has no mark.
    """

    time: float
    kind: str
    place: Place
    value: float
    whole: Sequence[tuple[str, float]] = ()
    """What it said, by the signal's name."""


def digest(policy: Policy, event: Event, time: float) -> Fact | Signal:
    """Keep what counts of an event. Scores and readings are cut as the settings cut them now."""
    kind, value = "predictions", 0.0
    whole: Sequence[tuple[str, float]] = ()
    if isinstance(event, UsageCounted):
        units = event.data.units
        kind, value = ("totals", event.data.total or 0.0) if units is None else ("usage", units)
    elif isinstance(event, PredictionMade):
        reader = PredictionReader(policy)
        value, whole = ALARM if reader.is_alarm(event.data) else QUIET, reader.values(event.data)
    elif isinstance(event, SensorRead):
        whole = ((event.data.sensor, event.data.value),)
        if (limit := policy.part.sensors.get(event.data.sensor)) is None:
            kind = "readings"
        else:
            value = READ_ALARM if limit.is_passed(event.data.value) else READ_QUIET
    else:
        return Fact.of(event, time)
    return Signal(time, kind, (event.data.machine, event.data.position), value, whole)


class Reports:
    """One place's many predictions or usage counts, kept small."""

    def __init__(self) -> None:
        self._times, self._values = array("d"), array("d")

    def add(self, instant: float, value: float) -> None:
        self._times.append(instant)
        self._values.append(value)

    @staticmethod
    def in_order(several: Iterable["Reports"]) -> tuple[Floats, Floats]:
        """The times and values of several places together."""
        times, values = array("d"), array("d")
        for each in several:
            times += each._times
            values += each._values
        order = np.argsort(times, kind="stable")
        return np.array(times)[order], np.array(values)[order]


class WholeSignals:
    """Every value that the machines have reported, in the order of the log."""

    def __init__(self) -> None:
        self.names: dict[str, int] = {}
        self.places: dict[Place, array[float]] = defaultdict(lambda: array("d"))
        """For each value in turn: its time, its event's number, its name's number, and itself."""
        self._events = 0

    def add(self, signal: Signal) -> None:
        self._events += 1
        for name, value in signal.whole:
            number = self.names.setdefault(name, len(self.names))
            self.places[signal.place].extend((signal.time, self._events, number, value))

    def of(self, places: Iterable[Place]) -> Floats:
        """The values of several places as rows, in order of time and then of the log."""
        rows = np.concatenate([np.empty(0), *(self.places[each] for each in places)]).reshape(-1, 4)
        return rows[np.lexsort((rows[:, 1], rows[:, 0]))]


@dataclass(slots=True)
class MachineLog:
    """What is known of a part up to `until`. Call `settle` after the last `add`."""

    policy: Policy
    until: float = -np.inf
    facts: list[Fact] = field(default_factory=list)
    predictions: dict[Place, Reports] = field(default_factory=lambda: defaultdict(Reports))
    usage: dict[Place, Reports] = field(default_factory=lambda: defaultdict(Reports))
    totals: dict[Place, Reports] = field(default_factory=lambda: defaultdict(Reports))
    usage_from: float = -np.inf
    """Counts before this may not have been read."""
    whole: WholeSignals | None = None
    """Kept only for those who learn from them."""

    def add(self, entry: Fact | Signal) -> None:
        if isinstance(entry, Fact):
            self.facts.append(entry)
        elif entry.kind != "readings":
            getattr(self, entry.kind)[entry.place].add(entry.time, entry.value)
        elif self.whole is None:
            return
        if self.whole and isinstance(entry, Signal):
            self.whole.add(entry)
        self.until = max(self.until, entry.time)

    def settle(self) -> None:
        """Sort the facts, and turn each meter's totals into usage."""
        self.facts = in_order_once(self.facts)
        while self.totals:
            (place, readings), meter = self.totals.popitem(), None
            times, totals = Reports.in_order([readings])
            for instant, total in zip(times.tolist(), totals.tolist(), strict=True):
                units, meter = read_meter(meter, total)
                self.usage[place].add(instant, units)
