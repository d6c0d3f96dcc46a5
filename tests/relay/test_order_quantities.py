from datetime import UTC, date, datetime, timedelta

import pytest

from forespare import load_plant
from forespare.errors import InputError
from forespare.plant.warnings import warnings_about
from tests.relay.test_folder import SECTION, rows
from tests.support.live import write_plant
from tests.support.relaying import OIL, PARTS, sap_section

SCREW = "[parts.SCREW]\nprice = 2\nordering = { auto_approve_under = 1000 }\n"
IN_BOXES = SCREW + 'erp = { unit = "BOX" }\n'
SIX_A_BOX = 'unit = "PC"\nunits = { BOX = 6 }\n'


def order(start, folder, sections, part, quantity, status="delivered"):
    (folder / "drop").mkdir()
    planner = start(sections)
    planner.send("stock.counted", part, on_hand=20)
    return planner.delivery(planner.suggestion(part, quantity), status)


@pytest.mark.parametrize(
    ("section", "part", "needed", "written"),
    [
        (OIL, "OIL", 2.3, ("2.3", "L", 4)),
        (IN_BOXES + SIX_A_BOX, "SCREW", 12, ("2", "BOX", 12)),
        (IN_BOXES + SIX_A_BOX, "SCREW", 10, ("10", "PC", 2)),
    ],
)
def test_a_quantity_goes_out_exactly_with_its_unit(start, tmp_path, section, part, needed, written):
    order(start, tmp_path, SECTION + section, part, needed)
    [row] = rows(tmp_path / "drop")
    assert (row["quantity"], row["unit"], float(row["price"])) == written


def test_sap_is_asked_for_boxes_and_not_for_as_many_boxes_as_pieces(start, tmp_path, sap):
    order(start, tmp_path, sap_section(sap) + IN_BOXES + SIX_A_BOX, "SCREW", 15)
    [item] = sap.requisitions[0]["to_PurchaseReqnItem"]["results"]
    assert (item["RequestedQuantity"], item["BaseUnit"]) == ("2.5", "BOX")


def test_a_box_of_unknown_size_is_never_ordered(start, tmp_path):
    failed = order(start, tmp_path, SECTION + IN_BOXES, "SCREW", 10, "failed")
    assert "nothing says how many" in failed["error"]
    plant = load_plant(write_plant(tmp_path, PARTS + IN_BOXES))
    assert any("SCREW.erp.unit" in each for each in warnings_about(plant))
    with pytest.raises(InputError, match="nothing says how many"):
        load_plant(write_plant(tmp_path, PARTS + IN_BOXES + 'unit = "PC"'))


def test_a_lead_time_in_working_days_skips_the_weekends(start, tmp_path):
    calendar = '[plant.calendar]\nweekdays = ["Mon", "Tue", "Wed", "Thu", "Fri"]\n'
    order(start, tmp_path, f'{SECTION}{calendar}{SCREW}lead_time = "20 working days"', "SCREW", 1)
    due = date.fromisoformat(rows(tmp_path / "drop")[0]["due"])
    assert timedelta(26) <= due - datetime.now(UTC).date() <= timedelta(29)
