"""The forecast ordering rule, live. Lives of 30 shifts, give or take 1, make demand plain."""

import numpy as np
import pytest
from scipy import stats

from forespare.errors import InputError
from forespare.models import forecast
from forespare.models.lifetimes.distributions import life_pmf
from forespare.models.rules import FORECAST_SCALE
from forespare.plant.lifetime import Lifetime, Mode
from tests.support.live import (
    at,
    counted,
    event,
    installed,
    predicted,
    removed,
    time_passes,
)

ORDERING = """
[parts.DIE]
lead_time = "9 shifts"
ordering.rule = "forecast"
ordering.review = "6 shifts"
ordering.service_level = 0.95
"""
WEARS = ORDERING + 'lifetime.modes = [{ family = "normal", mean = 30, sd = 1 }]\n'
ISSUED = ORDERING + "spares.demand_per_year = 146\n"  # 2 in 15 shifts


def running(*ages, **more):
    return [
        installed(1, f"M{number}", age=age, from_stock=False, id=f"in-{number}", **more)
        for number, age in enumerate(ages)
    ]


def orders(result):
    return [(each.shift, each.quantity) for each in result.of_kind("reorder")]


def test_only_parts_that_will_end_before_the_next_order_can_come_are_ordered_for(run):
    result = run(WEARS, counted(1, 1), *running(0, 0, 18, 18, 20), time_passes(6))
    [order] = result.of_kind("reorder")
    assert order.sentence == (
        "Order 2 DIE: position 1 (1 on hand) is below the 3 that are 95% sure to last until "
        "2026-01-11, when the next review's order would arrive; 3.0 are expected to be used."
    )
    assert orders(run(WEARS, counted(1, 0), *running(0, 0), time_passes(6))) == []


def test_issues_reservations_and_packs_count(run):
    assert orders(run(ISSUED, counted(1, 0), time_passes(6))) == [(6, stats.poisson.ppf(0.95, 2))]
    reserved = event("stock.reserved", at(2), reservation="R", quantity=4, due=at(15))
    assert orders(run(ISSUED, counted(1, 5), reserved, time_passes(6))) == [(6, 4)]
    assert orders(run(ISSUED + "ordering.multiple = 12", counted(1, 4), time_passes(6))) == [
        (6, 12)
    ]


def test_a_closure_within_the_lead_time_lowers_the_need(run):
    plant = ISSUED.replace("9 shifts", "30 days")
    closed = "[plant.calendar]\nclosed = [[2026-01-12, 2026-02-05]]\n"
    usual, short = (
        run(each + plant, counted(1, 0), time_passes(6)).of_kind("reorder")[0]
        for each in ("", closed)
    )
    assert short.why["expected_demand"] < usual.why["expected_demand"] / 3


def test_a_suggestion_ends_with_its_need_but_not_with_drift(run):
    start = (counted(1, 0), *running(18, 18), time_passes(6))
    assert run(WEARS, *start, removed(9, "M0"), time_passes(11)).part.suggested == 2
    assert run(WEARS, *start, counted(7, 2)).part.suggested == 0
    assert run(WEARS, *start, removed(7, "M0", needs_part=False)).part.suggested == 1
    void = event("event.voided", at(7), event={"source": "/test", "id": "in-1"})
    assert run(WEARS, *start, void).part.suggested == 1


def test_machines_that_nobody_has_reported_count_at_an_unknown_age(run):
    [order] = run(WEARS + "machines = 20", counted(1, 0), time_passes(6)).of_kind("reorder")
    assert order.why["expected_demand"] == pytest.approx(10)
    assert order.quantity == stats.binom.ppf(0.95, 20, 0.5)


def test_a_machine_that_has_stood_for_a_review_period_needs_nothing(run):
    def stopped_in(shift):
        stop = event("machine.stopped", at(shift), machine="M0")
        return run(WEARS, counted(1, 5), *running(18), stop, time_passes(12)).last_reviews["DIE"]

    assert [stopped_in(shift).why["needed"] for shift in (10, 3)] == [1, 0]


def test_alarms_raise_the_forecast_under_the_posterior_rule(run):
    plant = ORDERING + (
        'lifetime.modes = [{ family = "exponential", scale = 900 }]\n'
        'predictor = { recall = 0.9, fallout = 0.05, window = ["0 shifts", "12 shifts"] }\n'
        'inspection = { rule = "posterior", threshold = 0.3 }'
    )
    for fails, expected in ((False, []), (True, [(6, 1)])):
        signals = (predicted(shift, fails, "M0") for shift in range(2, 7))
        assert orders(run(plant, counted(1, 0), *running(0), *signals, time_passes(6))) == expected


def test_between_reviews_an_event_works_out_one_machine_at_most(run, monkeypatch):
    calls, real = [], forecast.replacements
    start = (counted(1, 99), *running(*range(25)), time_passes(6))
    run(WEARS, *start)
    monkeypatch.setattr(forecast, "replacements", lambda *given: calls.append(1) or real(*given))
    run(WEARS, *start)
    until_the_review = len(calls)
    run(WEARS, *start, predicted(7, True, "M3"), removed(7, "M24"), counted(8, 99))
    assert len(calls) - 2 * until_the_review == 1


def test_the_last_digits_of_a_lifetime_change_no_decision(run, monkeypatch):
    def decisions():
        forecast._renewals.cache_clear()
        plant = WEARS.replace("sd = 1", "sd = 9")
        return run(plant, counted(1, 0), *running(*range(0, 40, 3)), time_passes(30)).decisions

    plain = [(each.sentence, each.why) for each in decisions()]
    monkeypatch.setattr(forecast, "life_pmf", lambda *given: life_pmf(*given) * (1 + 4e-16))
    assert [(each.sentence, each.why) for each in decisions()] == plain != []
    forecast._renewals.cache_clear()


@pytest.mark.parametrize("service", [0.5, 0.9, 0.99])
@pytest.mark.parametrize("shape", [1, 4])
def test_the_level_keeps_its_promise_against_drawn_lives(service, shape):
    lifetime = Lifetime(modes=(Mode(family="weibull", shape=shape, scale=60),))
    model, ages = forecast.Wearing(lifetime, 1, 10_000).renewals(70), [0, 5, 20, 35, 50, 60, 75]
    random, lives, used = np.random.default_rng(1), life_pmf(lifetime, 1), np.zeros(20_000)
    for age in ages:
        ends = random.choice(
            len(lives) - age - 1, 20_000, p=lives[age + 1 :] / lives[age + 1 :].sum()
        )
        ends += 1
        while (ends <= 70).any():
            used += ends <= 70
            ends += random.choice(len(lives), 20_000, p=lives)
    moments = (
        np.sum([forecast.replacements(model, (), age, 70) for age in ages], 0) / FORECAST_SCALE
    )
    assert moments[:2] == pytest.approx([used.mean(), used.var()], rel=0.04)
    assert moments[2] == pytest.approx(stats.moment(used, 3), rel=0.15, abs=0.1)
    level = forecast.stock_needed(*moments, service, forecast.z_score(service))
    assert level == np.quantile(used, service)
    assert forecast.chance_of_more(*moments, level) == pytest.approx(
        (used > level).mean(), abs=0.02
    )


@pytest.mark.parametrize(("mean", "ratio"), [(0.004, 1), (3, 1), (2, 9), (5000, 1), (4000, 300)])
def test_issues_are_covered_as_their_distribution_says(mean, ratio):
    demand = stats.nbinom(mean / (ratio - 1), 1 / ratio) if ratio > 1 else stats.poisson(mean)
    level = forecast.stock_needed(mean, mean * ratio, mean, 0.99, forecast.z_score(0.99))
    assert level == pytest.approx(demand.ppf(0.99), rel=0.01)


@pytest.mark.parametrize("service", [0.1, 0.9, 0.99, 0.999])
def test_parts_that_are_bound_to_end_do_not_tame_lumpy_issues(service):
    issues = stats.nbinom(0.5, 0.2)
    mean, variance, skew = issues.stats("mvs")
    moments = (3 + mean, variance, skew * variance**1.5)
    level = forecast.stock_needed(*moments, service, forecast.z_score(service))
    assert level == 3 + issues.ppf(service)
    assert forecast.chance_of_more(*moments, level) == pytest.approx(issues.sf(level - 3))
    assert forecast.chance_of_more(*moments, 2) == 1


@pytest.mark.parametrize(
    ("plant", "cause"),
    [
        (ORDERING, "spares.demand_per_year is missing; without a lifetime"),
        (WEARS.replace("0.95", "95"), "service_level: should be less than or equal to 0.999999"),
        (WEARS.replace('lead_time = "9 shifts"', ""), "lead_time is missing"),
        (WEARS.replace("9 shifts", "30 years"), "looks at most 20,000 ahead"),
        (WEARS + 'repair = { by = "supplier", review = "1 week" }', "this one is repaired"),
    ],
)
def test_a_forecast_that_cannot_be_made_is_refused_with_its_cause(run, plant, cause):
    with pytest.raises(InputError, match=cause):
        run(plant, counted(1, 0))
