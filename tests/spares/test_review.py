import pytest

from forespare.errors import InputError
from forespare.models.spares.review import review_stock
from forespare.plant import load_plant
from tests.support.files import EXAMPLES

PLANT = load_plant(EXAMPLES / "slow-movers" / "plant.toml")
PREDICTED = PLANT.policy("BRG-6208")
BEARING = PREDICTED.with_settings({"spares.model": "observed"})
MIN_MAX = PREDICTED.with_settings(
    {"ordering": {"rule": "up_to", "review": "1 week", "reorder_level": 2, "order_up_to": 5}}
)


def evenly(per_year, years):
    return [(365 * (count + 0.5) / per_year, 1) for count in range(per_year * years)]


def test_without_a_history_the_plant_files_demand_stands():
    review = review_stock(BEARING, [], 0)
    assert review.demand_per_year == pytest.approx(1.6)
    assert review.best == review.current
    assert review.saving_range == (0, 0)


def test_observed_demand_is_shrunk_toward_the_plant_file():
    review = review_stock(BEARING, evenly(20, 1), 365)
    assert review.demand_per_year == pytest.approx((2 * 1.6 + 20) / 3)
    assert review.demand_range[0] < review.demand_per_year < review.demand_range[1]


def test_higher_demand_raises_the_base_stock_with_a_saving_that_is_clear():
    review = review_stock(BEARING, evenly(20, 4), 4 * 365)
    assert (
        BEARING.with_settings(review.best.settings).part.ordering.base_stock > review.current.level
    )
    assert review.saving.mean == pytest.approx(review.current.yearly_cost - review.best.yearly_cost)
    assert 0 < review.saving.ci95 < review.saving.mean < review.saving_range[1]


def test_one_quiet_year_is_not_enough_to_be_sure_of_less_stock():
    policy = BEARING.with_settings({"spares.prior_years": 0.2})
    review = review_stock(policy, [], 365)
    assert review.best.level < review.current.level
    assert review.saving_range[0] < 0 < review.saving.mean


def test_a_service_target_is_kept_even_where_it_does_not_pay():
    settings = {"spares.emergency_cost": 1, "ordering.base_stock": 0, "spares.service_target": 0.99}
    review = review_stock(BEARING.with_settings(settings), [], 0)
    assert review.misses_target
    assert (review.best.level, review.saving.mean < 0) == (2, True)


def test_demand_in_lumps_gets_more_stock_than_the_same_demand_spread_out():
    lumps = review_stock(BEARING, [(100 + 180 * n, 10) for n in range(8)], 4 * 365)
    even = review_stock(BEARING, evenly(20, 4), 4 * 365)
    assert lumps.variance_to_mean > 1 == even.variance_to_mean
    assert lumps.best.level > even.best.level


def test_a_part_with_neither_a_planned_nor_an_observed_demand_cannot_be_reviewed():
    policy = BEARING.with_settings({"spares.demand_per_year": None})
    with pytest.raises(InputError, match=r"spares\.demand_per_year is missing"):
        review_stock(policy, [], 0)
    assert review_stock(policy, evenly(6, 2), 730).demand_per_year == 6


def test_recent_months_weigh_more_than_old_ones():
    early = evenly(30, 1)
    late = [(day + 3 * 365, units) for day, units in early]
    rates = [review_stock(PREDICTED, each, 4 * 365).demand_per_year for each in (early, late)]
    assert rates[0] < review_stock(BEARING, early, 4 * 365).demand_per_year < rates[1]


def test_a_part_that_was_never_asked_for_still_has_a_chance():
    policy = PREDICTED.with_settings({"spares.demand_per_year": None})
    review = review_stock(policy, [], 730)
    assert 0 < review.demand_per_year < 1
    assert review.best.level >= 1


def test_lead_times_that_vary_call_for_more_stock():
    steady, varying = (review_stock(PREDICTED, evenly(100, 2), 730, sd) for sd in (0, 14))
    assert varying.best.level > steady.best.level


def test_a_min_and_max_move_together_unless_the_order_cost_is_known():
    kept = review_stock(MIN_MAX, evenly(60, 2), 730).best.settings
    assert kept["ordering.reorder_level"] > 2
    assert kept["ordering.order_up_to"] - kept["ordering.reorder_level"] == 3
    review = review_stock(MIN_MAX.with_settings({"spares.order_cost": 100}), evenly(60, 2), 730)
    low, high = review.best.settings.values()
    economic = (2 * review.demand_per_year * 100 / (185 * 0.1711)) ** 0.5
    assert high - low == pytest.approx(economic, abs=1)


def test_an_insurance_spare_is_never_lowered():
    cheap_to_miss = PREDICTED.with_settings({"spares.emergency_cost": 1})
    assert review_stock(cheap_to_miss, [], 730).best.level == 0
    insured = cheap_to_miss.with_settings({"spares.insurance": True})
    assert review_stock(insured, [], 730).best.level == 3
