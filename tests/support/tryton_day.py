"""A seeded buyer and storekeeper at work in Tryton."""

from collections import Counter
from datetime import UTC, datetime, timedelta


class WorkingDay:
    """Each action gives False if there is nothing to do it to. The rarest so far is tried first."""

    NEUTRAL = ("merge", "copy_and_cancel", "confirm", "receive_part", "receive", "postpone")
    """These leave the sum of stock and open orders as it is."""
    ACTIONS = (
        *NEUTRAL,
        *("consume", "count", "send_back", "order_by_hand", "cut", "cancel_draft", "cancel_rest"),
        "undo_receipt",
    )

    def __init__(self, buyer, codes, chance):
        self.done, self.copies = Counter(), set()
        self._buyer, self._codes, self._chance = buyer, codes, chance
        self._shipments = []

    def work(self, actions, among=ACTIONS):
        """Do this many, or as many as can be done."""
        weight = {"consume": 3, "order_by_hand": 3}
        for _ in range(actions):
            turn = {
                (name, code): self.done[name] / weight.get(name, 1) + self._chance.uniform(0, 2)
                for name in among
                for code in self._codes
            }
            for name, self._code in sorted(turn, key=turn.get):
                if getattr(self, name)() is not False:
                    self.done[name] += 1
                    break

    def consume(self):
        return self._take(self._buyer.consume, self._chance.randint(3, 12))

    def send_back(self):
        return self._take(self._buyer.send_back, 1)

    def count(self):
        self._buyer.count(self._code, self._chance.randint(4, 16))

    def order_by_hand(self):
        self._buyer.draft(self._code, self._chance.randint(2, 4))

    def merge(self):
        drafts = self._drafts()
        return len(drafts) > 1 and self._buyer.merge(*drafts[:2])

    def copy_and_cancel(self):
        def replace(draft):
            self.copies.add(self._buyer.copy(draft))
            self._buyer.cancel(draft)

        return self._with(self._drafts(), replace)

    def cut(self):
        return self._with(self._drafts(), lambda draft: self._buyer.set_quantity(draft, 2))

    def cancel_draft(self):
        return self._with(self._drafts(), self._buyer.cancel)

    def confirm(self):
        return self._with(self._drafts(), self._buyer.confirm)

    def receive_part(self):
        return self._with(self._awaited(least=2), lambda purchase: self._receive(purchase, 1))

    def receive(self):
        return self._with(self._awaited(), self._receive)

    def postpone(self):
        day = datetime.now(UTC).date() + timedelta(self._chance.randint(10, 50))
        return self._with(self._awaited(), lambda purchase: self._buyer.postpone(purchase, day))

    def cancel_rest(self):
        return self._with(self._awaited(), self._buyer.cancel)

    def undo_receipt(self):
        if not self._shipments:
            return False
        code, purchase, _, quantity = self._shipments[-1]
        if self._buyer.figures(code)["on_hand"] < quantity:
            return False
        self._buyer.undo_receipt(self._shipments.pop()[2])
        return self._buyer.handle_exception(purchase, ignore=self._chance.random() < 0.5)

    def _take(self, move, most):
        quantity = min(most, self._buyer.figures(self._code)["on_hand"])
        return quantity > 0 and move(self._code, quantity)

    def _receive(self, purchase, quantity=None):
        shipment = self._buyer.receive(purchase, quantity)
        self._shipments.append(
            (self._code, purchase, shipment, quantity or self._buyer.lines(purchase)[0]["quantity"])
        )

    def _with(self, purchases, action):
        return bool(purchases) and action(self._chance.choice(purchases))

    def _drafts(self):
        domain = [["product.code", "=", self._code], ["purchase.state", "=", "draft"]]
        return [
            each["purchase"] for each in self._buyer.search("purchase.line", domain, "purchase")
        ]

    def _awaited(self, least=1):
        domain = [
            ["product.code", "=", self._code],
            ["state", "=", "draft"],
            ["quantity", ">=", least],
        ]
        return [each["purchase"] for each in self._buyer.search("stock.move", domain, "purchase")]
