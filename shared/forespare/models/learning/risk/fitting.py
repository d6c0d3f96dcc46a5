"""Choosing and fitting a risk model, by cross-validation over whole lives."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from forespare.errors import InputError
from forespare.models import risk
from forespare.models.arrays import Floats, Integers
from forespare.models.backtest.history import CUT_OFF, Life
from forespare.models.learning.risk.design import Design
from forespare.models.learning.risk.regression import Fit, regress
from forespare.models.learning.risk.sample import Sample, sample_of
from forespare.models.learning.risk.scoring import LifeRisk, scored
from forespare.plant.changes import rounded
from forespare.plant.policy import Policy
from forespare.plant.risk_model import MAX_SIGNALS, RiskModel

FEWEST_FAILURES = 8
FOLDS = 4
_REACH_OF_LIFE, _LONGEST_REACH, _BANDS = 0.2, 1000, 7
_EVIDENCE_PER_FAILURE = 4.0
"""The rows before a failure say much the same, so together they count as this many."""
_TELLING, _CLEARLY_BETTER, _BETTER = 2.5, 2.0, 1.0
"""In standard errors over lives."""


class NothingLearnedError(InputError):
    """The records do not support a model. The message can follow "because"."""


@dataclass(frozen=True, slots=True)
class Recipe:
    reach: int
    is_curved: bool = False
    freedom: float = 2.0
    is_screened: bool = True
    """Whether to leave out the signals that by themselves say nothing."""
    has_signals: bool = True


def learn(policy: Policy, lives: Sequence[Life]) -> tuple[RiskModel, list[LifeRisk]]:
    """Fit a model to lives, or say why none can be.

    Also gives each life's risk under a fit that has not seen it.
    """
    heard = [life for life in lives if life.is_heard]
    if not heard:
        raise NothingLearnedError(
            "no prediction or sensor reading falls between an installation and its removal."
        )
    if (failures := sum(life.fails for life in heard)) < FEWEST_FAILURES:
        raise NothingLearnedError(
            f"too few failures are on record with signals: {failures} failed or worn, and "
            f"learning needs {FEWEST_FAILURES}."
        )
    every, lag = _rhythm(heard)
    horizon = risk.horizon_of(policy, every, lag)
    short = min(2 * horizon + 2, _LONGEST_REACH)
    length = np.median([len(life.marks) for life in heard if life.fails])
    long = int(np.clip(_REACH_OF_LIFE * length, short, _LONGEST_REACH))
    if (sample := sample_of(lives, long)) is None:
        raise NothingLearnedError(
            "its signals' values tell nothing: none of them varies before a failure. If machines "
            "report only alarms, the window rule counts those; to learn, it needs quiet shifts too."
        )
    trials = _Trials(policy, lives, sample, (min(horizon, short), short), lag)
    best = Recipe(long)
    for change in ({"reach": short}, {"is_curved": True}, {"freedom": 6.0}, {"is_screened": False}):
        if trials.lead(other := replace(best, **change), best) > _BETTER:
            best = other
    if trials.lead(best, Recipe(best.reach, has_signals=False)) < _CLEARLY_BETTER:
        raise NothingLearnedError(
            "its signals tell nothing sure: on lives that it had not seen, a model of them "
            f"foretold the {failures:,} failures no better than the part's age does."
        )
    unseen: dict[int, LifeRisk] = {}
    for fold in range(FOLDS):
        own = np.flatnonzero(trials.fold == fold).tolist()
        scores = scored(policy, trials.model(best, fold), [lives[each] for each in own])
        unseen.update(zip(own, scores.by_life(), strict=True))
    return trials.model(best, None), [unseen[number] for number in range(len(lives))]


def folds_of(lives: Sequence[Life], count: int) -> Integers:
    """Deal the lives out in turn, those that fail first, so that each fold has its share."""
    order = np.argsort([not (life.fails and life.is_heard) for life in lives], kind="stable")
    return np.argsort(order) % count


def _rhythm(lives: Sequence[Life]) -> tuple[int, int]:
    """The usual shifts between signals, and the model's `lag`.

    If signals came first in their shift, no part would fail a whole gap after its last one.
    """
    heard = [(life, life.signals) for life in lives if life.signals]
    gaps = np.concatenate([np.diff(signals.shifts) for _, signals in heard])
    every = int(np.median(gaps[gaps > 0])) if gaps.any() else 1
    ends = [
        life.marks[signals.ages[-1] - life.first_age + 1 :] for life, signals in heard if life.fails
    ]
    return every, int(np.mean([np.sum(end != CUT_OFF) == every for end in ends]) > 0.5 / every)


class _Trials:
    """Recipes fitted without each fold in turn, and judged on it at the given horizons."""

    def __init__(
        self,
        policy: Policy,
        lives: Sequence[Life],
        sample: Sample,
        horizons: tuple[int, int],
        lag: int,
    ) -> None:
        self.fold, self._lag = folds_of(lives, FOLDS), lag
        self._policy, self._lives, self._sample, self._horizons = policy, lives, sample, horizons
        self._design = cache(lambda is_curved: Design(sample, is_curved=is_curved))
        self._fits: dict[tuple[object, ...], Fit] = {}
        self._starts: dict[tuple[object, ...], Fit] = {}
        self._leanings = _leanings(sample, len(lives))

    def lead(self, recipe: Recipe, other: Recipe) -> float:
        """By how many standard errors one recipe foretells unseen lives better than another."""
        return float(_in_standard_errors(self._surprise(other) - self._surprise(recipe)))

    def model(self, recipe: Recipe, fold: int | None) -> RiskModel:
        fit, own = self._fit(recipe, fold), np.flatnonzero(self.fold != fold).tolist()
        lives = [self._lives[each] for each in own if self._lives[each].is_heard]
        failures, rows = sum(life.fails for life in lives), self.fold[self._sample.life] != fold
        figures = {
            "shift_hours": self._policy.plant.shift_seconds / 3600,
            "lives": len(lives),
            "failures": failures,
            "reach": recipe.reach,
            "lag": self._lag,
            "sudden": rounded(min(fit.sudden, 1.0)),
            "later": rounded(failures / sum(len(life.marks) for life in lives)),
            "log_slope": rounded(fit.log_slope),
            "slope": rounded(fit.slope),
        }
        terms = self._design(recipe.is_curved).terms(self._signals(recipe, fold), fit, rows)
        return RiskModel.model_validate(figures | terms)

    def _signals(self, recipe: Recipe, fold: int | None) -> list[int]:
        if not recipe.has_signals:
            return []
        telling = np.abs(_in_standard_errors(self._leanings[self.fold != fold])).max(axis=1)
        ranked = np.argsort(-telling, kind="stable")[:MAX_SIGNALS]
        count = max(1, int(np.sum(telling > _TELLING))) if recipe.is_screened else None
        return sorted(ranked[:count].tolist())

    def _fit(self, recipe: Recipe, fold: int | None) -> Fit:
        signals, design = self._signals(recipe, fold), self._design(recipe.is_curved)
        key = (recipe.reach, recipe.is_curved, recipe.freedom, fold, *signals)
        if key not in self._fits:
            rows = self.fold[self._sample.life] != fold
            outcomes = self._sample.outcomes.of_rows(rows)
            is_near = outcomes.fails & (outcomes.left <= recipe.reach)
            failures = len(np.unique(self._sample.life[rows][is_near]))
            worth = _EVIDENCE_PER_FAILURE * max(failures, 1)
            scale = min(1.0, worth / max(float(outcomes.weight @ is_near), 1))
            edges = np.unique(np.geomspace(1, recipe.reach, _BANDS).round())
            alike = (recipe.reach, recipe.is_curved, *signals)
            self._fits[key] = self._starts[alike] = regress(
                design.inputs(signals)[rows],
                replace(outcomes, weight=outcomes.weight * scale),
                edges,
                design.prior_sd(signals, recipe.freedom),
                self._starts.get(alike),
            )
        return self._fits[key]

    def _surprise(self, recipe: Recipe) -> Floats:
        """Each life's log loss under the fit that has not seen it, where its outcome is known."""
        sample, outcomes = self._sample, self._sample.outcomes
        losses = np.zeros(len(sample.life))
        for fold in range(FOLDS):
            fit, rows = self._fit(recipe, fold), self.fold[sample.life] == fold
            inputs = self._design(recipe.is_curved).inputs(self._signals(recipe, fold))[rows]
            for horizon in self._horizons:
                lasts = fit.outlasts(fit.scores(inputs), np.array(float(horizon)))
                ended = np.where(outcomes.fails[rows], 1 - lasts, 1.0)
                chance = np.where(outcomes.left[rows] > horizon, lasts, ended)
                losses[rows] -= np.log(np.maximum(chance, 1e-9)) / horizon
        return np.bincount(sample.life, losses * outcomes.weight, len(self._lives)).astype(float)


def _leanings(sample: Sample, lives: int) -> Floats:
    """By life, signal and aspect: how it goes together with being near a failure.

    The aspects are its fast average and its change, and how far either is from the usual.
    """
    weight, aspects = sample.outcomes.weight, sample.features[:, :, [0, 3]]
    near = weight * (sample.is_near - np.average(sample.is_near, weights=weight))

    def centred(values: Floats) -> Floats:
        known = ~np.isnan(values) * weight[:, None, None]
        mean = np.nansum(values * known, axis=0) / np.maximum(known.sum(axis=0), 1e-9)
        return np.asarray(values - mean)

    aspects = np.concatenate([centred(aspects), centred(np.abs(centred(aspects)))], axis=2)
    leanings = np.zeros((lives, *aspects.shape[1:]))
    np.add.at(leanings, sample.life, np.nan_to_num(aspects) * near[:, None, None])
    return leanings


def _in_standard_errors(by_life: Floats) -> Floats:
    error = by_life.std(axis=0, ddof=1) / np.sqrt(len(by_life))
    return np.asarray(by_life.mean(axis=0) / np.where(error > 0, error, np.inf))
