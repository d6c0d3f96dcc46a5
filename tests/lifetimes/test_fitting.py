import numpy as np
import pytest
from scipy import stats

from forespare.models.lifetimes.fit import Fit, fit_family
from forespare.models.lifetimes.kaplan_meier import kaplan_meier
from forespare.models.lifetimes.likelihood import Likelihood, Mixture
from forespare.models.lifetimes.lives import Lives, NoFitError
from forespare.models.lifetimes.optimizer import maximise
from forespare.models.lifetimes.rank_regression import fit_by_rank
from forespare.models.lifetimes.ranking import rank_families
from forespare.plant.lifetime import FAMILIES

DRAWS = {
    "weibull": (lambda random, n: 100 * random.weibull(3, n), {"shape": 3, "scale": 100}),
    "gamma": (lambda random, n: random.gamma(2.5, 30, n), {"shape": 2.5, "scale": 30}),
    "lognormal": (lambda random, n: random.lognormal(4, 0.7, n), {"mu": 4, "sigma": 0.7}),
    "normal": (lambda random, n: random.normal(100, 20, n), {"mean": 100, "sd": 20}),
    "exponential": (lambda random, n: random.exponential(80, n), {"scale": 80}),
}


def censored(family, size, seed=1, scale=1.0):
    random = np.random.default_rng(seed)
    life, seen = DRAWS[family][0](random, size), random.uniform(40, 250, size)
    return Lives.of(scale * np.minimum(life, seen), life <= seen)


def electrodes(size, *, known=0.0):
    random = np.random.default_rng(2)
    defect = random.random(size) < 0.49
    life = np.where(defect, 95 * random.weibull(1.2, size), 336 * random.weibull(4.3, size))
    seen = random.uniform(100, 700, size)
    cause = np.where(random.random(size) < known, np.where(defect, "defect", "wear"), "")
    life, seen = np.ceil(life), np.ceil(seen)
    return Lives.of(np.minimum(life, seen), life <= seen, last_ok=life - 1, cause=cause.tolist())


@pytest.mark.parametrize("family", FAMILIES)
def test_late_entry_and_failures_found_at_inspections_do_not_bias_a_fit(family):
    random, (draw, truth) = np.random.default_rng(3), DRAWS[family]
    life, entry = draw(random, 20_000), 20.0 * random.integers(0, 5, 20_000)
    life, entry = life[life > entry], entry[life > entry]
    found = 20 * np.ceil(life / 20)
    lives = Lives.of(np.minimum(found, 140), found <= 140, entry=entry, last_ok=found - 20)
    assert fit_family(lives, family).modes[0].parameters == pytest.approx(truth, rel=0.04)


@pytest.mark.parametrize("family", ["weibull", "gamma", "lognormal", "normal"])
def test_the_family_that_made_the_lives_ranks_first(family):
    assert rank_families(censored(family, 4000)).best.family == family


def test_a_censored_fit_agrees_with_scipy():
    lives = censored("lognormal", 60)
    sigma, _, median = stats.lognorm.fit(
        stats.CensoredData.right_censored(lives.time, ~lives.failed), floc=0
    )
    expected = {"mu": np.log(median), "sigma": sigma}
    assert fit_family(lives, "lognormal").modes[0].parameters == pytest.approx(expected, rel=1e-4)


def test_the_quick_weibull_fit_equals_the_general_one():
    plain = censored("weibull", 80)
    lives = Lives.of(plain.time, plain.failed, entry=plain.time * (np.arange(80) % 3) / 4)
    mixture, likelihood = Mixture(("weibull",)), Likelihood.of(lives)
    maximum = maximise(lambda point: likelihood.at(mixture, point), [np.array([0.0, 4.0])])
    quick, general = fit_family(lives), Fit.at(mixture, maximum)
    assert quick.log_likelihood == pytest.approx(general.log_likelihood)
    for name in ("shape", "scale"):
        assert quick.intervals[0][name] == pytest.approx(general.intervals[0][name], rel=1e-4)


def test_intervals_hold_the_truth_95_times_in_100():
    fits = [fit_family(censored("weibull", 100, seed)) for seed in range(500)]
    for truth, limits in (
        (3, [fit.intervals[0]["shape"] for fit in fits]),
        (89.298, [fit.mean_life_interval for fit in fits]),
    ):
        assert 0.92 < np.mean([low < truth < high for low, high in limits]) < 0.98


@pytest.mark.parametrize("scale", [1e-6, 1e9])
def test_the_unit_of_the_ages_does_not_matter(scale):
    plain, scaled = (rank_families(censored("gamma", 50, scale=each)) for each in (1, scale))
    expected = [scale * fit.mean_life for fit in plain.fits]
    assert [fit.mean_life for fit in scaled.fits] == pytest.approx(expected, rel=1e-4)


def test_a_count_is_the_same_as_repeated_rows():
    time, failed, count = [3, 5, 8, 9, 12], [1, 1, 0, 1, 1], [2, 1, 7, 3, 0]
    grouped = rank_families(Lives.of(time, failed, count=count))
    repeated = rank_families(Lives.of(np.repeat(time, count), np.repeat(failed, count)))
    assert [fit.aic for fit in grouped.fits] == pytest.approx([fit.aic for fit in repeated.fits])


def test_nearly_equal_lives_still_fit():
    ranking = rank_families(Lives.of(1000 + np.random.default_rng(1).normal(0, 2, 40), [1] * 40))
    assert not ranking.not_fitted
    assert ranking.best.mean_life == pytest.approx(1000, abs=1)


def test_two_failures_are_too_few():
    with pytest.raises(NoFitError, match="Too few failures to fit: 2 among 3 parts"):
        rank_families(Lives.of([1, 2, 3], [1, 1, 0]))


@pytest.mark.parametrize("family", ["weibull", "gamma", "lognormal", "normal"])
@pytest.mark.parametrize("last_ok", [None, [0, 0, 0, 0]])
def test_a_likelihood_without_a_maximum_is_never_a_fit(family, last_ok):
    with pytest.raises(NoFitError, match="did not converge"):
        fit_family(Lives.of([5, 5, 5, 2], [1, 1, 1, 0], last_ok=last_ok), family)


@pytest.mark.parametrize("known", [1.0, 0.5, 0.0])
def test_defect_and_wear_are_recovered_with_all_some_or_no_causes(known):
    best = rank_families(electrodes(20_000, known=known), ["weibull"], mixture=True).best
    defect, wear = best.modes
    assert (defect.name, wear.name, defect.share) == (
        "defect",
        "wear",
        pytest.approx(0.49, abs=0.05),
    )
    assert defect.parameters == pytest.approx({"shape": 1.2, "scale": 95}, rel=0.12)
    assert wear.parameters == pytest.approx({"shape": 4.3, "scale": 336}, rel=0.1)


def test_each_cause_gets_its_own_family():
    random = np.random.default_rng(4)
    time = np.concatenate((random.lognormal(2, 1, 400), 300 * random.weibull(6, 400)))
    lives = Lives.of(time, [1] * 800, cause=["crack"] * 400 + ["wear"] * 400)
    assert [mode.family for mode in rank_families(lives).best.modes] == ["lognormal", "weibull"]


def test_causes_that_say_nothing_about_age_do_not_win_a_mixture():
    plain = censored("weibull", 300)
    lives = Lives.of(plain.time, plain.failed, cause=["a", "b"] * 150)
    assert [fit.family for fit in rank_families(lives, ["weibull"]).fits] == ["weibull", "mixture"]


def test_one_mode_is_not_split_in_two():
    ranking = rank_families(censored("weibull", 200), ["weibull"], mixture=True)
    assert "cannot be told apart" in ranking.not_fitted["mixture"]


def test_one_family_for_two_modes_is_warned_of():
    assert "more than one way to fail" in rank_families(electrodes(1000)).warnings[-1]


@pytest.mark.parametrize("family", ["weibull", "lognormal", "normal", "exponential"])
def test_rank_regression_allows_for_survivors(family):
    fit = fit_by_rank(censored(family, 5000), family)
    assert fit.modes[0].parameters == pytest.approx(DRAWS[family][1], rel=0.05)


def test_kaplan_meier_agrees_with_scipy():
    plain = censored("weibull", 60)
    lives = Lives.of(np.ceil(plain.time / 5), plain.failed)
    curve = kaplan_meier(lives)
    known = stats.ecdf(stats.CensoredData.right_censored(lives.time, ~lives.failed)).sf
    assert curve.survival == pytest.approx(known.evaluate(curve.time))
    limits = known.confidence_interval(method="log-log")
    assert curve.low[:-1] == pytest.approx(limits.low.evaluate(curve.time[:-1]))
    assert curve.high[:-1] == pytest.approx(limits.high.evaluate(curve.time[:-1]))


def test_a_part_is_at_risk_only_after_it_enters_the_records():
    curve = kaplan_meier(Lives.of([2, 4, 6, 7], [1, 1, 1, 0], entry=[0, 0, 2, 5]))
    assert curve.at_risk.tolist() == [2, 2, 2]
    assert [point["survival"] for point in curve.points(2)] == [0.5, 0.125]
