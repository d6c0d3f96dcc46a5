"""The books of the SAP stand-in, and what a buyer and a storekeeper do to them.

It keeps stock and received quantities itself, so that it is a check on whoever sums documents.
"""

from collections import defaultdict
from datetime import UTC, datetime, timedelta
from decimal import Decimal

PLANT = "1010"
FREE, INSPECTION, BLOCKED = "01", "02", "07"
_REVERSALS = {"101": "102", "122": "123", "161": "162", "201": "202", "261": "262", "551": "552"}
_REVERSALS |= {"311": "312", "301": "302", "561": "562", "701": "702", "702": "701"}


def _decimal(value):
    return Decimal(str(value)).quantize(Decimal("0.001"))


class Books:
    def __init__(self):
        self.products, self.stock = {}, defaultdict(Decimal)
        self.requisition_headers, self.requisition_items = [], []
        self.orders, self.order_items, self.documents = [], [], []
        self.zone, self.clock_ahead = UTC, timedelta()

    def now(self):
        return datetime.now(UTC) + self.clock_ahead

    def add_product(self, number, unit="PC", units=(), price=10, per=1, days=7, **planning):
        """`units` gives (numerator, denominator) by unit. Adding it again changes it."""
        fractions = {unit: (1, 1), **dict(units)}
        names = ("GoodsReceiptDuration", "ReorderThresholdQuantity", "MaximumStockQuantity")
        planning = dict.fromkeys((*names, "FixedLotSizeQuantity"), 0) | planning
        planning["PlannedDeliveryDurationInDays"] = days
        local = {"Product": number, "Plant": PLANT, "IsMarkedForDeletion": False}
        local["to_ProductSupplyPlanning"] = lambda: {k: Decimal(v) for k, v in planning.items()}
        valuation = {"ValuationType": "", "InventoryValuationProcedure": "V", "Currency": "EUR"}
        valuation |= {"StandardPrice": Decimal(0), "PriceUnitQty": Decimal(per)}
        self.products[number] = {
            "Product": number,
            "BaseUnit": unit,
            "IsMarkedForDeletion": False,
            "LastChangeDateTime": self.now(),
            "fractions": fractions,
            "to_Plant": lambda: [local],
            "to_Description": lambda: [
                {"Language": "DE", "ProductDescription": f"Teil {number}"},
                {"Language": "EN", "ProductDescription": f"Part {number}"},
            ],
            "to_Valuation": lambda: [
                valuation | {"ValuationArea": "0001", "MovingAveragePrice": Decimal(1)},
                valuation | {"ValuationArea": PLANT, "MovingAveragePrice": _decimal(price)},
            ],
            "to_ProductUnitsOfMeasure": lambda: [
                {
                    "AlternativeUnit": name,
                    "QuantityNumerator": Decimal(above),
                    "QuantityDenominator": Decimal(below),
                }
                for name, (above, below) in fractions.items()
            ],
        }

    def base_unit(self, material):
        return self.products.get(material, {}).get("BaseUnit", "PC")

    def in_base_unit(self, material, quantity, unit):
        above, below = self.products.get(material, {}).get("fractions", {}).get(unit, (1, 1))
        return _decimal(_decimal(quantity) * above / below)

    def request(
        self, material, quantity, description="", unit=None, due=None, beside=None, **fields
    ):
        """Make a requisition item, in a new requisition or `beside` an item."""
        header = beside and beside["to_PurchaseReqn"]()
        if not header:
            number = str(10_000_001 + len(self.requisition_headers))
            header = {"PurchaseRequisition": number, "PurReqnDescription": description}
            self.requisition_headers.append(header)
        item = {
            "PurchaseRequisition": header["PurchaseRequisition"],
            "PurchaseRequisitionItem": "10",
            "Material": material,
            "Plant": PLANT,
            "RequestedQuantity": self.in_base_unit(material, quantity, unit),
            "OrderedQuantity": Decimal(0),
            "BaseUnit": self.base_unit(material),
            "DeliveryDate": due or self.now().date() + timedelta(7),
            "AccountAssignmentCategory": "",
            "IsDeleted": "",
            "IsClosed": False,
            "PurReqnReleaseStatus": "02",
            "ProcessingStatus": "N",
            "RequirementTracking": "",
            "LastChangeDateTime": self.now(),
            "to_PurchaseReqn": lambda: header,
        } | fields
        self.requisition_items.append(item)
        return item

    def change(self, item, **fields):
        """Change an item of a requisition or of an order."""
        item |= {k: _decimal(v) if k.endswith("Quantity") else v for k, v in fields.items()}
        if "OrderQuantity" in fields:
            item["schedule"][:] = [item["schedule"][0]]
            item["schedule"][0]["ScheduleLineOrderQuantity"] = item["OrderQuantity"]
        item.get("header", item)["LastChangeDateTime"] = self.now()

    def order(self, material, quantity, unit=None, schedule=None, beside=None, **fields):
        """Make an order item, in a new order or `beside` an item. `schedule` is {day: quantity}."""
        header = beside and beside["header"]
        if not header:
            self.orders.append(header := {"PurchaseOrder": str(4_500_000_001 + len(self.orders))})
        header |= {"LastChangeDateTime": self.now(), "items": header.get("items", 0) + 1}
        lines = [
            {
                "ScheduleLineDeliveryDate": day,
                "ScheduleLineOrderQuantity": _decimal(share),
                "PurchaseRequisition": "",
            }
            for day, share in (schedule or {self.now().date() + timedelta(7): quantity}).items()
        ]
        item = {
            "PurchaseOrder": header["PurchaseOrder"],
            "PurchaseOrderItem": str(10 * header["items"]),
            "Material": material,
            "Plant": PLANT,
            "OrderQuantity": _decimal(quantity),
            "PurchaseOrderQuantityUnit": unit or self.base_unit(material),
            "PurchaseRequisition": "",
            "AccountAssignmentCategory": "",
            "PurchasingDocumentDeletionCode": "",
            "IsCompletelyDelivered": False,
            "IsReturnsItem": False,
            "to_ScheduleLine": lambda: lines,
            "header": header,
            "schedule": lines,
            "received": Decimal(0),
        } | fields
        self.order_items.append(item)
        return item

    def convert(self, *requisitions, quantity=None, unit=None, beside=None):
        """Make one order item of requisitions for one material, or of a `quantity` of one."""
        shares = [_decimal(quantity or self.still_requested(each)) for each in requisitions]
        material = requisitions[0]["Material"]
        size = self.in_base_unit(material, 1, unit)
        item = self.order(material, sum(shares) / size, unit, beside=beside)
        item["PurchaseRequisition"] = requisitions[0]["PurchaseRequisition"]
        first = item["schedule"].pop()
        for each, share in zip(requisitions, shares, strict=True):
            line = {"ScheduleLineOrderQuantity": _decimal(share / size)}
            item["schedule"].append(
                first | line | {"PurchaseRequisition": each["PurchaseRequisition"]}
            )
            self.change(each, OrderedQuantity=each["OrderedQuantity"] + share, ProcessingStatus="B")
        return item

    def receive(self, item, quantity, type="101", **where):
        """Post on an order: 101 receives, 122 sends back, and 161 is for a returns item."""
        change = quantity if type == "101" else -quantity
        return self.post(type, item["Material"], change, order=item, **where)

    def post(self, type, material, change, to=None, **where):
        """Post a change of stock. `to` holds what differs on a transfer's receiving side."""
        sides = [self._side(type, material, change, **where)]
        if to:
            other = self._side(type, material, -change, **where | to)
            sides.append(other | {"IsAutomaticallyCreated": "X"})
        return self._book(sides)

    def reverse(self, document):
        document["is_reversed"] = True
        sides = [
            each
            | {
                "change": -each["change"],
                "GoodsMovementType": _REVERSALS[each["GoodsMovementType"]],
            }
            for each in document["to_MaterialDocumentItem"]()
        ]
        return self._book(sides) | {"is_reversed": True}

    def _side(
        self, type, material, change, order=None, room="0001", batch="", kind=FREE, plant=PLANT
    ):
        account = order["AccountAssignmentCategory"] if order else ""
        return {
            "GoodsMovementType": type,
            "Material": material,
            "Plant": plant,
            "StorageLocation": room,
            "Batch": batch,
            "InventoryStockType": kind,
            "InventorySpecialStockType": "",
            "QuantityInBaseUnit": abs(_decimal(change)),
            "MaterialBaseUnit": self.base_unit(material),
            "PurchaseOrder": order["PurchaseOrder"] if order else "",
            "PurchaseOrderItem": order["PurchaseOrderItem"] if order else "0",
            "AccountAssignmentCategory": account,
            "ManufacturingOrder": "4000123" if type in ("261", "262") else "",
            "IsAutomaticallyCreated": "",
            "change": _decimal(change),
            "order": order,
        }

    def _book(self, sides):
        now = self.now().astimezone(self.zone)
        key = {"MaterialDocumentYear": str(now.year)}
        key["MaterialDocument"] = str(4_900_000_001 + len(self.documents))
        items = [s | key | {"MaterialDocumentItem": str(n)} for n, s in enumerate(sides, 1)]
        for item in items:
            if not item["AccountAssignmentCategory"]:
                self.stock[place_of(item)] += item["change"]
            if order := item["order"]:
                order["received"] += item["change"]
                order["IsCompletelyDelivered"] = abs(order["received"]) >= self._ordered(order)
        document = key | {
            "CreationDate": now.date(),
            "CreationTime": now.time().replace(microsecond=0),
            "to_MaterialDocumentItem": lambda: items,
            "is_reversed": False,
        }
        self.documents.append(document)
        return document

    def _ordered(self, item):
        unit = item["PurchaseOrderQuantityUnit"]
        return self.in_base_unit(item["Material"], item["OrderQuantity"], unit)

    def still_requested(self, item):
        if item["IsDeleted"] or item["IsClosed"] or item["PurReqnReleaseStatus"] == "08":
            return 0
        return max(0, item["RequestedQuantity"] - item["OrderedQuantity"])

    def still_to_come(self, item):
        if item["PurchasingDocumentDeletionCode"] or item["IsCompletelyDelivered"]:
            return 0
        return max(0, self._ordered(item) - item["received"])

    def on_hand(self, material):
        return float(
            sum(
                quantity
                for (number, plant, _, _, kind), quantity in self.stock.items()
                if (number, plant) == (material, PLANT) and kind != BLOCKED
            )
        )

    def on_order(self, material):
        def for_stock(item):
            is_ours = (item["Material"], item["Plant"]) == (material, PLANT)
            return is_ours and not (item["AccountAssignmentCategory"] or item.get("IsReturnsItem"))

        requested = sum(map(self.still_requested, filter(for_stock, self.requisition_items)))
        return float(requested + sum(map(self.still_to_come, filter(for_stock, self.order_items))))

    def rows(self, entity_set):
        """None if there is no such set."""
        match entity_set:
            case "A_MaterialDocumentItem":
                return [i for each in self.documents for i in each["to_MaterialDocumentItem"]()]
            case "A_ProductPlant":
                return [local for each in self.products.values() for local in each["to_Plant"]()]
            case "A_MatlStkInAcctMod":
                return [self._stock_row(*each) for each in self.stock.items()]
        return {
            "A_PurchaseRequisitionHeader": self.requisition_headers,
            "A_PurchaseRequisitionItem": self.requisition_items,
            "A_PurchaseOrder": self.orders,
            "A_PurchaseOrderItem": self.order_items,
            "A_MaterialDocumentHeader": self.documents,
            "A_Product": list(self.products.values()),
        }.get(entity_set)

    def _stock_row(self, place, quantity):
        blank = ("Supplier", "Customer", "WBSElementInternalID", "SDDocument", "SDDocumentItem")
        return {
            **dict(zip(_PLACE, place, strict=True)),
            **dict.fromkeys((*blank, "InventorySpecialStockType"), ""),
            "MaterialBaseUnit": self.base_unit(place[0]),
            "MatlWrhsStkQtyInMatlBaseUnit": quantity,
        }


_PLACE = ("Material", "Plant", "StorageLocation", "Batch", "InventoryStockType")


def place_of(item):
    return tuple(item[field] for field in _PLACE)
