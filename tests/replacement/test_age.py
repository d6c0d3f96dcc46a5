import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from forespare.models.replacement.age import (
    ReplacementCosts,
    best_age,
    cost_rates,
    outcome_at,
    sensitivity,
)
from forespare.plant.lifetime import Lifetime, Mode

PUBLISHED = ReplacementCosts(preventive=317, failure=4232.5)
SIZES = st.floats(1, 1000)
MODES = st.one_of(
    st.builds(dict, family=st.just("weibull"), shape=st.floats(0.5, 60), scale=SIZES),
    st.builds(dict, family=st.just("gamma"), shape=st.floats(0.5, 60), scale=SIZES),
    st.builds(dict, family=st.just("lognormal"), mu=st.floats(0, 7), sigma=st.floats(0.05, 2)),
    st.builds(dict, family=st.just("normal"), mean=SIZES, sd=SIZES),
)


def weibull(shape, scale):
    return Lifetime(modes=(Mode(family="weibull", shape=shape, scale=scale),))


def test_the_reference_ages_are_found():
    study = best_age(weibull(1.40526, 21.873), PUBLISHED)
    assert (round(study.age, 3), round(study.cost_rate, 2)) == (7.166, 160.04)
    textbook = best_age(weibull(2.5, 1000), ReplacementCosts(1, 5))
    assert (round(textbook.age, 3), round(textbook.cost_rate, 8)) == (493.047, 0.00346204)


@pytest.mark.parametrize(
    ("shape", "failure"), [(1, 100), (0.7, 100), (3, 1), (3, 0.5), (3, 0), (1.02, 2)]
)
def test_without_rising_risk_or_a_dearer_failure_a_part_runs_to_failure(shape, failure):
    lifetime = weibull(shape, 10)
    best = best_age(lifetime, ReplacementCosts(1, failure))
    assert (best.age, best.cost_rate) == (None, pytest.approx(failure / lifetime.mean_life))


@given(st.lists(MODES, min_size=1, max_size=3), st.floats(1.1, 1000))
def test_no_age_is_cheaper_than_the_best_for_any_mixture(modes, failure):
    lifetime = Lifetime(modes=tuple(Mode(share=1 / len(modes), **mode) for mode in modes))
    costs = ReplacementCosts(1, failure)
    cheapest = cost_rates(lifetime, costs, np.geomspace(1e-3, 1e9, 10_000)).min()
    assert best_age(lifetime, costs).cost_rate == pytest.approx(cheapest, rel=2e-3)
    assert best_age(lifetime, costs).cost_rate <= cheapest * (1 + 2e-6)


@given(st.floats(1.5, 8), st.floats(0.5, 150))
def test_a_step_gives_the_cheapest_of_its_multiples(shape, step):
    lifetime, costs = weibull(shape, 100), ReplacementCosts(1, 8)
    cheapest = cost_rates(lifetime, costs, step * np.arange(1, 2000)).min()
    assert best_age(lifetime, costs, step).cost_rate == pytest.approx(cheapest, rel=2e-6)


def test_cost_and_demand_match_simulated_lives():
    life = 100 * np.random.default_rng(1).weibull(2, 200_000)
    running = np.minimum(life, 60).sum()
    outcome = outcome_at(weibull(2, 100), ReplacementCosts(1, 6), 60)
    assert outcome.cost_rate == pytest.approx(np.where(life < 60, 6, 1).sum() / running, rel=0.01)
    assert outcome.demand_rate == pytest.approx(life.size / running, rel=0.01)


def test_dearer_failures_call_for_younger_replacement():
    rows = sensitivity(weibull(1.40526, 21.873), PUBLISHED)
    ages = [row.age for row in rows if row.cost == "failure"]
    assert ages == sorted(ages, reverse=True)
    assert all(0 < row.regret < 0.1 for row in rows)
