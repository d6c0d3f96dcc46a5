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


@dataclass(frozen=True, slots=True)
class StopHours:
    """How long a machine stands for one replacement, where the work orders say."""

    breakdown: float | None = None
    planned: float | None = None


@dataclass(frozen=True, slots=True)
class AssumedSetting:
    key: str
    value: float
    comment: str


@dataclass(frozen=True, slots=True)
class AssumedCosts:
    """The keys for [defaults], and those for each wear part's own section."""

    defaults: list[AssumedSetting]
    parts: dict[str, list[AssumedSetting]]


def assumed_costs(
    currency: str,
    prices: Iterable[float],
    wear_parts: Mapping[str, StopHours],
    *,
    holding_rate: float | None = None,
    order_cost: float | None = None,
    shortage_cost: float | None = None,
    downtime_cost: float | None = None,
) -> AssumedCosts:
    """Give round guesses for the costs that the user has not stated. Downtime is per hour.

    They are multiples of an hour's work. In a currency of another size than the euro, the median
    price of a part stands in for that.
    """
    if holding_rate is not None and holding_rate > 1:
        raise InputError(f"The holding rate {rate_in_doubt(holding_rate).partition(' If')[0]}")
    if holding_rate is not None and holding_rate <= 0:
        raise InputError("The holding rate must be above 0, such as 0.2 for 20% a year.")
    hour, known = _HOUR_OF_WORK, [price for price in prices if price > 0]
    if known and currency.upper() not in _LIKE_THE_EURO:
        hour = rounded(statistics.median(known), 1)

    def setting(key: str, stated: float | None, guess: float, what: str) -> AssumedSetting:
        if stated is None:
            return AssumedSetting(key, guess, f"assumed: {what}")
        return AssumedSetting(key, stated, what)

    defaults = [
        setting("costs.holding_rate", holding_rate, HOLDING_RATE, "of the price, a year in stock"),
        setting("spares.order_cost", order_cost, _ORDER * hour, "placing and receiving an order"),
        setting(
            "spares.emergency_cost", shortage_cost, _SHORTAGE * hour, "an empty shelf, each time"
        ),
    ]
    hour_down = _HOUR_DOWN * hour if downtime_cost is None else downtime_cost
    parts = {
        part: [
            *_stops(hours, hour_down, is_guess=downtime_cost is None),
            setting("costs.inspection", None, _INSPECTION * hour, "one inspection"),
        ]
        for part, hours in wear_parts.items()
    }
    return AssumedCosts(defaults, parts)


def _stops(hours: StopHours, hour_down: float, *, is_guess: bool) -> list[AssumedSetting]:
    stops = (
        ("reactive", "a breakdown", hours.breakdown, _BREAKDOWN_HOURS),
        ("predictive", "a planned stop", hours.planned, _PLANNED_HOURS),
    )
    settings = []
    for key, what, seen, usual in stops:
        length = rounded(seen, 2) if seen else usual
        origin = "as in the work orders" if seen else "assumed"
        rate = f"{'an assumed ' if is_guess else ''}{hour_down:,.12g} an hour"
        comment = f"{what}, without the part: {length:g} h ({origin}) at {rate}"
        cost = round(length * hour_down, 2)
        settings.append(AssumedSetting(f"costs.{key}_removal", cost, comment))
    return settings
