"""What the policy says to one running tool that was last seen normal. Everything is in steps."""

from dataclasses import dataclass

import numpy as np

from forespare.models.retirement.problem import rounded
from forespare.models.retirement.solver import (
    ACTIONS,
    IMPOSSIBLE,
    PROCESS,
    Action,
    Solution,
    solve,
)
from forespare.plant.tool import Tool


@dataclass(frozen=True, slots=True)
class Advice:
    """The advice for a tool.

    `action` is what to do now; `stop_step` is where the policy first stopped, if it has.
    `values` holds the expected further earnings of each action allowed now. In a state that the
    model calls impossible, `possible` is false and the tool counts as defective.
    """

    action: Action
    stop_step: int | None
    chance_defective: float
    values: dict[Action, float]
    possible: bool


def advise(tool: Tool, last_clean: int, now: int, checked: int | None = None) -> Advice:
    """The advice after `now` steps, for a tool last seen normal at `last_clean` (0 if new).

    Stops in (checked, now] count; by default all since the inspection. If the counter jumped
    over a stop to a step where the policy would run on, the missed action is still taken, unless
    it was an inspection and the defect has become certain.
    """
    solution, now = solve(tool), max(now, last_clean)
    stop_step, missed = next_stop(tool, last_clean, checked)
    due = stop_step <= now
    choice = _choice(solution, last_clean, now)
    if choice == IMPOSSIBLE:
        values = {Action.RETIRE: tool.salvage}
        return Advice(Action.RETIRE, stop_step if due else None, 1.0, values, possible=False)

    masses, worth = solution.action_worth(now)
    alive = masses[last_clean]
    values = {
        action: rounded(each / alive)
        for action, each in zip(ACTIONS, worth[:, last_clean], strict=True)
        if np.isfinite(each)
    }
    action = missed if due and choice == PROCESS and missed in values else ACTIONS[choice]
    defective = rounded(float(solution.problem.defective(now, now - last_clean) / alive))
    return Advice(action, stop_step if due else None, defective, values, possible=True)


def next_stop(tool: Tool, last_clean: int, after: int | None = None) -> tuple[int, Action]:
    """The first step past `after` (by default from `last_clean`) with a stop, and its action."""
    solution = solve(tool)
    start = last_clean if after is None else max(after + 1, last_clean)
    stops = np.flatnonzero(solution.choices(last_clean)[start - last_clean :] != PROCESS)
    step = start + (int(stops[0]) if stops.size else 0)
    choice = _choice(solution, last_clean, step)
    return step, Action.RETIRE if choice == IMPOSSIBLE else ACTIONS[choice]


def _choice(solution: Solution, last_clean: int, step: int) -> int:
    choices = solution.choices(last_clean)
    return int(choices[min(step - last_clean, len(choices) - 1)])
