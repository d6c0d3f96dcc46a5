"""Undo, questions, dates, returns and orders by hand, for people who mistype."""

import html
import re
from datetime import datetime

import pytest
from playwright.sync_api import expect

from forespare_api.console.formatting import undo_url
from tests.support import live
from tests.support.console import BROWSER, DIE, record, send, submit, text_of
from tests.support.mistakes import dispatch

BELT = """
[parts.BELT]
price = 100
lead_time = "1 week"
ordering = { rule = "base_stock", base_stock = 5, auto_approve_under = 100000 }
[parts.PUMP]
price = 100
lead_time = "1 week"
ordering = { rule = "base_stock", base_stock = 2 }
repair = { by = "supplier", minimum_batch = 5, review = "1 week", lead_time = "1 week", price = 10 }
"""


@pytest.fixture
def client(database_url, tmp_path):
    with live.served(database_url, live.write_plant(tmp_path, DIE + BELT)) as client:
        send(client, live.counted(1, 9), live.installed(1, "Press 1", serial="S1"))
        send(client, live.counted(1, 5, part="BELT"))
        yield client


def part(client, name="BELT"):
    return client.get(f"/v1/parts/{name}").json()


def active(client, kind):
    return client.get(f"/v1/decisions?status=active&kind={kind}&limit=1000").json()["items"]


def move(client, movement, quantity, **fields):
    fields = {"part": "BELT", "movement": movement, "quantity": quantity} | fields
    return submit(client, "/record/movement", **fields).json()


def hidden_fields(page):
    found = re.findall(r'type="hidden" name="([^"]+)" value="([^"]*)"', page.text)
    return {name: html.unescape(value) for name, value in found}


def confirm(client, address):
    return submit(client, "/undo", **hidden_fields(client.get(address))).json()["notice"]


def stored_rows(client):
    with client.service.store.transaction() as connection:
        query = "SELECT tablename FROM pg_tables WHERE schemaname = current_schema() ORDER BY 1"
        tables = [name for (name,) in connection.execute(query)]
        assert "outbox" in tables
        return [sorted(connection.execute(f"SELECT t::text FROM {each} t")) for each in tables]


def test_a_preview_says_what_will_change_and_changes_nothing(client):
    undo = move(client, "stock.handed_over", 4)["undo"]
    before = stored_rows(client)
    page = text_of(client.get(undo))
    assert "On hand 1 5" in page
    assert "Will end Reorder Order 4 × BELT" in page
    assert stored_rows(client) == before
    move(client, "stock.handed_over", 1)
    assert part(client)["on_hand"] == 0


def test_one_undo_takes_back_a_whole_replacement_once_and_can_be_taken_back(client):
    before = part(client, "DIE")
    work = {"part": "DIE", "machine": "Press 1", "work": "replaced failed", "serial": "S2"}
    undo = submit(client, "/record/machine", **work).json()["undo"]
    assert re.search(
        "Machine Press 1 Now: Running .* S2 After: Running .* S1", text_of(client.get(undo))
    )
    form, colleagues = hidden_fields(client.get(undo)), hidden_fields(client.get(undo))
    notices = [
        submit(client, "/undo", **each).json()["notice"] for each in (form, form, colleagues)
    ]
    assert notices == ["Undone.", "Already undone.", "Already undone."]
    assert part(client, "DIE") | {"latest": None} == before | {"latest": None}
    assert "undone already" in text_of(client.get(undo))
    assert text_of(client.get("/parts/DIE")).count("Voided") == 2
    assert confirm(client, undo + "&restore=1") == "Restored."
    assert submit(client, "/undo", **form).json()["notice"] == "Already undone."
    assert client.get("/v1/parts/DIE/machines/Press 1").json()["serial"] == "S2"
    assert "Undo taken back Part removed on" in text_of(client.get("/parts/DIE"))


def test_what_is_in_the_erp_is_named_before_an_undo_and_before_an_order_by_hand(client):
    [made] = send(client, live.issued(2, 4, part="BELT", id="wrong"))
    dispatch(client.service.store, made.id, "sent", "REQ-7")
    assert "Already ordered. Document REQ-7" in text_of(client.get(undo_url("/test", "wrong")))
    assert "in the ERP already as REQ-7" in move(client, "order.placed", 4, new_order="9")["detail"]
    assert "reached the ERP. Document REQ-7. Forespare" in text_of(client.get("/parts/BELT"))


def test_a_discrepancy_offers_to_undo_the_entry_that_it_doubts(client):
    send(client, live.issued(2, 50, part="BELT", handed_over=True))
    assert "A discrepancy about the stock is open." in text_of(client.get("/orders"))
    [address] = re.findall(r'href="(/undo[^"]+)"', client.get("/data-health").text)
    confirm(client, html.unescape(address))
    assert not active(client, "discrepancy")
    assert "Expired. It is no longer needed." in text_of(client.get("/orders"))


def test_doubtful_entries_get_a_question_and_store_nothing(client):
    move(client, "order.placed", 4, new_order="PO-17")
    before = stored_rows(client)
    installed = {"part": "DIE", "work": "installed", "new_machine": "press 01"}
    for answer, words in [
        (move(client, "stock.handed_over", 100), "(worth EUR 10,000) is more than the 5 on hand"),
        (move(client, "stock.returned", 100), "is a lot"),
        (move(client, "order.placed", 55, new_order="PO-18"), "up to 5 is usual"),
        (move(client, "order.received", 44, order="PO-17"), "the 4 still to come"),
        (move(client, "order.received", 4, new_order="po17"), "Did you mean 'PO-17'?"),
        (move(client, "stock.issued", 1, date="2025-01-05"), "365 days ago"),
        (submit(client, "/record/count", part="BELT", on_hand=55).json(), "is a lot"),
        (submit(client, "/record/count", part="DIE", on_hand=0).json(), "would be missing"),
        (submit(client, "/record/machine", **installed).json(), "Did you mean 'Press 1'?"),
    ]:
        assert words in answer["questions"][0]
    assert stored_rows(client) == before


def test_a_question_is_confirmed_without_scripts_for_that_quantity_only(client):
    form = {"entry": "e", "part": "BELT", "movement": "stock.handed_over", "quantity": 100}
    headers = BROWSER | {"Referer": f"{client.base_url}/parts/BELT"}
    asked = hidden_fields(client.post("/record/movement", data=form, headers=headers))
    assert submit(client, "/record/movement", **asked | {"quantity": 1000}).status_code == 409
    for _ in range(2):
        done = client.post("/record/movement", data=asked, headers=BROWSER)
        assert done.headers["location"] == "/parts/BELT"
    assert part(client)["on_hand"] == -95


def test_a_booking_takes_a_date_in_the_plants_zone_and_a_work_order(client):
    done = move(client, "stock.issued", 1, date="2026-01-04", time="14:30", work_order="WO-1")
    assert "that count stands" in done["notice"]
    event = client.get("/v1/parts/BELT/events").json()["items"][0]["event"]
    assert datetime.fromisoformat(event["time"]) == datetime.fromisoformat("2026-01-04T13:30Z")
    assert event["data"]["work_order"] == "WO-1"
    for fields, words in [
        ({"date": "2026-02-30"}, "is no date"),
        ({"date": "0026-01-01"}, "the year 26"),
        ({"date": "2199-01-01"}, "in the future"),
        ({"time": "25:00"}, "no time of day"),
        ({"date": "2025-03-30", "time": "02:30"}, "clocks skipped"),
    ]:
        assert words in move(client, "stock.issued", 1, **fields)["detail"]


def test_order_lines_returns_and_adjustments_are_booked(client):
    for line in ("10", "20"):
        move(client, "order.placed", 4, new_order="PO-1", line=line)
    move(client, "order.received", 4, order="PO-1", line="10")
    move(client, "order.returned", 2, order="PO-1", line="10")
    move(client, "order.refunded", 1, order="PO-1", line="10")
    move(client, "order.cancelled", 1, order="PO-1", line="20")
    assert "say why" in move(client, "stock.lost", 1)["detail"]
    move(client, "stock.lost", 1, note="Torn")
    move(client, "stock.handed_over", 2)
    move(client, "stock.returned", 1)
    assert [part(client)[key] for key in ("on_hand", "on_order", "demand")] == [4, 5, 1]
    page = text_of(client.get("/parts/BELT"))
    assert "PO-1, line 10 2 of 4 to come" in page
    assert "PO-1, line 20 3 of 4 to come" in page
    assert not active(client, "discrepancy")


def test_a_changed_suggestion_shows_one_quantity_and_a_stale_answer_is_refused(client):
    send(client, live.counted(1, 2, part="PUMP"), live.counted(2, 1, part="PUMP"))
    id = active(client, "reorder")[0]["id"]
    change = {"decision": id, "answer": "change", f"seen:{id}": 1}
    assert "is a lot" in submit(client, "/decisions/answer", quantity=33, **change).text
    for _ in range(2):
        assert submit(client, "/decisions/answer", quantity=3, **change).is_success
    assert "3 × PUMP €300 Position" in text_of(client.get("/orders"))
    stale = client.post(f"/v1/decisions/{id}/approve", json={"seen_quantity": 1})
    assert (stale.status_code, "now for 3, not 1" in stale.text) == (409, True)


@pytest.mark.parametrize("remedy", ["due", "cancellation"])
def test_a_shortage_ends_when_its_order_is_chased_or_cancelled(client, remedy):
    late = live.ordered("placed", 1, "PO-1", 9, part="BELT", due="2026-06-01")
    send(client, late, live.issued(2, 7, part="BELT"))
    for address in ("/", "/parts/BELT"):
        page = client.get(address)
        assert "Supply comes too late Shortage BELT" in text_of(page)
        assert f"/record/{remedy}" in page.text
    submit(client, f"/record/{remedy}", part="BELT", order="PO-1", due="2026-01-07")
    assert not active(client, "shortage")


def test_a_short_batch_counts_in_the_position_and_can_be_sent(client):
    own = {"part": "PUMP"}
    send(client, live.counted(1, 0, **own))
    for machine in ("M1", "M2", "M3"):
        send(client, live.installed(1, machine, from_stock=False, **own))
        send(client, live.removed(2, machine, **own))
    send(client, live.ordered("received", 3, "PO-1", 2, **own))
    page = text_of(client.get("/parts/PUMP"))
    assert "s batch 3" in page
    assert "Send the batch short" in page
    move(client, "repair.started", 3, **own)
    assert not active(client, "shortage")


def test_discrepancies_are_answered_together_beyond_the_page(client, monkeypatch):
    monkeypatch.setattr("forespare.store.discrepancies._AT_ONCE", 25)
    send(client, *(live.counted(2, 10 + n, minute=n, part="BELT") for n in range(60)))
    send(client, live.inspected(2, machine="Lathe"))
    through = hidden_fields(client.get("/data-health"))["through"]
    picked = [each["id"] for each in active(client, "discrepancy")[:2]]
    done = submit(client, "/data-health/discrepancies/picked", pick=picked, answer="dismiss")
    assert done.json()["notice"] == "Dismissed 2 discrepancies."
    send(client, live.counted(3, 99, part="BELT"))
    form = {"answer": "dismiss", "problem": "count_differs", "through": through}
    asked = submit(client, "/data-health/discrepancies", **form).json()
    assert "dismiss 58 discrepancies" in asked["detail"]
    submit(client, "/data-health/discrepancies", confirmed=asked["confirmed"], **form)
    assert [each["part"] for each in active(client, "discrepancy")] == ["DIE", "BELT"]
    route = "/v1/decisions/discrepancies"
    assert client.post(route, json={"action": "dismiss"}).status_code == 422
    answers = [client.post(route, json={"action": "dismiss", "part": "DIE"}) for _ in range(2)]
    assert [each.json()["answered"] for each in answers] == [1, 0]


def test_a_wrong_issue_and_replacement_are_undone_and_nothing_reaches_the_erp(
    database_url, tmp_path, page
):
    (tmp_path / "erp").mkdir()
    relay = '[relay]\nsend_after = "15 minutes"\n[relay.folder.erp]\npath = "erp"\n'
    plant = live.write_plant(tmp_path, BELT + relay)
    with live.served(database_url, plant, "wall", without=["policy"]) as client:

        def orders(status):
            found = client.get(f"/v1/deliveries?status={status}").json()["items"]
            return [each for each in found if each["is_order"] and each["destination"] == "erp"]

        def undo_once_held():
            [held] = live.eventually(lambda: orders("pending"))
            page.get_by_role("status").get_by_role("link", name="Undo").click()
            expect(page.get_by_role("heading", name="Will end")).to_be_visible()
            page.get_by_role("button", name="Undo").dblclick()
            expect(page.get_by_role("status")).to_contain_text(re.compile("undone", re.I))
            client.post(f"/v1/deliveries/{held['id']}/retry")  # as if its hold were over
            live.eventually(lambda: held["id"] in [each["id"] for each in orders("skipped")])

        submit(client, "/record/count", part="BELT", on_hand=6)
        submit(client, "/record/machine", part="BELT", new_machine="M1", work="installed")
        before = part(client) | {"latest": None}
        page.goto(f"{client.base_url}/parts/BELT")
        page.get_by_text("Record an issue").click()
        form = page.locator("#movement-form")
        form.get_by_label("Quantity").fill("100")
        form.get_by_label("What happened").select_option("stock.issued")
        for answer in ("No, go back", "Yes, go ahead"):
            form.get_by_role("button", name="Record").click()
            expect(page.get_by_role("dialog")).to_contain_text("100 × BELT")
            page.get_by_role("button", name=answer).click()
            expect(form).not_to_have_attribute("aria-busy", "true")
        undo_once_held()
        page.locator("#machine-rows").get_by_text("Record", exact=True).click()
        record(page.locator("#machine-rows"), "Broken", "Replaced it")
        undo_once_held()
        assert part(client) | {"latest": None} == before
        assert not active(client, "reorder")
        assert not list((tmp_path / "erp").rglob("*.csv"))
