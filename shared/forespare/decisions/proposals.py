"""Proposals, their evidence and re-tuning jobs, as the API, console and commands show them."""

from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from forespare.decisions.views import View

JobKind = Literal["inspection", "learned", "age", "tool", "slow_mover", "shop"]
Scope = Literal["part", "group", "catalogue"]
CATALOGUE = "catalogue"
"""The name of the one subject that has this scope."""
STOCK_VALUE = "Value of the stock"
"""The label of the figure that a catalogue's budget limits."""
ProposalStatus = Literal["open", "outdated", "superseded", "applied", "rejected", "rolled_back"]
"""outdated: a policy changed, or an event was voided. superseded: a later job had its say."""
JobStatus = Literal["queued", "running", "done", "failed"]
Cause = Literal["request", "schedule", "drift"]


class CatalogueAim(BaseModel):
    """A budget or a service level for all slow movers. `goal` says what a budget is spent on."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
    budget: Annotated[float, Field(ge=0, le=1e15)] | None = None
    service: Annotated[float, Field(gt=0, lt=1)] | None = None
    measure: Literal["fill-rate", "line-fill", "value-fill", "machine"] = "fill-rate"
    goal: Literal["cost", "service"] = "cost"
    improve: bool = False
    """Instead of either: better service than today's from less stock, if a replay bears it out."""

    @model_validator(mode="after")
    def _has_one_aim(self) -> Self:
        if (self.budget is not None) + (self.service is not None) + self.improve != 1:
            raise ValueError("give either a budget or a service level, or ask to improve.")
        if self.improve and (self.measure, self.goal) != ("fill-rate", "cost"):
            raise ValueError("to improve takes no measure and no goal.")
        return self

    def in_words(self, currency: str) -> str:
        if self.budget is None:
            return f"the service to reach is {self.service:.1%}"
        return f"the budget is {currency} {self.budget:,.0f}"


class SettingChange(View):
    """One dotted key of one part. The texts are the values in a few words, for people."""

    part: str
    key: str
    old: Any
    new: Any
    old_text: str
    new_text: str
    estimated: bool = False
    """A measured fact, such as the lifetime, as against a setting chosen from the facts."""


class Saving(View):
    """Money, with its 95% interval. That may be lopsided: `ci95` is the distance to `low`."""

    mean: float
    ci95: float
    low: float
    high: float
    currency: str
    per: Literal["a year", "a tool", "in stock"]
    share: float | None
    """Of the present cost or stock, or of a tool's salvage value."""

    @classmethod
    def between(
        cls, mean: float, low: float, high: float, *, of: float, currency: str, per: Any
    ) -> Self:
        share = mean / of if of > 0 else None
        return cls(
            mean=mean, ci95=mean - low, low=low, high=high, currency=currency, per=per, share=share
        )

    def __str__(self) -> str:
        spread = f" (95%: {self.low:,.0f} to {self.high:,.0f})" if self.low < self.high else ""
        return f"{self.currency} {self.mean:,.0f} {self.per}{spread}"


def proposal_sentence(what: str, needed: str | None, saving: Saving) -> str:
    """`needed` is the service target that calls for the changes, if one does."""
    money = f"Saves {saving}."
    if saving.mean <= 0:
        money = f"Costs {saving.currency} {-saving.mean:,.0f} more {saving.per}."
    return f"{what}{f', because {needed}' if needed else ''}. {money}"


class Measured(View):
    """A figure from the log, drawn toward the plant file's, with its 95% interval."""

    label: str
    value: float
    low: float
    high: float
    plant_file: float | None
    count: int
    """The observations behind it."""
    unit: str = ""


class SurvivalStep(View):
    """Kaplan-Meier survival just after a failure age, with its 95% limits."""

    time: float
    survival: float
    low: float
    high: float
    at_risk: float


class SurvivalPoint(View):
    time: float
    fitted: float
    plant_file: float


class LifetimeEvidence(View):
    """Ages are in `unit`. Draw `points` as steps down from (0, 1), and `curves` as two lines."""

    unit: str
    lives: int
    failures: int
    """Those found worn included."""
    points: list[SurvivalStep]
    curves: list[SurvivalPoint]


class ClassifierEvidence(View):
    """The counts are predictions made inside and outside the window; expected, where hidden."""

    recall: Measured
    fallout: Measured
    predictions: int
    hidden: int
    """Predictions whose outcome nobody saw, as the part came out first or still runs."""


class RiskBand(View):
    """The decisions whose risk lay in one band, and how often failure followed in time."""

    predicted: float
    observed: float
    low: float
    high: float
    """The 95% limits of `observed`, which count lives and not shifts."""
    decisions: int
    lives: int


class RiskEvidence(View):
    """How the learned risk did on lives that it was not fitted on."""

    within_shifts: int
    lives: int
    failures: int
    predicted_failures: float
    """What the risks add up to, over the same time as `failures`."""
    bands: tuple[RiskBand, ...]
    signals: dict[str, float]
    """Each one's share of the wear score's variance."""


class Compared(View):
    """What the present and the proposed settings lead to, if the estimates are right."""

    label: str
    current: float
    proposed: float


class BaselineEvidence(View):
    """The best simple rule, tuned, and what the proposed inspection saves over it a year.

    `cost` and `saving` are of maintenance and parts, with a part always at hand.
    """

    rule: str
    settings: dict[str, Any]
    cost: float
    saving: float
    maintenance_saving: float


class PartEffect(View):
    """What a catalogue's proposal does for one part. `added_stock` is money, `saving` a year's."""

    part: str
    old: str
    new: str
    added_stock: float
    saving: float
    old_fill_rate: float | None
    new_fill_rate: float | None


class Evidence(View):
    """Any piece may be absent: a slow mover has no lifetime."""

    events: int = 0
    since: datetime | None = None
    until: datetime | None = None
    lifetime: LifetimeEvidence | None = None
    classifier: ClassifierEvidence | None = None
    figures: tuple[Measured, ...] = ()
    """Mean life, lead time, demand, repair time."""
    compared: tuple[Compared, ...] = ()
    notes: tuple[str, ...] = ()
    parts: tuple[PartEffect, ...] = ()
    baseline: BaselineEvidence | None = None
    risk: RiskEvidence | None = None


class ProposalStep(View):
    time: datetime
    status: ProposalStatus
    by: str
    note: str | None = None


class Proposed(View):
    """What a job files."""

    scope: Scope
    name: str
    """The part or the repair group."""
    kind: JobKind
    sentence: str
    changes: tuple[SettingChange, ...]
    saving: Saving
    evidence: Evidence
    versions: dict[str, int]
    """The policy version of each changed part that it was worked out for."""


class ProposalView(Proposed):
    """An open one can be approved or rejected, an outdated one rejected, an applied one undone."""

    id: int
    time: datetime
    status: ProposalStatus
    steps: tuple[ProposalStep, ...]
    applied_parts: tuple[str, ...] = ()
    """Those whose changes are in effect. A catalogue's proposal can be approved part by part."""
    outdated_parts: tuple[str, ...] = ()
    """Those of a catalogue's other parts that can no longer be approved."""


class JobView(View):
    id: int
    scope: Scope
    name: str
    cause: Cause
    reason: str
    """Who asked, or what drifted."""
    seed: int
    status: JobStatus
    attempts: int
    requested: datetime
    finished: datetime | None
    outcome: str | None
    """One sentence: what was proposed, why nothing was, or what went wrong."""
    proposal: int | None
    aim: CatalogueAim | None = None
    evidence: Evidence | None = None
    """Of a job that proposed nothing. Lists leave it out."""
