import random
import tomllib

import numpy as np
import pytest

from forespare.errors import InputError
from forespare.events.parsing import make_event, parse_event
from forespare.models import posterior
from forespare.models.backtest.estimation import Alarms
from forespare.models.backtest.history import ALARM, CUT_OFF, QUIET, UNHEARD, Life, recorded_lives
from forespare.models.backtest.holdout import backtest
from forespare.models.backtest.outcomes import RecordedLives
from forespare.models.simulation.scenario import Conditions
from forespare.models.simulation.trace import trace
from forespare.plant.section import dotted
from tests.support.files import public_data


def events_of(policy, *steps):
    """Each step is a shift with a fraction, a kind and its data."""
    start = policy.plant.calendar.start_of
    return [
        parse_event(
            make_event(
                kind,
                policy.name,
                start(int(shift)) + shift % 1 * 3600,
                {"machine": "M1"} | data,
                source="/test",
                id=str(number),
            )
        )
        for number, (shift, kind, data) in enumerate(steps)
    ]


def traced_lives(policy, years):
    run = trace(policy, conditions=Conditions(years=years, ample_stock=True))
    return run, recorded_lives(policy, map(parse_event, run.events))


def test_lives_are_read_whatever_the_order_and_however_often_an_event_comes(gpe):
    policy = gpe.with_settings({"sensors.heat.above": 50})
    events = events_of(
        policy,
        (1, "prediction.made", {"fails": True}),  # about a part of unknown age
        (2, "part.installed", {"age": 7}),
        (3.1, "prediction.made", {"fails": True}),
        (3.2, "prediction.made", {"score": 0.1}),
        (5.1, "sensor.read", {"sensor": "heat", "value": 60}),
        (5.2, "sensor.read", {"sensor": "heat", "value": 40}),
        (5.5, "part.removed", {"reason": "failed"}),
        (5.5, "part.installed", {}),
        (6, "prediction.made", {"fails": True}),
        (6.5, "part.removed", {"reason": "worn"}),
        (7, "part.installed", {}),
        (8, "part.removed", {"reason": "preventive"}),
    )
    events += events[:5]
    random.Random(1).shuffle(events)
    lives = [(e.marks.tolist(), e.first_age, e.fails) for e in recorded_lives(policy, events)]
    assert lives == [
        ([UNHEARD, QUIET, UNHEARD, ALARM], 7, True),
        ([UNHEARD, ALARM, CUT_OFF], 0, True),
        ([UNHEARD, UNHEARD], 0, False),
    ]


@pytest.mark.parametrize(
    ("settings", "tried"),
    [
        ({}, lambda record, _: record.under_window(0, 22, 0.75)),
        (
            {"inspection.rule": "posterior", "inspection.threshold": 0.04},
            lambda record, policy: record.under_posterior(posterior.model_of(policy), 0.04),
        ),
    ],
)
def test_a_rule_tried_on_its_own_history_does_what_it_did(gpe, settings, tried):
    policy = gpe.with_settings(settings | {"inspection.wear_limit": "2 shifts"})
    run, lives = traced_lives(policy, years=1)
    # Only in the last shift, because a part that the run found sound had more than 2 left.
    outcomes = tried(RecordedLives(lives, wear_limit=1), policy)
    assert outcomes.inspections.sum() == run.per_year["inspections"]
    assert outcomes.predictive.sum() == run.per_year["predictive"]
    assert outcomes.reactive.sum() == run.per_year["reactive"]


def test_limits_find_discard_or_miss_a_part():
    lives = [Life(np.zeros(length, np.int8), 0, True) for length in (12, 15, 40)]
    outcomes = RecordedLives(lives, wear_limit=3).under_limits(inspect_after=10, discard_at=25)
    assert outcomes.inspections.tolist() == [1, 1, 2]
    assert outcomes.predictive.tolist() == [True, False, True]
    assert outcomes.reactive.tolist() == [False, True, False]
    assert outcomes.shifts.tolist() == [11, 15, 25]


def test_a_known_classifier_is_recovered(gpe):
    _, lives = traced_lives(gpe.with_settings({"inspection.threshold": 1}), years=3)
    assert Alarms.of(lives).recall_and_fallout(0, 22) == pytest.approx((0.8, 0.2), abs=0.025)


def test_a_known_curve_is_recovered():
    generator = np.random.default_rng(1)
    chances = 0.05 + 0.85 / (1 + np.exp((np.arange(1, 201) - 30) / 6))
    marks = np.where(generator.random((300, 200)) < chances[::-1], ALARM, QUIET).astype(np.int8)
    curve, fallout = Alarms.of([Life(each, 0, True) for each in marks]).logistic_curve(22)
    assert curve == pytest.approx(chances[: len(curve)], abs=0.02)
    assert len(curve) > 50
    assert fallout == pytest.approx(0.05, abs=0.005)


def test_the_scored_lives_have_no_say_in_the_settings(gpe):
    _, lives = traced_lives(gpe, years=1)
    half = round(len(lives) / 2)
    upside_down = [Life(each.marks[::-1].copy(), 0, each.fails) for each in lives[half:]]
    honest, scrambled = backtest(gpe, lives), backtest(gpe, lives[:half] + upside_down)
    assert [each.settings for each in honest.rules] == [each.settings for each in scrambled.rules]
    assert honest.rules[-1].cost_per_life.mean < scrambled.rules[-1].cost_per_life.mean


def test_too_little_history_is_said_plainly(gpe):
    with pytest.raises(InputError, match="0 that ended failed or worn are left to tune on"):
        backtest(gpe, [])
    with pytest.raises(InputError, match="have no predictions"):
        backtest(gpe, [Life(np.full(9, UNHEARD, np.int8), 0, True)] * 20)


def test_the_command_prints_a_curve_for_the_plant_file_and_names_bad_lines(
    cli, electrodes_file, gpe, tmp_path
):
    events = tmp_path / "events.jsonl"
    cli("simulate", electrodes_file, "--part", "GPE", "--runs", 1, "--trace", events)
    events.write_bytes(b"{broken\n" + events.read_bytes())
    result = cli("backtest", electrodes_file, events, "--part", "GPE", "--show", "posterior_curve")
    assert result.exit_code == 1
    assert "events.jsonl, line 1: Not valid JSON" in result.stderr
    printed = tomllib.loads(result.stdout[result.stdout.index("inspection.rule =") :])
    curve = gpe.with_settings(dotted(printed)).part.predictor.curve
    assert curve[0] == pytest.approx(0.8, abs=0.1)


def test_the_posterior_rule_saves_a_tenth_on_engines_it_was_not_tuned_on(
    cli_json, electrodes_file, gpe, tmp_path
):
    rows = np.loadtxt(public_data("cmapss/train_FD001.txt"))
    start = gpe.plant.calendar.start_of
    steps = []
    for engine in range(1, 101):
        readings, machine = rows[rows[:, 0] == engine, 15], {"machine": f"unit-{engine}"}
        steps.append(("part.installed", start(1), machine))
        steps += [  # a cycle's reading is known at the start of the next
            ("sensor.read", start(cycle + 1), machine | {"sensor": "s11", "value": value})
            for cycle, value in enumerate(readings[:-1].tolist(), start=1)
        ]
        steps.append(("part.removed", start(len(readings)) + 3600, machine | {"reason": "failed"}))
    events = tmp_path / "engines.jsonl"
    events.write_bytes(
        b"\n".join(
            make_event(kind, "GPE", time, data, source="/cmapss", id=str(number))
            for number, (kind, time, data) in enumerate(steps)
        )
    )
    limit = "sensors.s11.above=47.95"
    result = cli_json("backtest", electrodes_file, events, "--part", "GPE", "--set", limit)
    cost = {each["name"]: each["cost_per_life"]["mean"] for each in result["rules"]}
    assert (result["tuning_lives"], result["scoring_lives"]) == (50, 50)
    assert cost["run_to_failure"] == 325
    assert cost["posterior"] <= 0.9 * cost["window"]
    assert cost["posterior_curve"] < cost["posterior"]


def test_a_rule_may_still_inspect_a_part_that_the_records_show_removed_as_worn(gpe):
    found_worn = Life(np.array([QUIET] * 100 + [ALARM] * 20 + [CUT_OFF], np.int8), 0, True)
    model = posterior.model_of(gpe)
    belief = posterior.starting_belief(model)
    for age, mark in enumerate(found_worn.marks[:-1]):
        posterior.weigh(model, belief, mark == ALARM)
        posterior.survive(model, belief, age)
    reached_only_then = posterior.chance_of_failure(model, belief) - 1e-9
    outcomes = RecordedLives([found_worn], wear_limit=3).under_posterior(model, reached_only_then)
    assert (outcomes.predictive.tolist(), outcomes.shifts.tolist()) == ([True], [121])


def test_costs_by_which_nothing_can_be_saved_are_refused(gpe):
    free = gpe.with_settings({"costs.reactive_removal": 0, "costs.predictive_removal": 0})
    with pytest.raises(InputError, match="no rule could save anything"):
        backtest(free, [])


def test_a_threshold_at_the_edge_of_its_search_is_pointed_out(gpe):
    last_moment = Life(np.array([QUIET] * 60 + [ALARM] + [QUIET] * 2, np.int8), 0, True)
    notes = backtest(gpe, [last_moment] * 12).notes
    assert any(note.startswith("window:") and "the lowest" in note for note in notes)
