"""An event's quantities in the part's own unit."""

from typing import NoReturn

from forespare.core import discrepancies
from forespare.core.part import Doubt, LivePart
from forespare.errors import InputError, did_you_mean
from forespare.events.types import Event, Measured
from forespare.plant.amounts import exact, fits
from forespare.plant.part import Part

_AMOUNTS = ("quantity", "on_hand")
_NEARLY_WHOLE = 0.01


def in_own_unit(settings: Part, event: Event) -> Event:
    """Convert a fact's quantity. Raises InputError for one that the part cannot be counted in."""
    data = event.data
    if not isinstance(data, Measured):
        return event
    size = 1.0
    if data.unit is not None and (settings.unit or settings.units):
        size = settings.unit_size(data.unit) or _refuse_unit(settings, data.unit)
    for key in _AMOUNTS:
        if given := getattr(data, key, None):
            amount = checked(settings, given * size, f"data.{key}", is_converted=size != 1)
            if amount != given:
                return event.model_copy(update={"data": data.model_copy(update={key: amount})})
    return event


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
