import numpy as np
import pytest
from scipy import integrate, stats

from forespare.errors import InputError
from forespare.models.lifetimes.distributions import (
    age_outlived_by,
    failure_chance,
    life_pmf,
    survival,
    time_in_service,
)
from forespare.models.lifetimes.families import DISTRIBUTIONS, point_of
from forespare.plant import load_plant
from forespare.plant.lifetime import Lifetime, Mode
from tests.support.files import CASES

AGES = np.array([0.01, 3.0, 20.0, 90.0])
MODES = [
    (Mode(family="weibull", shape=2.2, scale=30), stats.weibull_min(2.2, scale=30)),
    (Mode(family="gamma", shape=0.8, scale=15), stats.gamma(0.8, scale=15)),
    (Mode(family="lognormal", mu=3, sigma=0.6), stats.lognorm(0.6, scale=np.exp(3))),
    (Mode(family="normal", mean=52, sd=27), stats.norm(52, 27)),
    (Mode(family="exponential", scale=12), stats.expon(scale=12)),
]


@pytest.mark.parametrize(("mode", "known"), MODES, ids=[mode.family for mode, _ in MODES])
def test_each_family_agrees_with_scipy(mode, known):
    lifetime, point = Lifetime(modes=(mode,)), point_of(mode)
    assert survival(lifetime, AGES) == pytest.approx(known.sf(AGES))
    assert failure_chance(lifetime, AGES) == pytest.approx(known.cdf(AGES))
    assert age_outlived_by(mode, 0.1) == pytest.approx(known.isf(0.1))
    assert time_in_service(lifetime, 40) == pytest.approx(integrate.quad(known.sf, 0, 40)[0])
    assert DISTRIBUTIONS[mode.family].log_density(point, AGES) == pytest.approx(known.logpdf(AGES))
    assert DISTRIBUTIONS[mode.family].log_survival(point, AGES) == pytest.approx(known.logsf(AGES))


def test_a_gamma_survivor_far_in_the_tail_still_has_a_likelihood():
    with np.errstate(divide="ignore"):
        value = DISTRIBUTIONS["gamma"].log_survival(np.log([2.0, 1.0]), np.array([2000.0]))
    assert value == pytest.approx(-2000 + np.log(2001))


def test_lives_in_shifts_are_rounded_draws_of_at_least_one():
    lifetime = load_plant(CASES / "electrodes.toml").policy("PSV").part.lifetime
    random, size = np.random.default_rng(1), 200_000
    defect, wear = random.gamma(0.823, 15.152, size), random.normal(52.645, 27.337, size)
    lives = np.maximum(np.rint(3 * np.where(random.random(size) < 0.71, defect, wear)), 1)
    chances = life_pmf(lifetime, 3)
    drawn = np.bincount(lives.astype(int), minlength=chances.size) / size
    assert (chances[0], chances.sum()) == (0, pytest.approx(1))
    assert np.abs(chances.cumsum() - drawn.cumsum()).max() < 0.004


def test_a_shortened_table_of_lives_keeps_the_tail_in_its_last_cell():
    chances = life_pmf(Lifetime(modes=(Mode(family="exponential", scale=100),)), 1, longest=10)
    assert chances.size == 11
    assert chances[10] == pytest.approx(np.exp(-0.095))


def test_an_endless_lifetime_is_refused():
    with pytest.raises(InputError, match="limit of 5,000,000 shifts"):
        life_pmf(Lifetime(modes=(Mode(family="lognormal", mu=10, sigma=5),)), 1)
