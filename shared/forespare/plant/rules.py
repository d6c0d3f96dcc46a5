"""The inspection and ordering rules: names, traits and keys. All lists of rules come from here."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from forespare.decisions.proposals import JobKind
from forespare.errors import InputError
from forespare.plant.amounts import NonNegative, PositiveAmount, Signed
from forespare.plant.durations import Duration, Period, Run, Span
from forespare.plant.risk_model import RiskModel
from forespare.plant.section import Money, Section
from forespare.plant.working_time import Weekday, day_name

THRESHOLD, LEVEL, TOP = "inspection.threshold", "ordering.reorder_level", "ordering.order_up_to"
SERVICE = "ordering.service_level"


@dataclass(frozen=True, slots=True)
class InspectionTraits:
    """What the simulator, the search, re-tuning and the console know of an inspection rule."""

    job: JobKind | None
    """The kind of job that re-tunes it."""
    needs: tuple[str, ...] = ()
    """The dotted keys that it cannot do without, besides one of its limits."""
    takes: tuple[str, ...] = ()
    """The keys that it reads if they are there."""
    measure: Literal["alarm_share", "failure_chance", "learned_risk"] | None = None
    """What it works out from predictions and compares with `inspection.threshold`."""
    inspect_after: str | None = None
    """The key of its limit on the age or use since the last inspection."""
    discard_at: str | None = None
    """The key of its limit on the total age or use."""
    plans_replacements: bool = False
    """Whether a part counts as demand from a lead time before `discard_at`."""
    risk_label: str = ""
    not_simulated: str | None = None
    """Why not. Without a reason, the simulator runs the measure or the limits above."""
    backtests: tuple[str, ...] = ()
    """The rows that it has in a backtest."""

    @property
    def limits(self) -> list[str]:
        return [key for key in (self.inspect_after, self.discard_at) if key]

    @property
    def keys(self) -> tuple[str, ...]:
        return (*self.needs, *self.takes, *self.limits)


InspectionRuleName = Literal[
    "window", "posterior", "learned", "limits", "retirement", "age", "none"
]
# Simplest first, which settles a tie in a search.
INSPECTION_RULES: dict[InspectionRuleName, InspectionTraits] = {
    "none": InspectionTraits(job="inspection", backtests=("run_to_failure",)),
    "age": InspectionTraits(
        job="age",
        takes=("inspection.notice",),
        discard_at="inspection.replace_at",
        plans_replacements=True,
        risk_label="Share of its age limit",
    ),
    "limits": InspectionTraits(
        job="inspection",
        inspect_after="inspection.inspect_after",
        discard_at="inspection.discard_at",
        backtests=("limits",),
    ),
    "window": InspectionTraits(
        job="inspection",
        needs=("predictor.window", THRESHOLD),
        measure="alarm_share",
        risk_label="Share of alarms",
        backtests=("window", "window_with_pause"),
    ),
    "posterior": InspectionTraits(
        job="inspection",
        needs=("lifetime", THRESHOLD),
        measure="failure_chance",
        risk_label="Chance of failure",
        backtests=("posterior", "posterior_curve"),
    ),
    "learned": InspectionTraits(
        job="learned",
        takes=(THRESHOLD, "inspection.model", "inspection.every"),
        measure="learned_risk",
        risk_label="Chance of failure",
        not_simulated="goes by real signals, so it is not simulated. Use `forespare backtest`",
        backtests=("learned",),
    ),
    "retirement": InspectionTraits(
        job="tool",
        needs=("tool",),
        not_simulated="is solved exactly, not simulated. Use `forespare plan retirement`",
    ),
}


@dataclass(frozen=True, slots=True)
class OrderingTraits:
    """What the core, the simulator, the search and re-tuning know of an ordering rule."""

    levels: tuple[str, ...] = ()
    """The keys of the stock levels that a search tunes."""
    batch: str | None = None
    """The key of the batch size, which a search tunes on request."""
    is_continuous: bool = False
    """Whether it orders as soon as the position falls, and so needs no `review`."""
    forecasts: bool = False
    """Whether its level follows from the demand that it foresees."""
    job: JobKind | None = None
    """The kind of job that re-tunes a part whose wear is not modelled."""
    not_simulated: str | None = None

    @property
    def keys(self) -> tuple[str, ...]:
        return (*self.levels, self.batch) if self.batch else self.levels


OrderingRuleName = Literal["batch", "up_to", "base_stock", "forecast", "none"]
ORDERING_RULES: dict[OrderingRuleName, OrderingTraits] = {
    "none": OrderingTraits(),
    "batch": OrderingTraits(levels=(LEVEL,), batch="ordering.quantity", job="slow_mover"),
    "up_to": OrderingTraits(levels=(LEVEL, TOP), job="slow_mover"),
    "base_stock": OrderingTraits(("ordering.base_stock",), is_continuous=True, job="slow_mover"),
    "forecast": OrderingTraits((SERVICE,), "ordering.quantity", forecasts=True, job="slow_mover"),
}

SIMULATED_RULES = [name for name, rule in INSPECTION_RULES.items() if not rule.not_simulated]
PREDICTION_RULES = [name for name, rule in INSPECTION_RULES.items() if rule.measure]
BACKTESTS = [row for rule in INSPECTION_RULES.values() for row in rule.backtests]
LIMIT_KEYS = sorted({key for rule in INSPECTION_RULES.values() for key in rule.limits})
LEVEL_KEYS = sorted({key for rule in ORDERING_RULES.values() for key in rule.levels})


class Inspection(Section):
    """When to inspect, replace or retire the installed part."""

    rule: InspectionRuleName = "none"
    threshold: Annotated[float, Field(gt=0, le=1)] | None = None
    """window: the share of alarms. posterior: the chance of failure this shift.

    learned: the chance of failure within the wear limit, or before the next decision.
    """
    wear_limit: Duration = Span(0, "shifts")
    """An inspection finds a part worn when it has this long or less to live."""
    inspect_after: Run | None = None
    """The run since the last inspection. It holds beside any rule."""
    discard_at: Run | None = None
    """The total run. It holds beside any rule."""
    replace_at: Period | None = None
    """age: the age at which the part is replaced."""
    notice: Duration = Span(1, "weeks")
    """age: how long before the due date to say so."""
    action: Literal["inspect", "replace"] | None = None
    """What predictions call for: `inspect` by default, or `replace` where nothing can be seen."""
    pause: Duration | None = None
    """After an inspection, predictions call for no other until this has passed."""
    min_age: Duration | None = None
    """Predictions call for nothing until the part has run this long."""
    detection: Annotated[float, Field(gt=0, le=1)] | None = None
    """The chance that an inspection finds a part that is worn; 1 by default."""
    every: Period | None = None
    """learned: decide only at multiples of this age, as at planned stops."""
    model: RiskModel | None = None
    """learned: what the policy service or `backtest` has fitted."""

    @model_validator(mode="after")
    def _inspects_only_what_can_be(self) -> Self:
        if self.replaces_unseen and self.inspect_after:
            raise InputError(
                'action = "replace" is for parts that cannot be inspected: leave out inspect_after.'
            )
        return self

    @property
    def replaces_unseen(self) -> bool:
        return self.action == "replace"

    @property
    def traits(self) -> InspectionTraits:
        return INSPECTION_RULES[self.rule]

    @property
    def limits_beside(self) -> dict[str, Span | None]:
        """The limits that hold whatever the rule. Those of the limits rule are its own."""
        limits = {
            f"inspection.{key}": getattr(self, key) for key in ("inspect_after", "discard_at")
        }
        return dict.fromkeys(limits) if self.rule == "limits" else limits


class Reviewed(Section):
    """A section with reviews. `review = "Monday"` is short for every week on that day."""

    review: Period | None = None
    review_on: Weekday | None = None
    """With a review every so many weeks or months: the weekday, in a month its first."""

    @model_validator(mode="before")
    @classmethod
    def _weekday_means_weekly(cls, given: Any) -> Any:
        if isinstance(given, dict) and (day := day_name(given.get("review"))):
            return given | {"review": "1 week", "review_on": day}
        if isinstance(given, dict) and given.get("review_on") and not given.get("review"):
            return given | {"review": "1 week"}
        return given


class Ordering(Reviewed):
    """When to suggest an order, and how many."""

    rule: OrderingRuleName = "none"
    reorder_level: Signed | None = None
    quantity: PositiveAmount | None = None
    """batch, forecast: orders are multiples of this."""
    order_up_to: NonNegative | None = None
    base_stock: NonNegative | None = None
    service_level: Annotated[float, Field(ge=0.01, le=0.999999)] | None = None
    """forecast: the chance that stock and supply last until the next review's order arrives."""
    multiple: PositiveAmount | None = None
    """The pack size: every order is rounded up to a multiple of it."""
    minimum: PositiveAmount | None = None
    """The least that the supplier sells."""
    expected_ok: bool = False
    """Count the running parts that are expected to last until the next review."""
    auto_approve_under: Money | None = None
    """Suggestions that cost less than this need no approval."""

    @property
    def traits(self) -> OrderingTraits:
        return ORDERING_RULES[self.rule]

    @property
    def counts_expected_ok(self) -> bool:
        """A forecast has the running parts in its demand, so they are not in the position too."""
        return self.expected_ok and not self.traits.forecasts
