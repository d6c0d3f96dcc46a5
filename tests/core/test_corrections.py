"""Mistakes as people make them, beyond the cases from plant life."""

import json

import pytest

from forespare import load_plant, make_event, replay
from forespare.decisions.outcomes import ACTIVE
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

PART = '[parts.DIE]\nprice = 100\nlead_time = "9 shifts"\n'
BASE_STOCK = PART + 'ordering = { rule = "base_stock", base_stock = 3 }'
AUTOMATIC = BASE_STOCK.replace("= 3", "= 3, auto_approve_under = 1000")
BATCH = (
    PART + 'ordering = { rule = "batch", review = "3 shifts", reorder_level = 4, quantity = 10 }'
)
WINDOW = """
silent_after = "50 shifts"
[parts.DIE]
predictor.window = ["0 shifts", "4 shifts"]
inspection = { rule = "window", threshold = 0.75 }
sensors.vibration.above = 7
"""
LIMITS = '[parts.DIE]\ninspection = { rule = "limits", discard_at = "1000 units" }\n'
SUPPLIER = '[parts.DIE.repair]\nby = "supplier"\nreview = "90 shifts"\n'
SHOP = PART + (
    'repair = {by = "shop", turnaround_stock = 5, demand_per_month = 1, shape = 2, scale_days = 2}'
)


def void(body, shift=None):
    return void_of(body, time=at(shift, 200) if shift else json_time(body))


def json_time(body):
    return type(at(1)).fromisoformat(json.loads(body)["time"])


def active(result, kind):
    return [each for each in result.of_kind(kind) if each.status in ACTIVE]


def problems(result):
    return [each.why["problem"] for each in active(result, "discrepancy")]


def fates(result):
    return [(each.quantity, each.status) for each in result.of_kind("reorder")]


def new(shift=1, machine="M1", **more):
    return installed(shift, machine, from_stock=False, **more)


def used(shift, units, machine="M1", minute=30):
    return event("usage.counted", at(shift, minute), machine=machine, units=units)


def reading(shift, value, minute=5, sensor="vibration"):
    return event("sensor.read", at(shift, minute), machine="M1", sensor=sensor, value=value)


def repair(step, shift, **data):
    return event(f"repair.{step}", at(shift, 100), **data)


def test_a_smaller_suggestion_takes_the_place_of_one_that_is_too_large(run):
    result = run(
        BASE_STOCK, counted(1, 3), issued(2, 3), event("stock.returned", at(3), quantity=2)
    )
    assert fates(result) == [(3, "expired"), (1, "open")]
    assert result.decisions[0].steps[-1].note == "Only 1 are needed now."


def test_the_newest_of_several_suggestions_goes_first(run):
    events = (issued(2, 1), issued(3, 1), issued(4, 1), event("stock.adjusted", at(5), quantity=1))
    assert fates(run(BASE_STOCK, counted(1, 3), *events)) == [
        (1, "open"),
        (1, "open"),
        (1, "expired"),
    ]


def test_a_rise_of_expected_ok_between_reviews_withdraws_nothing(run):
    plant = WINDOW.replace(
        '"4 shifts"]', '"4 shifts"]\npredictor.recall = 0.9\npredictor.fallout = 0.01'
    )
    plant += 'lifetime.modes = [{ family = "exponential", scale = 40 }]\n'
    plant += 'ordering = {rule="batch", review="3 shifts", reorder_level=1, quantity=2, '
    plant += "expected_ok=true}"
    machines = (new(), new(machine="M2"), predicted(3, True), predicted(3, True, "M2"))
    calm = (predicted(4, False), predicted(4, False, "M2"))
    assert fates(run(plant, counted(1, 0), *machines, *calm, counted(4, 0, 30))) == [(2, "open")]


def test_an_order_that_was_placed_on_a_typo_is_named_after_the_void(run):
    typo = issued(2, 50)
    events = (counted(1, 3), typo, ordered("placed", 3, "A7", 50), void(typo, 4))
    [warning] = active(run(BASE_STOCK, *events), "discrepancy")
    assert (warning.why["problem"], warning.why["order"]) == ("surplus_order", "A7")
    assert problems(run(BASE_STOCK, *events, ordered("cancelled", 5, "A7"))) == []


def test_a_voided_order_brings_its_need_back_for_a_person(run):
    order = ordered("placed", 3, "A", 2)
    result = run(AUTOMATIC, counted(1, 3), issued(2, 2), order, void(order, 4))
    assert fates(result) == [(2, "ordered"), (2, "open")]


def test_after_a_cancellation_the_next_suggestion_waits_for_a_person(run):
    events = (issued(2, 2), ordered("placed", 3, "A", 2), ordered("cancelled", 4, "A"))
    result = run(AUTOMATIC, counted(1, 3), *events)
    assert fates(result) == [(2, "ordered"), (2, "open")]
    assert "cancelled" in result.decisions[-1].why["held"]


def test_an_open_discrepancy_about_the_stock_stops_automatic_approval(run):
    wrong = counted(2, 0)
    assert fates(run(AUTOMATIC, counted(1, 3), wrong)) == [(3, "open")]
    result = run(AUTOMATIC, counted(1, 3), wrong, void(wrong, 3), issued(4, 1))
    assert (fates(result), problems(result)) == ([(3, "expired"), (1, "approved")], [])


def test_cancelling_one_of_a_suggestions_ten_leaves_nine(run):
    events = (counted(1, 3), time_passes(3))
    [made] = run(BATCH, *events).decisions
    cut = ordered("cancelled", 5, "A", 1, suggestion=made.id)
    assert fates(run(BATCH, *events, cut, time_passes(6))) == [(9, "open")]
    result = run(
        BATCH, *events, cut, ordered("placed", 4, "A", 10, suggestion=made.id), time_passes(9)
    )
    assert (fates(result), result.part.on_order) == ([(9, "ordered")], 9)


@pytest.mark.parametrize("quoted", ["FS-{}", "fs-{} ", "{}"])
def test_one_order_for_three_suggestions_may_quote_the_first_with_its_prefix(run, quoted):
    events = (counted(1, 3), issued(2, 1), issued(3, 1), issued(4, 1))
    first = run(BASE_STOCK, *events).decisions[0]
    result = run(
        BASE_STOCK, *events, ordered("placed", 5, "A", 3, suggestion=quoted.format(first.id))
    )
    assert (fates(result), result.part.on_order) == ([(1, "ordered")] * 3, 3)


def test_a_receipt_on_an_unrelated_order_does_not_pass_for_the_suggestions(run):
    events = (counted(1, 3), issued(2, 3), ordered("received", 3, "OTHER", 1))
    assert fates(run(AUTOMATIC, *events)) == [(3, "expired"), (2, "approved")]


@pytest.mark.parametrize(("again", "on_order"), [(10, 10), (4, 4), (15, 5)])
def test_a_second_call_off_on_a_delivered_order_is_on_order(run, again, on_order):
    first = (ordered("placed", 1, "A", 10), ordered("received", 2, "A", 10))
    assert run(PART, *first, ordered("placed", 3, "A", again)).part.on_order == on_order


def test_a_delivered_order_that_is_reported_again_with_its_old_date_stays_closed(run):
    placed = [ordered("placed", shift, "A", 10, due="2026-01-06") for shift in (1, 9)]
    result = run(PART, placed[0], ordered("received", 2, "A", 10), placed[1])
    assert (result.part.on_order, result.decisions) == (0, [])


def test_a_receipt_without_a_line_fills_the_lines_in_turn(run):
    lines = (ordered("placed", 1, "A", 6, line="00010"), ordered("placed", 1, "A", 4, line=20))
    result = run(
        PART, *lines, ordered("received", 2, "A", 7), ordered("received", 3, "A", 1, line="020")
    )
    assert (result.part.on_order, result.decisions) == (2, [])


@pytest.mark.parametrize(("reopen", "on_order"), [(True, 4), (False, 0)])
def test_goods_that_go_back_are_on_order_again_unless_said_otherwise(run, reopen, on_order):
    events = (ordered("placed", 1, "A", 10), ordered("received", 2, "A", 10))
    part = run(PART, *events, ordered("returned", 3, "A", 4, reopen=reopen)).part
    assert (part.on_hand, part.on_order, part.demand) == (6, on_order, 0)


def test_a_reversed_and_repeated_receipt_counts_once(run):
    steps = enumerate(("received", "returned", "received"), 1)
    result = run(PART, counted(1, 10), *(ordered(step, shift, "A", 10) for shift, step in steps))
    assert (result.part.on_hand, result.part.on_order, result.decisions) == (20, 0, [])


def test_a_return_takes_back_the_demand_that_went_unmet_first(run):
    part = run(PART, counted(1, 3), issued(2, 6), event("stock.returned", at(3), quantity=4)).part
    assert (part.on_hand, part.backorders, part.demand, part.fill_rate) == (1, 0, 2, 1.0)


def test_a_repairable_that_is_returned_unused_leaves_no_repair_job(run):
    part = run(SHOP, counted(1, 5), issued(2, 3), event("stock.returned", at(3), quantity=2)).part
    assert (part.on_hand, part.awaiting_repair) == (4, 1)


def test_in_a_feed_with_dates_only_an_issue_after_the_count_counts(run):
    midnight = at(3, 120)
    events = (
        event("stock.counted", midnight, on_hand=9),
        event("stock.issued", midnight, quantity=2),
    )
    assert (run(PART, *events).part.on_hand, run(PART, *events[::-1]).part.on_hand) == (7, 9)


def test_units_sent_by_quantity_and_returned_by_serial_all_come_back(run):
    out = [step for n in (1, 2) for step in (new(n, serial=f"S{n}"), removed(n, needs_part=False))]
    trips = [
        step
        for n in (2, 1)
        for step in (
            repair("started", 9 - 2 * n, quantity=1),
            repair("finished", 10 - 2 * n, serial=f"S{n}"),
        )
    ]
    result = run(SUPPLIER, counted(1, 0), *out, *trips)
    part = result.part
    assert (part.on_hand, part.in_repair, part.awaiting_repair, result.decisions) == (2, 0, 0, [])


def test_an_installation_sent_again_with_its_true_date_gives_the_true_age(run):
    plant = (
        '[parts.DIE]\ninspection = { rule = "age", replace_at = "30 shifts", notice = "0 days" }'
    )
    result = run(
        plant, counted(1, 5), installed(20, serial="S1"), installed(2, serial="S1"), time_passes(33)
    )
    assert (len(active(result, "replace")), result.part.on_hand) == (1, 4)
    assert problems(result) == ["installed_twice"]


def test_an_id_that_is_used_again_for_something_else_is_named(run, tmp_path):
    plant = PART + "[parts.PIN]"
    result = run(plant, issued(1, 5, id="x"), issued(1, 4, id="x"), issued(1, 3, id="x"))
    assert (result.duplicates, result.part.demand, problems(result)) == (2, 5, ["id_reused"])
    assert run(plant, issued(1, 5, id="x"), issued(1, 5, id="x", minute=61)).decisions == []
    events = [issued(1, 5, id="x"), issued(1, 5, id="x", part="PIN")]
    [refusal] = replay(load_plant(write_plant(tmp_path, plant)), events).rejected
    assert "has used 'x' for a stock.issued event of part 'DIE'" in refusal.reason


def test_a_void_that_names_nothing_is_reported_until_the_event_comes(run):
    late = issued(2, 1)
    assert problems(run(PART, void(late), time_passes(8))) == []
    assert problems(run(PART, void(late), time_passes(12))) == ["unmatched_void"]
    result = run(PART, void(late), time_passes(12), late)
    assert (problems(result), result.part.demand) == ([], 0)


def test_voiding_twice_is_voiding_once_and_a_void_can_be_voided(run):
    typo = issued(2, 2)
    first, second = void(typo), void_of(typo, id="again")
    assert run(PART, counted(1, 5), typo, first, second).part.on_hand == 5
    assert run(PART, counted(1, 5), typo, first, second, void(first)).part.on_hand == 5
    assert run(PART, counted(1, 5), typo, first, void(first)).part.on_hand == 3


@pytest.mark.parametrize(
    ("data", "part", "reason"),
    [
        ({"event": {"source": "/test", "id": "x"}}, "PIN", "is about part 'DIE'"),
        ({"event": {"source": "/test", "id": "v"}}, "DIE", "cannot void itself"),
        ({"event": {"source": "/forespare/people", "id": "1"}}, "DIE", "not the service's own"),
        ({"event": "x"}, "DIE", "data.event: should be an object with the 'source' and 'id'"),
        ({"event": {"id": "x"}}, "DIE", "data.event.source: missing"),
    ],
)
def test_a_void_that_cannot_be_meant_is_set_aside(tmp_path, data, part, reason):
    plant = load_plant(write_plant(tmp_path, PART + "[parts.PIN]"))
    bad = make_event("event.voided", part, at(2), data, source="/test", id="v")
    [refusal] = replay(plant, [issued(1, 1, id="x"), bad]).rejected
    assert reason in refusal.reason


def test_an_alert_ends_with_the_prediction_or_reading_that_was_voided(run):
    alarms = (predicted(2, True), predicted(3, True))
    for last in (predicted(4, True), reading(4, 20)):
        events = (new(), *alarms, reading(4, 1, minute=2), last)
        assert [each.status for each in run(WINDOW, *events, void(last)).decisions] == ["expired"]


def test_voiding_a_correction_lets_the_first_prediction_stand(run):
    calm = predicted(4, False, minute=9)
    result = run(WINDOW, new(), *(predicted(n, True) for n in (2, 3, 4)), calm, void(calm))
    assert [each.status for each in result.decisions] == ["expired", "open"]


def test_voiding_a_replacement_or_an_inspection_brings_the_alert_back(run):
    start = (counted(1, 5), new(), *(predicted(n, True) for n in (2, 3, 4)))
    for wrong in ([inspected(4)], [removed(4), installed(4, minute=80)]):
        result = run(WINDOW, *start, *wrong, *map(void, wrong))
        assert [each.why["alarms"] for each in active(result, "inspect")] == [3]
        assert (result.part.on_hand, problems(result)) == (5, [])


def test_wear_is_right_when_a_replacement_is_entered_hundreds_of_counts_late(run):
    counts = [used(2, 4, minute=minute) for minute in range(1, 301)]
    result = run(LIMITS, new(), *counts, removed(2, minute=100), new(2, minute=100), used(3, 200))
    assert [(each.status, each.why["total"]) for each in result.of_kind("replace")] == [
        ("closed", 1000),
        ("open", 1000),
    ]


def test_a_part_found_worn_and_taken_out_at_once_raises_nothing(run):
    assert run(PART, new(), inspected(2, "worn"), removed(2), time_passes(9)).decisions == []
    result = run(PART, new(), inspected(2, "worn"), time_passes(3), removed(4))
    assert [(each.kind, each.status) for each in result.decisions] == [("replace", "closed")]


def test_a_shortage_names_the_order_and_ends_when_that_is_hurried(run):
    events = (counted(1, 6), ordered("placed", 1, "A1", 10, due="2026-12-01"), issued(2, 9))
    [warning] = run(BATCH, *events).decisions
    assert warning.sentence.startswith("DIE is 3 short, and order A1 is not due until 2026-12-01.")
    hurried = run(BATCH, *events, ordered("placed", 3, "A1", 10, due="2026-01-07"))
    assert [(each.kind, each.status) for each in hurried.decisions] == [("shortage", "closed")]


def test_an_order_that_is_due_within_the_lead_time_is_no_shortage_until_it_fails_to_come(run):
    events = (counted(1, 6), ordered("placed", 1, "A1", 10), issued(2, 9))
    assert run(BATCH, *events, time_passes(10)).of_kind("shortage") == []
    assert len(active(run(BATCH, *events, time_passes(13)), "shortage")) == 1


def test_a_shops_part_is_bought_for_what_was_scrapped_and_no_more(run):
    loss = (issued(2, 1), repair("scrapped", 3, quantity=1))
    result = run(SHOP, counted(1, 2), *loss)
    assert (fates(result), problems(result)) == ([(1, "open")], ["short_pool"])
    assert fates(run(SHOP, counted(1, 6), *loss, counted(4, 2))) == []


@pytest.mark.parametrize(
    ("given", "meant"), [("die", "DIE"), (" DIE", "DIE"), ("4711", "004711"), ("DIF", "DIE")]
)
def test_a_near_part_number_is_named(tmp_path, given, meant):
    plant = load_plant(write_plant(tmp_path, '[parts.DIE]\n[parts."004711"]'))
    [refusal] = replay(plant, [counted(1, 1, part=given)]).rejected
    assert refusal.reason.endswith(f"Did you mean '{meant}'?")


@pytest.mark.parametrize(
    "name", ["press-01", "Press 1", "PRESS1", "Pres-01", "Press-O1", "Perss-01"]
)
def test_a_near_machine_is_named_until_its_events_are_voided(run, name):
    for stray in (predicted(2, False, name), removed(2, name)):
        result = run(WINDOW, new(machine="Press-01"), stray)
        [doubt] = [each for each in result.decisions if each.why["problem"] == "unknown_machine"]
        assert doubt.why["meant"] == "Press-01"
        result = run(WINDOW, new(machine="Press-01"), stray, void(stray))
        assert (problems(result), result.part.running, result.part.waiting) == ([], 1, 0)


@pytest.mark.parametrize("name", ["Press-02", "Press-11", "Pump-B", "Press-0-1"])
def test_a_machines_neighbours_are_no_near_misses(run, name):
    known = (new(machine="Press-01"), new(machine="Pump-A"))
    assert run(WINDOW, *known, predicted(2, False, name)).decisions == []


@pytest.mark.parametrize(("sensor", "named"), [("Vibration", 1), ("vibraton", 1), ("heat", 0)])
def test_a_near_sensor_is_named_once(run, sensor, named):
    result = run(WINDOW, new(), reading(2, 9, sensor=sensor), reading(3, 9, sensor=sensor))
    assert problems(result) == ["unknown_sensor"] * named


@pytest.mark.parametrize(
    ("extra", "meant"),
    [
        ({"Serial": "S1"}, "serial"),
        ({"fromStock": False}, "from_stock"),
        ({"serial_no": 1}, "serial"),
    ],
)
def test_a_near_field_is_named(run, extra, meant):
    [doubt] = run(PART, counted(1, 1), installed(2, **extra, crew="B", user="x")).decisions
    assert doubt.why["meant"] == meant


def test_an_event_whose_own_field_has_since_gained_a_meaning_is_still_accepted(run):
    result = run(PART, ordered("placed", 1, "A", 2, line={"name": "Bottling"}, work_order=""))
    assert (result.part.on_order, problems(result)) == (2, ["unknown_field"])


def test_a_misspelt_required_field_is_named_in_the_refusal(tmp_path):
    plant = load_plant(write_plant(tmp_path, PART))
    [refusal] = replay(plant, [event("stock.issued", at(1), qty=1)]).rejected
    assert refusal.reason == "data.quantity: missing. Did you mean 'quantity' by 'qty'?"
