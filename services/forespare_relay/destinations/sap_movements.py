"""SAP's material documents, and what each of their items does to the stock."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Literal

from forespare.sync.reader import Movement
from forespare_relay.destinations.sap_odata import Row, number, under, v2_set

Kind = Literal["receipt", "issue", "adjustment"]
_SERVICE = "API_MATERIAL_DOCUMENT_SRV"
_KEY = ("MaterialDocumentYear", "MaterialDocument")
DOCUMENTS = v2_set(_SERVICE, "A_MaterialDocumentHeader", *_KEY)
ITEMS = v2_set(_SERVICE, "A_MaterialDocumentItem", *_KEY, "MaterialDocumentItem")
TO_ITEMS = "to_MaterialDocumentItem"
ENTRY_FIELDS = ("CreationDate", "CreationTime")
RECEIPT_FIELDS = ("PurchaseOrder", "PurchaseOrderItem", "GoodsMovementType", "QuantityInBaseUnit")
DOCUMENT_FIELDS = ENTRY_FIELDS + under(
    TO_ITEMS,
    *ITEMS.key,
    *RECEIPT_FIELDS,
    *("Material", "Plant", "StorageLocation", "MaterialBaseUnit", "ManufacturingOrder"),
    *("InventoryStockType", "InventorySpecialStockType", "AccountAssignmentCategory"),
    "IsAutomaticallyCreated",
)


@dataclass(frozen=True, slots=True)
class Effect:
    """What a movement type does. The service's items carry no sign of their own."""

    kind: Kind
    sign: int
    """Of the change in stock."""
    is_two_sided: bool = False
    """A transfer posting: SAP adds a second item, with the opposite sign, for where it goes."""


def _with_reversals(types: str, kind: Kind, sign: int, *, two: bool = False) -> dict[str, Effect]:
    """The next higher number reverses a movement type."""
    return {
        str(int(each) + step): Effect(kind, -sign if step else sign, two)
        for each in types.split()
        for step in (0, 1)
    }


EFFECTS = {
    **_with_reversals("101 105 109", "receipt", +1),
    **_with_reversals("122", "receipt", -1),
    **_with_reversals("103 107 124", "adjustment", 0),  # held at the gate, not yet received
    **_with_reversals("201 221 231 241 251 261 281 291 601", "issue", -1),
    **_with_reversals("305 315 501 503 505 511 521 531 561 563 565 653", "adjustment", +1),
    **_with_reversals("701 703 707", "adjustment", +1),
    **_with_reversals("161 331 333 335 551 553 555 711 713 717", "adjustment", -1),
    **_with_reversals("301 303 309 311 313 321 323 325 343 349", "adjustment", -1, two=True),
    **_with_reversals("351 411 413 415 453 541 641", "adjustment", -1, two=True),
}


def is_available(row: Row) -> bool:
    """Tell whether a row of stock, or a document's item, is about stock that counts.

    That is unrestricted stock and stock in quality inspection, our own or on consignment.
    """
    kind = row["InventoryStockType"]
    is_usable = kind in ("01", "02") if kind else bool(row["StorageLocation"])
    return is_usable and row["InventorySpecialStockType"] in ("", "K")


def received(item: Row, effect: Effect | None) -> float:
    """How much of its purchase order an item delivers, in the base unit."""
    if effect is None or effect.kind != "receipt":
        return 0
    return effect.sign * number(item["QuantityInBaseUnit"])


def movement(item: Row, effect: Effect, when: datetime) -> Movement | None:
    """Translate an item. None if it leaves the available stock as it is."""
    change, kind = effect.sign * number(item["QuantityInBaseUnit"]), effect.kind
    if effect.is_two_sided and item["IsAutomaticallyCreated"]:
        change = -change
    goes_to_consumption = kind == "receipt" and item["AccountAssignmentCategory"]
    if not change or goes_to_consumption or not is_available(item):
        return None
    if kind == "receipt" and not item["PurchaseOrder"]:  # from production or refurbishment
        kind = "adjustment"
    return Movement(
        id="-".join(item[field] for field in ITEMS.key),
        material=item["Material"],
        kind=kind,
        quantity=-change if kind == "issue" else change,
        time=when,
        unit=item["MaterialBaseUnit"] or None,
        storeroom=item["StorageLocation"] or None,
        order=item["PurchaseOrder"] if kind == "receipt" else None,
        line=item["PurchaseOrderItem"].lstrip("0") if kind == "receipt" else None,
        work_order=item["ManufacturingOrder"] or None,
    )


def with_transfers(movements: list[Movement]) -> list[Movement]:
    """Join a document's two sides of a move within the plant, so that the total never dips."""
    joined: list[Movement] = []
    for each in movements:
        last = joined[-1] if joined else None
        if not (last and _are_two_sides(last, each)):
            joined.append(each)
        elif last.storeroom == each.storeroom:
            joined.pop()
        else:
            joined[-1] = replace(last, kind="transfer", quantity=each.quantity, to=each.storeroom)
    return joined


def _are_two_sides(one: Movement, other: Movement) -> bool:
    is_opposite = (one.material, one.quantity) == (other.material, -other.quantity)
    return is_opposite and one.kind == other.kind == "adjustment"
