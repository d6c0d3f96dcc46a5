"""Many runs of a policy, shared among threads."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from threading import local

import numpy as np

from forespare.errors import InputError
from forespare.models.estimate import Estimate
from forespare.models.simulation.costs import Figures, yearly_figures
from forespare.models.simulation.kernel import simulate_runs
from forespare.models.simulation.records import TALLY
from forespare.models.simulation.scenario import Conditions, Scenario, scenario_of
from forespare.plant.policy import Policy

MAX_RUNS = 1_000_000
MAX_WORK = 2e11
"""Machine-shifts in one job: some minutes on a laptop."""
_CHUNK_WORK = 2e7  # a fraction of a second, so that progress shows and Ctrl-C is heard
_THREAD_WORK = 3e6  # for less, starting a thread costs more than it saves

Progress = Callable[[float], None]
"""Called with each further share of the job that is done; the shares add up to 1."""


def no_progress(share: float) -> None:
    """For callers that show no progress."""


def part_of(progress: Progress, whole: float) -> Progress:
    """For a step that is this share of the job."""
    return lambda share: progress(share * whole)


@dataclass(frozen=True, slots=True)
class Simulation:
    """`per_year` holds counts and costs a year, the mean stock and the fill rate."""

    part: str
    runs: int
    shifts: int
    per_year: dict[str, Estimate]


def simulate(
    policy: Policy,
    runs: int = 1000,
    seed: int = 1,
    conditions: Conditions | None = None,
    progress: Progress = no_progress,
) -> Simulation:
    """A part's yearly inspections, orders and costs under its policy."""
    scenario = scenario_of(policy, conditions or Conditions())
    figures = figures_by_run(scenario, range(runs), seed, progress)
    return Simulation(policy.name, runs, scenario.shifts, estimates(figures))


def estimates(figures: Figures) -> dict[str, Estimate]:
    return {name: Estimate.of(values) for name, values in figures.items()}


def check_size(work: float) -> None:
    if work > MAX_WORK:
        raise InputError(
            f"This job comes to about {work:.1e} machine-shifts; the limit is {MAX_WORK:.0e}. "
            "Lower --runs or --years."
        )


def figures_by_run(
    scenario: Scenario,
    runs: range,
    seed: int,
    progress: Progress = no_progress,
) -> Figures:
    """Each run's figures. A run's number and the seed fix its lives and alarms for any policy."""
    if not 1 <= len(runs) <= MAX_RUNS:
        raise InputError(f"The number of runs must lie between 1 and {MAX_RUNS:,}.")
    check_size(scenario.work * len(runs))
    threads = scenario.conditions.threads or _processors()
    threads = min(threads, 1 + int(scenario.work * len(runs) / _THREAD_WORK))
    tallies = np.zeros(len(runs), TALLY)
    size = max(1, min(-(-len(runs) // threads), int(_CHUNK_WORK / scenario.work)))
    own = local()

    def simulate_chunk(start: int) -> float:
        if not hasattr(own, "run"):
            own.run = scenario.new_run()
        chunk = tallies[start : start + size]
        simulate_runs(own.run, seed, runs.start + start, chunk)
        return len(chunk) / len(runs)

    pool = ThreadPoolExecutor(threads)
    try:
        for share in (pool.map if threads > 1 else map)(simulate_chunk, range(0, len(runs), size)):
            progress(share)
    finally:
        pool.shutdown(cancel_futures=True)
    return yearly_figures(scenario, tallies)


def _processors() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
