"""Reading SAP back: requisitions, purchase orders, goods movements, stock and the part master."""

import json
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from forespare.plant import Plant
from forespare.plant.file import unpadded
from forespare.plant.sap import Sap
from forespare.sync.reader import (
    Batch,
    Bookmark,
    Movement,
    OrderLine,
    OrderList,
    PartMaster,
    Reader,
    Scope,
    StockLevel,
    StockList,
)
from forespare_relay.destinations import sap_movements as movements
from forespare_relay.destinations import sap_orders as orders
from forespare_relay.destinations import sap_products as products
from forespare_relay.destinations.sap_journal import (
    OVERLAP,
    DocumentJournal,
    document_name,
    entered,
    past,
)
from forespare_relay.destinations.sap_materials import OurMaterials, plain
from forespare_relay.destinations.sap_odata import (
    REQUISITIONS,
    EntitySet,
    Row,
    any_of,
    changed_since,
    equals,
    number,
    v2_set,
)
from forespare_relay.destinations.sap_session import SapSession
from forespare_relay.errors import DeliveryError

_STOCK = v2_set(
    "API_MATERIAL_STOCK_SRV",
    "A_MatlStkInAcctMod",
    *("Material", "Plant", "StorageLocation", "Batch", "Supplier", "Customer"),
    *("WBSElementInternalID", "SDDocument", "SDDocumentItem"),
    *("InventorySpecialStockType", "InventoryStockType"),
)
_ON_HAND = "MatlWrhsStkQtyInMatlBaseUnit"
_TRIES = 4


class SapReader(Reader):
    """Its bookmark holds a `DocumentJournal`'s place, and as `read` when the last round began."""

    def __init__(self, session: SapSession, settings: Sap, plant: Callable[[], Plant]) -> None:
        self._session, self._settings, self._plant = session, settings, plant
        self._requisitions = REQUISITIONS[settings.odata]
        self._zone = ZoneInfo(settings.system_timezone)
        self._journal = DocumentJournal(session, self._zone)
        own = {name: movements.EFFECTS.get(like) for name, like in settings.movement_types.items()}
        self._effects: Mapping[str, movements.Effect | None] = {**movements.EFFECTS, **own}

    def check(self) -> str:
        """Read one row of each service that `reads` needs."""
        for name, like in self._settings.movement_types.items():
            if like not in movements.EFFECTS:
                raise DeliveryError(f"movement_types.{name}: {like} is not a known movement type.")
        needs = {
            "orders": (orders.ITEMS, movements.DOCUMENTS, products.PRODUCTS),
            "stock": (_STOCK, movements.DOCUMENTS),
            "parts": (products.PRODUCTS,),
        }
        reads = self._settings.reads
        for entities in dict.fromkeys(each for what in reads for each in needs[what]):
            self._session.first(entities, ())
        return f"It can read {', '.join(reads)}." if reads else ""

    def changes(self, scope: Scope, bookmark: Bookmark) -> Iterator[Batch]:
        ours, began, reads = self._ours(scope), datetime.now(UTC), self._settings.reads
        last_read = datetime.fromisoformat(bookmark["read"]) if bookmark else began
        after = {"read": began.isoformat()}
        parts = self._changed_parts(ours, last_read - OVERLAP) if "parts" in reads else []
        if not {"orders", "stock"} & set(reads):
            yield Batch(after, parts=parts)
            return
        if "entered" not in bookmark:
            bookmark = self._journal.end(ours)
        documents, lines = self._journal.after(ours, bookmark), list[OrderLine]()
        if "orders" in reads:
            documents, lines = self._with_lines(ours, scope, bookmark, documents, last_read)
        moved, set_aside = self._movements(documents, last_read)
        yield Batch(
            past(bookmark, documents) | after,
            parts=parts,
            movements=moved,
            lines=lines,
            set_aside=set_aside,
        )

    def stock(self, scope: Scope) -> StockList:
        ours = self._ours(scope)
        rows = self._by(_STOCK, "Material", ours.materials, (_ON_HAND, "MaterialBaseUnit"))
        return StockList(
            [
                StockLevel(
                    row["Material"],
                    number(row[_ON_HAND]),
                    row["StorageLocation"] or None,
                    row["MaterialBaseUnit"] or None,
                )
                for row in ours.among(rows)
                if movements.is_available(row)
            ]
        )

    def open_orders(self, scope: Scope) -> OrderList:
        """What the books hold open is asked for by number too: paging can miss a moving row."""
        ours = self._ours(scope)
        lines = self._requisition_lines(
            ours, scope, self._in_plants(ours, orders.MAY_BE_REQUESTED), scope.open_orders
        )
        filters = self._in_plants(ours, orders.MAY_BE_OPEN)
        filters += any_of("PurchaseOrder", _numbers(scope.open_orders))
        ordered = self._order_lines(ours, filters)
        converted = {name for each in ordered for name in each.quotes}
        converted -= {each.order for each in lines}
        rests = self._requisition_lines(ours, Scope(scope.materials), [], converted)
        return OrderList(lines + rests + ordered)

    def parts(self, scope: Scope) -> list[PartMaster]:
        others: list[str] = []
        if self._settings.new_parts:
            rows = self._session.rows(products.PLANTS, equals("Plant", self._settings.plant), ())
            others = [each["Product"] for each in rows]
        ours = self._ours(scope)
        return self._part_masters(ours, [*ours.materials, *others])

    def _ours(self, scope: Scope) -> OurMaterials:
        return OurMaterials(scope, self._settings, self._plant())

    def _by(
        self, entities: EntitySet, field: str, values: Iterable[str], fields: Collection[str]
    ) -> list[Row]:
        return self._matching(entities, any_of(field, values), fields)

    def _matching(
        self, entities: EntitySet, filters: Iterable[str], fields: Collection[str]
    ) -> list[Row]:
        rows = (row for each in filters for row in self._session.rows(entities, each, fields))
        return list({tuple(row[field] for field in entities.key): row for row in rows}.values())

    def _in_plants(self, ours: OurMaterials, condition: str) -> list[str]:
        return [f"{each} and {condition}" for each in any_of("Plant", ours.plants)]

    def _with_lines(
        self,
        ours: OurMaterials,
        scope: Scope,
        bookmark: Bookmark,
        documents: list[Row],
        since: datetime,
    ) -> tuple[list[Row], list[OrderLine]]:
        """Read the changed lines, and the documents as they stood at that very moment.

        A requisition is read before the orders, so that one converted in between is not missed.
        """
        since -= OVERLAP
        for _ in range(_TRIES):
            changed = self._in_plants(ours, changed_since(self._requisitions.items, since))
            lines = self._requisition_lines(ours, scope, changed)
            stamped = self._session.rows(orders.ORDERS, changed_since(orders.ORDERS, since), ())
            delivered = _on_orders(documents)
            numbers = {each["PurchaseOrder"] for each in stamped} | set(delivered.values())
            filters = [*any_of("PurchaseOrder", numbers)]
            filters += any_of("PurchaseRequisition", _numbers(each.document for each in scope.sent))
            ordered = self._order_lines(ours, filters)
            if ordered:
                documents = self._journal.after(ours, bookmark)
            if _on_orders(documents) == delivered:
                return documents, lines + ordered
        raise DeliveryError("Goods kept arriving while the orders were read.")

    def _requisition_lines(
        self, ours: OurMaterials, scope: Scope, filters: list[str], also: Collection[str] = ()
    ) -> list[OrderLine]:
        service, sent = self._requisitions, {each.document for each in scope.sent}
        rows = self._matching(
            service.items,
            [*filters, *any_of("PurchaseRequisition", _numbers([*sent, *also]))],
            (*orders.REQUISITION_FIELDS, f"{service.to_header}/PurReqnDescription"),
        )
        lines = [
            orders.requisition_line(
                row,
                (row[service.to_header] or {}).get("PurReqnDescription", ""),
                is_ours=row["PurchaseRequisition"] in sent,
            )
            for row in ours.among(rows)
        ]
        found = {(each.order, each.material) for each in lines}
        return lines + [
            OrderLine(each.material, each.document, open=0, is_draft=True, quotes=(each.reference,))
            for each in scope.sent
            if (each.document, each.material) not in found
        ]

    def _order_lines(self, ours: OurMaterials, filters: Iterable[str]) -> list[OrderLine]:
        """An item does not say what has arrived on it, so that is summed from the documents."""
        items = ours.among(self._matching(orders.ITEMS, filters, orders.ITEM_FIELDS))
        awaited = [item for item in items if orders.brings_stock(item)]
        numbers = (item["PurchaseOrder"] for item in awaited)
        received: dict[tuple[str, str], float] = defaultdict(float)
        for row in self._by(movements.ITEMS, "PurchaseOrder", numbers, movements.RECEIPT_FIELDS):
            effect = self._effects.get(row["GoodsMovementType"])
            received[_order_item(row)] += movements.received(row, effect)
        materials = (plain(item["Material"]) for item in awaited)
        found = self._by(products.PRODUCTS, "Product", materials, products.UNIT_FIELDS)
        masters = {plain(each["Product"]): each for each in found}
        return [
            orders.order_line(
                item, received[_order_item(item)], masters.get(plain(item["Material"]))
            )
            for item in items
        ]

    def _movements(
        self, documents: list[Row], last_read: datetime
    ) -> tuple[list[Movement], list[tuple[bytes, str]]]:
        moved, set_aside, now = [], [], datetime.now(UTC)
        for document in sorted(documents, key=entered):
            # It was not there at the last read, whatever SAP's clock and its whole seconds say.
            when = min(max(entered(document).replace(tzinfo=self._zone), last_read), now)
            sides = []
            for item in document[movements.TO_ITEMS]:
                if not (effect := self._effects.get(kind := item["GoodsMovementType"])):
                    reason = f"Movement type {kind} is unknown: add it to movement_types."
                    set_aside.append((json.dumps(item).encode(), reason))
                elif side := movements.movement(item, effect, when):
                    sides.append(side)
            moved += movements.with_transfers(sides)
        return moved, set_aside

    def _changed_parts(self, ours: OurMaterials, since: datetime) -> list[PartMaster]:
        rows = self._session.rows(products.PRODUCTS, changed_since(products.PRODUCTS, since), ())
        return self._part_masters(ours, [each["Product"] for each in rows])

    def _part_masters(self, ours: OurMaterials, numbers: Iterable[str]) -> list[PartMaster]:
        settings, currency = self._settings, self._plant().site.currency
        wanted = (
            plain(each)
            for each in numbers
            if ours.plant_of(each) or settings.takes_new_part(unpadded(each))
        )
        return [
            products.part_master(row, ours.plant_of(row["Product"]) or settings.plant, currency)
            for row in self._by(products.PRODUCTS, "Product", wanted, products.FIELDS)
            if ours.plant_of(row["Product"]) or products.is_in_use(row, settings.plant)
        ]


def _order_item(row: Row) -> tuple[str, str]:
    return row["PurchaseOrder"], row["PurchaseOrderItem"].lstrip("0")


def _on_orders(documents: list[Row]) -> dict[tuple[str, str], str]:
    """Give the purchase order of each item that names one."""
    return {
        (document_name(document), item["MaterialDocumentItem"]): item["PurchaseOrder"]
        for document in documents
        for item in document[movements.TO_ITEMS]
        if item["PurchaseOrder"]
    }


def _numbers(documents: Iterable[str]) -> list[str]:
    """Leave out what cannot be one of SAP's numbers, for which it would refuse the whole query."""
    return [each for each in documents if len(each) <= 10]
