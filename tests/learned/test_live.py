import json

import numpy as np
import pytest

from forespare.core.dispatch import apply
from forespare.core.replay import replay
from forespare.errors import InputError
from forespare.events.parsing import parse_logged
from forespare.models.backtest.rules import holding_of, laid_out
from forespare.models.backtest.tuning import tune
from forespare.models.learning.risk.scoring import scored
from forespare.models.risk import least_log_odds
from forespare.plant.warnings import warnings_about
from tests.support.live import at, event, installed, predicted, removed
from tests.support.sensor_plant import (
    LEARNED,
    LiveCrew,
    SensorPlant,
    lives_of,
    one_model,
    plant_with,
    under,
)

WEEKDAYS = (
    '[plant.calendar]\nweekdays = ["Mon", "Tue", "Wed", "Thu", "Fri"]\nhours = ["06:00", "22:00"]'
)
HEALTHY = {"heat": 60.0, "pressure": 0.004, "hum": 5e6}
WORN = {"heat": 72.0, "pressure": 0.003, "hum": 5e6}


def readings(shifts, values, minute=5):
    return [
        event(
            "sensor.read",
            at(shift, minute),
            machine="M1",
            sensor=sensor,
            value=value + shift * 1e-7,
        )
        for shift in shifts
        for sensor, value in values.items()
    ]


def void(body, shift):
    return event(
        "event.voided", at(shift, 100), event={"source": "/test", "id": json.loads(body)["id"]}
    )


def started(shift=1):
    return installed(shift, from_stock=False)


def of_kind(result, kind):
    assert not result.rejected
    return [each for each in result.decisions if each.kind == kind]


def score_after(plant, events):
    averages = replay(plant, events).live_parts["DIE"].machines.read("M1").averages
    return averages.shift, round(averages.score, 6), averages.spread


@pytest.fixture
def trained(untrained, fitted):
    return under(untrained, fitted)


@pytest.fixture(scope="module")
def scored_daily(tmp_path_factory):
    plant = plant_with(
        tmp_path_factory.mktemp("daily"), LEARNED.replace("3 shifts", "5 shifts"), WEEKDAYS
    )
    policy = plant.policy("DIE")
    lives = lives_of(policy, SensorPlant(policy, signals=one_model, every=2).run(400).events)
    return under(plant, tune(policy, lives, completes=True).settings["learned"])


def assert_same_alerts(plant, **simulated):
    """A crew obeys the live core. Its records, backtested, give the same alerts life by life."""
    policy, crew = plant.policy("DIE"), LiveCrew(plant)
    run = SensorPlant(policy, 4, seed=3, **simulated).run(200, crew)
    # A part that the crew found sound had more left, so only a last look can find it worn.
    as_recorded = policy.with_settings({"inspection.wear_limit": "1 shift"})
    lives = lives_of(as_recorded, run.events)
    scores = scored(policy, policy.part.inspection.model, lives)
    log_odds = np.concatenate([each.log_odds for each in scores.by_life()])
    least = least_log_odds(scores.model, policy.part.inspection.threshold, scores.horizon)
    outcomes = laid_out(as_recorded, lives).under_learned(log_odds, least, holding_of(policy))
    assert len(crew.alerts) > 8
    assert "lost" in simulated or len(crew.replay.decisions) == len(crew.alerts)
    assert outcomes.inspections.sum() == run.inspections
    assert (outcomes.predictive.sum(), outcomes.reactive.sum()) == (run.in_time, run.failures)
    assert outcomes.shifts.tolist() == [len(life.marks) for life in lives]


@pytest.mark.parametrize(
    ("changes", "simulated"),
    [
        ({}, {}),
        ({"inspection.threshold": 0.02}, {"lost": 0.5}),
        (
            {"inspection.threshold": 0.05, "inspection.min_age": "40 shifts"},
            {"readings_a_shift": 3},
        ),
        (
            {
                "inspection.action": "replace",
                "inspection.every": "4 shifts",
                "inspection.model.lag": 1,
                "inspection.threshold": 0.1,
            },
            {"lost": 0.2},
        ),
    ],
)
def test_the_live_core_raises_the_backtests_alerts(trained, changes, simulated):
    assert_same_alerts(under(trained, changes), **simulated)


def test_it_does_so_for_daily_predictions_under_a_calendar(scored_daily):
    assert_same_alerts(scored_daily, signals=one_model, every=2, lost=0.2)


def test_an_alert_gives_the_risk_and_the_signals_behind_it(trained):
    events = [started(), *readings(range(1, 40), HEALTHY), *readings(range(40, 50), WORN)]
    [alert] = of_kind(replay(trained, events), "inspect")
    assert "the chance that it fails within 3 shifts is" in alert.sentence
    assert "heat at 7" in alert.sentence
    assert alert.why["risk"] >= alert.why["threshold"]
    assert {each["signal"] for each in alert.why["signals"]} >= {"heat", "pressure"}


def test_an_open_alert_outlasts_the_change_to_a_model_that_has_heard_nothing(tmp_path, fitted):
    limits = (
        'sensors = { heat = { above = 70 } }\npredictor.window = ["0 shifts", "3 shifts"]\n'
        'inspection = { rule = "window", threshold = 0.5, wear_limit = "3 shifts" }'
    )
    plant = plant_with(tmp_path, limits)
    part = replay(plant, [started(), *readings(range(1, 9), WORN)]).live_parts["DIE"]
    alert, file = part.machines.read("M1").alert, plant.policy("DIE").model_dump(mode="json")
    change = {"file": file, "tuned": fitted, "by": "planner", "reason": "approved"}
    changed = parse_logged(event("policy.changed", at(9), **change))
    apply(part, changed, changed.time.timestamp())
    assert part.rules.learner
    assert alert
    assert part.machines.read("M1").alert == alert


def test_a_sensor_that_stops_is_reported_until_it_is_back(trained):
    rest = {key: value for key, value in WORN.items() if key != "pressure"}
    events = [started(), *readings(range(1, 30), HEALTHY), *readings(range(30, 50), rest)]
    result = replay(trained, events)
    [doubt], [alert] = of_kind(result, "discrepancy"), of_kind(result, "inspect")
    assert "M1 does not report pressure" in doubt.sentence
    assert alert.why["missing"] == ["pressure"]
    [doubt] = of_kind(replay(trained, events + readings([50, 51], WORN)), "discrepancy")
    assert doubt.status == "expired"


def test_a_machine_whose_sensors_all_stop_is_silent(trained):
    other = event("stock.counted", at(20), on_hand=1)
    assert of_kind(replay(trained, [started(), *readings(range(1, 9), HEALTHY), other]), "silent")


def test_late_and_voided_readings_count_as_if_all_had_been_right(trained):
    early, late = readings(range(1, 20), HEALTHY), readings(range(20, 40), HEALTHY | {"heat": 63.0})
    right = score_after(trained, [started(), *early, *late])
    assert score_after(trained, [started(), *early[:9], *early[12:], *late, *early[9:12]]) == right
    for shift in (5, 36, 40):
        [wrong] = readings([shift], {"heat": 1e12}, minute=9)
        events = sorted([*early, *late, wrong], key=lambda body: json.loads(body)["time"])
        assert score_after(trained, [started(), *events, void(wrong, 41)]) == right


def test_a_swap_that_is_entered_late_or_voided_puts_the_averages_right(trained):
    old, new = readings(range(1, 50), WORN), readings(range(50, 56), HEALTHY)
    swap = [removed(50, minute=1, needs_part=False), started(50)]
    in_time = score_after(trained, [started(), *old, *swap, *new])
    assert score_after(trained, [started(), *old, *new, *swap]) == in_time
    steady = readings(range(1, 56), HEALTHY | {"heat": 64.0})
    undone = [
        started(),
        *steady[:147],
        *swap,
        *steady[147:],
        *(void(each, 55) for each in swap[::-1]),
    ]
    assert score_after(trained, undone)[1] == pytest.approx(
        score_after(trained, [started(), *steady])[1], abs=0.1
    )


def test_a_later_prediction_corrects_the_risk_and_its_alert(scored_daily):
    def said(shift, chance, days, minute=5):
        time = scored_daily.policy("DIE").working.start_of(shift) + 60 * minute
        return event(
            "prediction.made", time, machine="M1", probability=chance, remaining_life=f"{days} days"
        )

    plant = scored_daily
    calm = [started(), *(said(shift, 0.02, 20) for shift in range(2, 40, 2))]
    result = replay(plant, [*calm, *(said(shift, 0.99, 0) for shift in range(40, 60, 2))])
    shift = plant.policy("DIE").working.upcoming(of_kind(result, "inspect")[0].time.timestamp())
    rising = [said(each, 0.99, 0) for each in range(40, shift + 1, 2)]
    result = replay(plant, [*calm, *rising, said(shift, 0.02, 20, minute=9)])
    assert [each.status for each in of_kind(result, "inspect")] == ["expired"]


def test_the_remaining_life_and_expected_ok_follow_the_risk(trained):
    ordering = {"rule": "up_to", "review": "5 shifts", "order_up_to": 0, "expected_ok": True}
    plant, young = (
        under(trained, {"ordering": ordering}),
        [started(), *readings(range(1, 40), HEALTHY)],
    )
    assert replay(plant, young).parts["DIE"].expected_ok > 0.95
    part = replay(plant, young + readings(range(40, 50), WORN)).live_parts["DIE"]
    machine, rule = part.machines.read("M1"), part.rules.inspection
    chances = rule.remaining_life(machine, 49)
    assert sum(chances[:3]) == pytest.approx(rule.risk(machine, 49))
    assert 1 - sum(chances[:5]) == pytest.approx(part.state.ok / 1e12, abs=1e-9)


def test_without_a_model_the_window_rule_holds_if_there_is_one(untrained):
    alarms = [started(), *(predicted(shift, True) for shift in range(1, 6))]
    assert not replay(untrained, alarms).decisions
    assert any("signals raise no alert" in each for each in warnings_about(untrained))
    windowed = under(
        untrained, {"predictor.window": ["0 shifts", "4 shifts"], "inspection.threshold": 0.5}
    )
    assert [each.why["rule"] for each in replay(windowed, alarms).decisions] == ["window"]


def test_a_model_is_refused_for_shifts_of_another_length(trained):
    with pytest.raises(InputError, match="fitted for shifts of 12 hours"):
        replay(under(trained, {"inspection.model.shift_hours": 12}), [])
