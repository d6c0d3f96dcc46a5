"""Answers, changed settings and sending, when the need has moved on."""

import time
from datetime import UTC, datetime, timedelta

import pytest

from forespare import load_plant
from forespare.errors import ConflictError
from forespare.events.types import Answer
from forespare.store import answers, decisions, parts
from forespare.store.clock import run_due_ticks
from forespare.store.ingest import ingest
from forespare.store.policies import adopt_plant
from forespare.store.upkeep.rebuild import rebuild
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
    stored,
    time_passes,
    write_plant,
)
from tests.support.mistakes import void_of

PART = '[parts.DIE]\nprice = 100\nlead_time = "9 shifts"\n'
BASE_STOCK = PART + 'ordering = { rule = "base_stock", base_stock = 5 }'
AGE = PART + 'inspection = { rule = "age", replace_at = "6 shifts", notice = "0 days" }'
WINDOW = (
    PART
    + 'predictor.window = ["0 shifts", "9 shifts"]\ninspection = {rule = "window", threshold = 0.3}'
)


class Plant:
    def __init__(self, store, folder):
        self.store, self.folder = store, folder

    def send(self, *events):
        receipt = ingest(self.store, events, "test")
        assert receipt.rejected == []
        return receipt.decisions

    def change(self, text):
        adopt_plant(self.store, load_plant(write_plant(self.folder, text)))

    def answer(self, decision, action, **more):
        return answers.answer(
            self.store, Answer(decision=decision.id, action=action, by="a test", **more)
        )

    def active(self, *kinds):
        wanted = decisions.DecisionFilter(kinds=kinds, statuses=["active"])
        with self.store.transaction() as connection:
            return decisions.list_decisions(connection, wanted, self.store.zone).items

    @property
    def part(self):
        with self.store.transaction() as connection:
            return parts.get_part(connection, "DIE")


@pytest.fixture
def plant(request, database_url, tmp_path):
    """A stored plant, which must rebuild alike at the end."""
    clock = getattr(request, "param", "events")
    with stored(database_url, write_plant(tmp_path, BASE_STOCK), clock) as store:
        yield Plant(store, tmp_path)
        result = rebuild(store, write=False)
        assert (result.differed, result.unissued) == ([], 0)


def test_a_corrected_base_stock_ends_its_suggestion_and_the_reminder(plant):
    plant.change(BASE_STOCK.replace("= 5", "= 50"))
    made, _ = plant.send(counted(1, 5), time_passes(20))
    plant.change(BASE_STOCK)
    assert plant.active() == []
    with pytest.raises(ConflictError, match="already expired"):
        plant.answer(made, "approve")


def test_a_longer_replacement_age_ends_the_alert(plant):
    plant.change(AGE)
    assert [each.kind for each in plant.send(installed(1, from_stock=False), time_passes(9))] == [
        "replace"
    ]
    plant.change(AGE.replace("6 shifts", "60 shifts"))
    assert plant.active() == []


def test_a_suggestion_from_history_cannot_be_approved_and_is_made_afresh(plant):
    [old] = plant.send(counted(1, 2, history=True))
    with pytest.raises(ConflictError, match="old history"):
        plant.answer(old, "approve")
    assert [(each.history, each.status, each.quantity) for each in plant.active()] == [
        (False, "open", 3)
    ]


def test_a_quantity_that_a_person_raised_is_kept_while_its_need_is(plant):
    [made] = plant.send(counted(1, 4))
    plant.answer(made, "change", quantity=3)
    with pytest.raises(ConflictError, match="is now for 3, not 1"):
        plant.answer(made, "approve", seen_quantity=1)
    assert plant.answer(made, "approve", seen_quantity=3).status == "approved"
    plant.send(event("stock.returned", at(2), quantity=1))
    assert plant.active() == []


def test_a_sent_suggestion_stays_on_order_and_its_document_is_named(plant):
    typo = issued(2, 50)
    [made] = plant.send(counted(1, 5), typo)
    plant.answer(made, "approve")
    assert answers.dispatch(plant.store, made.id, "sending").status == "approved"
    plant.send(void_of(typo, time=at(3)))
    answers.dispatch(plant.store, made.id, "sent", "4500017")
    [warning] = plant.active("discrepancy")
    assert warning.sentence == (
        "Document 4500017 is in the ERP for 50 DIE, but none is needed any more: cancel it there."
    )
    assert plant.part.on_order == 50
    plant.send(ordered("cancelled", 4, "4500017", suggestion=made.id))
    assert (plant.active(), plant.part.on_order) == ([], 0)


def test_a_suggestion_that_the_erp_surely_refused_can_expire_again(plant):
    typo = issued(2, 50)
    [made] = plant.send(counted(1, 5), typo)
    plant.answer(made, "approve")
    answers.dispatch(plant.store, made.id, "sending")
    plant.send(void_of(typo, time=at(3)))
    assert answers.dispatch(plant.store, made.id, "unsent").status == "expired"
    assert plant.active() == []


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
def test_what_is_dismissed_comes_back_after_answer_within(plant, text, events, kind):
    plant.change(text)
    plant.send(*events, time_passes(8))
    plant.answer(*plant.active(kind), "dismiss")
    plant.send(time_passes(16))
    assert plant.active(kind) == []
    plant.send(time_passes(18))
    assert len(plant.active(kind)) == 1


def test_a_dismissed_replacement_comes_back_after_an_inspection(plant):
    plant.change(AGE)
    [alert] = plant.send(installed(1, from_stock=False), time_passes(9))
    plant.answer(alert, "dismiss")
    assert [each.kind for each in plant.send(inspected(10))] == ["replace"]


def test_dismissing_the_discrepancy_lets_automatic_approval_resume(plant):
    plant.change(BASE_STOCK.replace("= 5", "= 5, auto_approve_under = 900"))
    doubt, _ = plant.send(counted(1, 9), counted(2, 4))
    plant.answer(doubt, "dismiss")
    assert [each.status for each in plant.send(issued(3, 1))] == ["approved"]


def test_a_raised_turnaround_stock_is_bought(plant):
    shop = (
        PART
        + 'repair = {by="shop", turnaround_stock = 5, demand_per_month=1, shape=2, scale_days=2}'
    )
    plant.change(shop)
    plant.send(counted(1, 5))
    plant.change(shop.replace("= 5", "= 7"))
    assert [(each.kind, each.quantity) for each in plant.active()] == [("reorder", 2)]


def test_a_void_books_the_later_facts_under_the_settings_of_their_day(plant):
    typo = issued(2, 1)
    plant.send(counted(1, 9), installed(1), typo, removed(3))
    plant.change(BASE_STOCK + '\nrepair = { by = "supplier", review = "9 shifts" }')
    plant.send(void_of(typo, time=at(4)))
    assert (plant.part.on_hand, plant.part.awaiting_repair) == (8, 0)


@pytest.mark.parametrize("plant", ["wall"], indirect=True)
def test_a_count_dated_ahead_hides_nothing(plant):
    now = datetime.now(UTC)
    [doubt] = plant.send(event("stock.counted", now + timedelta(hours=20), on_hand=9))
    plant.send(event("stock.issued", now + timedelta(seconds=30), quantity=2))
    assert (doubt.why["problem"], plant.part.on_hand) == ("dated_ahead", 7)


@pytest.mark.parametrize("plant", ["wall"], indirect=True)
def test_on_the_wall_clock_a_dismissal_lasts_from_when_it_was_given(plant):
    [made] = plant.send(event("stock.counted", datetime.now(UTC) - timedelta(days=9), on_hand=0))
    plant.answer(made, "dismiss")
    run_due_ticks(plant.store, time.time() + 2 * 86_400)
    assert plant.active("reorder") == []
    run_due_ticks(plant.store, time.time() + 4 * 86_400)
    assert len(plant.active("reorder")) == 1


def test_events_can_be_voided_after_pruning(plant):
    plant.change(WINDOW)
    typo, alarms = (
        issued(2, 7),
        [predicted(shift, shift in (3, 34, 35, 36)) for shift in range(2, 41)],
    )
    plant.send(counted(1, 9), installed(1), typo, *alarms)
    assert prune(plant.store, parse_keep("1 day")).events > 20
    assert len(plant.active("inspect")) == 1
    plant.send(*(void_of(each, time=at(40, 30)) for each in (typo, alarms[1], alarms[33])))
    plant.send(*(predicted(shift, False) for shift in range(41, 70)))
    prune(plant.store, parse_keep("1 day"))
    assert (plant.part.on_hand, plant.part.demand, plant.active()) == (8, 1, [])
