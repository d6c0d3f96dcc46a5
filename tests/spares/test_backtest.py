from dataclasses import replace

import numpy as np
import pytest

from forespare.models.spares.columns import Source
from forespare.models.spares.forecast import forecasts
from forespare.models.spares.history import History
from forespare.models.spares.planning import (
    SparesTarget,
    plan_spares,
    replay_demand,
    usual_rule,
    whole_months,
)
from forespare.models.spares.settings import load_settings
from forespare.models.spares.study import read_study
from tests.support.files import public_data


def stepped(level, demand, lead, held_out):
    """Units and lines filled, by keeping the books month by month."""
    net, due, units, lines = level, [0] * (len(demand) + lead + 1), 0, 0
    for month, wanted in enumerate(demand):
        net += due[month]
        if wanted and month >= len(demand) - held_out:
            units, lines = units + min(wanted, max(net, 0)), lines + (net >= wanted)
        net -= wanted
        due[month + lead + 1] += wanted
    return units, lines


@pytest.mark.parametrize("lead", [0, 1, 5, 40])
def test_the_replay_agrees_with_keeping_the_books(lead):
    demand = np.random.default_rng(lead).negative_binomial(0.5, 0.2, 36)
    level = 2 * min(lead, 25) + 3
    units, lines = stepped(level, demand, lead, 24)
    result = replay_demand(np.array([level]), np.ones(1), demand[None], np.array([lead]), 24)
    assert result.unit_fill_rate == pytest.approx(units / demand[12:].sum())
    assert result.line_fill_rate == pytest.approx(lines / np.count_nonzero(demand[12:]))


def test_changing_the_held_out_months_leaves_the_plan_unchanged(plan_of, rows_of):
    random = np.random.default_rng(1)
    demand = random.negative_binomial(0.1, random.uniform(0.05, 0.6, (30, 1)), (30, 84))
    demand[:3, :60] = 0
    changed = np.hstack([demand[:, :60], random.integers(0, 50, (30, 24))])
    header = "part,price,lead_time_days,category," + ",".join(f"month {n}" for n in range(1, 85))
    tables = [
        "\n".join(
            [header]
            + [
                f"P{n},{5 + 9 * n},{10 * n},c{n % 2},{','.join(map(str, row))}"
                for n, row in enumerate(each)
            ]
        )
        for each in (demand, changed)
    ]
    for target in ({"budget": 9000}, {"service": 0.9, "measure": "line-fill"}):
        assert rows_of(tables[0], None, 24, **target) == rows_of(tables[1], None, 24, **target)
    first, second = (plan_of(table, None, 24, budget=9000).backtest for table in tables)
    assert first["usual_rule"].investment == second["usual_rule"].investment
    assert first["plan"].unit_fill_rate > second["plan"].unit_fill_rate


def test_prices_and_parts_that_appear_only_in_held_out_rows_do_not_shape_the_plan(plan_of):
    log = "part,date,price,lead_time_days,category\nA,2024-01-09,10,30,x\nA,2024-05-09,10,30,x\n"
    plain = plan_of(log + "A,2024-12-09,10,30,x", None, 3)
    surprising = plan_of(log + "A,2024-12-09,9999,300,x\nB,2024-11-09,1,30,x", None, 3)
    assert surprising.stock == plain.stock | {"B": 0}
    assert surprising.backtest["plan"].unit_fill_rate < plain.backtest["plan"].unit_fill_rate


def half_the_rule(study):
    monthly = np.array([study.history.for_planning(part.name) for part in study.parts])
    lead = whole_months(np.array([part.lead_time_days for part in study.parts]))
    return usual_rule(monthly, lead) @ [part.price for part in study.parts] / 2


def margin(plan):
    ours, rule = plan.backtest["plan"], plan.backtest["usual_rule"]
    return min(ours.unit_fill_rate - rule.unit_fill_rate, ours.line_fill_rate - rule.line_fill_rate)


@pytest.fixture(scope="module")
def study():
    return read_study(Source(public_data("raf/raf_demand.csv")), held_out=24)


def test_on_raf_a_negative_binomial_plan_fills_as_much_as_the_reference(study):
    settings = load_settings(None, {"demand": {"distribution": "negative_binomial", "pooling": 1}})
    pooled = replace(study, forecasts=forecasts(study.parts, study.history, settings))
    result = plan_spares(pooled, SparesTarget(budget=2.52e6)).backtest["plan"]
    assert result.unit_fill_rate >= 0.91
    assert result.line_fill_rate == pytest.approx(0.85, abs=0.005)


def test_on_raf_a_plan_matches_the_usual_rule_for_half_its_investment(study):
    # The goal is chosen with months 61-84 cut away: planned on 1-36, replayed on 37-60.
    units = {name: study.history.for_planning(name) for name in study.history.units}
    history = History(study.history.planning_months, units, held_out=24)
    inner = replace(
        study, history=history, forecasts=forecasts(study.parts, history, study.settings)
    )
    goals = [{"goal": "cost"}, {"goal": "service", "measure": "line-fill"}]
    budget = half_the_rule(inner)
    goal = max(goals, key=lambda each: margin(plan_spares(inner, SparesTarget(budget, **each))))

    plan = plan_spares(study, SparesTarget(half_the_rule(study), **goal))

    rule = plan.backtest["usual_rule"]
    assert rule.investment == pytest.approx(4.96e6, abs=0.005e6)
    assert (rule.unit_fill_rate, rule.line_fill_rate) == pytest.approx((0.72, 0.82), abs=0.005)
    assert plan.outcome.investment <= rule.investment / 2 + 1e-4
    assert margin(plan) >= 0
    assert plan.gap < 0.001
