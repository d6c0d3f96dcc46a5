"""All the lives that each watched part may have had, with the predictions that each explains.

Ages are whole shifts from 0. A part with a life of L shifts has L - age left, this one included.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.typing import NDArray

from forespare.errors import InputError
from forespare.models.arrays import Floats, Integers

MAX_CELLS = 5_000_000


@dataclass(frozen=True, slots=True, eq=False)
class ObservedPart:
    """A part watched from the age `entry`, whose life is from `shortest` to `longest` shifts."""

    entry: int
    shortest: int
    longest: int | None
    """None: it was sound when last seen."""
    cause: str | None = None
    ages: Integers = field(default_factory=lambda: np.empty(0, np.int64))
    """Those with a prediction, rising."""
    alarms: NDArray[np.bool_] = field(default_factory=lambda: np.empty(0, bool))


@dataclass(frozen=True, slots=True, eq=False)
class PossibleLives:
    """A row for each range of lives, `shortest` to `longest`, that the predictions tell apart."""

    first_rows: Integers
    owner: Integers
    """The index of each row's part."""
    shortest: Floats
    longest: Floats
    alarms: Floats
    silences: Floats
    """By row and band: the predictions that the row puts in that band of remaining life."""

    @classmethod
    def of(cls, parts: Sequence[ObservedPart], edges: Sequence[int]) -> Self:
        """Band k holds the remaining lives above `edges[k]`, up to `edges[k + 1]`."""
        limits = np.array(edges)
        starts = [_starts(part, edges[-1]) for part in parts]
        sizes = [each.size for each in starts]
        if sum(sizes) * (len(edges) - 1) > MAX_CELLS:
            raise InputError(
                f"the predictions leave {sum(sizes):,} outcomes open, which is too many to weigh."
            )
        ends = [
            np.append(first[1:] - 1, np.inf if part.longest is None else part.longest)
            for part, first in zip(parts, starts, strict=True)
        ]
        alarms, silences = (
            np.concatenate(
                [
                    _in_bands(part.ages[part.alarms == wanted], first, limits)
                    for part, first in zip(parts, starts, strict=True)
                ]
            )
            for wanted in (True, False)
        )
        owner = np.repeat(np.arange(len(parts)), sizes)
        first_rows = np.cumsum([0, *sizes[:-1]])
        shortest = np.concatenate(starts).astype(float)
        return cls(first_rows, owner, shortest, np.concatenate(ends), alarms, silences)

    def log_sums(self, logs: Floats) -> Floats:
        """Each part's log chance, from its rows'."""
        top = np.maximum.reduceat(logs, self.first_rows)
        return np.asarray(
            top + np.log(np.add.reduceat(np.exp(logs - top[self.owner]), self.first_rows))
        )


def _starts(part: ObservedPart, reach: int) -> Integers:
    """Lives that end past the reach of the last prediction all look alike, and share a row."""
    last = int(part.ages[-1]) + reach + 1 if part.ages.size else 0
    if part.longest is not None:
        last = min(last, part.longest)
    return np.arange(part.shortest, max(last, part.shortest) + 1)


def _in_bands(ages: Integers, lives: Integers, edges: Integers) -> Floats:
    further_from_the_end = np.searchsorted(ages, lives[:, None] - edges)
    return -np.diff(further_from_the_end).astype(float)
