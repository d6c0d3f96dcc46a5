"""The synchronisation itself, with a reader that says what a test tells it to."""

import sys
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

from forespare import load_plant
from forespare.store import sources, sync_batch, troubles
from forespare.store.policies import adopt_plant, current_policy
from forespare.store.sync import Synchroniser
from forespare.store.upkeep.rebuild import rebuild
from forespare.sync.reader import (
    Batch,
    Movement,
    OrderLine,
    OrderList,
    PartMaster,
    Reader,
    StockLevel,
    StockList,
)
from tests.support.live import eventually

SECTION = """
[relay.tryton.erp]
reads = ["orders", "stock", "parts"]
url = "http://127.0.0.1:9"
database = "never-called"
user = "nobody"
password = { env = "NONE" }
new_parts = ["N*"]
"""


class Told(Reader):
    """A source that cannot be asked, as a folder cannot."""

    def __init__(self):
        self.batches = []

    def changes(self, scope, bookmark):
        for place in range(bookmark.get("next", 0), len(self.batches)):
            yield replace(self.batches[place], bookmark={"next": place + 1})


class Asked(Told):
    on_hand, meanwhile = 20, ()

    def stock(self, scope):
        self.batches += self.meanwhile
        self.meanwhile = ()
        return StockList([StockLevel("DIE", self.on_hand)], materials=["DIE"])


@pytest.fixture
def synced(start):
    def run(reader, more=""):
        planner = start(SECTION + more, with_relay=False)
        settings = planner.watcher.plant.relay.tryton["erp"]
        sync = Synchroniser(planner.store, planner.watcher, "erp", settings, reader, "there")

        def tell(**records):
            reader.batches.append(Batch({}, **records))
            sync.run_round()

        return planner, tell

    return run


def moved(id, kind, quantity, material="DIE", ago=0, **more):
    return Movement(
        id, material, kind, quantity, datetime.now(UTC) - timedelta(seconds=ago), **more
    )


def figures(planner, part="DIE"):
    found = planner.get(f"parts/{part}")
    return found["on_hand"], found["on_order"] - found["suggested"]


def test_a_receipt_its_reversal_and_the_receipt_again_count_once_however_often_they_are_read(
    synced,
):
    planner, tell = synced(Told())
    movements = [moved(f"m{n}", "receipt", some, order="P") for n, some in enumerate([10, -10, 10])]
    for _ in range(2):
        tell(movements=movements, lines=[OrderLine("DIE", "P", ordered=25)])
        assert figures(planner) == (30, 15)
    assert planner.get("decisions")["items"] == []


@pytest.mark.parametrize(
    "step", [(sync_batch, "ingest"), (sync_batch.BatchWriter, "_lists"), (sources, "save_bookmark")]
)
def test_a_round_that_dies_at_any_step_is_made_good_by_the_next(synced, monkeypatch, step):
    planner, tell = synced(Told())
    receipt, rest = moved("m", "receipt", 4, order="P"), OrderLine("DIE", "P", open=6)
    with monkeypatch.context() as patch:
        patch.setattr(*step, lambda *_: sys.exit())
        with pytest.raises(SystemExit):
            tell(movements=[receipt], lines=[rest])
    tell()
    assert figures(planner) == (24, 6)


def test_movements_that_the_first_figures_hold_do_not_count_again(synced):
    reader, early, during = Asked(), moved("a", "issue", 1, ago=-60), moved("b", "issue", 2)
    planner, tell = synced(reader)
    reader.on_hand, reader.meanwhile = 50, [Batch({}, movements=[during])]
    tell(movements=[early])
    assert figures(planner) == (20, 0), "it moved while it was read"
    reader.on_hand = 48
    tell()
    tell(movements=[early, during, moved("by a slow clock", "issue", 3, ago=600)])
    assert figures(planner) == (45, 0)


def test_the_cancellation_of_a_move_that_was_never_seen_is_settled_by_the_erps_figure(synced):
    planner, tell = synced(reader := Asked())
    tell()
    reader.on_hand = 26
    tell(movements=[moved("x-cancelled", "issue", -99, reverses="x")])
    assert figures(planner) == (26, 0)


def test_lists_count_as_of_their_time_also_when_they_come_twice(synced):
    planner, tell = synced(Told())
    as_of = datetime.now(UTC)
    stock = StockList([StockLevel("DIE", 25, "A"), StockLevel("DIE", 5, "B")], as_of, ["DIE"])
    orders = OrderList([OrderLine("DIE", "P", open=6), OrderLine("DIE", "P", open=4)], as_of)
    tell(movements=[moved("m", "receipt", 3, order="P")])
    for _ in range(2):
        tell(stock=stock, orders=orders)
        assert figures(planner) == (33, 7)
    tell(orders=OrderList([], datetime.now(UTC)))
    assert figures(planner) == (33, 0)


def test_a_quantity_that_cannot_be_counted_is_set_aside_once_and_holds_nothing_up(synced):
    planner, tell = synced(Told())
    movements = [moved("half", "issue", 0.5), moved("whole", "adjustment", 2)]
    for _ in range(2):
        tell(movements=movements, lines=[OrderLine("CAP", "P", open=1.5)])
    assert figures(planner) == (22, 0)
    assert ["whole units" in each["reason"] for each in planner.get("rejected")["items"]] == [
        True
    ] * 2


def test_the_erps_parts_outlive_the_plant_file_and_prices_follow_the_parts_own_unit(synced):
    planner, tell = synced(Told(), '[parts.OIL]\nunit = "L"\n')
    drum = PartMaster("OIL", price=416, unit="DRUM", units={"l": 1 / 208}, lead_time_days=3)
    tell(
        parts=[PartMaster("NEW", price=5, unit="KG", decimals=2), drum],
        movements=[moved("m", "adjustment", 1.25, "NEW")],
    )
    tell(parts=[PartMaster("NEW", price=6)])
    assert adopt_plant(planner.store, load_plant(planner.file)) == 0
    with planner.store.transaction() as connection:
        new, oil = (current_policy(connection, name).part for name in ("NEW", "OIL"))
    assert (new.price, new.unit, figures(planner, "NEW")[0]) == (6, "KG", 1.25)
    assert (oil.price, oil.unit, str(oil.lead_time)) == (2, "L", "3 days")
    assert oil.unit_size("DRUM") == pytest.approx(208)


def test_a_stale_source_is_shown_and_stops_automatic_approval_until_it_is_read(synced):
    planner, tell = synced(Told(), 'stale_after = "2 seconds"\n')
    eventually(lambda: "forespare_stale_erps 1.0" in planner.client.get("/metrics").text)
    page = planner.client.get("/data-health").text
    assert "Stale" in page
    assert "All is well" not in page
    held = planner.get(f"decisions/{planner.suggestion('GPE')}")
    assert (held["status"], held["why"]["held"]) == (
        "open",
        "Nothing had been read from erp for over 2 seconds.",
    )
    tell()
    assert planner.get(f"decisions/{planner.suggestion('GPE')}")["status"] == "approved"
    assert not rebuild(planner.store, write=False).differed


def test_approval_is_held_until_the_last_loss_is_acknowledged(start):
    planner, statuses = start("", with_relay=False), []
    with planner.store.transaction() as connection:
        for place in "ab":
            troubles.report_incident(
                connection, "kafka", "lost", "Gone.", place=place, is_loss=True
            )
        losses = troubles.list_open(connection)
    for loss in losses:
        with planner.store.transaction() as connection:
            troubles.acknowledge(connection, loss.id, "planner")
        statuses.append(planner.get(f"decisions/{planner.suggestion('GPE')}")["status"])
    assert statuses == ["open", "approved"]
