"""What a buyer does in Tryton, through its JSON-RPC interface and none of the relay's code."""

import base64
import datetime
from decimal import Decimal

import httpx

SUPPLIER = "SUPPLIER"
PRODUCTS = {"GPE": Decimal("120.00"), "DIE": Decimal("800.00"), "00042": Decimal("9.50")}


def decimal(value):
    return {"__class__": "Decimal", "decimal": str(value)}


def _decoded(value):
    match value.get("__class__"):
        case "Decimal":
            return Decimal(value["decimal"])
        case "date":
            return datetime.date(value["year"], value["month"], value["day"])
    return value


class Buyer:
    """A signed-in user. Purchases are named by their Tryton id."""

    def __init__(self, rpc_url, user, password):
        self._url = rpc_url
        self._headers = {}
        self.context = {}
        self.user_id, token = self.rpc("common.db.login", user, {"password": password})[:2]
        session = base64.b64encode(f"{user}:{self.user_id}:{token}".encode()).decode()
        self._headers = {"Authorization": f"Session {session}"}
        self.context = {"company": self.read("res.user", self.user_id, "company")["company"]}

    def rpc(self, method, *parameters):
        response = httpx.post(
            self._url,
            json={"id": 1, "method": method, "params": parameters},
            headers=self._headers,
            timeout=60,
            trust_env=False,
            verify=False,  # Plain HTTP on loopback: this spares loading certificates on each call.
        )
        answer = response.raise_for_status().json(object_hook=_decoded)
        if "error" in answer:
            raise RuntimeError(f"Tryton refused {method}: {answer['error']!s:.1000}")
        return answer["result"]

    def call(self, model, method, *arguments):
        return self.rpc(f"model.{model}.{method}", *arguments, self.context)

    def create(self, model, **values):
        return self.call(model, "create", [values])[0]

    def search(self, model, domain, *fields):
        return self.call(model, "search_read", domain, 0, None, [["id", "ASC"]], fields or ["id"])

    def find(self, model, **equal):
        """The id of the first record with these values."""
        return self.search(model, [[name, "=", value] for name, value in equal.items()])[0]["id"]

    def read(self, model, record, *fields):
        return self.call(model, "read", [record], fields)[0]

    def purchases(self, reference=None):
        """Every purchase, or those with this reference, oldest first."""
        domain = [] if reference is None else [["reference", "=", reference]]
        fields = ("number", "reference", "state", "shipment_state", "lines")
        return self.search("purchase.purchase", domain, *fields)

    def lines(self, purchase):
        """A purchase's lines, with the product's code under `product.`."""
        fields = ("product.code", "quantity", "unit_price", "description", "delivery_date")
        return self.search("purchase.line", [["purchase", "=", purchase]], *fields)

    def state(self, purchase):
        return self.read("purchase.purchase", purchase, "state")["state"]

    def add_product(self, code, price=1, unit="Unit", bought_in=None):
        """Make a purchasable product, unless there is one with this code."""
        if self.search("product.product", [["code", "=", code]]):
            return
        self.create(
            "product.template",
            name=code,
            code=code,
            type="goods",
            purchasable=True,
            default_uom=self.find("product.uom", name=unit),
            purchase_uom=self.find("product.uom", name=bought_in or unit),
            account_category=self.find("product.category", accounting=True),
            products=[["create", [{"cost_price": decimal(price)}]]],
        )

    def draft(self, code, quantity, reference=None):
        """A draft purchase from the supplier, as a buyer would type it in."""
        supplier = self.find("party.party", code=SUPPLIER)
        line = {
            "product": self.find("product.product", code=code),
            "quantity": quantity,
            "unit": self.find("product.uom", name="Unit"),
            "unit_price": decimal(PRODUCTS.get(code, 1)),
        }
        return self.create(
            "purchase.purchase",
            party=supplier,
            invoice_address=self.find("party.address", party=supplier),
            reference=reference,
            lines=[["create", [line]]],
        )

    def confirm(self, purchase):
        """Quote and confirm. Tryton numbers the purchase and moves it on to `processing`."""
        self.call("purchase.purchase", "quote", [purchase])
        self.call("purchase.purchase", "confirm", [purchase])

    def receive(self, purchase, quantity=None):
        """Take in `quantity` of each line, or all that is open, on one supplier shipment."""
        order = self.read("purchase.purchase", purchase, "party", "warehouse")
        places = self.read(
            "stock.location", order["warehouse"], "input_location", "storage_location"
        )
        moves = self._moves(purchase, "draft")
        if quantity is not None:
            self.call("stock.move", "write", moves, {"quantity": quantity})
        shipment = self.create(
            "stock.shipment.in",
            supplier=order["party"],
            warehouse=order["warehouse"],
            warehouse_input=places["input_location"],
            warehouse_storage=places["storage_location"],
            incoming_moves=[["add", moves]],
        )
        self.call("stock.shipment.in", "receive", [shipment])
        self.call("stock.shipment.in", "do", [shipment])
        return shipment

    def cancel(self, purchase):
        """Cancel a draft, or what is still open of a confirmed purchase.

        Tryton cannot cancel a purchase in progress. The buyer cancels its open moves and tells
        the shipment exception to ignore them, and the purchase never reaches `cancelled`.
        """
        if self.state(purchase) in {"draft", "quotation"}:
            self.call("purchase.purchase", "cancel", [purchase])
            return
        moves = self._moves(purchase, "draft")
        self.call("stock.move", "cancel", moves)
        wizard = "wizard.purchase.handle.shipment.exception"
        context = self.context | {
            "active_model": "purchase.purchase",
            "active_id": purchase,
            "active_ids": [purchase],
        }
        session = self.rpc(f"{wizard}.create", context)[0]
        answer = {"ask": {"domain_moves": moves, "ignore_moves": moves, "recreate_moves": []}}
        self.rpc(f"{wizard}.execute", session, answer, "handle", context)
        self.rpc(f"{wizard}.delete", session, context)

    def _moves(self, purchase, state):
        domain = [["purchase", "=", purchase], ["state", "=", state]]
        return [move["id"] for move in self.search("stock.move", domain)]
