"""A fitted model applied to recorded lives, decision by decision as the live core does."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from forespare.models import risk
from forespare.models.arrays import Floats, Integers
from forespare.models.backtest.history import Life
from forespare.models.learning.risk.averages import LONG_AGO, Averaged, Values, averaged
from forespare.models.rules import whole_shifts_of
from forespare.plant.policy import Policy
from forespare.plant.risk_model import Curve, RiskModel


@dataclass(frozen=True, slots=True, eq=False)
class LifeRisk:
    log_odds: Floats
    """In each shift; minus infinity where the rule does not decide."""
    failed_by: Floats
    """If it was cut short: the chances that it would have failed by 0, 1, ... shifts later."""


@dataclass(frozen=True, slots=True, eq=False)
class Scored:
    """A row for each shift in which a life has any of the model's signals."""

    model: RiskModel
    horizon: int
    lives: Sequence[Life]
    life: Integers
    age: Integers
    score: Floats
    spread: Floats
    """These two are as they stand once the shift's signals have come."""
    log_odds: Floats
    """The highest that the rule sees as they come in; minus infinity if it does not decide."""

    def chance_to_outlast(
        self, shifts: Integers | int, rows: Integers | slice = slice(None)
    ) -> Floats:
        model, within = self.model, np.minimum(shifts, self.model.reach)
        offset = model.log_slope * np.log(np.maximum(within, 1)) + model.slope * within
        hazard = model.sudden * within + model.later * (shifts - within)
        lasts = np.exp(-hazard) * expit(-(self.score[rows] + offset) / self.spread[rows])
        return np.where(within > 0, lasts, 1.0)

    def by_life(self) -> list[LifeRisk]:
        risks = []
        for number, life in enumerate(self.lives):
            rows = np.arange(*np.searchsorted(self.life, [number, number + 1]))
            log_odds, failed_by = np.full(len(life.marks), -np.inf), np.empty(0)
            np.maximum.at(log_odds, self.age[rows] - life.first_age, self.log_odds[rows])
            if life.is_cut_short and len(rows):
                seen = life.end - 1 - self.age[rows[-1]]
                lasts = self.chance_to_outlast(np.arange(seen, self.model.reach + 1), rows[-1:])
                failed_by = 1 - lasts[1:] / np.maximum(lasts[:1], 1e-300)
            risks.append(LifeRisk(log_odds, failed_by))
        return risks


def scored(policy: Policy, model: RiskModel, lives: Sequence[Life]) -> Scored:
    horizon = risk.horizon_of(policy, model.every, model.lag)
    limits = {each.name: (each.low, each.high) for each in model.signals}
    values = Values.of(lives, list(limits))
    if not len(values.life):
        none = np.empty(0)
        return Scored(model, horizon, lives, values.life, values.age, none, none, none)
    table, offset = averaged(values, limits), risk.offset(model, horizon)
    patience = np.array([risk.patience(each.every) for each in model.signals])
    shares, noises = np.array([(each.share, each.noise) for each in model.signals]).T
    is_first, rows = table.before == LONG_AGO, np.arange(len(table.life))
    effects, is_there = _effects(model, table), table.is_fresh(patience)
    # Each row starts as the one before ended, less the signals that have gone missing since.
    heard = np.where(is_first[:, None], LONG_AGO, np.roll(table.heard, 1, axis=0))
    was_there = (heard > LONG_AGO) & (table.before[:, None] - heard < patience)
    earlier = np.where(was_there, np.roll(effects, 1, axis=0), 0.0)
    changes, returns = np.where(is_there, effects, 0.0) - earlier, is_there & ~was_there
    by_age, age_trust = _added(model.age.curve, table.age), risk.trust_in(model, model.age)
    trust = np.array([risk.trust_in(model, each) for each in model.signals])
    added, evidence = by_age + earlier.sum(axis=1), age_trust * by_age + earlier @ trust
    precision = age_trust * model.age.share + was_there @ (trust * shares)
    lacking, share, noise = (~was_there).sum(axis=1), ~was_there @ shares, ~was_there @ noises
    order = np.argsort(table.turn, axis=1, kind="stable")
    turns = np.take_along_axis(table.turn, order, 1)
    ends_event = np.isfinite(turns) & (turns != np.c_[turns[:, 1:], np.full(len(rows), np.inf)])
    highest = np.full(len(rows), -np.inf)
    for step, column in enumerate(order.T):
        is_back, change = returns[rows, column], changes[rows, column]
        added, evidence = added + change, evidence + trust[column] * change
        lacking, precision = lacking - is_back, precision + is_back * (trust * shares)[column]
        share, noise = share - is_back * shares[column], noise - is_back * noises[column]
        guess, square = risk.without_some(model, added, evidence, precision, (share, noise))
        score = np.where(lacking, guess, model.mean + added)
        spread = np.sqrt(np.where(lacking, square, 1.0))
        urgency = risk.urgency((score + offset) / spread, spread)
        decides = ends_event[:, step] & ~(is_first & (lacking > 0))
        highest = np.maximum(highest, np.where(decides, urgency, -np.inf))
    if (every := whole_shifts_of(policy, "inspection.every")) > 1:
        age_before = table.age - (table.shift - table.before)
        highest[~is_first & (table.age // every <= age_before // every)] = -np.inf
    return Scored(model, horizon, lives, table.life, table.age, score, spread, highest)


def _effects(model: RiskModel, table: Averaged) -> Floats:
    effects = np.empty(table.fast.shape)
    for column, term in enumerate(model.signals):
        medium, start = table.medium[:, column], table.start[:, column]
        effects[:, column] = (
            _added(term.fast, table.fast[:, column])
            + _added(term.medium, medium)
            + _added(term.slow, table.slow[:, column])
            + _added(term.change, medium - np.where(np.isnan(start), term.start, start))
        )
    return effects


def _added(curve: Curve, values: Floats | Integers) -> Floats:
    return np.asarray(np.interp(values, curve.at, curve.adds))
