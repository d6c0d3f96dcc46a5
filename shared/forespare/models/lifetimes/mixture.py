"""Mixtures of failure modes: one for each recorded cause, or defect and wear without causes."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from forespare.models.arrays import Floats
from forespare.models.lifetimes.distributions import age_outlived_by, failure_chance
from forespare.models.lifetimes.families import DISTRIBUTIONS, point_of
from forespare.models.lifetimes.fit import FEWEST_FAILURES, Fit, rough_moments
from forespare.models.lifetimes.likelihood import Likelihood, Mixture
from forespare.models.lifetimes.lives import Lives, NoFitError
from forespare.models.lifetimes.optimizer import maximise
from forespare.plant.lifetime import Family, Lifetime, Mode

MAX_CAUSES = 5
FEWEST_WITHOUT_CAUSES = 20
_FEWEST_IN_A_HIDDEN_MODE = 5
_CANNOT_TELL = "two modes cannot be told apart in these lives. Record the causes of failure."

Guess = Sequence[tuple[float, float, float]]
"""For each mode: its share, mean and coefficient of variation."""


def fit_by_cause(lives: Lives, families: Sequence[Family]) -> Fit:
    """One mode for each cause. Failures without a cause, and survivors, may be of any mode."""
    if not 2 <= len(lives.causes) <= MAX_CAUSES:
        raise NoFitError(f"needs 2 to {MAX_CAUSES} causes; there are {len(lives.causes):,}.")
    counts = lives.failures_by_cause
    for cause, count in zip(lives.causes, counts, strict=True):
        if count < FEWEST_FAILURES:
            raise NoFitError(
                f"too few failures by '{cause}': {count:.0f}, and at least {FEWEST_FAILURES} are "
                "needed. Merge it with another cause, or leave those cells blank."
            )
    guess = [
        (count / counts.sum(), *rough_moments(lives, lives.count * (lives.cause == number)))
        for number, count in enumerate(counts)
    ]
    return _best_families(Likelihood.of(lives, lives.causes), lives.causes, families, [guess])


def fit_defect_and_wear(lives: Lives, families: Sequence[Family], single: Fit) -> Fit:
    """Two modes from the ages alone. They must beat `single`, the best one family, by BIC."""
    if lives.failures < FEWEST_WITHOUT_CAUSES:
        raise NoFitError(
            f"too few failures: {lives.failures}, and without causes at least "
            f"{FEWEST_WITHOUT_CAUSES} are needed."
        )
    guesses = [_split_by_age(lives, young) for young in (0.2, 0.5, 0.8)]
    try:
        fit = _best_families(Likelihood.of(lives), (None, None), families, guesses)
    except NoFitError:
        raise NoFitError(_CANNOT_TELL) from None
    price = (fit.free_parameters - single.free_parameters) * math.log(lives.failures) / 2
    gain = fit.log_likelihood - single.log_likelihood
    if gain <= price or not all(_is_supported(mode, lives) for mode in fit.modes):
        raise NoFitError(_CANNOT_TELL)
    order = sorted(range(2), key=lambda index: age_outlived_by(fit.modes[index], 0.5))
    return dataclasses.replace(
        fit,
        modes=tuple(
            fit.modes[index].model_copy(update={"name": name})
            for index, name in zip(order, ("defect", "wear"), strict=True)
        ),
        intervals=tuple(fit.intervals[index] for index in order),
    )


def with_independent_causes(fit: Fit, lives: Lives) -> Fit:
    """One family as an account of the causes too, so that its AIC compares with a mixture's.

    It says that the cause of a failure has nothing to do with its age.
    """
    counts = lives.failures_by_cause
    counts = counts[counts > 0]
    return dataclasses.replace(
        fit,
        log_likelihood=fit.log_likelihood + float(counts @ np.log(counts / counts.sum())),
        free_parameters=fit.free_parameters + counts.size - 1,
    )


def _best_families(
    likelihood: Likelihood,
    names: tuple[str | None, ...],
    families: Sequence[Family],
    guesses: Sequence[Guess],
) -> Fit:
    """Start with one family for all modes, then change one mode at a time while AIC falls."""

    def attempt(mixture: Mixture, starts: Sequence[Floats]) -> Fit:
        return Fit.at(mixture, maximise(lambda point: likelihood.at(mixture, point), starts))

    for first in families:
        alike = Mixture((first,) * len(names), names)
        try:
            best = attempt(alike, [_start(alike, guess) for guess in guesses])
            break
        except NoFitError:
            if first == families[-1]:
                raise
    for index in range(len(names)):
        for family in families:
            if family != first:
                try:
                    other = attempt(*_with_family(best, index, family))
                except NoFitError:
                    continue
                best = min(best, other, key=lambda fit: fit.aic)
    return best


def _start(mixture: Mixture, guess: Guess) -> Floats:
    points = [
        DISTRIBUTIONS[family].point_near(mean, variation)
        for family, (_, mean, variation) in zip(mixture.families, guess, strict=True)
    ]
    return mixture.join(points, [share for share, _, _ in guess])


def _with_family(fit: Fit, index: int, family: Family) -> tuple[Mixture, list[Floats]]:
    families = [mode.family for mode in fit.modes]
    points = [point_of(mode) for mode in fit.modes]
    families[index] = family
    replaced = fit.modes[index]
    points[index] = DISTRIBUTIONS[family].point_near(replaced.mean_life, _variation(replaced))
    mixture = Mixture(tuple(families), tuple(mode.name for mode in fit.modes))
    return mixture, [mixture.join(points, [mode.share for mode in fit.modes])]


def _variation(mode: Mode) -> float:
    """About the coefficient of variation, from the middle two thirds of the lives."""
    spread = (age_outlived_by(mode, 1 / 6) - age_outlived_by(mode, 5 / 6)) / 2
    return max(spread / mode.mean_life, 1e-6)


def _split_by_age(lives: Lives, young: float) -> Guess:
    """The youngest share of the failures as one mode, and the rest as the other."""
    order = np.argsort(lives.time)
    failures = (lives.count * lives.failed)[order]
    first = np.empty_like(failures)
    first[order] = np.diff(np.minimum(failures.cumsum(), young * failures.sum()), prepend=0.0)
    rest = np.maximum(lives.count * lives.failed - first, 0.0)
    return [(young, *rough_moments(lives, first)), (1 - young, *rough_moments(lives, rest))]


def _is_supported(mode: Mode, lives: Lives) -> bool:
    """A mode that is a spike on a few equal ages, or lies beyond the data, is an artefact."""
    alone = Lifetime(modes=(mode.model_copy(update={"share": 1.0}),))
    failures = lives.parts * mode.share * float(failure_chance(alone, lives.time.max()))
    return failures >= _FEWEST_IN_A_HIDDEN_MODE and _variation(mode) > 0.02
