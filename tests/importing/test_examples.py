"""Public logs, from the file to positions, reorder suggestions and a fill rate."""

from collections import Counter

import psycopg
import pytest

from tests.support.files import EXAMPLES, public_data
from tests.support.live import served


@pytest.fixture
def study(cli_json, tmp_path):
    def run(name, files):
        events, folder = tmp_path / "events.jsonl", EXAMPLES / name
        paths = [public_data(f"{name}/{file}") for file in files]
        account = cli_json("import", folder / "mapping.toml", *paths, "--out", events)
        replayed = cli_json("replay", folder / "plant.toml", events)
        assert (replayed["accepted"], replayed["rejected"]) == (account["events"], [])
        return account, replayed, Counter(each["kind"] for each in replayed["decisions"])

    return run


def test_the_titan_log_goes_through_the_service_and_sends_nothing_outside(cli_json, database_url):
    folder, log = EXAMPLES / "titan", public_data("titan/gc_full.csv")
    with served(database_url, folder / "plant.toml") as client:
        account = cli_json("import", folder / "mapping.toml", log, "--url", client.base_url)
        gpu, made = client.get("/v1/parts/GPU").json(), client.get("/v1/status").json()["made"]
    assert (account["rows"], account["used"], account["set_aside"]) == (37_343, 36_185, 1_158)
    # Failures and other removals; the 18,636 stays that end with the log are no demand.
    assert account["by_type"]["part.removed"] == 5_209 + 6_564 + 5_776 == 36_185 - 18_636
    assert account["loaded"]["accepted"] == account["history"] == account["events"]
    assert made["reorder"] > 20
    assert 0.5 < gpu["fill_rate"] < 0.8
    with psycopg.connect(database_url) as connection:
        assert connection.execute("SELECT count(*) FROM outbox").fetchone() == (0,)


def test_azure_errors_raise_alerts_and_each_replacement_is_demand_once(study):
    files = ["PdM_errors.csv", "PdM_failures.csv", "PdM_maint.csv"]
    account, replayed, kinds = study("azure", files)
    assert (account["rows"], account["set_aside"]) == (3_919 + 761 + 3_286, 761 - 18)
    parts = replayed["parts"].values()
    assert sum(part["demand"] for part in parts) == 3_286 - 400 + 18
    assert all(part["running"] == 100 and part["fill_rate"] > 0.95 for part in parts)
    assert kinds["inspect"] > 761
    assert kinds["reorder"] > 100
    assert kinds["silent"] == 0


def test_a_sensor_limit_warns_of_nearly_every_cmapss_failure(study):
    account, replayed, kinds = study("cmapss", ["train_FD001.txt"])
    assert account["rows"] == account["used"] == account["by_type"]["sensor.read"] == 20_631
    warned = {each["machine"] for each in replayed["decisions"] if each["kind"] == "inspect"}
    engine = replayed["parts"]["ENGINE"]
    assert (engine["demand"], engine["running"]) == (100, 100)
    assert len(warned) >= 95
    assert kinds["reorder"] > 5
    assert 0.8 < engine["fill_rate"] <= 1
