"""A simulated buyer and storekeeper, who do seeded things to the SAP stand-in's books."""

from collections import Counter
from datetime import timedelta
from decimal import Decimal

from tests.support.sap import Sap
from tests.support.sap_erp import BLOCKED, FREE, INSPECTION, PLANT, place_of

BASE_STOCK = 30


class AuditedSap(Sap):
    """Notes each requisition that exceeds the need, which only the staff's doings can raise."""

    def __init__(self, materials):
        super().__init__()
        self.need, self.excesses = dict.fromkeys(materials, 0), []
        for material in materials:
            self.books.add_product(material, "L" if material == "OIL" else "PC", {"BOX": (4, 1)})
            self.books.post("561", material, 20)
            self.books.receive(self.books.order(material, 2, "BOX"), 3)
        self.audit()

    def position(self, material):
        return self.books.on_hand(material) + self.books.on_order(material)

    def let_act(self, staff, action=None):
        """A rise lowers no need until the next audit, as the relay may not have seen it."""
        with self.lock:
            before = {each: self.position(each) for each in self.need}
            (action or staff.act)()
            for material, position in before.items():
                self.need[material] += max(0, position - self.position(material))

    def audit(self):
        self.need = {each: BASE_STOCK - self.position(each) for each in self.need}

    def _create(self, document, items):
        key = super()._create(document, items)
        made = self.books.requisition_items[-1]
        self.need[made["Material"]] -= float(made["RequestedQuantity"])
        if self.need[made["Material"]] < 0:
            self.excesses.append((key, items, dict(self.need)))
        return key


class Staff:
    """An action gives a false value if there is nothing to do it to."""

    def __init__(self, books, materials, chance):
        self.books, self.materials, self.chance = books, materials, chance
        self.done = Counter()
        self.actions = [getattr(self, name) for name in dir(self) if name.startswith("do_")]

    def act(self):
        """Do one thing, by preference one that has been done seldom."""
        usual = [self.do_issue, self.do_convert, self.do_receive]
        while True:
            weights = [1 / (1 + self.done[each.__name__]) ** 3 for each in self.actions]
            [rare] = self.chance.choices(self.actions, weights)
            action = self.chance.choice(usual) if self.chance.random() < 0.35 else rare
            if action(self.chance.choice(self.materials)):
                self.done[action.__name__] += 1
                return

    def _amount(self, material, most=6):
        """Oil is measured in half litres."""
        step = Decimal("0.5") if self.books.base_unit(material) == "L" else 1
        return min(most, step * self.chance.randint(1, 6))

    def _requested(self, material):
        items = self.books.requisition_items
        return [i for i in items if i["Material"] == material and self.books.still_requested(i)]

    def _change_requisition(self, material, **fields):
        if found := self._requested(material):
            self.books.change(self.chance.choice(found), **fields)
        return found

    def _order(self, material, is_fit=None):
        is_fit = is_fit or self.books.still_to_come
        items = (i for i in self.books.order_items if not i["IsReturnsItem"])
        found = [i for i in items if i["Material"] == material and is_fit(i)]
        return self.chance.choice(found) if found else None

    def _change_order(self, material, **fields):
        if item := self._order(material):
            self.books.change(item, **fields)
        return item

    def _shelf(self, material, kind=FREE):
        """Some of what lies somewhere, and the place."""
        found = [
            (self._amount(material, quantity), {"room": room, "batch": batch, "kind": kind})
            for (number, plant, room, batch, of_kind), quantity in self.books.stock.items()
            if (number, plant, of_kind) == (material, PLANT, kind) and quantity > 0
        ]
        return self.chance.choice(found) if found else (0, {})

    def _take(self, type, material, to=None, kind=FREE):
        quantity, where = self._shelf(material, kind)
        return quantity and self.books.post(type, material, -quantity, to, **where)

    def do_delete_requisition(self, material):
        return self._change_requisition(material, IsDeleted="X")

    def do_reject_requisition(self, material):
        return self._change_requisition(material, PurReqnReleaseStatus="08")

    def do_cut_requisition(self, material):
        for item in self._requested(material):
            if self.books.still_requested(item) > 1:
                self.books.change(item, RequestedQuantity=item["RequestedQuantity"] - 1)
                return True
        return False

    def do_request_by_hand(self, material):
        return self.books.request(material, self._amount(material), "For the overhaul")

    def do_convert(self, material):
        found = self._requested(material)
        return found and self.books.convert(found[0], beside=self._order(self.materials[0]))

    def do_convert_a_part(self, material):
        found = [i for i in self._requested(material) if self.books.still_requested(i) > 1]
        return found and self.books.convert(found[0], quantity=1)

    def do_merge_requisitions(self, material):
        found = self._requested(material)
        return len(found) > 1 and self.books.convert(*found)

    def do_order_boxes_by_hand(self, material):
        today = self.books.now().date()
        schedule = {today + timedelta(5): 1, today + timedelta(20): 1}
        return self.books.order(material, 2, "BOX", schedule)

    def do_order_for_a_cost_centre(self, material):
        return self.books.receive(self.books.order(material, 5, AccountAssignmentCategory="K"), 2)

    def do_raise_order(self, material):
        if item := self._order(material):
            self.books.change(item, OrderQuantity=item["OrderQuantity"] + 1)
        return item

    def do_delete_order(self, material):
        return self._change_order(material, PurchasingDocumentDeletionCode="L")

    def do_close_order_short(self, material):
        return self._change_order(material, IsCompletelyDelivered=True)

    def do_receive(self, material):
        item, batch = self._order(material), self.chance.choice("AB")
        return item and self.books.receive(item, self.books.still_to_come(item), batch=batch)

    def do_receive_a_part_for_inspection(self, material):
        item = self._order(material)
        quantity = item and self._amount(material, self.books.still_to_come(item))
        return item and self.books.receive(item, quantity, kind=INSPECTION)

    def do_pass_inspection(self, material):
        return self._take("321", material, {"kind": FREE}, INSPECTION)

    def do_send_back(self, material):
        item = self._order(material, lambda i: i["received"] and not i["AccountAssignmentCategory"])
        quantity, where = self._shelf(material)
        quantity = item and min(quantity, item["received"])
        return quantity and self.books.receive(item, quantity, "122", **where)

    def do_send_back_on_a_returns_item(self, material):
        quantity, where = self._shelf(material)
        item = quantity and self.books.order(material, quantity + 1, IsReturnsItem=True)
        return item and self.books.receive(item, quantity, "161", **where)

    def _reverse(self, material, types):
        for document in reversed(self.books.documents):
            first, *_ = items = document["to_MaterialDocumentItem"]()
            is_wanted = first["Material"] == material and first["GoodsMovementType"] in types
            is_there = all(self.books.stock.get(place_of(i), 0) >= i["change"] for i in items)
            is_kept = not first["order"] or first["order"]["received"] >= first["change"]
            if is_wanted and is_there and is_kept and not document["is_reversed"]:
                self.books.reverse(document)
                return True
        return False

    def do_reverse_receipt(self, material):
        return self._reverse(material, ("101",))

    def do_reverse_another_movement(self, material):
        return self._reverse(material, ("201", "261", "551", "311", "301"))

    def do_issue(self, material):
        return self._take(self.chance.choice(("201", "261")), material)

    def do_scrap(self, material):
        return self._take("551", material)

    def do_count(self, material):
        if self.chance.random() < 0.5:
            return self._take("702", material)
        return self.books.post("701", material, self._amount(material, 2))

    def do_move(self, material):
        return self._take("311", material, {"room": "0002"})

    def do_send_to_another_plant(self, material):
        return self._take("301", material, {"plant": "2020"})

    def do_block(self, material):
        quantity, where = self._shelf(material)
        blocked = where | {"kind": BLOCKED}
        return quantity and self.books.post("344", material, quantity, where, **blocked)
