"""Tryton's units of measure, and how they relate to a part's."""

import math
from collections.abc import Sequence

from forespare.plant.amounts import exact
from forespare.plant.part import PIECES, Part
from forespare_relay.destinations.tryton_rpc import Record

UNIT_FIELDS = ("name", "symbol", "factor", "rounding", "digits", "category")
PRODUCT_FIELDS = tuple(
    f"{unit}.{field}" for unit in ("default_uom", "purchase_uom") for field in UNIT_FIELDS
)


def stock_unit_size(part: Part, stocked: Record, units: Sequence[Record]) -> float | None:
    """How many of the part's own unit a product's default unit holds; None if nothing says."""
    for unit in (stocked, *(each for each in units if each["category"] == stocked["category"])):
        size = part.unit_size(unit["symbol"]) or part.unit_size(unit["name"])
        if not size and {unit["symbol"].upper(), (part.unit or "").upper()} <= PIECES:
            size = 1
        if size:
            return float(size * stocked["factor"] / unit["factor"])
    return None if part.unit else 1


def rounded_up(quantity: float, unit: Record) -> float:
    """Give the least that Tryton takes in this unit, such as whole boxes."""
    return exact(math.ceil(round(quantity / unit["rounding"], 6)) * unit["rounding"])
