"""A simulated repair shop, which takes its jobs from the top of the live queue."""

from collections.abc import Iterable, Mapping

import numpy as np

from forespare.demo_plant.storeroom import Storeroom
from forespare.plant.durations import DAY
from forespare.plant.site import RepairGroup

SCRAP_SHARE = 0.02


class Benches:
    def __init__(
        self, group: RepairGroup, storerooms: Mapping[str, Storeroom], random: np.random.Generator
    ) -> None:
        self._group, self._storerooms, self._random = group, storerooms, random
        self._jobs: list[tuple[float, float, str]] = []

    def work(self, shift: int, queue: Iterable[str]) -> None:
        """`queue` holds the part of each waiting job, the most urgent first."""
        for _, back, part in self._jobs:
            if back <= shift:
                kind = "scrapped" if self._random.random() < SCRAP_SHARE else "finished"
                self._storerooms[part].report(0.1, f"repair.{kind}", {"quantity": 1})
        self._jobs = [job for job in self._jobs if job[1] > shift]
        for part in queue:
            if sum(done > shift for done, _, _ in self._jobs) == self._group.benches:
                break
            policy = self._storerooms[part].policy
            shape, scale = (
                policy.need(f"repair.{key}", "a simulated shop") for key in ("shape", "scale_days")
            )
            done = shift + self._random.gamma(shape, scale) * DAY / policy.plant.shift_seconds
            self._jobs.append((done, done + policy.shifts(self._group.transport), part))
            self._storerooms[part].report(0.15, "repair.started", {"quantity": 1})
