"""Quantities: whole numbers, or decimals whose sums are exact."""

from typing import Annotated

from pydantic import AfterValidator, Field, PlainSerializer

MAX_DECIMALS = 3
Amount = int | float
"""An int whenever it is whole, so that it stays an integer in JSON."""


def exact(amount: float) -> float:
    """Round off what binary arithmetic has added. With at most a billion units, that is all."""
    if type(amount) is int:
        return amount
    rounded = round(amount, MAX_DECIMALS + 2)
    return int(rounded) if rounded.is_integer() else rounded


def fits(amount: float, decimals: int) -> bool:
    return round(amount, decimals) == amount


def _whole_as_int(amount: float) -> float:
    return int(amount) if amount.is_integer() else amount


_AS_GIVEN = PlainSerializer(lambda amount: amount, return_type=Amount)
Signed = Annotated[float, Field(ge=-1e9, le=1e9), AfterValidator(_whole_as_int), _AS_GIVEN]
NonNegative = Annotated[float, Field(ge=0, le=1e9), AfterValidator(_whole_as_int), _AS_GIVEN]
PositiveAmount = Annotated[float, Field(gt=0, le=1e9), AfterValidator(_whole_as_int), _AS_GIVEN]
