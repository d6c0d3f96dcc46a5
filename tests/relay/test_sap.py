import re
import time
from datetime import UTC, date, datetime

from forespare_relay.service import running
from tests.support.live import eventually
from tests.support.relaying import Sink, sap_section, webhook_section
from tests.support.sap import Sap


def test_a_suggestion_waits_for_approval_and_goes_with_the_approved_quantity(start, sap):
    planner = start(sap_section(sap))
    dear, dismissed = planner.suggestion("DIE", 3), planner.suggestion("DIE", 2)
    planner.answer(dismissed, "dismiss")
    planner.wait_until_idle()
    assert sap.requisitions == []
    planner.answer(dear, "approve", quantity=7)
    assert planner.delivery(dear, "delivered")["document"] == "10000001"
    [requisition] = sap.requisitions
    [item] = requisition["to_PurchaseReqnItem"]["results"]
    assert (item["Material"], item["RequestedQuantity"]) == ("DIE", "7")
    assert planner.get(f"decisions/{dear}")["document"] == "10000001"


def test_a_requisition_carries_the_sites_and_the_parts_own_fields(start, sap):
    fields = """
    client = "100"
    purchasing_group = "001"
    header_fields = { SourceDetermination = true }
    item_fields = { StorageLocation = "9999", to_PurchaseReqnAcctAssgmt = [{ CostCenter = "42" }] }
    """
    planner = start(sap_section(sap, more=fields))
    planner.delivery(cheap := planner.suggestion(), "delivered")
    [requisition] = sap.requisitions
    [item] = requisition.pop("to_PurchaseReqnItem")["results"]
    due = int(re.fullmatch(r"/Date\((\d+)\)/", item.pop("DeliveryDate"))[1]) / 1000
    assert due % 86_400 == 0
    assert 6 < (due - datetime.now(UTC).timestamp()) / 86_400 < 7.2
    assert requisition == {
        "PurchaseRequisition": "10000001",
        "PurchaseRequisitionType": "NB",
        "PurReqnDescription": f"FS-{cheap}",
        "SourceDetermination": True,
        "client": "100",
    }
    assert item == {
        "PurchaseRequisitionItem": "10",
        "Material": "MAT-77",
        "Plant": "1010",
        "PurchasingGroup": "001",
        "RequestedQuantity": "4",
        "BaseUnit": "PC",
        "StorageLocation": "0001",
        "to_PurchaseReqnAcctAssgmt": [{"CostCenter": "42"}],
    }


def test_through_v4_a_requisition_has_plain_numbers_and_dates_and_is_made_once(start, sap):
    sap.faults.append("lost_answer")
    planner = start(sap_section(sap, more='odata = "v4"\nsettle_time = "0 seconds"'))
    assert planner.delivery(planner.suggestion(), "delivered")["document"] == "10000001"
    [requisition] = sap.requisitions
    [item] = requisition["_PurchaseRequisitionItem"]
    assert (item["Material"], item["RequestedQuantity"], item["BaseUnit"]) == ("MAT-77", 4, "PC")
    assert 6 <= (date.fromisoformat(item["DeliveryDate"]) - datetime.now(UTC).date()).days <= 8
    sap.required.add("MaterialGroup")
    failed = planner.delivery(planner.suggestion(), "failed")
    assert failed["error"] == "SAP refused the requisition: Enter MaterialGroup"


def test_an_expired_csrf_token_is_fetched_again_within_the_attempt(start, sap):
    planner = start(sap_section(sap))
    planner.delivery(planner.suggestion(), "delivered")
    sap.expire_tokens()
    assert planner.delivery(planner.suggestion(), "delivered")["attempts"] == 1
    assert len(sap.requisitions) == 2


def test_lost_answers_and_time_outs_never_order_twice_even_with_two_relays(start, sap):
    sap.faults += ["lost_answer", "gateway_error", "hang", "lost_request", "server_error"]
    planner = start(sap_section(sap, more='timeout = "0.5 seconds"\nsettle_time = "0.5 seconds"'))
    with running(planner.store, planner.watcher):
        suggestions = [planner.suggestion() for _ in range(8)]
        documents = {f"FS-{s}": planner.delivery(s, "delivered")["document"] for s in suggestions}
    assert not sap.faults
    assert sorted(sap.references()) == sorted(documents)
    assert documents == {
        r["PurReqnDescription"]: r["PurchaseRequisition"] for r in sap.requisitions
    }


def test_a_request_still_at_work_after_its_time_out_is_not_repeated_even_on_retry(start, sap):
    sap.faults.append("late")
    sap.delay = 1.5
    planner = start(sap_section(sap, more='timeout = "0.4 seconds"'))
    suggestion = planner.suggestion()
    [waiting] = eventually(lambda: sap.posts and [d for d in planner.deliveries() if d["error"]])
    planner.client.post(f"/v1/deliveries/{waiting['id']}/retry")
    assert planner.delivery(suggestion, "delivered")["attempts"] > 1
    assert sap.posts == 1


def test_an_order_in_doubt_is_not_sent_to_another_erp(start, sap):
    sap.faults.append("lost_request")
    planner = start(sap_section(sap, more=""))
    suggestion = planner.suggestion()
    eventually(lambda: sap.posts)
    with Sap() as other:
        planner.change_relay(sap_section(other))
        assert f"may have reached {sap.url}" in planner.delivery(suggestion, "failed")["error"]
        planner.change_relay(sap_section(other, name="renamed"))
        planner.post("deliveries/retry")
        assert "sent to no other" in planner.delivery(suggestion, "failed")["error"]
        assert other.posts == 0


def test_a_refusal_shows_saps_words_and_goes_through_once_the_field_is_added(start, sap):
    sap.required.add("MaterialGroup")
    planner = start(sap_section(sap))
    failed = planner.delivery(suggestion := planner.suggestion(), "failed")
    assert failed["error"] == "SAP refused the requisition: Enter MaterialGroup"
    planner.change_relay(sap_section(sap, "mended", 'item_fields = { MaterialGroup = "L1" }'))
    planner.post(f"deliveries/{failed['id']}/retry")
    planner.delivery(suggestion, "delivered")
    assert len(sap.requisitions) == 1


def test_a_wrong_password_is_tried_once_so_that_the_account_is_not_locked(start, sap, monkeypatch):
    monkeypatch.setenv("SAP_PASSWORD", "last-years-password")
    planner = start(sap_section(sap))
    for _ in range(3):
        assert "refused the password" in planner.delivery(planner.suggestion(), "failed")["error"]
    assert sap.refused_sign_ins == 1
    monkeypatch.setenv("SAP_PASSWORD", sap.password)
    assert planner.post("deliveries/retry") == {"retried": 3}
    planner.wait_until_idle()
    assert len(sap.requisitions) == 3


def test_a_retry_with_nothing_left_to_send_clears_the_destinations_error(start, sap, monkeypatch):
    monkeypatch.setenv("SAP_PASSWORD", "last-years-password")
    planner = start(sap_section(sap))
    planner.post(f"deliveries/{planner.delivery(planner.suggestion(), 'failed')['id']}/discard")
    planner.post("deliveries/retry")
    [destination] = planner.get("deliveries/status")["destinations"]
    assert (destination["disabled"], destination["error"]) == (False, None)


def test_what_is_dismissed_or_ordered_by_hand_during_an_outage_is_not_sent(start, sap):
    sap.down = True
    planner = start(sap_section(sap))
    dismissed, by_hand, partly = (planner.suggestion(part) for part in ("GPE", "GPE", "CAP"))
    eventually(lambda: any(each["error"] for each in planner.deliveries()))
    planner.answer(dismissed, "dismiss")
    planner.send("order.placed", "GPE", order="1", quantity=4, suggestion=by_hand)
    planner.send("order.placed", "CAP", order="2", quantity=3)
    sap.down = False
    planner.wait_until_idle()
    assert "dismissed" in planner.delivery(dismissed, "skipped")["error"]
    assert "ordered" in planner.delivery(by_hand, "skipped")["error"]
    assert sap.references() == [f"FS-{partly}"]
    assert sap.requisitions[0]["to_PurchaseReqnItem"]["results"][0]["RequestedQuantity"] == "1"


def test_a_dismissal_that_comes_too_late_names_the_document_to_cancel(start, sap):
    planner = start(sap_section(sap))
    planner.delivery(after := planner.suggestion(), "delivered")
    sap.faults.append("hang")
    during = planner.suggestion("CAP")
    eventually(lambda: len(sap.requisitions) == 2)
    planner.answer(after, "dismiss")
    planner.answer(during, "dismiss")
    sap.released.set()
    for suggestion, document in ((after, "10000001"), (during, "10000002")):
        assert f"{document} has reached the ERP" in planner.delivery(suggestion, "failed")["error"]
    planner.post("deliveries/retry")
    planner.wait_until_idle()
    assert (len(planner.deliveries(status="failed")), sap.posts) == (2, 2)


def test_a_suggestion_approved_before_there_was_an_erp_waits_for_a_person(start, sap):
    planner = start("")
    kept, dropped = planner.suggestion(), planner.suggestion()
    assert "No ERP destination" in planner.delivery(kept, "unrouted")["error"]
    planner.answer(dropped, "dismiss")
    planner.delivery(dropped, "skipped")
    planner.change_relay(sap_section(sap))
    assert planner.post("deliveries/retry") == {"retried": 0}
    assert planner.post("deliveries/retry", unrouted=True) == {"retried": 1}
    planner.delivery(kept, "delivered")
    assert sap.references() == [f"FS-{kept}"]


def test_a_part_that_two_erps_take_goes_to_neither(start, sap):
    planner = start(sap_section(sap, "one") + sap_section(sap, "two", 'parts = ["G*"]'))
    assert "one and two" in planner.delivery(planner.suggestion("GPE"), "unrouted")["error"]
    assert planner.delivery(planner.suggestion("CAP"), "delivered")["destination"] == "one"
    assert len(sap.requisitions) == 1


def test_stopping_does_not_wait_for_a_hanging_erp(start, sap):
    sap.faults.append("hang")
    planner = start(sap_section(sap, more='timeout = "5 minutes"'), with_relay=False)
    with running(planner.store, planner.watcher):
        suggestion = planner.suggestion()
        eventually(lambda: sap.requisitions)
        began = time.monotonic()
    assert time.monotonic() - began < 60
    sap.released.set()
    assert planner.delivery(suggestion, "delivered")["document"] == "10000001"


def test_an_order_given_up_in_doubt_warns_against_ordering_by_hand_and_survives_a_rename(
    start, sap
):
    sap.faults.append("lost_answer")
    planner = start(sap_section(sap, more='give_up_after = "0.001 seconds"'))
    failed = planner.delivery(suggestion := planner.suggestion(), "failed")
    assert f"may have reached {sap.url} as FS-{suggestion}" in failed["error"]
    planner.change_relay(sap_section(sap, "renamed"))
    planner.post("deliveries/retry")
    planner.wait_until_idle()
    [found] = planner.deliveries()
    assert (found["document"], found["error"], sap.posts) == ("10000001", None, 1)


def test_a_name_given_to_another_type_of_destination_swaps_no_order_and_message(start, sap, sink):
    sap.down, sink.status = True, 503
    planner = start(sap_section(sap, "one") + webhook_section(sink, "two"))
    suggestion = planner.suggestion()
    eventually(lambda: sum(bool(each["error"]) for each in planner.deliveries()) == 2)
    with Sap() as erp, Sink() as hook:
        planner.change_relay(sap_section(erp, "two") + webhook_section(hook, "one"))
        planner.wait_until_idle()
        assert [each["status"] for each in planner.deliveries()] == ["failed", "failed"]
        assert (erp.posts, hook.calls) == (0, [])
        planner.post("deliveries/retry")
        assert planner.delivery(suggestion, "delivered")["is_order"]
        assert erp.references() == [f"FS-{suggestion}"]
