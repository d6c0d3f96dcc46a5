"""A plant with every rule, and seeded logs for it that are late and contradict themselves."""

import random

from tests.support.live import at, event

EVERY_RULE = """
[defaults]
price = 100
lead_time = "6 shifts"
lifetime.modes = [{ family = "weibull", shape = 2, scale = 20 }]

[parts.DIE]
predictor = { recall = 0.8, fallout = 0.2, window = ["0 shifts", "5 shifts"] }
sensors.heat.above = 0.5
inspection = { rule = "window", threshold = 0.4 }
[parts.DIE.ordering]
rule = "batch"
review = "3 shifts"
reorder_level = 6
quantity = 4
expected_ok = true

[parts.BLADE]
predictor = { recall = 0.8, fallout = 0.2, window = ["1 shifts", "5 shifts"] }
inspection = { rule = "posterior", threshold = 0.05, wear_limit = "2 shifts" }
ordering = { rule = "up_to", review = "2 shifts", order_up_to = 8, expected_ok = true }
repair = { by = "supplier", review = "4 shifts", lead_time = "3 shifts", max_cycles = 2 }

[parts.PUMP]
inspection = { rule = "age", replace_at = "12 shifts", notice = "1 day" }
repair = { by = "shop", turnaround_stock = 6, demand_per_month = 9, shape = 2, scale_days = 1 }

[parts.BELT]
inspection = { rule = "limits", inspect_after = "4 shifts", discard_at = "12 units" }
ordering = { rule = "base_stock", base_stock = 4, auto_approve_under = 250 }

[parts.PUNCH]
inspection.rule = "retirement"
[parts.PUNCH.tool]
reward = 2
salvage = 10
inspection_cost = 0.5
defect_onset.uniform = [1, 20]
defective_life.uniform = [0, 10]
"""
PARTS = ("DIE", "BLADE", "PUMP", "BELT", "PUNCH")


def muddled_history(seed, length=400):
    """Events of every type at distinct times; one in five arrives up to four shifts late."""
    chance = random.Random(seed)
    minutes = sorted(chance.sample(range(40 * 480), length))
    arrivals = sorted(minutes, key=lambda at: at + (chance.random() < 0.2) * chance.randrange(2000))
    events = []
    for number, minute in enumerate(arrivals):
        kind, data = happening(chance)
        events.append(
            event(kind, at(1, minute), chance.choice(PARTS), id=f"{seed}-{number}", **data)
        )
    return events


def happening(chance):
    pick = chance.choice
    machine = {"machine": pick(["M1", "M2", "M3"])}
    serial = {"serial": pick([None, "S1", "S2", "S3"])}
    quantity = {"quantity": chance.randint(1, 4)}
    order = {"order": pick("ABCDE"), **quantity}
    reason = pick(["failed", "worn", "preventive", "other"])
    return pick(
        [
            *[("prediction.made", machine | {"fails": chance.random() < 0.5})] * 5,
            ("sensor.read", machine | {"sensor": "heat", "value": chance.random()}),
            *[("usage.counted", machine | {"units": chance.randint(0, 6)})] * 2,
            *[("part.installed", machine | serial | {"from_stock": chance.random() < 0.8})] * 2,
            ("part.inspected", machine | {"result": pick(["ok", "ok", "defective", "worn"])}),
            (
                "part.removed",
                machine | {"reason": reason, "to": pick([None, None, "stock", "scrap"])},
            ),
            ("stock.counted", {"on_hand": pick([0, 0, 3, 8])}),
            ("stock.issued", quantity),
            (f"order.{pick(['placed', 'received', 'cancelled'])}", order),
            (
                f"repair.{pick(['started', 'finished', 'scrapped'])}",
                pick([quantity, {"serial": "S1"}]),
            ),
        ]
    )
