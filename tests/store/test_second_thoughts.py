"""Answers, changed settings and sending, when the need has moved on."""

import time
from datetime import UTC, datetime, timedelta

import pytest

from forespare.errors import ConflictError
from forespare.store.clock import run_due_ticks
from forespare.store.upkeep.retention import parse_keep, prune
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
)
from tests.support.mistakes import dispatch, void_of

PART = '[parts.DIE]\nprice = 100\nlead_time = "9 shifts"\n'
BASE_STOCK = PART + 'ordering = { rule = "base_stock", base_stock = 5 }'
AGE = PART + 'inspection = { rule = "age", replace_at = "6 shifts", notice = "0 days" }'
WINDOW = (
    PART
    + 'predictor.window = ["0 shifts", "9 shifts"]\ninspection = {rule = "window", threshold = 0.3}'
)


def test_a_corrected_base_stock_ends_its_suggestion_and_the_reminder(running):
    running.change(BASE_STOCK.replace("= 5", "= 50"))
    made, _ = running.send(counted(1, 5), time_passes(20))
    running.change(BASE_STOCK)
    assert running.active() == []
    with pytest.raises(ConflictError, match="already expired"):
        running.answer(made, "approve")


def test_a_longer_replacement_age_ends_the_alert(running):
    running.change(AGE)
    assert [each.kind for each in running.send(installed(1, from_stock=False), time_passes(9))] == [
        "replace"
    ]
    running.change(AGE.replace("6 shifts", "60 shifts"))
    assert running.active() == []


def test_a_suggestion_from_history_cannot_be_approved_and_is_made_afresh(running):
    [old] = running.send(counted(1, 2, history=True))
    with pytest.raises(ConflictError, match="old history"):
        running.answer(old, "approve")
    assert [(each.history, each.status, each.quantity) for each in running.active()] == [
        (False, "open", 3)
    ]


def test_a_quantity_that_a_person_raised_is_kept_while_its_need_is(running):
    [made] = running.send(counted(1, 4))
    running.answer(made, "change", quantity=3)
    with pytest.raises(ConflictError, match="is now for 3, not 1"):
        running.answer(made, "approve", seen_quantity=1)
    assert running.answer(made, "approve", seen_quantity=3).status == "approved"
    running.send(event("stock.returned", at(2), quantity=1))
    assert running.active() == []


def test_a_sent_suggestion_stays_on_order_and_its_document_is_named(running):
    typo = issued(2, 50)
    [made] = running.send(counted(1, 5), typo)
    running.answer(made, "approve")
    assert dispatch(running.store, made.id, "sending").status == "approved"
    running.send(void_of(typo, time=at(3)))
    dispatch(running.store, made.id, "sent", "4500017")
    [warning] = running.active("discrepancy")
    assert warning.sentence == (
        "Document 4500017 is in the ERP for 50 DIE, but none is needed any more: cancel it there."
    )
    assert running.part.on_order == 50
    running.send(ordered("cancelled", 4, "4500017", suggestion=made.id))
    assert (running.active(), running.part.on_order) == ([], 0)


def test_a_suggestion_that_the_erp_surely_refused_can_expire_again(running):
    typo = issued(2, 50)
    [made] = running.send(counted(1, 5), typo)
    running.answer(made, "approve")
    dispatch(running.store, made.id, "sending")
    running.send(void_of(typo, time=at(3)))
    assert dispatch(running.store, made.id, "unsent").status == "expired"
    assert running.active() == []


@pytest.mark.parametrize(
    ("text", "events", "kind"),
    [
        (BASE_STOCK, [counted(1, 0)], "reorder"),
        (PART, [ordered("placed", 1, "A", 1, due="2026-01-05")], "overdue"),
        (AGE, [installed(1, from_stock=False)], "replace"),
        (WINDOW, [installed(1, from_stock=False)], "silent"),
        (
            PART,
            [counted(1, 0), ordered("placed", 1, "A", 1, due="2026-12-01"), issued(1, 1)],
            "shortage",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) and value.isalpha() else "",
)
def test_what_is_dismissed_comes_back_after_answer_within(running, text, events, kind):
    running.change(text)
    running.send(*events, time_passes(8))
    running.answer(*running.active(kind), "dismiss")
    running.send(time_passes(16))
    assert running.active(kind) == []
    running.send(time_passes(18))
    assert len(running.active(kind)) == 1


def test_a_dismissed_replacement_comes_back_after_an_inspection(running):
    running.change(AGE)
    [alert] = running.send(installed(1, from_stock=False), time_passes(9))
    running.answer(alert, "dismiss")
    assert [each.kind for each in running.send(inspected(10))] == ["replace"]


def test_dismissing_the_discrepancy_lets_automatic_approval_resume(running):
    running.change(BASE_STOCK.replace("= 5", "= 5, auto_approve_under = 900"))
    doubt, _ = running.send(counted(1, 9), counted(2, 4))
    running.answer(doubt, "dismiss")
    assert [each.status for each in running.send(issued(3, 1))] == ["approved"]


def test_a_raised_turnaround_stock_is_bought(running):
    shop = (
        PART
        + 'repair = {by="shop", turnaround_stock = 5, demand_per_month=1, shape=2, scale_days=2}'
    )
    running.change(shop)
    running.send(counted(1, 5))
    running.change(shop.replace("= 5", "= 7"))
    assert [(each.kind, each.quantity) for each in running.active()] == [("reorder", 2)]


def test_a_void_books_the_later_facts_under_the_settings_of_their_day(running):
    typo = issued(2, 1)
    running.send(counted(1, 9), installed(1), typo, removed(3))
    running.change(BASE_STOCK + '\nrepair = { by = "supplier", review = "9 shifts" }')
    running.send(void_of(typo, time=at(4)))
    assert (running.part.on_hand, running.part.awaiting_repair) == (8, 0)


@pytest.mark.parametrize("running", ["wall"], indirect=True)
def test_a_count_dated_ahead_hides_nothing(running):
    now = datetime.now(UTC)
    [doubt] = running.send(event("stock.counted", now + timedelta(hours=20), on_hand=9))
    running.send(event("stock.issued", now + timedelta(seconds=30), quantity=2))
    assert (doubt.why["problem"], running.part.on_hand) == ("dated_ahead", 7)


@pytest.mark.parametrize("running", ["wall"], indirect=True)
def test_on_the_wall_clock_a_dismissal_lasts_from_when_it_was_given(running):
    [made] = running.send(event("stock.counted", datetime.now(UTC) - timedelta(days=9), on_hand=0))
    running.answer(made, "dismiss")
    run_due_ticks(running.store, time.time() + 2 * 86_400)
    assert running.active("reorder") == []
    run_due_ticks(running.store, time.time() + 4 * 86_400)
    assert len(running.active("reorder")) == 1


def test_events_can_be_voided_after_pruning(running):
    running.change(WINDOW)
    typo, alarms = (
        issued(2, 7),
        [predicted(shift, shift in (3, 34, 35, 36)) for shift in range(2, 41)],
    )
    running.send(counted(1, 9), installed(1), typo, *alarms)
    assert prune(running.store, parse_keep("1 day")).events > 20
    assert len(running.active("inspect")) == 1
    running.send(*(void_of(each, time=at(40, 30)) for each in (typo, alarms[1], alarms[33])))
    running.send(*(predicted(shift, False) for shift in range(41, 70)))
    prune(running.store, parse_keep("1 day"))
    assert (running.part.on_hand, running.part.demand, running.active()) == (8, 1, [])
