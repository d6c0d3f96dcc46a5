"""A tool's phases as arrays, and its money per step.

X is the step in which the tool turns defective and H the steps it completes while defective,
so that it fails in step X + H. A "mass" is a chance as seen from a new tool. Working with masses,
and dividing only to report, keeps impossible states at 0 instead of 0/0.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from forespare.models.arrays import Floats
from forespare.plant.tool import Phase, Tool

# Values this close, relative to their size, differ by rounding only.
TIE = 1e-11


@dataclass(frozen=True, eq=False)
class RetirementProblem:
    """A tool as arrays: `onset[x]` is P(X = x), and `life[h]` is P(H = h). Money is per step."""

    onset: Floats
    life: Floats
    reward: float
    defect_loss: float
    salvage: float
    inspection_cost: float

    @property
    def last_onset(self) -> int:
        return len(self.onset) - 1

    @property
    def longest_life(self) -> int:
        return len(self.life) - 1

    @property
    def horizon(self) -> int:
        """No tool completes this many steps."""
        return self.last_onset + self.longest_life

    @cached_property
    def still_normal(self) -> Floats:
        """P(X > v) for v = 0..horizon."""
        return np.pad(chance_above(self.onset), (0, self.longest_life))

    @cached_property
    def outlasts(self) -> Floats:
        """P(H > h) for h = 0..longest_life."""
        return chance_above(self.life)

    @cached_property
    def recent_onsets(self) -> Floats:
        """[v, i] is P(X = v - i), for v = 0..horizon and i = 0..longest_life."""
        padded = np.pad(self.onset, self.longest_life)
        return np.lib.stride_tricks.sliding_window_view(padded, len(self.life))[:, ::-1]

    @cached_property
    def _defective(self) -> Floats:
        masses = np.cumsum(self.recent_onsets * self.outlasts, axis=1)
        return np.pad(masses, ((0, 0), (1, 0)))

    def defective(self, step: int, unseen: NDArray[np.int_] | int) -> Floats:
        """The mass of tools alive after `step` whose defect began in the last `unseen` steps."""
        return np.asarray(self._defective[step].take(unseen, mode="clip"))

    def defective_steps(self, last_clean: int, end: int) -> float:
        """The expected steps in last_clean+1..end that are completed with an unseen defect."""
        steps = np.arange(last_clean + 1, end + 1)
        return float(self._defective[steps, np.minimum(steps - last_clean, len(self.life))].sum())

    def surviving(self, earliest: int, found_at: int) -> Floats:
        """The mass of tools with onset in earliest..found_at that complete 0, 1, ... more steps."""
        if found_at > self.horizon or earliest > found_at:
            return np.zeros(len(self.life))
        onsets = self.recent_onsets[found_at, : found_at - earliest + 1]
        return np.correlate(np.append(self.outlasts, np.zeros(len(onsets) - 1)), onsets)


@lru_cache(maxsize=64)
def problem_of(tool: Tool) -> RetirementProblem:
    return RetirementProblem(
        onset=np.pad(chances(tool.defect_onset, first=1), (1, 0)),
        life=chances(tool.defective_life, first=0),
        reward=tool.reward * tool.step,
        defect_loss=tool.defect_loss * tool.step,
        salvage=tool.salvage,
        inspection_cost=tool.inspection_cost,
    )


def rounded(value: float) -> float:
    """Round to twelve digits. The later ones depend on the processor, and must not be reported."""
    return float(f"{value:.12g}")


def chances(phase: Phase, first: int) -> Floats:
    """The chance of each length from `first` to the longest."""
    lengths = np.arange(first, phase.longest(first) + 1)
    if phase.discrete_weibull:
        return discrete_weibull(*phase.discrete_weibull, count=len(lengths))
    weights = np.array(lengths >= phase.uniform[0] if phase.uniform else phase.pmf, dtype=float)
    return np.asarray(weights / weights.sum())


def discrete_weibull(rate: float, shape: float, count: int) -> Floats:
    """Chances of k = 0..count-1 with P(K >= k) = exp(-rate·k^shape); the last takes the tail."""
    hazard = rate * np.arange(count, dtype=float) ** shape
    return np.asarray(np.exp(-hazard) * np.append(-np.expm1(-np.diff(hazard)), 1.0))


def chance_above(pmf: Floats) -> Floats:
    """P(K > k). Summed from the far end, so that small tails keep their digits."""
    return np.append(np.cumsum(pmf[:0:-1])[::-1], 0.0)
