import pytest

from forespare.plant import load_plant
from forespare.tables import read_table
from tests.support.files import EXAMPLES

EXAMPLE = EXAMPLES / "slow-movers"
PLAN = ("plan", "spares", EXAMPLE / "parts.csv", "--settings", EXAMPLE / "settings.toml")


def test_the_plain_table_gives_the_figures_of_the_definition(cli_json, tmp_path):
    table = tmp_path / "parts.csv"
    table.write_text("part,price,demand_per_year,lead_time_days,emergency_cost\nA,100,1,365,1000")
    result = cli_json("plan", "spares", table, "--budget", 250, "--holding-rate", 0.25)
    assert result["stock"] == {"A": 2}
    figures = [result[key] for key in ("investment", "yearly_cost", "service", "bound", "gap")]
    assert figures == pytest.approx([200, 50 + 200, 0.8, 250, 0])


def test_forced_parts_are_honoured_and_options_come_before_the_table(cli_json):
    stock = cli_json(*PLAN, "--budget", 20000)["stock"]
    assert (stock["SAF-LC4"], stock["SPN-HS"], stock["HMI-12"]) == (1, 0, 0)
    forces = ("--force-out", "SAF-LC4", "--force-in", "HMI-12", "--force-in", "SEAL-80=9")
    stock = cli_json(*PLAN, "--budget", 20000, *forces)["stock"]
    assert (stock["SAF-LC4"], stock["HMI-12"], stock["SEAL-80"]) == (0, 1, 9)


def test_the_plan_is_compared_with_the_suppliers_package_and_todays_stock(cli_json):
    result = cli_json(*PLAN, "--service", 0.9, "--measure", "machine")
    assert result["service"] == result["machine_service"] >= 0.9
    package, today = (result["comparisons"][key] for key in ("supplier_package", "current_stock"))
    assert (package["investment"], package["service"]) == (47_986, 1)
    assert package["investment_for_same_service"] is None  # the spindle is forced out
    assert today["investment_for_same_service"] < today["investment"]


def test_a_budget_spent_on_service_gives_up_yearly_cost_for_it(cli_json):
    cheap = cli_json(*PLAN, "--budget", 9000)
    serving = cli_json(*PLAN, "--budget", 9000, "--goal", "service")
    assert serving["service"] > cheap["service"]
    assert serving["yearly_cost"] > cheap["yearly_cost"]
    assert serving["bound"] == pytest.approx(serving["service"])


def test_people_are_shown_the_plan_the_poisson_verdict_and_the_backtest(cli, tmp_path):
    history = ("--history", EXAMPLE / "history.csv", "--holdout", 12)
    files = ("--curve", tmp_path / "curve.csv", "--chart", tmp_path / "curve.svg")
    shown = cli(*PLAN, "--service", 0.95, *history, *files).stdout
    for phrase in ("Service to expect", "Poisson assumption fails for 1 ", "Replayed on 2025-01"):
        assert phrase in shown
    services = [row.number("service") for row in read_table(tmp_path / "curve.csv").rows]
    assert services == sorted(services)
    assert services[0] < 0.95 < services[-1]
    assert "Supplier's package" in (tmp_path / "curve.svg").read_text()


@pytest.mark.parametrize("name", ["plan.csv", "plan.xlsx"])
def test_a_plan_loads_as_live_base_stock_levels(cli_json, tmp_path, name):
    table = tmp_path / "parts.csv"
    table.write_text(
        "part,price,demand_per_year,lead_time_days,variance_to_mean\n"
        "007,1.125,3,10,\n=A1,40,5,0,4\nidle,9,0,5,"
    )
    stock = cli_json("plan", "spares", table, "--service", 0.97, "--out", tmp_path / name)["stock"]
    (tmp_path / "plant.toml").write_text(f'[[part_tables]]\nfile = "{name}"')
    parts = load_plant(tmp_path / "plant.toml").parts
    assert {name: part.ordering.base_stock for name, part in parts.items()} == stock
    assert {part.ordering.rule for part in parts.values()} == {"base_stock"}
    assert (parts["007"].price, parts["=A1"].spares.variance_to_mean) == (1.125, 4)
    again = cli_json("plan", "spares", tmp_path / name, "--service", 0.97)
    assert again["stock"] == stock
    assert not any("not used" in warning for warning in again["warnings"])


def test_the_examples_plan_is_what_its_command_writes(cli, tmp_path):
    cli(*PLAN, "--budget", 20000, "--out", tmp_path / "plan.csv")
    assert (tmp_path / "plan.csv").read_text() == (EXAMPLE / "plan.csv").read_text()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ((), "either a budget or a service level"),
        (("--budget", 1, "--service", 0.5), "either a budget or a service level"),
        (("--budget", 100), "forced in cost 1,750.00, more than the budget"),
        (("--service", 0.9999), "out of reach with the parts that are forced out"),
        (("--budget", 9000, "--force-in", "BRG-6280"), "Did you mean 'BRG-6208'"),
        (("--budget", 9000, "--force-in", "HMI-12", "--force-out", "HMI-12"), "both in and out"),
        (("--budget", 9000, "--holding-rate", 10), "Did you mean 0.1? If not, write 1000%"),
        (("--budget", 9000, "--holding-rate", "nan"), "holding.rate"),
        (("--budget", 9000, "--review", "monthly-ish"), "not a number and a unit"),
        (("--budget", 9000, "--review", "3 shifts"), "in days, weeks or months"),
        (("--budget", 9000, "--floor", "1=0.99"), "under a floor or kept as insurance"),
        (("--budget", 9000, "--floor", "1=98"), "floors.1"),
        (("--budget", 9000, "--vary", "rush.minimun=1,2"), "Did you mean 'minimum'"),
        (("--budget", 9000, "--vary", "budget=" + "1," * 30 + "1"), "the limit is 25"),
        (("--budget", 9000, "--holdout", 12), "needs a demand history"),
        (("--budget", 9000, "--history", EXAMPLE / "history.csv", "--holdout", 47), "fewer than 3"),
        (("--budget", 9000, "--set", "rush.minimun=5"), "Did you mean 'minimum'"),
        (("--budget", 9000, "--set", "columns.force=Pin"), "has no column 'Pin'"),
    ],
)
def test_impossible_terms_are_refused_with_the_cause(cli, words, message):
    result = cli(*PLAN, *words)
    assert (result.exit_code, message in result.stderr) == (2, True), result.output


def test_the_plan_never_overwrites_the_users_table(cli, tmp_path):
    table, text = tmp_path / "parts.csv", "part,price,demand_per_year,lead_time_days\nA,1,1,1"
    table.write_text(text)
    assert cli("plan", "spares", table, "--budget", 5, "--out", table).exit_code == 2
    assert table.read_text() == text


def test_an_issue_of_a_planned_part_leads_to_a_suggestion_that_restores_its_base_stock(cli_json):
    result = cli_json("replay", EXAMPLE / "plant.toml", EXAMPLE / "events.jsonl")
    reorders = [each for each in result["decisions"] if each["kind"] == "reorder"]
    assert [(each["part"], each["quantity"]) for each in reorders] == [
        ("BRG-6208", 1),
        ("SEAL-80", 2),
    ]
    assert result["parts"]["BRG-6208"]["on_hand"] == 3


def test_a_plan_with_no_history_claims_no_proof(cli):
    shown = cli(*PLAN, "--service", 0.9).stdout
    assert "No replay tests it" in shown
    assert "Proven best" not in shown
    assert "can be had for" not in shown


def test_varying_a_figure_plans_again_for_each_value(cli, cli_json):
    words = (*PLAN, "--budget", 1e6, "--vary", "holding_rate=0.1711,0.9", "--vary", "budget=1,1e6")
    result = cli_json(*words)
    too_little, same, _, dearer = result["variations"]
    assert "more than the budget" in too_little["refusal"]
    assert (same["levels_changed"], same["investment"]) == (0, result["investment"])
    assert dearer["levels_changed"] > 0
    assert dearer["investment"] < result["investment"]
    assert "If the figures were otherwise" in cli(*words).stdout
