"""The costs that no export holds: what is assumed for them, and their lines in a plant file."""

import statistics
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from forespare.errors import InputError
from forespare.models.spares.settings import rate_in_doubt
from forespare.plant.changes import rounded

HOLDING_RATE = 0.2
_HOUR_OF_WORK = 60.0
_LIKE_THE_EURO = frozenset({"EUR", "USD", "GBP", "CHF", "CAD", "AUD", "NZD", "SGD"})
_ORDER, _SHORTAGE, _HOUR_DOWN, _INSPECTION = 0.5, 2.0, 10.0, 1.0
"""In hours of work."""
_BREAKDOWN_HOURS, _PLANNED_HOURS = 4.0, 1.0
Costs = dict[str, tuple[float, str]]
"""By the plant file's key: a value and a comment."""


@dataclass(frozen=True, slots=True)
class StopHours:
    """How long a machine stands for one replacement, where the work orders say."""

    breakdown: float | None = None
    planned: float | None = None


def assumed_costs(
    currency: str,
    prices: Iterable[float],
    wear_parts: Mapping[str, StopHours],
    *,
    holding_rate: float | None = None,
    order_cost: float | None = None,
    shortage_cost: float | None = None,
    downtime_cost: float | None = None,
) -> tuple[Costs, dict[str, Costs]]:
    """Give the costs for [defaults] and for each wear part. Downtime is per hour.

    Those not stated are round multiples of an hour's work. In a currency of another size than the
    euro, the median price of a part stands in for that.
    """
    if holding_rate is not None and holding_rate > 1:
        raise InputError(f"The holding rate {rate_in_doubt(holding_rate).partition(' If')[0]}")
    if holding_rate is not None and holding_rate <= 0:
        raise InputError("The holding rate must be above 0, such as 0.2 for 20% a year.")
    hour, known = _HOUR_OF_WORK, [price for price in prices if price > 0]
    if known and currency.upper() not in _LIKE_THE_EURO:
        hour = rounded(statistics.median(known), 1)

    def cost(stated: float | None, guess: float, what: str) -> tuple[float, str]:
        return (guess, f"assumed: {what}") if stated is None else (stated, what)

    def stop(what: str, seen: float | None, usual: float) -> tuple[float, str]:
        length = rounded(seen, 2) if seen else usual
        origin = "as in the work orders" if seen else "assumed"
        hour_down = _HOUR_DOWN * hour if downtime_cost is None else downtime_cost
        rate = f"{'an assumed ' if downtime_cost is None else ''}{hour_down:,.12g} an hour"
        comment = f"{what}, without the part: {length:g} h ({origin}) at {rate}"
        return round(length * hour_down, 2), comment

    defaults = {
        "costs.holding_rate": cost(holding_rate, HOLDING_RATE, "of the price, a year in stock"),
        "spares.order_cost": cost(order_cost, _ORDER * hour, "placing and receiving an order"),
        "spares.emergency_cost": cost(shortage_cost, _SHORTAGE * hour, "an empty shelf, each time"),
    }
    return defaults, {
        part: {
            "costs.reactive_removal": stop("a breakdown", hours.breakdown, _BREAKDOWN_HOURS),
            "costs.predictive_removal": stop("a planned stop", hours.planned, _PLANNED_HOURS),
            "costs.inspection": cost(None, _INSPECTION * hour, "one inspection"),
        }
        for part, hours in wear_parts.items()
    }
