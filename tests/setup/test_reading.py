"""What set-up makes of a table, and where it asks instead of guessing."""

import json
import tomllib
from datetime import date

import pytest

from forespare import load_plant
from forespare.errors import InputError
from forespare.importing import convert, load_mapping
from forespare.setup import codes
from forespare.tables import Upload
from tests.support.erp_dialects import sap_english, workbook
from tests.support.erp_plant import DAY_BEFORE, LAST_DAY
from tests.support.setting_up import read, set_up

pytestmark = pytest.mark.usefixtures("no_report")
PARTS = "Part No,Stock,Min,Max,Price,Unit\nA-100,5,2,6,10,PC\nB-200,0,1,3,2.5,PC\n"
LOG = "Date,Part,Type,Qty\n2026-01-05,A-100,Receipt,4\n2026-01-20,A-100,Issue,2\n"


def events(outcome, kind):
    lines = outcome.plant_file.with_name("events.jsonl").read_bytes().splitlines()
    every = map(json.loads, lines)
    return [(e["subject"], e["data"]) for e in every if e["type"] == f"forespare.{kind}"]


def stock(outcome):
    return {
        part: sum(each["on_hand"] for each in data["levels"])
        for part, data in events(outcome, "stock.listed")
    }


@pytest.mark.parametrize(
    ("files", "question"),
    [
        ({"a.csv": "Material;Bestand\nA;1.250\nB;3\n"}, "decimal:a.csv"),
        ({"a.csv": "Kod;Stan\nA-1;3\nB-1;4\n"}, "table:a.csv"),
        ({"a.csv": "Part,Price,Held\nA,1,3\nB,1,4\n"}, "on_hand:a.csv"),
        ({"a.csv": "Part,Stock,Stock\nA,1,3\nB,1,4\n"}, "on_hand:a.csv"),
        ({"a.csv": "Part,Plant,Stock\nA,1000,3\nA,2000,4\n"}, "plant"),
        ({"a.csv": PARTS, "b.csv": PARTS.replace(",5,", ",9,")}, "list:a.csv"),
        ({"a.csv": PARTS, "b.xlsx": "PK\x03\x04 half a workbook"}, "table:b.xlsx"),
        (
            {"a.csv": PARTS, "b.csv": LOG.replace("Issue", "Z7").replace("Type", "MvT")},
            "movement_type.Z7",
        ),
        ({"a.csv": PARTS, "b.csv": "Date,Part,Qty used\n01/02/2026,A-100,1\n"}, "dates:b.csv"),
        (
            {"a.csv": PARTS, "b.csv": "Date,Part,Qty\n2026-01-05,A-100,1\n2026-01-06,B-200,1\n"},
            "table:b.csv",
        ),
        ({"a.csv": PARTS, "b.csv": "PO,Part,Open Qty,Unit\n7,A-100,4,BOX\n"}, "unit.A-100.BOX"),
        ({"a.csv": PARTS, "b.csv": "Date,Machine,Risk\n2026-01-05,M1,0.2\n"}, "scored_part:b.csv"),
        (
            {"a.csv": PARTS, "b.csv": LOG.replace("Issue,2", "Negative Adjmt.,-2")},
            "movement_type.Negative Adjmt.",
        ),
        (
            {
                "a.csv": PARTS,
                "b.csv": "PO,Part,Open Qty,Status\n7,A-100,4,HOLD\n",
                "c.csv": "Work Order,Asset,Part,Status,Finished\n1,M1,A-100,HOLD,2026-01-05\n",
            },
            "orders.status.HOLD",
        ),
        ({"parts-2025-01-31.csv": PARTS, "b.csv": LOG}, "as_of"),
    ],
)
def test_a_doubt_that_matters_has_no_default_and_nothing_is_written(files, question, tmp_path):
    assert [each.id for each in read(files).unanswered] == [question]
    with pytest.raises(InputError):
        set_up(files, tmp_path / "plant")
    assert list(tmp_path.iterdir()) == []


def test_one_file_settles_the_decimal_mark_of_another_and_the_mapping_keeps_it(tmp_path):
    files = {"a.csv": "Material;Bestand\nA;1.250\nB;3\n", "b.csv": "Material;Preis\nA;0,5\nB;2\n"}
    outcome = set_up(files, tmp_path / "plant")
    assert stock(outcome) == {"A": 1250, "B": 3}
    mapping = load_mapping(outcome.plant_file.with_name("mapping.toml"))
    [listed] = convert(mapping, [Upload("x", b"Material;Bestand\nA;1.249\n")]).lists
    assert [level.quantity for _, level in listed.rows] == [1249]


def test_copies_older_lists_and_other_files_are_left_out_and_overlaps_count_once(tmp_path):
    files = {
        "stock 2026-01-21.csv": PARTS,
        "stock 2026-01-02.csv": PARTS.replace(",5,", ",9,"),
        "log.csv": LOG,
        "log - Copy.csv": LOG,
        "log2.csv": LOG + "2026-01-21,A-100,Issue,1\n",
        "usage.csv": "Issue Date,Part,Qty Issued\n2026-01-20,A-100,2\n",
        "bom.csv": "Equipment,Component,Qty\nM1,A-100,2\nM2,A-100,1\nM1,B-200,4\n",
        "staff.csv": "Name,Phone\nAnn,555\n",
        "scan.pdf": "%PDF\0\0",
    }
    used = [each.id for each in read(files).tables if each.kind != "ignore"]
    assert used == ["stock 2026-01-21.csv", "log.csv", "log2.csv"]
    outcome = set_up(files, tmp_path / "plant")
    assert [data["quantity"] for _, data in events(outcome, "stock.issued")] == [2, 1]
    assert events(outcome, "stock.listed")[0] == ("A-100", {"levels": [{"on_hand": 4}]})


def test_every_row_is_used_or_set_aside_with_its_reason(tmp_path):
    parts = PARTS + "C-300,2,1,4,n/a,PC\nSubtotal,7,,,,\nA-100,5,2,6,10,PC\n"
    log = LOG + "2026-01-21,Z-9,Issue,1\n2062-01-21,A-100,Issue,1\n2026-01-22,A-100,Transfer,1\n"
    outcome = set_up({"parts.csv": parts, "log.csv": log}, tmp_path / "plant")
    counted = [(e.rows, e.used, sum(r.rows for r in e.reasons)) for e in outcome.accounts]
    assert (counted, outcome.bad) == ([(5, 2, 3), (5, 2, 3)], 2)
    assert len((tmp_path / "plant/set-aside.csv").read_text().splitlines()) == 1 + 6
    assert stock(outcome) == {"A-100": 5, "B-200": 0, "C-300": 2}
    assert load_plant(outcome.plant_file).parts["C-300"].ordering.order_up_to == 4


def test_a_table_that_mostly_cannot_be_read_or_names_other_parts_stops_the_set_up(tmp_path):
    with pytest.raises(InputError, match="none of its part numbers"):
        set_up({"a.csv": PARTS, "b.csv": LOG.replace("A-100", "X-1")}, tmp_path / "plant")
    with pytest.raises(InputError, match="1 of 1 rows cannot be read"):
        set_up({"a.csv": PARTS, "b.csv": "PO,Part,Open Qty\n4.5E+09,A-100,4\n"}, tmp_path / "plant")


def test_the_erps_levels_become_the_rule_that_they_stand_for(tmp_path):
    rows = ("A,1,2,6,,1", "B,1,2,,10,", "C,1,2,,,", "D,1,0,0,1,", "E,1,,,,", "F,1,0,9,,4")
    text = "\n".join(["Part,Stock,Reorder Point,Max,Fixed Lot Size,Rounding Value", *rows])
    parts = load_plant(set_up({"a.csv": text}, tmp_path / "plant").plant_file).parts
    shown = ("rule", "reorder_level", "order_up_to", "quantity", "multiple")
    assert [[getattr(each.ordering, key) for key in shown] for each in parts.values()] == [
        ["up_to", 2, 6, None, None],
        ["batch", 2, None, 10, None],
        ["up_to", 2, 2, None, None],
        ["none", None, None, None, None],
        ["none", None, None, None, None],
        ["up_to", 0, 9, None, 4],
    ]


def test_two_storerooms_own_mins_and_order_quantities_are_added_up(tmp_path):
    text = "Item,Storeroom,Current Balance,Reorder Point,EOQ\nA-1,MAIN,9,5,10\nA-1,LINE,1,1,2\n"
    ordering = load_plant(set_up({"a.csv": text}, tmp_path / "p").plant_file).parts["A-1"].ordering
    assert (ordering.reorder_level, ordering.quantity) == (6, 12)


def test_a_packs_size_is_learned_from_a_movement_in_both_units(tmp_path):
    files = {
        "a.csv": PARTS,
        "b.csv": "Posting Date,Material,MvT,Quantity,BUn,Qty in unit of entry,EUn,PO\n"
        "2026-01-05,A-100,101,24,PC,2,BOX,6\n2026-01-20,A-100,261,-20,PC,-20,PC,\n",
        "c.csv": "PO,Material,Open Qty,Order Unit\n7,A-100,3,BOX\n",
    }
    [(_, listed)] = events(set_up(files, tmp_path / "plant"), "order.listed")
    assert listed["orders"] == [{"order": "7", "open": 36}]


def test_a_packs_size_that_may_be_one_or_a_thousand_is_refused():
    files = {"a.csv": PARTS, "b.csv": "PO,Part,Open Qty,Unit\n7,A-100,4,BOX\n"}
    with pytest.raises(InputError, match="give a plain number"):
        read(files, {"unit.A-100.BOX": "1,000"})


@pytest.mark.parametrize(
    ("meant", "code", "meaning"),
    [
        (codes.movement_meant, "Account alias issue", "issue"),
        (codes.movement_meant, "Cycle count", "adjustment"),
        (codes.order_state_meant, "Incomplete", "open"),
        (codes.posting_state_meant, "Not completed", "pending"),
    ],
)
def test_a_word_inside_a_code_does_not_turn_its_meaning_round(meant, code, meaning):
    assert meant(code) == meaning


def test_a_hand_kept_lists_headings_are_no_parts_and_case_makes_no_second_part(tmp_path):
    rows = "BELTS,,,,\nSPA12,3,2,4,9\nspa12,1,2,4,9\nFUSE,2,1,5,1\n"
    outcome = set_up({"a.csv": f"Part No,Stock,Min,Max,Price\n{rows}"}, tmp_path / "plant")
    assert stock(outcome) == {"SPA12": 4, "FUSE": 2}
    assert [each.reason for each in outcome.accounts[0].reasons] == ["a heading"]


def test_movements_after_the_lists_day_are_not_in_its_stock(tmp_path):
    outcome = set_up({"a.csv": PARTS, "b.csv": LOG}, tmp_path / "plant", as_of=date(2026, 1, 10))
    opening, *_ = events(outcome, "stock.listed")
    assert opening == ("A-100", {"levels": [{"on_hand": 1}]})


@pytest.mark.parametrize("without", [(), ("jobs.csv",)])
def test_the_scores_are_for_the_part_at_whose_replacement_they_fall(erp_plant, without):
    files = sap_english(erp_plant, erp_plant.first_day, LAST_DAY)
    reading = read({name: each for name, each in files.items() if name not in without})
    [question] = [each for each in reading.questions if each.id == "scored_part:risk.csv"]
    assert (question.default, question.is_asked) == (erp_plant.items[0].number, True)


def test_two_days_exports_together_give_the_later_day_and_one_mapping(erp_plant, tmp_path):
    days = {DAY_BEFORE: erp_plant.first_day, LAST_DAY: DAY_BEFORE}
    files = {
        f"{last}/{name}": content
        for last, first in days.items()
        for name, content in sap_english(erp_plant, first, last).items()
    }
    outcome = set_up(files, tmp_path / "plant")
    assert stock(outcome) == {part: held for part, (held, _) in erp_plant.truth(LAST_DAY).items()}
    tables = load_mapping(outcome.plant_file.with_name("mapping.toml")).tables
    assert ([each.files for each in tables], outcome.warnings) == (["*"] * 5, [])


def test_a_sheet_with_last_years_stock_is_not_read_tomorrow_either(tmp_path):
    today, old = ([["Part", "Stock"], ["A", held], ["B", 1]] for held in (3, 9))
    book = workbook(Old=old, Today=today)
    outcome = set_up({"s.xlsx": book}, tmp_path / "plant", {"list:s.xlsx [Old]": "s.xlsx [Today]"})
    mapping = load_mapping(outcome.plant_file.with_name("mapping.toml"))
    [listed] = convert(mapping, [Upload("x.xlsx", book)]).lists
    assert [level.quantity for _, level in listed.rows] == [3, 1]


def test_a_users_text_stays_text_in_the_files_that_are_written(tmp_path):
    odd = 'A"]\\ #x'
    parts = (
        f'Part,"Stock (""a""={{b}})",Description\n"{odd.replace(chr(34), 2 * chr(34))}",1,=1+1\n'
    )
    answers = {"name": 'P"\n[relay.sap.x]'}
    outcome = set_up({"a\n[[tables]].csv": parts}, tmp_path / "plant", answers)
    plant = load_plant(outcome.plant_file)
    assert (plant.site.name, plant.parts[odd].description) == (answers["name"], "=1+1")
    assert list(plant.relay.destinations) == ["erp"]
    assert (
        len(tomllib.loads(outcome.plant_file.with_name("mapping.toml").read_text())["tables"]) == 1
    )
    assert ",'=1+1" in outcome.plant_file.with_name("parts.csv").read_text()


@pytest.mark.parametrize(
    ("title", "name"),
    [
        ("Dynamische Listenausgabe", "Plant"),
        ("Dynamic List Display", "Plant"),
        ("Display Warehouse Stocks of Material", "Plant"),
        ("Lagerbestandsliste MB52", "Plant"),
        ("SPARE PARTS LIST", "Plant"),
        ("Ersatzteilübersicht", "Plant"),
        ("North Mill", "North Mill"),
        ("Lagerhaus Nord", "Lagerhaus Nord"),
    ],
)
def test_the_plant_is_not_named_after_a_title_that_only_names_the_table(title, name):
    assert read({"a.csv": f"{title}\n\n{PARTS}"}).findings.site["name"] == name
