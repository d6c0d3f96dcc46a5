"""What a parts list says of a part, today and in tomorrow's list."""

import pytest

from forespare import load_plant
from tests.support.setting_up import read, running, set_up

pytestmark = pytest.mark.usefixtures("no_report")


def suppliers(plant):
    return {name: part.erp.get("supplier") for name, part in plant.parts.items()}


@pytest.mark.parametrize("header", ["Supplier", "VENDOR", "Lieferant", "LIFNR", "Vendor No."])
def test_a_parts_supplier_is_read_and_its_number_at_the_supplier_is_not(header, tmp_path):
    parts = f"Part No,Stock,Supplier Part No,{header}\nA-100,5,X1,0000100234\nB-200,1,X2,\n"
    plant = load_plant(set_up({"parts.csv": parts}, tmp_path / "plant").plant_file)
    assert suppliers(plant) == {"A-100": "0000100234", "B-200": None}


def test_tomorrows_list_changes_a_supplier_unless_the_plant_file_names_one(tmp_path, database_url):
    parts = "Part No,Stock,Supplier\nA-100,5,Old\nB-200,1,Old\nC-300,1,Old\n"
    file = set_up({"parts-2026-01-05.csv": parts}, tmp_path / "plant").plant_file
    own = '\n[parts.B-200]\nerp.supplier = "Ours"\n[parts.C-300]\nerp.group = "7"\n'
    file.write_text(file.read_text() + own)
    with running(database_url, file) as plant:
        plant.drop({"parts-2026-01-06.csv": parts.replace("Old", "New") + "D-400,2,New\n"})
        now = plant.watcher.plant
    assert suppliers(now) == {"A-100": "New", "B-200": "Ours", "C-300": "New", "D-400": "New"}
    assert now.parts["C-300"].erp["group"] == "7"
