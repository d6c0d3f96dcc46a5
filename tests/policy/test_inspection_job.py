"""Simulated parts with a predictor, from events to a proposal to what they then cost."""

import json

import pytest

from forespare import load_plant
from forespare.models.search.optimize import optimize
from forespare.models.search.space import SearchOptions
from forespare.models.simulation.scenario import Conditions
from forespare.models.simulation.trace import trace
from forespare.plant.tuning import TuningSettings
from forespare.store import proposals
from tests.support.live import installed, predicted, removed, stored, write_plant
from tests.support.tuning import Works, busy_years, new_values, send, setting_of, tuned

PART = """
[parts.DIE]
machines = {machines}
price = 300
lead_time = "30 shifts"
lifetime.modes = [{{ family = "weibull", shape = 2.0, scale = {scale} }}]
predictor = {{ recall = {recall}, fallout = {fallout}, window = ["0 shifts", "12 shifts"] }}
inspection = {{ rule = "{rule}", threshold = {threshold}, wear_limit = "3 shifts" {more} }}
ordering = {{ rule = "batch", review = "6 shifts", reorder_level = {level}, quantity = 4 }}
[parts.DIE.costs]
holding_rate = 0.2
shortage = 300
inspection = 25
installation = 25
predictive_removal = 25
reactive_removal = 400
"""
TRUE = {"scale": 50, "recall": 0.65, "fallout": 0.08}
TRUTH = {
    "lifetime.modes": [{"family": "weibull", "shape": 2.0, "scale": 50}],
    "predictor.recall": 0.65,
    "predictor.fallout": 0.08,
}
TRUE_MEAN_LIFE = 44.3


def plant_file(folder, **changed):
    stated = {"scale": 90, "recall": 0.9, "fallout": 0.2, "threshold": 0.83, "level": 14}
    stated |= {"machines": 20, "rule": "window", "more": ""}
    return write_plant(folder, PART.format(**stated | changed))


def history(path, years, seed=1, truth=TRUTH):
    policy = load_plant(path).policy("DIE")
    return trace(policy, seed, Conditions(years, policy.with_settings(truth))).events


def cost_of_running(works, shifts):
    machines, shelf = works.plant.machines["DIE"], works.plant.storerooms["DIE"]

    def so_far():
        removals = 50 * machines.early_removals + 425 * machines.failures
        return removals + 25 * machines.inspections + 300 * machines.shortage_shifts

    start, holding = so_far(), 0.0
    for _ in range(shifts):
        works.run(1)
        holding += len(shelf.shelf) * 300 * 0.2 / 1095
    return so_far() - start + holding


def assert_recovered(evidence):
    assert evidence.figures[0].value == pytest.approx(TRUE_MEAN_LIFE, rel=0.15)
    assert evidence.classifier.recall.value == pytest.approx(0.65, abs=0.04)
    assert evidence.classifier.fallout.value == pytest.approx(0.08, abs=0.012)


def test_wrong_figures_are_found_out_and_the_plant_then_costs_less(database_url, tmp_path):
    path = plant_file(tmp_path)
    with stored(database_url, path) as store:
        works = Works(store, path, {"DIE": TRUTH})
        before = cost_of_running(works, 250)
        _, proposal = tuned(store)
        assert_recovered(proposal.evidence)
        assert 0 < proposal.saving.low < proposal.saving.mean < proposal.saving.high
        assert new_values(proposal)["inspection.threshold"] < 0.83
        lifetime = proposal.evidence.lifetime
        half_way = min(lifetime.points, key=lambda step: abs(step.survival - 0.5))
        curve = min(lifetime.curves, key=lambda point: abs(point.time - half_way.time))
        assert half_way.low < curve.fitted < half_way.high < curve.plant_file

        proposals.approve(store, proposal.id, by="planner")
        works.run(40)  # a lead time, for the stock to follow
        assert cost_of_running(works, 250) < 0.8 * before
        job, again = tuned(store)
    assert again is None, job.outcome
    assert job.evidence.classifier.recall.plant_file == 0.9


@pytest.mark.parametrize("seed", [1, 2])
def test_with_correct_settings_nothing_is_proposed(database_url, tmp_path, seed):
    stated = TRUE | {"machines": 12}
    policy = load_plant(plant_file(tmp_path, **stated)).policy("DIE")
    best = optimize(policy, "window", SearchOptions(runs=500)).settings
    chosen = {"threshold": best["inspection.threshold"], "level": best["ordering.reorder_level"]}
    path = plant_file(tmp_path, **stated, **chosen)
    with stored(database_url, path) as store:
        send(store, history(path, 0.3, seed))
        job, proposal = tuned(store, seed=seed)
    assert proposal is None
    assert job.outcome.startswith("No change proposed, because ")


def test_with_little_data_the_plant_file_stands_and_the_job_says_so(database_url, tmp_path):
    with stored(database_url, plant_file(tmp_path)) as store:
        send(store, [installed(1), predicted(2, False), removed(70)])
        job, _ = tuned(store)
    assert "the log says too little (failures so far: 1), so the plant file stands" in job.outcome
    assert "stays near the plant file's" in job.evidence.notes[0]
    assert job.evidence.figures[0].value == pytest.approx(
        job.evidence.figures[0].plant_file, rel=0.05
    )


def test_deleting_old_predictions_does_not_bias_the_estimates(database_url, tmp_path):
    """The plant takes parts out on an alarm without a look, so no removal shows what was left."""
    path = plant_file(tmp_path, threshold=0.5, level=40, machines=12)
    events = [
        json.loads(each)
        for each in history(path, 1, truth=TRUTH | {"inspection.wear_limit": "1000 shifts"})
    ]
    for each in events:
        if each["data"].get("reason") == "worn":
            each["data"]["reason"] = "preventive"
    unseen = [json.dumps(each).encode() for each in events if "result" not in each["data"]]
    with stored(database_url, path) as store:
        send(store, unseen)
        with store.transaction() as connection:
            connection.execute(
                "DELETE FROM events WHERE type LIKE '%prediction.made' AND time < '2026-07-01'"
            )
        job, proposal = tuned(store)
    evidence = (proposal or job).evidence
    assert evidence.lifetime.failures < evidence.lifetime.lives / 3
    assert_recovered(evidence)
    assert any(note.startswith("Lives count from 2026-07-01") for note in evidence.notes)


def test_limits_and_a_longer_lead_time_are_tuned_together(database_url, tmp_path):
    more = ', inspect_after = "2 shifts", discard_at = "20 shifts"'
    path = plant_file(tmp_path, **TRUE, machines=4, level=6, rule="limits", more=more)
    with stored(database_url, path) as store:
        send(store, history(path, 1, truth={"lead_time": "90 shifts"}))
        _, proposal = tuned(store)
        proposals.approve(store, proposal.id, by="planner")
        assert setting_of(store, "lead_time").amount == pytest.approx(30, rel=0.03)
        assert setting_of(store, "inspection.discard_at").amount > 20
        assert setting_of(store, "ordering.reorder_level") > 6


def test_if_allowed_it_moves_a_part_to_the_posterior_rule(database_url, tmp_path):
    path = plant_file(tmp_path, **TRUE, machines=2, level=5)
    with stored(database_url, path) as store:
        send(store, history(path, 1))
        tuning = TuningSettings(switch_rules=True, apply=["inspection"], largest_change=100)
        job, proposal = tuned(store, tuning=tuning)
    assert new_values(proposal)["inspection.rule"] == "posterior"
    assert "waits for a planner, as inspection.rule" in job.outcome


def test_errors_in_runs_and_other_issues_are_learned_for_a_forecast(database_url, tmp_path):
    path = plant_file(tmp_path, **TRUE, machines=8)
    batch = 'rule = "batch", review = "6 shifts", reorder_level = 14'
    path.write_text(
        path.read_text().replace(
            batch, 'rule = "forecast", review = "6 shifts", service_level = 0.6'
        )
    )
    truth = {"predictor.correlation": 0.6, "spares.demand_per_year": 200}
    with stored(database_url, path) as store:
        send(store, history(path, 0.4, truth=truth))
        _, proposal = tuned(store)
    learned = new_values(proposal)
    assert learned["predictor.correlation"] == pytest.approx(0.6, abs=0.08)
    assert learned["spares.demand_per_year"] == pytest.approx(200, rel=0.25)
    assert learned["ordering.service_level"] > 0.95
    assert proposal.evidence.notes[-1].startswith("The best simple rule is window with")


def test_a_forecast_for_a_part_with_only_issues_follows_its_demand(database_url, tmp_path):
    ordering = '{ rule = "forecast", review = "1 week", service_level = 0.95 }'
    part = f'[parts.DIE]\nprice = 40\nlead_time = "60 days"\nordering = {ordering}\n'
    part += "spares.demand_per_year = 2"
    with stored(database_url, write_plant(tmp_path, part)) as store:
        send(store, busy_years(1))
        _, proposal = tuned(store)
    assert "ordering.service_level" not in new_values(proposal)
    assert 8 < new_values(proposal)["spares.demand_per_year"] <= 25
    assert "the forecast counts on 2 a year" in proposal.sentence
