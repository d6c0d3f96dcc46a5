"""The pause, the minimum age, errors in runs, unseen modes and missed wear; and fair searches."""

import json
from collections import defaultdict
from itertools import pairwise

import numpy as np
import pytest

from benchmarks import forecast_saving
from forespare.errors import InputError
from forespare.events.parsing import parse_event
from forespare.models import posterior
from forespare.models.lifetimes.distributions import life_pmf
from forespare.models.search.optimize import choose, optimize
from forespare.models.search.space import SearchOptions
from forespare.models.simulation.runs import simulate
from forespare.models.simulation.scenario import Conditions
from forespare.models.simulation.trace import trace
from forespare.plant.rules import LEVEL, SERVICE, THRESHOLD

AMPLE = Conditions(years=4, ample_stock=True)
POSTERIOR = {"inspection.rule": "posterior", THRESHOLD: 0.04}
RUNS = {"predictor.correlation": 0.7}


def yearly(policy, settings, truth=None):
    conditions = Conditions(4, truth and policy.with_settings(truth), ample_stock=True)
    per_year = simulate(policy.with_settings(settings), 20, 1, conditions).per_year
    return {name: figure.mean for name, figure in per_year.items()}


def test_a_pause_spaces_inspections_out_and_a_young_part_is_left_alone(gpe):
    policy = gpe.with_settings(
        {THRESHOLD: 0.1, "inspection.pause": "4 shifts", "inspection.min_age": "3 days"}
    )
    steps, last = defaultdict(list), {}
    for event in map(parse_event, trace(policy, 1, Conditions(years=0.2)).events):
        if event.type.endswith(("installed", "inspected")):
            shift, machine = (
                policy.plant.calendar.shift_at(event.time.timestamp()),
                event.data.machine,
            )
            if event.type.endswith("inspected"):
                steps[last[machine][0]].append(shift - last[machine][1])
            last[machine] = event.type.rpartition(".")[2], shift
    assert (min(steps["installed"]), min(steps["inspected"])) == (9, 4)


def test_false_alarms_run_as_stated_and_keep_their_rate(gpe):
    lasting = {"lifetime.modes": [{"family": "exponential", "scale": 1e9}], "machines": 1}
    events = map(json.loads, trace(gpe.with_settings(RUNS | lasting), 1, AMPLE).events)
    alarms = [each["data"]["fails"] for each in events if "fails" in each["data"]]
    assert np.mean(alarms) == pytest.approx(0.2, abs=0.03)
    assert np.corrcoef(np.transpose(list(pairwise(alarms))))[0, 1] == pytest.approx(0.7, abs=0.04)


def test_a_posterior_that_knows_of_the_runs_costs_less(gpe):
    knowing, unknowing = (yearly(gpe, POSTERIOR | each, truth=RUNS) for each in (RUNS, {}))
    assert knowing["maintenance_cost"] < 0.97 * unknowing["maintenance_cost"]


def test_an_unseen_mode_and_missed_wear_let_their_share_of_parts_fail(gpe):
    perfect = {"predictor.recall": 1, "predictor.fallout": 0, "inspection.pause": "3 shifts"}
    for settings, share in (
        ({"predictor.mode_recall": {"wear": 0}}, 0.5),
        ({"inspection.detection": 0.7}, 0.3),
    ):
        plain, worse = (yearly(gpe, perfect | each) for each in ({}, settings))
        unseen_share = 1 - worse["predictive"] / plain["predictive"]
        assert unseen_share == pytest.approx(share, abs=0.05)


def test_the_belief_equals_bayes_over_every_life_and_mode(gpe):
    policy = gpe.with_settings(
        RUNS | {"predictor.mode_recall": {"defect": 0.4}, "inspection.detection": 0.6}
    )
    model, modes = posterior.model_of(policy), policy.part.lifetime.modes
    belief, random, before = posterior.starting_belief(model), np.random.default_rng(2), 0
    lives, left = np.zeros((2, 5000)), np.arange(5000)
    for row, mode in zip(lives, modes, strict=True):
        own = life_pmf(policy.part.lifetime.model_copy(update={"modes": (mode,)}), 1)
        row[: len(own)] = mode.share * own
    for age in range(150):
        now, earlier = (np.where(left - age + back <= 22, [[0.4], [0.8]], 0.2) for back in (0, 1))
        kept = [now, (now - earlier) / (1 - earlier), np.ones_like(now)][before]
        chance, alarm = 0.3 * now + 0.7 * kept, random.random() < 0.5
        lives *= (chance if alarm else 1 - chance) * (left > age)
        posterior.weigh(model, belief, alarm, before)
        before = 1 + alarm
        if age % 7 == 0:
            lives *= np.where(left - age <= 3, 0.4, 1)
            posterior.pass_inspection(model, belief)
        lives /= lives.sum()
        assert posterior.chance_of_failure(model, belief) == pytest.approx(
            lives[:, age + 1].sum(), rel=1e-4
        )
        assert posterior.chance_to_outlast(model, belief, age, 40) == pytest.approx(
            lives[:, age + 41 :].sum(), rel=1e-4
        )
        posterior.survive(model, belief, age)


def test_a_recall_for_a_mode_that_is_not_there_is_refused(gpe):
    with pytest.raises(InputError, match=r"'defekt' is not the name .* Did you mean 'defect'"):
        gpe.with_settings({"predictor.mode_recall": {"defekt": 0}})


def test_a_part_that_cannot_be_inspected_is_never_inspected_and_pays_for_its_parts(gpe):
    policy = gpe.with_settings({"inspection.action": "replace", "price": 50, "machines": 2})
    proposal = optimize(
        policy, None, SearchOptions(runs=16, conditions=Conditions(ample_stock=True))
    )
    assert proposal.measure == "cost_with_parts"
    assert proposal.rules[0].rule in ("posterior", "window")
    assert {each.per_year["inspections"].mean for each in proposal.rules} == {0}


def test_a_saving_is_also_stated_against_the_pausing_window_rule(gpe):
    options = SearchOptions(runs=200, conditions=Conditions(ample_stock=True))
    proposal = optimize(gpe, "window", options)
    assert "inspection.pause" not in proposal.settings
    assert proposal.baseline.settings["inspection.pause"] is not None
    assert proposal.baseline.saving.mean < 0
    assert "the proposed inspection loses EUR" in proposal.baseline.in_words("EUR")


@pytest.mark.slow
def test_a_part_that_only_wears_is_moved_to_the_forecast(gpe):
    plain = {"inspection.rule": "none", "ordering.expected_ok": False, LEVEL: 7, "predictor": None}
    policy = gpe.with_settings(forecast_saving.WEAR_ONLY | plain)
    settings = choose(policy, None, SearchOptions(runs=200), seed=1).settings
    assert (settings["ordering.rule"], settings[LEVEL]) == ("forecast", None)
    assert 0.95 < settings[SERVICE] < 0.99999
    held = SearchOptions(runs=16, hold=frozenset({LEVEL}))
    assert "ordering.rule" not in choose(policy, None, held, seed=1).settings


def test_other_issues_are_simulated_as_stated(gpe):
    settings = {"ordering.rule": "forecast", SERVICE: 0.99, "inspection.rule": "none"}
    issues = {"spares.demand_per_year": 100, "spares.variance_to_mean": 5}
    plain, more = (
        simulate(gpe.with_settings(settings | each), 40, 1, Conditions(10)).per_year
        for each in ({}, issues)
    )
    assert more["received"].mean - plain["received"].mean == pytest.approx(100, rel=0.05)
    assert more["fill_rate"].mean > 0.99
