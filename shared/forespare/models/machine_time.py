"""The shifts that a machine has run: those of its calendar, less the time that it was stopped."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable

from forespare.models.standing_events import Fact
from forespare.plant.calendar import Calendar
from forespare.plant.policy import Policy


class MachineClock:
    """Numbers one machine's running shifts. Only differences mean anything."""

    def __init__(self, calendar: Calendar) -> None:
        self.calendar = calendar
        self._switches: list[float] = []
        """A stop, a start, a stop and so on."""
        self._lost: list[float] = []
        """The worked seconds for which it had stood still by each of them."""

    def switch(self, instant: float, *, stops: bool) -> None:
        """Note a stop or a start, in order of time. A repeated one changes nothing."""
        if stops != self.is_stopped(instant):
            self._lost.append(self._lost_by(instant))
            self._switches.append(instant)

    def is_stopped(self, instant: float) -> bool:
        return bisect_right(self._switches, instant) % 2 == 1

    def upcoming(self, instant: float) -> int:
        """The shift that is under way, or else the next: that of an installation or a signal."""
        if lost := self._lost_by(instant):
            return self.calendar.shift_of(self.calendar.worked(instant) - lost)
        return self.calendar.upcoming(instant)

    def shift_at(self, instant: float) -> int:
        """The latest shift that has begun: that of a finding or a removal."""
        if lost := self._lost_by(instant):
            return self.calendar.shift_of(self.calendar.worked(instant) - lost - 0.01)
        return self.calendar.shift_at(instant)

    def shifts_between(self, start: float, end: float) -> float:
        first, last = (self.calendar.worked(at) - self._lost_by(at) for at in (start, end))
        return self.calendar.in_shifts(last - first)

    def _lost_by(self, instant: float) -> float:
        passed = bisect_right(self._switches, instant)
        if passed % 2 == 0:
            return self._lost[passed - 1] if passed else 0.0
        stopped_at = self.calendar.worked(self._switches[passed - 1])
        return self._lost[passed - 1] + self.calendar.worked(instant) - stopped_at


def machine_clocks(
    policy: Policy, machines: Iterable[str], facts: Iterable[Fact]
) -> dict[str, MachineClock]:
    """Give each machine its clock. The facts come in order of time."""
    switches = defaultdict(list)
    for instant, kind, data in facts:
        if kind in ("machine.stopped", "machine.started"):
            switches[data.machine].append((instant, kind == "machine.stopped"))
    site, clocks = policy.plant, {}
    for name in machines:
        clocks[name] = MachineClock(site.working(site.calendar_name(name) or policy.part.calendar))
        for instant, stops in switches[name]:
            clocks[name].switch(instant, stops=stops)
    return clocks
