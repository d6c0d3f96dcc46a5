"""The simulated packaging plant: two shifts on weekdays, with a shutdown each August."""

import json
from datetime import datetime, timedelta

from forespare import load_plant, replay
from forespare.importing import convert, load_mapping
from tests.support.files import EXAMPLES

PLANT = EXAMPLES / "packaging-plant"
SPINDLE = "10006079"


def test_three_years_of_daily_scores_warn_of_failures_and_never_of_silence():
    files = [PLANT / "2026-12-17" / name for name in ("spindle-scores.csv", "work-orders.xlsx")]
    imported = convert(load_mapping(PLANT / "mapping.toml"), files)
    result = replay(load_plant(PLANT / "plant.toml"), imported.bodies)
    assert (imported.bad, result.rejected) == (0, [])
    assert not [d for d in result.decisions if d.kind == "silent" or "rhythm" in d.why.values()]
    assert not [d for d in result.decisions if d.why.get("problem") == "machine_empty"]
    alerts = [each for each in result.decisions if each.kind == "inspect"]
    failures = [
        (event["data"]["machine"], datetime.fromisoformat(event["time"]))
        for event in map(json.loads, imported.bodies)
        if event["subject"] == SPINDLE and event["data"].get("reason") == "failed"
    ]
    notices = [
        [time - a.time for a in alerts if a.machine == machine and a.time < time]
        for machine, time in failures
    ]
    warned = sum(min(each, default=timedelta.max) <= timedelta(days=28) for each in notices)
    assert (len(failures), warned, len(alerts)) == (54, 52, 55)  # as the example's page says


def test_a_days_lists_close_in_a_replay_what_has_left_them():
    mapping, bodies = load_mapping(PLANT / "mapping.toml"), []
    for day in ("2026-12-17", "2026-12-18"):
        for name in ("parts.xlsx", "open-orders.xlsx"):
            bodies += convert(mapping, [PLANT / day / name]).bodies
        result = replay(load_plant(PLANT / "plant.toml"), bodies)
        assert result.rejected == []
        assert json.loads((PLANT / f"truth-{day}.json").read_text()) == {
            name: {"on_hand": part.on_hand, "ordered": round(part.on_order - part.suggested, 3)}
            for name, part in result.parts.items()
        }
