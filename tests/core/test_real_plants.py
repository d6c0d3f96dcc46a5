"""Calendars, units, storerooms and tool swaps, beyond the cases from plant life."""

import random

import pytest

from forespare import load_plant, replay
from forespare.core.books import storerooms
from forespare.core.repair_queue import first_job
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
    time_passes,
    write_plant,
)
from tests.support.mistakes import void_of

WEEKDAYS = (
    '[plant.calendar]\nweekdays = ["Mon", "Tue", "Wed", "Thu", "Fri"]\nhours = ["06:00", "22:00"]\n'
)
PART = '[parts.DIE]\nprice = 100\nlead_time = "2 weeks"\n'
WINDOW = PART + 'predictor.window = ["0 shifts", "6 shifts"]\n'
WINDOW += 'inspection = { rule = "window", threshold = 0.75 }\n'
OIL = PART + 'unit = "L"\ndecimals = 1\nunits = { DRUM = 208, ML = 0.001 }\n'
SHOP = PART + '[parts.DIE.repair]\nby = "shop"\nturnaround_stock = 9\n'
SHOP += "demand_per_month = 1\nshape = 2\nscale_days = 2\n"


def limits(**keys):
    return (
        PART
        + 'inspection.rule = "limits"\n'
        + "".join(f'inspection.{k} = "{v}"\n' for k, v in keys.items())
    )


def new(shift=1, machine="M1", **more):
    return installed(shift, machine, from_stock=False, **more)


def used(shift, machine="M1", minute=30, **data):
    return event("usage.counted", at(shift, minute), machine=machine, **data)


def switched(state, shift):
    return event(f"machine.{state}", at(shift, 0), machine="M1")


def raised(result, kind):
    return [(each.shift, each.machine) for each in result.of_kind(kind)]


def problems(result):
    return [each.why["problem"] for each in result.of_kind("discrepancy") if each.status == "open"]


def rooms(result):
    stock = result.live_parts["DIE"].state.books.stock
    return {number + name: quantity for number, name, quantity in storerooms.holdings(stock)}


@pytest.mark.parametrize(
    ("limit", "shift"), [("12 shifts", 25), ("6 working days", 25), ("6 days", 19)]
)
def test_a_limit_goes_by_worked_time_or_by_the_calendar_as_it_is_stated(run, limit, shift):
    result = run(WEEKDAYS + limits(discard_at=limit), new(), time_passes(40))
    assert raised(result, "replace") == [(shift, "M1")]


def test_a_line_with_a_calendar_of_its_own_wears_and_falls_silent_by_that(run):
    plant = (
        WEEKDAYS
        + '[plant.calendars.ovens]\nmachines = ["OVEN-*"]\n'
        + limits(discard_at="12 shifts")
    )
    result = run(plant, new(), new(machine="OVEN-1"), time_passes(40))
    assert raised(result, "replace") == [(13, "OVEN-1"), (25, "M1")]


def test_an_order_falls_due_in_working_days(run):
    plant = WEEKDAYS + PART.replace("2 weeks", "5 working days")
    assert raised(run(plant, ordered("placed", 1, "A", 1), time_passes(40)), "overdue") == [
        (23, None)
    ]


def test_a_daily_prediction_alerts_in_the_shift_in_which_it_completes_the_window(run):
    plant = WINDOW + 'predictor.every = "1 day"'
    result = run(plant, new(), predicted(1, True), predicted(4, True), time_passes(6))
    assert [(each.kind, each.shift, each.why["alarms"]) for each in result.decisions] == [
        ("inspect", 5, 5)
    ]


def test_weekly_predictions_are_silent_only_once_one_is_overdue(run):
    plant = WEEKDAYS + WINDOW + 'predictor.every = "1 week"'
    result = run(plant, new(), predicted(1, False), predicted(22, False), time_passes(60))
    assert raised(result, "silent") == [(46, "M1")]


@pytest.mark.parametrize(
    ("calendar", "every", "is_doubted"),
    [("", "", True), (WEEKDAYS, "", True), ("", "1 day", True), (WEEKDAYS, "1 day", False)],
)
def test_a_rhythm_that_does_not_fit_the_settings_is_reported_once(run, calendar, every, is_doubted):
    plant = calendar + WINDOW + (f'predictor.every = "{every}"' if every else "")
    weekdays = [predicted(3 * day + 1, False) for day in range(56) if day % 7 < 5]
    assert problems(run(plant, new(), *weekdays)) == ["rhythm"] * is_doubted


def test_a_stopped_machine_ages_from_where_it_was(run):
    for rule in (
        limits(discard_at="10 shifts"),
        PART + 'inspection = { rule = "age", replace_at = "10 shifts", notice = "0 days" }',
    ):
        result = run(rule, new(), switched("stopped", 5), switched("started", 25), time_passes(40))
        assert raised(result, "replace") == [(31, "M1")]


def test_a_stopped_machine_that_goes_on_producing_is_reported_until_its_start_is_entered(run):
    events = (new(), switched("stopped", 2), used(9, units=5))
    assert problems(run(PART, *events)) == ["use_of_stopped_machine"]
    assert problems(run(PART, *events, switched("started", 8))) == []


def test_decimal_quantities_stay_exact_and_whole_ones_integers(run):
    plant = OIL + 'ordering = { rule = "base_stock", base_stock = 0.5 }'
    result = run(
        plant,
        counted(1, 0.6),
        *(issued(shift, 0.1) for shift in (2, 3, 4)),
        issued(5, 300, unit="ml"),
    )
    assert [each.quantity for each in result.decisions] == [0.1, 0.1, 0.3]
    assert result.decisions[-1].sentence.startswith("Order 0.3 L of DIE: position 0.2 L (")
    assert (repr(result.part.on_hand), result.part.on_order, result.part.demand) == ("0", 0.5, 0.6)


@pytest.mark.parametrize(
    ("plant", "data", "reason"),
    [
        (PART, {"quantity": 2.5}, "counted in whole units, not 2.5"),
        (OIL, {"quantity": 2.55}, "counted to 1 decimal"),
        (OIL, {"quantity": 1, "unit": "DRUMS"}, "Did you mean 'DRUM'?"),
        (OIL, {"quantity": 1, "unit": "ML"}, "counted to 1 decimal"),
    ],
)
def test_a_quantity_that_the_part_cannot_be_counted_in_is_set_aside(tmp_path, plant, data, reason):
    events = [event("stock.issued", at(1), **data)]
    [refusal] = replay(load_plant(write_plant(tmp_path, plant)), events).rejected
    assert reason in refusal.reason


def test_a_unit_on_a_part_that_has_none_is_accepted_and_named_once(run):
    result = run(PART, counted(1, 9, unit="PC"), issued(2, 2, unit="PC"))
    assert (result.part.on_hand, problems(result)) == (7, ["unknown_unit"])


def test_a_batch_is_rounded_up_to_packs_and_says_so(run):
    plant = (
        PART
        + 'ordering = {rule="batch", review="1 shift", reorder_level=4, quantity=10, multiple=12}'
    )
    [order] = run(plant, counted(1, 3), time_passes(3)).decisions
    assert (order.quantity, order.status) == (12, "open")
    assert order.sentence.endswith("10 would do, but it comes in packs of 12.")


def test_an_alert_says_where_the_spare_lies(run):
    stock = (counted(1, 1, storeroom="Line"), counted(1, 4, storeroom="Main"))
    [alert] = run(limits(discard_at="5 units"), *stock, new(), used(2, units=9)).decisions
    assert alert.sentence.endswith("Spares: 4 in Main, 1 in Line.")


@pytest.mark.parametrize("seed", range(20))
def test_true_counts_give_the_true_total_whichever_movements_name_their_storeroom(run, seed):
    chance, truth = random.Random(seed), {"Main": 50, "Line": 50}
    events = [counted(1, 50, storeroom=name) for name in truth]
    for shift in range(2, 20):
        name, size = chance.choice(list(truth)), chance.randint(1, 2)
        if chance.random() < 0.3:
            events.append(counted(shift, truth[name], storeroom=name))
        else:
            truth[name] -= size
            events.append(issued(shift, size, storeroom=chance.choice([name, None])))
    result = run(PART, *events)
    assert (result.part.on_hand, problems(result)) == (sum(truth.values()), [])


def test_a_plant_that_starts_to_name_storerooms_does_not_count_its_stock_twice(run):
    result = run(
        PART, counted(1, 20), counted(2, 18, storeroom="Main"), counted(3, 2, storeroom="Line")
    )
    assert (result.part.on_hand, rooms(result), result.decisions) == (
        20,
        {"Main": 18, "Line": 2},
        [],
    )


def test_a_loss_in_one_storeroom_and_a_respelt_one_are_reported(run):
    start = (counted(1, 18, storeroom="Main"), counted(1, 2, storeroom="Line"))
    assert problems(run(PART, *start, counted(2, 1, storeroom="Line"))) == ["count_differs"]
    assert problems(run(PART, *start, counted(2, 18, storeroom="MAIN"))) == ["unknown_storeroom"]


def test_a_late_reservation_is_a_backorder_as_far_as_stock_does_not_cover_it(run):
    reserved = event("stock.reserved", at(1), reservation="WO", quantity=8, due="2026-01-06")
    events = (counted(1, 5), reserved, time_passes(8))
    part = run(PART, *events).part
    assert (part.planned, part.backorders, part.position) == (8, 3, -3)
    part = run(PART, *events, issued(8, 5, reservation="WO")).part
    assert (part.planned, part.backorders, part.position) == (3, 3, -3)
    released = event("stock.reserved", at(8, 30), reservation="WO", quantity=0)
    assert run(PART, *events, released).part.position == 5


def test_a_reservation_moves_its_part_up_the_repair_queue(run):
    reserved = event("stock.reserved", at(2), reservation="WO", quantity=8, due="2026-01-08")
    events = (counted(1, 9), issued(1, 1))
    calm, urgent = (
        first_job(run(SHOP, *each).live_parts["DIE"]) for each in (events, (*events, reserved))
    )
    assert urgent.key < calm.key


def test_a_superseded_number_stands_in_and_is_counted_on_its_own(run):
    plant = PART + 'replaces = ["OLD"]\nerp.material = "10004711"'
    events = (counted(1, 12, part="OLD"), counted(1, 1), issued(2, 3, part="000000000010004711"))
    result = run(
        plant, *events, counted(3, 10, part="OLD"), ordered("placed", 3, "A", 4, part="OLD")
    )
    assert (result.part.on_hand, result.part.on_order, rooms(result), result.decisions) == (
        10,
        4,
        {"OLD": 10},
        [],
    )


def test_use_without_a_position_wears_every_position_however_late_they_are_entered(run):
    fitted = (new(position="left"), new(position="right"))
    use = (
        used(2, units=60),
        removed(3, position="left"),
        new(3, minute=80, position="left"),
        used(4, units=50),
    )
    for events in ((*fitted, *use), (use[0], use[3], *use[1:3], *fitted)):
        result = run(limits(discard_at="100 units"), *events)
        [alert] = [each for each in result.of_kind("replace") if each.status == "open"]
        assert (alert.machine, alert.why["position"], result.part.running) == ("M1", "right", 2)
        assert "in M1 (right)" in alert.sentence


def test_a_prediction_for_one_position_alerts_that_one(run):
    alarms = [predicted(shift, True, position="DE") for shift in range(2, 7)]
    result = run(
        'silent_after = "1 year"\n' + WINDOW, new(position="DE"), new(position="NDE"), *alarms
    )
    assert [each.why["position"] for each in result.decisions] == ["DE"]
    assert raised(run(WINDOW, new(), *alarms), "inspect") == [(6, "M1")]


def test_a_removal_finds_its_position_by_serial_or_is_doubted(run):
    fitted = (new(position="left", serial="S1"), new(position="right", serial="S2"))
    assert run(PART, *fitted, removed(2, serial="S2"), new(3, position="right")).decisions == []
    assert problems(run(PART, *fitted, removed(2))) == ["no_position"]


def test_a_voided_position_leaves_no_trace(run):
    wrong = new(2, position="left")
    result = run(PART, predicted(1, False), wrong, void_of(wrong, time=at(3)))
    assert (result.part.running, result.live_parts["DIE"].machines.read("M1").running) == (1, True)


@pytest.mark.parametrize(
    ("totals", "units"),
    [
        ((500, 510, 0, 0, 520), 20),
        ((500, 510, 509, 511), 11),
        ((500, 510, 3, 7, 9), 19),
        (range(200), 199),
    ],
)
def test_meter_totals_give_the_same_use_in_any_order_and_after_a_voided_typo(run, totals, units):
    readings = [used(2, minute=minute, total=total) for minute, total in enumerate(totals)]
    typo = used(2, minute=1.5, total=90_000)
    mixed = random.Random(1).sample([*readings, typo], len(readings) + 1)
    for events in (readings, [*mixed, void_of(typo, time=at(3))]):
        assert run(PART, new(), *events).live_parts["DIE"].machines.read("M1").wear.units == units


@pytest.mark.parametrize(("finding", "on_hand", "awaiting"), [("ok", 1, 0), ("worn", 0, 1)])
def test_a_tool_on_the_bench_is_no_stock_until_it_is_found_sound(run, finding, on_hand, awaiting):
    plant = limits(inspect_after="50 units") + 'repair = { by = "supplier", review = "90 shifts" }'
    swap = (
        counted(1, 1),
        new(serial="S1"),
        removed(2, reason="other", to="inspection"),
        installed(2, minute=80),
    )
    part = run(plant, *swap).part
    assert (part.on_hand, part.on_bench, part.to_inspect, part.position) == (0, 1, 1, 1)
    part = run(plant, *swap, inspected(3, finding, None, serial="S1")).part
    assert (part.on_hand, part.awaiting_repair, part.on_bench, part.to_inspect) == (
        on_hand,
        awaiting,
        0,
        0,
    )


def test_a_finding_by_serial_reaches_the_machine_that_holds_the_unit(run):
    events = (new(serial="S1"), used(2, units=60), inspected(3, "ok", None, serial="S1"))
    assert [each.status for each in run(limits(inspect_after="50 units"), *events).decisions] == [
        "closed"
    ]


def test_a_limit_in_time_holds_beside_the_age_rule(run):
    plant = (
        PART + 'inspection = { rule = "age", replace_at = "1 year", inspect_after = "5 shifts" }'
    )
    assert raised(run(plant, new(), time_passes(9)), "inspect") == [(6, "M1")]


def test_jobs_wait_for_their_batch_until_it_is_full_or_stock_runs_low(run):
    def priority(on_hand, quantity):
        result = run(SHOP + "batch = 3", counted(1, on_hand), issued(2, quantity))
        return first_job(result.live_parts["DIE"]).priority.split()[0]

    assert [priority(9, 2), priority(9, 3), priority(2, 2)] == ["awaits", "risk", "risk"]


def test_units_that_were_away_at_the_start_come_back_without_a_doubt(run):
    back = event("repair.finished", at(2), quantity=3)
    assert problems(run(SHOP, counted(1, 6))) == ["short_pool"]
    assert problems(run(SHOP, counted(1, 6), back)) == []
    assert problems(run(SHOP, counted(1, 7), back)) == ["not_awaiting_repair"]


def test_a_feed_of_stock_levels_alone_fills_the_queue(run):
    levels = [counted(shift, on_hand) for shift, on_hand in enumerate((9, 4, 7), 1)]
    result = run(SHOP + "levels_only = true", *levels)
    assert (result.part.awaiting_repair, {each.kind for each in result.decisions}) == (
        2,
        {"priority"},
    )


def test_a_voided_position_gives_a_stopped_machine_its_age_back(run):
    known = [
        event("usage.counted", at(2), machine="M1", units=5),
        event("machine.stopped", at(6), machine="M1"),
    ]
    mistake = installed(4, position="left")
    results = (run("[parts.DIE]", *each) for each in (known, [*known, mistake, void_of(mistake)]))
    ages = [each.live_parts["DIE"].machines.read("M1").wear.age for each in results]
    assert ages == [4 * 8 * 3600] * 2
