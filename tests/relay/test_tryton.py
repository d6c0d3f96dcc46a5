import subprocess
import sys
from datetime import UTC, datetime
from decimal import Decimal

import pytest

from forespare_relay.service import running
from tests.support.live import eventually
from tests.support.relaying import OIL


@pytest.fixture
def start(start_with_tryton):
    return start_with_tryton


def purchase_of(planner, tryton, suggestion):
    planner.delivery(suggestion, "delivered")
    [purchase] = tryton.buyer.purchases(f"FS-{suggestion}")
    return purchase["id"]


def wait_for_stock(planner, part, **wanted):
    eventually(lambda: wanted.items() <= planner.get(f"parts/{part}").items())


def wait_for_status(planner, suggestion, status):
    eventually(lambda: planner.get(f"decisions/{suggestion}")["status"] == status)


def test_a_relay_killed_between_answer_and_commit_leaves_one_purchase_that_comes_back_as_stock(
    start, tryton, section, database_url
):
    planner, buyer = start(section, with_relay=False), tryton.buyer
    command = [sys.executable, "-m", "forespare_cli", "relay", "run", planner.file]
    command += ["--database", database_url]
    suggestion = planner.suggestion("GPE", 5)
    blocked = "SELECT 1 FROM pg_locks WHERE pg_backend_pid() = ANY(pg_blocking_pids(pid))"
    # With the decision locked, the relay gets as far as storing the ERP's answer.
    with planner.store.transaction() as connection:
        connection.execute("SELECT FROM decisions WHERE id = %s FOR UPDATE", [suggestion])
        with subprocess.Popen(command) as relay:
            try:
                eventually(lambda: connection.execute(blocked).fetchone())
            finally:
                relay.kill()
    [draft] = buyer.purchases(f"FS-{suggestion}")
    assert draft["state"] == "draft"
    assert planner.delivery(suggestion, "pending")["document"] is None

    with subprocess.Popen(command) as relay:
        try:
            assert purchase_of(planner, tryton, suggestion) == draft["id"]
            assert planner.get(f"decisions/{suggestion}")["document"] == f"draft {draft['id']}"
            buyer.confirm(draft["id"])
            wait_for_status(planner, suggestion, "ordered")
            buyer.receive(draft["id"], 2)
            wait_for_stock(planner, "GPE", on_hand=17, on_order=3)
            buyer.receive(draft["id"])
            wait_for_stock(planner, "GPE", on_hand=20, on_order=0)
        finally:
            relay.terminate()
    assert relay.returncode == 0
    [purchase] = buyer.purchases(f"FS-{suggestion}")
    assert planner.get(f"decisions/{suggestion}")["document"] == purchase["number"]
    assert planner.get("decisions", status="active")["items"] == []


def test_a_draft_has_the_parts_product_a_price_and_a_date(start, tryton, section):
    planner = start(section)
    [line] = tryton.buyer.lines(purchase_of(planner, tryton, planner.suggestion("CAP", 6)))
    assert (line["product."]["code"], line["quantity"]) == ("00042", 6)
    assert line["unit_price"] == Decimal("2.5")
    assert 6 <= (line["delivery_date"] - datetime.now(UTC).date()).days <= 8
    # Entered by hand as well, it would count as on order twice.
    assert "new_order" not in planner.client.get("/orders").text


def test_the_suppliers_price_in_tryton_comes_before_the_plant_files(start, tryton, section):
    planner, buyer = start(section), tryton.buyer
    buyer.offer("DIE", "812.50")
    planner.answer(suggestion := planner.suggestion("DIE"), "approve", quantity=2)
    [line] = buyer.lines(purchase_of(planner, tryton, suggestion))
    assert (line["quantity"], line["unit_price"]) == (2, Decimal("812.50"))


def test_cancelled_and_deleted_drafts_come_back_even_to_a_renamed_destination(
    start, tryton, section
):
    planner = start(section)
    cancelled, deleted = planner.suggestion("GPE"), planner.suggestion("CAP")
    purchases = [purchase_of(planner, tryton, each) for each in (cancelled, deleted)]
    planner.change_relay(section.replace("tryton.erp]", "tryton.renamed]"))
    tryton.buyer.cancel(purchases[0])
    tryton.buyer.call("purchase.purchase", "delete", [purchases[1]])
    for suggestion in (cancelled, deleted):
        wait_for_status(planner, suggestion, "cancelled")
    assert planner.get("rejected")["items"] == []


def test_the_buyers_quantity_stands_and_a_cancelled_remainder_leaves_the_order(
    start, tryton, section
):
    planner, buyer = start(section), tryton.buyer
    purchase = purchase_of(planner, tryton, planner.suggestion("GPE", 4))
    buyer.call("purchase.line", "write", [buyer.lines(purchase)[0]["id"]], {"quantity": 10})
    buyer.confirm(purchase)
    wait_for_stock(planner, "GPE", on_hand=16, on_order=10)
    buyer.receive(purchase, 6)
    buyer.cancel(purchase)
    wait_for_stock(planner, "GPE", on_hand=22, on_order=0)
    with planner.store.transaction() as connection:
        watched = "SELECT count(following) FROM deliveries"
        eventually(lambda: connection.execute(watched).fetchone() == (0,))


def test_a_cancelled_draft_is_followed_by_a_suggestion_that_waits_for_a_person(
    start, tryton, section
):
    planner = start(section)
    tryton.buyer.cancel(purchase_of(planner, tryton, cancelled := planner.suggestion()))
    wait_for_status(planner, cancelled, "cancelled")
    [waiting] = planner.get("decisions", status="active")["items"]
    assert (waiting["kind"], waiting["status"], waiting["quantity"]) == ("reorder", "open", 4)
    assert "cancelled" in waiting["why"]["held"]
    planner.wait_until_idle()
    assert len(planner.deliveries()) == 1


def test_a_purchase_confirmed_and_received_between_two_looks_raises_no_doubt(
    start, tryton, section
):
    planner, buyer = start(section, with_relay=False), tryton.buyer
    with running(planner.store, planner.watcher):
        suggestions = [planner.suggestion(), planner.suggestion()]
        first, second = (purchase_of(planner, tryton, each) for each in suggestions)
        buyer.confirm(first)
        wait_for_status(planner, suggestions[0], "ordered")
    buyer.confirm(second)  # its number is one digit from the open order's
    buyer.receive(second)
    with running(planner.store, planner.watcher):
        wait_for_stock(planner, "GPE", on_hand=16, on_order=4)
    assert planner.get("decisions", kind="discrepancy")["items"] == []


def test_an_unknown_supplier_fails_the_order_by_name(start, tryton, section, cli_json):
    planner = start(section.replace(tryton.supplier, "NOBODY"))
    failed = planner.delivery(suggestion := planner.suggestion(), "failed")
    assert failed["error"] == "Tryton has no supplier with the code 'NOBODY'."
    assert tryton.buyer.purchases(f"FS-{suggestion}") == []
    [check] = cli_json("relay", "test", planner.file, status=1)["destinations"]
    assert check["detail"] == failed["error"]


def test_a_confirmation_that_cannot_be_stored_is_reported_and_not_lost(start, tryton, section):
    planner = start(section)
    suggestion = planner.suggestion("GPE", 5)
    purchase = purchase_of(planner, tryton, suggestion)
    with planner.store.database.connect() as connection:
        connection.execute("ALTER TABLE events RENAME body TO content")
        tryton.buyer.confirm(purchase)
        assert "UndefinedColumn" in eventually(lambda: planner.store.fault)
        connection.execute("ALTER TABLE events RENAME content TO body")
    wait_for_status(planner, suggestion, "ordered")
    assert planner.get("rejected")["items"] == []


def test_decimals_go_out_and_come_back_exactly_and_our_figures_stay_off_the_order(
    start, tryton, section
):
    buyer = tryton.buyer
    buyer.add_product("OIL", unit="Liter")
    buyer.stock_up("OIL", 20)
    planner = start(section + OIL)
    buyer.consume("OIL", 5.5)
    [delivery] = eventually(lambda: planner.deliveries(status="delivered"))
    purchase = purchase_of(planner, tryton, delivery["decision"])
    assert buyer.lines(purchase)[0]["quantity"] == 5.5
    assert not buyer.read("purchase.purchase", purchase, "comment")["comment"]
    buyer.confirm(purchase)
    buyer.receive(purchase, 2.5)
    buyer.receive(purchase, 2.5)
    wait_for_stock(planner, "OIL", on_hand=19.5, on_order=0.5)
