"""Whether a learned risk comes true, on lives that its model has not seen."""

from collections.abc import Sequence

import numpy as np

from forespare.decisions.proposals import RiskBand, RiskEvidence
from forespare.models.arrays import Flags, Floats
from forespare.models.learning.risk.scoring import Scored
from forespare.models.lifetimes.optimizer import Z95
from forespare.plant.changes import rounded
from forespare.plant.risk_model import RiskModel

_BAND_EDGES = (0.001, 0.01, 0.03, 0.1, 0.2, 0.4, 0.6, 0.8)
_FEWEST_DECISIONS = 5


def risk_evidence(model: RiskModel, folds: Sequence[Scored]) -> RiskEvidence:
    """Set the risks in each fold against what followed. `model` is the one that is put forward."""
    pieces, lives, failures, expected = [], 0, 0, 0.0
    for scores in folds:
        horizon, counts = scores.horizon, _end_to_end(scores)
        left = np.array([each.end for each in scores.lives])[scores.life] - scores.age
        fails = np.array([each.fails for each in scores.lives])[scores.life]
        chance = 1 - scores.chance_to_outlast(horizon)
        pieces.append(np.stack([chance, left, fails, scores.life + lives])[:, (left > 1) | fails])
        watched = np.where(fails, horizon, np.minimum(left - 1, horizon))
        expected += float(np.sum((1 - scores.chance_to_outlast(watched))[counts]))
        failures += len(np.unique(scores.life[counts & fails & (left <= horizon)]))
        lives += len(scores.lives)
    rows = np.concatenate(pieces, axis=1)
    band = np.searchsorted(_BAND_EDGES, rows[0])
    groups = (rows[:, band == each] for each in np.unique(band))
    return RiskEvidence(
        within_shifts=horizon,
        lives=len(np.unique(rows[3])),
        failures=failures,
        predicted_failures=round(expected, 1),
        bands=tuple(
            _band(each, horizon, model.every)
            for each in groups
            if each.shape[1] >= _FEWEST_DECISIONS
        ),
        signals={e.name: e.share for e in sorted(model.signals, key=lambda each: -each.share)},
    )


def _end_to_end(scores: Scored) -> Flags:
    """Pick the rows whose horizons follow each other, so that no failure is foretold twice."""
    picked, free_from = np.zeros(len(scores.life), bool), (-1, 0)
    step = scores.horizon - scores.model.lag
    for row, place in enumerate(zip(scores.life.tolist(), scores.age.tolist(), strict=True)):
        if place >= free_from:
            picked[row], free_from = True, (place[0], place[1] + step)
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
