"""Tryton: a draft purchase for each approved suggestion, which is then followed."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import cached_property

from forespare.plant.relay import Tryton
from forespare.store.delivery_queue import Delivery, Document, OrderUpdate, TrackedOrder
from forespare_relay.destinations import tryton_events, tryton_units
from forespare_relay.destinations.base import Order, Send
from forespare_relay.destinations.http_client import ErpChannel
from forespare_relay.destinations.tryton_rpc import Record, TrytonSession
from forespare_relay.errors import DeliveryError, RefusedError

_PURCHASE = "purchase.purchase"
_FOLLOWED_AT_ONCE = 100


class TrytonChannel(ErpChannel):
    settings: Tryton

    @property
    def address(self) -> str:
        return f"{self.settings.url.rstrip('/')}/{self.settings.database}"

    @property
    def follow_seconds(self) -> float:
        return self.settings.follow_every.seconds(0)

    def find(self, delivery: Delivery, reference: str) -> Document | None:
        domain = [["reference", "=", reference]]
        for found in self._session.search(_PURCHASE, domain, ["number", "lines.product"]):
            product = next(filter(None, (line["product"] for line in found["lines."])), None)
            return self._document(found["id"], found["number"], product, reference)
        return None

    def prepare(self, batch: Sequence[Delivery], reference: str) -> Send:
        order = self.order_of(batch[0])
        purchase = self._header(order) | {"reference": reference}
        line = self._line(order, purchase)
        purchase["lines"] = [["create", [line]]]

        def create() -> Document:
            [created] = self._session.call(_PURCHASE, "create", [purchase])
            return self._document(created, None, line["product"], reference)

        return create

    def check(self) -> str:
        self._session.search(
            _PURCHASE, [["reference", "=", f"{self.settings.reference_prefix}test"]]
        )
        if self.settings.supplier:
            self._by_code("party.party", self.settings.supplier, "supplier")
        return "Signed in and searched the purchases."

    def follow(self, orders: Sequence[TrackedOrder]) -> Iterator[OrderUpdate]:
        zone, strays = self.plant().site.calendar.zone, []
        for start in range(0, len(orders), _FOLLOWED_AT_ONCE):
            some = orders[start : start + _FOLLOWED_AT_ONCE]
            domain = [["id", "in", [each.following["purchase"] for each in some]]]
            found = {
                p["id"]: p for p in self._session.search(_PURCHASE, domain, tryton_events.FIELDS)
            }
            for order in some:
                purchase = found.get(order.following["purchase"])
                if not self._is_ours(order, purchase):
                    strays.append(order.document)
                elif update := tryton_events.update_of(order, purchase, self._origin, zone):
                    yield update
        if strays:
            raise DeliveryError(
                f"{len(strays)} purchase(s), such as {strays[0]}, were made in another database or "
                "company and cannot be followed here."
            )

    @cached_property
    def _session(self) -> TrytonSession:
        return TrytonSession(self.settings, self.http, self.secrets)

    @property
    def _origin(self) -> str:
        return f"{self.address} company {self._session.company}"

    def _is_ours(self, order: TrackedOrder, purchase: Record | None) -> bool:
        """Tell whether the purchase is the one we made. Elsewhere, its id means another."""
        if order.following["origin"] == self._origin:
            return True
        return purchase is not None and purchase["reference"] == order.following["reference"]

    def _document(
        self, purchase: int, number: str | None, product: int | None, reference: str
    ) -> Document:
        known = {"purchase": purchase, "product": product, "reference": reference}
        return Document(number or f"draft {purchase}", known | {"origin": self._origin})

    def _header(self, order: Order) -> Record:
        code = order.erp.get("supplier", self.settings.supplier)
        if code is None:
            raise RefusedError(f"No supplier: set erp.supplier of {order.part}.")
        header = {
            "company": self._session.company,
            "party": self._by_code("party.party", code, "supplier")["id"],
        }
        if warehouse := order.erp.get("warehouse", self.settings.warehouse):
            header["warehouse"] = self._by_code("stock.location", warehouse, "warehouse")["id"]
        wanted = ("invoice_address", "payment_term", "currency", "invoice_method")
        return header | self._filled_in(_PURCHASE, header, "party", wanted)

    def _line(self, order: Order, purchase: Record) -> Record:
        code = order.erp.get("product", order.part)
        product = self._by_code("product.product", code, "product", *tryton_units.PRODUCT_FIELDS)
        unit, size = self._purchase_unit(order, product)
        quantity = tryton_units.rounded_up(order.quantity / size, unit)
        line = {"product": product["id"], "quantity": quantity, "unit": unit["id"]}
        parent = {f"_parent_purchase.{name}": value for name, value in purchase.items()}
        draft = line | parent | {"type": "line", "purchase": -1, "company": purchase["company"]}
        wanted = ("unit_price", "product_supplier", "taxes")
        line |= self._filled_in("purchase.line", draft, "product", wanted)
        taxes = line.pop("taxes", {}).get("add", [])
        line["taxes"] = [["add", [values["id"] for _, values in taxes]]]
        if not line.get("unit_price") and order.price and self._in_our_currency(purchase):
            line["unit_price"] = Decimal(f"{order.price * size:.4f}")
        if order.due:
            line |= {"delivery_date_edit": True, "delivery_date_store": order.due}
        return line

    def _purchase_unit(self, order: Order, product: Record) -> tuple[Record, float]:
        """Give the unit that the product is bought in, and how many of the order's it holds."""
        stocked, part = product["default_uom."], self.plant().parts[order.part]
        bought = product["purchase_uom."] or stocked
        ours = (part.unit_size(order.unit) if order.unit else None) or 1
        units = self._session.search("product.uom", [], tryton_units.UNIT_FIELDS)
        size = tryton_units.stock_unit_size(part, stocked, units)
        if size is None:
            raise RefusedError(
                f"Tryton counts {order.part} in {stocked['symbol']}: add that to its 'units'."
            )
        return bought, size * bought["factor"] / stocked["factor"] / ours

    def _in_our_currency(self, purchase: Record) -> bool:
        domain = [["id", "=", purchase.get("currency")], ["code", "=", self.plant().site.currency]]
        return bool(self._session.search("currency.currency", domain))

    def _filled_in(self, model: str, record: Record, field: str, wanted: Sequence[str]) -> Record:
        """Ask what Tryton fills in for a buyer who has entered `field`: terms, taxes, the price."""
        needed = self._session.call(model, "fields_get", [field], 0)[field]["on_change"]
        entered = {name: record.get(name) for name in (field, *needed)} | {"id": -1}
        changes = self._session.call(model, "on_change", entered, [field])
        return {name: changes[name] for name in wanted if changes.get(name) is not None}

    def _by_code(self, model: str, code: str, noun: str, *fields: str) -> Record:
        found = self._session.search(model, [["code", "=", code]], ["id", *fields])
        if len(found) != 1:
            many = "more than one" if found else "no"
            raise RefusedError(f"Tryton has {many} {noun} with the code '{code}'.")
        return found[0]
