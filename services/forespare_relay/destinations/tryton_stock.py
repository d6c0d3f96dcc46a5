"""Tryton's stock and stock moves. Each warehouse is a storeroom."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

from forespare.plant import Plant
from forespare.plant.amounts import exact
from forespare.sync.reader import Movement, StockLevel, StockList
from forespare_relay.destinations.tryton_products import PRODUCT
from forespare_relay.destinations.tryton_purchases import LINE, name_of
from forespare_relay.destinations.tryton_rpc import Record, TrytonSession

MOVE = "stock.move"
_TRANSIT = "Transit"
_LOCATION_FIELDS = ("code", "name", "type", "parent", "lost_found_location", "waste_locations")


class Warehouses:
    """A part that names a warehouse, or whose destination does, has stock only in that one."""

    MOVE_FIELDS = (
        *("product.code", "product.default_uom.symbol", "internal_quantity", "state", "origin"),
        *("from_location", "to_location", "effective_date", "write_date", "create_date"),
    )

    def __init__(self, session: TrytonSession, plant: Plant, usual: str | None) -> None:
        self._session, self._plant, self._usual = session, plant, usual

    def wanted(self, code: str, warehouse: Record | None) -> bool:
        named = self._named.get(code, self._usual)
        return named is None or (warehouse is not None and warehouse["code"] == named)

    def movements(self, moves: Sequence[Record]) -> list[Movement]:
        # Only a move that was done has a date, though one on a shipment may have it earlier.
        moves = [m for m in moves if m["state"] in ("done", "cancelled") and m["effective_date"]]
        origins = {m["origin"] for m in moves if str(m["origin"]).startswith(f"{LINE},")}
        ids = sorted(int(origin.partition(",")[2]) for origin in origins)
        lines = self._session.read(LINE, ids, ["quantity", "purchase.number"])
        bought = {f"{LINE},{line['id']}": line for line in lines if line["quantity"] > 0}
        found = []
        for move in moves:
            if movement := self._movement(move, bought):
                if move["state"] == "cancelled":
                    reversal = f"{movement.id}-cancelled"
                    movement = replace(
                        movement, id=reversal, reverses=movement.id, quantity=-movement.quantity
                    )
                found.append(movement)
        return found

    def stock(self, codes: Collection[str]) -> StockList:
        session, levels = self._session, []
        products = {
            e["id"]: e["code"] for e in session.search(PRODUCT, [], ["code"]) if e["code"] in codes
        }
        places = defaultdict[int | None, list[int]](list)
        for id, location in self._locations.items():
            if location["type"] == "storage":
                places[location["warehouse"]].append(id)
        for warehouse, locations in places.items():
            ids = [id for id, code in products.items() if self._storeroom(code, locations[0])]
            context = (
                {"locations": [warehouse]}
                if warehouse
                else {"locations": locations, "with_childs": False}
            )
            for each in session.read(PRODUCT, ids, ["quantity", "default_uom.symbol"], context):
                code, unit = products[each["id"]], each["default_uom."]["symbol"]
                if quantity := exact(each["quantity"] or 0):
                    levels.append(
                        StockLevel(code, quantity, self._storeroom(code, locations[0]), unit)
                    )
        stocked = {each.material for each in levels}
        never_moved = self._never_moved(
            {id for id, code in products.items() if code not in stocked}
        )
        return StockList(
            levels,
            materials=set(products.values()),
            never_kept=[products[id] for id in never_moved],
        )

    def _never_moved(self, products: set[int]) -> set[int]:
        while products:
            domain = [["product", "in", sorted(products)], ["state", "=", "done"]]
            if not (moves := self._session.search(MOVE, domain, ["product"], limit=1000)):
                break
            products -= {move["product"] for move in moves}
        return products

    def _movement(self, move: Record, bought: Mapping[str, Record]) -> Movement | None:
        code, ends = move["product."]["code"], (move["from_location"], move["to_location"])
        origin, target = (self._storeroom(code, end) for end in ends)
        if origin == target:
            return None
        quantity = move["internal_quantity"]
        movement = Movement(
            f"move-{move['id']}",
            code,
            "adjustment",
            -quantity if origin else quantity,
            move["write_date"] or move["create_date"],
            unit=move["product."]["default_uom."]["symbol"],
            storeroom=origin or target,
            posted=move["effective_date"],
        )
        if origin and target:
            return replace(movement, kind="transfer", quantity=quantity, to=target)
        if line := bought.get(move["origin"]):
            return replace(
                movement, kind="receipt", order=name_of(line["purchase."]), line=str(line["id"])
            )
        is_counted = str(move["origin"]).startswith("stock.inventory")
        if self._consumes(ends[1] if origin else ends[0]) and not is_counted:
            return replace(movement, kind="issue", quantity=-movement.quantity)
        return movement

    def _consumes(self, location: int) -> bool:
        """Tryton books consumption to a lost-and-found location that is not a warehouse's own."""
        kind = self._locations[location]["type"]
        is_for_losses = any(
            location in (each["lost_found_location"], *each["waste_locations"])
            for each in self._warehouses
        )
        return kind in ("production", "customer") or (kind == "lost_found" and not is_for_losses)

    def _storeroom(self, code: str, id: int) -> str | None:
        location = self._locations[id]
        warehouse = self._locations.get(location["warehouse"])
        if location["type"] != "storage" or not self.wanted(code, warehouse):
            return None
        return str(warehouse["code"] or warehouse["name"]) if warehouse else _TRANSIT

    @cached_property
    def _locations(self) -> dict[int, Record]:
        every = [["active", "in", [True, False]]]
        found = {
            e["id"]: e for e in self._session.search("stock.location", every, _LOCATION_FIELDS)
        }
        for location in found.values():
            above: Record | None = location
            while above and above["type"] != "warehouse":
                above = found.get(above["parent"])
            location["warehouse"] = above and above["id"]
        return found

    @cached_property
    def _warehouses(self) -> list[Record]:
        return [each for each in self._locations.values() if each["type"] == "warehouse"]

    @cached_property
    def _named(self) -> dict[str, str]:
        return {
            part.erp.get("product", name): part.erp["warehouse"]
            for name, part in self._plant.parts.items()
            if "warehouse" in part.erp
        }
