"""Tables that several commands print."""

from collections.abc import Mapping
from typing import Any

from forespare_cli.output import print_table, say

MOST_ROWS = 50


def print_positions(parts: Mapping[str, Mapping[str, Any]]) -> None:
    """Print the stock positions. Of many parts, those with backorders and most demand are shown."""
    names = list(parts)
    if len(names) > MOST_ROWS:
        names.sort(key=lambda name: (-parts[name]["backorders"], -parts[name]["demand"]))
    columns = ("Part", "On hand", "On order", "To repair", "In repair", "Waiting", "E[OK]")
    print_table(
        "Positions",
        (*columns, "Position", "Backorders", "Fill rate"),
        (_position_row(name, parts[name]) for name in names[:MOST_ROWS]),
    )
    if len(names) > MOST_ROWS:
        say(f"{len(names) - MOST_ROWS:,} more parts are in the --json output.")


def percent(value: float | None) -> str:
    return "-" if value is None else f"{value:.1%}"


def counts(by_kind: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} {kind}" for kind, count in by_kind.items()) or "none"


def _position_row(name: str, part: Mapping[str, Any]) -> list[object]:
    whole = (
        part[key] for key in ("on_hand", "on_order", "awaiting_repair", "in_repair", "waiting")
    )
    return [
        name,
        *whole,
        f"{part['expected_ok']:.1f}",
        f"{part['position']:.1f}",
        part["backorders"],
        percent(part["fill_rate"]),
    ]
