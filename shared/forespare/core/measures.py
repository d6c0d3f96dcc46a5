"""An event's quantities in the part's own unit."""

from typing import NoReturn

from forespare.core import discrepancies
from forespare.core.part import Doubt, LivePart
from forespare.errors import InputError, did_you_mean
from forespare.events.types import (
    Event,
    ListedLevel,
    ListedOrder,
    Measured,
    Message,
    OrderListing,
    StockListing,
)
from forespare.plant.amounts import exact, fits
from forespare.plant.part import Part

_AMOUNTS = ("quantity", "on_hand", "open")
_NEARLY_WHOLE = 0.01


def in_own_unit(settings: Part, event: Event) -> Event:
    """Convert a fact's quantity. Raises InputError for one that the part cannot be counted in."""
    data = event.data
    if isinstance(data, Measured):
        converted = _converted(settings, data, "data")
    elif isinstance(data, OrderListing | StockListing):
        key = "orders" if isinstance(data, OrderListing) else "levels"
        rows = tuple(_converted(settings, row, f"data.{key}") for row in getattr(data, key))
        converted = data.model_copy(update={key: rows})
    else:
        return event
    return event if converted is data else event.model_copy(update={"data": converted})


def _converted(settings: Part, row: Measured | ListedOrder | ListedLevel, place: str) -> Message:
    fields = vars(row)  # asking a model for a field that it lacks is slow
    for key in _AMOUNTS:
        given = fields.get(key)
        if given and (amount := convert(settings, given, row.unit, f"{place}.{key}")) != given:
            return row.model_copy(update={key: amount})
    convert(settings, 0, row.unit, place)  # an unknown unit is refused at any quantity
    return row


def convert(settings: Part, amount: float, unit: str | None, place: str) -> float:
    size = 1.0
    if unit is not None and (settings.unit or settings.units):
        size = settings.unit_size(unit) or _refuse_unit(settings, unit)
    return checked(settings, amount * size, place, is_converted=size != 1) if amount else 0


def in_own_unit_if_possible(settings: Part, event: Event) -> Event:
    """Convert a fact that has long been accepted, under settings that may since have changed."""
    try:
        return in_own_unit(settings, event)
    except InputError:
        return event


def checked(settings: Part, amount: float, place: str, *, is_converted: bool = False) -> float:
    """Refuse an amount with too many decimals. Only a converted one is rounded."""
    decimals = settings.decimals or 0
    rounded = exact(round(amount, decimals))
    is_rounding = is_converted and rounded and (decimals or abs(amount - rounded) <= _NEARLY_WHOLE)
    if not (fits(exact(amount), decimals) and rounded) and not is_rounding:
        counted = f"to {decimals} decimal(s)" if decimals else "in whole units"
        raise InputError(
            f"{place}: this part is counted {counted}, not {amount:.12g}. Set its 'decimals'."
        )
    if abs(rounded) > 10**9:
        raise InputError(
            f"{place}: {rounded:,} in the part's own unit is past the limit of a billion."
        )
    return rounded


def doubt_unit(part: LivePart, event: Event) -> None:
    """Say once that a unit has no effect, as the part names none."""
    unit, settings = getattr(event.data, "unit", None), part.rules.policy.part
    if unit is not None and not (settings.unit or settings.units):
        sentence = (
            f"{part.name} is reported in {unit!r}, but has no 'unit' in the plant file, so its "
            "quantities count as they are."
        )
        doubt = Doubt("unknown_unit", sentence, {"unit": unit}, about_stock=False)
        discrepancies.report_once(part, f"unit {unit}", doubt)


def _refuse_unit(settings: Part, unit: str) -> NoReturn:
    known = [*filter(None, [settings.unit]), *(settings.units or ())]
    hint = did_you_mean(unit, known) or f" It knows {', '.join(known)}."
    raise InputError(f"data.unit: {unit!r} is not among this part's 'units'.{hint}")
