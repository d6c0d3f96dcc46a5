"""A careless mechanic in a plant with a calendar, decimals, storerooms and positions."""

import csv
import re
from datetime import UTC, datetime, timedelta

import pytest

from tests.monitoring.test_metrics import scraped
from tests.support import live
from tests.support.console import DIE, alarms, send, submit, text_of

PLANT = f"""
[plant.calendar]
weekdays = ["Mon", "Tue", "Wed", "Thu", "Fri"]
[plant.calendars.ovens]
machines = ["OVEN"]
{DIE}
[parts.OIL]
description = "Gear oil"
price = 4
unit = "L"
decimals = 1
units = {{ DRUM = 208 }}
replaces = ["OIL-OLD"]
lead_time = "1 week"
[parts.OIL.ordering]
rule = "batch"
review = "1 shift"
reorder_level = 50
quantity = 416
multiple = 208
minimum = 400
[parts.PUMP]
replaces = ["PUMP-OLD"]
lead_time = "1 week"
repair = {{ by = "shop", turnaround_stock = 5, demand_per_month = 2, shape = 2, scale_days = 2 }}
"""


@pytest.fixture
def client(database_url, tmp_path):
    with live.served(database_url, live.write_plant(tmp_path, PLANT)) as client:
        yield client


def record(client, form, part, **fields):
    response = submit(client, f"/record/{form}", part=part, **fields)
    assert response.status_code == 200, response.text
    return response.json()


def question(client, address, **fields):
    response = submit(client, address, **fields)
    assert response.status_code == 409, response.text
    return " ".join(response.json()["questions"])


def items(client, path):
    return client.get(f"/v1/{path}").json()["items"]


def held(client, part):
    rows = items(client, f"parts/{part}/storerooms")
    return {each["number"] or each["storeroom"]: each["on_hand"] for each in rows}


def test_quantities_carry_their_unit_and_a_broken_pack_is_questioned(client):
    send(client, live.counted(1, 12.5, part="OIL"), live.issued(2, 15, part="OIL"))
    [suggestion] = items(client, "decisions?kind=reorder")
    assert "2.5 L on backorder: 0 L on hand, 416 L on order" in text_of(client.get("/"))
    assert "Gear oil 0 L 416 L 413.5 L 50 L 2.5 L" in text_of(client.get("/parts"))
    orders = text_of(client.get("/orders"))
    assert "416 L of OIL" in orders
    assert "Packs of 208 L. The least order is 400 L." in orders
    for name in ("parts", "orders"):
        rows = csv.DictReader(client.get(f"/{name}.csv").content.decode("utf-8-sig").splitlines())
        assert [row["unit"] for row in rows if row["part"] == "OIL"] == ["L"]
    change = {"address": "/decisions/answer", "decision": suggestion["id"], "answer": "change"}
    assert "below the least order of 400 L" in question(client, quantity="2", **change)
    assert "packs of 208 L. 624 L would fit" in question(client, quantity="500,5", **change)
    assert submit(client, quantity="624", **change).json()["notice"] == "Changed: 624 L OIL."


def test_a_movement_with_no_storeroom_uses_the_one_that_holds_the_stock(client):
    for storeroom, on_hand in (("Line", 1), ("Main", 5)):
        record(client, "count", "DIE", on_hand=on_hand, storeroom=storeroom)
    install = {"work": "installed", "machine": "M1", "entry": "once"}
    assert "(taken from Main)" in record(client, "machine", "DIE", **install)["notice"]
    assert "Already" in record(client, "machine", "DIE", **install)["notice"]
    assert held(client, "DIE") == {"Main": 4, "Line": 1}
    issue = {"address": "/record/movement", "part": "DIE", "movement": "stock.handed_over"}
    assert "Did you mean 'Main'?" in question(client, quantity=1, storeroom="main", **issue)
    assert "show 1 in Line" in question(client, quantity=2, storeroom="Line", **issue)
    assert "whole plant" in question(client, "/record/count", part="DIE", on_hand=4)
    send(client, live.event("stock.issued", datetime.now(UTC) + timedelta(minutes=1), quantity=2))
    assert "Line 1 Taken from an unknown storeroom −2 On hand 3" in text_of(
        client.get("/parts/DIE")
    )


def test_work_recorded_from_an_alert_is_for_its_position_and_serial(client):
    fitted = [live.installed(1, position=side, serial=side.upper()) for side in ("left", "right")]
    predicted = [live.predicted(shift, True, position="right") for shift in (1, 2)]
    send(client, live.counted(1, 5, storeroom="Main"), *fitted, *predicted)
    now = client.get("/").text
    assert '<option value="Main">' in now
    [form] = re.findall(r'action="/record/machine">(.*?)</form>', now, re.S)
    hidden = dict(re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', form))
    replace = hidden | {"address": "/record/machine", "work": "replaced worn"}
    assert "DIE LEFT in M1 (left)" in question(client, serial="LEFT", **replace)
    assert submit(client, serial="NEW", age="3 worked shifts", **replace).status_code == 200
    machines = items(client, "parts/DIE/machines")
    assert [(each["serial"], each["alert"]) for each in machines] == [("LEFT", None), ("NEW", None)]
    assert items(client, "decisions?kind=discrepancy") == []
    stale = replace | {"entry": "a second tablet", "serial": "OTHER"}
    assert "NEW in M1 (right), not RIGHT" in question(client, **stale)
    install = {"address": "/record/machine", "part": "DIE", "work": "installed", "machine": "M1"}
    assert "With no position, this is one more" in question(client, **install)
    assert "Did you mean 'left'?" in question(client, position="Left", **install)
    assert "Did you mean 'RIGHT'?" in question(client, position="top", serial="right", **install)
    for total in (1000, 1100):
        record(client, "meter", "DIE", machine="M1", total=total)
    assert [each["units"] for each in items(client, "parts/DIE/machines")] == [100, 100]
    meter = {"address": "/record/meter", "part": "DIE", "machine": "M1"}
    assert "adds 10,900 units" in question(client, total=12000, **meter)
    assert "has it been reset?" in question(client, total=120, **meter)


def test_the_most_repaired_then_the_most_worn_unit_is_advised_and_taken_where_it_lies(client):
    pump = {"part": "PUMP"}
    events = [live.counted(1, 5, storeroom="Main", **pump)]
    for serial, units in (("LITTLE", 10), ("MUCH", 900), ("MENDED", 5), ("RUNS", 1)):
        events.append(live.installed(1, serial, serial=serial, age=f"{units} units", **pump))
    for serial in ("LITTLE", "MUCH"):
        events.append(live.removed(1, serial, reason="preventive", to="inspection", **pump))
    events.append(live.removed(1, "MENDED", **pump))
    for shift, step in ((2, "started"), (3, "finished")):
        events.append(live.event(f"repair.{step}", live.at(shift), serial="MENDED", **pump))
    send(client, *events)
    reserve = {"part": "PUMP", "reservation": "WO-1", "quantity": 1}
    assert "is past" in question(client, "/record/reservation", due="2025-01-09", **reserve)
    record(client, "reservation", due="2026-01-09", **reserve)
    figures = scraped(client)
    assert [figures[name] for name in ("reserved", "on_bench", "to_inspect")] == [1, 2, 2]
    record(client, "finding", "PUMP", serial="LITTLE", result="ok")
    record(client, "finding", "PUMP", serial="MUCH", result="ok", storeroom="Line")
    advice = text_of(client.get("/swap?part=PUMP-OLD&machine=RUNS"))
    assert re.findall(r"MENDED|MUCH|LITTLE", advice) == ["MENDED", "MUCH", "LITTLE"]
    before = held(client, "PUMP")
    assert before.pop("Line") == 1
    record(client, "swap", "PUMP", machine="RUNS", removed="RUNS", serial="MUCH")
    assert held(client, "PUMP") == before
    worn = {"address": "/record/finding", "part": "PUMP", "result": "worn"}
    assert "in RUNS, not on the bench" in question(client, serial="MUCH", **worn)
    assert "count as good stock" in question(client, serial="RUNS", to="stock", **worn)
    record(client, "finding", "PUMP", serial="RUNS", result="worn")
    assert "does not await" in question(client, serial="RUNS", **worn)
    assert "1 reserved" in text_of(client.get("/repair-queue"))


def test_a_form_under_a_superseded_number_reaches_the_part(client):
    record(client, "count", "OIL", on_hand="60")
    record(client, "count", "OIL-OLD", on_hand="7,5")
    assert held(client, "OIL") == {"OIL-OLD": 7.5, None: 60}
    for on_hand in ("7", "6"):
        record(client, "count", "OIL-OLD", on_hand=on_hand)
    assert len(items(client, "decisions?kind=discrepancy&status=open")) == 2
    dismiss = {"answer": "dismiss", "part": "OIL-OLD", "through": 10**6, "note": "Spilt"}
    asked = submit(client, "/data-health/discrepancies", **dismiss).json()
    submit(client, "/data-health/discrepancies", confirmed=asked.get("confirmed"), **dismiss)
    assert items(client, "decisions?kind=discrepancy&status=open") == []


def test_ages_are_in_worked_shifts_and_undoing_a_stop_shows_every_part(client):
    send(client, live.counted(1, 5), live.counted(1, 99, part="OIL"), live.installed(1, part="OIL"))
    send(client, live.installed(1), live.installed(1, "OVEN"), *alarms(), live.time_passes(22))
    page = text_of(client.get("/parts/DIE"))
    assert "15 worked shifts" in page
    assert "21 worked shifts" in page
    undo = record(client, "standstill", "DIE", machine="M1", step="stopped")["undo"]
    assert scraped(client)["stopped_units"] == 2
    preview = text_of(client.get(undo))
    assert "Undo for 2 parts" in preview
    assert preview.count("Machine M1 Now: Stopped") == 2
