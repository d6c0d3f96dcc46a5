"""The course that a policy sets for a new tool, and what it earns under any phases."""

from dataclasses import dataclass

from forespare.errors import InputError
from forespare.models.retirement.advice import next_stop
from forespare.models.retirement.defective import run_out, run_values
from forespare.models.retirement.problem import RetirementProblem, problem_of
from forespare.models.retirement.solver import Action
from forespare.plant.tool import Tool

# Later stops that are reached this rarely change nothing but rounding.
_NO_TOOLS = 1e-16


@dataclass(frozen=True, slots=True)
class Stop:
    """After `step` steps, inspect or retire. If found defective, run `run_if_defective` more."""

    step: int
    action: Action
    run_if_defective: int = 0


@dataclass(frozen=True, slots=True)
class SchedulePerformance:
    """Expectations over one tool's life."""

    value: float
    steps: float
    inspections: float
    chance_of_failure: float


def schedule(tool: Tool) -> tuple[Stop, ...]:
    """The inspections of a tool that keeps being found clean, and then its retirement."""
    stops: list[Stop] = []
    last_clean = 0
    while True:
        step, action = next_stop(tool, last_clean)
        if action is Action.RETIRE:
            return (*stops, Stop(step, action))
        stops.append(Stop(step, action, run_out(tool, step, last_clean + 1).steps))
        last_clean = step


def outcome(stops: tuple[Stop, ...], truth: RetirementProblem) -> SchedulePerformance:
    """The exact result of keeping to `stops` when the tools behave as in `truth`."""
    value = steps = inspections = retired = 0.0
    last_clean = 0
    for stop in stops:
        end = min(stop.step, truth.horizon)
        normal = truth.still_normal[last_clean + 1 : end + 1].sum()
        defective = truth.defective_steps(last_clean, end)
        steps += normal + defective
        value += truth.reward * normal + (truth.reward - truth.defect_loss) * defective

        found = truth.surviving(last_clean + 1, end)
        run = min(stop.run_if_defective, len(found) - 1)
        value += run_values(truth, found)[run]
        steps += found[1 : run + 1].sum()
        retired += found[run]
        if stop.action is Action.INSPECT:
            inspections += found[0] + truth.still_normal[end]
        else:
            value += truth.salvage * truth.still_normal[end]
            retired += truth.still_normal[end]
        if truth.still_normal[end] < _NO_TOOLS:
            break
        last_clean = end
    value -= truth.inspection_cost * inspections
    return SchedulePerformance(
        float(value), float(steps), float(inspections), max(1 - float(retired), 0.0)
    )


def value_under(policy_of: Tool, truth: Tool) -> float:
    """What a new tool earns under one tool's policy when the other's phases and money are true."""
    if policy_of.step != truth.step:
        raise InputError(f"The tools count in steps of {policy_of.step} and {truth.step} products.")
    return outcome(schedule(policy_of), problem_of(truth)).value
