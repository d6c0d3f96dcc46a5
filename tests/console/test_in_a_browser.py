"""A shift in real Chromium."""

import re

from playwright.sync_api import expect

from tests.support import live
from tests.support.console import DIE, alarms, record, send

SLOW_MOVER = """
[parts.DIE]
price = 310
lead_time = "3 weeks"
ordering = { rule = "base_stock", base_stock = 2 }
spares = { demand_per_year = 18, emergency_cost = 2500 }
costs.holding_rate = 0.12
"""

ALERT = "shifts predict failure"


def open_page(page, client, address):
    """Marks the document, so that a reload would show, and lets a test skip the pauses."""
    page.clock.install()
    page.goto(f"{client.base_url}{address}")
    page.evaluate("window.isSameDocument = true")


def soon(page, locator):
    """What to expect of `locator`, once the page has had its next look at the service."""
    page.clock.fast_forward(3000)
    return expect(locator)


def events_of(client, kind):
    events = [each["event"] for each in client.get("/v1/parts/DIE/events").json()["items"]]
    return [each["data"] for each in events if each["type"] == f"forespare.{kind}"]


def test_a_prediction_becomes_an_alert_without_a_reload_and_a_short_dialogue_closes_it(
    client, page
):
    send(client, live.counted(1, 9), live.installed(1))
    open_page(page, client, "/")
    expect(page.get_by_text("Nothing needs doing")).to_be_visible()
    live.post_events(client, alarms())
    soon(page, page.locator("summary", has_text=ALERT)).to_be_visible()
    page.get_by_text("Record", exact=True).tap()
    expect(page.get_by_text("What did you do?")).to_be_hidden()
    record(page, "Nothing wrong", "Left it in")
    expect(page.get_by_role("status")).to_have_text("Recorded: DIE in M1 inspected: ok. Undo")
    expect(page.get_by_text("Nothing needs doing")).to_be_visible()
    assert page.evaluate("window.isSameDocument")
    assert [each["status"] for each in client.get("/v1/decisions").json()["items"]] == ["closed"]


def test_an_update_keeps_the_focus_and_what_was_typed(client, page):
    send(client, live.counted(1, 9), live.installed(1), live.installed(1, "M2"), *alarms())
    open_page(page, client, "/")
    page.get_by_text("Record", exact=True).click()
    page.get_by_label("A defect").check()
    page.get_by_label("Left it in").check()
    note = page.get_by_role("textbox", name="Note")
    note.press_sequentially("Burr on")
    send(client, live.removed(2, "M2"))
    soon(page, page.get_by_text("M2 · DIE")).to_be_visible()
    send(client, live.inspected(2))
    soon(page, page.locator(".gone")).to_contain_text(ALERT)
    page.keyboard.type(" the edge")
    expect(note).to_have_value("Burr on the edge")
    expect(page.get_by_label("A defect")).to_be_checked()
    note.evaluate("note => note.form.reset()")
    soon(page, page.locator("summary", has_text=ALERT)).to_be_hidden()


def test_an_alert_is_closed_by_keyboard_alone(client, page):
    send(client, live.counted(1, 9), live.installed(1), *alarms())
    open_page(page, client, "/")
    for wanted in ("Skip to the page", ALERT):
        for _ in range(20):
            page.keyboard.press("Tab")
            if wanted in page.evaluate("document.activeElement.textContent"):
                break
        page.keyboard.press("Enter")
    for key in ("Tab", "ArrowDown", "Tab", "Space", "Enter"):
        page.keyboard.press(key)
    expect(page.get_by_text("Nothing needs doing")).to_be_visible()
    expect(page.get_by_role("main")).to_be_focused()
    assert [each["result"] for each in events_of(client, "part.inspected")] == ["defective"]


def test_a_lost_connection_shows_and_a_form_whose_answer_was_lost_counts_once(client, page):
    send(client, live.counted(1, 9))
    open_page(page, client, "/parts/DIE")
    page.get_by_text("Record an issue").click()
    page.context.set_offline(True)
    soon(page, page.get_by_role("alert")).to_contain_text("No connection to Forespare")
    page.context.set_offline(False)
    page.route("**/record/movement", lambda route: (route.fetch(), route.abort()), times=1)
    button = page.get_by_role("button", name="Record", exact=True)
    button.click()
    expect(page.get_by_role("status")).to_contain_text("Send it again")
    expect(page.locator("#connection")).to_be_empty()
    page.route("**/parts/DIE", lambda route: route.abort())  # nor does the page come afresh
    for notice in ("Already recorded", "Recorded"):
        expect(page.locator("form[aria-busy]")).to_have_count(0)
        button.dblclick()
        expect(page.get_by_role("status")).to_contain_text(f"{notice}: 1 × DIE issued.")
    page.unroute("**/parts/DIE")
    soon(page, page.locator("#figures b").first).to_have_text("7")
    assert len(events_of(client, "stock.issued")) == 2


def test_forms_work_without_scripts(client, browser):
    send(client, live.counted(1, 9), live.installed(1), *alarms())
    with browser.new_context(java_script_enabled=False) as context:
        page = context.new_page()
        page.goto(str(client.base_url))
        page.get_by_text("Record", exact=True).click()
        record(page, "Worn out", "Replaced it")
        expect(page.get_by_role("status")).to_have_text("Recorded: DIE in M1 replaced: worn. Undo")
    assert client.get("/v1/parts/DIE").json()["on_hand"] == 7


def test_suggestions_approved_together_reach_the_erp(database_url, tmp_path, page):
    (tmp_path / "erp").mkdir()
    parts = DIE + DIE.replace("parts.DIE", "parts.TAP")
    plant = live.write_plant(tmp_path, f'{parts}[relay.folder.erp]\npath = "erp"\n')
    with live.served(database_url, plant, without=["policy"]) as client:
        for part in ("DIE", "TAP"):
            send(
                client,
                live.counted(1, 3, part=part),
                live.predicted(3, False, minute=20, part=part),
            )
        page.goto(f"{client.base_url}/orders")
        page.get_by_label("Quantity of TAP").fill("12")
        page.get_by_role("button", name="Pick all").click()
        page.get_by_role("button", name="Approve picked").click()
        expect(page.get_by_text("In the ERP", exact=True)).to_have_count(2)
        orders = {path.name: path.read_text() for path in (tmp_path / "erp").glob("*.csv")}
        [name] = [name for name, text in orders.items() if "TAP" in text]
        assert (len(orders), ",12," in orders[name]) == (2, True)
        expect(page.locator("li", has_text="12 × TAP")).to_contain_text(name)
        expect(page.locator(".gone")).to_have_count(0)


def test_a_proposal_is_asked_for_approved_and_rolled_back(database_url, tmp_path, page):
    plant = live.write_plant(tmp_path, SLOW_MOVER)
    with live.served(database_url, plant, without=["relay"]) as client:

        def reorder_level():
            return client.get("/v1/parts/DIE").json()["reorder_level"]

        send(client, live.counted(1, 99), *(live.issued(shift, 1) for shift in range(9, 450, 9)))
        before = reorder_level()
        page.goto(f"{client.base_url}/policies?part=DIE")
        page.get_by_role("button", name="Re-tune now").click()
        expect(page.get_by_role("status")).to_contain_text("DIE is queued")
        expect(page.locator("#jobs")).to_contain_text("Asked for by local")
        expect(page.locator("#jobs")).not_to_contain_text(re.compile("Queued|Running"))
        page.get_by_role("link", name="Review proposal").click()
        expect(page.get_by_role("row", name="base stock")).to_be_visible()
        page.get_by_role("button", name="Approve").click()
        expect(page.locator("#status")).to_have_text("Applied")
        assert reorder_level() > before
        page.get_by_role("button", name="Roll back").click()
        expect(page.locator("#status")).to_have_text("Rolled back")
        assert reorder_level() == before
