"""All the families fitted to the same lives, best first."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from forespare.errors import InputError
from forespare.models.lifetimes.fit import Fit, fit_family, require_failures
from forespare.models.lifetimes.kaplan_meier import KaplanMeier
from forespare.models.lifetimes.lives import Lives, NoFitError
from forespare.models.lifetimes.mixture import (
    fit_by_cause,
    fit_defect_and_wear,
    with_independent_causes,
)
from forespare.models.lifetimes.rank_regression import fit_by_rank
from forespare.models.lifetimes.turnbull import observed_survival
from forespare.plant.lifetime import FAMILIES, Family

MAX_MIXTURE_AGES = 50_000
_ROUGH_BELOW = 10
_ALIKE_WITHIN = 2.0
_STRAYS_ABOVE = 0.3


@dataclass(frozen=True, slots=True)
class Ranking:
    fits: tuple[Fit, ...]
    """By AIC, lowest first."""
    not_fitted: Mapping[str, str]
    """Why, by family."""
    curve: KaplanMeier
    warnings: tuple[str, ...]

    @property
    def best(self) -> Fit:
        return self.fits[0]


def rank_families(
    lives: Lives,
    families: Sequence[Family] = tuple(FAMILIES),
    *,
    by_rank: bool = False,
    mixture: bool = False,
    advance: Callable[[float], None] = lambda _: None,
) -> Ranking:
    """Fit each family, and a mixture if asked or if causes are recorded.

    `advance` is called with 1 after each family. Raises NoFitError if nothing can be fitted.
    """
    require_failures(lives)
    mixture = mixture or bool(lives.causes)
    if by_rank and mixture:
        raise InputError("Rank regression fits one family; a mixture needs the likelihood method.")
    curve = observed_survival(lives)
    ages = np.unique(lives.time[lives.failed & (lives.count > 0)])
    has_spread = ages.size > 1 or (not by_rank and lives.time[lives.count > 0].max() > ages[0])
    if not has_spread and any(len(FAMILIES[each].parameters) > 1 for each in families):
        raise NoFitError(
            f"Every failure is at age {ages[0]:g}, which says nothing about the spread of "
            "lives. Only the exponential family can be fitted to that."
        )
    fits, not_fitted = [], {}
    for family in dict.fromkeys(families):
        try:
            fits.append((fit_by_rank if by_rank else fit_family)(lives, family))
        except NoFitError as error:
            not_fitted[str(family)] = str(error)
        advance(1)
    if not fits:
        raise NoFitError(" ".join(f"{name}: {why}" for name, why in not_fitted.items()))
    if mixture:
        try:
            fits = _with_mixture(fits, lives, tuple(dict.fromkeys(families)))
        except NoFitError as error:
            not_fitted["mixture"] = str(error)
    fits.sort(key=lambda fit: fit.aic)
    return Ranking(tuple(fits), not_fitted, curve, _warnings(fits, lives, curve))


def _with_mixture(fits: list[Fit], lives: Lives, families: Sequence[Family]) -> list[Fit]:
    if (ages := np.unique([lives.time, lives.last_ok, lives.entry]).size) > MAX_MIXTURE_AGES:
        raise NoFitError(
            f"{ages:,} different ages are past the limit of {MAX_MIXTURE_AGES:,}. Round the ages."
        )
    if lives.causes:
        mixed = fit_by_cause(lives, families)
        return [mixed, *(with_independent_causes(fit, lives) for fit in fits)]
    return [fit_defect_and_wear(lives, families, min(fits, key=lambda fit: fit.aic)), *fits]


def _warnings(fits: Sequence[Fit], lives: Lives, curve: KaplanMeier) -> tuple[str, ...]:
    best, warnings = fits[0], []
    if lives.failures < _ROUGH_BELOW:
        warnings.append(f"With {lives.failures} failures, the fit is rough.")
    if alike := [fit.family for fit in fits[1:] if fit.aic - best.aic < _ALIKE_WITHIN]:
        warnings.append(f"The data cannot tell {best.family} from {' or '.join(alike)}.")
    if best.mean_life > (oldest := lives.time[lives.count > 0].max()):
        warnings.append(f"The mean life lies beyond the oldest age on record, {oldest:,.6g}.")
    if (outside := curve.share_outside(best.lifetime())) > _STRAYS_ABOVE:
        warnings.append(
            f"The best fit is outside the {curve.name} band at {outside:.0%} of the failures. "
            "There may be more than one way to fail."
        )
    return tuple(warnings)
