"""A simulated buyer and storekeeper work in the SAP stand-in while the relay is killed."""

import os
import random
import time

from tests.support.files import public_data
from tests.support.live import served, write_plant
from tests.support.relaying import QUICK, Planner
from tests.support.sap import READ_FAULTS, TOKEN_PATH
from tests.support.sap_staff import BASE_STOCK, AuditedSap, Staff
from tests.support.workers import CommandProcess

MATERIALS = {"DIE": "DIE", "BEARING": "100200", "OIL": "OIL"}
PLANT_FILE = """
[defaults]
price = 1
ordering = {{ rule = "base_stock", base_stock = {level}, auto_approve_under = 10000 }}

[parts.DIE]
[parts.BEARING]
erp = {{ material = "000000000000100200" }}
[parts.OIL]

[relay.sap.sap]
reads = ["orders", "stock", "parts"]
url = "{sap.url}"
plant = "1010"
odata = "{odata}"
oauth = {{ token_url = "{tokens}", client_id = "{sap.user}", client_secret = {{ env = "SECRET" }} }}
page_size = 8
follow_every = "0.1 seconds"
timeout = "0.5 seconds"
settle_time = "0.1 seconds"
"""


def differences(planner, sap):
    """Approve what waits, as a planner would, and list where the books and SAP differ."""
    for each in planner.get("decisions", kind="reorder", status="open")["items"]:
        planner.client.post(f"/v1/decisions/{each['id']}/approve", json={})
    found = planner.deliveries(status="pending")
    for part, material in MATERIALS.items():
        books = planner.get(f"parts/{part}")
        ours = books["on_hand"], books["on_order"]
        with sap.lock:
            theirs = sap.books.on_hand(material), sap.books.on_order(material)
        if ours != theirs or sum(theirs) < BASE_STOCK:
            found.append((part, ours, theirs))
    return found


def test_stock_and_open_orders_equal_saps_and_no_need_is_requisitioned_twice(
    database_url, tmp_path
):
    public_data("sap")
    seed = int(os.environ.get("FORESPARE_TEST_SEED", "1"))
    chance = random.Random(seed)
    with AuditedSap(MATERIALS.values()) as sap:
        sap.rows_at_once, sap.delay = 5, 0.7
        staff = Staff(sap.books, list(MATERIALS.values()), chance)
        settings = {"tokens": sap.url + TOKEN_PATH, "odata": ("v4", "v2")[seed % 2]}
        file = write_plant(
            tmp_path, PLANT_FILE.format(sap=sap, level=BASE_STOCK, **settings) + QUICK
        )
        environment = {"FORESPARE_DATABASE": database_url, "SECRET": sap.client_secret}
        with (
            served(database_url, file, clock="wall", rate=1e6) as client,
            CommandProcess(["relay", "run", file], tmp_path / "relay.log", environment) as relay,
        ):
            planner = Planner(client, file)
            for burst in range(9):
                if burst:
                    upset(sap, relay, staff, burst)
                catch_up(planner, sap, relay)
            doubts = planner.get("decisions", kind="discrepancy", limit=1000)["items"]
            assert planner.get("rejected")["items"] == []
    assert sap.excesses == []
    assert len(set(sap.references())) == len(sap.requisitions) >= 10
    assert not [each["sentence"] for each in doubts if each["why"]["problem"].startswith("erp_")]
    assert (staff.done.total(), len(staff.done)) == (120, len(staff.actions))
    assert sap.links_given > 10
    assert sap.refused_sign_ins >= 2


def upset(sap, relay, staff, burst):
    """Fifteen actions, some of them in the middle of a round, and a fault."""
    for _ in range(12):
        sap.let_act(staff)
    left, reads_apart = [3], staff.chance.random

    def interrupt(entity_set):
        if left[0] and reads_apart() < 0.3:
            left[0] -= 1
            sap.let_act(staff)

    sap.before_read = interrupt
    sap.read_faults += ["empty_page", None, list(READ_FAULTS)[burst % len(READ_FAULTS)]]
    if burst % 3 == 0:
        sap.expire_tokens()
        sap.faults.append("lost_answer")
    relay.wait_until(lambda: not left[0], "a round")
    if burst in (3, 7):
        relay.kill()
        relay.start()


def catch_up(planner, sap, relay):
    def agree():
        time.sleep(0.2)  # the stand-in answers from this process too
        return not differences(planner, sap)

    try:
        relay.wait_until(agree, "the books to equal SAP's", 60)
    except TimeoutError as error:
        raise AssertionError(differences(planner, sap)) from error
    with sap.lock:
        sap.audit()
