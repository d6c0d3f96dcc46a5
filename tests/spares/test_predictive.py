import numpy as np
import pytest

from forespare.models.spares.predictive import Histories
from tests.spares.histories import wide_table

RANDOM = np.random.default_rng(1)


def histories(monthly):
    return Histories(1.0 * monthly, np.zeros(len(monthly), int), np.ones(len(monthly)))


def test_drifting_demand_is_forgotten_sooner_than_steady_demand():
    walk = np.exp(np.cumsum(RANDOM.normal(0, 0.2, (200, 48)), axis=1))
    steady, drifting = (
        histories(RANDOM.poisson(rate, (200, 48))).choose_smoothing() for rate in (1, walk)
    )
    assert drifting.discount < steady.discount
    assert drifting.drift > steady.drift


def test_thin_histories_of_like_parts_are_predicted_better_than_by_their_own_means():
    monthly = np.random.default_rng(1).poisson(0.1, (300, 24))
    table = histories(monthly)
    predicted = table.predict(table.choose_smoothing()).mean
    assert np.abs(predicted - 0.1).mean() < np.abs(monthly.mean(axis=1) - 0.1).mean() / 2


def test_a_fast_mover_among_slow_ones_keeps_its_own_rate_and_steadiness():
    random = np.random.default_rng(1)
    monthly = random.binomial(1, 0.1, (300, 36)) * random.geometric(0.3, (300, 36))
    monthly[0] = random.poisson(50, 36)
    table = histories(monthly)
    prediction = table.predict(table.choose_smoothing())
    assert prediction.mean[0] == pytest.approx(50, rel=0.1)
    assert prediction.ratio[0] < 8


def test_a_part_that_was_never_asked_for_borrows_from_its_category(rows_of):
    monthly = np.random.default_rng(1).poisson(np.repeat([[0.05], [0.4]], 30, axis=0), (60, 12))
    monthly[[0, -1]] = 0
    rows = rows_of(wide_table(monthly, category=["motor"] * 30 + ["seal"] * 30))
    assert 0 < rows["P0"]["demand_per_year"] < rows["P59"]["demand_per_year"]
    assert rows["P0"]["demand_source"] == "borrowed"


def test_the_observed_model_takes_the_past_mean_as_known(rows_of):
    table = wide_table([[0] * 12 + [2] * 12, [0] * 24])
    rows = rows_of(table, {"demand.model": "observed"})
    assert [row["demand_per_year"] for row in rows.values()] == [12, 0]
    assert rows_of(table)["P0"]["demand_per_year"] > 13


def test_one_freak_demand_does_not_become_a_parts_usual_one(rows_of):
    rows = rows_of(wide_table([[0] * 30 + [5000] + [0] * 5, [1] * 36]), budget=1000)
    assert rows["P0"]["demand_per_year"] < 2 * 5000
