from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from forespare import load_plant
from forespare.sync.master_data import fitted
from forespare.sync.reader import PartMaster, Scope, SentOrder
from forespare_relay.destinations import open_channel
from forespare_relay.destinations.sap_products import part_master
from forespare_relay.errors import DeliveryError
from tests.support import odata, sap_schemas
from tests.support.files import public_data
from tests.support.live import write_plant
from tests.support.relaying import PARTS, sap_section
from tests.support.sap_erp import BLOCKED, INSPECTION

SCOPE = Scope(["DIE", "MAT-77", "CAP"])


class Rounds:
    """A reader with its bookmark."""

    def __init__(self, reader):
        self.reader, self.bookmark = reader, {}
        self.next()

    def next(self, scope=SCOPE):
        [batch] = self.reader.changes(scope, self.bookmark)
        self.bookmark = batch.bookmark
        return batch

    def moves(self):
        return [(each.kind, each.quantity) for each in self.next().movements]


@pytest.fixture
def books(sap):
    for material in SCOPE.materials:
        sap.books.add_product(material, units={"BOX": (10, 1), "PAK": (5, 2)})
    return sap.books


@pytest.fixture
def rounds(sap, books, tmp_path):
    def begin(more=""):
        relay = sap_section(sap, more=f"page_size = 3\n{more}", reads=True)
        plant = load_plant(write_plant(tmp_path, PARTS + relay))
        channels.append(open_channel("sap", plant.relay.destinations["sap"], lambda: plant))
        return Rounds(channels[-1].reader())

    channels, sap.rows_at_once = [], 2
    yield begin
    for channel in channels:
        channel.close()


def test_a_receipt_its_reversal_and_the_receipt_again_deliver_once(rounds, books):
    item, sync = books.order("DIE", 30), rounds()
    books.reverse(books.receive(item, 20))
    books.receive(item, 20)
    books.receive(item, 3, "122")
    batch = sync.next()
    assert [(m.kind, m.quantity, m.order, m.line) for m in batch.movements] == [
        ("receipt", quantity, "4500000001", "10") for quantity in (20, -20, 20, -3)
    ]
    assert [line.open for line in batch.lines] == [13]
    assert sync.moves() == []


def test_movements_from_before_the_first_round_are_left_to_the_stock_figure(rounds, books):
    books.post("561", "DIE", 9)
    sync = rounds()
    books.post("261", "DIE", -2)
    assert sync.moves() == [("issue", 2)]


def test_only_what_changes_our_available_stock_is_a_movement(rounds, books):
    sync = rounds()
    books.receive(books.order("DIE", 5, AccountAssignmentCategory="K"), 5)
    books.post("261", "SOMEONE-ELSES", -1)
    books.post("261", "DIE", -1, plant="2020")
    books.post("555", "DIE", -1, kind=BLOCKED)
    books.post("321", "DIE", -1, kind=INSPECTION, to={"kind": "01"})
    assert sync.moves() == []
    books.reverse(books.post("201", "DIE", -2))
    for type, change in (("551", -1), ("701", 3), ("702", -4)):
        books.post(type, "DIE", change)
    books.receive(books.order("DIE", 5, IsReturnsItem=True), 5, "161")
    books.post("301", "DIE", -6, to={"plant": "2020"})
    books.post("301", "DIE", -7, plant="2020", to={"plant": "1010"})
    books.post("344", "DIE", 8, kind=BLOCKED, to={"kind": "01"})
    books.reverse(books.post("311", "DIE", -9, to={"room": "0002"}))
    adjustments = [("adjustment", each) for each in (-1, 3, -4, -5, -6, 7, -8)]
    transfers = [("transfer", 9), ("transfer", -9)]
    assert sync.moves() == [("issue", 2), ("issue", -2), *adjustments, *transfers]


def test_a_movement_type_of_ones_own_is_set_aside_once_unless_it_is_declared(rounds, books):
    plain, told = rounds(), rounds('movement_types = { Z61 = "261" }')
    books.post("Z61", "DIE", -2)
    [(_, reason)] = plain.next().set_aside
    assert "Z61" in reason
    assert not plain.next().set_aside
    assert told.moves() == [("issue", 2)]
    with pytest.raises(DeliveryError, match="216 is not a known"):
        rounds('movement_types = { Z61 = "216" }').reader.check()


def test_a_document_that_is_committed_late_is_still_read(rounds, books):
    sync = rounds()
    books.post("261", "DIE", -1)
    sync.next()
    books.clock_ahead = -timedelta(minutes=5)
    books.post("261", "DIE", -2)
    assert sync.moves() == [("issue", 2)]


def test_nothing_is_lost_at_midnight_or_when_saps_clocks_go_back(rounds, books):
    books.zone = ZoneInfo("Europe/Berlin")
    sync = rounds('system_timezone = "Europe/Berlin"')
    for count, moment in enumerate(("24T21:59", "24T22:01", "25T00:58", "25T01:02", "25T02:30"), 1):
        books.clock_ahead = datetime.fromisoformat(f"2020-10-{moment}Z") - datetime.now(UTC)
        books.post("261", "DIE", -count)
        assert sync.moves() == [("issue", count)]


@pytest.mark.parametrize("odata_version", ["v2", "v4"])
def test_each_fate_of_a_requisition_leaves_what_is_still_to_come(rounds, books, odata_version):
    books.clock_ahead = -timedelta(days=3)
    items = [books.request("DIE", 10, f"FS-{number}") for number in range(7)]
    sent = [
        SentOrder(str(n), "DIE", each["PurchaseRequisition"], f"FS-{n}")
        for n, each in enumerate(items)
    ]
    books.change(items[1], IsDeleted="X")
    books.change(items[2], PurReqnReleaseStatus="08")
    books.change(items[3], RequestedQuantity=3)
    books.change(items[4], IsClosed=True)
    books.convert(items[5], quantity=6)
    books.requisition_items.pop()  # archived
    lines = rounds(f'odata = "{odata_version}"').next(replace(SCOPE, sent=sent)).lines
    assert [(each.open, each.is_draft, each.quotes) for each in lines] == [
        *((left, True, (f"FS-{n}",)) for n, left in enumerate((10, 0, 0, 3, 0, 4, 0))),
        (6, False, ("10000006",)),
    ]


def test_open_orders_are_what_will_still_reach_the_store_in_base_units(rounds, books, sap):
    books.clock_ahead = -timedelta(days=30)
    days = date(2031, 1, 5), date(2031, 2, 5)
    books.receive(books.order("DIE", 3, "BOX", dict(zip(days, (1, 2), strict=True))), 12)
    books.order("CAP", 3, "PAK")
    books.convert(books.request("MAT-77", 10), quantity=6)
    books.receive(books.order("DIE", 4), 4)
    for fields in (
        {"IsReturnsItem": True},
        {"PurchasingDocumentDeletionCode": "L"},
        {"IsCompletelyDelivered": True},
        {"AccountAssignmentCategory": "F"},
        {"Plant": "2020"},
    ):
        books.order("DIE", 100, **fields)
    reader = rounds().reader
    sap.read_faults += ["empty_page"] * 3
    lines = [each for each in reader.open_orders(SCOPE).lines if each.open]
    assert [(each.material, each.open, each.unit) for each in lines] == [
        ("MAT-77", 4, "PC"),
        ("DIE", 18, "PC"),
        ("CAP", 7.5, "PC"),
        ("MAT-77", 6, "PC"),
    ]
    assert lines[1].due == days[1]


def test_an_order_that_slips_between_two_pages_is_not_taken_for_closed(rounds, books, sap):
    items, reader, reads = [books.order("DIE", 1) for _ in range(5)], rounds().reader, []

    def complete_the_first(entity_set):
        reads.append(entity_set)
        items[0]["IsCompletelyDelivered"] = reads.count("A_PurchaseOrderItem") > 2

    sap.before_read = complete_the_first
    numbers = [each["PurchaseOrder"] for each in items]
    lines = reader.open_orders(replace(SCOPE, open_orders=numbers)).lines
    assert sorted(each.order for each in lines if each.open) == numbers[1:]


def test_a_receipt_posted_during_a_round_is_in_both_the_line_and_the_movements(rounds, books, sap):
    item, sync = books.order("DIE", 10), rounds()

    def receive_once(entity_set):
        if entity_set == "A_MaterialDocumentItem" and not books.documents:
            books.receive(item, 4)

    sap.before_read = receive_once
    batch = sync.next()
    assert (batch.lines[0].open, batch.movements[0].quantity) == (6, 4)


def test_stock_counts_all_batches_and_inspection_stock_but_nothing_blocked(rounds, books):
    for quantity, where in enumerate(
        (
            {},
            {"batch": "B"},
            {"room": "0002"},
            {"kind": INSPECTION},
            {"kind": BLOCKED},
            {"plant": "9"},
        )
    ):
        books.post("561", "DIE", 10**quantity, **where)
    levels = rounds().reader.stock(SCOPE).levels
    assert sum(each.quantity for each in levels if each.storeroom == "0001") == 1011
    assert sum(each.quantity for each in levels) == 1111


def test_the_part_master_has_the_price_of_one_and_exact_unit_fractions(rounds, books):
    planning = {"GoodsReceiptDuration": 2, "ReorderThresholdQuantity": 4, "MaximumStockQuantity": 9}
    books.add_product("NEW-1", "M", {"ROL": (25, 2)}, price=250, per=100, days=12, **planning)
    books.add_product("RAW-1")
    books.add_product("CAP", price=0, days=0)
    parts = {each.material: each for each in rounds('new_parts = ["NEW-*"]').reader.parts(SCOPE)}
    assert parts.keys() == {"NEW-1", *SCOPE.materials}
    expected = PartMaster(
        "NEW-1", "Part NEW-1", 2.5, 14, "M", {"ROL": 12.5}, 3, 4, 9, 0, orders_below=True
    )
    assert parts["NEW-1"] == expected
    assert (parts["CAP"].price, parts["CAP"].lead_time_days) == (None, None)


@pytest.mark.parametrize(
    ("unit", "point", "most", "lot", "expected"),
    [
        ("PC", 4, 9, 0, ("up_to", 3, 9, None)),
        ("PC", 1, 1, 5, ("up_to", 0, 1, None)),
        ("PC", 1, 0, 5, ("batch", 0, None, 5)),
        ("PC", 0, 9, 0, ("up_to", 0, 9, None)),
        ("PC", 0, 0, 5, ("up_to", 0, 5, None)),
        ("PC", 0, 0, 0, ("none", None, None, None)),
        ("M", 2.5, 9, 0, ("up_to", 2.499, 9, None)),
    ],
)
def test_the_min_is_just_under_saps_reorder_point(unit, point, most, lot, expected, tmp_path):
    planning = {"ReorderThresholdQuantity": point, "MaximumStockQuantity": most}
    local = {"Plant": "1", "to_ProductSupplyPlanning": planning | {"FixedLotSizeQuantity": lot}}
    product = {"Product": "NEW", "BaseUnit": unit, "to_Plant": {"results": [local]}}
    for empty in ("to_Description", "to_Valuation", "to_ProductUnitsOfMeasure"):
        product[empty] = {"results": []}
    (tmp_path / "plant.toml").write_text(
        '[plant]\nname = "Plant"\n[defaults]\nlead_time = "5 days"\n[parts.OLD]\nprice = 1\n'
    )
    part, problem = fitted(
        load_plant(tmp_path / "plant.toml"), "NEW", part_master(product, "1", None)
    )
    assert problem is None
    rule = part.ordering
    assert (rule.rule, rule.reorder_level, rule.order_up_to, rule.quantity) == expected


def test_a_round_with_nothing_new_reads_no_more_for_a_longer_history(rounds, books, sap):
    def rows_read_after(count):
        books.clock_ahead = -timedelta(days=2)
        for _ in range(count):
            books.receive(books.convert(books.request("DIE", 5)), 5)
        before = sap.rows_read
        sync.next()
        return sap.rows_read - before

    books.post("561", "DIE", 1)
    sync = rounds()
    assert rows_read_after(5) == rows_read_after(50)


@pytest.mark.parametrize("fault", ["time_out", "lost_answer", "server_error"])
def test_a_page_that_fails_fails_the_whole_list(rounds, books, sap, fault):
    for batch in "ABCDE":
        books.post("561", "DIE", 1, batch=batch)
    reader = rounds('timeout = "0.5 seconds"').reader
    sap.read_faults += [None, fault]
    with pytest.raises(DeliveryError):
        reader.stock(SCOPE)


@pytest.mark.parametrize(
    "options",
    [
        {"$select": "DebitCreditCode"},
        {"$filter": "CreationDate eq '2026'"},
        {"$filter": "MaterialDocument eq '12345678901'"},
        {"$select": "to_MaterialDocumentItem/Plant"},
        {"$expand": "to_Item"},
    ],
)
def test_the_check_against_saps_schemas_refuses_what_they_do_not_have(options):
    public_data("sap")
    kind = sap_schemas.entity_sets("API_MATERIAL_DOCUMENT_SRV")["A_MaterialDocumentHeader"]
    with pytest.raises(sap_schemas.SchemaError):
        sap_schemas.check_query(kind, odata.Query(options, is_v4=False))
    with pytest.raises(sap_schemas.SchemaError):
        sap_schemas.check_entity(kind, {"CreationDate": "2026-01-05"})
