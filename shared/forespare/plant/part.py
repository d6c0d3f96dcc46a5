"""A part's section. Keys of rules that are not in use may stay, with a warning."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from forespare.errors import InputError, did_you_mean
from forespare.plant.amounts import MAX_DECIMALS, fits
from forespare.plant.durations import Duration, Period
from forespare.plant.lifetime import Lifetime
from forespare.plant.rules import Inspection, Ordering, Reviewed
from forespare.plant.section import Count, Money, Positive, PositiveCount, Section, Share, Words
from forespare.plant.tool import Tool

PIECES = frozenset({"PC", "PCS", "PCE", "PIECE", "EA", "EACH", "ST", "STK", "U", "UN", "UNIT"})
MEASURES = frozenset({"L", "ML", "GAL", "KG", "G", "LB", "M", "MM", "FT", "M2", "M3"})
"""A part that names no unit is taken to be counted in its `erp.unit`, unless that may be a pack."""


class Predictor(Section):
    """The classifier that says, each shift, whether the remaining life lies in `window`."""

    recall: Share | None = None
    fallout: Share | None = None
    window: tuple[Duration, Period] | None = None
    threshold: float = 0.5
    """A score at or above this is a failure prediction."""
    curve: Annotated[tuple[Share, ...], Field(min_length=1, max_length=1000)] | None = None
    """For the posterior rule: the chance of an alarm with 1, 2, ... shifts left; then `fallout`."""
    every: Period | None = None
    """How often predictions come, if not each shift. One stands until the next is due."""
    correlation: Annotated[float, Field(ge=0, le=0.99)] | None = None
    """Errors in runs: the correlation of successive false alarms."""
    mode_recall: Annotated[dict[Words, Share], Field(max_length=10)] | None = None
    """The recall for named failure modes, where it differs. 0 is a mode that it does not see."""


class SensorLimit(Section):
    """A reading above `above` or below `below` makes its shift a failure prediction."""

    above: float | None = None
    below: float | None = None

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        if self.above is None and self.below is None:
            raise InputError("give a limit: 'above', 'below' or both.")
        return self

    def is_passed(self, value: float) -> bool:
        too_high = self.above is not None and value > self.above
        return too_high or (self.below is not None and value < self.below)


class Repair(Reviewed):
    """Who repairs a removed part."""

    by: Literal["supplier", "shop"]
    price: Money = 0.0
    """The fee for one repair."""
    minimum_batch: PositiveCount = 1
    lead_time: Duration | None = None
    max_cycles: PositiveCount | None = None
    """Repairs that one unit can take; it is scrapped at its next removal."""
    order_ahead_cycles: Count = 1
    """Units with fewer repairs left than this are replaced ahead of time."""
    group: Annotated[str, Field(pattern=r"^[^\x00-\x1f]{1,100}$")] = "shop"
    turnaround_stock: Count | None = None
    minimum_level: Count = 0
    threshold: Count | None = None
    """due-date: jobs allowed on the regular lead time; by default stock less minimum level."""
    demand_per_month: Annotated[float, Field(ge=0, le=1e6)] | None = None
    shape: Positive | None = None
    """Repair times are gamma distributed with this shape and `scale_days`."""
    scale_days: Positive | None = None
    batch: PositiveCount | None = None
    """shop: jobs wait for this many of their part, unless its stock is below the minimum or out."""
    levels_only: bool | None = None
    """shop: only stock levels are reported, so what the pool lacks is taken to await repair."""


class Costs(Section):
    """Money per action, unless said otherwise."""

    holding_rate: Annotated[float, Field(ge=0, le=10)] = 0.0
    """Of the price, per year."""
    shortage: Money = 0.0
    """Per machine and shift without a part."""
    inspection: Money = 0.0
    installation: Money = 0.0
    assembly: Money = 0.0
    predictive_removal: Money = 0.0
    reactive_removal: Money = 0.0
    salvage: Money = 0.0
    """What a scrapped part brings in."""
    preventive: Money | None = None
    """age: the whole cost of a planned replacement, in place of the price and the above."""
    failure: Money | None = None
    """age: the whole cost of a replacement after failure."""


class Spares(Section):
    """What the stock of a part with no model of wear is planned from."""

    demand_per_year: Money | None = None
    emergency_cost: Money | None = None
    """What a demand costs when the shelf is empty."""
    variance_to_mean: Annotated[float, Field(ge=1, le=1e9)] = 1.0
    """Of monthly demand: 1 is Poisson, more is lumpy."""
    service_target: Annotated[float, Field(gt=0, le=0.9999)] | None = None
    """Re-tuning keeps this part's fill rate at or above it."""
    prior_years: Annotated[float, Field(gt=0, le=100)] = 2.0
    """Re-tuning weighs `demand_per_year` like this many years of observed demand."""
    order_cost: Money | None = None
    """What placing and receiving one order costs."""
    insurance: bool | None = None
    """Re-tuning never lowers the level of an insurance spare."""
    model: Literal["predictive", "observed"] | None = None
    """`observed` takes the mean and variance seen as known. By default they are not."""


class Part(Section):
    """Everything that the plant file says about one part number."""

    description: Words = ""
    machines: Count | None = None
    price: Money | None = None
    lead_time: Duration | None = None
    lifetime: Lifetime | None = None
    predictor: Predictor | None = None
    sensors: dict[Words, SensorLimit] = Field(default_factory=dict)
    inspection: Inspection = Inspection()
    ordering: Ordering = Ordering()
    repair: Repair | None = None
    costs: Costs | None = None
    tool: Tool | None = None
    spares: Spares | None = None
    erp: dict[Words, Words] = Field(default_factory=dict)
    """What ERP destinations need to know, such as the material number or the supplier."""
    calendar: Words | None = None
    """One of the plant's `calendars`, for a part that does not follow the plant's own."""
    unit: Words | None = None
    """What it is counted in, such as "L"."""
    decimals: Annotated[int, Field(ge=0, le=MAX_DECIMALS)] | None = None
    units: Annotated[dict[Words, Positive], Field(max_length=50)] | None = None
    """How many of `unit` each other unit holds, such as DRUM = 208."""
    replaces: Annotated[tuple[Words, ...], Field(max_length=50)] | None = None
    """Superseded numbers, whose stock, orders and history add to this part's."""

    @model_validator(mode="after")
    def _amounts_fit(self) -> Self:
        decimals = self.decimals or 0
        if decimals and self.repair:
            raise InputError("a repairable part is counted in whole units: leave out 'decimals'.")
        for key in (
            "reorder_level",
            "quantity",
            "order_up_to",
            "base_stock",
            "multiple",
            "minimum",
        ):
            if not fits(amount := getattr(self.ordering, key) or 0, decimals):
                raise InputError(f"ordering.{key} is {amount}, but 'decimals' is {decimals}.")
        if (self.unit or self.units) and self.erp_unit_fault:
            raise InputError(self.erp_unit_fault)
        return self

    @model_validator(mode="after")
    def _recalls_name_modes(self) -> Self:
        names = [mode.name for mode in self.lifetime.modes if mode.name] if self.lifetime else []
        for name in (self.predictor and self.predictor.mode_recall) or ():
            if name not in names:
                raise InputError(
                    f"predictor.mode_recall: '{name}' is not the name of one of lifetime.modes."
                    + did_you_mean(name, names)
                )
        return self

    @property
    def erp_unit_fault(self) -> str | None:
        """Why the part's quantities cannot be given in `erp.unit`, if they cannot."""
        unit = self.erp.get("unit")
        if unit is None or self.unit_size(unit):
            return None
        is_plain = unit.strip().upper() in (PIECES if self.units else PIECES | MEASURES)
        if is_plain and self.unit is None:
            return None
        return (
            f"erp.unit is '{unit}', but nothing says how many of the part that is. Write "
            f'units = {{ "{unit}" = 12 }} for a pack of 12, or unit = "{unit}" if it is counted so.'
        )

    def unit_size(self, unit: str) -> float | None:
        """How many of the part's own unit another one holds, whatever its letter case."""
        if unit == self.unit:
            return 1
        sizes = {**(self.units or {}), **({self.unit: 1} if self.unit else {})}
        key = unit.strip().casefold()
        if key.upper() in PIECES and (self.unit or "").upper() in PIECES:
            sizes.setdefault(key, 1)
        return next((size for name, size in sizes.items() if name.casefold() == key), None)

    @property
    def is_watched(self) -> bool:
        """Whether its machines are expected to send signals."""
        is_learned = self.inspection.rule == "learned" and self.inspection.model
        return bool(self.predictor or self.sensors or is_learned)

    @property
    def counts_alarms_meanwhile(self) -> bool:
        """Whether it has what the window rule needs, to go by until a model is learned."""
        return bool(self.predictor and self.predictor.window and self.inspection.threshold)

    @property
    def lacks_a_rule(self) -> bool:
        """Whether it runs in machines, and nothing says yet when it should come out."""
        return bool(self.machines) and self.inspection.rule == "none" and self.lifetime is None

    @property
    def score_threshold(self) -> float:
        return (self.predictor or Predictor()).threshold
