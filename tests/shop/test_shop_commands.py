import json

import pytest

from forespare.models.shop.simulation import MEASURES
from forespare.plant.file import load_plant
from forespare.plant.site import RepairGroup
from tests.support.files import CASES
from tests.support.shop import WORKING_DAYS

QUICK = ("--runs", 6, "--days", 1000)
SIMULATE = ("shop", "simulate", *WORKING_DAYS)
OPTIMIZE = ("shop", "optimize", *WORKING_DAYS)


def test_every_measure_comes_with_its_interval(cli_json, table):
    result = cli_json(*SIMULATE, table, "--servers", 7, "--rule", "due-date", "--by-part", *QUICK)
    assert all(result[name]["mean"] > 0 and result[name]["ci95"] > 0 for name in MEASURES)
    assert result["investment"] == {"mean": 48_350, "ci95": 0}
    assert list(result["parts"]) == ["Pump", "Valve", "Motor"]
    assert result["ample"]["backorders"] < result["backorders"]["mean"]
    assert result["warnings"] == []


def test_terms_of_the_agreement_that_were_not_given_are_named_as_assumed(cli, cli_json, table):
    agreed = (*OPTIMIZE, table, "--method", "agreed", "--max-backorders", 1)
    assert cli_json(*agreed)["assumed"] == {"--regular-days": 88, "--max-expedited": 0.2}
    assert "Assumed that 20% of jobs may be expedited" in cli(*agreed).stdout
    assert "Assumed" not in cli(*agreed, "--regular-days", 88, "--max-expedited", 0.2).stdout
    shown = cli(*SIMULATE, table, "--servers", 7, *QUICK).stdout
    assert "Assumed an agreed lead time of 88 days" in shown


def test_people_get_tables(cli, table):
    shown = cli(*SIMULATE, table, "--servers", 7, "--by-part", *QUICK).stdout
    assert all(words in shown for words in ("7 benches, risk", "Fill rate", "±", "Motor"))
    shown = cli(*SIMULATE, table, "--servers", "7,8", "--rule", "bands", "--rerank", *QUICK).stdout
    assert shown.count("bands, re-ranked") == 4


def test_rules_are_compared_over_capacities_with_a_chart(cli_json, table, tmp_path):
    chart = tmp_path / "rules.svg"
    words = ("--servers", "6-8:2,12", "--rule", "all", "--chart", chart)
    rows = cli_json(*SIMULATE, table, *words, *QUICK)["comparison"]
    assert [(row["rule"], row["servers"]) for row in rows] == [
        (rule, benches) for rule in ("bands", "due-date", "risk") for benches in (6, 8, 12)
    ]
    assert rows[0]["backorders"]["mean"] > rows[2]["backorders"]["mean"]
    assert "due-date" in chart.read_text()


def test_an_overloaded_shop_gets_a_plain_warning(cli, table):
    result = cli(*SIMULATE, table, "--servers", 5, *QUICK)
    assert result.exit_code == 0
    assert "overloaded with 5 benches: the repairs need 5.7" in result.stderr


def test_only_the_data_error_is_called_implausible(cli_json):
    warnings = cli_json(*SIMULATE, CASES / "repair-shop.csv", "--servers", 84, *QUICK)["warnings"]
    (implausible,) = [warning for warning in warnings if "implausible" in warning]
    assert implausible.startswith("R13: a turn-around stock of 6,012")


def test_a_partial_plan_leaves_the_other_parts_alone_and_says_so(cli_json, table, tmp_path):
    plan = tmp_path / "plan.csv"
    plan.write_text("part,turnaround_stock\nMotor,3\n")
    result = cli_json(*SIMULATE, table, "--servers", 7, "--plan", plan, *QUICK)
    assert result["investment"]["mean"] == 88_350
    assert "leaves out 2 of the parts" in result["warnings"][0]


def test_a_misnamed_minimum_level_does_not_pass_unnoticed(cli, table):
    table.write_text(table.read_text().replace("minimum_level", "min"))
    assert "no column minimum_level" in cli(*SIMULATE, table, "--servers", 7, *QUICK).stderr


def test_a_plan_for_an_unknown_part_is_refused(cli, table, tmp_path):
    plan = tmp_path / "plan.csv"
    plan.write_text("part,turnaround_stock\nMoter,3\n")
    result = cli(*SIMULATE, table, "--servers", 7, "--plan", plan)
    assert result.exit_code == 2
    assert "plan.csv, row 2, column part" in result.stderr
    assert "Did you mean 'Motor'?" in result.stderr


def test_repair_groups_are_never_mixed(cli, cli_json, table):
    lines = table.read_text().splitlines()
    groups = ("repair_group", "wet", "wet", "dry")
    table.write_text("\n".join(map(",".join, zip(lines, groups, strict=True))))
    assert "Choose with --group from: wet, dry." in cli(*SIMULATE, table, "--servers", 7).stderr
    dry = cli_json(*SIMULATE, table, "--servers", 1, "--group", "dry", *QUICK)
    assert dry["investment"]["mean"] == 20_000


@pytest.mark.parametrize(
    ("good", "bad", "message"),
    [
        ("Valve,150", "Valve,-150", "row 3, column price: must be from 0"),
        ("Valve,150", "Pump,150", "row 3, column part: 'Pump' is also in row 2"),
        ("22,4,1", "22,0,1", "row 3, column repair_shape: must be from 0.001"),
        ("22,4,1", "nan,4,1", "row 3, column demand_per_month"),
        ("22,4,1", "22,400,100", "row 3, column repair_scale_days: shape times scale"),
        ("1,9,2", "1,9.5,2", "row 3, column turnaround_stock: '9.5' is not a whole number"),
        ("1,9,2", "1,,2", "row 3, column turnaround_stock: is missing"),
        ("1,9,2", "1,9,-2", "row 3, column minimum_level: must be from 0"),
        ("repair_shape", "form", "repair_shape"),
    ],
)
def test_a_bad_cell_is_named_with_its_cause(cli, table, good, bad, message):
    table.write_text(table.read_text().replace(good, bad))
    result = cli(*SIMULATE, table, "--servers", 7)
    assert result.exit_code == 2
    assert message in result.stderr


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("simulate --servers 0", "not a number of benches"),
        ("simulate --servers 9-7", "not a number of benches"),
        ("simulate --servers 7-9:0", "not a number of benches"),
        ("simulate --servers 1-999999", "at most 100 capacities"),
        ("simulate --servers 7 --days nan", "not a finite number"),
        ("simulate --servers 7,8 --trace t.jsonl", "one capacity and one rule"),
        ("simulate --servers 7 --chart c.gif", "must end in one of"),
        ("optimize --max-backorders 1", "--servers"),
        ("optimize --max-backorders 0 --servers 7", "not in the range"),
        ("optimize --max-backorders 1 --servers 5", "overloaded"),
        ("optimize --max-backorders 1 --servers 7 --max-expedited 0.1", "--method agreed"),
        ("optimize --max-backorders 1 --method agreed --rule risk", "--method shop"),
        ("optimize --max-backorders 1 --servers 7 --out no/plan.csv", "does not exist"),
        ("optimize --max-backorders 1 --servers 7 --out parts.csv", "overwrite the input"),
    ],
)
def test_unusable_options_are_refused_before_any_work(cli, table, monkeypatch, words, message):
    monkeypatch.chdir(table.parent)
    result = cli("shop", *words.split(), table, *WORKING_DAYS)
    assert result.exit_code == 2
    assert message in result.stderr


@pytest.mark.parametrize(("method", "name"), [("shop", "plan.csv"), ("agreed", "plan.xlsx")])
def test_a_plan_loads_into_the_simulator_and_a_plant(cli_json, table, tmp_path, method, name):
    plan, chart, plant = tmp_path / name, tmp_path / "curve.svg", tmp_path / "plant.toml"
    words = ("--method", method, "--max-backorders", 0.3, "--out", plan, "--chart", chart)
    found = cli_json(*OPTIMIZE, table, "--servers", 8, *words, *QUICK)
    simulated = cli_json(*SIMULATE, table, "--servers", 8, "--plan", plan, *QUICK)
    assert simulated["investment"]["mean"] == found["investment"]
    assert "Investment" in chart.read_text()
    tables = "".join(f'[[part_tables]]\nfile = "{file}"\n' for file in (table.name, name))
    plant.write_text(f'[defaults.repair]\nby = "shop"\n{tables}')
    assert found["plan"] == {
        number: part.repair.model_dump(include={"turnaround_stock", "threshold", "minimum_level"})
        for number, part in load_plant(plant).parts.items()
    }


@pytest.mark.parametrize(("method", "remark"), [("shop", "fresh runs"), ("agreed", "a gap of")])
def test_a_new_shop_can_be_planned_without_any_stock(cli, table, method, remark):
    table.write_text("\n".join(line.rsplit(",", 2)[0] for line in table.read_text().splitlines()))
    words = ("--servers", 8, "--max-backorders", 0.3, "--method", method)
    shown = cli(*OPTIMIZE, table, *words, *QUICK).stdout
    assert all(each in shown for each in ("Minimum level", "Valve", remark))
    assert "Current" not in shown


def test_a_trace_is_the_run_that_was_measured(cli_json, table, tmp_path):
    path = tmp_path / "run.jsonl"
    words = ("--runs", 1, "--days", 200, "--warm-up-days", 0, "--trace", path)
    result = cli_json(*SIMULATE, table, "--servers", 6, *words)
    net, met = {}, []
    for event in map(json.loads, path.read_text().splitlines()):
        part, kind = event["subject"], event["type"].removeprefix("forespare.")
        if kind == "stock.issued":
            met.append(net[part] > 0)
        change = {"stock.issued": -1, "repair.finished": 1}.get(kind, 0)
        net[part] = net[part] + change if part in net else event["data"]["on_hand"]
    assert result["fill_rate"] == {"mean": pytest.approx(sum(met) / len(met)), "ci95": None}


def test_a_table_means_the_same_demand_as_in_a_plant(cli_json, table):
    def simulated(*words):
        return cli_json("shop", "simulate", table, "--servers", 7, *QUICK, *words)

    assert simulated() == simulated("--days-per-month", RepairGroup().days_per_month)
    assert simulated()["utilisation"]["mean"] == pytest.approx(125.4 / 30.42 / 7, rel=0.1)


def test_the_fill_rate_has_no_floor_unless_one_is_given(cli_json, table):
    words = (*OPTIMIZE, table, "--servers", 8, "--max-backorders", 2, *QUICK)
    free, floored = cli_json(*words), cli_json(*words, "--min-fill-rate", 0.95)
    assert free == cli_json(*words, "--min-fill-rate", 0)
    assert free["fill_rate"]["mean"] < 0.9
    assert floored["fill_rate"]["mean"] >= 0.95
