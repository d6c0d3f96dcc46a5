"""The live core, the simulator and the backtest must decide alike, under every declared rule."""

from collections import Counter
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import count, product
from types import SimpleNamespace
from typing import get_args

import numpy as np
import pytest

import forespare
from forespare.core.replay import Replay
from forespare.errors import InputError
from forespare.events.parsing import make_event, parse_event
from forespare.models import posterior
from forespare.models.backtest.history import ALARM, QUIET, UNHEARD, Life
from forespare.models.backtest.outcomes import RecordedLives
from forespare.models.rules import FORECAST_SCALE
from forespare.models.simulation.scenario import Conditions
from forespare.models.simulation.trace import trace
from forespare.plant.rules import (
    INSPECTION_RULES,
    ORDERING_RULES,
    SIMULATED_RULES,
    THRESHOLD,
    InspectionRuleName,
    OrderingRuleName,
)

ORDERINGS = [name for name, traits in ORDERING_RULES.items() if not traits.not_simulated]
# Keys of rules that are not in use may stay, so these serve all rules. Add a new rule's here.
KEYS = {
    "inspection.inspect_after": "4 shifts",
    "inspection.discard_at": "70 shifts",
    # The live age rule goes by the clock, and a trace installs a part halfway through its shift.
    "inspection.replace_at": "69.35 shifts",
    "inspection.notice": "0 shifts",
    "lead_time": "15 shifts",
    "ordering.review": "5 shifts",
    "ordering.order_up_to": 20,
    "ordering.base_stock": 18,
    "ordering.service_level": 0.99,
}
THRESHOLDS = {"window": 0.75, "posterior": 0.04}
POSTERIOR = {"inspection.rule": "posterior", "inspection.threshold": 0.04}
LATE_WINDOW = {"predictor.window": ["9 shifts", "30 shifts"], "ordering.review": "6 shifts"}
FORECAST = {"ordering.rule": "forecast", "ordering.service_level": 0.995, "ordering.quantity": None}
ISSUES = {"spares.demand_per_year": 60, "spares.variance_to_mean": 4}
PAUSE = {"inspection.pause": "3 shifts", "inspection.min_age": "12 shifts"}
MISSES = {"inspection.detection": 0.6}
RUNS = {"predictor.correlation": 0.7}
UNSEEN = {"predictor.mode_recall": {"defect": 0}}
CASES = {
    "window that pauses and misses": ("GPE", PAUSE | MISSES | RUNS | {"inspection.threshold": 0.4}),
    "posterior that pauses": ("PSV", POSTERIOR | PAUSE),
    "posterior, errors in runs": ("GPE", POSTERIOR | RUNS | MISSES),
    "posterior, a mode unseen": (
        "GPE",
        POSTERIOR | UNSEEN | RUNS | {"ordering.review": "40 shifts"},
    ),
    "forecast with a mode unseen": ("GPE", POSTERIOR | FORECAST | UNSEEN),
    "forecast with other issues": ("TPE", FORECAST | ISSUES | {"ordering.service_level": 0.6}),
    "window": ("GPE", {}),
    "window, short of stock": ("TPE", {"ordering.reorder_level": 7, "ordering.quantity": 3}),
    "window that starts late": ("GPE", LATE_WINDOW | {"inspection.threshold": 0.5}),
    "window, repaired": ("PSV", {"repair.max_cycles": 2}),
    "window, no E[OK]": ("GPE", {"ordering.expected_ok": False, "lead_time": "0 shifts"}),
    "posterior, long review": ("GPE", POSTERIOR | {"ordering.review": "40 shifts"}),
    "posterior, curve": ("GPE", POSTERIOR | {"predictor.curve": [0.9, 0.8, 0.6, 0.4, 0.3]}),
    "posterior, perfect": ("GPE", POSTERIOR | {"predictor.recall": 1, "predictor.fallout": 0}),
    "posterior, repaired": ("PSV", POSTERIOR | {"inspection.threshold": 0.15}),
    "posterior, inspected as installed": ("PSV", POSTERIOR),
}


KINDS = {"part.inspected": "inspect", "order.placed": "reorder", "repair.started": "send_to_repair"}


def simulated(policy, conditions):
    """A run's events, and the decisions that they carry out."""
    run, decisions = trace(policy, seed=3, conditions=conditions), []
    for event in map(parse_event, run.events):
        if kind := KINDS.get(event.type.removeprefix("forespare.")):
            shift = policy.plant.calendar.shift_at(event.time.timestamp())
            data = {key: getattr(event.data, key, None) for key in ("machine", "quantity")}
            why = run.schedule[policy.working.shift_at(event.time.timestamp())]
            decisions.append(SimpleNamespace(kind=kind, shift=shift, why=why, **data))
    return SimpleNamespace(events=run.events, decisions=decisions)


def in_order(decisions):
    keys = [(each.shift, each.kind, each.machine, each.quantity) for each in decisions]
    return sorted(keys, key=lambda key: (*key[:2], key[2] or ""))


def replayed(plant, policy, events):
    live = forespare.replay(replace(plant, parts={policy.name: policy.part}), events)
    assert live.rejected == []
    return live.decisions


def assert_same_positions(live, decided):
    for key in ("position", "expected_ok"):
        seen = [each.why[key] for each in of_kind(live, "reorder")]
        expected = [each.why[key] for each in of_kind(decided, "reorder")]
        assert seen == pytest.approx(expected, abs=1e-5)
    seen = [each.why.get("expected_demand", 0) for each in of_kind(live, "reorder")]
    expected = [each.why["mean"] / FORECAST_SCALE for each in of_kind(decided, "reorder")]
    assert seen == pytest.approx(expected, abs=1e-3)


def under(policy, inspection, **settings):
    rule = {"inspection.rule": inspection, "inspection.threshold": THRESHOLDS.get(inspection)}
    own = {key: value for key, value in KEYS.items() if inspection == "limits" or key not in BESIDE}
    return policy.with_settings(own | rule | settings)


def of_kind(decisions, kind):
    return [each for each in decisions if each.kind == kind]


def test_every_rule_that_a_plant_file_may_name_has_its_traits():
    assert set(get_args(InspectionRuleName)) == set(INSPECTION_RULES)
    assert set(get_args(OrderingRuleName)) == set(ORDERING_RULES)


@pytest.mark.parametrize("case", CASES)
def test_the_live_core_decides_as_the_simulator_did(electrodes, case):
    part, settings = CASES[case]
    policy = electrodes.policy(part).with_settings(settings)
    run = simulated(policy, Conditions(years=0.5))
    live = replayed(electrodes, policy, run.events)

    assert {each.kind for each in run.decisions} >= {"inspect", "reorder"}
    assert in_order(live) == in_order(run.decisions)  # so no warning was raised either
    assert_same_positions(live, run.decisions)


@pytest.mark.parametrize(("inspection", "ordering"), list(product(SIMULATED_RULES, ORDERINGS)))
def test_they_agree_under_every_pair_of_rules(electrodes, gpe, inspection, ordering):
    is_continuous = ORDERING_RULES[ordering].is_continuous
    settings = {"ordering.rule": ordering, "ordering.expected_ok": not is_continuous}
    policy = under(gpe, inspection, **settings)
    run = simulated(policy, Conditions(years=0.25, on_hand=12 if ordering == "forecast" else 19))
    live = replayed(electrodes, policy, run.events)

    orders = {each.shift: each.quantity for each in of_kind(run.decisions, "reorder")}
    assert bool(orders) == (ordering != "none")
    live = [each for each in live if each.kind != "silent"]  # unused predictions are not traced
    if is_continuous:
        orders.pop(1, None)  # for the empty machines, of which the live core has not yet heard
        assert units_by_shift(policy, live) == orders
        others = [each for each in live if each.kind != "reorder"]
        assert in_order(others) == in_order(of_kind(run.decisions, "inspect"))
    else:
        assert in_order(live) == in_order(run.decisions)
        assert_same_positions(live, run.decisions)


@pytest.mark.parametrize("rule", THRESHOLDS)
def test_a_part_that_cannot_be_inspected_is_replaced_in_the_same_shift(electrodes, gpe, rule):
    policy = under(gpe, rule, **{"inspection.action": "replace"})
    run = simulated(policy, Conditions(years=0.5))
    removals = [
        (policy.plant.calendar.shift_at(each.time.timestamp()), each.data.machine)
        for each in map(parse_event, run.events)
        if getattr(each.data, "reason", "") == "preventive"
    ]
    live = replayed(electrodes, policy, run.events)

    assert len(removals) > 5
    assert of_kind(run.decisions, "inspect") == of_kind(live, "inspect") == []
    assert sorted((each.shift, each.machine) for each in of_kind(live, "replace")) == sorted(
        removals
    )


def test_units_that_await_a_suppliers_batch_count_under_base_stock(electrodes):
    settings = {"ordering.rule": "base_stock", "ordering.expected_ok": False}
    policy = under(electrodes.policy("PSV"), "limits", **settings, **{"repair.max_cycles": 1})
    run = simulated(policy, Conditions(years=0.5, on_hand=18 + policy.part.machines))
    orders = {each.shift: each.quantity for each in of_kind(run.decisions, "reorder")}
    assert orders
    assert of_kind(run.decisions, "send_to_repair")
    assert units_by_shift(policy, replayed(electrodes, policy, run.events)) == orders


def test_the_age_rule_plans_for_every_replacement_within_the_lead_time(electrodes, gpe):
    policy = under(gpe, "age", **{"inspection.replace_at": "9.35 shifts", "lead_time": "15 shifts"})
    run = simulated(policy, Conditions(years=0.1, on_hand=60))
    live = replayed(electrodes, policy, run.events)
    planned = [each.why["planned"] for each in of_kind(live, "reorder")]
    assert max(planned) > policy.part.machines
    assert planned == [each.why["planned"] for each in of_kind(run.decisions, "reorder")]


DAILY = {"predictor.every": "1 day"}
MONTHLY = {"ordering.review": "1 month", "lead_time": "3 weeks"}
MONDAYS = {"ordering.review": "1 week", "ordering.review_on": "Mon", "lead_time": "10 days"}
PACKS = {"ordering.rule": "up_to", "ordering.multiple": 4, "ordering.minimum": 7}
BESIDE = {"inspection.inspect_after": "25 shifts", "inspection.discard_at": "70 shifts"}
IN_DAYS = {"inspection.inspect_after": "14 days", "inspection.discard_at": "70 days"}
BY_CALENDAR = {
    **{
        f"{rule}, {ordering}": ("GPE", rule, {"ordering.rule": ordering})
        for rule, ordering in product(SIMULATED_RULES, ("batch", "up_to"))
    },
    "daily window": ("GPE", "window", DAILY | MONDAYS),
    "daily window that starts late": ("GPE", "window", DAILY | LATE_WINDOW),
    "weekly window": ("GPE", "window", {"predictor.every": "1 week", "inspection.threshold": 0.4}),
    "daily posterior": ("GPE", "posterior", DAILY | MONTHLY),
    "monthly forecast": ("GPE", "posterior", DAILY | MONTHLY | FORECAST | RUNS | ISSUES),
    "forecast on Mondays, by age": ("GPE", "age", MONDAYS | PACKS | FORECAST | {"predictor": None}),
    "daily window that pauses": ("GPE", "window", DAILY | LATE_WINDOW | PAUSE | {THRESHOLD: 0.3}),
    "monthly packs": ("GPE", "window", MONTHLY | PACKS),
    "orders that arrive together": (
        "GPE",
        "window",
        {"ordering.review": "1 day", "lead_time": "3 weeks"}
        | PACKS
        | {"ordering.multiple": 1, "ordering.minimum": 1},
    ),
    "repaired on Mondays": (
        "PSV",
        "window",
        {"repair.review": "1 week", "repair.review_on": "Mon"},
    ),
    **{f"limits beside {rule}": ("GPE", rule, DAILY | BESIDE) for rule in SIMULATED_RULES},
}


@pytest.mark.parametrize("case", BY_CALENDAR)
def test_they_agree_under_a_working_calendar(weekdays, case):
    part, rule, settings = BY_CALENDAR[case]
    policy = under(weekdays.policy(part), rule, machines=4, **settings)
    run = simulated(policy, Conditions(years=0.85, on_hand=25))  # no order in shift 1
    live, decided = replayed(weekdays, policy, run.events), run.decisions

    assert parse_event(run.events[-1]).time > datetime(2026, 10, 26, tzinfo=UTC)
    assert of_kind(decided, "reorder")
    assert in_order(live) == in_order(decided)
    assert_same_positions(live, decided)


def test_they_order_alike_under_base_stock_and_a_working_calendar(weekdays):
    settings = {"ordering.rule": "base_stock", "ordering.expected_ok": False}
    policy = under(weekdays.policy("GPE"), "window", **settings)
    run = simulated(policy, Conditions(years=0.85, on_hand=18 + policy.part.machines))
    orders = {each.shift: each.quantity for each in of_kind(run.decisions, "reorder")}
    assert len(orders) > 10
    assert units_by_shift(policy, replayed(weekdays, policy, run.events)) == orders


def test_a_limit_in_calendar_time_runs_through_closures(weekdays):
    policy = under(weekdays.policy("GPE"), "limits", **IN_DAYS)
    events = map(parse_event, simulated(policy, Conditions(years=1)).events)
    seen, gaps = {}, set()
    for event in events:
        if event.type.endswith("part.inspected"):
            gaps.add((event.time - seen[event.data.machine] + timedelta(hours=4)).days)
        if event.type.endswith(("part.inspected", "part.installed")):
            seen[event.data.machine] = event.time
    assert min(gaps) == 14
    assert 20 < max(gaps) < 31  # those that fell due in the shutdown


def units_by_shift(policy, decisions):
    """The simulator places the orders for a shift's removals together, as the next one starts."""
    units, half_shift = Counter(), policy.plant.shift_seconds / 2
    for each in of_kind(decisions, "reorder"):
        start = policy.working.start_of(policy.working.upcoming(each.time.timestamp() + half_shift))
        units[policy.plant.calendar.shift_at(start)] += each.quantity
    return units


def test_drift_in_expected_ok_orders_nothing_between_reviews_under_base_stock(gpe):
    policy = under(gpe, "limits", **{"ordering.rule": "base_stock"})
    run = simulated(policy, Conditions(years=0.5))
    events = filter(lambda each: each.type.endswith("part.removed"), map(parse_event, run.events))
    after_removal = {policy.plant.calendar.shift_at(each.time.timestamp()) + 1 for each in events}
    between_reviews = {each.shift for each in of_kind(run.decisions, "reorder") if each.shift % 5}
    assert set() < between_reviews <= after_removal


@pytest.mark.parametrize("rule", [r for r in SIMULATED_RULES if INSPECTION_RULES[r].discard_at])
def test_a_part_that_the_simulator_discards_is_due_live_as_the_next_shift_starts(
    electrodes, gpe, rule
):
    policy = under(gpe, rule)
    bodies = simulated(policy, Conditions(years=0.25)).events
    events = list(map(parse_event, bodies))
    discard = next(each for each in events if getattr(each.data, "reason", "") == "preventive")
    live = Replay(replace(electrodes, parts={"GPE": policy.part}))
    live.feed(enumerate(bodies[: events.index(discard)]))
    live.run_until(discard.time + timedelta(seconds=2 * policy.plant.shift_seconds))

    due = [e.shift for e in of_kind(live.decisions, "replace") if e.machine == discard.data.machine]
    assert due == [policy.plant.calendar.shift_at(discard.time.timestamp()) + 1]


@pytest.mark.parametrize("rule", [r for r in INSPECTION_RULES if r not in SIMULATED_RULES])
def test_a_rule_that_is_not_simulated_is_refused_by_name(gpe, rule):
    with pytest.raises(InputError, match=f"inspection.rule: the {rule} rule"):
        trace(under(gpe, rule))


WEAR_LIMIT = 3
BACKTESTED = {
    "none": lambda lives, _: lives.under_limits(),
    "limits": lambda lives, _: lives.under_limits(9, 70),
    "window": lambda lives, policy: lives.under_window(*policy.window("a test"), 0.3),
    "posterior": lambda lives, policy: lives.under_posterior(posterior.model_of(policy), 0.002),
}


def patchy_lives(number):
    """Some parts go in used, and a fifth of the shifts have no prediction."""
    random = np.random.default_rng(1)
    for _ in range(number):
        left = np.arange(random.integers(2, 80), 0, -1)
        marks = np.where(random.random(len(left)) < np.where(left < 22, 0.8, 0.2), ALARM, QUIET)
        marks[random.random(len(left)) < 0.2] = UNHEARD
        yield Life(marks.astype(np.int8), int(random.choice([0, 0, 5, 30, 60])), fails=True)


def lived(plant, policy, life):
    """The inspections, whether it came out in time, and its shifts, with a crew that obeys."""
    live, ids = Replay(replace(plant, parts={policy.name: policy.part})), count()
    inspections, seen = 0, 0

    def send(kind, time, **data):
        data["machine"] = "M1"
        live.feed([(1, make_event(kind, policy.name, time, data, source="/t", id=str(next(ids))))])
        assert live.rejected == []

    for run, mark in enumerate(life.marks):
        start = policy.plant.calendar.start_of(run + 1)
        if run == 0:
            send("part.installed", start, age=life.first_age, from_stock=False)
        if mark != UNHEARD:
            send("prediction.made", start + 1, fails=bool(mark == ALARM))
        halfway = start + policy.plant.shift_seconds / 2
        live.run_until(datetime.fromtimestamp(halfway + 1, UTC))
        kinds, seen = {each.kind for each in live.decisions[seen:]}, len(live.decisions)
        if "replace" in kinds:
            return inspections, True, run
        if "inspect" in kinds:
            inspections += 1
            if len(life.marks) - run <= WEAR_LIMIT:
                return inspections, True, run + 1
            send("part.inspected", halfway + 2, result="ok")
    return inspections, False, len(life.marks)


@pytest.mark.parametrize("first_shift", [0, 4])
@pytest.mark.parametrize("rule", BACKTESTED)
def test_the_backtest_does_to_a_life_what_the_live_core_would(electrodes, gpe, rule, first_shift):
    settings = {
        "inspection.threshold": 0.3 if rule == "window" else 0.002,
        "inspection.inspect_after": "9 shifts" if rule == "limits" else None,
        "inspection.wear_limit": f"{WEAR_LIMIT} shifts",
        "predictor.window": [f"{first_shift} shifts", "22 shifts"],
        "ordering.rule": "none",
    }
    policy, lives = under(gpe, rule, **settings), list(patchy_lives(30))
    tried = BACKTESTED[rule](RecordedLives(lives, WEAR_LIMIT), policy)
    outcomes = np.column_stack([tried.inspections, tried.predictive, tried.shifts])
    assert outcomes.tolist() == [list(lived(electrodes, policy, life)) for life in lives]


@pytest.mark.parametrize(("rule", "first_shift"), [("window", 0), ("window", 4), ("posterior", 0)])
def test_so_it_does_with_held_predictions_and_limits_beside(electrodes, gpe, rule, first_shift):
    settings = {
        "inspection.threshold": 0.3 if rule == "window" else 0.002,
        "inspection.wear_limit": f"{WEAR_LIMIT} shifts",
        "predictor.window": [f"{first_shift} shifts", "22 shifts"],
        "ordering.rule": "none",
    }
    policy, lives = under(gpe, rule, **settings, **DAILY, **BESIDE), list(patchy_lives(30))
    for life in lives:
        life.marks[np.arange(len(life.marks)) % 3 != 1] = UNHEARD
    tried = BACKTESTED[rule](RecordedLives(lives, WEAR_LIMIT, 3, (25, 70)), policy)
    outcomes = np.column_stack([tried.inspections, tried.predictive, tried.shifts])
    assert outcomes.tolist() == [list(lived(electrodes, policy, life)) for life in lives]
