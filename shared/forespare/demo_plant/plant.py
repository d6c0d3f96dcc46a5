"""The simulated plant, a shift at a time."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from zlib import crc32

import numpy as np

from forespare.decisions.views import DecisionView
from forespare.demo_plant.machines import Machines
from forespare.demo_plant.shifts import is_worked
from forespare.demo_plant.storeroom import Storeroom
from forespare.events.parsing import make_event
from forespare.events.types import Event, Installation, Removal, StockCount
from forespare.plant import Plant, Policy
from forespare.plant.durations import DAY, Span
from forespare.plant.site import RepairGroup

SOURCE = "/simulated-plant"
_LARGEST_SHELF = 10_000
SCRAP_SHARE = 0.02


class Benches:
    def __init__(
        self, group: RepairGroup, storerooms: Mapping[str, Storeroom], random: np.random.Generator
    ) -> None:
        self._group, self._storerooms, self._random = group, storerooms, random
        self._jobs: list[tuple[float, float, str]] = []

    def work(self, shift: int, queue: Iterable[str]) -> None:
        """Work one shift. `queue` holds the part of each waiting job, the most urgent first."""
        for _, back, part in self._jobs:
            if back <= shift:
                kind = "scrapped" if self._random.random() < SCRAP_SHARE else "finished"
                self._storerooms[part].report(0.1, f"repair.{kind}", {"quantity": 1})
        self._jobs = [job for job in self._jobs if job[1] > shift]
        for part in queue:
            if sum(done > shift for done, _, _ in self._jobs) == self._group.benches:
                break
            policy = self._storerooms[part].policy
            if not is_worked(policy, shift):
                continue
            shape, scale = (
                policy.need(f"repair.{key}", "a simulated shop") for key in ("shape", "scale_days")
            )
            calendar, transport = policy.plant.calendar, policy.seconds(self._group.transport)
            done = shift + calendar.shifts(Span(self._random.gamma(shape, scale), "days"))
            self._jobs.append((done, done + calendar.shifts(Span(transport, "seconds")), part))
            self._storerooms[part].report(0.15, "repair.started", {"quantity": 1})


class SimulatedPlant:
    """Send what `open` gives, then call `work_shift` with the decisions that came back.

    Lives, predictions and demand are drawn from the plant file, with each part's dotted keys in
    `truth` laid over it: the service under test may believe something else. With
    `counts_hours`, machines that send nothing else report their hours, which keeps their part's
    event clock going.
    """

    def __init__(
        self,
        plant: Plant,
        seed: int,
        truth: Mapping[str, Mapping[str, object]] | None = None,
        first_shift: int = 1,
        *,
        counts_hours: bool = False,
    ) -> None:
        self._counts_hours = counts_hours
        self.shift = first_shift
        self.storerooms: dict[str, Storeroom] = {}
        self.machines: dict[str, Machines] = {}
        self._calendar = plant.site.calendar
        self._source = f"{SOURCE}/{seed}/{first_shift}"
        self._reports: list[tuple[float, str, str, dict[str, object]]] = []
        self._sent = 0
        self._put_off: dict[str, DecisionView] = {}
        self._demand: dict[str, tuple[float, np.random.Generator]] = {}
        for name in plant.parts:
            policy = plant.policy(name).with_settings((truth or {}).get(name, {}))
            random = np.random.default_rng([seed, crc32(name.encode())])
            storeroom = self.storerooms[name] = Storeroom(policy, partial(self._report, name))
            if policy.part.machines and (policy.part.lifetime or policy.part.tool):
                self.machines[name] = Machines(storeroom, random)
                self.machines[name].begin_shift(first_shift)
            else:
                self._demand[name] = (_demand_per_shift(policy), random)
        self._benches = {
            name: Benches(group, self.storerooms, np.random.default_rng([seed, index]))
            for index, (name, group) in enumerate(plant.repair_groups.items())
        }

    def open(self) -> list[bytes]:
        """The opening stock counts and the parts that already run."""
        for storeroom in self.storerooms.values():
            storeroom.open_books()
        for machines in self.machines.values():
            machines.commission()
        return self._events()

    def work_shift(
        self,
        decisions: Iterable[DecisionView],
        queues: Mapping[str, Sequence[str]] | None = None,
    ) -> list[bytes]:
        """This shift's work, then the next one's predictions.

        A shift that is not worked passes too, and its decisions wait for one that is.
        `queues` gives, for each repair group, the parts of its waiting jobs in turn.
        """
        to_do = self._to_do(decisions)
        for decision in to_do:
            self.storerooms[decision.part].act_on(decision, self.shift)
        for storeroom in self.storerooms.values():
            storeroom.receive(self.shift)
        for name, benches in self._benches.items():
            benches.work(self.shift, (queues or {}).get(name, ()))
        for name, machines in self.machines.items():
            machines.refill()
            for decision in to_do:
                if decision.part == name and decision.machine:
                    machines.act_on(decision.kind, decision.machine)
            machines.run()
        for name, (rate, random) in self._demand.items():
            is_open = is_worked(self.storerooms[name].policy, self.shift)
            if is_open and (quantity := int(random.poisson(rate))):
                self._report(name, 0.5, "stock.issued", {"quantity": quantity})
        self.shift += 1
        for machines in self.machines.values():
            machines.begin_shift(self.shift)
            machines.predict()
            if self._counts_hours:
                machines.count_hours()
        return self._events()

    def follow(self, event: Event) -> None:
        """Take over a removal, installation or count that a person has recorded."""
        storeroom, machines = self.storerooms[event.subject], self.machines.get(event.subject)
        match event.data:
            case Removal(machine=name) if machines and (unit := machines.running.get(name)):
                machines.running[name] = None
                storeroom.take_back(unit.serial)
            case Installation(machine=name) as data if machines and name in machines.running:
                shelf = storeroom.shelf if data.from_stock else []
                machines.begin_life(name, shelf.pop(0) if shelf else storeroom.new_unit())
            case StockCount(on_hand=on_hand):
                storeroom.restock(min(int(on_hand), _LARGEST_SHELF))

    def _to_do(self, decisions: Iterable[DecisionView]) -> list[DecisionView]:
        """Give the decisions for which someone is at work, and keep the others."""
        waiting, self._put_off = self._put_off | {each.id: each for each in decisions}, {}
        to_do = []
        for each in waiting.values():
            if each.status not in ("open", "acknowledged", "approved"):
                continue
            machines = self.machines.get(each.part)
            if machines and each.machine in machines.running:
                is_manned = each.machine in machines.at_work
            else:
                is_manned = is_worked(self.storerooms[each.part].policy, self.shift)
            if is_manned:
                to_do.append(each)
            else:
                self._put_off[each.id] = each
        return to_do

    def _report(self, part: str, share: float, kind: str, data: dict[str, object]) -> None:
        start, end = (self._calendar.start_of(shift) for shift in (self.shift, self.shift + 1))
        self._reports.append((start + share * (end - start), part, kind, data))

    def _events(self) -> list[bytes]:
        reports, self._reports = sorted(self._reports, key=lambda report: report[0]), []
        first, self._sent = self._sent + 1, self._sent + len(reports)
        return [
            make_event(
                kind, part, self._calendar.local(time), data, source=self._source, id=str(id)
            )
            for id, (time, part, kind, data) in enumerate(reports, first)
        ]


def _demand_per_shift(policy: Policy) -> float:
    if policy.group and (monthly := policy.get("repair.demand_per_month")):
        return (
            float(monthly) / policy.group.days_per_month * policy.seconds(Span(1, "shifts")) / DAY
        )
    return float(policy.get("spares.demand_per_year") or 0) / policy.shifts_per_year
