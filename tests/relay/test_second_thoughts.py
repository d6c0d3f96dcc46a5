"""An order whose reason goes while it is on its way to the ERP."""

from datetime import UTC, datetime, timedelta

import psycopg
import pytest

from forespare.store import delivery_orders
from forespare.store.delivery_queue import DeliveryQueue
from forespare_relay.service import running
from tests.support.live import eventually
from tests.support.relaying import sap_section, webhook_section

HELD = '[relay]\nsend_after = "15 minutes"\n'


def give_back(planner, quantity=4):
    planner.send("stock.returned", "GPE", quantity=quantity)


def status(planner, suggestion):
    return planner.get(f"decisions/{suggestion}")["status"]


def surplus(planner):
    found = planner.get("decisions", status="active", kind="discrepancy")["items"]
    return [each["why"]["document"] for each in found if each["why"]["problem"] == "surplus_order"]


def test_a_held_order_whose_need_goes_is_skipped_and_the_smaller_one_is_held_afresh(start, sap):
    planner = start(HELD + sap_section(sap))
    held = planner.delivery(suggestion := planner.suggestion(), "pending", destination="sap")
    left = datetime.fromisoformat(held["held_until"]) - datetime.now(UTC)
    assert timedelta(minutes=14) < left <= timedelta(minutes=15)
    give_back(planner, 3)
    skipped = planner.delivery(suggestion, "skipped")
    assert skipped["error"] == "Not sent: the suggestion has expired. Only 1 are needed now."
    [smaller] = eventually(lambda: planner.deliveries(status="pending"))
    assert smaller["held_until"] > held["held_until"]
    assert sap.posts == 0


def test_an_order_goes_once_its_hold_is_over(start, sap):
    planner = start('[relay]\nsend_after = "1 seconds"\n' + sap_section(sap))
    sent = planner.delivery(planner.suggestion(), "delivered")
    began, finished = (datetime.fromisoformat(sent[key]) for key in ("created", "finished"))
    assert finished - began >= timedelta(seconds=1)


def test_only_a_retry_of_the_held_order_itself_cuts_its_hold_short(start, sap, cli):
    planner = start(HELD)
    planner.delivery(suggestion := planner.suggestion(), "unrouted")
    planner.change_relay(HELD + sap_section(sap))
    planner.post("deliveries/retry", unrouted=True)
    held = planner.delivery(suggestion, "pending", destination="sap")
    assert held["next_attempt"] == held["held_until"]
    assert "held" in cli("relay", "list", "--url", planner.client.base_url).output
    planner.wait_until_idle()  # a hold is no backlog
    planner.post(f"deliveries/{held['id']}/retry")
    assert planner.delivery(suggestion, "delivered")["held_until"] is None


def test_a_sent_order_stays_and_a_discrepancy_names_its_document(start, sap):
    planner = start(sap_section(sap))
    sap.faults.append("hang")
    suggestion = planner.suggestion()
    eventually(lambda: sap.requisitions)
    give_back(planner)
    assert (status(planner, suggestion), surplus(planner)) == ("approved", [None])
    sap.released.set()
    planner.delivery(suggestion, "delivered")
    assert surplus(planner) == ["10000001"]
    assert planner.get(f"decisions/{suggestion}")["document"] == "10000001"


def test_an_order_in_doubt_expires_only_once_the_erp_is_known_not_to_have_it(start, sap):
    sap.faults.append("lost_request")
    planner = start(sap_section(sap, more='timeout = "1 seconds"\nsettle_time = "1 seconds"'))
    suggestion = planner.suggestion()
    eventually(lambda: sap.posts)
    give_back(planner)
    assert status(planner, suggestion) == "approved"
    assert "expired" in planner.delivery(suggestion, "skipped")["error"]
    assert (sap.posts, surplus(planner)) == (1, [])


@pytest.mark.parametrize("waits_as", ["failed", "unrouted"])
def test_a_refused_or_unrouted_order_stops_waiting_when_its_need_goes(start, sap, waits_as):
    sap.required.add("MaterialGroup")
    planner = start(sap_section(sap) if waits_as == "failed" else "")
    planner.delivery(suggestion := planner.suggestion(), waits_as)
    give_back(planner)
    assert "no longer needed" in planner.delivery(suggestion, "skipped")["error"]


def test_a_discarded_order_expires_even_if_its_release_was_missed(start, sap, monkeypatch):
    sap.required.add("MaterialGroup")
    planner = start(sap_section(sap), with_relay=False)
    with monkeypatch.context() as patch, running(planner.store, planner.watcher):
        patch.setattr(delivery_orders, "_release", lambda *_: False)
        failed = planner.delivery(suggestion := planner.suggestion(), "failed")
    planner.post(f"deliveries/{failed['id']}/discard")
    give_back(planner)
    assert status(planner, suggestion) == "approved"
    with running(planner.store, planner.watcher):
        eventually(lambda: status(planner, suggestion) == "expired")


def test_a_crash_between_the_check_and_the_attempt_leaves_it_free_to_expire(
    start, sap, monkeypatch
):
    crashes = []

    def crash(*_):
        crashes.append(True)
        raise psycopg.OperationalError("the connection is lost")

    monkeypatch.setattr(DeliveryQueue, "begin", crash)
    planner = start(sap_section(sap))
    suggestion = planner.suggestion()
    eventually(lambda: crashes)
    give_back(planner)
    planner.delivery(suggestion, "skipped")
    assert (status(planner, suggestion), sap.posts) == ("expired", 0)


def test_a_locked_part_holds_up_no_other_parts_order(start, sap):
    planner = start(sap_section(sap), with_relay=False)
    locked, free = planner.suggestion("GPE"), planner.suggestion("CAP")
    with planner.store.transaction() as held:
        held.execute("SELECT FROM parts WHERE part = 'GPE' FOR UPDATE")
        with running(planner.store, planner.watcher):
            planner.delivery(free, "delivered")
            assert sap.references() == [f"FS-{free}"]
    with running(planner.store, planner.watcher):
        assert planner.delivery(locked, "delivered")["attempts"] == 1


def test_a_shortage_and_its_end_reach_a_destination_that_asks_for_them(start, sink):
    planner = start(webhook_section(sink, more='kinds = ["shortage"]'))
    due = (datetime.now(UTC) + timedelta(days=90)).date().isoformat()
    planner.send("order.placed", "DIE", order="4711", quantity=30, due=due)
    planner.send("stock.issued", "DIE", quantity=22)
    planner.send("order.received", "DIE", order="4711", quantity=30)
    eventually(lambda: len(sink.accepted) == 2)
    made, ended = (each["data"] for each in sink.messages)
    assert (made["kind"], made["quantity"], made["why"]["order"]) == ("shortage", 2, "4711")
    assert (ended["id"], ended["status"]) == (made["id"], "closed")
