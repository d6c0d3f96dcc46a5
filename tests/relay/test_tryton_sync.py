"""Ordinary buying and storekeeping in a real Tryton, which nobody copies across."""

import random
import subprocess
import sys
from collections import Counter
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

import pytest

from forespare.core.position import open_lines
from forespare.store.delivery_queue import _LOCKS
from forespare.store.policies import policy_versions
from forespare.store.upkeep.rebuild import rebuild
from tests.relay.test_tryton import purchase_of, wait_for_status, wait_for_stock
from tests.support.live import eventually
from tests.support.tryton_day import WorkingDay

SOON_SETTLED = 'timeout = "15 seconds"\nsettle_time = "0 seconds"\n'


@pytest.fixture
def start(start_with_tryton):
    return start_with_tryton


def active(planner, kind):
    return planner.get("decisions", status="active", kind=kind)["items"]


def settings_of(planner, part):
    with planner.store.transaction() as connection:
        return next(iter(policy_versions(connection, part)), None)


@contextmanager
def paused(planner):
    """Hold the destination's lock, so that the next round sees all of the block at once."""
    with planner.store.database.connect() as connection:
        connection.execute("SELECT pg_advisory_lock(%s, hashtext('erp'))", [_LOCKS])
        yield


def test_merged_and_copied_drafts_are_not_drafted_again_and_their_receipt_is_seen(
    start, tryton, section
):
    planner, buyer = start(section), tryton.buyer
    suggestions = [planner.suggestion("GPE", 3), planner.suggestion("GPE", 4)]
    first, second = (purchase_of(planner, tryton, each) for each in suggestions)
    with paused(planner):
        buyer.merge(first, second)
    for suggestion in suggestions:
        wait_for_status(planner, suggestion, "ordered")
    with paused(planner):
        copy = buyer.copy(first)
        buyer.cancel(first)
    buyer.confirm(copy)
    buyer.receive(copy)
    wait_for_stock(planner, "GPE", on_hand=20, on_order=0)
    assert len(planner.get("decisions")["items"]) == len(planner.deliveries()) == 2


def test_the_rest_of_a_part_delivery_follows_its_new_date(start, tryton, section):
    planner, buyer = start(section), tryton.buyer
    buyer.confirm(purchase := buyer.draft("GPE", 50))
    buyer.receive(purchase, 20)
    buyer.postpone(purchase, day := datetime.now(UTC).date() + timedelta(40))
    wait_for_stock(planner, "GPE", on_hand=40, on_order=30)

    def is_due_then(work):
        part = work.part("GPE")
        return [line.due for line in open_lines(part)] == [part.rules.calendar.end_of_day(day)]

    eventually(lambda: planner.store.write(is_due_then))
    assert planner.get("decisions")["items"] == []


def test_a_new_product_its_price_and_its_box_follow_tryton_but_a_planners_price_stays(
    start, tryton, section
):
    planner, buyer = start(section + 'new_parts = ["SP-*"]\n'), tryton.buyer
    buyer.add_product("SP-1", bought_in="Box")
    buyer.add_product("SOLD-1")
    buyer.offer("SP-1", 30, lead_days=21)
    buyer.offer("DIE", 1, lead_days=28)
    eventually(lambda: (new := settings_of(planner, "SP-1")) and new.settings["price"] == 3)
    eventually(lambda: settings_of(planner, "DIE").settings["lead_time"] == "28 days")
    new, die = settings_of(planner, "SP-1"), settings_of(planner, "DIE")
    assert (new.settings["lead_time"], new.settings["units"]) == ("21 days", {"box": 10})
    assert (die.by, die.settings["price"], settings_of(planner, "SOLD-1")) == ("ERP", 900, None)

    planner.change_relay(section + 'new_parts = ["SP-*"]\n[parts.OTHER]\n')
    [suggestion] = eventually(lambda: active(planner, "reorder"))
    planner.answer(suggestion["id"], "approve", quantity=25)
    [line] = buyer.lines(purchase_of(planner, tryton, suggestion["id"]))
    assert (line["quantity"], line["unit_price"]) == (3, 30)
    wait_for_stock(planner, "SP-1", on_hand=0, on_order=30)


def test_the_reconciliation_adopts_trytons_figures_and_names_each_difference(
    start, tryton, section
):
    tryton.buyer.stock_up("DIE", 25)
    planner = start(section + 'reconcile_every = "1 second"\n')
    planner.send("order.placed", "DIE", order="BY-PHONE", quantity=7)
    planner.send("stock.adjusted", "DIE", quantity=2)
    planner.wait_for_a_round()
    wait_for_stock(planner, "DIE", on_hand=25, on_order=0)
    page = planner.client.get("/data-health").text
    assert "The ERP has 25 DIE in stock where the books showed 27" in page
    assert "0 on order BY-PHONE, not 7" in page
    assert planner.get("parts/GPE")["on_hand"] == 20  # Tryton has never kept its stock


@pytest.mark.timeout(900)  # about 100 s, but three times that on a throttled machine
def test_after_a_hundred_actions_and_kills_the_books_equal_trytons_and_no_need_was_drafted_twice(
    start, tryton, section, database_url
):
    buyer, parts = tryton.buyer, {"GPE": "GPE", "CAP": "00042"}
    for code in parts.values():
        buyer.stock_up(code, 20)
    planner = start(section.replace("1 second", "2 seconds") + SOON_SETTLED, with_relay=False)
    command = [sys.executable, "-m", "forespare_cli", "relay", "run", planner.file]
    command += ["--database", database_url]
    day = WorkingDay(buyer, list(parts.values()), random.Random(14))

    def positions():
        return {part: sum(buyer.figures(code).values()) for part, code in parts.items()}

    @contextmanager
    def relay_until_killed():
        """What it finds undone must be drafted exactly: up to the base stock, and no further."""
        wanted = {part: max(20, position) for part, position in positions().items()}
        with subprocess.Popen(command) as relay:
            try:
                planner.wait_for_a_round()
                for each in active(planner, "reorder"):
                    if each["status"] == "open":
                        planner.answer(each["id"], "approve")
                planner.wait_until_idle()
                assert positions() == wanted
                for part, code in parts.items():
                    wait_for_stock(planner, part, **buyer.figures(code))
                yield
            finally:
                relay.kill()

    while day.done.total() < 100:
        with relay_until_killed():
            drafted = len(planner.deliveries())
            day.work(8, day.NEUTRAL)
            planner.wait_for_a_round(2)
            assert len(planner.deliveries()) == drafted
            day.work(16)
        day.work(10)
    with relay_until_killed():
        pass

    assert day.done.keys() == set(WorkingDay.ACTIONS)
    # In Tryton 7.0 a copy keeps the reference.
    originals = [each for each in buyer.purchases() if each["id"] not in day.copies]
    drafts = Counter(each["reference"] for each in originals)
    delivered = planner.deliveries(status="delivered")
    assert len(delivered) >= 3
    assert max(drafts[f"FS-{each['decision']}"] for each in delivered) == 1
    problems = {
        each["why"]["problem"]
        for each in planner.get("decisions", kind="discrepancy", limit=1000)["items"]
    }
    assert problems <= {"surplus_order"}, "the reconciliation had nothing to mend"
    assert planner.get("rejected")["items"] == []
    assert not rebuild(planner.store, write=False).differed
