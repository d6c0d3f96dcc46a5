"""One supplier's approved lines go out as one document, and still exactly once."""

import psycopg
import pytest

from forespare import load_plant
from forespare.errors import InputError
from forespare.store.delivery_queue import DeliveryQueue
from forespare.store.sending import SWITCHED_OFF
from forespare_relay.service import running
from tests.relay.test_folder import SECTION as FOLDER
from tests.relay.test_folder import rows
from tests.relay.test_tryton import wait_for_status, wait_for_stock
from tests.support.live import eventually, write_plant
from tests.support.relaying import PARTS, READS_ALL, relaying, sap_section

TOGETHER = 'by_supplier = true\ngather = "0 seconds"\n'
SUPPLIERS = {"A1": "ACME", "A2": "ACME", "A3": "ACME", "B1": "BOLT"}
SUPPLIED = "".join(
    f'[parts.{part}]\nprice = 1\nordering.auto_approve_under = 99\nerp.supplier = "{supplier}"\n'
    for part, supplier in SUPPLIERS.items()
)
SETTLED = f'{TOGETHER}settle_time = "0 seconds"\n'
SOON = f'{SETTLED}timeout = "2 seconds"'


def approved(planner, *parts):
    for part in dict.fromkeys(parts):
        planner.send("stock.counted", part, on_hand=20)
    return [planner.suggestion(part) for part in parts]


def relay_of(planner):
    return running(planner.store, planner.watcher)


def documents(planner, suggestions, status="delivered"):
    return [planner.delivery(each, status)["document"] for each in suggestions]


def materials(sap):
    lists = (each["to_PurchaseReqnItem"]["results"] for each in sap.requisitions)
    return sorted([item["Material"] for item in items] for items in lists)


def test_a_file_holds_one_suppliers_lines_and_survives_a_crash_on_either_side_of_its_move(
    start, tmp_path, monkeypatch
):
    (drop := tmp_path / "drop").mkdir()
    crashes, picked_up = {"begin", "delivered"}, []

    def crashing(name, work):
        def once(*arguments):
            if name in crashes:
                crashes.remove(name)
                picked_up.extend(rows(drop))
                for file in drop.glob("*.csv"):
                    file.unlink()
                raise psycopg.OperationalError("the connection is lost")
            return work(*arguments)

        return once

    for name in sorted(crashes):
        monkeypatch.setattr(DeliveryQueue, name, crashing(name, getattr(DeliveryQueue, name)))
    planner = start(SUPPLIED + FOLDER + TOGETHER, with_relay=False)
    suggestions = approved(planner, "A1", "B1", "A2", "GPE", "CAP")
    with relay_of(planner):
        names = documents(planner, suggestions)
    assert names[0] == names[2]
    assert len(set(names)) == 4  # parts with no supplier go alone
    assert [each["reference"] for each in picked_up] == [f"FS-{suggestions[n]}" for n in (0, 2)]
    assert sorted(each["part"] for each in rows(drop)) == ["B1", "CAP", "GPE"]


def test_lines_approved_one_after_another_wait_for_each_other(start, sap):
    planner = start(SUPPLIED + sap_section(sap, more='by_supplier = true\ngather = "10 minutes"'))
    suggestions = approved(planner, "A1", "A2")
    waiting = [planner.delivery(each, "pending", destination="sap") for each in suggestions]
    assert sap.posts == 0
    planner.post(f"deliveries/{waiting[0]['id']}/retry")
    assert documents(planner, suggestions) == ["10000001"] * 2


@pytest.mark.parametrize("fault", ["lost_answer", "lost_request"])
def test_a_requisition_of_several_items_is_made_once_whatever_is_lost(start, sap, fault):
    planner = start(SUPPLIED + sap_section(sap, more=SOON), with_relay=False)
    suggestions = approved(planner, "A1", "A2", "B1", "A3")
    sap.faults.append(fault)
    with relay_of(planner):
        documents(planner, suggestions)
    assert materials(sap) == [["A1", "A2", "A3"], ["B1"]]


def test_a_line_whose_need_goes_while_the_document_is_in_doubt_is_left_out(start, sap):
    planner = start(SUPPLIED + sap_section(sap, more=TOGETHER), with_relay=False)
    first, needless, last = approved(planner, "A1", "A2", "A3")
    sap.faults.append("lost_request")
    with relay_of(planner):
        eventually(lambda: "no clear" in (planner.delivery(first, "pending")["error"] or ""))
        planner.send("stock.returned", "A2", quantity=4)
        planner.change_relay(SUPPLIED + sap_section(sap, more=SOON))
        documents(planner, [first, last])
        planner.delivery(needless, "skipped")
    assert materials(sap) == [["A1", "A3"]]


def test_an_order_in_doubt_is_not_sent_again_once_sending_is_switched_off(start, sap):
    planner = start(SUPPLIED + sap_section(sap, more=TOGETHER), with_relay=False)
    suggestions = approved(planner, "A1", "A2")
    sap.faults.append("lost_request")
    with relay_of(planner):
        eventually(lambda: sap.posts)
        planner.client.put("/v1/deliveries/sending", json={"allowed": False}).raise_for_status()
        planner.change_relay(SUPPLIED + sap_section(sap, more=SOON))
        for each in suggestions:
            assert planner.delivery(each, "unrouted")["error"] == SWITCHED_OFF
    assert sap.posts == 1


@pytest.fixture
def across_a_restore(database_url, postgres, tmp_path):
    """Order parts, then others from a database that knows nothing of it. Gives both documents.

    The same event gives the same suggestion, as when events are sent again after a restore.
    """

    def run(relay, before, after, between=lambda: None):
        found = []
        with postgres.database() as restored:
            for url, parts in ((database_url, before), (restored, after)):
                with relaying(url, tmp_path, relay, with_relay=False) as planner:
                    for part in parts:
                        planner.send("stock.counted", part, on_hand=20)
                    ids = [planner.suggestion(part, id=f"issue of {part}") for part in parts]
                    with relay_of(planner):
                        names = documents(planner, ids)
                found.append(dict(zip(parts, names, strict=True)))
                between()
        return found

    return run


def test_after_a_restore_sap_gets_only_the_lines_that_it_lacks(across_a_restore, sap):
    relay = SUPPLIED + sap_section(sap, more=SETTLED)
    before, after = across_a_restore(relay, ["A1", "A2", "B1"], ["A3", "A2", "B1"])
    assert (after["A2"], after["B1"]) == (before["A2"], before["B1"])
    assert materials(sap) == [["A1", "A2"], ["A3"], ["B1"]]


def test_after_a_restore_a_line_is_known_although_its_file_was_picked_up(
    across_a_restore, tmp_path
):
    (drop := tmp_path / "drop").mkdir()
    picked_up = []

    def pick_up():
        picked_up.extend(each["part"] for each in rows(drop))
        for file in drop.glob("*.csv"):
            file.unlink()

    relay = SUPPLIED + FOLDER + TOGETHER
    before, after = across_a_restore(relay, ["A1", "A2"], ["A2", "A3"], pick_up)
    assert (picked_up, after["A2"]) == (["A1", "A2", "A3"], before["A2"])


def test_after_a_restore_tryton_gets_no_line_again(across_a_restore, section):
    relay = section.replace(READS_ALL, "reads = []") + TOGETHER
    before, after = across_a_restore(relay, ["GPE", "CAP"], ["CAP"])
    assert after["CAP"] == before["CAP"] == before["GPE"]


def test_a_line_that_sap_refuses_holds_up_no_other(start, sap):
    parts = SUPPLIED.replace("[parts.A1]", '[parts.A1]\nerp.MaterialGroup = "L001"')
    planner = start(parts + sap_section(sap, more=SETTLED), with_relay=False)
    good, bad = approved(planner, "A1", "A2")
    sap.required.add("MaterialGroup")
    with relay_of(planner):
        assert "Enter MaterialGroup" in planner.delivery(bad, "failed")["error"]
        planner.delivery(good, "delivered")
    assert materials(sap) == [["A1"]]


def test_each_item_of_a_requisition_is_followed_in_sap(start, sap):
    for material in ("DIE", "MAT-77", "CAP", *SUPPLIERS):
        sap.books.add_product(material)
    reading = f'{SETTLED}reads = ["orders"]\nfollow_every = "0.2 seconds"'
    planner = start(SUPPLIED + sap_section(sap, more=reading), with_relay=False)
    converted, deleted, untouched = suggestions = approved(planner, "A1", "A2", "A3")
    with relay_of(planner):
        assert documents(planner, suggestions) == ["10000001"] * 3
        with sap.lock:
            order = sap.books.convert(sap.books.requisition_items[0])
            sap.books.change(sap.books.requisition_items[1], IsDeleted="X")
        wait_for_status(planner, converted, "ordered")
        wait_for_status(planner, deleted, "cancelled")
        with sap.lock:
            sap.books.receive(order, 4)
        wait_for_stock(planner, "A1", on_hand=20, on_order=0)
    assert planner.get(f"decisions/{untouched}")["status"] == "approved"
    assert sap.posts == 1


def test_a_purchase_in_tryton_takes_the_good_lines_and_each_is_followed(start, tryton, section):
    unknown = "[parts.NEW]\nprice = 1\nordering.auto_approve_under = 99\n"
    section = section.replace('"stock", "parts"', "").replace(", ]", "]")
    planner, buyer = start(unknown + section + TOGETHER, with_relay=False), tryton.buyer
    kept, bad, dropped, again = approved(planner, "GPE", "NEW", "CAP", "GPE")
    with relay_of(planner):
        assert "no product with the code 'NEW'" in planner.delivery(bad, "failed")["error"]
        [name] = set(documents(planner, [kept, dropped, again]))
        purchase = int(name.removeprefix("draft "))
        lines = buyer.lines(purchase)
        assert [each["product."]["code"] for each in lines] == ["GPE", "00042", "GPE"]
        buyer.call("purchase.line", "delete", [lines[1]["id"]])
        wait_for_status(planner, dropped, "cancelled")
        buyer.confirm(purchase)
        wait_for_status(planner, kept, "ordered")
        wait_for_stock(planner, "GPE", on_hand=12, on_order=8, suggested=0)


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ('gather = "2 minutes"', "needs by_supplier"),
        ('by_supplier = true\ngather = "1 day"', "at most 10 minutes"),
        ('by_supplier = true\ncontent = "decisions"', "needs content"),
    ],
)
def test_a_setting_that_would_do_nothing_is_refused(tmp_path, keys, complaint):
    with pytest.raises(InputError, match=complaint):
        load_plant(write_plant(tmp_path, PARTS + FOLDER + keys))


def test_the_field_that_names_a_line_in_sap_cannot_be_filled_otherwise(tmp_path, sap):
    section = sap_section(sap, more=f'{TOGETHER}item_fields.RequirementTracking = "SPARES"')
    with pytest.raises(InputError, match="RequirementTracking is filled in by the relay"):
        load_plant(write_plant(tmp_path, PARTS + section))
