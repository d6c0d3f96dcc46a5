"""The ends that a learned risk suggests for the lives that were cut short."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import cycle

import numpy as np

from forespare.models.backtest.history import Life
from forespare.models.learning.risk.sample import spread_evenly
from forespare.models.learning.risk.scoring import LifeRisk
from forespare.models.simulation.records import Array


@dataclass(frozen=True, slots=True)
class Ending:
    """A life that was cut short goes on as the last `shifts` of another, which failed."""

    life: int
    donor: int
    shifts: int


def draw_endings(lives: Sequence[Life], risks: Sequence[LifeRisk]) -> list[Ending]:
    """Draw which of the lives that were cut short would soon have failed, and when.

    Without that, a rule that keeps quiet would get the credit for every removal in time.
    """
    donors = [number for number, life in enumerate(lives) if life.fails and life.is_heard]
    if not donors:
        return []
    cut, found = [number for number, life in enumerate(lives) if life.is_cut_short], []
    for number, draw, donor in zip(cut, spread_evenly(len(cut)), cycle(donors), strict=False):
        shifts = int(np.searchsorted(risks[number].failed_by, draw))
        if shifts < len(risks[number].failed_by):
            found.append(Ending(number, donor, shifts))
    return found


def extended(by_life: Sequence[Array], ends: Sequence[Ending]) -> list[Array]:
    """Add the endings to something that is known of each shift of each life."""
    whole = list(by_life)
    for end in ends:
        donor = by_life[end.donor]
        whole[end.life] = np.concatenate(
            [whole[end.life], donor[max(len(donor) - end.shifts, 0) :]]
        )
    return whole


def completed(lives: Sequence[Life], ends: Sequence[Ending]) -> list[Life]:
    marks, whole = extended([life.marks for life in lives], ends), list(lives)
    for end in ends:
        whole[end.life] = replace(lives[end.life], marks=marks[end.life], fails=True)
    return whole
