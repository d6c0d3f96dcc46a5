"""The chance of tool histories under given phases.

A tool last clean at a, found defective at b and ended at e contributes Σ_{a<x<=b} f_X(x)·g(x),
where g is P(H = e+1-x) if it failed and P(H >= e+1-x) if not. Without a finding, b is unbounded.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from forespare.errors import InputError
from forespare.models.arrays import Floats
from forespare.models.retirement.histories import ToolHistory
from forespare.models.retirement.problem import chance_above
from forespare.plant.tool import MAX_LIFE_STEPS, MAX_ONSET_STEPS

MAX_LOG_STEPS = MAX_ONSET_STEPS + MAX_LIFE_STEPS
MAX_TERMS = 3_000_000


class ToolLikelihood:
    """The histories in steps, equal ones merged, laid out as one term per possible onset."""

    def __init__(self, histories: Sequence[ToolHistory], step: int) -> None:
        longest = max(history.ended for history in histories) // step
        if longest > MAX_LOG_STEPS:
            raise InputError(
                f"The longest life is {longest:,} steps of {step:,}; the limit is "
                f"{MAX_LOG_STEPS:,}. Check that count, or use a larger step."
            )
        distinct = Counter(_in_steps(history, step) for history in histories)
        clean, latest, ended, failed, unresolved = np.array(sorted(distinct)).T
        terms = latest - clean
        if terms.sum() > MAX_TERMS:
            raise InputError(
                f"The log allows {terms.sum():,} onset steps over all its tools; the limit is "
                f"{MAX_TERMS:,}. Use a larger step."
            )
        self.length = longest + 4
        self.counts = np.array([distinct[key] for key in sorted(distinct)])
        self._starts = np.cumsum(terms) - terms
        self._onsets = np.arange(terms.sum()) + np.repeat(clean + 1 - self._starts, terms)
        self._lives = np.repeat(ended + 1 + failed * self.length, terms) - self._onsets
        self._latest, self._unresolved = latest, unresolved

    def chances(self, onset: Floats, life: Floats) -> Floats:
        """The chance of each distinct history; both arrays are indexed from 0."""
        onset, life = (np.append(pmf, np.zeros(self.length)) for pmf in (onset, life))
        at_least = chance_above(life) + life
        by_life = np.concatenate([at_least[: self.length], life[: self.length]])
        defective = np.add.reduceat(onset[self._onsets] * by_life[self._lives], self._starts)
        return np.asarray(defective + self._unresolved * chance_above(onset)[self._latest])

    def log(self, onset: Floats, life: Floats, floor: float = 1e-300) -> float:
        """The log-likelihood, in which no history counts as less likely than `floor`."""
        return float(np.sum(self.counts * np.log(np.maximum(self.chances(onset, life), floor))))


def _in_steps(history: ToolHistory, step: int) -> tuple[int, int, int, bool, bool]:
    """A failure counts in the step that it falls in; other counts go to the nearest step's end.

    Rounding those down would count the failures in a part-run step but not its survivors.
    """

    def nearest(products: int) -> int:
        return (products + step // 2) // step

    found = history.found_defective
    ended = history.ended // step if history.failed else nearest(history.ended)
    clean = min(nearest(history.last_clean), ended)
    latest = ended + 1 if found is None else max(nearest(found), clean + 1)
    return clean, latest, ended, history.failed, found is None and not history.failed
