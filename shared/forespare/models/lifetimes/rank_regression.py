"""A straight line on probability paper, as spreadsheets fit it."""

import numpy as np

from forespare.models.arrays import Floats
from forespare.models.lifetimes.families import DISTRIBUTIONS
from forespare.models.lifetimes.fit import Fit, require_failures
from forespare.models.lifetimes.likelihood import Likelihood, Mixture
from forespare.models.lifetimes.lives import Lives, NoFitError
from forespare.models.lifetimes.turnbull import observed_survival
from forespare.plant.lifetime import FAMILIES, Family

MAX_POINTS = 2_000_000


def plotting_positions(lives: Lives) -> tuple[Floats, Floats]:
    """Failure ages, and the share failed by each.

    The i-th failure of n stands at (i - 0.5)/n, the middle of its own Kaplan-Meier step, which
    carries over to censored lives. Counts per interval stand at the top of their common step.
    """
    curve = observed_survival(lives)
    if lives.in_interval.any() or lives.failures > MAX_POINTS:
        return curve.time[curve.survival > 0], 1 - curve.survival[curve.survival > 0]
    tied = curve.failures.astype(int)
    step = np.repeat(np.arange(tied.size), tied)
    rank = np.arange(step.size) - (tied.cumsum() - tied)[step] + 0.5
    failed = 1 - curve.before[step] * (1 - rank / curve.at_risk[step])
    return curve.time[step][failed < 1], failed[failed < 1]


def fit_by_rank(lives: Lives, family: Family = "weibull") -> Fit:
    """Least squares of the transformed share failed on the (logarithm of the) age.

    Failures at 1, 1, 1, 2, 2, 3, 3, 4 among 100 parts give Weibull shape 1.40526, scale 21.873.
    """
    require_failures(lives)
    paper = DISTRIBUTIONS[family].paper
    if paper is None:
        raise NoFitError("has no probability paper; fit it by likelihood.")
    if lives.entry[lives.count > 0].min() > 0:
        raise NoFitError("rank regression needs parts seen from new; fit by likelihood.")
    ages, failed = plotting_positions(lives)
    if np.unique(ages).size < 2:
        raise NoFitError("a line needs failures at two different ages or more.")
    across, up = paper.age_axis(ages), paper.share_axis(failed)
    has_shape = len(FAMILIES[family].parameters) > 1
    slope = np.cov(across, up)[0, 1] / across.var(ddof=1) if has_shape else 1.0
    centre = across.mean() - up.mean() / slope
    mixture = Mixture((family,))
    try:
        with np.errstate(invalid="ignore", divide="ignore"):
            point = np.array(paper.point(centre, slope))
        modes = mixture.modes(point)
    except ValueError:
        raise NoFitError("the line gives no usable parameters.") from None
    r_squared = 1 - np.square(up - slope * (across - centre)).mean() / up.var()
    value = Likelihood.of(lives).at(mixture, point)
    return Fit(modes, value, point.size, r_squared=float(r_squared))
