"""The likelihood of lives under a mixture of modes; one family is a mixture of one.

A failure of known cause j counts share_j·f_j(t). Any other life counts the sum over the modes of
share·f(t), share·(S(last_ok) - S(t)) or share·S(t). Each is divided by the survival to its entry.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray

from forespare.models.arrays import Floats
from forespare.models.lifetimes.families import DISTRIBUTIONS, parameters_at
from forespare.models.lifetimes.lives import UNKNOWN_CAUSE, Lives
from forespare.plant.lifetime import FAMILIES, Family, Mode

LifeKind = Literal["survived", "failed", "failed between"]


@dataclass(frozen=True, slots=True)
class Mixture:
    """A point holds each mode's own point, then each later mode's log odds against the first."""

    families: tuple[Family, ...]
    names: tuple[str | None, ...] = (None,)

    def join(self, points: Sequence[Floats], shares: Sequence[float]) -> Floats:
        return np.concatenate([*points, np.log(shares[1:]) - np.log(shares[0])])

    def split(self, point: Floats) -> tuple[list[Floats], Floats]:
        """Each mode's point, and the logarithms of the shares."""
        points, start = [], 0
        for family in self.families:
            end = start + len(FAMILIES[family].parameters)
            points.append(point[start:end])
            start = end
        odds = np.concatenate(([0.0], point[start:]))
        return points, odds - np.logaddexp.reduce(odds)

    def modes(self, point: Floats) -> tuple[Mode, ...]:
        """The modes at a point. Raises ValueError where a plant file could not state them."""
        points, log_shares = self.split(point)
        return tuple(
            Mode.model_validate(
                {"name": name, "share": float(share), "family": family} | parameters_at(family, own)
            )
            for name, share, family, own in zip(
                self.names, np.exp(log_shares), self.families, points, strict=True
            )
        )


@dataclass(frozen=True, slots=True, eq=False)
class Term:
    """Lives of one kind, each counted `weight` times."""

    kind: LifeKind
    ages: tuple[Floats, ...]
    weight: Floats
    mode: int = UNKNOWN_CAUSE

    def log_chance(self, family: Family, point: Floats) -> Floats:
        distribution = DISTRIBUTIONS[family]
        if self.kind == "failed":
            return distribution.log_density(point, *self.ages)
        if self.kind == "failed between":
            return distribution.log_chance_between(point, *self.ages)
        return distribution.log_survival(point, *self.ages)


@dataclass(frozen=True, slots=True, eq=False)
class Likelihood:
    terms: tuple[Term, ...]

    @classmethod
    def of(cls, lives: Lives, mode_names: Sequence[str | None] = ()) -> Self:
        """Causes count only where they are among `mode_names`."""
        numbers = [
            mode_names.index(cause) if cause in mode_names else UNKNOWN_CAUSE
            for cause in lives.causes
        ]
        modes = np.array([*numbers, UNKNOWN_CAUSE])[lives.cause]
        terms = [
            _term("survived", [lives.time], lives.count, ~lives.failed),
            _term("survived", [lives.entry], -lives.count, lives.entry > 0),
        ]
        for mode in {*numbers, UNKNOWN_CAUSE}:
            exact = lives.failed & ~lives.in_interval & (modes == mode)
            between, ends = lives.in_interval & (modes == mode), [lives.last_ok, lives.time]
            terms.append(_term("failed", [lives.time], lives.count, exact, mode))
            terms.append(_term("failed between", ends, lives.count, between, mode))
        return cls(tuple(term for term in terms if term.weight.size))

    def at(self, mixture: Mixture, point: Floats) -> float:
        """The log-likelihood; minus infinity where it cannot be computed."""
        total = 0.0
        with np.errstate(all="ignore"):
            points, log_shares = mixture.split(point)
            for term in self.terms:
                modes = range(len(points)) if term.mode == UNKNOWN_CAUSE else [term.mode]
                chances = [
                    log_shares[mode] + term.log_chance(mixture.families[mode], points[mode])
                    for mode in modes
                ]
                total += float((term.weight * np.logaddexp.reduce(chances)).sum())
        return total if np.isfinite(total) else -np.inf


def _term(
    kind: LifeKind,
    ages: Sequence[Floats],
    weight: Floats,
    chosen: NDArray[np.bool_],
    mode: int = UNKNOWN_CAUSE,
) -> Term:
    """Equal lives become one, as logs in whole shifts or days hold few distinct ages."""
    chosen = chosen & (weight != 0)
    # A complex number sorts as a pair, and far faster than rows do.
    pairs, group = np.unique(ages[0][chosen] + 1j * ages[-1][chosen], return_inverse=True)
    distinct = (pairs.real.copy(), pairs.imag.copy())[: len(ages)]
    return Term(kind, distinct, np.bincount(group, weight[chosen]).astype(float), mode)
