"""Units, storerooms, reservations, positions and tool swaps, as people record them."""

from urllib.parse import parse_qsl, urlsplit

import pytest

from tests.support.console import DIE, submit, text_of
from tests.support.live import served, write_plant

OIL = """
[parts.OIL]
unit = "L"
decimals = 1
units = { DRUM = 208 }
replaces = ["OIL-OLD"]
lead_time = "1 week"
"""


@pytest.fixture
def client(database_url, tmp_path):
    with served(database_url, write_plant(tmp_path, DIE + OIL)) as client:
        yield client


def record(client, form, part="OIL", **fields):
    response = submit(client, f"/record/{form}", part=part, **fields)
    assert response.status_code == 200, response.text
    return response.json()


def items(client, path):
    return client.get(f"/v1/{path}").json()["items"]


def test_oil_is_counted_moved_and_reserved_in_litres_and_drums(client):
    record(client, "count", on_hand="0,25", unit="DRUM", storeroom="Main")
    record(client, "transfer", quantity="1,5", to="Line", **{"from": "Main"})
    record(client, "count", on_hand="1.5", storeroom="Line")
    held = {
        each["storeroom"]: each["on_hand"] for each in items(client, "parts/OIL-OLD/storerooms")
    }
    assert held == {"Main": 50.5, "Line": 1.5}
    for unclear in ("1,000", "1.000", "1,25", "-1", "nan", ""):
        assert submit(client, "/record/count", part="OIL", on_hand=unclear).status_code == 422
    record(client, "reservation", reservation="WO-1", quantity="5", due="2099-01-01")
    record(client, "movement", movement="stock.handed_over", quantity="1,5", reservation="WO-1")
    page = text_of(client.get("/parts/OIL-OLD"))
    assert "On hand 50.5 L" in page
    assert "WO-1 3.5 L, due 1 Jan 2099" in page
    record(client, "reservation", reservation="WO-1", quantity="0")
    assert items(client, "parts/OIL/reservations") == []
    assert 'href="/parts/OIL"' in client.get("/parts?q=OIL-OLD").text


def test_a_swapped_tool_is_inspected_on_the_bench_and_then_advised(client, page):
    place = {"machine": "M1", "position": "left"}
    record(client, "count", "DIE", on_hand=3)
    record(client, "machine", "DIE", work="installed", serial="A", age="900 units", **place)
    for total in (1000, 1100):
        record(client, "meter", "DIE", total=total, **place)
    assert [each["position"] for each in items(client, "parts/DIE/machines")] == ["left"]
    assert "M1 (left)" in text_of(client.get("/parts/DIE?machine=M1"))
    page.goto(f"{client.base_url}/swap?part=DIE&machine=M1&position=left")
    page.get_by_label("Serial going in").fill("B")
    page.get_by_role("button", name="Record the swap").click()
    page.get_by_text("and A on the bench").wait_for()
    assert "1 unit out of the machines" in text_of(client.get("/"))
    assert [(each["serial"], each["units"]) for each in items(client, "bench")] == [("A", 1000)]
    assert items(client, "parts/DIE/units-to-install") == []
    page.goto(f"{client.base_url}/bench")
    page.get_by_role("radio", name="Nothing wrong").check()
    page.get_by_label("Storeroom").fill("Toolroom")
    page.get_by_role("button", name="Save").click()
    page.get_by_text("Nothing awaits inspection").wait_for()
    advice = text_of(client.get("/swap?part=DIE&machine=M1&position=left"))
    assert "A in Toolroom: 0 repairs, 1,000 units" in advice


def test_a_machine_stops_with_all_its_parts_and_one_undo_starts_them(client):
    def stopped():
        return [items(client, f"parts/{part}/machines")[0]["stopped"] for part in ("DIE", "OIL")]

    for part in ("DIE", "OIL"):
        record(client, "machine", part, work="installed", machine="M1")
    undo = record(client, "standstill", "DIE", machine="M1", step="stopped")["undo"]
    assert stopped() == [True, True]
    assert client.get(undo).status_code == 200
    submit(client, "/undo", **dict(parse_qsl(urlsplit(undo).query)))
    assert stopped() == [False, False]


def test_a_booking_under_a_number_since_replaced_is_listed_and_can_be_undone(
    database_url, tmp_path
):
    old = '[parts.OIL-OLD]\nlead_time = "1 week"\n'
    with served(database_url, write_plant(tmp_path, old)) as client:
        undo = record(client, "count", "OIL-OLD", on_hand=7)["undo"]
    with served(database_url, write_plant(tmp_path, OIL)) as client:
        assert "on hand 7" in text_of(client.get("/parts/OIL"))
        submit(client, "/undo", **dict(parse_qsl(urlsplit(undo).query)))
        assert client.get("/v1/parts/OIL").json()["on_hand"] == 0
        assert "Voided" in text_of(client.get("/parts/OIL"))
