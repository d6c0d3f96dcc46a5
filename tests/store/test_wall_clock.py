import time
from datetime import UTC, datetime, timedelta

import pytest

from forespare.core import reorder_review
from forespare.store import Store, decisions
from forespare.store.clock import hold_reviews, run_due_ticks
from forespare.store.ingest import ingest
from forespare.store.upkeep.rebuild import rebuild
from tests.support.live import (
    PRESS_SHOP,
    at,
    counted,
    event,
    eventually,
    outbox_of,
    post_events,
    press_shop_events,
    served,
    stored,
    time_passes,
    write_plant,
)

PART = """
[parts.DIE]
ordering = { rule = "batch", review = "3 shifts", reorder_level = 5, quantity = 4 }
"""


@pytest.fixture
def store(database_url, tmp_path):
    with stored(database_url, write_plant(tmp_path, PART), "wall") as store:
        yield store


def review_shifts(store):
    with store.transaction() as connection:
        return [review.shift for review in decisions.latest_reviews(connection, "DIE", 100)]


def test_a_review_runs_once_when_its_time_has_come_whoever_asks(store, database_url):
    ingest(store, [counted(1, 2), time_passes(9)], "test")
    assert run_due_ticks(store, at(3, 14).timestamp()) == 0
    assert run_due_ticks(store, at(3, 15).timestamp()) == 1
    with Store(database_url) as other:
        assert run_due_ticks(other, at(3, 16).timestamp()) == 0
    assert review_shifts(store) == [3]


def test_reviews_missed_during_an_outage_collapse_into_one(store):
    ingest(store, [counted(1, 9)], "test")
    while run_due_ticks(store, at(31, 20).timestamp()):
        pass
    assert run_due_ticks(store, at(33, 20).timestamp()) == 1
    assert review_shifts(store) == [33, 31]
    assert rebuild(store, write=False).differed == []


def test_a_part_that_the_plant_has_never_reported_on_is_not_ordered(store):
    assert run_due_ticks(store) == 0


def test_reviews_can_be_held_while_a_backlog_is_read(store):
    ingest(store, [counted(1, 2)], "test")
    hold_reviews(store, 100)
    assert (run_due_ticks(store), run_due_ticks(store, time.time() + 101)) == (0, 1)


def test_an_event_dated_days_ahead_is_set_aside(store):
    ahead = event("stock.counted", datetime.now(UTC) + timedelta(days=2), on_hand=1)
    [refusal] = ingest(store, [ahead], "test").rejected
    assert "Check the sender's clock" in refusal.reason


def test_old_history_is_decided_on_its_own_clock_and_sends_nothing(database_url):
    history = [line[:-1] + b', "history": true}' for line in press_shop_events()]
    with stored(database_url, PRESS_SHOP, "wall") as store:
        assert len(ingest(store, history, "test").decisions) == 10
        assert (run_due_ticks(store), outbox_of(store)) == (0, [])


def test_a_need_left_over_from_history_is_suggested_afresh_and_sent(store):
    history = [counted(1, 2, history=True), counted(4, 2, history=True)]
    [old] = ingest(store, history, "test").decisions
    assert run_due_ticks(store, time.time() + 61) == 1
    [message] = outbox_of(store)
    assert (message["data"]["kind"], message["data"]["quantity"]) == ("reorder", 4)
    with store.transaction() as connection:
        assert decisions.get_decision(connection, old.id, store.zone).status == "expired"


def test_the_running_service_reviews_by_itself(database_url, tmp_path):
    path = write_plant(tmp_path, PART.replace("3 shifts", "1 shift"))
    path.write_text(path.read_text().replace("8 hours", "1 second"))
    with served(database_url, path, "wall") as client:
        post_events(client, [event("stock.counted", datetime.now(UTC), on_hand=2)])
        [order] = eventually(lambda: client.get("/v1/decisions").json()["items"])
    assert (order["kind"], order["quantity"]) == ("reorder", 4)


def test_a_locked_or_faulty_part_holds_up_no_other_parts_review(
    database_url, tmp_path, monkeypatch
):
    def review(part, original=reorder_review.review):
        assert part.name != "FAULTY"
        original(part)

    monkeypatch.setattr(reorder_review, "review", review)
    names = ("FAULTY", "LOCKED", "DIE")
    text = "".join(PART.replace("DIE", name) for name in names)
    with stored(database_url, write_plant(tmp_path, text), "wall") as store:
        ingest(store, [counted(1, 2, part=name) for name in names], "test")
        with store.transaction() as other:
            other.execute("SELECT FROM parts WHERE part = 'LOCKED' FOR UPDATE")
            while run_due_ticks(store, at(3, 20).timestamp()):
                pass
        assert review_shifts(store) == [3]
