"""From measured costs to what a large plant needs. It assumes that costs stay linear."""

import math
import shutil
import tempfile
from dataclasses import dataclass

import psutil

from benchmarks.sizing.backlog import Drained
from benchmarks.sizing.large_part import LargePart
from forespare.plant.site import Site
from forespare.store.engine.stored_part import CAPACITY

MACHINES, SHIFTS_A_DAY = 1_000_000, 3
KEPT_DAYS = 180
_RUSH = Site().review_delay.seconds(0)
"""At worst, all predictions come as the shift starts; they should be in before its review."""
_GB = 1e9


@dataclass(frozen=True, slots=True)
class Sizing:
    """`drained` is one worker with one event a message, which is the costliest way in."""

    drained: Drained
    large: LargePart
    events_a_machine_shift: float
    message_bytes: float

    def print(self) -> None:
        print(f"\n{MACHINES:,} machines at {SHIFTS_A_DAY} shifts a day (extrapolated, not run)")
        self._print_processor()
        self._print_space()
        print("\nMachines at which each resource runs out, the first on top")
        for machines, resource in sorted(self._limits()):
            print(f"{machines:>14,.0f}  {resource}")

    def _print_processor(self) -> None:
        events = MACHINES * self.events_a_machine_shift
        print(
            f"  {events * SHIFTS_A_DAY:,.0f} events a day, {events * SHIFTS_A_DAY / 86_400:,.0f} "
            f"a second on average, {events / _RUSH:,.0f} a second if each shift's come in the "
            f"{_RUSH / 60:.0f} minutes before its review"
        )
        for who, seconds in self._seconds_a_machine_shift().items():
            shift = seconds * MACHINES
            print(f"  {who:<11}{shift:7,.0f} processor s a shift: {shift / _RUSH:.2f} cores then")
        print("  (with every machine read from the database, and reviewed in every shift)")

    def _print_space(self) -> None:
        stored, a_day = self.drained.stored, MACHINES * self.events_a_machine_shift * SHIFTS_A_DAY
        growth = a_day * (stored.log_an_event + stored.other_an_event) / _GB
        print(
            f"  database   {growth:.2f} GB a day: {growth * KEPT_DAYS:,.0f} GB for {KEPT_DAYS} "
            f"days, {growth * 365:,.0f} GB a year; {MACHINES * stored.state_a_machine / _GB:.2f} "
            "GB of state\n"
            f"  written    {a_day * stored.write_ahead_an_event / _GB:.1f} GB of write-ahead log a "
            "day at least: a large database writes more whole pages\n"
            f"  Kafka      {a_day * self.message_bytes / _GB:.2f} GB of events a day, before "
            "compression and replicas\n"
            f"  memory     {self._full_worker_bytes() / _GB:.2f} GB a worker, which keeps "
            f"{CAPACITY:,} machines at most; {math.ceil(MACHINES / CAPACITY)} workers keep all, "
            "and fewer read them from the database again"
        )

    def _limits(self) -> list[tuple[float, str]]:
        stored, seconds = self.drained.stored, self._seconds_a_machine_shift()
        disk, cores = shutil.disk_usage(tempfile.gettempdir()).total, psutil.cpu_count() or 1
        events = self.events_a_machine_shift * SHIFTS_A_DAY * KEPT_DAYS
        kept = events * (stored.log_an_event + stored.other_an_event) + stored.state_a_machine
        large, rush = self.large, f"in the {_RUSH / 60:.0f} minutes"
        waits = (large.cold_event.elapsed - large.warm_event.elapsed) * self.events_a_machine_shift
        one_worker = (
            self.events_a_machine_shift / self.drained.events_a_second
            + max(0.0, waits)
            + large.cold_review.elapsed / large.machines
        )
        return [
            (disk / kept, f"this disk ({disk / _GB:,.0f} GB), with {KEPT_DAYS} days of events"),
            (1000 * _GB / kept, f"a disk of 1,000 GB, with {KEPT_DAYS} days of events"),
            (_RUSH / one_worker, f"one worker, to store and review a shift {rush}"),
            (cores * _RUSH / sum(seconds.values()), f"these {cores} cores, for all of it {rush}"),
        ]

    def _seconds_a_machine_shift(self) -> dict[str, float]:
        """A warm event's cost, the extra for a cold one, and the machine's share of a review."""
        large, seconds = self.large, dict(self.drained.seconds_an_event)
        for who, key in (("workers", "own"), ("PostgreSQL", "database")):
            extra = getattr(large.cold_event, key) - getattr(large.warm_event, key)
            review = getattr(large.cold_review, key) / large.machines
            seconds[who] += max(0.0, extra) + review / self.events_a_machine_shift
        return {who: each * self.events_a_machine_shift for who, each in seconds.items()}

    def _full_worker_bytes(self) -> float:
        return self.drained.worker_bytes + CAPACITY * self.large.bytes_a_machine
