"""Numbers, times and codes as a planner reads them."""

import re
from collections.abc import Iterable, Mapping
from datetime import date, datetime, tzinfo
from hashlib import blake2b
from typing import Any
from urllib.parse import quote, urlencode

from pydantic import TypeAdapter

from forespare.plant.amounts import MAX_DECIMALS
from forespare.store.attention import MOST_COUNTED
from forespare.store.machines import MachineRow

NOTHING = "–"
_MOMENT = TypeAdapter(datetime)  # reads every spelling that an event's time may have
_SYMBOLS = {"EUR": "€", "GBP": "£", "USD": "$", "JPY": "¥", "INR": "₹"}
_LABELS = {
    "expected_ok": "Expected to last",
    "run_on": "Run on",
    "send_to_repair": "Send for repair",
    "fallout": "Fall-out",
    "predictor.fallout": "Fall-out",
    "predictor.recall": "Recall",
    "repair.turnaround_stock": "Turn-around stock",
    "repair.minimum_level": "Minimum level",
    "threshold": "Alert at",
    "waiting": "Waiting for a part",
    "planned": "Due for replacement",
    "wearing_out": "Out of repair cycles",
}
_FACT_LABELS = {
    "running": "In machines",
    "counted": "Stock is counted",
    "auto_approve_under": "Approved automatically under",
    "age_shifts": "Age, in shifts",
    "age_days": "Age, in days",
    "replace_at_days": "Replace at, in days",
    "share": "Share of alarms",
    "window": "Prediction window, in shifts",
    "total": "Run in all",
    "run": "Run since the last look",
    "run_more": "May still run",
    "chance_defective": "Chance of a defect",
    "values": "Worth of each choice",
}
_SHARE = re.compile(r"chance|(?:threshold|risk|share|service_level)$")
_PHRASES: dict[tuple[str, object], str] = {
    ("from_stock", True): "from the store",
    ("from_stock", False): "not from the store",
    ("handed_over", True): "handed over",
    ("handed_over", False): "",
    ("needs_part", True): "",
    ("needs_part", False): "no new part needed",
    ("reopen", True): "to be replaced",
    ("reopen", False): "for good",
    ("fails", True): "alarm",
    ("fails", False): "no alarm",
    ("result", "ok"): "nothing wrong",
    ("result", "defective"): "a defect",
    ("result", "worn"): "worn out",
    ("action", "approve"): "approved",
    ("action", "dismiss"): "dismissed",
    ("action", "acknowledge"): "acknowledged",
    ("action", "change"): "changed",
    ("reason", "failed"): "broken",
    ("reason", "worn"): "worn out",
    ("reason", "preventive"): "as a precaution",
    ("reason", "other"): "for another reason",
}


def number(value: float | None, decimals: int = 1) -> str:
    """Format a number without trailing zeros, and with a true minus sign."""
    if value is None:
        return NOTHING
    text = f"{round(value, decimals) + 0:,.{decimals}f}"
    return (text.rstrip("0").rstrip(".") if decimals else text).replace("-", "−")


def quantity(value: float | None, unit: str | None = None) -> str:
    """Format a quantity with all its decimals, and its unit if it has one."""
    text = number(value, MAX_DECIMALS)
    return f"{text} {unit}" if unit and value is not None else text


def percent(share: float | None, decimals: int = 1) -> str:
    """Format a share. It gets more decimals rather than read as 0% or 100% when it is not."""
    if share is None:
        return NOTHING
    for places in range(decimals, max(decimals, 2) + 1):
        if round(100 * share, places) not in (0, 100) or round(share, 9) in (0, 1):
            return f"{number(100 * share, places)}%"
    return (
        "under 0.01%"
        if 0 < share < 0.5
        else "over 99.99%"
        if 0 < share < 1
        else percent(round(share))
    )


def capped(count: int) -> str:
    return f"{MOST_COUNTED - 1}+" if count >= MOST_COUNTED else str(count)


def plural(count: int, noun: str, nouns: str = "") -> str:
    return f"{count:,} {noun if count == 1 else nouns or noun + 's'}"


def money(amount: float | None, currency: str) -> str:
    """Cents are shown only where they matter."""
    if amount is None:
        return NOTHING
    decimals = 0 if abs(amount) >= 1000 or amount == round(amount) else 2
    symbol = _SYMBOLS.get(currency, f"{currency}\N{NO-BREAK SPACE}")
    sign = "−" if amount < 0 else ""
    return f"{sign}{symbol}{abs(amount):,.{decimals}f}"


def when(moment: datetime | str | None, zone: tzinfo) -> str:
    if moment is None:
        return NOTHING
    local = _MOMENT.validate_python(moment).astimezone(zone)
    return f"{local.day} {local:%b %Y, %H:%M}"


def day(moment: date | None, zone: tzinfo) -> str:
    if moment is None:
        return NOTHING
    local = moment.astimezone(zone) if isinstance(moment, datetime) else moment
    return f"{local.day} {local:%b %Y}"


def label(code: str) -> str:
    """An event type, a kind of decision or a key, in words."""
    words = code.removeprefix("forespare.").replace("_", " ").replace(".", " ")
    return _LABELS.get(code, words[:1].upper() + words[1:])


def plain(value: Any) -> str:
    """Any JSON value."""
    if value is None or value == [] or value == {}:
        return NOTHING
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.3g}" if 0 < abs(value) < 0.01 else number(value, 3)
    if isinstance(value, Mapping):
        return ", ".join(f"{key.replace('_', ' ')} {plain(each)}" for key, each in value.items())
    if isinstance(value, list | tuple):
        return "; ".join(map(plain, value))
    return str(value)  # a whole number may be an order's or a machine's, so it gets no commas


def details(data: Mapping[str, Any]) -> str:
    """Put an event's data in words, such as "4 PC, handed over, work order 17"."""
    unit = data.get("unit") if data.keys() & {"quantity", "on_hand", "open"} else None

    def phrase(key: str, value: Any) -> str:
        if isinstance(value, bool | str) and (key, value) in _PHRASES:
            return _PHRASES[key, value]
        if unit and key == "unit":
            return ""
        if unit and key == "quantity":
            return f"{plain(value)} {unit}"
        words = plain({key: value})
        return f"{words} {unit}" if unit and key in ("on_hand", "open") else words

    return ", ".join(filter(None, (phrase(*each) for each in data.items()))) or NOTHING


def part_url(part: str) -> str:
    """Give a part's address. A browser would take the numbers "." and ".." for folders."""
    return f"/parts/?part={part}" if part in (".", "..") else f"/parts/{quote(part, safe='')}"


def undo_url(source: str, id: str, restore: bool = False) -> str:
    return f"/undo?{urlencode({'source': source, 'id': id})}{'&restore=1' if restore else ''}"


def machine_url(machine: str) -> str:
    return f"/machine?{urlencode({'name': machine})}"


def naturally(machines: Iterable[MachineRow]) -> list[MachineRow]:
    """Sort as people do, with M2 before M10."""

    def padded(row: MachineRow) -> str:
        return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), row.machine.casefold())

    return sorted(machines, key=padded)


def fact_label(key: str) -> str:
    return _FACT_LABELS.get(key) or label(key)


def fact(value: Any, key: str) -> str:
    """One of the numbers behind a decision."""
    if key == "problem":
        return label(value)
    is_share = _SHARE.search(key) and isinstance(value, float) and 0 <= value <= 1
    return percent(value) if is_share else plain(value)


def anchor(*names: object) -> str:
    """An element id that stays the same from one update to the next, whatever the names hold."""
    return "a" + blake2b(repr(names).encode(), digest_size=8).hexdigest()
