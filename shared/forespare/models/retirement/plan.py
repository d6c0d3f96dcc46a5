"""A tool's whole plan, for people: values, the schedule and the threshold table, in products."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from forespare.models.retirement.advice import advise, next_stop
from forespare.models.retirement.defective import run_out
from forespare.models.retirement.problem import RetirementProblem
from forespare.models.retirement.schedule import outcome, schedule
from forespare.models.retirement.solver import ACTIONS, IMPOSSIBLE, Action, backward_pass, solve
from forespare.plant.tool import Tool

_MONOTONE = (Action.PROCESS, Action.INSPECT, Action.RETIRE)


@dataclass(frozen=True, slots=True)
class Band:
    """`action` holds from `after` products since the last clean inspection to the next band."""

    after: int
    action: Action


@dataclass(frozen=True, slots=True)
class Thresholds:
    """The policy for a tool last seen normal at `last_clean`; the rest counts from there.

    `run_if_defective` is for a defect found at `inspect_after`. Where `monotone` is false the
    policy is not "process, inspect, retire", and only `bands` gives all of it.
    """

    last_clean: int
    inspect_after: int | None
    retire_after: int | None
    run_if_defective: int | None
    monotone: bool
    bands: tuple[Band, ...]


@dataclass(frozen=True, slots=True)
class PlannedStop:
    """One stop of a new tool that keeps being found clean."""

    at: int
    action: Action
    chance_defective: float
    run_if_defective: int | None


@dataclass(frozen=True, slots=True)
class RetirementPlan:
    """Values are what one new tool is expected to earn. Counts are products, not steps."""

    value: float
    no_postponement: float
    fixed_threshold: float
    fixed_interval: int
    step: int
    expected_products: float
    expected_inspections: float
    chance_of_failure: float
    schedule: tuple[PlannedStop, ...]
    thresholds: tuple[Thresholds, ...]


def plan_retirement(tool: Tool) -> RetirementPlan:
    """The optimal policy with both baselines."""
    solution = solve(tool)
    problem = solution.problem
    fixed_value, interval = fixed_threshold(problem)
    expected = outcome(schedule(tool), problem)
    can_be_clean = [t for t in range(problem.last_onset) if problem.still_normal[t] > 0]
    return RetirementPlan(
        value=solution.value,
        no_postponement=no_postponement(problem),
        fixed_threshold=fixed_value,
        fixed_interval=interval * tool.step,
        step=tool.step,
        expected_products=expected.steps * tool.step,
        expected_inspections=expected.inspections,
        chance_of_failure=expected.chance_of_failure,
        schedule=_planned_stops(tool),
        thresholds=tuple(_thresholds(tool, last_clean) for last_clean in can_be_clean),
    )


def _planned_stops(tool: Tool) -> tuple[PlannedStop, ...]:
    planned, last_clean = [], 0
    for stop in schedule(tool):
        chance = advise(tool, last_clean, stop.step).chance_defective
        run = stop.run_if_defective * tool.step if stop.action is Action.INSPECT else None
        planned.append(PlannedStop(stop.step * tool.step, stop.action, chance, run))
        last_clean = stop.step
    return tuple(planned)


def _thresholds(tool: Tool, last_clean: int) -> Thresholds:
    bands, unseen = [], 0
    for choice, same in groupby(solve(tool).choices(last_clean).tolist()):
        if choice != IMPOSSIBLE:
            bands.append(Band(unseen * tool.step, ACTIONS[choice]))
        unseen += len(list(same))
    first = {band.action: band.after for band in reversed(bands)}
    step, action = next_stop(tool, last_clean)
    inspects = action is Action.INSPECT
    return Thresholds(
        last_clean=last_clean * tool.step,
        inspect_after=first[Action.INSPECT] if inspects else None,
        retire_after=first.get(Action.RETIRE),
        run_if_defective=run_out(tool, step, last_clean + 1).steps * tool.step
        if inspects
        else None,
        monotone=[band.action for band in bands] == [each for each in _MONOTONE if each in first],
        bands=tuple(bands),
    )


def no_postponement(problem: RetirementProblem) -> float:
    """The value of the best policy that never runs a tool known to be defective."""
    unseen = np.arange(len(problem.life) + 1)
    masses = np.array([problem.defective(step, unseen) for step in range(problem.last_onset)])
    return backward_pass(problem, problem.salvage * masses, retire_at=problem.last_onset).value


def fixed_threshold(problem: RetirementProblem) -> tuple[float, int]:
    """The value of inspecting every k steps for the best k below the last onset, and that k."""
    intervals = np.arange(1, max(problem.last_onset, 2))
    values = np.zeros(len(intervals))
    for step in range(1, problem.last_onset + 1):
        unseen = (step - 1) % intervals + 1
        defective = problem.defective(step, unseen)
        alive = defective + problem.still_normal[step]
        values += problem.reward * alive - problem.defect_loss * defective
        if step == problem.last_onset:
            values += problem.salvage * alive
        else:
            inspected = unseen == intervals
            values += inspected * (problem.salvage * defective - problem.inspection_cost * alive)
    return float(values.max()), int(intervals[values.argmax()])
