import shlex

import pytest

from forespare.errors import InputError
from forespare.models.replacement.from_policy import costs_of, plan_for_policy, settings_of
from forespare.plant import load_plant
from tests.support.files import CASES, EXAMPLES

EXAMPLE = EXAMPLES / "age-replacement"
SEAL = load_plant(EXAMPLE / "plant.toml").policy("SEAL-40")
STUDY = "--shape 1.40526 --scale 21.873"
COSTS = "--preventive-cost 317 --failure-cost 4232.5"
FLEET = "--unit years --machines 75 --review '1 month' --lead-time '2 months'"


def words(text):
    return ["plan", "replacement", *shlex.split(text)]


def test_the_published_case_is_met(cli_json):
    result = cli_json(*words(f"{STUDY} {COSTS} {FLEET} --step 0.5 --service 0.97"))
    assert (result["age"], result["cost_rate"]) == (7, pytest.approx(160.07, rel=1e-4))
    assert round(result["run_to_failure_cost_rate"], 2) == 212.43
    assert round(result["demand_per_year"], 2) == 11.63
    stock = result["stock"]
    assert (stock["order_up_to"], round(stock["cycle_service"], 4)) == (6, 0.9709)
    assert min(result["curve"], key=lambda point: point["cost_rate"])["age"] == 7


def test_never_is_null_with_its_reason(cli, cli_json):
    asked = words(f"--family exponential --scale 10 {COSTS}")
    result = cli_json(*asked)
    assert (result["age"], result["cost_rate"], result["saving"]) == (None, 423.25, 0)
    assert cli(*asked).stdout.startswith("Run to failure, for 423.25 per installed part")


def test_costs_are_built_from_hours_and_fees(cli_json):
    rates = "--price 100 --downtime-rate 500 --labour-rate 40"
    planned = "--preventive-labour 2 --preventive-fee 137"
    failure = "--failure-downtime 6 --failure-labour 5 --failure-fee 932.5"
    result = cli_json(*words(f"{STUDY} {rates} {planned} {failure}"))
    assert (result["preventive_cost"], result["failure_cost"]) == (317, 4232.5)


def test_a_fitted_file_gives_the_plan_of_its_parameters(cli_json, tmp_path):
    columns = ("--time", "weeks", "--event", "status", "--family", "weibull")
    out = tmp_path / "fit.toml"
    (fit,) = cli_json("fit", EXAMPLE / "lifetimes.csv", *columns, "--out", out)["fits"]
    stated = cli_json(*words(f"--shape {fit['shape']} --scale {fit['scale']} {COSTS}"))
    fitted = cli_json(*words(COSTS), out)
    assert (fitted["age"], fitted["unit"]) == (pytest.approx(stated["age"], rel=1e-5), "weeks")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (f"--shape 2 {COSTS}", "takes --shape and --scale"),
        (f"{STUDY} --preventive-cost 1", "Give --failure-cost"),
        (f"{STUDY} --preventive-cost nan --failure-cost 2", "not a finite number"),
        (f"{STUDY} --price 0", "must cost more than 0"),
        (f"{STUDY} --price 5 --failure-downtime 2", "needs --downtime-rate"),
        (f"{STUDY} {COSTS} --failure-fee 2", "clashes with --failure-cost"),
        (f"{STUDY} {COSTS} --price 2", "--price has no effect"),
        (f"{STUDY} {COSTS} --machines 5", "needs --unit"),
        (f"{STUDY} {COSTS} --service 0.9", "needs --machines"),
        (f"{STUDY} {COSTS} {FLEET} --service 0.9 --fill-rate 0.9", "only one of"),
        (f"{STUDY} {COSTS} {FLEET} --shortage-cost 9", "needs --holding-cost"),
        (f"{STUDY} {COSTS} {FLEET} --lead-time 2", "--lead-time: '2' is not a number and a unit"),
        (f"--shape 0.02 --scale 1 {COSTS}", "outside the limits"),
    ],
)
def test_options_that_do_not_add_up_are_refused(cli, options, message):
    result = cli(*words(options))
    assert result.exit_code == 2
    assert message in result.stderr


def test_the_command_and_the_policy_service_plan_a_part_alike(cli, cli_json, tmp_path):
    result, plan = cli_json(*words(""), EXAMPLE / "plant.toml"), plan_for_policy(SEAL)
    assert (result["age"], result["settings"]) == (plan.best.age, settings_of(SEAL, plan))
    shown = cli(*words("--part SEAL-40 --chart"), tmp_path / "cost.svg", EXAMPLE / "plant.toml")
    assert "Today's 104 weeks" in shown.stdout
    assert "Run to failure" in (tmp_path / "cost.svg").read_text()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "neither a fitted lifetime nor any parts"),
        ('lifetime.modes = [{ family = "exponential", scale = 5 }]', "lifetime.unit: missing"),
        ("[parts.A]\n[parts.B]", "Choose one with --part"),
    ],
)
def test_a_file_that_leaves_the_lifetime_open_is_refused(cli, tmp_path, content, message):
    (tmp_path / "life.toml").write_text(content)
    assert message in cli(*words(COSTS), tmp_path / "life.toml").stderr


def test_an_applied_plan_leaves_nothing_to_save():
    plan = plan_for_policy(SEAL)
    again = plan_for_policy(SEAL.with_settings(settings_of(SEAL, plan)))
    assert plan.saving(plan.current) > 0.2
    assert again.saving(again.current) == pytest.approx(0, abs=1e-9)


def test_the_age_rule_is_dropped_when_it_no_longer_pays():
    policy = SEAL.with_settings({"costs.reactive_removal": 60})
    assert settings_of(policy, plan_for_policy(policy))["inspection.rule"] == "none"


def test_stated_costs_win_over_those_built_from_the_plant_file():
    assert (costs_of(SEAL).preventive, costs_of(SEAL).failure) == (660, 4000)
    assert costs_of(SEAL.with_settings({"costs.failure": 900})).failure == 900


def test_a_repairable_part_spreads_its_price_over_its_lives():
    repairable = load_plant(CASES / "electrodes.toml").policy("PSV")
    assert costs_of(repairable).preventive == pytest.approx(100 + (1350 + 50 * 145) / 51)


def test_a_missing_section_is_named():
    with pytest.raises(InputError, match=r"parts\.SEAL-40\.lifetime is missing"):
        plan_for_policy(SEAL.with_settings({"lifetime": None}))


def test_downtime_and_availability_follow_from_the_hours_of_each_replacement(cli, cli_json):
    given = f"--family exponential --scale 100 {COSTS} --failure-downtime 24"
    downtime = cli_json(*words(f"{given} --unit days"))["downtime"]["run_to_failure"]
    assert downtime == pytest.approx({"availability": 100 / 101, "hours_a_year": 87.66}, rel=1e-3)
    assert "need --unit" in cli(*words(given)).stderr
    worn = words(f"{STUDY} {COSTS} --unit weeks --preventive-downtime 1 --failure-downtime 24")
    best, never = (each["availability"] for each in cli_json(*worn)["downtime"].values())
    assert best > never
    assert f"{best:.3%}" in cli(*worn).stdout
