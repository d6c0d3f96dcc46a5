import json
import math
import tomllib
from dataclasses import replace

import numpy as np
import pytest

from forespare import load_plant
from forespare.events.parsing import parse_event
from forespare.models.backtest.calibration import risk_evidence
from forespare.models.backtest.history import QUIET, UNHEARD, Life, recorded_lives
from forespare.models.backtest.holdout import backtest
from forespare.models.backtest.rules import replayed, yearly_cost
from forespare.models.backtest.tuning import tune
from forespare.models.learning.risk.fitting import NothingLearnedError, learn
from forespare.models.learning.risk.scoring import scored
from forespare.plant.section import dotted
from tests.support.live import at, event
from tests.support.sensor_plant import LEARNED, SensorPlant, lives_of, plant_with, three_sensors


def simulated(policy, shifts, crew=lambda *_: (), **plant):
    return lives_of(policy, SensorPlant(policy, **plant).run(shifts, crew).events)


@pytest.fixture(scope="module")
def unseen(untrained):
    return simulated(untrained.policy("DIE"), 500, seed=2)


def test_a_model_leans_on_the_sensors_that_tell_whatever_their_scale(untrained, fitted, unseen):
    policy = untrained.policy("DIE").with_settings(fitted)
    shares = {each.name: each.share for each in policy.part.inspection.model.signals}
    assert shares["heat"] + shares["pressure"] > 0.8
    assert "setpoint" not in shares
    outcomes = replayed(policy, unseen)
    assert outcomes.reactive.sum() <= 2
    assert outcomes.inspections.sum() < 2.5 * outcomes.predictive.sum()


def test_without_its_main_sensor_a_model_still_catches_most_failures(untrained, fitted):
    def no_pressure(*state):
        return {key: value for key, value in three_sensors(*state).items() if key != "pressure"}

    policy = untrained.policy("DIE").with_settings(fitted)
    outcomes = replayed(policy, simulated(policy, 400, seed=2, signals=no_pressure))
    assert outcomes.predictive.sum() > 3 * outcomes.reactive.sum()
    assert outcomes.inspections.sum() < 4 * outcomes.predictive.sum()


@pytest.mark.parametrize(("glitch", "rarity"), [(1e300, 2.5), (-9999, 1.5)])
def test_a_sensors_glitches_do_not_spoil_the_model(untrained, unseen, glitch, rarity):
    def glitching(wear, quirk, noise):
        is_glitch = noise(0, 1) > rarity
        return {"heat": glitch if is_glitch else three_sensors(wear, quirk, noise)["heat"]}

    policy = untrained.policy("DIE")
    settings = tune(policy, simulated(policy, 350, signals=glitching), completes=True).settings
    outcomes = replayed(policy.with_settings(settings["learned"]), unseen)
    assert outcomes.predictive.sum() > 5 * outcomes.reactive.sum()


def test_a_sensor_that_strays_either_way_is_learned(untrained):
    def either_way(wear, quirk, noise):
        return {"offset": math.copysign(8, quirk) * wear + noise(0, 1)}

    policy = untrained.policy("DIE")
    lives = simulated(policy, 700, signals=either_way)
    settings = tune(policy, lives[:35], completes=True).settings["learned"]
    outcomes = replayed(policy.with_settings(settings), lives[35:])
    assert outcomes.predictive.sum() > 5 * outcomes.reactive.sum()


def test_parts_taken_out_on_their_signals_do_not_make_wear_look_harmless(tmp_path):
    def wear_alone(wear, _, noise):
        return {"heat": 8 * wear + noise(0, 1)}

    def wary_crew(_, events):
        readings = (each["data"] for each in map(json.loads, events))
        return {each["machine"] for each in readings if each.get("value", 0) > 7}

    policy = plant_with(tmp_path, 'inspection = { rule = "learned", action = "replace" }').policy(
        "DIE"
    )
    lives = simulated(policy, 500, wary_crew, signals=wear_alone, scale=35)
    assert sum(life.is_cut_short for life in lives) > 4 * sum(life.fails for life in lives)
    left_alone = simulated(policy, 400, signals=wear_alone, scale=35, seed=2)
    as_censored = [replace(life, is_cut_short=False) for life in lives]

    def error(model):
        """Of the chance of failing within 4 shifts, summed over lives that were left alone."""
        scores = scored(policy, model, left_alone)
        return abs(
            np.sum(1 - scores.chance_to_outlast(4)) / (4 * sum(life.fails for life in left_alone))
            - 1
        )

    tuned = tune(policy, lives, completes=True)
    assert error(tuned.model) < min(0.2, error(learn(policy, as_censored)[0]))
    costs = {
        name: yearly_cost(policy, replayed(policy.with_settings(settings), left_alone))
        for name, settings in tuned.settings.items()
    }
    assert costs["learned"] < 0.85 * costs["run_to_failure"]


def test_the_risk_comes_true_on_unseen_lives(untrained, fitted, unseen):
    policy = untrained.policy("DIE").with_settings(fitted)
    model = policy.part.inspection.model
    evidence = risk_evidence(model, [scored(policy, model, unseen)])
    assert evidence.predicted_failures == pytest.approx(evidence.failures, rel=0.35)
    assert (
        sum(band.low <= band.predicted <= band.high for band in evidence.bands)
        >= len(evidence.bands) - 2
    )


@pytest.mark.parametrize(
    ("shifts", "signals", "reason"),
    [
        (90, three_sensors, "too few failures"),
        (
            350,
            lambda _, quirk, noise: {name: quirk + noise(0, 1) for name in "abc"},
            "tell nothing",
        ),
        (350, lambda *_: {"setpoint": 7}, "none of them varies"),
        (350, lambda *_: {}, "no prediction or sensor reading"),
    ],
)
def test_records_that_support_no_model_get_none(untrained, shifts, signals, reason):
    policy = untrained.policy("DIE")
    with pytest.raises(NothingLearnedError, match=reason):
        learn(policy, simulated(policy, shifts, signals=signals))


def test_a_window_rule_that_pauses_inspects_less_and_catches_as_much(untrained, history):
    limit = {"sensors.heat.above": 64, "predictor.window": ["0 shifts", "8 shifts"]}
    policy = untrained.policy("DIE").with_settings(limit)
    rules = {each.name: each for each in backtest(policy, lives_of(policy, history)).rules}
    plain, pausing = rules["window"], rules["window_with_pause"]
    assert pausing.settings["inspection.pause"] == "3 shifts"
    assert pausing.cost_per_life.mean < plain.cost_per_life.mean
    assert rules["learned"].cost_per_life.mean < pausing.cost_per_life.mean


def test_where_parts_cannot_be_inspected_no_rule_inspects(untrained, history):
    changes = {"inspection.action": "replace", "costs.reactive_removal": 3000}
    policy = untrained.policy("DIE").with_settings(changes)
    lives = lives_of(policy, history)
    rules = {each.name: each for each in backtest(policy, lives).rules}
    assert [each.inspections for each in rules.values()] == [0, 0, 0]
    assert 0 <= rules["learned"].above_perfect < 0.2 < rules["limits"].above_perfect


def test_backtest_writes_a_plant_file_that_goes_by_the_model(cli, tmp_path, history):
    source = plant_with(tmp_path, f'description = "a \\"b\\" 🔧"\n{LEARNED}').sources[0]
    events, out = tmp_path / "events.jsonl", tmp_path / "learned.toml"
    events.write_bytes(b"\n".join(history))
    given = ("backtest", source, events, "--part", "DIE")
    result = cli(*given, "--out", out, "--set", "costs.inspection=20")
    assert result.exit_code == 0, result.output
    assert "It predicted" in result.stdout
    written = load_plant(out).policy("DIE")
    assert (written.part.description, written.part.costs.inspection) == ('a "b" 🔧', 20)
    assert "the chance that it fails" in cli("replay", out, events).stdout

    shown = cli(*given, "--show", "learned").stdout
    printed = dotted(tomllib.loads(shown[shown.index("inspection.rule =") :]))
    assert written.with_settings(printed).part.inspection.model == written.part.inspection.model
    assert "that is the plant file" in cli(*given, "--out", source).stderr
    assert "that holds the events" in cli(*given, "--out", events).stderr
    assert "no settings for window" in cli(*given, "--show", "window").stderr


def test_lives_too_long_for_the_posterior_rule_leave_the_other_rules_their_turn(untrained):
    settings = {"predictor.window": ["0 shifts", "2 shifts"], "inspection.rule": "none"}
    lengths = [2 + number if number % 5 == 0 else 2000 for number in range(60)]
    few_fail = [Life(np.full(each, QUIET, np.int8), 0, each < 2000) for each in lengths]
    result = backtest(untrained.policy("DIE").with_settings(settings), few_fail)
    assert [each.name for each in result.rules][-1] == "window_with_pause"
    assert any("The posterior rule is left out" in note for note in result.notes)


def test_lives_count_from_the_first_signal_and_then_whether_heard_or_not(untrained, history):
    policy, notes = untrained.policy("DIE"), []
    began, events = policy.working.start_of(150), [parse_event(each) for each in history]
    kept = [
        each
        for each in events
        if each.type != "forespare.sensor.read"
        or (each.time.timestamp() > began and each.data.machine != "M1")
    ]
    kept.append(parse_event(event("sensor.read", at(200), machine="m1", sensor="heat", value=60)))
    lives = recorded_lives(policy, kept, note=notes.append)
    later = [e for e in events if e.type.endswith("removed") and e.time.timestamp() > began]
    assert sum(life.fails for life in lives) == len(later)
    assert not all(life.is_heard for life in lives)
    assert min(life.installed for life in lives) >= policy.working.start_of(120)
    assert "no installation under that name, left out: 1." in notes[0]
    assert "came out before the first signal" in notes[1]


def test_a_failure_that_precedes_its_shifts_signals_is_foreseen_a_shift_sooner(untrained, history):
    policy = untrained.policy("DIE").with_settings({"inspection.action": "replace"})
    lives = lives_of(policy, history)
    a_shift_on = [replace(life, marks=np.append(life.marks, UNHEARD)) for life in lives]
    prompt, late = (backtest(policy, each).risk for each in (lives, a_shift_on))
    assert (prompt.within_shifts, late.within_shifts) == (1, 2)
    assert late.failures == prompt.failures > 0


def test_a_model_that_sees_only_the_last_shift_is_questioned(untrained):
    def stalled(wear, _, noise):
        return {"speed": 0 if wear > 0.9 else noise(1500, 20)}

    policy = untrained.policy("DIE")
    notes = backtest(policy, simulated(policy, 350, signals=stalled)).notes
    assert any("parts that had already failed" in each for each in notes)


def test_removals_in_time_are_said_to_flatter_the_quiet_rules_even_without_a_model(untrained):
    policy = untrained.policy("DIE")
    lives = [
        Life(np.full(30 + number, QUIET, np.int8), 0, number % 2 == 0, is_cut_short=number % 2 == 1)
        for number in range(24)
    ]
    assert any("6 parts came out before they failed" in e for e in backtest(policy, lives).notes)
