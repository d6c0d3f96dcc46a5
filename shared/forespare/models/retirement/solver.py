"""The exact policy for a tool last seen normal, by one backward pass over its steps."""

from dataclasses import dataclass
from enum import StrEnum
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from forespare.models.arrays import Floats
from forespare.models.retirement.defective import found_values
from forespare.models.retirement.problem import TIE, RetirementProblem, problem_of
from forespare.plant.tool import Tool


class Action(StrEnum):
    """What to do before the next step. Of equally good actions the first here is taken."""

    RETIRE = "retire"
    PROCESS = "process"
    INSPECT = "inspect"


ACTIONS = tuple(Action)
RETIRE, PROCESS, INSPECT = range(3)
IMPOSSIBLE = -1


@dataclass(frozen=True, eq=False)
class Solution:
    """Tables over [v, t]: v steps completed, last seen normal after t <= v of them.

    `worth` is mass times value; `choice` indexes ACTIONS, or is IMPOSSIBLE where the mass is 0.
    """

    problem: RetirementProblem
    found: Floats
    worth: Floats
    choice: NDArray[np.int8]

    @property
    def value(self) -> float:
        """What a new tool is expected to earn."""
        return float(self.worth[0, 0])

    def choices(self, last_clean: int) -> NDArray[np.int8]:
        """The choices after 0, 1, ... further steps; the last is always IMPOSSIBLE."""
        if last_clean >= self.problem.last_onset:
            return np.array([IMPOSSIBLE], dtype=np.int8)
        return self.choice[last_clean:, last_clean]

    def action_worth(self, step: int) -> tuple[Floats, Floats]:
        """For each t: the mass alive, and [action, t] mass times value (-inf if not allowed)."""
        problem = self.problem
        unseen = step - np.arange(min(step + 1, problem.last_onset))
        alive = problem.defective(step, unseen) + problem.still_normal[step]
        defective_next = problem.defective(step + 1, unseen + 1)

        worth = np.full((len(ACTIONS), len(unseen)), -np.inf)
        worth[RETIRE] = problem.salvage * alive
        worth[PROCESS] = (
            problem.reward * problem.still_normal[step + 1]
            + (problem.reward - problem.defect_loss) * defective_next
            + self.worth[step + 1, : len(unseen)]
        )
        if 0 < step < problem.last_onset:
            if_clean = max(worth[RETIRE, -1], worth[PROCESS, -1])
            if_defective = self.found[step].take(unseen[:-1], mode="clip")
            worth[INSPECT, :-1] = if_clean + if_defective - problem.inspection_cost * alive[:-1]
        return alive, worth


@lru_cache(maxsize=32)
def solve(tool: Tool) -> Solution:
    """The optimal policy, kept for the tools most recently asked for."""
    problem = problem_of(tool)
    return backward_pass(problem, found_values(problem), retire_at=problem.horizon)


def backward_pass(problem: RetirementProblem, found: Floats, retire_at: int) -> Solution:
    """The best policy that retires by step `retire_at`, given what a defective tool is worth."""
    shape = (problem.horizon + 1, problem.last_onset)
    solution = Solution(problem, found, np.zeros(shape), np.full(shape, IMPOSSIBLE, dtype=np.int8))
    for step in reversed(range(min(retire_at + 1, problem.horizon))):
        alive, worth = solution.action_worth(step)
        if step == retire_at:
            worth[PROCESS] = -np.inf
        best = worth.max(axis=0)
        choice = np.argmax(worth >= best * (1 - TIE), axis=0)
        solution.worth[step, : len(best)] = best
        solution.choice[step, : len(best)] = np.where(alive > 0, choice, IMPOSSIBLE)
    return solution
