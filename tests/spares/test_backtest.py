import numpy as np
import pytest

from forespare.models.spares import report
from forespare.models.spares.columns import Source
from forespare.models.spares.planning import SparesTarget, plan_spares
from forespare.models.spares.settings import load_settings
from forespare.models.spares.study import read_study
from tests.spares.histories import wide_table
from tests.support.files import public_data

MONTHLY = {"ordering.review": "1 month"}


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
def test_the_replay_agrees_with_keeping_the_books(plan_of, lead):
    demand = np.random.default_rng(lead).negative_binomial(0.5, 0.2, 36)
    level = 2 * min(lead, 25) + 3
    units, lines = stepped(level, demand, lead, 24)
    table = wide_table(demand[None], lead_time_days=lead * 365 / 12, force=level)
    result = plan_of(table, MONTHLY, 24).backtest.results["plan"]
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
    plans = [plan_of(table, None, 24, budget=9000) for table in tables]
    assert plans[0].expected == plans[1].expected
    first, second = (plan.backtest.results for plan in plans)
    assert first["usual_rule"].investment == second["usual_rule"].investment
    assert first["plan"].unit_fill_rate > second["plan"].unit_fill_rate


def test_prices_and_parts_that_appear_only_in_held_out_rows_do_not_shape_the_plan(plan_of):
    log = "part,date,price,lead_time_days,category\nA,2024-01-09,10,30,x\nA,2024-05-09,10,30,x\n"
    plain = plan_of(log + "A,2024-12-09,10,30,x", None, 3)
    surprising = plan_of(log + "A,2024-12-09,9999,300,x\nB,2024-11-09,1,30,x", None, 3)
    assert surprising.stock == plain.stock | {"B": 0}
    filled = [each.backtest.results["plan"].unit_fill_rate for each in (surprising, plain)]
    assert filled[0] < filled[1]


def steady(parts=60, months=36):
    return np.random.default_rng(2).poisson(2, (parts, months))


def test_any_history_is_tried_unasked_and_a_kept_promise_is_called_proven(plan_of):
    plan = plan_of(wide_table(steady()), service=0.95)
    backtest = report.summary(plan)["backtest"]
    assert backtest["replayed_on"] == "month 25 to month 36"
    assert backtest["plan"]["value_fill_rate"] == pytest.approx(0.95, abs=0.02)
    assert report.verdict(plan).startswith("Proven best")


def test_a_promise_that_the_replay_breaks_is_not_called_proven(plan_of):
    demand = steady() * np.repeat([1, 3], [24, 12])
    assert "does not bear it out" in report.verdict(
        plan_of(wide_table(demand), None, 12, service=0.95)
    )


def test_a_trial_that_falls_short_lowers_the_service_stated_and_raises_the_stock(plan_of):
    growing = wide_table(np.random.default_rng(2).poisson(np.geomspace(0.3, 6, 36), (60, 36)))
    plan = plan_of(growing, service=0.9)
    assert plan.trial.results["plan"].unit_fill_rate < 0.8
    assert plan.outcome.service == pytest.approx(0.9, abs=0.002)
    assert plan.fill_rates.mean() > 0.93


def test_todays_service_is_offered_for_less_only_if_dear_parts_do_not_pay_for_it(plan_of):
    alike = plan_of(wide_table(steady(), current_stock=[4, 30] * 30), service=0.9)
    assert "can be had for" in report.comparison_sentences(alike)[0]
    table = wide_table(steady(), current_stock=5, price=[1] * 54 + [5000] * 6)
    [sentence] = report.comparison_sentences(plan_of(table, service=0.9))
    assert "can be had for" not in sentence
    assert "filled fewer" in sentence


def test_planning_by_value_serves_the_dear_parts_that_planning_by_units_starves(plan_of):
    table = wide_table(steady(), price=[1] * 54 + [5000] * 6)
    by_units, by_value = (
        plan_of(table, service=0.9, measure=each) for each in ("fill-rate", "value-fill")
    )
    assert by_units.levels.min() == 1  # a part in regular use is never dropped
    assert by_units.backtest.results["plan"].dearest_fill_rate < 0.5
    assert by_value.backtest.results["plan"].dearest_fill_rate > 0.8


def real_study(name, held_out, **settings):
    rows = public_data(name).read_bytes().splitlines()
    complete = b"\n".join(row for row in rows if b"NA" not in row.split(b",")[3:])
    settings = load_settings(None, MONTHLY | settings)
    return read_study(Source(complete, name), held_out=held_out, settings=settings)


@pytest.mark.parametrize(
    ("name", "held_out", "least", "most"),
    [("raf/raf_demand.csv", 24, 0.91, 1), ("carparts/carparts.csv", 15, 0.93, 0.97)],
)
def test_on_real_demand_a_promise_of_95_percent_is_kept(name, held_out, least, most):
    plan = plan_spares(real_study(name, held_out), SparesTarget(service=0.95))
    filled, stated = plan.backtest.results["plan"].unit_fill_rate, plan.expected["fill-rate"]
    assert least <= filled <= most
    assert stated.low <= filled <= stated.high


def test_on_car_parts_the_usual_rules_investment_fills_ten_points_more():
    plan = plan_spares(real_study("carparts/carparts.csv", 15), SparesTarget(budget=799_550))
    ours, rule = plan.backtest.results["plan"], plan.backtest.results["usual_rule"]
    assert (rule.investment, rule.unit_fill_rate) == pytest.approx((799_550, 0.803), rel=0.001)
    assert ours.unit_fill_rate >= 0.9
