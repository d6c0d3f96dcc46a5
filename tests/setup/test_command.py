"""`forespare setup`: by flags and in a dialogue, and whole or not at all."""

import pytest
from click.testing import CliRunner

from forespare import load_plant
from forespare.setup import build
from forespare_cli.main import main
from tests.support.setting_up import read

PARTS = "Part,Held,Low,Max,Price,Lead time (days)\nA,5,2,6,10,7\nB,0,1,3,2.5,14\n"


@pytest.fixture
def parts(tmp_path):
    (tmp_path / "parts.csv").write_text(PARTS)
    return tmp_path / "parts.csv"


def test_yes_stops_at_a_doubt_and_says_how_to_settle_it(cli, parts, tmp_path):
    words = ("setup", parts, "--out", tmp_path / "plant", "--yes")
    stopped = cli(*words)
    assert (stopped.exit_code, "--answer on_hand:parts.csv=..." in stopped.stderr) == (2, True)
    assert not (tmp_path / "plant").exists()
    done = cli(*words, "--answer", "on_hand:parts.csv=Held", "--column", "low=reorder_level")
    assert (done.exit_code, "2 rows, 2 used" in done.stdout) == (0, True)
    assert load_plant(tmp_path / "plant/plant.toml").parts["A"].ordering.reorder_level == 2
    assert (tmp_path / "plant/report.html").exists()
    assert "has a plant.toml already" in cli(*words).stderr


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--answer", "timzone=UTC"), "Did you mean 'timezone'"),
        (("--answer", "timezone=Berlin"), "not a time zone"),
        (("--answer", "holding_rate=20"), "holding rate"),
        (("--column", "Lwo=reorder_level"), "no column 'Lwo'"),
        (("--column", "Low=minimum"), "is not one of"),
        (("--table", "other.csv=parts"), "no table 'other.csv'"),
        (("--as-of", "2150-01-01"), "in the future"),
    ],
)
def test_a_flag_that_would_have_no_effect_or_a_wrong_one_is_refused(cli, parts, flags, cause):
    out = parts.with_name("plant")
    result = cli("setup", parts, "--out", out, "--yes", "--column", "Held=on_hand", *flags)
    assert (result.exit_code, cause in result.stderr, out.exists()) == (2, True, False)


@pytest.mark.usefixtures("no_report")
def test_a_person_answers_and_changes_a_column_in_the_terminal(parts, tmp_path):
    words = ["setup", str(parts), "--out", str(tmp_path / "plant")]
    assert "Give --yes" in CliRunner().invoke(main, words, input="").stderr
    stock, level, zone, currency = "Held", "", "Mars/Base\nEurope/Paris", "chf"
    typed = [
        stock,
        level,
        zone,
        currency,
        "column",
        "Low",
        "reorder",
        "answer",
        "hours",
        "6-14",
        "",
    ]
    result = CliRunner().invoke(main, words, input="\n".join(typed) + "\n")
    assert result.exit_code == 0, result.output
    plant = load_plant(tmp_path / "plant/plant.toml")
    assert (plant.site.timezone, plant.site.currency) == ("Europe/Paris", "CHF")
    assert (plant.parts["B"].ordering.reorder_level, plant.site.working_time.hours[1].hour) == (
        1,
        14,
    )


@pytest.mark.usefixtures("no_report")
@pytest.mark.parametrize("exists", [False, True])
def test_an_interrupted_set_up_leaves_nothing_and_a_killed_one_is_cleared(tmp_path, exists):
    reading, folder = read({"a.csv": "Part,Stock\nA,1\n"}), tmp_path / "plant"
    if exists:
        (folder / "exports").mkdir(parents=True)
    before = sorted(tmp_path.rglob("*"))

    def interrupt(step, share):
        if step.startswith("Writing") and share:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        build(reading, folder, interrupt)
    assert sorted(tmp_path.rglob("*")) == before
    (left := (folder if exists else tmp_path) / ".plant.unfinished").mkdir()
    (left / "wear-parts.csv").write_text("half")
    outcome = build(reading, folder)
    assert not left.exists()
    assert not (folder / "wear-parts.csv").exists()
    assert outcome.watched_folder.name == ("exports-2" if exists else "exports")
