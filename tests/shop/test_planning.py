import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import poisson

from forespare.errors import InputError
from forespare.models.shop.agreed_lead_times import AgreedLeadTimes, agreed_service
from forespare.models.shop.lagrangian import Options
from forespare.models.shop.planning import plan_stock, stock_curve
from forespare.models.shop.records import (
    Levels,
    Runs,
    ShopPart,
    Targets,
    investment,
    with_plan,
)
from forespare.models.shop.simulation import simulate
from tests.support.files import CASES
from tests.support.shop import WORKING_DAYS, working_day_shop

QUICK = Runs(12, 2000)


def as_the_study_entered_them(parts):
    return [
        replace(each, demand_per_month=2.0833) if each.name == "R02" else each for each in parts
    ]


@pytest.mark.slow
def test_the_published_shop_needs_well_under_two_million(cli_json, tmp_path):
    table, plan = CASES / "repair-shop.csv", tmp_path / "plan.csv"
    shop = (table, "--servers", 84, *WORKING_DAYS)
    targets = ("--max-backorders", 2.5, "--min-fill-rate", 0.923)
    found = cli_json("shop", "optimize", *shop, *targets, "--out", plan)
    assert found["lower_bound"] < found["investment"] <= 1_920_000
    assert found["meets_targets"]
    assert "R17" in found["buffer_parts"]
    fresh = cli_json("shop", "simulate", *shop, "--plan", plan, "--rule", "risk", "--seed", 2024)
    assert fresh["runs"] == 100
    assert fresh["investment"]["mean"] == found["investment"]
    assert fresh["backorders"]["mean"] <= 2.5
    assert fresh["fill_rate"]["mean"] >= 0.923


@pytest.mark.parametrize("rule", ["bands", "due-date", "risk"])
def test_a_plan_holds_on_other_seeds_under_the_shops_own_rule(small_parts, rule):
    shop, done = working_day_shop(7, rule, rerank=True), []
    found = plan_stock(small_parts, shop, Targets(0.3, 0.95), QUICK, done.append)
    fresh = simulate(with_plan(small_parts, found.plan), shop, Runs(50, 2000, seed=77))
    assert fresh["backorders"].mean <= 0.3
    assert fresh["fill_rate"].mean >= 0.95
    assert all(s.threshold + s.minimum_level == s.turnaround_stock for s in found.plan.values())
    assert sum(done) == pytest.approx(1)


def test_more_stock_buys_fewer_backorders_along_the_curve(small_parts):
    found = plan_stock(small_parts, working_day_shop(8), Targets(0.2, 0), QUICK)
    backorders, investments = zip(*stock_curve(small_parts, found, QUICK), strict=True)
    assert backorders[0] < 0.2 < backorders[-1]
    assert investments[0] > found.investment > investments[-1]
    assert not found.fill_rate_binds


def test_a_target_that_no_stock_already_meets_costs_nothing(small_parts):
    parts = [*small_parts, ShopPart("Idle", 5, 0, 1, 1)]
    assert plan_stock(parts, working_day_shop(20), Targets(100, 0), QUICK).investment == 0


def test_no_stock_is_planned_for_an_overloaded_shop(small_parts):
    with pytest.raises(InputError, match=r"overloaded.*5\.7 benches.*at least 6"):
        plan_stock(small_parts, working_day_shop(5), Targets(1), QUICK)


def test_too_large_a_plan_is_refused_at_once(small_parts):
    with pytest.raises(InputError, match="limit of 5,000"):
        plan_stock(small_parts * 2000, working_day_shop(10**6), Targets(1), QUICK)
    with pytest.raises(InputError, match="pairs of stock and threshold"):
        AgreedLeadTimes([ShopPart("A", 1, 1e5, 1, 1)], working_day_shop(1))


def test_under_agreed_lead_times_the_plan_beats_the_published_one(published_parts):
    parts = as_the_study_entered_them(published_parts)
    found = AgreedLeadTimes(parts, working_day_shop(84)).plan(3, 0.2)
    assert found.lower_bound <= 3_425_091  # the reference optimum
    assert found.investment <= 3_436_193
    assert found.gap < 0.001
    planned = with_plan(parts, found.plan)
    assert investment(planned) == found.investment
    assert agreed_service(planned, working_day_shop(84)) == pytest.approx(
        (found.backorders, found.expedited)
    )
    assert found.backorders <= 3
    assert found.expedited <= 0.2


def test_the_published_plan_is_within_its_own_limits(parts_at_published_plan):
    parts = as_the_study_entered_them(parts_at_published_plan)
    backorders, expedited = agreed_service(parts, working_day_shop(84))
    assert investment(parts) == pytest.approx(3_436_193, abs=1)
    assert 2.9 < backorders <= 3
    assert 0.199 < expedited <= 0.2


@given(st.floats(0.5, 5), st.integers(0, 10), st.integers(0, 4))
def test_agreed_service_is_the_truncated_poisson_model(per_month, threshold, minimum):
    stock, rate = threshold + minimum, per_month / 22
    regular = poisson.pmf(np.arange(threshold + 1), rate * 88)
    regular /= regular.sum()
    urgent = np.arange(100)
    chances = poisson.pmf(urgent, rate * 1.001 * 12)
    short = [chances @ np.maximum(urgent - (stock - n), 0) for n in range(threshold + 1)]
    part = ShopPart("A", 1, per_month, 3, 4, Levels(stock, threshold, minimum))
    assert agreed_service([part], working_day_shop(1)) == pytest.approx(
        (regular @ short, regular[-1])
    )


@given(st.integers(0, 10_000))
def test_the_bound_and_the_choice_enclose_the_true_optimum(seed):
    random = np.random.default_rng(seed)
    costs = [np.sort(random.uniform(0, 100, 4)) for _ in range(4)]
    uses = [-np.sort(-random.uniform(0, 1, (2, 4))) * [1, 1, 1, 0] for _ in range(4)]
    limits = random.uniform(0.5, 2.5, 2)
    optimum = min(
        sum(cost[pick] for cost, pick in zip(costs, picks, strict=True))
        for picks in itertools.product(range(4), repeat=4)
        if (sum(use[:, pick] for use, pick in zip(uses, picks, strict=True)) <= limits).all()
    )
    choice = Options(costs, uses).cheapest(limits)
    assert choice.bound <= optimum + 1e-9
    assert choice.cost == pytest.approx(optimum)
    assert (choice.used <= limits).all()
