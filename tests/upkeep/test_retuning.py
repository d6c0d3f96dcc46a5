"""Re-tuning on a pruned log of a simulated plant whose file is wrong."""

import pytest

from forespare import load_plant
from forespare.demo_plant import SimulatedPlant
from forespare.plant.tuning import TuningSettings
from forespare.store.ingest import ingest
from forespare.store.tuning_log import log_heads
from forespare.store.upkeep.retention import parse_keep, prune
from forespare_policy.case import Case
from forespare_policy.fitted_model import fit_model
from forespare_policy.part_log import read_log
from tests.support.live import predicted, stored, write_plant

PLANT = """
[parts.DIE]
machines = 100
price = 100
lead_time = "2 shifts"
lifetime.modes = [{ family = "weibull", shape = 3, scale = 24 }]
predictor = { recall = 0.7, fallout = 0.2, window = ["0 shifts", "5 shifts"] }
inspection = { rule = "window", threshold = 0.7, wear_limit = "3 shifts" }
ordering = { rule = "up_to", review = "3 shifts", order_up_to = 60 }
"""
TRUTH = {
    "predictor.recall": 0.85,
    "predictor.fallout": 0.1,
    "lifetime": {"modes": [{"family": "weibull", "shape": 3, "scale": 20}]},
}


def without_a_look(decision):
    """The hard case: parts come out on alarms alone, so only the predictions tell why."""
    is_alert = decision.kind == "inspect"
    return decision.model_copy(update={"kind": "replace"}) if is_alert else decision


@pytest.fixture(scope="module")
def evidence(postgres, tmp_path_factory):
    plant_file = write_plant(tmp_path_factory.mktemp("plant"), PLANT)
    plant = load_plant(plant_file)
    simulated, policy = SimulatedPlant(plant, 1, {"DIE": TRUTH}), plant.policy("DIE")

    def learned():
        with store.transaction() as connection:
            [standing] = log_heads(connection, "part", "DIE")
            log = read_log(connection, standing, policy, "events")
        return fit_model(Case(policy, policy, log, None, TuningSettings(), 1)).evidence

    with postgres.database() as url, stored(url, plant_file) as store:
        events = simulated.open()
        for _ in range(150):
            made = ingest(store, events, "test").decisions
            events = simulated.work_shift(map(without_a_look, made))
        found = {"whole": learned()}
        prune(store, parse_keep("20 days"))
        found["pruned"] = learned()
        ingest(
            store,
            [predicted(3, False, machine=next(iter(simulated.machines["DIE"].running)))],
            "test",
        )
        return found | {"with a latecomer": learned()}


@pytest.mark.parametrize("log", ["whole", "pruned", "with a latecomer"])
def test_the_estimates_are_near_the_true_values(log, evidence):
    classifier, mean_life = evidence[log].classifier, evidence[log].figures[0]
    assert classifier.recall.value == pytest.approx(0.85, abs=0.04)
    assert classifier.fallout.value == pytest.approx(0.1, abs=0.015)
    assert mean_life.value == pytest.approx(17.86, rel=0.05)  # 20 Γ(4/3)


def test_only_the_kept_predictions_are_scored(evidence):
    whole, pruned = (evidence[log].classifier.predictions for log in ("whole", "pruned"))
    assert pruned == pytest.approx(whole * 60 / 150, rel=0.1)
