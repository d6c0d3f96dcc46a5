"""SAP's requisition items and purchase order items, as order lines."""

from datetime import date

from forespare.plant.amounts import exact
from forespare.sync.reader import OrderLine
from forespare_relay.destinations.sap_odata import (
    DECIMALS,
    Row,
    day,
    number,
    related,
    under,
    v2_set,
)
from forespare_relay.destinations.sap_products import units_of

_SERVICE = "API_PURCHASEORDER_PROCESS_SRV"
ORDERS = v2_set(_SERVICE, "A_PurchaseOrder", "PurchaseOrder")
ITEMS = v2_set(_SERVICE, "A_PurchaseOrderItem", "PurchaseOrder", "PurchaseOrderItem")
_SCHEDULE = "to_ScheduleLine"
_PLACE = ("Material", "Plant", "AccountAssignmentCategory")
ITEM_FIELDS = (
    *_PLACE,
    *("OrderQuantity", "PurchaseOrderQuantityUnit", "PurchaseRequisition"),
    *("PurchasingDocumentDeletionCode", "IsCompletelyDelivered", "IsReturnsItem"),
    *under(
        _SCHEDULE, "ScheduleLineDeliveryDate", "ScheduleLineOrderQuantity", "PurchaseRequisition"
    ),
)
REQUISITION_FIELDS = (
    *_PLACE,
    *("RequestedQuantity", "OrderedQuantity", "BaseUnit", "DeliveryDate"),
    *("IsDeleted", "IsClosed", "PurReqnReleaseStatus"),
)
MAY_BE_OPEN = "IsCompletelyDelivered eq false and PurchasingDocumentDeletionCode eq ''"
MAY_BE_REQUESTED = "IsClosed eq false and ProcessingStatus ne 'B'"
"""Status B says that an order was made of it. SAP cannot be asked for those with a rest."""
_REJECTED = "08"


def requisition_line(item: Row, reference: str, *, is_ours: bool) -> OrderLine:
    """What is still requested: the part that was converted is on a purchase order."""
    has_ended = item["IsDeleted"] or item["IsClosed"] or item["PurReqnReleaseStatus"] == _REJECTED
    goes_to_consumption = item["AccountAssignmentCategory"] and not is_ours
    left = number(item["RequestedQuantity"]) - number(item["OrderedQuantity"])
    return OrderLine(
        material=item["Material"],
        order=item["PurchaseRequisition"],
        line=item["PurchaseRequisitionItem"].lstrip("0"),
        open=0 if has_ended or goes_to_consumption else max(0, exact(left)),
        unit=item["BaseUnit"] or None,
        due=day(item["DeliveryDate"]),
        is_draft=True,
        quotes=(reference,) if reference else (),
    )


def brings_stock(item: Row) -> bool:
    """Tell whether more may arrive in the store on a purchase order item."""
    has_ended = item["PurchasingDocumentDeletionCode"] or item["IsCompletelyDelivered"]
    return not (has_ended or item["IsReturnsItem"] or item["AccountAssignmentCategory"])


def order_line(item: Row, received: float, product: Row | None) -> OrderLine:
    """What is still to come. `received` is in the product's base unit."""
    schedule, unit = related(item, _SCHEDULE), item["PurchaseOrderQuantityUnit"]
    quantity = number(item["OrderQuantity"])
    sizes = {product["BaseUnit"]: 1, **units_of(product)} if product else {}
    left: float | None = None
    if not brings_stock(item):
        left, unit = 0, None
    elif product and unit in sizes:
        left = max(0, exact(round(quantity * sizes[unit] - received, DECIMALS)))
        received, unit = received / sizes[unit], product["BaseUnit"]
    else:  # the part's own `units` may know it
        received = 0
    requisitions = (each["PurchaseRequisition"] for each in (item, *schedule))
    return OrderLine(
        material=item["Material"],
        order=item["PurchaseOrder"],
        line=item["PurchaseOrderItem"].lstrip("0"),
        open=left,
        ordered=quantity if left is None else None,
        unit=unit,
        due=_next_delivery(schedule, received),
        quotes=tuple(dict.fromkeys(filter(None, requisitions))),
    )


def _next_delivery(schedule: list[Row], received: float) -> date | None:
    """Give the date of the first schedule line that the receipts do not cover."""
    dated = sorted(
        (due, number(each["ScheduleLineOrderQuantity"]))
        for each in schedule
        if (due := day(each["ScheduleLineDeliveryDate"]))
    )
    for due, quantity in dated:
        received -= quantity
        if exact(received) < 0:
            return due
    return dated[-1][0] if dated else None
