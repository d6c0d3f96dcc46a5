import numpy as np
import pytest
from scipy.optimize import isotonic_regression

from forespare.models.lifetimes.fit import fit_family
from forespare.models.lifetimes.lives import Lives
from forespare.models.lifetimes.ranking import rank_families
from forespare.models.lifetimes.turnbull import observed_survival


def inspected_once(life, seen):
    return Lives.of(seen, life < seen, last_ok=np.zeros(seen.size))


def test_a_few_dozen_failures_among_thousands_have_a_lognormal_fit():
    random = np.random.default_rng(2)
    life, seen = np.exp(random.normal(43, 14, 8000)), random.uniform(100, 3000, 8000)
    fit = fit_family(Lives.of(np.minimum(life, seen), life < seen), "lognormal")
    low, high = fit.intervals[0]["mu"]
    assert low < 43 < high
    assert fit.modes[0].mu > 40


def test_turnbulls_curve_of_single_inspections_is_the_isotonic_regression():
    random = np.random.default_rng(1)
    seen = 20.0 * random.integers(1, 10, 600)
    lives = inspected_once(100 * random.weibull(2, 600), seen)
    ages, at = np.unique(seen, return_inverse=True)
    units = np.bincount(at)
    failed = isotonic_regression(np.bincount(at, lives.failed) / units, weights=units).x
    curve = observed_survival(lives)
    assert curve.survival == pytest.approx(1 - failed[np.isin(ages, curve.time)], abs=0.005)


def test_units_inspected_once_are_said_to_fail_in_two_ways_only_if_they_do():
    random = np.random.default_rng(3)
    seen, worn = random.uniform(10, 200, 3000), 100 * random.weibull(2, 3000)
    mixed = np.where(random.random(3000) < 0.4, 25, 160) + random.normal(0, 4, 3000)
    one, two = (rank_families(inspected_once(each, seen), ["weibull"]) for each in (worn, mixed))
    assert not one.warnings
    assert one.curve.largest_gap(one.best.lifetime()) < 0.12
    assert "Turnbull band" in two.warnings[-1]
