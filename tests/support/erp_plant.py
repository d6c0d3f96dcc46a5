"""A simulated plant on min and max, whose true figures are known for any day."""

import heapq
import itertools
import random
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta

LAST_DAY = date(2026, 3, 13)
DAY_BEFORE = LAST_DAY - timedelta(1)
MACHINES = ("L1", "L2", "L3")


@dataclass
class Item:
    number: str
    name: str
    unit: str
    price: float
    planned_days: int
    true_days: int
    low: int
    top: int
    moves: list = field(default_factory=list)
    orders: list = field(default_factory=list)

    def stock(self, day):
        return round(self.top + sum(m.change for m in self.moves if m.time.date() <= day), 3)

    def open_orders(self, day):
        return [each for each in self.orders if each.placed.date() <= day < each.arrived.date()]

    def demand(self, day):
        used = (m for m in self.moves if m.kind in ("issue", "return") and m.time.date() <= day)
        return round(-sum(each.change for each in used), 3)


@dataclass
class Move:
    item: Item
    time: datetime
    kind: str
    """issue, return, receipt or scrap"""
    change: float
    order: int | None = None
    machine: str | None = None
    failed: bool = False
    document: int = 0


@dataclass
class Order:
    item: Item
    number: int
    placed: datetime
    arrived: datetime
    quantity: float


def _working(moment):
    return moment + timedelta(7 - moment.weekday()) if moment.weekday() > 4 else moment


class ErpPlant:
    """Its first part wears out in MACHINES. Every fifth is counted in litres."""

    def __init__(self, parts=12, days=200, issues_a_year=40, seed=1):
        self.random, self._numbers = random.Random(seed), itertools.count(1)
        self.first_day = LAST_DAY - timedelta(days)
        self.items = [self._item(place) for place in range(parts)]
        for item in self.items:
            rate = issues_a_year * self.random.lognormvariate(-0.3, 0.8) / 365
            is_worn = item is self.items[0]
            self._run(item, self._wear(item) if is_worn else self._uses(item, rate))
        self.moves = sorted((m for item in self.items for m in item.moves), key=lambda m: m.time)
        for number, move in enumerate(self.moves):
            move.document = 4900000000 + number

    def truth(self, day):
        return {
            item.number: (item.stock(day), round(sum(o.quantity for o in item.open_orders(day)), 3))
            for item in self.items
        }

    def moves_between(self, first, last):
        return [each for each in self.moves if first <= each.time.date() <= last]

    def scores(self, first, last):
        """Each working day's risk, which rises as a replacement nears."""
        swaps = [each for each in self.items[0].moves if each.machine]
        for day in (first + timedelta(n) for n in range((last - first).days + 1)):
            for machine in MACHINES if day.weekday() < 5 else ():
                due = (m.time.date() for m in swaps if m.machine == machine)
                left = (min((each for each in due if each >= day), default=date.max) - day).days
                yield day, machine, round(0.9 / (1 + min(left, 60) / 4), 3)

    def _item(self, place):
        pick, low = self.random.choice, self.random.randint(2, 6)
        planned = pick((7, 14, 21))
        return Item(
            number=str(20010000 + 7 * place),
            name=f"{pick(('Ölfilter', 'Bearing', 'Seal, 40 mm', 'Belt'))} {place}",
            unit="L" if place % 5 == 4 else "PC",
            price=round(self.random.lognormvariate(5, 1.5), 2),
            planned_days=planned,
            true_days=planned + pick((0, 7)),
            low=low,
            top=low + self.random.randint(2, 8),
        )

    def _moment(self, days):
        day = datetime.combine(self.first_day + timedelta(int(days)), time(6))
        return _working(day + timedelta(seconds=self.random.randrange(3600, 16 * 3600)))

    def _uses(self, item, rate):
        days = self.random.expovariate(rate)
        while (moment := self._moment(days)).date() <= LAST_DAY:
            size = self.random.choice((0.5, 1.25) if item.unit == "L" else (1, 1, 2))
            kind = "scrap" if self.random.random() < 0.03 else "issue"
            job = 4000000 + next(self._numbers) if kind == "issue" else None
            yield Move(item, moment, kind, -size, job)
            if job and self.random.random() < 0.05:
                yield Move(item, moment + timedelta(seconds=1), "return", size, job)
            days += self.random.expovariate(rate)

    def _wear(self, item):
        item.low, item.top, item.name = 6, 9, "Cutting blade"
        for machine in MACHINES:
            days = self.random.uniform(0, 20)
            while (moment := self._moment(days)).date() <= LAST_DAY:
                job, failed = 4000000 + next(self._numbers), self.random.random() < 0.8
                yield Move(item, moment, "issue", -1, job, machine, failed)
                days += 5 + self.random.weibullvariate(25, 3)

    def _run(self, item, uses):
        due = [(each.time, next(self._numbers), each) for each in uses]
        heapq.heapify(due)
        stock = position = item.top
        refused = set()
        while due:
            move = heapq.heappop(due)[2]
            if stock + move.change < 0 or (move.kind == "return" and move.order in refused):
                refused.add(move.order)
                continue
            item.moves.append(move)
            stock += move.change
            position += 0 if move.kind == "receipt" else move.change
            if position <= item.low:
                arrived = move.time + timedelta(item.true_days)
                number, size = 4500000000 + 13 * next(self._numbers), item.top - position
                item.orders.append(Order(item, number, move.time, arrived, size))
                receipt = Move(item, arrived, "receipt", size, number)
                heapq.heappush(due, (arrived, next(self._numbers), receipt))
                position = item.top
