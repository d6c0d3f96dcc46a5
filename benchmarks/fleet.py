"""A large simulated fleet that is cheap to generate, as it does not wait for decisions."""

import random
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from forespare import make_event

FIRST_SHIFT = datetime(2026, 1, 5, 6, tzinfo=UTC)
WINDOW, REVIEW, LEAD_TIME, MEAN_LIFE = 22, 21, 42, 200
_CALENDAR = """
[plant.calendar]
weekdays = ["Mon", "Tue", "Wed", "Thu", "Fri"]
hours = ["06:00", "22:00"]
"""
Happening = tuple[int, str, dict[str, Any]]
"""The minute of the shift, the type and the data."""


def write_fleet(folder: Path, parts: int, machines: int, *, real: bool = False) -> Path:
    """The electrodes' rules, with stock in proportion to the machines.

    A `real` plant works two shifts on weekdays, and counts in tenths in ten storerooms.
    """
    path = folder / "fleet.toml"
    path.write_text(
        f"""
[plant]
name = "Simulated fleet"
first_shift = 2026-01-05T06:00:00
{_CALENDAR if real else ""}
[defaults]
{"decimals = 1" if real else ""}
price = 100
lead_time = "{LEAD_TIME} shifts"
lifetime.modes = [{{ family = "exponential", scale = {MEAN_LIFE} }}]
predictor = {{ recall = 0.8, fallout = 0.2, window = ["0 shifts", "{WINDOW} shifts"] }}
inspection = {{ rule = "window", threshold = 0.75 }}
[defaults.ordering]
rule = "batch"
review = "{REVIEW} shifts"
reorder_level = {machines * 5 // 4}
quantity = {max(1, machines // 10)}
expected_ok = true
"""
        + "".join(f"[parts.P{number}]\n" for number in range(parts))
    )
    return path


def fleet_events(
    parts: int, machines: int, shifts: int, seed: int = 1, *, real: bool = False
) -> Iterator[bytes]:
    """Each shift: every machine's prediction, then inspections, replacements and purchases."""
    chance = random.Random(seed)
    left = [[_life(chance) for _ in range(machines)] for _ in range(parts)]
    number = 0
    for shift in range(1, shifts + 1):
        start = FIRST_SHIFT + timedelta(hours=8 * (shift - 1))
        if real:
            week, in_week = divmod(shift - 1, 10)
            start = FIRST_SHIFT + timedelta(weeks=week, days=in_week // 2, hours=in_week % 2 * 8)
        for part, lives in enumerate(left):
            happenings = _happenings(shift, lives, chance)
            for minute, kind, data in _in_storerooms(happenings) if real else happenings:
                number += 1
                time = start + timedelta(minutes=minute)
                yield make_event(kind, f"P{part}", time, data, source="/fleet", id=str(number))


def _happenings(shift: int, lives: list[int], chance: random.Random) -> Iterator[Happening]:
    names = [f"M{index}" for index in range(len(lives))]
    if shift == 1:
        yield 0, "stock.counted", {"on_hand": len(lives) // 2}
        for name in names:
            yield 0, "part.installed", {"machine": name, "from_stock": False}
        return
    for name, life in zip(names, lives, strict=True):
        fails = chance.random() < (0.8 if life <= WINDOW else 0.2)
        yield 5, "prediction.made", {"machine": name, "fails": fails}
    for index, name in enumerate(names):
        lives[index] -= 1
        if lives[index] == 4:
            yield 60, "part.inspected", {"machine": name, "result": "ok"}
        elif lives[index] == 0:
            lives[index] = _life(chance)
            yield 60, "part.removed", {"machine": name, "reason": "failed"}
            yield 60, "part.installed", {"machine": name}
    quantity = max(1, round(len(lives) * REVIEW / MEAN_LIFE))
    if shift % REVIEW == 0:
        yield 90, "order.placed", {"order": f"PO-{shift}", "quantity": quantity}
        if shift > LEAD_TIME:
            yield 90, "order.received", {"order": f"PO-{shift - LEAD_TIME}", "quantity": quantity}


def _in_storerooms(happenings: Iterator[Happening]) -> Iterator[Happening]:
    """Spread the stock, its use and its receipts over ten storerooms, in decimal quantities."""
    for minute, kind, data in happenings:
        if kind == "stock.counted":
            for room in range(10):
                yield minute, kind, {"on_hand": data["on_hand"] + 0.5, "storeroom": f"S{room}"}
            continue
        if kind == "part.installed":
            data["storeroom"] = f"S{data['machine'][-1]}"
        elif kind.startswith("order."):
            data["quantity"] += 0.3
            if kind == "order.received":
                data["storeroom"] = f"S{data['order'][-1]}"
        yield minute, kind, data


def _life(chance: random.Random) -> int:
    return 1 + int(chance.expovariate(1 / MEAN_LIFE))
