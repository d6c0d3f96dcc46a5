"""A buyer's and a storekeeper's work in Tryton, by JSON-RPC and with none of the relay's code."""

import base64
import datetime
from decimal import Decimal

import httpx

SUPPLIER = "SUPPLIER"
PRODUCTS = {"GPE": Decimal("120.00"), "DIE": Decimal("800.00"), "00042": Decimal("9.50")}


def decimal(value):
    return {"__class__": "Decimal", "decimal": str(value)}


def date(day):
    return {"__class__": "date", "year": day.year, "month": day.month, "day": day.day}


def _decoded(value):
    match value.get("__class__"):
        case "Decimal":
            return Decimal(value["decimal"])
        case "date":
            return datetime.date(value["year"], value["month"], value["day"])
    return value


class Buyer:
    """A signed-in user. Purchases are named by their Tryton id."""

    def __init__(self, database_url, user, password, version):
        self.is_old = version < (7, 2)
        self._url = database_url if self.is_old else f"{database_url}rpc/"
        self._http = httpx.Client(timeout=60, trust_env=False, verify=False)  # plain, on loopback
        self._ids = {}
        self._headers = {}
        self.context = {}
        self.user_id, token = self.rpc("common.db.login", user, {"password": password})[:2]
        session = base64.b64encode(f"{user}:{self.user_id}:{token}".encode()).decode()
        self._headers = {"Authorization": f"Session {session}"}
        self.context = {"company": self.read("res.user", self.user_id, "company")["company"]}

    def rpc(self, method, *parameters):
        call = {"id": 1, "method": method, "params": parameters}
        response = self._http.post(self._url, json=call, headers=self._headers)
        answer = response.raise_for_status().json(object_hook=_decoded)
        if "error" in answer:
            if answer["error"][0] == "UserWarning":  # a person clicks "proceed"
                self.create("res.user.warning", user=self.user_id, name=answer["error"][1][0])
                return self.rpc(method, *parameters)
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

    def known(self, model, **equal):
        """As `find`, for a record that stays."""
        key = (model, *equal.items())
        if key not in self._ids:
            self._ids[key] = self.find(model, **equal)
        return self._ids[key]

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

    def start_afresh(self):
        """Give the products other codes, so that the next test makes its own, with no past."""
        for template in self.search("product.template", [["code", "not like", "old-%"]]):
            self.call(
                "product.template", "write", [template["id"]], {"code": f"old-{template['id']}"}
            )
        self._ids.clear()

    def offer(self, code, price, lead_days=None):
        """Enter the supplier's price, of the unit in which the product is bought."""
        lead_time = lead_days and {"__class__": "timedelta", "seconds": lead_days * 86400}
        return self.create(
            "purchase.product_supplier",
            template=self.find("product.template", code=code),
            party=self.known("party.party", code=SUPPLIER),
            currency=self.known("currency.currency", code="EUR"),
            lead_time=lead_time,
            prices=[["create", [{"quantity": 0, "unit_price": decimal(price)}]]],
        )

    def draft(self, code, quantity, reference=None):
        """A draft purchase from the supplier, as a buyer would type it in."""
        supplier = self.known("party.party", code=SUPPLIER)
        line = {
            "product": self.known("product.product", code=code),
            "quantity": quantity,
            "unit": self.known("product.uom", name="Unit"),
            "unit_price": decimal(PRODUCTS.get(code, 1)),
        }
        return self.create(
            "purchase.purchase",
            party=supplier,
            invoice_address=self.known("party.address", party=supplier),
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
        self.call("stock.shipment.in", "done" if self.is_old else "do", [shipment])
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
        self.handle_exception(purchase, ignore=True)

    def handle_exception(self, purchase, *, ignore):
        """Say of the cancelled moves that they are given up, or still expected."""
        [line] = self.search(
            "purchase.line", [["purchase", "=", purchase]], "moves_ignored", "moves_recreated"
        )
        handled = line["moves_ignored"] + line["moves_recreated"]
        moves = [each for each in self._moves(purchase, "cancelled") if each not in handled]
        wizard = "wizard.purchase.handle.shipment.exception"
        context = self.context | {
            "active_model": "purchase.purchase",
            "active_id": purchase,
            "active_ids": [purchase],
        }
        session = self.rpc(f"{wizard}.create", context)[0]
        choice = {
            "ignore_moves": moves if ignore else [],
            "recreate_moves": [] if ignore else moves,
        }
        if self.is_old:
            del choice["ignore_moves"]
        answer = {"ask": {"domain_moves": moves, **choice}}
        self.rpc(f"{wizard}.execute", session, answer, "handle", context)
        self.rpc(f"{wizard}.delete", session, context)

    def set_quantity(self, purchase, quantity):
        self.call("purchase.line", "write", [self.lines(purchase)[0]["id"]], {"quantity": quantity})

    def merge(self, kept, other):
        """Add one draft's quantity to another, and delete it."""
        self.set_quantity(kept, sum(self.lines(each)[0]["quantity"] for each in (kept, other)))
        self.call("purchase.purchase", "delete", [other])

    def copy(self, purchase):
        return self.call("purchase.purchase", "copy", [purchase], {})[0]

    def postpone(self, purchase, day):
        self.call(
            "stock.move", "write", self._moves(purchase, "draft"), {"planned_date": date(day)}
        )

    def undo_receipt(self, shipment):
        if self.is_old:  # its shipments stay done
            moves = self.read("stock.shipment.in", shipment, "moves")["moves"]
            self.call("stock.move", "cancel", moves)
        else:
            self.call("stock.shipment.in", "cancel", [shipment])

    def stock_up(self, code, quantity, times=1):
        """Take in goods that were never ordered."""
        moves = self.call(
            "stock.move", "create", [self._move(code, quantity, "SUP", "STO")] * times
        )
        self.call("stock.move", "do", moves)

    def consume(self, code, quantity):
        self._ship("stock.shipment.internal", self._move(code, quantity, "STO", "USED"))

    def send_back(self, code, quantity):
        supplier = self.known("party.party", code=SUPPLIER)
        self._ship(
            "stock.shipment.in.return", self._move(code, quantity, "STO", "SUP"), supplier=supplier
        )

    def count(self, code, quantity):
        """Confirm an inventory of one product."""
        line = {"product": self.known("product.product", code=code), "quantity": quantity}
        inventory = self.create(
            "stock.inventory",
            location=self.known("stock.location", code="STO"),
            empty_quantity="keep",
            lines=[["create", [line]]],
        )
        self.call("stock.inventory", "confirm", [inventory])

    def figures(self, code):
        """Tryton's stock, and what it expects: its open moves from suppliers, and its drafts."""
        context = self.context | {"locations": [self.known("stock.location", code="WH")]}
        product = self.known("product.product", code=code)
        [stock] = self.rpc("model.product.product.read", [product], ["quantity"], context)
        coming = [
            ["product", "=", product],
            ["state", "=", "draft"],
            ["from_location.type", "=", "supplier"],
        ]
        drafted = [["product", "=", product], ["purchase.state", "in", ["draft", "quotation"]]]
        rows = self.search("stock.move", coming, "quantity") + self.search(
            "purchase.line", drafted, "quantity"
        )
        return {"on_hand": stock["quantity"], "on_order": sum(each["quantity"] for each in rows)}

    def _moves(self, purchase, state):
        domain = [["purchase", "=", purchase], ["state", "=", state]]
        return [move["id"] for move in self.search("stock.move", domain)]

    def _move(self, code, quantity, origin, target):
        product = self.known("product.product", code=code)
        move = {
            "product": product,
            "unit": self.read("product.product", product, "default_uom")["default_uom"],
            "quantity": quantity,
            "from_location": self.known("stock.location", code=origin),
            "to_location": self.known("stock.location", code=target),
        }
        price = {"unit_price": decimal(1), "currency": self.known("currency.currency", code="EUR")}
        return move | price if "SUP" in (origin, target) else move

    def _ship(self, model, move, **more):
        ends = {key: move[key] for key in ("from_location", "to_location")}
        shipment = self.create(model, moves=[["create", [move]]], **ends, **more)
        for step in ("wait", "assign_force", "done" if self.is_old else "do"):
            self.call(model, step, [shipment])
