"""Learning from the log of a plant with a calendar, positions, meters and units."""

from collections import Counter

import pytest

from forespare import load_plant
from forespare.core.replay import Replay
from forespare.demo_plant import SimulatedPlant
from forespare.events.parsing import parse_event
from forespare.models.simulation.scenario import Conditions
from forespare.models.simulation.trace import trace
from forespare.plant.tuning import TuningSettings
from forespare.store import proposals
from forespare.store.policies import adopt_plant, current_policy
from forespare.store.tuning_log import log_heads
from forespare_policy import flows, savings
from forespare_policy.case import Case
from forespare_policy.fitted_model import fit_model
from forespare_policy.lives import UnitLives
from forespare_policy.part_log import read_log
from tests.support.live import (
    at,
    counted,
    event,
    inspected,
    installed,
    issued,
    ordered,
    predicted,
    removed,
    stored,
    write_plant,
)
from tests.support.tuning import send, tuned

WEEKDAYS = """
[plant.calendar]
weekdays = ["Mon", "Tue", "Wed", "Thu", "Fri"]
hours = ["06:00", "22:00"]
[plant.calendars.ovens]
machines = ["OVEN"]
"""
DIE = '[parts.DIE]\ninspection.wear_limit = "3 shifts"\n'
WEARING = """
[parts.DIE]
machines = 6
price = 300
lead_time = "10 shifts"
lifetime.modes = [{ family = "weibull", shape = 2.0, scale = 60 }]
predictor = { recall = 0.9, fallout = 0.2, window = ["0 shifts", "12 shifts"], every = "2 shifts" }
inspection = { rule = "window", threshold = 0.6, wear_limit = "3 shifts" }
ordering = { rule = "batch", review = "6 shifts", reorder_level = 9, quantity = 4 }
"""


def case_of(store, part="DIE"):
    with store.transaction() as connection:
        policy, [head] = current_policy(connection, part), log_heads(connection, "part", part)
        log = read_log(connection, head, policy, "events")
    return Case(policy, policy, log, None, TuningSettings(), 1)


@pytest.fixture
def read(database_url, tmp_path):
    def read(plant, events):
        with stored(database_url, write_plant(tmp_path, plant)) as store:
            send(store, events)
            return case_of(store).log

    return read


def spans(log):
    watched = UnitLives(log).watched(log.since)
    return sorted((each.entry, each.shortest, each.longest or 0) for each in watched)


def test_a_part_ages_by_its_machines_calendar_and_not_while_that_is_stopped(read):
    events = [
        each(shift, name)
        for name in ("M1", "M2", "OVEN")
        for each, shift in ((installed, 1), (removed, 43))
    ]
    events += [
        event(f"machine.{step}", at(shift), machine="M2")
        for step, shift in (("stopped", 4), ("started", 25))
    ]
    assert spans(read(WEEKDAYS + DIE, events)) == [(0, 11, 11), (0, 21, 21), (0, 43, 43)]


def test_each_position_is_a_life_and_a_signal_without_one_is_for_all(read):
    log = read(
        DIE,
        [
            *(installed(1, position=place, serial=place) for place in "AB"),
            *(predicted(2, True), predicted(3, False, position="B")),
            *(removed(5, serial="B"), removed(9, position="A")),
        ],
    )
    watched = UnitLives(log).watched(log.since)
    assert [(each.longest, each.ages.tolist()) for each in watched] == [(9, [1]), (5, [1, 2])]


def test_meter_totals_give_the_rate_that_ages_a_used_part(read):
    totals = {1: 5000, 4: 5300, 5: 0, 8: 5700, 11: 6000}
    events = [
        event("usage.counted", at(n), machine="M1", total=total) for n, total in totals.items()
    ]
    log = read(DIE, [installed(1, age="900 units"), *events[::-1], removed(11, minute=6)])
    assert UnitLives(log).units_per_shift() == pytest.approx(100, rel=0.01)
    assert spans(log) == [(9, 20, 20)]


def test_a_used_part_whose_age_cannot_be_told_is_left_out_with_a_note(read):
    lives = UnitLives(read(DIE, [installed(1, age="900 units"), removed(11)]))
    assert lives.lives == []
    assert lives.notes[0].startswith("Used parts with an age in units")


def test_a_finding_on_the_bench_bounds_the_life_and_is_the_demand(read):
    swap = removed(10, reason="other", to="inspection")
    log = read(DIE, [installed(1, serial="A"), swap, inspected(31, "worn", None, serial="A")])
    assert spans(log) == [(0, 10, 12)]
    assert [round(day) for day, _ in flows.demands(log, log.since)] == [10]


def test_demand_is_in_the_parts_unit_and_transfers_and_reservations_are_none(read):
    events = [
        event("stock.issued", at(1), quantity=2, unit="DRUM"),
        event("stock.issued", at(2), quantity=0.3),
        event("stock.returned", at(3), quantity=0.1),
        event("stock.moved", at(4), quantity=5, **{"from": "A", "to": "B"}),
        event("stock.reserved", at(5), reservation="R", quantity=5, due="2026-06-01"),
    ]
    log = read(DIE + 'unit = "L"\ndecimals = 1\nunits = { DRUM = 208 }', events)
    assert [units for _, units in flows.demands(log, log.since)] == [416, 0.2]


def test_a_superseded_numbers_log_counts_for_its_successor(database_url, tmp_path):
    with stored(database_url, write_plant(tmp_path, "[parts.OLD]\n[parts.DIE]")) as store:
        send(store, [issued(1, 2, part="OLD"), issued(2, 3)])
        adopt_plant(store, load_plant(write_plant(tmp_path, '[parts.DIE]\nreplaces = ["OLD"]')))
        send(store, [issued(3, 4, part="OLD")])
        log = case_of(store).log
    assert [units for _, units in flows.demands(log, log.since)] == [2, 3, 4]


def test_a_lead_time_in_working_days_is_learned_in_working_days(read):
    placed = range(1, 400, 21)
    events = [
        ordered(step, n + late, str(n), 1)
        for n in placed
        for step, late in (("placed", 0), ("received", 24))
    ]
    log = read(WEEKDAYS + DIE + 'lead_time = "20 working days"', events)
    case = Case(log.policy, log.policy, log, None, TuningSettings(), 1)
    settings, _ = case.duration("lead_time", "Lead time", flows.lead_times(log, log.since))
    amount, unit = settings["lead_time"].split(maxsplit=1)
    assert (float(amount), unit) == (pytest.approx(6, rel=0.15), "working days")


def test_a_weekday_plant_is_retuned_to_the_same_lifetime_as_one_that_never_stops(
    database_url, tmp_path
):
    """The same lives and daily predictions, in two parts that differ only by their calendar."""
    other = WEARING.replace("DIE]", 'PAN]\ncalendar = "ovens"')
    path = write_plant(tmp_path, WEEKDAYS + WEARING + other)
    truth = {
        "lifetime.modes": [{"family": "weibull", "shape": 2.0, "scale": 35}],
        "predictor.fallout": 0.1,
    }
    found = []
    with stored(database_url, path) as store:
        for name in ("DIE", "PAN"):
            policy = load_plant(path).policy(name)
            conditions = Conditions(600 / policy.shifts_per_year, policy.with_settings(truth))
            send(store, trace(policy, 1, conditions).events)
            found.append(fit_model(case_of(store, name)))
    assert found[0].estimates == found[1].estimates
    assert found[0].policy.part.lifetime.mean_life == pytest.approx(31, rel=0.2)
    assert found[0].estimates["predictor.fallout"] == pytest.approx(0.1, abs=0.03)


def test_retuning_to_another_rule_clears_the_limits_rules_keys(database_url, tmp_path, monkeypatch):
    monkeypatch.setattr(savings, "_RUNS", (16, 16))
    limits = '"limits", inspect_after = "1 shifts", discard_at = "15 shifts"'
    costs = "costs = { inspection = 25, installation = 25, reactive_removal = 400 }"
    path = write_plant(
        tmp_path,
        WEARING.replace('"window", threshold = 0.6', limits).replace('"batch"', '"none"') + costs,
    )
    policy = load_plant(path).policy("DIE").with_settings({"inspection.discard_at": None})
    with stored(database_url, path) as store:
        send(store, trace(policy, 1, Conditions(0.2, on_hand=99)).events)
        _, proposal = tuned(store, tuning=TuningSettings(switch_rules=True))
        proposals.approve(store, proposal.id, by="planner")
        inspection = case_of(store).policy.part.inspection
    assert inspection.rule != "limits"
    assert (inspection.inspect_after, inspection.discard_at) == (None, None)


def test_a_shop_that_reports_only_levels_is_told_why_it_is_not_retuned(database_url, tmp_path):
    shop = """
[repair_groups.shop]
benches = 1
[parts.DIE]
price = 10
[parts.DIE.repair]
by = "shop"
levels_only = true
turnaround_stock = 5
demand_per_month = 9
shape = 2
scale_days = 1
"""
    with stored(database_url, write_plant(tmp_path, shop)) as store:
        send(store, [counted(n, 3 + n % 2) for n in range(1, 900, 21)])
        job, proposal = tuned(store, "shop", scope="group")
    assert proposal is None
    assert "cannot be learned from stock levels" in job.outcome


def test_the_demo_plant_works_only_in_worked_shifts_and_raises_no_warning(tmp_path):
    plant = load_plant(write_plant(tmp_path, WEEKDAYS + WEARING))
    works, live = SimulatedPlant(plant, 1), Replay(plant)
    events, seen, times = works.open(), 0, []
    for _ in range(300):
        times += [parse_event(each).time for each in events]
        live.feed(enumerate(events))
        events, seen = works.work_shift(live.decisions[seen:]), len(live.decisions)
    assert all(each.weekday() < 5 and 6 <= each.hour < 22 for each in times)
    assert Counter(each.kind for each in live.decisions).keys() == {"inspect", "reorder"}
    assert works.machines["DIE"].early_removals > 0
