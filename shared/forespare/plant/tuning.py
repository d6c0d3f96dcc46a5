"""The [tuning] and [report] sections."""

from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from forespare.decisions.proposals import JobKind
from forespare.errors import InputError, did_you_mean
from forespare.plant.durations import Period, Span, parse_span
from forespare.plant.rules import LEVEL_KEYS, LIMIT_KEYS, THRESHOLD
from forespare.plant.section import Money, Section, Share, Words, dotted

_BOUNDED = (
    THRESHOLD,
    *LIMIT_KEYS,
    *LEVEL_KEYS,
    *(f"repair.{key}" for key in ("turnaround_stock", "minimum_level", "threshold")),
)


class TuningSettings(Section):
    """When the policy service re-tunes a part, and what it may apply by itself."""

    on_schedule: bool = True
    every: Period = Span(1, "months")
    on_drift: bool = True
    """Also re-tune when a part's rate of demand, failures or inspections shifts."""
    skip: tuple[Words, ...] = ()
    """Parts and repair groups that are re-tuned on request only."""
    look_back: Period = Span(5, "years")
    prior_failures: Annotated[float, Field(ge=0.5, le=1e6)] = 10.0
    """The plant file's figures weigh as much as this many failures or demands."""
    least_saving: Money = 100.0
    least_share: Share = 0.02
    """A saving must reach `least_saving`, and this share of the present cost."""
    min_fill_rate: Annotated[float, Field(gt=0, le=0.9999)] | None = None
    """A floor for the settings that are found by simulating a part."""
    switch_rules: bool = False
    """Also try the other inspection rules that a part allows."""
    time_limit: Period = Span(15, "minutes")
    """For one job."""
    apply: tuple[JobKind, ...] = ()
    """The kinds of proposal that need no planner while they keep within the bounds."""
    largest_change: Annotated[float, Field(ge=0, le=1000)] = 0.25
    """The bound of a key that `bounds` does not name, as a share of the plant file's value."""
    bounds: dict[str, tuple[float, float] | tuple[str, str]] = Field(default_factory=dict)
    """The lowest and highest value by dotted key."""
    whole_catalogue: bool = False
    """Re-tune the slow movers together, as one proposal to improve on today's levels."""
    first_rules: bool = False
    """Look for a rule for each wear part that has `machines` and `costs`, and no rule yet."""

    @field_validator("bounds", mode="before")
    @classmethod
    def _dotted_pairs(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        bounds = dotted(given)
        for key, pair in bounds.items():
            _check_bound(key, pair)
        return bounds

    @model_validator(mode="after")
    def _limit_is_in_clock_time(self) -> Self:
        if self.time_limit.unit == "shifts" or self.time_limit.seconds(0) > 86_400:
            raise InputError('time_limit is a time of at most a day, such as "15 minutes".')
        return self


class ReportSettings(Section):
    """The report on the plant's history. Its files are named from the plant file's folder."""

    page: Words = "report.html"
    proposals: Words = "proposals.json"
    """The report's proposals, which the policy service files for a planner to answer."""


def _check_bound(key: str, pair: object) -> None:
    if key not in _BOUNDED:
        hint = did_you_mean(key, _BOUNDED) or f" These are: {', '.join(_BOUNDED)}."
        raise InputError(f"'{key:.60}' is not a key that re-tuning chooses.{hint}")
    is_duration = key in LIMIT_KEYS
    types = {str} if is_duration else {int, float}
    if not isinstance(pair, list | tuple) or len(pair) != 2 or set(map(type, pair)) - types:
        example = '["30 weeks", "60 weeks"]' if is_duration else "[10, 25]"
        raise InputError(f"{key} takes its lowest and highest value, such as {example}.")
    low, high = pair
    if is_duration:
        first, second = parse_span(low), parse_span(high)
        if first.unit != second.unit:
            raise InputError(f"{key}: give both bounds in the same unit.")
        low, high = first.amount, second.amount
    if low > high:
        raise InputError(f"{key}: the lowest value comes first.")
