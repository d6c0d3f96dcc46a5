"""Reading Tryton back: what has changed, its stock, and its products."""

import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

from forespare.plant import Plant
from forespare.plant.relay import Tryton
from forespare.sync.reader import Batch, Bookmark, OrderList, PartMaster, Reader, Scope, StockList
from forespare_relay.destinations import tryton_products, tryton_purchases
from forespare_relay.destinations.tryton_rpc import Record, TrytonSession
from forespare_relay.destinations.tryton_stock import MOVE, Warehouses

_LINE, _PURCHASE = tryton_purchases.LINE, tryton_purchases.PURCHASE
_FIRST_LOOK_BACK = timedelta(days=2)


class TrytonReader(Reader):
    def __init__(
        self, session: TrytonSession, settings: Tryton, plant: Callable[[], Plant]
    ) -> None:
        self._session, self._settings, self._plant = session, settings, plant

    def material(self, part: str, erp: Mapping[str, str]) -> str:
        return erp.get("product", part)

    def changes(self, scope: Scope, bookmark: Bookmark) -> Iterator[Batch]:
        """Restate all open lines of each product that has changed, and give its new moves."""
        session, settings = self._session, self._settings
        stamps = _Stamps(session, bookmark, settings.settle_time.seconds(0))
        ours = [["company", "=", session.company]]
        moves = session.read(MOVE, stamps.changed(MOVE, ours), Warehouses.MOVE_FIELDS)
        moves = [each for each in moves if each["product."]["code"] in scope.materials]
        orders, lines = None, {}
        strays: list[tuple[bytes, str]] = []
        if "orders" in settings.reads:
            lines = tryton_purchases.open_lines(session, scope.materials)
            edited, purchases = set(stamps.changed(_LINE)), set(stamps.changed(_PURCHASE, ours))
            was_open, is_open = bookmark.get("lines", {}), _codes(lines)
            products = {
                *(code for _, code in was_open.items() ^ is_open.items()),
                *(each["product."]["code"] for each in moves if _is_bought(each)),
                *(code for id, (code, of) in lines.items() if id in edited or of in purchases),
                *(each.material for each in scope.sent),
            }
            orders, strays = self._orders(scope, lines, products, stamps.is_unseen)
        masters: Sequence[PartMaster] = ()
        if "parts" in settings.reads and (
            changed := tryton_products.changed(session, stamps.changed)
        ):
            masters = self._masters(scope, [["id", "in", changed]])
        yield Batch(
            stamps.bookmark() | {"lines": _codes(lines)},
            parts=masters,
            movements=self._warehouses().movements(moves) if moves else (),
            orders=orders,
            set_aside=strays,
        )

    def open_orders(self, scope: Scope) -> OrderList:
        lines = tryton_purchases.open_lines(self._session, scope.materials)
        return self._orders(scope, lines, scope.materials, lambda move: False)[0]

    def stock(self, scope: Scope) -> StockList:
        return self._warehouses().stock(scope.materials)

    def parts(self, scope: Scope) -> Sequence[PartMaster]:
        return self._masters(scope, [])

    def _orders(
        self,
        scope: Scope,
        lines: Mapping[int, tuple[str, int]],
        products: Collection[str],
        is_unseen: Callable[[Record], bool],
    ) -> tuple[OrderList, list[tuple[bytes, str]]]:
        own, strays = tryton_purchases.own_purchases(self._session, scope.sent)
        ids = {id for id, (code, _) in lines.items() if code in products}
        ids |= {id for _, purchase in own if purchase for id in purchase["lines"]}
        found = self._session.read(_LINE, sorted(ids), tryton_purchases.LINE_FIELDS)
        found = [each for each in found if each["product"] and each["product."]["code"] in products]
        wanted = self._warehouses().wanted
        stated = [
            tryton_purchases.order_line(each, is_unseen)
            for each in found
            if (each["quantity"] or 0) > 0
            and wanted(each["product."]["code"], each["purchase."]["warehouse."])
        ]
        gone = tryton_purchases.gone(own, stated)
        return OrderList([*stated, *gone], materials=products), strays

    def _masters(self, scope: Scope, domain: list[Any]) -> list[PartMaster]:
        settings = self._settings
        ids = [
            each["id"]
            for each in self._session.search(tryton_products.PRODUCT, domain, ["code"])
            if (code := each["code"]) and (code in scope.materials or settings.takes_new_part(code))
        ]
        return tryton_products.masters(self._session, ids, self._plant(), settings.supplier)

    def _warehouses(self) -> Warehouses:
        return Warehouses(self._session, self._plant(), self._settings.warehouse)


class _Stamps:
    """Finds the records written since the bookmark, by Tryton's own clock.

    A record bears the time at which its transaction began, so it can appear behind later ones.
    The search therefore starts from a stamp that was seen at least `settle_seconds` ago.
    """

    def __init__(self, session: TrytonSession, bookmark: Bookmark, settle_seconds: float) -> None:
        self._session, self._settle_seconds, self._began = session, settle_seconds, time.time()
        self._floor: str = bookmark.get("floor") or _text(datetime.now(UTC) - _FIRST_LOOK_BACK)
        self._next_floor: list[Any] | None = bookmark.get("next_floor")
        self._before: dict[str, str] = bookmark.get("seen", {})
        self._seen: dict[str, str] = {}

    def changed(self, model: str, domain: Sequence[Any] = ()) -> list[int]:
        floor, ids = datetime.fromisoformat(self._floor), []
        recent = ["OR", ["write_date", ">", floor], ["create_date", ">", floor]]
        for each in self._session.search(model, [recent, *domain], ["write_date", "create_date"]):
            key, stamp = f"{model},{each['id']}", _text(each["write_date"] or each["create_date"])
            self._seen[key] = stamp
            if self._before.get(key) != stamp:
                ids.append(each["id"])
        return ids

    def is_unseen(self, move: Record) -> bool:
        """Whether a move was written after the search, and so belongs to the next round."""
        stamp = _text(move["write_date"] or move["create_date"])
        return stamp > self._floor and stamp != self._seen.get(f"{MOVE},{move['id']}")

    def bookmark(self) -> Bookmark:
        floor, next_floor = self._floor, self._next_floor
        if next_floor and self._began - next_floor[1] >= self._settle_seconds:
            floor, next_floor = next_floor[0], None
        seen = {key: stamp for key, stamp in self._seen.items() if stamp > floor}
        if seen and not next_floor:
            next_floor = [max(seen.values()), time.time()]
        return {"floor": floor, "next_floor": next_floor, "seen": seen}


def _text(stamp: datetime) -> str:
    return stamp.isoformat(timespec="microseconds")


def _codes(lines: Mapping[int, tuple[str, int]]) -> dict[str, str]:
    return {str(id): code for id, (code, _) in lines.items()}


def _is_bought(move: Record) -> bool:
    return str(move["origin"]).startswith(f"{_LINE},")
