"""Whether a learned risk comes true, on lives that its model has not seen."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from forespare.decisions.proposals import RiskBand, RiskEvidence
from forespare.models.arrays import Flags, Floats
from forespare.models.backtest.history import Life
from forespare.models.learning.risk.scoring import Scored
from forespare.models.lifetimes.optimizer import Z95
from forespare.plant.changes import rounded
from forespare.plant.risk_model import RiskModel

_BAND_EDGES = (0.001, 0.01, 0.03, 0.1, 0.2, 0.4, 0.6, 0.8)
_FEWEST_DECISIONS = 5


@dataclass(slots=True)
class Calibration:
    """Gathers risks and what followed them, from one share of the lives after another."""

    _rows: list[Floats] = field(default_factory=list)
    _lives: int = 0
    _failures: int = 0
    _expected: float = 0.0

    def add(self, scores: Scored, lives: Sequence[Life], horizon: int) -> None:
        left = (
            np.array([each.first_age + len(each.marks) for each in lives])[scores.life] - scores.age
        )
        fails = np.array([each.fails for each in lives])[scores.life]
        chance = 1 - scores.chance_to_outlast(horizon)
        self._rows.append(np.stack([chance, left, fails, scores.life + self._lives]))
        self._lives += len(lives)
        watched = np.where(fails, horizon, np.minimum(left - 1, horizon))
        counts = _end_to_end(scores, horizon)
        self._expected += float(np.sum((1 - scores.chance_to_outlast(watched))[counts]))
        self._failures += int(np.sum(counts & fails & (left <= horizon)))

    def evidence(self, model: RiskModel, horizon: int) -> RiskEvidence | None:
        """`model` is the one that is put forward."""
        if not self._rows:
            return None
        rows = np.concatenate(self._rows, axis=1)
        rows = rows[:, (rows[1] > 1) | (rows[2] > 0)]
        band = np.searchsorted(_BAND_EDGES, rows[0])
        groups = (rows[:, band == each] for each in np.unique(band))
        shares = sorted(model.signals, key=lambda each: -each.share)
        return RiskEvidence(
            within_shifts=horizon,
            lives=len(np.unique(rows[3])),
            failures=self._failures,
            predicted_failures=round(self._expected, 1),
            bands=tuple(
                _band(group, horizon, model.every)
                for group in groups
                if group.shape[1] >= _FEWEST_DECISIONS
            ),
            signals={each.name: each.share for each in shares},
        )


def _end_to_end(scores: Scored, horizon: int) -> Flags:
    """Pick the rows whose horizons follow each other, so that no failure is foretold twice."""
    picked, free_from = np.zeros(len(scores.life), bool), (-1, 0)
    for row, place in enumerate(zip(scores.life.tolist(), scores.age.tolist(), strict=True)):
        if place >= free_from:
            picked[row], free_from = True, (place[0], place[1] + horizon)
    return picked


def _band(rows: Floats, horizon: int, every: int) -> RiskBand:
    """The share that failed in time is Kaplan and Meier's, as some records end sooner."""
    chance, left, fails, life = rows
    ends = np.minimum(left, horizon + 1).astype(int)
    ended, failed = (np.bincount(ends, each, horizon + 2) for each in (None, fails))
    at_risk = len(ends) - np.cumsum(ended) + failed
    observed = 1 - float(np.prod(1 - failed[:-1] / np.maximum(at_risk[:-1], 1)))
    lives = len(np.unique(life))
    count = max(lives, len(ends) * every / horizon)  # horizons that overlap say the same
    centre, scale = observed + Z95**2 / (2 * count), 1 + Z95**2 / count
    half = Z95 * np.sqrt(observed * (1 - observed) / count + (Z95 / (2 * count)) ** 2)
    return RiskBand(
        predicted=rounded(chance.mean()),
        observed=rounded(observed),
        low=round(max(0.0, (centre - half) / scale), 6),
        high=round(min(1.0, (centre + half) / scale), 6),
        decisions=len(ends),
        lives=lives,
    )
