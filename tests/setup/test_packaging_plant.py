"""The simulated packaging plant's two days, from its exports to a running service."""

import json
import shutil
from datetime import date

import pytest

from forespare import load_plant
from forespare.plant.warnings import warnings_about
from tests.support.erp_dialects import as_german_sap
from tests.support.files import EXAMPLES
from tests.support.live import served
from tests.support.setting_up import Running, set_up

HOME = EXAMPLES / "packaging-plant"
FIRST, NEXT = HOME / "2026-12-17", HOME / "2026-12-18"


def truth(day):
    books = json.loads((HOME / f"truth-{day.name}.json").read_text())
    return {part: (each["on_hand"], each["ordered"]) for part, each in books.items()}


def test_one_command_and_serve_give_the_true_plant_and_the_next_day_keeps_it_true(
    cli_json, database_url, tmp_path
):
    outcome = cli_json("setup", FIRST, "--out", tmp_path / "new", "--yes")["outcome"]
    home = shutil.move(tmp_path / "new", tmp_path / "moved")
    assert all(each["rows"] == each["used"] for each in outcome["accounts"])
    assert (outcome["warnings"], list(warnings_about(load_plant(home / "plant.toml")))) == ([], [])
    assert "10006079" in (home / "report.html").read_text()
    assert len((home / "plant.toml").read_text().splitlines()) < 90
    with served(database_url, home / "plant.toml", clock="wall", rate=1e6) as client:
        plant = Running(client.service.store, home / "plant.toml")
        assert plant.books() == truth(FIRST)
        [(stored,)] = plant.query("SELECT count(*) FROM events")
        assert stored < 1.1 * outcome["events"]
        assert plant.query("SELECT sum(backorders), sum(demand - filled) FROM parts") == [(0, 0)]
        plant.drop({each.name: each.read_bytes() for each in NEXT.iterdir()})
        assert (plant.books(), plant.doubts()) == (truth(NEXT), [])
        assert plant.query("SELECT count(*) FROM deliveries") == [(0,)]
        assert plant.query("SELECT max(policy_version) FROM parts") == [(1,)]


@pytest.mark.usefixtures("no_report")
def test_a_german_sap_with_meaningless_file_names_gives_the_same_plant(tmp_path):
    files = {
        f"EXPORT{n}.XLS": as_german_sap(each) for n, each in enumerate(sorted(FIRST.iterdir()))
    }
    outcome = set_up(files, tmp_path / "plant")
    plant, listed = load_plant(outcome.plant_file), {}
    for event in map(json.loads, (tmp_path / "plant/events.jsonl").read_bytes().splitlines()):
        data, books = event["data"], listed.setdefault(event["subject"], [0, 0])
        if "levels" in data:
            books[0] = sum(each["on_hand"] for each in data["levels"])
        elif "orders" in data:
            books[1] = round(sum(each["open"] for each in data["orders"]), 3)
    assert {part: tuple(each) for part, each in listed.items()} == truth(FIRST)
    assert (outcome.bad, outcome.warnings, outcome.as_of.date()) == (0, [], date(2026, 12, 17))
    spindle, calendar = plant.parts["10006079"], plant.site.working_time
    assert (spindle.price, spindle.machines, str(spindle.predictor.every)) == (4800, 12, "1 day")
    assert ([each.hour for each in calendar.hours], len(calendar.weekdays)) == ([6, 22], 5)
    assert [(first.month, last.month) for first, last in calendar.closed] == [(8, 8)] * 3
