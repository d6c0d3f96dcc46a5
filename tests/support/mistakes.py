"""Seeded histories of one plant, in any order and with mistakes, and how they end."""

import json
import random

from msgspec import structs

from forespare import make_event
from forespare.core.books import jobs, storerooms
from forespare.core.position import Position, open_lines
from forespare.store.answers import record_dispatch
from forespare.store.decisions import get_decision
from tests.support.histories import PARTS, happening
from tests.support.live import at, event

SHIFTS = 30
_BOOKS = ("on_hand", "awaiting_repair", "in_repair", "waiting", "backorders", "wearing_out")
_SERVICE = ("running", "demand", "filled", "fill_rate")


def history(seed, length=300, name="e"):
    """Events of every type but voids, in order of time, no two at one instant."""
    chance = random.Random(f"{name}{seed}")
    erp = random.Random(f"erp {name}{seed}")
    offset = 0 if name == "e" else 0.5
    return [
        event(kind, at(1, minute + offset), chance.choice(PARTS), id=f"{name}{minute}", **data)
        for minute in sorted(chance.sample(range(SHIFTS * 480), length))
        for kind, data in [_with_an_erp(erp, *_any_happening(chance))]
    ]


def void_of(body, id=None, time=None):
    target = json.loads(body)
    key = {"source": target["source"], "id": target["id"]}
    when = time or at(SHIFTS + 1)
    name = id or f"void-{target['id']}"
    return make_event(
        "event.voided", target["subject"], when, {"event": key}, source="/test", id=name
    )


def with_mistakes(seed, clean, count=60):
    """Add events that never happened, and their voids: mostly later, sometimes first."""
    chance, events = random.Random(seed), list(clean)
    for wrong in history(seed, count, "wrong"):
        place = chance.randrange(len(events))
        events.insert(place, wrong)
        first = 0 if chance.random() < 0.2 else place + 1
        events.insert(chance.randint(first, len(events)), void_of(wrong))
    for right in chance.sample(clean, 10):  # voided in error, and that is undone
        void = void_of(right)
        for each in (void, void_of(void)):
            events.insert(chance.randint(0, len(events)), each)
    return events


def ending(result):
    """Each part's books, wear and fill rate."""
    return {name: _ending(part) for name, part in result.live_parts.items()}


def _ending(part):
    position, present = Position.of(part), part.rules.calendar.shift_at(at(SHIFTS).timestamp())
    return {
        **{key: getattr(position, key) for key in (*_BOOKS, *_SERVICE)},
        "swaps": part.state.books.swaps,
        "service": part.state.books.service,
        "stock": (storerooms.holdings(part.state.books.stock), part.state.books.reservations),
        "orders": sorted(map(structs.astuple, open_lines(part))),
        "jobs": [
            (job.id, job.serial, job.quantity, job.due)
            for stage in (jobs.AWAITING, jobs.IN_REPAIR)
            for job in jobs.in_turn(part, stage)
        ],
        "units": {name: unit for name, unit in part.units.every() if unit.is_known},
        "machines": {
            name: (
                machine.serial,
                machine.wear,
                machine.started_at if machine.changed_at > 0 else None,
                machine.tally(present - 3, present),
            )
            for name, machine in part.machines.every()
            if machine.running
        },
    }


def _with_an_erp(chance, kind, data):
    """Name work orders, and turn some issues, counts and orders into an ERP's."""
    if kind in ("part.installed", "part.removed", "stock.issued"):
        data = data | {"work_order": chance.choice([None, None, "W1", "W2"])}
    if chance.random() < 0.6:
        return kind, data
    if kind == "stock.issued":
        return kind, data | {"handed_over": True}
    if kind == "stock.counted":
        return "stock.listed", {"levels": [data], "reconciles": True}
    if kind == "order.placed":
        row = {"order": data["order"], "line": data["line"], "open": chance.randint(0, 4)}
        return "order.listed", {"orders": [row], "complete": chance.random() < 0.5}
    return kind, data


def _any_happening(chance):
    room = {"storeroom": chance.choice([None, "Main", "Line"])}
    if chance.random() < 0.7:
        kind, data = happening(chance)
        if kind.startswith(("stock.", "order.received")):
            data = data | room
        if kind == "part.removed" and chance.random() < 0.3:
            data = data | {"to": "inspection"}
        if kind.startswith("order."):
            data = data | {"line": chance.choice([None, None, "10", "20"])}
        return kind, data
    quantity = {"quantity": chance.randint(1, 4)}
    return chance.choice(
        [
            ("stock.returned", quantity),
            ("stock.issued", quantity | {"handed_over": True}),
            ("stock.adjusted", {"quantity": chance.randint(-3, 3)}),
            (
                "order.returned",
                quantity | {"order": chance.choice("ABCDE"), "reopen": chance.random() < 0.7},
            ),
            ("order.cancelled", {"order": chance.choice("ABCDE")}),
            ("usage.counted", {"machine": "M1", "units": chance.randint(0, 60) / 10}),
            ("usage.counted", {"machine": "M2", "total": chance.randint(0, 9)}),
            ("stock.moved", quantity | {"from": "Main", "to": "Line"}),
            (
                "stock.reserved",
                {
                    "reservation": chance.choice("XY"),
                    "quantity": chance.randint(0, 2),
                    "due": "2026-01-12",
                },
            ),
            (
                "part.inspected",
                {"serial": chance.choice(["S1", "S2"]), "result": chance.choice(["ok", "worn"])},
            ),
            (chance.choice(["machine.stopped", "machine.started"]), {"machine": "M4"}),
            ("usage.counted", {"machine": "M4", "units": 2}),
            ("part.installed", {"machine": "M4", "position": chance.choice(["left", "right"])}),
        ]
    )


def dispatch(store, decision, step, document=None):
    """Record a step on the way to the ERP as the relay does, and give the suggestion after it."""

    def read():
        with store.transaction() as connection:
            return get_decision(connection, decision, store.zone)

    part = read().part
    store.write(lambda work: record_dispatch(store, work, part, decision, step, document))
    return read()
