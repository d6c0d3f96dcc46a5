import numpy as np
import pytest

from forespare.models.lifetimes.fit import fit_family
from forespare.models.lifetimes.lives import Lives
from tests.support.histories import EVERY_RULE
from tests.support.live import installed, post_events, predicted, removed, served, write_plant
from tests.support.mistakes import void_of

COSTS = ("--set", "costs.reactive_removal=90", "--set", 'inspection.wear_limit="3 shifts"')


def test_a_file_and_a_running_plant_give_the_lives_that_happened(
    cli, cli_json, database_url, tmp_path
):
    lives = np.ceil(50 * np.random.default_rng(1).weibull(2, 40)).astype(int) + 1
    events = []
    for number, life in enumerate(lives.tolist()):
        machine = f"M{number}"
        events.append(installed(1, machine))
        events += [predicted(at, life - at < 5, machine) for at in range(1, min(life, 60) + 1)]
        events += [removed(life, machine)] if life <= 60 else []
    mistake = removed(2, "M0", minute=99)
    events += [mistake, void_of(mistake)]
    plant, log = write_plant(tmp_path, EVERY_RULE), tmp_path / "events.jsonl"
    log.write_bytes(b"\n".join(events))

    fit, backtest = ("fit", plant, "--part", "DIE"), ("backtest", plant, "--part", "DIE", *COSTS)
    result = cli_json(*fit, log, "--family", "weibull")
    true = fit_family(Lives.of(np.minimum(lives, 60), lives <= 60)).modes[0]
    assert (result["parts"], result["unit"]) == (40, "shifts")
    assert result["fits"][0]["scale"] == pytest.approx(true.scale)
    with served(database_url, plant) as client:
        post_events(client, events)
        url = ("--url", str(client.base_url))
        assert cli_json(*fit, *url, "--family", "weibull") == result
        assert cli_json(*backtest, *url) == cli_json(*backtest, log)
    assert "--url" in cli(*fit).stderr
    assert "--part PART" in cli("fit", log, "--part", "DIE").stderr
    assert "--time is for a table" in cli(*fit, log, "--time", "age").stderr
