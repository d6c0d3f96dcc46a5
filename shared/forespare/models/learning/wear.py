"""A part's lifetime and its predictor's recall and fall-out, from one likelihood.

A part that comes out on an alarm never shows whether the alarm was right, and it was nearer its
end than others of its age. Dropping its predictions, or taking it as plainly censored, biases
both estimates. So each part counts

    Σ over the lives L that it may have had of P(L) · P(its predictions | L) / P(L > entry).

Whatever rule removed it went by those predictions, so the rule drops out of the likelihood.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np
from scipy.special import expit, log_expit, logit, ndtr

from forespare.models.arrays import Floats
from forespare.models.learning.possible_lives import ObservedPart, PossibleLives
from forespare.models.learning.rates import ParameterEstimate
from forespare.models.lifetimes.distributions import age_outlived_by
from forespare.models.lifetimes.families import DISTRIBUTIONS, point_of
from forespare.models.lifetimes.fit import Fit
from forespare.models.lifetimes.likelihood import Likelihood, Mixture, Term
from forespare.models.lifetimes.optimizer import Maximum, maximise, maximise_near
from forespare.plant.lifetime import Lifetime, Mode

PREDICTIONS_PER_FAILURE = 5
"""What the stated recall and fall-out are each worth, for each failure that the prior is."""
_PRIOR_NODES = 16
_NEARLY_NEVER = 1e-3
_LEAST_CORRELATION = 0.1
_NEAR = 1.5


@dataclass(frozen=True, slots=True)
class AlarmModel:
    """The chance of an alarm: `within[k]` with more than `edges[k]` shifts left, up to the next.

    A window is one band, and a curve has a band for each shift, all of whose odds move together.
    """

    edges: tuple[int, ...]
    within: tuple[float, ...]
    fallout: float
    by_mode: Mapping[str, float] = field(default_factory=dict)
    """The failure modes that have a stated recall of their own, which is not learned."""

    @property
    def recall(self) -> float:
        return float(np.average(self.within, weights=np.diff(self.edges)))


@dataclass(frozen=True, slots=True)
class WearModel:
    """A lifetime and its predictor. `alarms` is None without predictions to learn from."""

    lifetime: Lifetime
    alarms: AlarmModel | None


@dataclass(frozen=True, slots=True)
class PredictorQuality:
    """A predictor's measured quality.

    `correlation` is that of successive predictions outside the window, where it is marked, and
    `runs` is its estimate in any case.
    """

    recall: ParameterEstimate
    fallout: ParameterEstimate
    predictions: int
    hidden: int
    correlation: float
    runs: ParameterEstimate


class WearFit:
    """The estimate for some parts. Raises NoFitError if the likelihood has no clear maximum."""

    def __init__(
        self,
        parts: Sequence[ObservedPart],
        prior: WearModel,
        unit_shifts: float,
        prior_failures: float,
    ) -> None:
        heard = any(part.ages.size for part in parts)
        self._parts, self._unit = parts, prior.lifetime.unit
        self._stated = prior.alarms if heard else None
        self._edges = self._stated.edges if self._stated else (0, 1)
        self._prior_predictions = PREDICTIONS_PER_FAILURE * prior_failures
        self._outcomes = PossibleLives.of(parts, self._edges)
        self._all_alarms = sum(int(part.alarms.sum()) for part in parts)
        self._all_silences = sum(part.ages.size for part in parts) - self._all_alarms
        modes = [mode for mode in prior.lifetime.modes if mode.share > 0]
        self._mixture = Mixture(*zip(*((mode.family, mode.name) for mode in modes), strict=True))
        self._lives = _LifeChances(parts, self._outcomes, self._mixture, unit_shifts)
        self._imagined = Likelihood(
            tuple(_prior_failures(mode, index, prior_failures) for index, mode in enumerate(modes))
        )
        self.failures = sum(part.longest is not None for part in parts)

        # A badly wrong prior is a poor place to search from, so also start at the log's own scale.
        run = sum(part.shortest - part.entry for part in parts) / unit_shifts
        stretch = (run / prior.lifetime.mean_life + prior_failures) / (
            self.failures + prior_failures
        )
        shares = [mode.share for mode in modes]
        stated = self._mixture.join([point_of(mode) for mode in modes], shares)
        wide = [
            DISTRIBUTIONS[mode.family].point_near(mode.mean_life * stretch, 0.7) for mode in modes
        ]
        self._size = stated.size
        odds = self._starting_odds()
        starts = [np.append(life, odds) for life in (stated, self._mixture.join(wide, shares))]
        found = (
            maximise_near(self._log_posterior, starts[0]) if 1 / _NEAR < stretch < _NEAR else None
        )
        found = found or maximise(self._log_posterior, starts)

        # Errors that come in runs make many predictions worth few.
        self._runs = runs = _correlation(parts, self._edges[-1])
        is_marked = self._stated and runs.value > max(
            _LEAST_CORRELATION, 2 * (runs.high - runs.value)
        )
        self._correlation = runs.value if is_marked else 0.0
        widening = np.ones(found.point.size)
        widening[self._size :] = np.sqrt((1 + self._correlation) / (1 - self._correlation))
        covariance = found.covariance * np.outer(widening, widening)
        self._maximum = Maximum(found.point, found.value, covariance)
        self.mean_life = self._mean_life()
        self.wear = self._wear_at(found.point)

    def draws(self, count: int, random: np.random.Generator) -> list[WearModel]:
        """What else the truth may be. The estimate stands in for an impossible draw."""
        points = random.multivariate_normal(self._maximum.point, self._maximum.covariance, count)
        drawn = []
        for point in points:
            try:
                drawn.append(self._wear_at(point))
            except ValueError:
                drawn.append(self.wear)
        return drawn

    def quality(self) -> PredictorQuality | None:
        if self.wear.alarms is None:
            return None

        def log_odds(point: Floats) -> Floats:
            alarms = self._alarms_at(point)
            return np.asarray(logit([alarms.recall, alarms.fallout]))

        outcomes, predictions = self._outcomes, self._all_alarms + self._all_silences
        low, high = (expit(each).tolist() for each in self._maximum.intervals(log_odds))
        rows = self._log_rows(self._maximum.point)
        chances = np.exp(rows - outcomes.log_sums(rows)[outcomes.owner])
        inside = round(chances @ (outcomes.alarms + outcomes.silences).sum(axis=1))
        return PredictorQuality(
            recall=ParameterEstimate(self.wear.alarms.recall, low[0], high[0], inside),
            fallout=ParameterEstimate(
                self.wear.alarms.fallout, low[1], high[1], predictions - inside
            ),
            predictions=predictions,
            hidden=sum(_hidden(part, self._edges) for part in self._parts),
            correlation=self._correlation,
            runs=self._runs,
        )

    def _mean_life(self) -> ParameterEstimate:
        size, found = self._size, self._maximum
        alone = Maximum(found.point[:size], found.value, found.covariance[:size, :size])
        fit = Fit.at(self._mixture, alone)
        assert fit.mean_life_interval is not None
        return ParameterEstimate(fit.mean_life, *fit.mean_life_interval, self.failures)

    def _starting_odds(self) -> list[float]:
        if self._stated is None:
            return []
        share = (self._all_alarms + 1) / (self._all_alarms + self._all_silences + 2)
        return [float(logit(0.7) - _odds(self._stated.recall)), float(logit(share))]

    def _log_posterior(self, point: Floats) -> float:
        life = point[: self._size]
        total = self._outcomes.log_sums(self._log_rows(point)).sum()
        total += self._imagined.at(self._mixture, life) - self._lives.log_entered(life)
        if self._stated:
            within, outside = self._odds_at(point)
            total += self._all_alarms * log_expit(outside)
            total += self._all_silences * log_expit(-outside)
            total += self._prior_predictions * (
                _agreement(self._stated.within, within) + _agreement(self._stated.fallout, outside)
            )
        return float(total) if np.isfinite(total) else -np.inf

    def _log_rows(self, point: Floats) -> Floats:
        """The predictions' chances are relative to all of them lying outside the window."""
        life = point[: self._size]
        if not self._stated:
            return self._lives.log_rows(life)
        within, outside = self._odds_at(point)

        def heard(odds: Floats) -> Floats:
            alarms = self._outcomes.alarms @ (log_expit(odds) - log_expit(outside))
            return np.asarray(
                alarms + self._outcomes.silences @ (log_expit(-odds) - log_expit(-outside))
            )

        if not (stated := self._stated.by_mode):
            return self._lives.log_rows(life) + heard(within)
        odds = [
            np.full(within.size, max(float(_odds(stated[name])), outside))
            if name and name in stated
            else within
            for name in self._mixture.names
        ]
        return self._lives.log_rows(life, np.array([heard(each) for each in odds]))

    def _odds_at(self, point: Floats) -> tuple[Floats, float]:
        assert self._stated
        return _odds(self._stated.within) + point[-2], point[-1]

    def _alarms_at(self, point: Floats) -> AlarmModel:
        within, outside = self._odds_at(point)
        assert self._stated
        return replace(
            self._stated, within=tuple(expit(within).tolist()), fallout=float(expit(outside))
        )

    def _wear_at(self, point: Floats) -> WearModel:
        lifetime = Lifetime(unit=self._unit, modes=self._mixture.modes(point[: self._size]))
        return WearModel(lifetime, self._alarms_at(point) if self._stated else None)


class _LifeChances:
    """The chance of each row's lives. A life of L shifts is one that rounds to L, or less for 1."""

    def __init__(
        self,
        parts: Sequence[ObservedPart],
        outcomes: PossibleLives,
        mixture: Mixture,
        unit_shifts: float,
    ) -> None:
        self._mixture = mixture
        low = np.where(outcomes.shortest > 1, outcomes.shortest - 0.5, 0.0)
        ranges, self._range = np.unique(
            np.column_stack([low, outcomes.longest + 0.5]), axis=0, return_inverse=True
        )
        self._low, self._high = ranges.T / unit_shifts
        self._is_open = np.isinf(self._high)
        names = mixture.names
        modes = [names.index(p.cause) if p.cause and p.cause in names else -1 for p in parts]
        self._mode = np.array(modes)[outcomes.owner]
        entries = [(part.entry + 0.5) / unit_shifts for part in parts if part.entry]
        self._entries, self._entered = np.unique(entries, return_counts=True)

    def log_rows(self, point: Floats, heard: Floats | None = None) -> Floats:
        """`heard` is the log chance of each row's predictions under each mode, if that differs."""
        points, log_shares = self._mixture.split(point)
        by_mode = np.empty((len(points), self._low.size))
        ended, low = ~self._is_open, self._low
        for row, family, own in zip(by_mode, self._mixture.families, points, strict=True):
            row[ended] = DISTRIBUTIONS[family].log_chance_between(
                own, low[ended], self._high[ended]
            )
            row[self._is_open] = DISTRIBUTIONS[family].log_survival(own, low[self._is_open])
        by_mode += log_shares[:, None]
        columns = self._range.ravel()
        if heard is not None:
            by_mode, columns = by_mode[:, columns] + heard, np.arange(columns.size)
        or_any_mode = np.vstack([by_mode, np.logaddexp.reduce(by_mode)])
        return np.asarray(or_any_mode[self._mode, columns])

    def log_entered(self, point: Floats) -> float:
        if not self._entries.size:
            return 0.0
        points, log_shares = self._mixture.split(point)
        modes = zip(self._mixture.families, points, log_shares, strict=True)
        logs = [
            share + DISTRIBUTIONS[f].log_survival(own, self._entries) for f, own, share in modes
        ]
        return float(self._entered @ np.logaddexp.reduce(logs))


@lru_cache(maxsize=64)
def _odds(chances: float | tuple[float, ...]) -> Floats:
    return np.asarray(logit(np.clip(chances, _NEARLY_NEVER, 1 - _NEARLY_NEVER)))


def _agreement(stated: float | tuple[float, ...], odds: Floats | float) -> float:
    """The mean log chance of a prediction that follows the stated chances."""
    chances = expit(_odds(stated))
    return float(np.mean(chances * log_expit(odds) + (1 - chances) * log_expit(-odds)))


def _hidden(part: ObservedPart, edges: Sequence[int]) -> int:
    least, most = part.shortest - part.ages, (part.longest or np.inf) - part.ages
    inside = (least > edges[0]) & (most <= edges[-1])
    return int((~inside & (least <= edges[-1]) & (most > edges[0])).sum())


def _correlation(parts: Sequence[ObservedPart], reach: int) -> ParameterEstimate:
    early = [part.alarms[part.ages < part.shortest - reach] for part in parts]
    first = np.concatenate([each[:-1] for each in early])
    second = np.concatenate([each[1:] for each in early])
    if first.size < 2 or not first.std() * second.std():
        return ParameterEstimate(0.0, 0.0, 1.0, first.size)
    found, margin = float(np.corrcoef(first, second)[0, 1]), 2 / first.size**0.5
    value = min(max(found, 0.0), 0.98)
    return ParameterEstimate(value, max(value - margin, 0.0), value + margin, first.size)


def _prior_failures(mode: Mode, index: int, failures: float) -> Term:
    """A mode's share of the prior as weighted failure ages, whose own best fit is the mode."""
    scores, weights = np.polynomial.hermite_e.hermegauss(_PRIOR_NODES)
    ages: Floats = np.array([age_outlived_by(mode, share) for share in ndtr(scores)])
    if not DISTRIBUTIONS[mode.family].has_negative_ages:
        ages = np.maximum(ages, 1e-300)
    return Term("failed", (ages,), weights / weights.sum() * failures * mode.share, index)
