import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from forespare.errors import InputError
from forespare.models.shop import ranking
from forespare.models.shop.allocation import mean_wait_days
from forespare.models.shop.poisson import ample_service
from forespare.models.shop.records import RULES, Levels, Runs, ShopPart
from forespare.models.shop.simulation import (
    catalogue,
    compare_plans,
    demand,
    schedule,
    simulate,
    simulate_settings,
)
from tests.support.shop import working_day_shop

AMPLE = working_day_shop(1000, transport_days=0)


def test_the_formulas_give_the_ample_capacity_values(published_parts):
    service = ample_service(published_parts, AMPLE)
    assert service.backorders == pytest.approx(11.865, abs=5e-4)
    assert (service.fill_rate, service.minrate) == pytest.approx((0.8446, 0.8346), abs=5e-5)


def test_with_benches_to_spare_the_simulator_agrees_with_the_formulas(published_parts):
    service = simulate(published_parts, AMPLE, Runs(20))
    assert service["backorders"].mean == pytest.approx(11.865, rel=0.015)
    assert service["fill_rate"].mean == pytest.approx(0.8446, abs=0.002)
    assert service["minrate"].mean == pytest.approx(0.8346, abs=0.002)
    assert service["waiting_days"].mean == 0


@pytest.mark.parametrize(
    ("stock", "benches", "backorders", "fill_rate", "minrate"),
    [
        ("published_parts", 84, 12.79, 0.8425, 0.824),
        ("published_parts", 95, 12.75, 0.8430, 0.825),
        ("parts_at_published_plan", 84, 2.51, 0.9233, 0.897),
    ],
)
def test_bands_give_the_published_service(request, stock, benches, backorders, fill_rate, minrate):
    service = simulate(request.getfixturevalue(stock), working_day_shop(benches, "bands"), Runs(20))
    assert service["backorders"].mean == pytest.approx(backorders, rel=0.05)
    assert service["fill_rate"].mean == pytest.approx(fill_rate, abs=0.005)
    assert service["minrate"].mean == pytest.approx(minrate, abs=0.005)


def test_due_dates_lose_to_bands_in_a_busy_shop_and_catch_up_with_capacity(published_parts):
    shops = [
        (working_day_shop(benches, rule), {})
        for benches in (84, 95)
        for rule in ("bands", "due-date")
    ]
    services = simulate_settings(published_parts, shops, Runs(15))
    busy_bands, busy_due, easy_bands, easy_due = (each["backorders"].mean for each in services)
    assert busy_due > 1.04 * busy_bands
    assert easy_due == pytest.approx(easy_bands, rel=0.005)
    assert easy_due == pytest.approx(12.8, rel=0.05)


def test_one_part_on_one_bench_is_the_textbook_queue():
    """M/M/1 at half load, with one spare and a regular lead time of zero."""
    part = ShopPart("A", 1, 11, 1, 1, Levels(1, 0, 1))
    shop = working_day_shop(1, transport_days=0, regular_days=0)
    service = simulate([part], shop, Runs(20, days=20_000))
    assert {name: each.mean for name, each in service.estimates().items()} == pytest.approx(
        {
            "backorders": 0.5,
            "backorder_days": 2,
            "fill_rate": 0.5,
            "minrate": 0.5,
            "on_time": 1 - math.exp(-0.5 * 1.001),
            "expedited": 1,
            "waiting_days": 1,
            "throughput_days": 2,
            "utilisation": 0.5,
            "investment": 1,
        },
        rel=0.03,
    )
    assert mean_wait_days([part], shop) == pytest.approx(1)


def plain_starts(parts, shop, jobs, end):
    """The rules as the manual states them, looking at every job afresh at each moment."""
    arrival, part_of, repair = (each.tolist() for each in jobs)
    started, due, first_band = {}, {}, {}

    def away(part, now):
        back = {job: started[job] + repair[job] + shop.transport_days for job in started}
        return [job for job in due if part_of[job] == part and back.get(job, math.inf) > now]

    def band(job, now):
        part = parts[part_of[job]]
        net = part.levels.turnaround_stock - len(away(part_of[job], now))
        return ranking.band(net, part.levels.minimum_level, part.demand_per_month)

    def score(job, now, waiting):
        part = parts[part_of[job]]
        if shop.rule == "risk":
            cover = part.levels.turnaround_stock - sum(part_of[j] == part_of[job] for j in waiting)
            rate = shop.demand_per_day(part)
            return -ranking.risk_index(cover, rate, part.mean_repair_days, shop.transport_days)
        if shop.rule == "due-date":
            return due[job]
        return band(job, now) if shop.rerank else first_band[job]

    moments = set(arrival)
    while moments and (now := min(moments)) <= end:
        moments.remove(now)
        if len(due) < len(arrival) and arrival[job := len(due)] == now:
            part = parts[part_of[job]]
            emergency = 1.001 * part.mean_repair_days
            later = sum(due[other] > now + emergency for other in away(part_of[job], now))
            due[job] = now + (emergency + shop.regular_days * (later < part.levels.threshold))
            first_band[job] = band(job, now)
        waiting = [job for job in due if job not in started]
        if waiting and sum(started[job] + repair[job] > now for job in started) < shop.benches:
            job = min(waiting, key=lambda each: (score(each, now, waiting), each))
            started[job] = now
            moments.add(now + repair[job])
    return [started.get(job, math.inf) for job in range(len(arrival))]


some_levels = st.builds(Levels, st.integers(0, 8), st.integers(0, 4), st.integers(0, 3))
some_part = st.builds(
    ShopPart,
    st.just(""),
    st.just(1),
    st.floats(3, 12),
    st.floats(1, 4),
    st.floats(1, 3),
    some_levels,
)


@pytest.mark.parametrize(("rule", "rerank"), [*((rule, False) for rule in RULES), ("bands", True)])
@given(st.lists(some_part, min_size=2, max_size=4), st.integers(1, 4), st.sampled_from([0, 1.5]))
def test_the_compiled_shop_picks_as_the_rules_say(rule, rerank, parts, benches, transport):
    shop = working_day_shop(benches, rule, rerank, transport, regular_days=9)
    jobs = demand(parts, shop, Runs(1, 35, 0))(0)
    started = schedule(jobs, shop, catalogue(parts, shop), 35).started
    assert started.tolist() == plain_starts(parts, shop, jobs, 35)


def test_risk_keeps_following_a_long_line_of_one_part():
    parts = [ShopPart(name, 1, 44, 2, 1, Levels.of(70)) for name in "AB"]
    shop = working_day_shop(1)
    jobs = demand(parts, shop, Runs(1, 50, 0))(0)
    started = schedule(jobs, shop, catalogue(parts, shop), 50).started
    assert np.isinf(started).sum() > 150
    assert started.tolist() == plain_starts(parts, shop, jobs, 50)


def test_a_seed_gives_the_same_result_on_any_number_of_cores(small_parts, monkeypatch):
    def backorders(cores, seed):
        monkeypatch.setattr("os.cpu_count", lambda: cores)
        return simulate(small_parts, working_day_shop(7), Runs(8, 500, seed=seed))["backorders"]

    assert backorders(1, 5) == backorders(4, 5) != backorders(4, 6)


def test_the_parts_backorders_add_up_and_an_idle_part_has_no_fill_rate(small_parts):
    parts = [*small_parts, ShopPart("Idle", 5, 0, 1, 1)]
    service = simulate(parts, working_day_shop(7), Runs(5, 500))
    by_part = sum(each.backorders for each in service.by_part.values())
    assert by_part == pytest.approx(service["backorders"].mean)
    assert service.by_part["Idle"].fill_rate is None


def test_two_plans_are_scored_on_the_same_demand(small_parts):
    done = []
    more = {"Motor": Levels.of(2)}
    scored = compare_plans(small_parts, working_day_shop(7), {}, more, Runs(20, 2000), done.append)
    assert scored.saving == -20_000
    assert scored.backorders_change.mean + scored.backorders_change.ci95 < 0
    assert scored.backorders_change.ci95 < scored.current["backorders"].ci95
    assert sum(done) == pytest.approx(1)


@pytest.mark.parametrize(
    ("per_month", "runs", "cause"),
    [(0, 1, "No part has any demand"), (1e6, 1, "A run would hold"), (5000, 9999, "fewer runs")],
)
def test_a_job_of_no_size_or_too_great_a_size_is_refused(small_parts, per_month, runs, cause):
    with pytest.raises(InputError, match=cause):
        simulate(
            [replace(small_parts[0], demand_per_month=per_month)], working_day_shop(1), Runs(runs)
        )
