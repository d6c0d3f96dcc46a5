"""A planner at a desk, a mechanic on a phone and a buyer on a tablet share a day, in Chromium."""

from contextlib import ExitStack

import pytest
from playwright.sync_api import expect

from forespare_api.tokens import Tokens
from tests.support import live
from tests.support.console import DIE, alarms, record, send

PEOPLE = {"planner": (1280, 800), "mechanic": (360, 740), "buyer": (820, 1180)}
PLANT = f"""
{DIE}
erp.supplier = "Toolmaker"
{DIE.replace("parts.DIE", "parts.TAP").replace("Blanking die", "Thread tap").replace("900", "50")}
erp.supplier = "Toolmaker"
{DIE.replace("parts.DIE", "parts.RAM").replace("Blanking die", "Press ram").replace("900", "9000")}
[approval]
limits = {{ buyer = 5000 }}
[relay.folder.erp]
path = "erp"
by_supplier = true
gather = "3 seconds"
"""


@pytest.fixture
def day(database_url, tmp_path, browser):
    (tmp_path / "erp").mkdir()
    tokens = Tokens("\n".join(f"The {role}:{role}:{role}-0123456789" for role in PEOPLE))
    plant = live.write_plant(tmp_path, PLANT)
    with ExitStack() as stack:
        served = live.served(database_url, plant, without=["policy"], tokens=tokens)
        client = stack.enter_context(served)
        for part in ("DIE", "TAP", "RAM"):
            send(client, live.counted(1, 4, part=part), live.installed(1, "Press 1", part=part))
        send(client, *alarms("Press 1"), *alarms("Press 1", "TAP"))
        send(client, *(live.counted(3, 3, 20, part=part) for part in ("DIE", "TAP", "RAM")))

        def sign_in(role):
            size = dict(zip(("width", "height"), PEOPLE[role], strict=True))
            page = stack.enter_context(browser.new_context(viewport=size)).new_page()
            page.set_default_timeout(60_000)
            page.request.post(f"{client.base_url}/sign-in", form={"token": f"{role}-0123456789"})
            page.goto(str(client.base_url))
            return page

        yield sign_in


def told(page, words):
    expect(page.get_by_role("status")).to_contain_text(words)
    expect(page.locator("form[aria-busy]")).to_have_count(0)
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_a_planner_hands_out_a_visit_a_mechanic_makes_it_and_a_buyer_restocks(day, tmp_path):
    planner = day("planner")
    planner.get_by_role("button", name="Explain “fill rate”").click()
    expect(planner.get_by_text("met at once, from the shelf")).to_be_visible()
    planner.keyboard.press("Escape")
    planner.locator("summary", has_text="Assign").click()
    planner.get_by_label("Who", exact=True).fill("the mechanic")
    planner.get_by_label("New due date").fill("2026-01-08")
    planner.get_by_role("button", name="Assign").click()
    told(planner, "The visit to Press 1 is for The mechanic, due 8 Jan 2026, 23:59.")
    planner.get_by_role("link", name="Orders").first.click()

    mechanic = day("mechanic")
    mechanic.get_by_role("link", name="Mine").click()
    mechanic.get_by_role("link", name="Press 1").click()
    mechanic.locator("#visit summary.task", has_text="DIE").click()
    record(mechanic, "Broken", "Replaced it")
    told(mechanic, "DIE in Press 1 replaced: failed.")
    mechanic.get_by_role("status").get_by_role("link", name="Undo").click()
    mechanic.get_by_role("button", name="Undo").click()
    for part, found, did in (("DIE", "Worn out", "Replaced it"), ("TAP", "Nothing", "Left it in")):
        mechanic.locator("#fitted summary.machine", has_text=part).click()
        record(mechanic, found, did)
        told(mechanic, f"Recorded: {part} in Press 1")
    expect(mechanic.get_by_text("Due on this machine")).to_be_hidden()
    expect(mechanic.locator("#history")).to_contain_text("Voided")
    mechanic.get_by_role("link", name="Orders").click()
    expect(mechanic.get_by_role("button", name="Approve")).to_have_count(0)

    buyer = day("buyer")
    buyer.get_by_role("link", name="Orders").first.click()
    expect(buyer.locator("li", has_text="Press ram")).to_contain_text("Above your limit")
    buyer.get_by_role("button", name="Pick these: Toolmaker").click()
    buyer.get_by_role("button", name="Approve picked").click()
    told(buyer, "Approved 2 suggestions.")
    expect(buyer.get_by_text("In the ERP", exact=True)).to_have_count(2)
    [document] = (tmp_path / "erp").glob("*.csv")
    assert len(document.read_text().splitlines()) == 3
    row = buyer.locator("#approved li", has_text="Blanking die")
    row.get_by_text("Record the order").click()
    row.get_by_label("Order number").fill("PO-1")
    row.get_by_role("button", name="Ordered").click()
    told(buyer, "4 × DIE ordered")

    planner.locator("li", has_text="Press ram").get_by_role("button", name="Approve").click()
    told(planner, "Approved: 4 × RAM.")
    mechanic.goto(mechanic.url.replace("/orders", "/parts/DIE"))
    mechanic.get_by_role("button", name="Received").click()
    told(mechanic, "4 × DIE received")
