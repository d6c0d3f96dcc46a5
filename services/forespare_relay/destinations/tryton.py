"""Tryton: a draft purchase for each approved suggestion, or for a supplier's together."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from functools import cached_property

from forespare.plant.relay import Tryton
from forespare.store.delivery_queue import Delivery, Document
from forespare_relay.destinations import tryton_units
from forespare_relay.destinations.base import Order, Send
from forespare_relay.destinations.http_client import ErpChannel
from forespare_relay.destinations.tryton_purchases import LINE, PURCHASE, name_of
from forespare_relay.destinations.tryton_reader import TrytonReader
from forespare_relay.destinations.tryton_rpc import Record, TrytonSession
from forespare_relay.errors import RefusedError


class TrytonChannel(ErpChannel):
    settings: Tryton

    @property
    def address(self) -> str:
        return f"{self.settings.url.rstrip('/')}/{self.settings.database}"

    def reader(self) -> TrytonReader:
        return TrytonReader(self._session, self.settings, self.plant)

    def find(self, delivery: Delivery, reference: str) -> Document | None:
        domain = [["reference", "=", reference]]
        found = self._session.search(PURCHASE, domain, ["number"])
        return self._document(found[0]) if found else None

    def find_line(self, reference: str) -> Document | None:
        found = self._session.search(LINE, [["note", "=", reference]], ["purchase.number"], limit=1)
        return self._document(found[0]["purchase."]) if found else None

    def prepare(self, batch: Sequence[Delivery], reference: str) -> Send:
        [header] = self.lines_of(batch[:1], lambda _, order: self._header(order))
        purchase = header | {"reference": reference}
        lines = self.lines_of(batch, lambda _, order: self._line(order, purchase))
        purchase["lines"] = [["create", lines]]

        def create() -> Document:
            [created] = self._session.call(PURCHASE, "create", [purchase])
            return self._document({"id": created, "number": None})

        return create

    def header_of(self, erp: Mapping[str, str]) -> tuple[str | None, ...]:
        settings = self.settings
        return erp.get("supplier", settings.supplier), erp.get("warehouse", settings.warehouse)

    def check(self) -> str:
        self._session.search(
            PURCHASE, [["reference", "=", f"{self.settings.reference_prefix}test"]]
        )
        if self.settings.supplier:
            self._by_code("party.party", self.settings.supplier, "supplier")
        return "Signed in and searched the purchases."

    @cached_property
    def _session(self) -> TrytonSession:
        return TrytonSession(self.settings, self.http, self.secrets)

    def _document(self, purchase: Record) -> Document:
        return Document(
            name_of(purchase), {"purchase": purchase["id"], "origin": self._session.origin}
        )

    def _header(self, order: Order) -> Record:
        code, warehouse = self.header_of(order.erp)
        if code is None:
            raise RefusedError(f"No supplier: set erp.supplier of {order.part}.")
        header = {
            "company": self._session.company,
            "party": self._by_code("party.party", code, "supplier")["id"],
        }
        if warehouse:
            header["warehouse"] = self._by_code("stock.location", warehouse, "warehouse")["id"]
        wanted = ("invoice_address", "payment_term", "currency", "invoice_method")
        return header | self._filled_in(PURCHASE, header, "party", wanted)

    def _line(self, order: Order, purchase: Record) -> Record:
        code = order.erp.get("product", order.part)
        product = self._by_code("product.product", code, "product", *tryton_units.PRODUCT_FIELDS)
        unit, size = self._purchase_unit(order, product)
        quantity = tryton_units.rounded_up(order.quantity / size, unit)
        line = {"product": product["id"], "quantity": quantity, "unit": unit["id"]}
        parent = {f"_parent_purchase.{name}": value for name, value in purchase.items()}
        draft = line | parent | {"type": "line", "purchase": -1, "company": purchase["company"]}
        wanted = ("unit_price", "product_supplier", "taxes")
        line |= self._filled_in(LINE, draft, "product", wanted)
        taxes = line.pop("taxes", {}).get("add", [])
        line["taxes"] = [["add", [values["id"] for _, values in taxes]]]
        if not line.get("unit_price") and order.price and self._in_our_currency(purchase):
            line["unit_price"] = Decimal(f"{order.price * size:.4f}")
        if order.due:
            line |= {"delivery_date_edit": True, "delivery_date_store": order.due}
        return line | ({"note": order.reference} if self.joins_lines else {})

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
