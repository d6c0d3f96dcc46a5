"""A tool that is known to be defective: how long to run it before retiring it.

Nothing more can be learned about it, so its policy is one number n of further steps, worth
(reward - loss)·Σ_{k=1..n} alive(k) + salvage·alive(n).
"""

from dataclasses import dataclass

import numpy as np

from forespare.models.arrays import Floats
from forespare.models.retirement.problem import TIE, RetirementProblem, problem_of, rounded
from forespare.plant.tool import Tool


@dataclass(frozen=True, slots=True)
class RunOut:
    """Run `steps` more, then retire. `chance_of_failure` is that of failing before then."""

    steps: int
    value: float
    chance_of_failure: float


def run_out(tool: Tool, found_at: int, earliest_onset: int, now: int | None = None) -> RunOut:
    """The best further run, counted from step `now` (by default the inspection itself).

    `earliest_onset` is the step after the last clean inspection, or 1. A tool that the model
    calls impossible is retired at once.
    """
    problem = problem_of(tool)
    already_run = 0 if now is None else max(now - found_at, 0)
    alive = problem.surviving(earliest_onset, found_at)[already_run:]
    if alive.size == 0 or alive[0] == 0:
        return RunOut(0, tool.salvage, 0.0)
    alive = alive / alive[0]
    values = run_values(problem, alive)
    steps = int(np.argmax(values >= values.max() * (1 - TIE)))
    return RunOut(steps, rounded(values[steps]), 1 - rounded(alive[steps]))


def run_values(problem: RetirementProblem, alive: Floats) -> Floats:
    """The value of retiring after 0, 1, ... steps, from the mass alive then (the last axis)."""
    completed = np.cumsum(alive, axis=-1) - alive[..., :1]
    return (problem.reward - problem.defect_loss) * completed + problem.salvage * alive


def found_values(problem: RetirementProblem) -> Floats:
    """[t, j]: mass times value of the tools found defective at t with onset in the last j steps."""
    ages = len(problem.life)
    padded = np.pad(problem.outlasts, (0, ages - 1))
    by_age = run_values(problem, np.lib.stride_tricks.sliding_window_view(padded, ages))
    # A run that beats the next shorter one at no age of the defect is never best for a mix of ages.
    worth_trying = np.append(True, (np.diff(by_age, axis=1) > 0).any(axis=0))
    by_age = by_age[:, worth_trying]

    onsets = problem.recent_onsets[: problem.last_onset]
    best = np.zeros((len(onsets), ages + 1))
    by_run = np.zeros((by_age.shape[1], len(onsets)))
    for age in range(ages):
        by_run += np.outer(by_age[age], onsets[:, age])
        best[:, age + 1] = by_run.max(axis=0)
    return best
