import json
import re

import pytest

from forespare import InputError, load_plant, replay
from forespare.importing import Upload, convert, load_mapping, parse_mapping
from tests.support.files import EXAMPLES, ROOT

MANUAL = (ROOT / "docs" / "import.md").read_text()
REVERSALS = re.findall(r"```toml\n(.*?)```", MANUAL, re.DOTALL)[1]
MOVES = "Document,Item,Part,Date,Qty,Job,Reverses\n"


def rules(*events, zone="Europe/Berlin", key="[]"):
    head = f'source = "erp"\ntimezone = "{zone}"\n[[tables]]\nkey = {key}\n'
    listed = "".join(f"[[tables.events]]\n{each}\n" for each in events)
    return head + 'part = "{Part}"\ntime = "{Date}"\n' + listed


def imported(mapping, text):
    return convert(parse_mapping(mapping.encode()), [Upload("export.csv", text.encode())])


@pytest.fixture
def books(tmp_path):
    def books(*conversions):
        (tmp_path / "plant.toml").write_text('[plant]\ntimezone = "Europe/Berlin"\n[parts.DIE]')
        bodies = [body for each in conversions for body in each.bodies]
        result = replay(load_plant(tmp_path / "plant.toml"), bodies)
        assert result.rejected == []
        return result.parts["DIE"]

    return books


def test_a_reversal_voids_the_row_that_it_names_in_any_file_and_order(books):
    issues = "0071,1,DIE,2026-01-05,30,WO-1,\n0071,2,DIE,2026-01-05,2,WO-1,\n"
    reversal = "0090,1,DIE,2026-01-07,30,,71\n"
    first, second = (imported(REVERSALS, MOVES + rows) for rows in (issues, reversal))
    together = imported(REVERSALS, MOVES + reversal + issues)
    for runs in ([first, second], [second, first], [together]):
        assert (books(*runs).demand, books(*runs).on_hand) == (2, -2)
    assert json.loads(first.bodies[0])["data"]["work_order"] == "WO-1"


def test_a_table_of_ids_voids_events(books):
    issue = imported(REVERSALS, MOVES + "71,1,DIE,2026-01-05,30,,\n")
    void = rules('type = "event.voided"\ndata.event = { source = "{From}", id = "{Id}" }')
    table = f"Part,Date,From,Id\nDIE,2026-01-06,erp,{json.loads(issue.bodies[0])['id']}\n"
    assert books(issue, imported(void, table)).demand == 0


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('key = ["Document", "Item"]', "", "no table that makes stock.issued has a 'key'"),
        ('{ type = "stock.issued"', '{ type = "stock.isued"', "Did you mean 'stock.issued'"),
        ("reverses = {", "# {", "a void needs either"),
        ("handed_over = true", 'handed_over = "maybe"', "data.handed_over: not a valid value"),
    ],
)
def test_a_reversal_that_could_never_work_is_refused(old, new, message):
    with pytest.raises(InputError, match=message):
        parse_mapping(REVERSALS.replace(old, new).encode())


@pytest.mark.parametrize(
    ("value", "quantities"),
    [
        ("", [-3, 5]),
        (", negate = true", [3, -5]),
        (', sign = { column = "DC", codes = { S = 1, H = -1 } }', [3, -5]),
    ],
)
def test_an_adjustment_takes_its_sign_as_the_erp_writes_it(value, quantities):
    mapping = rules(f'type = "stock.adjusted"\ndata.quantity = {{ column = "Qty"{value} }}')
    result = imported(mapping, "Part,Date,Qty,DC\nDIE,2026-01-05,3-,S\nDIE,2026-01-06,5,h\n")
    assert [json.loads(body)["data"]["quantity"] for body in result.bodies] == quantities


@pytest.mark.parametrize("zone", ["Europe/Berlin", "UTC", "America/Chicago", "Asia/Kolkata"])
def test_with_dates_only_the_issues_on_a_counts_day_count(books, zone):
    mapping = rules(
        'type = "stock.counted"\nwhen.Kind = "count"\ndata.on_hand = "{Qty}"',
        'type = "stock.issued"\nwhen.Kind = "issue"\ndata.quantity = "{Qty}"',
        zone=zone,
    )
    head, issue, count = (
        "Part,Date,Kind,Qty\n",
        "DIE,2026-01-05,issue,3\n",
        "DIE,2026-01-05,count,9\n",
    )
    assert books(imported(mapping, head + issue + count)).on_hand == 6
    assert books(imported(mapping, head + issue), imported(mapping, head + count)).on_hand == 6


def test_order_items_add_up_with_a_line_and_are_pointed_out_without(books):
    items = "Part,Date,Order,Item,Qty\nDIE,2026-01-05,45,10,6\nDIE,2026-01-05,45,20,4\n"
    placed = 'type = "order.placed"\ndata.order = "{Order}"\ndata.quantity = "{Qty}"'
    with_line = imported(rules(placed + '\ndata.line = "{Item}"'), items)
    assert (books(with_line).on_order, with_line.notes) == (10, [])
    [note] = imported(rules(placed), items).notes
    assert "rows 2 and 3: both place order 45 for DIE" in note


def test_a_part_number_that_is_spelt_in_two_ways_is_named():
    rows = "1,1,4711,2026-01-05,1,,\n2,1,004711,2026-01-05,1,,\n"
    [note] = imported(REVERSALS, MOVES + rows).notes
    assert note.endswith("row 3: '004711' counts as a part of its own. Did you mean '4711'?")


def test_loading_names_the_plants_part_that_a_number_nearly_is(cli_json, database_url, tmp_path):
    sap, export = EXAMPLES / "sap", tmp_path / "mb51.txt"
    export.write_text((sap / "mb51.txt").read_text().replace("|10004711|", "|1000471l|", 1))
    load = ("--load", sap / "plant.toml", "--database", database_url)
    report = cli_json("import", sap / "mapping.toml", export, *load, status=1)
    assert report["loaded"]["rejected"][0]["reason"].endswith("Did you mean '10004711'?")


def test_saps_reversals_returns_scrap_and_differences_reach_the_books():
    sap = EXAMPLES / "sap"
    result = convert(load_mapping(sap / "mapping.toml"), sorted(sap.glob("mb51*.txt")))
    bearing = replay(load_plant(sap / "plant.toml"), result.bodies).parts["10004711"]
    january, february = -2 - 4 - 1 + 1 + 8 - 3, 8 - 8 + 8 - 2 - 3 + 1 - 1 - 2 + 1
    assert (result.bad, bearing.on_hand, bearing.demand) == (0, 10 + january + february, 11)
