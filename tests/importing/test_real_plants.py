"""Decimals, storerooms, positions, meters, stops and calendars, from a table to the books."""

import json

import pytest

from forespare import InputError, load_plant, replay
from forespare.importing import KnownPlant, Upload, convert, parse_mapping
from tests.support.live import served

PLANT = """
[plant]
timezone = "Europe/Berlin"
first_shift = 2026-01-05T06:00:00
calendar = { weekdays = ["Mon", "Tue", "Wed", "Thu", "Fri"], hours = ["06:00", "22:00"] }
[parts.OIL]
unit = "L"
decimals = 1
units = { DRUM = 208 }
replaces = ["OIL-OLD"]
[parts.DIE]
erp.material = "4711"
[parts.BELT]
"""
INSTALL = 'type = "part.installed"\nwhen.What = "in"\ndata.machine = "{Machine}"'
STOP = 'type = "machine.stopped"\nwhen.What = "stop"\ndata.machine = "{Machine}"'
FITTED = "Part;Date;Machine;What\nDIE;2026-01-05;M1;in\nBELT;2026-01-05;M1;in\n"
STOPPED = "Part;Date;Machine;What\n;2026-01-06;M1;stop\n"


@pytest.fixture
def plant(tmp_path):
    (tmp_path / "plant.toml").write_text(PLANT)
    return load_plant(tmp_path / "plant.toml")


def mapping(*events, table='part = "{Part}"\ntime = "{Date}"'):
    listed = "".join(f"[[tables.events]]\n{each}\n" for each in events)
    return f'source = "erp"\ntimezone = "Europe/Berlin"\n[[tables]]\n{table}\n{listed}'


def imported(rules, *texts, plant=None):
    files = [Upload("export.csv", text.encode()) for text in texts]
    return convert(parse_mapping(rules.encode()), files, known=KnownPlant(plant))


def events(conversion):
    return [json.loads(body) for body in conversion.bodies]


def test_decimals_and_units_reach_the_books_and_whole_quantities_stay_integers(plant):
    rules = mapping('type = "stock.adjusted"\ndata = { quantity = "{Qty}", unit = "{Unit}" }')
    rows = "Part;Date;Qty;Unit\nOIL;2026-01-05;2,0;DRUM\nOIL;2026-01-06;-0,1;L\n"
    conversion = imported(rules, rows)
    assert b'"quantity":2,' in conversion.bodies[0]
    assert replay(plant, conversion.bodies).parts["OIL"].on_hand == 415.9


@pytest.mark.parametrize(
    ("kind", "data"),
    [
        ("stock.moved", {"quantity": 1.5, "from": "A", "to": "B"}),
        ("stock.reserved", {"reservation": "R1", "quantity": 2.5, "due": "2026-02-01"}),
        ("stock.issued", {"reservation": "R1", "quantity": 2, "storeroom": "A"}),
        ("usage.counted", {"machine": "M1", "position": "left", "total": 60010.5}),
        ("part.installed", {"machine": "M1", "position": "2", "age": "900 units"}),
        ("part.removed", {"machine": "M1", "serial": "S", "reason": "other", "to": "inspection"}),
        ("part.inspected", {"serial": "S", "result": "worn", "to": "repair"}),
    ],
)
def test_each_field_can_come_from_a_column(kind, data):
    rules = mapping(f'type = "{kind}"\n' + "\n".join(f'data.{key} = "{{{key}}}"' for key in data))
    rows = f"Part,Date,{','.join(data)}\nOIL,2026-01-05,{','.join(map(str, data.values()))}\n"
    assert [event["data"] for event in events(imported(rules, rows))] == [data]


def test_a_counter_in_an_age_is_read_as_its_table_writes_numbers():
    rules = mapping('type = "part.installed"\ndata = { machine = "M1", age = "{Run} units" }')
    rows = "Part;Date;Run\nDIE;2026-01-05;1.200\nDIE;2026-01-06;1.200.000\n"
    ages = [event["data"]["age"] for event in events(imported(rules, rows))]
    assert ages == ["1200 units", "1200000 units"]


@pytest.mark.parametrize("key", ["[]", '["Part", "Date"]', '["Part", "Date", "Room"]'])
@pytest.mark.parametrize("only", ["", 'only = "latest"'])
def test_the_counts_of_several_storerooms_at_one_instant_all_count(plant, key, only):
    count = 'type = "stock.counted"\ndata = { on_hand = "{Qty}", storeroom = "{Room}" }\n' + only
    rules = mapping(count, table=f'key = {key}\npart = "{{Part}}"\ntime = "{{Date}}"')
    rows = "Part;Date;Room;Qty\nDIE;2026-01-05;A;15\nDIE;2026-01-05;B;5\nDIE;2026-01-05;C;5\n"
    assert replay(plant, imported(rules, rows).bodies).parts["DIE"].on_hand == 25
    unplaced = imported(mapping('type = "stock.counted"\ndata.on_hand = "{Qty}"'), rows)
    assert "map that column to data.storeroom" in unplaced.notes[0]


def test_a_stop_without_a_part_is_for_each_part_that_any_file_puts_in_the_machine():
    conversion = imported(mapping(INSTALL, STOP), STOPPED + ";2026-01-06;M9;stop\n", FITTED)
    assert [each["subject"] for each in events(conversion) if "stopped" in each["type"]] == [
        "BELT",
        "DIE",
    ]
    [unknown] = conversion.set_aside
    assert unknown.bad
    assert "no part is known in machine 'M9'" in unknown.reason


@pytest.mark.parametrize("through", ["--load", "--url"])
def test_a_stop_is_also_for_the_parts_that_the_plant_knows_in_the_machine(
    plant, cli_json, tmp_path, database_url, through
):
    stops = mapping('type = "machine.stopped"\ndata.machine = "{Machine}"', table='time = "{Date}"')
    (tmp_path / "stops.toml").write_text(stops)
    (tmp_path / "stops.csv").write_text(STOPPED)
    with served(database_url, plant.sources[0]) as client:
        client.post("/v1/events", json=events(imported(mapping(INSTALL), FITTED)))
        database = [plant.sources[0], "--database", database_url]
        target = database if through == "--load" else [client.base_url]
        cli_json("import", tmp_path / "stops.toml", tmp_path / "stops.csv", through, *target)
        for part in ("DIE", "BELT"):
            assert client.get(f"/v1/parts/{part}/machines/M1").json()["stopped"]


def test_a_material_number_with_and_without_zeros_is_no_slip(plant):
    rules = mapping('type = "stock.issued"\ndata.quantity = 1')
    rows = "Part;Date\n4711;2026-01-05\n004711;2026-01-06\n"
    assert "Did you mean" in imported(rules, rows).notes[0]
    assert imported(rules, rows, plant=plant).notes == []


def test_a_step_in_shifts_follows_the_calendar_and_one_in_hours_says_that_it_does_not(plant):
    def rules(step):
        time = f'time = {{ column = "Cycle", start = 2026-01-09T06:00:00, step = "{step}" }}'
        return mapping('type = "stock.issued"\ndata.quantity = 1', table=f'part = "DIE"\n{time}')

    rows = "Cycle;Note\n1;a\n2;b\n1e12;c\n"
    worked = imported(rules("1 shift"), rows, plant=plant)
    assert [each["time"][:16] for each in events(worked)] == [
        "2026-01-09T14:00",
        "2026-01-12T06:00",
    ]
    assert "too large a count" in worked.set_aside[0].reason
    assert "while the plant is closed" in imported(rules("8 hours"), rows, plant=plant).notes[0]
    with pytest.raises(InputError, match="Name the plant file with --plant"):
        imported(rules("1 shift"), rows)
