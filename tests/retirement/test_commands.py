import csv
import subprocess
import sys

import pytest
from scipy.stats import poisson

from forespare.models.retirement.files import load_tool
from forespare.models.retirement.histories import LogColumns, ToolHistory, read_histories
from forespare.tables import TableOptions
from tests.support.files import CASES, EXAMPLES

CASE = CASES / "retirement.toml"
EXAMPLE = EXAMPLES / "tool-retirement"
LOG = EXAMPLE / "maintenance-log.csv"


def test_set_changes_one_key_or_a_whole_phase(cli_json):
    def value(setting):
        return cli_json("plan", "retirement", CASE, "--set", setting)["value"]

    assert value("salvage=10") == pytest.approx(30.3632, abs=5e-5)
    assert value(f"defect_onset.pmf={[0.05] * 20}") == pytest.approx(37.14)
    assert value("defect_onset.discrete_weibull={lambda=0.01,beta=2}") == value(
        "tool.defect_onset.discrete_weibull=[0.01,2]"
    )


def test_the_plan_comes_as_tables_a_file_and_a_map(cli, tmp_path):
    table, chart = tmp_path / "thresholds.csv", tmp_path / "map.svg"
    result = cli("plan", "retirement", CASE, "--out", table, "--chart", chart)
    rows = list(csv.DictReader(table.read_text(encoding="utf-8-sig").splitlines()))
    assert "37.14" in result.stdout
    assert (len(rows), rows[0]["inspect_after"], rows[17]["retire_after"]) == (20, "5", "2")
    assert "Last seen normal" in chart.read_text()


def test_the_example_plant_and_problem_file_hold_the_same_tool():
    assert load_tool(EXAMPLE / "plant.toml") == load_tool(EXAMPLE / "problem.toml")


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("salvge=3", "Did you mean 'salvage'?"),
        ("reward=nan", "reward: should be a finite number"),
        ("defect_onset.uniform=[0, 5]", "defect_onset: the onset counts from step 1"),
        ("defect_onset.uniform=[9, 5]", "[shortest, longest]"),
        ("defect_onset.uniform=[1, 250000]", "the limit is 4,000"),
        ("defective_life.discrete_weibull=[1e-200, 0.05]", "the limit is 1,000"),
        ("defective_life.pmf=[0.5, 0.4]", "add up to 0.9"),
        ("defective_life={pmf=[1], uniform=[0, 1]}", "exactly one of"),
    ],
)
def test_an_unusable_tool_is_refused_with_its_key(cli, setting, message):
    result = cli("plan", "retirement", CASE, "--set", setting)
    assert result.exit_code == 2
    assert message in result.stderr


def test_a_fitted_log_becomes_a_file_that_can_be_planned(cli_json, tmp_path):
    out = tmp_path / "fitted.toml"
    fit = cli_json("plan", "retirement-fit", LOG, "--current", EXAMPLE / "plant.toml", "--out", out)
    onset, life = fit["defect_onset"]["shape"], fit["defective_life"]["shape"]
    assert onset["low"] < 3.1056 < onset["high"]
    assert life["low"] < 1.3833 < life["high"]
    assert fit["comparison"]["p_value"] > 0.05
    planned = cli_json("plan", "retirement", out)["value"]
    assert planned == pytest.approx(fit["comparison"]["proposed_value"])
    true_value = cli_json("plan", "retirement", EXAMPLE / "problem.toml")["value"]
    assert planned == pytest.approx(true_value, rel=0.05)


def test_a_problem_file_is_not_written_without_the_money(cli, tmp_path):
    result = cli("plan", "retirement-fit", LOG, "--reward", 1, "--out", tmp_path / "fitted.toml")
    assert result.exit_code == 2
    assert "--salvage, --inspection-cost" in result.stderr


@pytest.mark.parametrize(
    "text",
    [
        "Tool,Counter,Event\nA,50,Failed\nB,7,running\nA,20,ok\nA,45,defective\nA,30,OK\n",
        "last_clean,found_defective,ended,failed\n30,45,50,yes\n,,7,no\n",
    ],
)
def test_both_layouts_of_a_log_give_the_same_histories(tmp_path, text):
    (tmp_path / "log.csv").write_text(text)
    read = read_histories(tmp_path / "log.csv", LogColumns(), TableOptions())
    assert read == [ToolHistory(30, 45, 50, True), ToolHistory(0, None, 7, False)]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("A,10,defective\nA,20,ok", "row 3, column event: clean at 20"),
        ("A,10,failed\nA,20,ok", "row 3, column counter: 20, but the tool's life ended at 10"),
        ("A,10,ok\nA,20,faild", "Did you mean 'failed'?"),
        ("A,10,ok\nA,-4,ok", "row 3, column counter"),
        ("A,10,ok\nA,20,failed", "Too little data: 1 of 1 tools"),
    ],
)
def test_an_unusable_log_is_refused_with_its_row(cli, tmp_path, rows, message):
    (tmp_path / "log.csv").write_text(f"tool,counter,event\n{rows}\n")
    result = cli("plan", "retirement-fit", tmp_path / "log.csv")
    assert result.exit_code == 2
    assert message in result.stderr


def test_the_live_look_ups_load_neither_scipy_nor_numba():
    script = "import sys, forespare.models.retirement; print({'scipy', 'numba'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_the_stock_of_tools_follows_from_the_output(cli, cli_json):
    plan = cli_json("plan", "retirement", EXAMPLE / "plant.toml", "--products-per-year", 2e7)
    demand = 2e7 / plan["expected_products"]
    assert plan["stock"]["demand_per_year"] == pytest.approx(demand)
    assert plan["stock"]["order_up_to"] == poisson.ppf(0.95, demand * 14 / 365.25)
    assert "--lead-time" in cli("plan", "retirement", CASE, "--products-per-year", 9).stderr
    assert "--products-per-year" in cli("plan", "retirement", CASE, "--service", 0.9).stderr


def test_a_varied_key_gives_the_plan_that_setting_it_gives(cli, cli_json):
    plan = cli_json("plan", "retirement", CASE, "--vary", "salvage=10,20")
    lower, same = plan["variations"]
    assert lower["value"] == pytest.approx(30.3632, abs=5e-5)
    assert (same["value"], same["loss_if_kept"]) == pytest.approx((plan["value"], 0))
    assert lower["loss_if_kept"] > 0
    assert "salvage 10" in cli("plan", "retirement", CASE, "--vary", "salvage=10").stdout
    assert "--vary" in cli("plan", "retirement", CASE, "--vary", "salvge=10").stderr
