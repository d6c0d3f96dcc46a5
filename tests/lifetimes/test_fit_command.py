import tomllib

import pytest

from forespare.plant import load_plant
from tests.support.files import EXAMPLES, public_data

SEALS = (EXAMPLES / "age-replacement" / "lifetimes.csv", "--time", "weeks", "--event", "status")
COLUMNS = ("--time", "age", "--event", "state")


@pytest.fixture
def table(tmp_path):
    def write(*lines):
        path = tmp_path / "lives.csv"
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")
        return path

    return write


@pytest.mark.parametrize(
    ("name", "columns", "weibull", "gamma"),
    [
        (
            "genfan.csv",
            "--time hours --event status",
            (1.058446, 26296.85, -135.1527),
            (1.09485, 23399.8),
        ),
        (
            "power_transformer.csv",
            "--time time --event event --entry entry",
            (3.465972, 81.44324, -1698.2428),
            (5.357109, 15.0993),
        ),
    ],
)
def test_public_data_gives_the_reference_fits(cli_json, name, columns, weibull, gamma):
    result = cli_json("fit", public_data(f"lifetimes/{name}"), *columns.split())
    fits = {fit["family"]: fit for fit in result["fits"]}
    keys = ("shape", "scale", "log_likelihood")
    assert [fits["weibull"][key] for key in keys] == pytest.approx(weibull, rel=1e-5)
    assert [fits["gamma"][key] for key in keys[:2]] == pytest.approx(gamma, rel=1e-5)
    assert result["best"] == min(fits, key=lambda family: fits[family]["aic"])


def test_rank_regression_gives_the_published_line(cli_json, table):
    failures = table("years", *"11122334")
    result = cli_json("fit", failures, "--time", "years", "--population", 100, "--method", "rank")
    (fit,) = result["fits"]
    assert (fit["shape"], fit["scale"]) == pytest.approx((1.40526, 21.873), rel=1e-5)


@pytest.mark.parametrize(
    ("yes", "no"),
    [("1", "0"), ("TRUE", "false"), ("Failed.", "in_service"), ("F", "S"), ("T", "F")],
)
def test_events_are_read_as_people_write_them(cli_json, table, yes, no):
    lives = table("age,state", f"2,{yes}", f"3,{yes}", f"5,{yes}", f"20,{no}")
    result = cli_json("fit", lives, *COLUMNS, "--family", "exponential")
    assert result["fits"][0]["scale"] == pytest.approx(30 / 3)


def test_counts_per_interval_are_fitted_as_intervals(cli_json, table):
    lives = table("from,age,state,n", "0,1,1,400", "1,2,1,200", "2,3,1,100", ",3,0,100")
    options = ("--last-ok", "from", "--count", "n", "--family", "exponential")
    result = cli_json("fit", lives, *COLUMNS, *options)
    assert result["fits"][0]["scale"] == pytest.approx(1.442695)  # half fail in each interval
    assert [point["survival"] for point in result["kaplan_meier"]] == [0.5, 0.25, 0.125]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("-4,1,0", "row 5, column age: an age must be"),
        ("0,1,0", "row 5, column age: a failure needs an age above 0"),
        (",1,0", "row 5, column age: is empty"),
        ("4,maybe,0", "row 5, column state: 'maybe' does not say whether the part failed"),
        ("4,2,0", "row 5, column state: '2' does not say"),
        ("4,0,9", "row 5, column since: the part enters the records after its life ends"),
    ],
)
def test_a_bad_life_is_named_by_row_and_column(cli, table, row, message):
    lives = table("age,state,since", "1,1,0", "2,1,", "3,1,0", row)
    result = cli("fit", lives, *COLUMNS, "--entry", "since")
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


@pytest.mark.parametrize(
    ("rows", "message"),
    [(["5,0", "6,0"], "Too few failures"), (["5,1"] * 4, "Every failure is at age 5")],
)
def test_lives_that_support_no_fit_give_none(cli, table, tmp_path, rows, message):
    out = tmp_path / "fit.toml"
    result = cli("fit", table("age,state", *rows), *COLUMNS, "--unit", "days", "--out", out)
    assert (result.exit_code, out.exists()) == (2, False)
    assert message in result.stderr


def test_a_fitted_mixture_can_be_pasted_in_a_plant_file(cli, table, tmp_path):
    early = [f'{age},failed,"3"" crack\\"' for age in (1, 2, 4, 7, 9)]
    late = [f"{age},failed,{cause}" for age, cause in ((80, "Wear"), (95, "wear"), (99, "WEAR"))]
    lives, out = table("age,state,why", *early, *late, "50,running,"), tmp_path / "fit.toml"
    options = ("--cause", "why", "--family", "weibull", "--unit", "days", "--out", out)
    assert "Best: mixture" in cli("fit", lives, *COLUMNS, *options).stdout
    (tmp_path / "plant.toml").write_text(f"[parts.A]\n{out.read_text()}")
    lifetime = load_plant(tmp_path / "plant.toml").parts["A"].lifetime
    assert [mode.name for mode in lifetime.modes] == ['3" crack\\', "Wear"]
    assert lifetime.modes[0].share == pytest.approx(5 / 9, abs=1e-3)


def test_a_fitted_file_never_guesses_its_unit(cli, table, tmp_path):
    out = tmp_path / "fit.toml"
    assert "--unit" in cli("fit", table("age", *"123"), "--time", "age", "--out", out).stderr
    cli("fit", *SEALS, "--out", out)
    assert tomllib.loads(out.read_text())["lifetime"]["unit"] == "weeks"


def test_the_chart_shows_every_fit_against_the_lives(cli, tmp_path):
    result = cli("fit", *SEALS, "--entry", "entry_weeks", "--chart", tmp_path / "fit.svg")
    drawn = (tmp_path / "fit.svg").read_text()
    assert "113 lives with 51 failures" in result.stdout
    assert all(word in drawn for word in ("probability plot", "Kaplan-Meier", "lognormal, AIC"))


CENSORED = [f"{age},0" for age in (400, 900, 1300, 2100)] + [
    f"{age},1" for age in (500, 700, 1500, 1800, 2500, 2600, 3000, 3200)
]


@pytest.mark.parametrize(
    "name", ["censored", "Suspended", "still_running", "IsCensored", "not failed"]
)
def test_a_column_in_which_one_means_running_is_never_read_as_failures(cli, cli_json, table, name):
    given = ("fit", table(f"hours,{name}", *CENSORED), "--time", "hours", "--family", "weibull")
    assert "--censored" in cli(*given, "--event", name).stderr
    [fit] = cli_json(*given, "--censored", name)["fits"]
    assert (fit["shape"], fit["scale"]) == pytest.approx((1.29835, 4166.43), rel=1e-5)


def test_a_column_of_failures_is_not_read_as_censored_and_words_keep_their_meaning(cli, table):
    lives = table("age,failed,censored", "1,1,F", "2,1,F", "3,1,failed", "4,0,running")
    assert "--event failed" in cli("fit", lives, "--time", "age", "--censored", "failed").stderr
    for option in ("--event", "--censored"):
        assert "3 failures" in cli("fit", lives, "--time", "age", option, "censored").stdout


def test_failures_at_one_age_can_be_fitted_if_others_have_outlived_it(cli_json, table):
    lives = table("age,state", *["100,1"] * 3, "150,0", "200,0", "300,0")
    [fit] = cli_json("fit", lives, *COLUMNS, "--family", "weibull")["fits"]
    assert (fit["shape"], fit["scale"]) == pytest.approx((1.5199, 262.82), rel=1e-4)
