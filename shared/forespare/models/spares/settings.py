"""The settings of a stock plan. The defaults are those of the published case study."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from forespare.errors import InputError
from forespare.models.spares.replenishment import Rule
from forespare.plant.durations import DAY, Period, Span
from forespare.plant.section import (
    Money,
    Positive,
    Section,
    Share,
    nested,
    overlaid,
    read_toml,
    validated,
)

Days = Annotated[float, Field(ge=0, le=36_500)]
Month = Annotated[str, Field(max_length=30)]
ColumnKey = Literal[
    "part",
    "description",
    "price",
    "price_unit",
    "lead_time",
    "lead_time_days",
    "lead_time_sd_days",
    "demand_per_year",
    "variance_to_mean",
    "emergency_cost",
    "criticality",
    "profit_per_day",
    "holding_rate",
    "category",
    "count",
    "machines",
    "supplier_package",
    "current_stock",
    "on_order",
    "reorder_level",
    "order_up_to",
    "order_quantity",
    "order_cost",
    "pack_size",
    "minimum_order",
    "insurance",
    "force",
    "date",
    "quantity",
]


GUESSED_ORDER_COST = 50.0


def rate_in_doubt(rate: float) -> str:
    return (
        f"{rate:g} means {rate:.0%} of the price a year. Did you mean {rate / 100:g}? "
        f"If not, write {rate:.0%}."
    )


def _yearly_rate(given: object) -> object:
    if isinstance(given, str) and given.strip().endswith("%"):
        return float(given.strip()[:-1]) / 100
    if isinstance(given, int | float | str) and 1 < float(given) < 1e6:
        raise InputError(rate_in_doubt(float(given)))
    return given


class Holding(Section):
    """Shares of the price, per year."""

    storage: Share = 0.026
    opportunity: Share = 0.0451
    depreciation: Share = 0.10
    rate: Annotated[float, Field(ge=0, le=10), BeforeValidator(_yearly_rate)] | None = None
    """The whole holding rate, instead of the sum of the three."""

    @property
    def total(self) -> float:
        parts = round(self.storage + self.opportunity + self.depreciation, 12)
        return parts if self.rate is None else self.rate


class Rush(Section):
    """A rush order costs the larger of a fixed sum and a share of the price."""

    minimum: Money = 150.0
    share: Annotated[float, Field(ge=0, le=100)] = 0.2

    def cost(self, price: float) -> float:
        return max(self.minimum, self.share * price)


class Downtime(Section):
    """What waiting for a part costs. A row's own criticality or profit per day comes first."""

    profit_per_day: Money = 0.0
    criticality: Literal[1, 2, 3] = 1
    modification_days: Days = 21.0
    modify_over_days: Days = 28.0
    at_hand_days: Days = 1.0

    def days_down(self, criticality: int, lead_time_days: float) -> float:
        """1: no alternative machine. 2: one after modification. 3: one at hand."""
        if criticality == 3:
            return self.at_hand_days
        if criticality == 2 and lead_time_days > self.modify_over_days:
            return self.modification_days
        return lead_time_days


class Demand(Section):
    """How a history becomes a demand distribution."""

    model: Literal["predictive", "observed"] | None = None
    """`observed` takes each part's past mean and variance as known."""
    distribution: Literal["test", "poisson", "negative_binomial"] = "test"
    significance: Annotated[float, Field(gt=0, lt=1)] = 0.05
    pooling: Share = 0.0
    """How far each part's count of months with demand is drawn toward the table's average."""
    first_month: Month | None = None
    last_month: Month | None = None

    @property
    def is_predictive(self) -> bool:
        """`distribution` and `pooling` belong to the observed model, so either of them picks it."""
        if self.model is None:
            return self.distribution == "test" and not self.pooling
        return self.model == "predictive"

    @model_validator(mode="after")
    def _settings_fit_the_model(self) -> Self:
        if self.model == "predictive" and (self.distribution != "test" or self.pooling):
            raise InputError("distribution and pooling have no effect on the predictive model.")
        return self


class Ordering(Section):
    """The rule that the plan is made for, and that its backtest follows."""

    rule: Rule = "base_stock"
    review: Period | None = None
    """By default a base stock is reordered at once, and the other rules are reviewed daily."""
    order_cost: Money | None = None
    most_months: Annotated[float, Field(gt=0, le=1200)] = 12.0
    """No order covers more months of demand than this, unless the supplier's terms force it."""
    min_triggers: Literal["at", "below"] = "at"
    """Whether your ERP orders when the stock is at its min, or only below it."""

    @property
    def period(self) -> Span | None:
        return self.review or (None if self.rule == "base_stock" else Span(1, "days"))

    @property
    def review_days(self) -> float:
        return self.period.seconds(0) / DAY if self.period else 0.0

    @model_validator(mode="after")
    def _review_is_calendar_time(self) -> Self:
        if self.review and self.review.unit in ("shifts", "working days"):
            raise InputError(f"give the review in days, weeks or months, not {self.review.unit}.")
        return self


class Keep(Section):
    """What a plan from a history under the predictive model does not drop."""

    idle_stock: bool = True
    """A part that is stocked today and was never asked for counts as an insurance spare."""
    regulars_from: Positive = 6.0
    """A plan for a service level stocks every part that is asked for in so many months a year."""


class Scale(Section):
    """Factors on every part's figure, to see how much a plan depends on it."""

    emergency_cost: Annotated[float, Field(ge=0, le=1e6)] = 1.0
    lead_time: Annotated[float, Field(gt=0, le=100)] = 1.0


class Production(Section):
    """Demand in a year that produced more than `planned` is scaled down in proportion."""

    years: dict[int, Positive] = Field(default_factory=dict)
    planned: Positive | None = None
    """By default, the level of the latest of `years`."""

    def scale(self, year: int) -> float:
        if year not in self.years:
            return 1.0
        return min(1.0, (self.planned or self.years[max(self.years)]) / self.years[year])


class SparesSettings(Section):
    """The top level of a settings file."""

    holding: Holding = Holding()
    rush: Rush = Rush()
    downtime: Downtime = Downtime()
    demand: Demand = Demand()
    production: Production = Production()
    ordering: Ordering = Ordering()
    keep: Keep = Keep()
    scale: Scale = Scale()
    floors: dict[str, Annotated[float, Field(ge=0, le=0.9999)]] = Field(default_factory=dict)
    """By criticality class: the least fill rate of each of its parts."""
    machines: Annotated[float, Field(gt=0, le=1e6)] = 1.0
    categories: dict[str, Annotated[float, Field(ge=0, le=1e6)]] = Field(default_factory=dict)
    """Demand per machine-year of one installed part of each category."""
    columns: dict[ColumnKey, str] = Field(default_factory=dict)
    """Your header for a column that is not recognised."""
    lead_time_unit: Literal["days", "weeks", "months"] | None = None
    """For bare numbers under a header that names no unit."""


def load_settings(
    path: Path | None, overrides: Mapping[str, object], place: str = "--set"
) -> SparesSettings:
    """A settings file, if there is one, with some dotted keys changed."""
    given = read_toml(path) if path else {}
    validated(SparesSettings, given, str(path))
    return validated(SparesSettings, overlaid(given, nested(overrides)), place)
