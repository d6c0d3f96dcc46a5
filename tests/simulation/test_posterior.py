import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from forespare.models import posterior
from forespare.models.lifetimes.distributions import life_pmf
from forespare.plant import load_plant
from tests.support.files import CASES

GPE = load_plant(CASES / "electrodes.toml").policy("GPE")


@pytest.mark.parametrize("window", [["0 shifts", "22 shifts"], ["4 shifts", "9 shifts"]])
@pytest.mark.parametrize("first_age", [0, 250])
def test_the_bins_and_their_tail_equal_bayes_over_every_possible_life(window, first_age):
    policy = GPE.with_settings({"predictor.window": window})
    low, high = policy.window("the test")
    model = posterior.model_of(policy)
    belief = posterior.starting_belief(model, first_age)
    lives = life_pmf(policy.part.lifetime, 1)
    random = np.random.default_rng(1)
    for age in range(first_age, first_age + 120):
        left = np.arange(len(lives)) - age
        lives[left < 1] = 0
        if random.random() < 0.8:
            alarm = random.random() < 0.4
            chance = np.where((low < left) & (left <= high), 0.8, 0.2)
            lives *= chance if alarm else 1 - chance
            posterior.weigh(model, belief, alarm)
        if random.random() < 0.1:
            lives[left <= 3] = 0
            posterior.pass_inspection(model, belief)
        lives /= lives.sum()
        assert posterior.chance_of_failure(model, belief) == pytest.approx(lives[left == 1].sum())
        for review in (1, 21, 22, 60):
            outlast = posterior.chance_to_outlast(model, belief, age, review)
            assert outlast == pytest.approx(lives[left > review].sum())
        posterior.survive(model, belief, age)


@pytest.mark.parametrize("gap", [0, 5, 22, 23, 400])
def test_a_gap_in_the_predictions_equals_surviving_shift_by_shift(gap):
    model = posterior.model_of(GPE)
    stepped = posterior.starting_belief(model, 30)
    posterior.weigh(model, stepped, True)
    jumped = list(stepped)
    for age in range(30, 30 + gap):
        posterior.survive(model, stepped, age)
    posterior.survive_until(model, jumped, 30, 30 + gap)
    assert jumped == pytest.approx(stepped)


@given(
    steps=st.lists(st.tuples(st.sampled_from("ASIM"), st.integers(1, 60)), max_size=10),
    age=st.sampled_from([0, 45, 10**6]),
)
def test_what_the_model_calls_impossible_still_leaves_a_belief(steps, age):
    fixed_life = [{"family": "normal", "mean": 50, "sd": 0.01}]
    model = posterior.model_of(
        GPE.with_settings(
            {"predictor.recall": 1, "predictor.fallout": 0, "lifetime.modes": fixed_life}
        )
    )
    belief = posterior.starting_belief(model, age)
    for step, repeats in steps:
        for _ in range(repeats):
            if step in "AS":
                posterior.weigh(model, belief, step == "A")
            if step == "I":
                posterior.pass_inspection(model, belief)
            posterior.survive(model, belief, age)
            age += 1
            assert all(0 <= chance <= 1 + 1e-9 for chance in belief)
            assert math.isclose(sum(belief), 1)


def test_a_curve_replaces_recall_and_the_window():
    model = posterior.model_of(GPE.with_settings({"predictor.curve": [0.9, 0.7, 0.5, 0.3]}))
    assert model.alarm == (0.9, 0.7, 0.5, 0.3, 0.2)
