"""Min/max and batch plans, criticality, and the way from today's stock to a plan."""

import numpy as np
import pytest

from forespare.models.spares import report
from forespare.models.spares.erp_levels import erp_rows
from forespare.models.spares.history import History
from forespare.models.spares.replay import DemandReplay
from forespare.models.spares.replenishment import Replenishment
from forespare.models.spares.shortage import DemandModel
from forespare.models.spares.stocking import Spare, Stocking
from forespare.plant import load_plant
from tests.spares.histories import wide_table

LIST = "part,price,lead_time_days,demand_per_year"
MIN_MAX = {"ordering": {"rule": "up_to", "order_cost": 50}, "holding.rate": 0.2}


@pytest.mark.parametrize(
    ("ratio", "lead_time_sd", "rule"),
    [
        (1, 0, {}),
        (5, 0, {}),
        (1, 0, {"rule": "up_to", "quantity": 6, "review_days": 7}),
        (5, 0, {"rule": "up_to", "quantity": 6, "review_days": 7}),
        (5, 0, {"rule": "batch", "quantity": 6, "review_days": 365 / 12}),
        (3, 0, {"multiple": 4, "minimum": 4, "review_days": 91.25}),
        (1, 8, {"rule": "batch", "quantity": 12, "review_days": 1}),
    ],
)
def test_the_model_gives_the_service_of_a_long_replay(ratio, lead_time_sd, rule):
    random, months = np.random.default_rng(1), 8000
    rates = random.gamma(3 / (ratio - 1), ratio - 1, months) if ratio > 1 else np.full(months, 3)
    history = History(range(months), {"A": 1.0 * random.poisson(rates)}, months - 5)
    demand = DemandModel(36, 45, ratio, 0, lead_time_sd)
    spares = [Spare("A", 1, demand, 0, 0, replenishment=Replenishment(**rule, backorders=True))]
    levels, model = np.array([8]), Stocking(spares)
    seen = DemandReplay(history, spares).run(spares, levels).result(0, model.prices)
    assert seen.unit_fill_rate == pytest.approx(model.outcome(levels).fill_rate, abs=0.02)
    assert seen.line_fill_rate == pytest.approx(model.outcome(levels).line_fill_rate, abs=0.025)


def test_the_order_quantity_is_the_economic_one_in_whole_packs_and_above_the_minimum(plan_of):
    table = f"{LIST},Pack size,MOQ\nplain,10,7,200,,\npack,10,7,200,36,\nmoq,10,7,200,25,160"
    plan = plan_of(table + "\ncheap,0.01,7,200,,", MIN_MAX, service=0.95)
    assert [spare.replenishment.quantity for spare in plan.spares] == [100, 108, 175, 200]
    assert plan.outcome.ordering_cost == pytest.approx(50 * (2 + 200 / 108 + 200 / 175 + 1), 0.01)


@pytest.mark.parametrize("rule", ["min-max", "batch"])
def test_a_plan_loads_as_a_plants_live_rule(cli_json, tmp_path, rule):
    (tmp_path / "parts.csv").write_text(f"{LIST},Pack size\nA,10,7,200,12\nB,9000,7,0.01,")
    (tmp_path / "plant.toml").write_text('[[part_tables]]\nfile = "plan.csv"')
    words = ("--service", 0.9, "--rule", rule, "--review", "1 week", "--out", tmp_path / "plan.csv")
    levels = cli_json("plan", "spares", tmp_path / "parts.csv", *words)["levels"]
    parts = load_plant(tmp_path / "plant.toml").parts
    for name, part in parts.items():
        assert {key: getattr(part.ordering, key) for key in levels[name]} == levels[name]
    assert (str(parts["A"].ordering.review), parts["A"].ordering.multiple) == ("1 week", 12)
    assert levels["B"]["reorder_level"] == -1


def test_an_erp_that_orders_only_below_its_reorder_point_gets_one_more(plan_of):
    plan = plan_of(f"{LIST},force\nA,10,7,200,5\nB,10,7,1,out", MIN_MAX)
    assert erp_rows(plan)[1][0][:4] == ["A", "yes", 4, 104]
    stocked, on_demand = erp_rows(plan, "sap")[1]
    assert (stocked[:5], on_demand[:2]) == (["A", "VB", 5, "HB", 104], ["B", "PD"])


def test_a_plan_says_what_to_drop_buy_and_run_down_against_todays_min_and_max(plan_of):
    table = (
        f"{LIST},Min,Max,stock,on_order,force\n"
        "short,10,7,200,1,20,1,2,5\nover,10,7,200,300,600,500,0,5\ndrop,900,7,0.01,0,1,1,0,"
    )
    result = report.summary(plan_of(table, MIN_MAX))
    changes, today = result["changes"], result["comparisons"]["min_max"]
    assert changes["stops_stocking"] == ["drop"]
    assert changes["buy_now"] == {"short": 104 - 3}
    assert changes["run_down"] == {"over": 500 - 104, "drop": 1}
    assert changes["yearly_saving"] == pytest.approx(today["yearly_cost"] - result["yearly_cost"])


def test_the_saving_is_nil_where_the_plan_says_that_its_guessed_cost_breaks_even(plan_of):
    table, settings = f"{LIST},stock,force\nA,900,7,0.1,1,out", {"holding.rate": 0.2}
    [guess] = plan_of(table, settings).changes.guessed_costs
    assert (guess.cost, guess.saving < 0) == ("emergency", True)
    at_break_even = plan_of(table, settings | {"scale.emergency_cost": guess.break_even})
    assert at_break_even.changes.yearly_saving == pytest.approx(0, abs=1e-6)


def test_each_part_of_a_class_keeps_its_floor_with_no_downtime_cost_known(plan_of):
    table = f"{LIST},criticality\nA,9000,60,2,Vital\nB,9000,60,2,minor\nC,1,5,900,minor"
    plan = plan_of(table, {"floors": {"vital": 0.98, "minor": 0, "typo": 0.5}}, service=0.9)
    assert plan.fill_rates[0] >= 0.98
    assert plan.stock["B"] == 0
    assert report.class_service(plan)["VITAL"]["fill_rate"] >= 0.98
    assert any("'typo'" in warning for warning in report.warnings(plan))
    assert any("not stocked: 'B'" in warning for warning in report.warnings(plan))


def test_an_insurance_spare_is_dropped_only_when_asked(plan_of):
    monthly = [[5] * 12, *[[0] * 12] * 3]
    columns = {"price": [1, *[9000] * 3], "stock": 2, "insurance": ["", "yes", "", "no"]}
    table = wide_table(monthly, **columns)
    assert plan_of(table, service=0.5).levels[1:].tolist() == [2, 1, 0]
    asked = plan_of(table, {"keep.idle_stock": False}, service=0.5, forced={"P1": 0})
    assert asked.levels[1:].tolist() == [0, 0, 0]
