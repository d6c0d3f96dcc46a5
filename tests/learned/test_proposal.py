import pytest

from forespare.plant.tuning import TuningSettings
from forespare.store import proposals
from forespare.store.upkeep.packing import pack_readings
from forespare.store.upkeep.rebuild import rebuild
from forespare_policy.schedule import wants_learning
from tests.support.live import at, event, served, stored
from tests.support.sensor_plant import LEARNED, SensorPlant, plant_with
from tests.support.tuning import new_values, send, tuned

NO_RULE = 'inspection = { wear_limit = "3 shifts" }'


def test_a_plant_with_only_sensors_gets_a_proposal_that_lowers_its_cost(database_url, tmp_path):
    plant = plant_with(tmp_path, NO_RULE)
    with served(database_url, plant.sources[0]) as client:
        store = client.service.store
        works = SensorPlant(plant.policy("DIE")).run(350)
        send(store, works.events)
        assert pack_readings(store)
        job, proposal = tuned(store)
        assert proposal, job.outcome
        assert (proposal.kind, new_values(proposal)["inspection.rule"]) == ("learned", "learned")
        assert "the best of the simpler rules" in proposal.evidence.notes[0]
        page = client.get(f"/policies/proposals/{proposal.id}").text
        assert "Share that failed, by predicted risk" in page
        assert "pressure" in page

        proposals.approve(store, proposal.id, by="planner")
        before, later = works.cost / 350, event("stock.counted", at(351, 0), on_hand=1)
        assert not send(store, [later])  # no machine counts as silent for the time before

        def crew(_, events):
            return {each.machine for each in send(store, events) if each.kind == "inspect"}

        spent = works.cost
        works.run(100, crew)
        assert (works.cost - spent) / 100 < 0.7 * before
        assert not rebuild(store, write=False).differed


@pytest.mark.parametrize(
    ("part", "shifts", "simulated", "reason"),
    [
        (LEARNED, 90, {}, "too few failures"),
        (NO_RULE, 300, {"signals": lambda _, q, noise: {"hum": q + noise(0, 1)}}, "tell nothing"),
    ],
)
def test_where_nothing_can_be_learned_the_job_says_so(
    database_url, tmp_path, part, shifts, simulated, reason
):
    plant = plant_with(tmp_path, part)
    with stored(database_url, plant.sources[0]) as store:
        send(store, SensorPlant(plant.policy("DIE"), **simulated).run(shifts).events)
        job, proposal = tuned(store)
    assert proposal is None
    assert reason in job.outcome


def test_a_learned_rule_that_loses_to_a_simpler_one_is_not_proposed(database_url, tmp_path):
    def heat(wear, _, noise):
        return {"heat": 12 * wear + noise(0, 1)}

    plant = plant_with(tmp_path, LEARNED)
    plant.sources[0].write_text(plant.sources[0].read_text().replace("price = 400", "price = 1"))
    with stored(database_url, plant.sources[0]) as store:
        works = SensorPlant(plant.policy("DIE"), signals=heat, scale=40, shape=20, lead=4)
        send(store, works.run(250).events)
        job, proposal = tuned(store)
    assert proposal is None
    assert "for tuned limits, the best of the simpler rules" in job.outcome
    assert job.evidence.risk.bands


@pytest.mark.parametrize(
    ("settings", "switches", "is_tried"),
    [
        ({"inspection.rule": "none"}, False, True),
        ({"inspection.rule": "none", "inspection.wear_limit": "0 shifts"}, False, False),
        ({"inspection.rule": "none", "predictor.threshold": 0.4}, False, False),
        ({"inspection.rule": "none", "predictor.threshold": 0.4}, True, True),
        ({"predictor.threshold": 0.4}, False, True),
    ],
)
def test_a_part_with_a_model_of_its_own_keeps_it_unless_rules_may_switch(
    untrained, settings, switches, is_tried
):
    policy = untrained.policy("DIE").with_settings(settings)
    assert wants_learning(policy, TuningSettings(switch_rules=switches)) == is_tried
