"""One simulated part's shelf, supplier and repairer."""

import math
from collections import defaultdict
from collections.abc import Callable
from itertools import count

from forespare.decisions.views import DecisionView
from forespare.demo_plant.shifts import is_worked, shift_after
from forespare.models.forecast import ForecastRule
from forespare.models.rules import order_rule
from forespare.plant import Policy

Report = Callable[[float, str, dict[str, object]], None]
"""Takes the share of the shift that has passed, the event's kind and its data."""


class Storeroom:
    """Units are serial numbers, so that a repairable one's cycles can be followed."""

    def __init__(self, policy: Policy, report: Report) -> None:
        self.policy, self.report = policy, report
        self.shelf: list[str] = []
        self._serials = (f"{policy.name}-{number:04}" for number in count(1))
        self._cycles: defaultdict[str, int] = defaultdict(int)
        self._awaiting_repair: list[str] = []
        self._orders: defaultdict[int, list[tuple[str, int]]] = defaultdict(list)
        self._repairs: defaultdict[int, list[str]] = defaultdict(list)

    def new_unit(self) -> str:
        return next(self._serials)

    def open_books(self) -> None:
        rule = order_rule(self.policy)
        if rule and self.policy.part.ordering.traits.forecasts:
            rule = rule.at_level(
                ForecastRule.of(self.policy).usual_level(self.policy.part.machines or 0)
            )
        self.restock(math.ceil(max(rule.reorder_level, rule.order_up_to)) if rule else 0)
        self.report(0.0, "stock.counted", {"on_hand": len(self.shelf)})

    def restock(self, on_hand: int) -> None:
        self.shelf = self.shelf[:on_hand] + [
            self.new_unit() for _ in range(len(self.shelf), on_hand)
        ]

    def act_on(self, decision: DecisionView, shift: int) -> None:
        quantity = math.ceil(decision.quantity or 0)
        if decision.kind == "reorder":
            order = f"PO-{decision.id[:8].upper()}"
            line = {"order": order, "quantity": quantity, "suggestion": decision.id}
            self.report(0.1, "order.placed", line)
            self._orders[self._due("lead_time", shift)].append((order, quantity))
        elif decision.kind == "send_to_repair":
            batch, self._awaiting_repair[:quantity] = self._awaiting_repair[:quantity], []
            self._repairs[self._due("repair.lead_time", shift)] += batch
            for serial in batch:
                self.report(0.1, "repair.started", {"serial": serial})

    def receive(self, shift: int) -> None:
        for order, quantity in self._orders.pop(shift, ()):
            self.shelf += [self.new_unit() for _ in range(quantity)]
            self.report(0.1, "order.received", {"order": order, "quantity": quantity})
        for serial in self._repairs.pop(shift, ()):
            self._cycles[serial] += 1
            self.shelf.append(serial)
            self.report(0.1, "repair.finished", {"serial": serial})

    def take_back(self, serial: str) -> None:
        repair = self.policy.part.repair
        if repair and repair.by == "supplier" and self._cycles[serial] != repair.max_cycles:
            self._awaiting_repair.append(serial)

    def _due(self, key: str, shift: int) -> int:
        """The worked shift in which something arrives: a closed plant takes no goods in."""
        due = shift_after(self.policy, shift, self.policy.need(key, "a simulated plant"))
        while not is_worked(self.policy, due):
            due += 1
        return due
