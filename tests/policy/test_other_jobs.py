"""Age replacement, tools, slow movers and the shop: from simulated events to a live decision."""

import pytest

from forespare.store import proposals
from tests.support.live import counted, installed, issued, stored, write_plant
from tests.support.tuning import (
    SLOW_MOVER,
    Works,
    busy_years,
    new_values,
    orders_of,
    send,
    setting_of,
    tuned,
)

SEAL = """
[parts.DIE]
machines = 30
price = 100
lead_time = "6 shifts"
lifetime = { unit = "days", modes = [{ family = "weibull", shape = 3.0, scale = 40 }] }
inspection = { rule = "age", replace_at = "20 days", notice = "0 days" }
ordering = { rule = "up_to", review = "3 shifts", order_up_to = 8 }
costs = { preventive = 150, failure = 1500, holding_rate = 0.2, shortage = 100 }
"""
TOOL = """
[parts.DIE]
machines = 30
price = 50
lead_time = "1 shift"
inspection.rule = "retirement"
ordering = { rule = "base_stock", base_stock = 30 }
[parts.DIE.tool]
step = 100
reward = 0.05
salvage = 60
inspection_cost = 1
defect_onset.discrete_weibull = [0.00003, 3.0]
defective_life.discrete_weibull = [0.01, 2.0]
"""
SHOP = """
[repair_groups.shop]
benches = 12
max_backorders = 0.2
min_fill_rate = 0.92
[defaults]
price = 1000
lead_time = "3 shifts"
repair = { by = "shop", demand_per_month = 8, shape = 4, scale_days = 1, turnaround_stock = 4 }
[parts.DIE]
[parts.PUMP]
"""


def approved(store, **more):
    job, proposal = tuned(store, **more)
    assert proposal, job.outcome
    return proposals.approve(store, proposal.id, by="planner")


def test_parts_that_wear_out_sooner_are_replaced_sooner(database_url, tmp_path):
    path = write_plant(tmp_path, SEAL)
    truth = {"lifetime.modes": [{"family": "weibull", "shape": 3.0, "scale": 20}]}
    with stored(database_url, path) as store:
        works = Works(store, path, {"DIE": truth})
        works.run(120)
        proposal = approved(store)
        age = setting_of(store, "inspection.replace_at")
        works.run(5)
        replacements = [each for each in works.run(30) if each.kind == "replace"]
    assert age.amount == pytest.approx(7.6, rel=0.2)  # the best age for the true lifetime
    assert proposal.kind == "age"
    assert "Stock on hand" in [row.label for row in proposal.evidence.compared]
    assert replacements
    assert {each.why["replace_at_days"] for each in replacements} == {age.amount}


def test_tools_that_turn_defective_sooner_are_inspected_sooner(database_url, tmp_path):
    path = write_plant(tmp_path, TOOL)
    truth = {"tool.defect_onset.discrete_weibull": [0.0003, 3.0]}

    def first_look(decisions):
        return min(each.why["total"] for each in decisions if each.kind == "inspect")

    with stored(database_url, path) as store:
        works = Works(store, path, {"DIE": truth})
        before = works.run(120)
        proposal = approved(store)
        after = works.run(40)
    assert proposal.evidence.figures[0].value == pytest.approx(100 * 0.0003 ** (-1 / 3), rel=0.1)
    assert (proposal.saving.per, proposal.saving.low > 0) == ("a tool", True)
    assert first_look(after) < first_look(before)


@pytest.mark.parametrize(("part", "shifts"), [(TOOL, 70), (SHOP, 120)], ids=["tool", "shop"])
def test_a_plant_that_is_as_its_file_says_gets_no_proposal(database_url, tmp_path, part, shifts):
    path = write_plant(tmp_path, part)
    with stored(database_url, path) as store:
        Works(store, path).run(shifts)
        job, proposal = tuned(store)
    assert proposal is None
    assert "agree with the" in job.outcome + job.evidence.notes[0]


def test_a_slow_mover_that_moves_faster_gets_more_stock(database_url, tmp_path):
    with stored(database_url, write_plant(tmp_path, SLOW_MOVER)) as store:
        send(store, busy_years())
        proposal = approved(store)
        level = setting_of(store, "ordering.base_stock")
        order = orders_of(store)[-1]
    unweighted, seen = (2 * 2 + 49) / 4, 49 / 2
    assert unweighted < proposal.evidence.figures[0].value < seen  # recent months weigh more
    assert level > 2
    assert (order.policy_version, order.quantity) == (2, level - 2)


def test_a_slow_mover_with_a_short_or_agreeing_log_keeps_its_stock(database_url, tmp_path):
    with stored(database_url, write_plant(tmp_path, SLOW_MOVER)) as store:
        send(store, [counted(1, 2), issued(30, 1)])
        assert "too short" in tuned(store)[0].outcome
        send(store, [issued(shift, 1) for shift in range(600, 2200, 550)])
        assert tuned(store)[1] is None


def test_the_shop_gets_stock_for_the_demand_and_repair_times_it_really_has(database_url, tmp_path):
    path = write_plant(tmp_path, SHOP)
    truth = {"DIE": {"repair.demand_per_month": 24, "repair.scale_days": 1.5}}
    with stored(database_url, path) as store:
        works = Works(store, path, truth)
        works.run(220)
        proposal = approved(store, name="PUMP")
        stock = setting_of(store, "repair.turnaround_stock")
        order = orders_of(store)[-1]
        assert setting_of(store, "repair.demand_per_month") == pytest.approx(24, rel=0.3)
        assert setting_of(store, "repair.scale_days") == pytest.approx(1.5, rel=0.2)
        assert setting_of(store, "repair.minimum_level") > 0
    assert (proposal.scope, proposal.name) == ("group", "shop")
    assert "because backorders average" in proposal.sentence
    assert stock > 4
    assert (order.policy_version, order.quantity) == (2, stock - 4)


@pytest.mark.parametrize("floor", [None, 0.99])
def test_a_shop_is_held_to_its_own_fill_rate_floor_only(database_url, tmp_path, floor):
    targets = "max_backorders = 2" + (f"\nmin_fill_rate = {floor}" if floor else "")
    path = write_plant(
        tmp_path, SHOP.replace("max_backorders = 0.2\nmin_fill_rate = 0.92", targets)
    )
    with stored(database_url, path) as store:
        Works(store, path).run(80)
        _, proposal = tuned(store, "shop", scope="group")
    [fill_rate] = [
        each.proposed for each in proposal.evidence.compared if each.label == "Fill rate"
    ]
    assert fill_rate >= floor if floor else fill_rate < 0.8
    assert ("because the fill rate is" in proposal.sentence) == bool(floor)


def test_a_shop_short_of_benches_is_told_that_its_stock_covers_waiting(database_url, tmp_path):
    plant = SHOP.replace("benches = 12", "benches = 2").replace("month = 8", "month = 7")
    path = write_plant(tmp_path, plant)
    with stored(database_url, path) as store:
        Works(store, path).run(80)
        _, proposal = tuned(store, "shop", scope="group")
    assert "of the benches' time" in proposal.evidence.notes[-1]


def test_an_overstocked_shop_is_offered_its_target_on_less_stock(database_url, tmp_path):
    path = write_plant(tmp_path, SHOP.replace("turnaround_stock = 4", "turnaround_stock = 15"))
    with stored(database_url, path) as store:
        Works(store, path).run(80)
        _, proposal = tuned(store, "shop", scope="group")
    assert proposal.saving.mean >= 20_000
    assert new_values(proposal).keys() <= {"repair.turnaround_stock", "repair.minimum_level"}


@pytest.mark.parametrize(
    ("part", "events", "because"),
    [
        ("[parts.DIE]", [counted(1, 1)], "DIE has no rule of its own that re-tuning covers."),
        (SLOW_MOVER, [], "DIE has had no events."),
        (SEAL.partition("costs")[0], [installed(1)], "parts.DIE.costs is missing; age"),
        (SEAL, [counted(1, 1)], "the log holds no installation"),
        (TOOL, [installed(1)], "the log holds no usage counts"),
    ],
    ids=["no rule", "no events", "no costs", "no lives", "no counts"],
)
def test_a_job_that_cannot_be_done_says_why(database_url, tmp_path, part, events, because):
    with stored(database_url, write_plant(tmp_path, part)) as store:
        send(store, events)
        assert tuned(store)[0].outcome.startswith(f"No change proposed, because {because}")
