"""What a parts list says of a part, today and in tomorrow's list."""

import pytest

from forespare import load_plant
from tests.support.setting_up import read, running, set_up

pytestmark = pytest.mark.usefixtures("no_report")


def suppliers(plant, key="supplier"):
    return {name: part.erp.get(key) for name, part in plant.parts.items()}


@pytest.mark.parametrize("header", ["Supplier", "VENDOR", "Lieferant", "LIFNR", "Vendor No."])
def test_a_parts_supplier_is_read_and_its_number_at_the_supplier_is_not(header, tmp_path):
    parts = f"Part No,Stock,Supplier Part No,{header}\nA-100,5,X1,0000100234\nB-200,1,X2,\n"
    plant = load_plant(set_up({"parts.csv": parts}, tmp_path / "plant").plant_file)
    assert suppliers(plant) == {"A-100": "0000100234", "B-200": None}


def test_tomorrows_list_changes_a_supplier_unless_the_plant_file_names_one(tmp_path, database_url):
    parts = "Part No,Stock,Supplier Code\nA-100,5,Old\nB-200,1,Old\nC-300,1,Old\n"
    file = set_up({"parts-2026-01-05.csv": parts}, tmp_path / "plant").plant_file
    own = '\n[parts.B-200]\nerp.supplier = "Ours"\n[parts.C-300]\nerp.group = "7"\n'
    file.write_text(file.read_text() + own)
    with running(database_url, file) as plant:
        plant.drop(
            {"parts-2026-01-06.csv": (parts.replace("Old", "New") + "D-400,2,New\n").encode()}
        )
        now = plant.watcher.plant
    assert suppliers(now) == {"A-100": "New", "B-200": "Ours", "C-300": "New", "D-400": "New"}
    assert now.parts["C-300"].erp["group"] == "7"


def test_a_suppliers_name_groups_the_orders_and_is_not_taken_for_its_code(tmp_path, database_url):
    parts = "Part No,Stock,Supplier\nA-100,5,Acme Ltd\nB-200,1,3M\n"
    file = set_up({"parts-2026-01-05.csv": parts}, tmp_path / "plant").plant_file
    with running(database_url, file) as plant:
        plant.drop({"parts-2026-01-06.csv": parts.replace("3M", "Apex").encode()})
        shown = dict(plant.query("SELECT part, supplier FROM parts"))
        now = plant.watcher.plant
    assert shown == suppliers(now, "supplier_name") == {"A-100": "Acme Ltd", "B-200": "Apex"}
    assert suppliers(now) == {"A-100": None, "B-200": None}
    said = set_up({"a.csv": parts}, tmp_path / "other", {"column:a.csv:Supplier": "supplier"})
    assert suppliers(load_plant(said.plant_file))["B-200"] == "3M"


@pytest.mark.parametrize(
    ("header", "used", "blocked"), [("Status", "Y", "OBSOLETE"), ("Blocked", "", "Yes")]
)
def test_a_part_that_the_erp_blocks_is_not_reordered(header, used, blocked, tmp_path):
    parts = f"Item,Stock,Min,Max,{header}\nA-100,0,2,4,{used}\nB-200,0,2,4,{blocked}\n"
    plant = load_plant(set_up({"parts.csv": parts}, tmp_path / "plant").plant_file)
    assert [each.ordering.rule for each in plant.parts.values()] == ["up_to", "none"]


@pytest.mark.parametrize(
    ("answers", "today", "tomorrow"),
    [({}, [4, 1, 0, 2.5], 6), ({"min_triggers": "Below"}, [3, 0, 0, 2.499], 5)],
)
def test_the_min_is_the_level_unless_the_erp_is_said_to_order_only_below_it(
    answers, today, tomorrow, tmp_path, database_url
):
    parts = (
        "MATNR,LABST,MINBE,MABST,MEINS,PLIFZ\n"
        "A-100,5,4,9,PC,7\nB-200,1,1,0,PC,7\nC-300,1,0,2,PC,7\nD-400,7,2.5,9,L,7\n"
    )
    files = {"parts-2026-01-05.csv": parts}
    [question] = [each for each in read(files).questions if each.id == "min_triggers"]
    assert (question.default, question.is_asked) == ("at", True)

    def levels(plant):
        return [part.ordering.reorder_level for _, part in sorted(plant.parts.items())]

    file = set_up(files, tmp_path / "plant", answers).plant_file
    assert levels(load_plant(file)) == today
    with running(database_url, file) as plant:
        plant.drop(
            {"parts-2026-01-06.csv": (parts.replace(",4,", ",6,") + "E-500,2,6,9,PC,7\n").encode()}
        )
        assert levels(plant.watcher.plant) == [tomorrow, *today[1:], tomorrow]
