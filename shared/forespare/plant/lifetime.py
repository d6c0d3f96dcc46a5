"""How long a part lasts, as a plant file states it."""

import math
from collections.abc import Callable
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from forespare.errors import InputError
from forespare.plant.section import Positive, Section, Share, Words

Family = Literal["weibull", "gamma", "lognormal", "normal", "exponential"]


class FamilyForm(NamedTuple):
    """What a plant file needs of a family. The formulas that need scipy are in `models`."""

    parameters: tuple[str, ...]
    mean_life: Callable[..., float]


FAMILIES: dict[Family, FamilyForm] = {
    "weibull": FamilyForm(("shape", "scale"), lambda k, scale: scale * math.gamma(1 + 1 / k)),
    "gamma": FamilyForm(("shape", "scale"), lambda shape, scale: shape * scale),
    "lognormal": FamilyForm(("mu", "sigma"), lambda mu, sigma: math.exp(mu + sigma**2 / 2)),
    "normal": FamilyForm(("mean", "sd"), lambda mean, _: mean),
    "exponential": FamilyForm(("scale",), lambda scale: scale),
}
PARAMETERS = tuple(dict.fromkeys(name for form in FAMILIES.values() for name in form.parameters))


class Mode(Section):
    """One way to fail, and the share of parts that fail this way."""

    name: Words | None = None
    share: Share = 1.0
    family: Family
    shape: Annotated[float, Field(ge=0.02, le=1e6)] | None = None
    scale: Positive | None = None
    mean: Positive | None = None
    sd: Positive | None = None
    mu: Annotated[float, Field(ge=-200, le=200)] | None = None
    sigma: Annotated[float, Field(gt=0, le=30)] | None = None

    @model_validator(mode="after")
    def _has_its_own_parameters(self) -> Self:
        own = FAMILIES[self.family].parameters
        if {name for name in PARAMETERS if getattr(self, name) is not None} != set(own):
            raise InputError(f"a {self.family} mode takes {' and '.join(own)}.")
        return self

    @property
    def parameters(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in FAMILIES[self.family].parameters}

    @property
    def mean_life(self) -> float:
        return FAMILIES[self.family].mean_life(*self.parameters.values())


class Lifetime(Section):
    """A mixture of failure modes, with times in `unit`."""

    unit: Literal["shifts", "hours", "days", "weeks", "months", "years"] = "shifts"
    modes: Annotated[tuple[Mode, ...], Field(min_length=1, max_length=10)]

    @model_validator(mode="after")
    def _shares_add_up(self) -> Self:
        total = sum(mode.share for mode in self.modes)
        if abs(total - 1) > 1e-3:
            raise InputError(f"the modes' shares add up to {total:g}, not 1.")
        return self

    @property
    def mean_life(self) -> float:
        return sum(mode.share * mode.mean_life for mode in self.modes)
