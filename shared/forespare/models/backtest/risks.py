"""A learned risk along recorded lives, and the ends that it suggests for those cut short."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import cycle

import numpy as np

from forespare.models import risk
from forespare.models.arrays import Floats
from forespare.models.backtest.history import Life
from forespare.models.learning.risk.fitting import Learned
from forespare.models.learning.risk.sample import spread_evenly
from forespare.models.learning.risk.scoring import Scored, scored
from forespare.models.rules import whole_shifts_of
from forespare.models.simulation.records import Array
from forespare.plant.policy import Policy
from forespare.plant.risk_model import RiskModel


@dataclass(frozen=True, slots=True, eq=False)
class LifeRisk:
    log_odds: Floats
    """In each shift; minus infinity where the rule does not decide."""
    failed_by: Floats
    """If it was cut short: the chances that it would have failed by 0, 1, ... shifts later."""


@dataclass(frozen=True, slots=True)
class Ending:
    """A life that was cut short goes on as the last `shifts` of another, which failed."""

    life: int
    donor: int
    shifts: int


def scores_of(policy: Policy, model: RiskModel, lives: Sequence[Life]) -> Scored:
    every = whole_shifts_of(policy, "inspection.every")
    return scored(model, lives, risk.horizon_of(policy, model.every), every)


def risks_of(scores: Scored, lives: Sequence[Life]) -> list[LifeRisk]:
    risks = []
    for number, life in enumerate(lives):
        rows, log_odds = scores.rows_of(number), np.full(len(life.marks), -np.inf)
        np.maximum.at(log_odds, scores.age[rows] - life.first_age, scores.log_odds[rows])
        failed_by = np.empty(0)
        if life.is_cut_short and len(rows):
            seen = life.first_age + len(life.marks) - 1 - scores.age[rows[-1]]
            lasts = scores.chance_to_outlast(np.arange(seen, scores.model.reach + 1), rows[-1:])
            failed_by = 1 - lasts[1:] / np.maximum(lasts[:1], 1e-300)
        risks.append(LifeRisk(log_odds, failed_by))
    return risks


def unseen_risks(policy: Policy, learned: Learned, lives: Sequence[Life]) -> list[LifeRisk]:
    """Give each of a model's own lives the risk from the fit that did without it."""
    risks: dict[int, LifeRisk] = {}
    for fold, model in enumerate(learned.others):
        numbers = np.flatnonzero(learned.fold == fold).tolist()
        own = [lives[each] for each in numbers]
        risks.update(zip(numbers, risks_of(scores_of(policy, model, own), own), strict=True))
    return [risks[number] for number in range(len(lives))]


def endings(lives: Sequence[Life], risks: Sequence[LifeRisk]) -> list[Ending]:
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
