"""A policy worked out into the numbers that the core needs. A missing key is named here."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, assert_never

from forespare.core.inspection.age import AgeRule
from forespare.core.inspection.limits import LimitsRule
from forespare.core.inspection.rule import LATE_SHIFTS, InspectionRule
from forespare.core.inspection.window import WindowRule
from forespare.core.state import Job, Machine
from forespare.decisions.outcomes import Kind
from forespare.models.rules import order_rule, review_shifts
from forespare.models.shop.ranking import default_threshold, lead_time_days
from forespare.models.signals import PredictionReader
from forespare.plant import Policy
from forespare.plant.calendar import Calendar
from forespare.plant.durations import DAY

if TYPE_CHECKING:
    from forespare.core.inspection.learner import Learner
    from forespare.models.forecast import ForecastRule


@dataclass(frozen=True, slots=True)
class ShopRule:
    """A figure that the rule does not use may be absent from the plant file, and is then 0."""

    rule: str
    minimum_level: int
    threshold: int
    demand_per_month: float
    demand_per_day: float
    repair_days: float
    regular_days: float
    transport_days: float
    batch: int = 1

    def due(self, job: Job) -> float:
        """A job's due date. One that arrived under another rule has the regular lead time."""
        return (
            job.due or job.since + lead_time_days(False, self.repair_days, self.regular_days) * DAY
        )


class Rules:
    """Read-only once built."""

    def __init__(self, policy: Policy) -> None:
        part, site = policy.part, policy.plant
        self.policy = policy
        self.calendar, self.working = site.calendar, policy.working
        self.old_numbers = frozenset(part.replaces or ())
        self.review_delay = min(
            site.review_delay.seconds(site.shift_seconds), site.shift_seconds / 2
        )
        self.answer_within = policy.delay(site.answer_within)
        self.overdue_after = policy.delay(site.overdue_after)
        self.lead_time = policy.delay(part.lead_time) if part.lead_time else None
        self.repairer = part.repair.by if part.repair else None
        self.shop = _shop_rule(policy)
        self.minimum_level = part.repair.minimum_level if part.repair else 0
        self.order_rule = order_rule(policy)
        self.forecast = _forecast_rule(policy)
        self.is_continuous = self.order_rule is not None and self.order_rule.is_continuous
        self.counts_awaiting = self.repairer == "shop" or (
            self.repairer == "supplier" and self.is_continuous
        )
        self.pool_size = None
        if self.order_rule and self.order_rule.name == "turnaround":
            self.pool_size = self.order_rule.order_up_to
        self.review_shifts = review_shifts(policy)
        self.reviews = policy.schedule("ordering", "a review") if self.review_shifts else None
        self.repair_reviews = None
        if self.repairer == "supplier":
            self.repair_reviews = policy.schedule("repair", "repair by the supplier")
        self.inspection = _inspection_rule(policy, self.review_shifts)
        self.learner = _learner(policy, self.inspection)
        self.alert_kind: Kind = "replace" if part.inspection.replaces_unseen else "inspect"
        """What predictions call for."""
        self.limits = LimitsRule(policy, None) if _has_extra_limits(policy) else None
        """`inspect_after` and `discard_at`, where the rule is another."""
        self.is_inspected = not part.inspection.replaces_unseen and bool(
            part.inspection.inspect_after or part.inspection.rule not in ("none", "age", "limits")
        )
        self.kept_shifts = self.inspection.influence_shifts + LATE_SHIFTS + policy.held_shifts - 1
        self.predictions = PredictionReader(policy)
        self.silent_shifts = (
            max(1, round(policy.shifts(site.silent_after))) + self.inspection.held_shifts - 1
            if part.is_watched
            else None
        )
        if site.assume_deliveries and self.order_rule:
            policy.need("lead_time", "assume_deliveries")
        if part.ordering.auto_approve_under is not None and self.order_rule:
            policy.need("price", "auto_approve_under")

    def calendar_of(self, machine: Machine) -> Calendar:
        return self.inspection.calendar_of(machine)

    def signals_matter_from(self, now: float) -> float:
        """The instant before which predictions and readings no longer bear on any decision."""
        if not (self.inspection.goes_by_predictions or self.inspection.counts_ok):
            return now
        site = self.policy.plant
        calendars = [self.working, *map(site.working, site.calendars or ())]
        return min(each.start_of(each.shift_at(now) - self.kept_shifts + 1) for each in calendars)


def _forecast_rule(policy: Policy) -> "ForecastRule | None":
    if not policy.part.ordering.traits.forecasts:
        return None
    from forespare.models.forecast import ForecastRule  # it loads numpy

    return ForecastRule.of(policy)


def _has_extra_limits(policy: Policy) -> bool:
    inspection = policy.part.inspection
    return inspection.rule != "limits" and bool(inspection.inspect_after or inspection.discard_at)


def _inspection_rule(policy: Policy, review_shifts: int | None) -> InspectionRule:
    """Build the handler of the part's rule. Those that load numpy are imported on use."""
    match name := policy.part.inspection.rule:
        case "none":
            return InspectionRule(policy, review_shifts)
        case "age":
            return AgeRule(policy, review_shifts)
        case "limits":
            return LimitsRule(policy, review_shifts)
        case "window":
            return WindowRule(policy, review_shifts)
        case "posterior":
            from forespare.core.inspection.posterior import PosteriorRule

            return PosteriorRule(policy, review_shifts)
        case "learned":
            from forespare.core.inspection.learned import learned_rule

            return learned_rule(policy, review_shifts)
        case "retirement":
            from forespare.core.inspection.retirement import RetirementRule

            return RetirementRule(policy, review_shifts)
    assert_never(name)


def _learner(policy: Policy, rule: InspectionRule) -> "Learner | None":
    """The keeper of the averages, which are kept from before there is a model."""
    if policy.part.inspection.rule != "learned":
        return None
    from forespare.core.inspection.learned import LearnedRule
    from forespare.core.inspection.learner import Learner

    return rule.learner if isinstance(rule, LearnedRule) else Learner(rule, None)


def _shop_rule(policy: Policy) -> ShopRule | None:
    group, repair = policy.group, policy.part.repair
    if group is None or repair is None or repair.by != "shop":
        return None
    needed = {
        "bands": ["demand_per_month"],
        "due-date": ["shape", "scale_days"],
        "risk": ["demand_per_month", "shape", "scale_days"],
    }[group.rule]
    if group.rule == "due-date" and repair.threshold is None:
        needed.append("turnaround_stock")
    for key in needed:
        policy.need(f"repair.{key}", f"the {group.rule} rule of repair group '{repair.group}'")
    default = default_threshold(repair.turnaround_stock or 0, repair.minimum_level)
    return ShopRule(
        rule=group.rule,
        minimum_level=repair.minimum_level,
        threshold=default if repair.threshold is None else repair.threshold,
        demand_per_month=repair.demand_per_month or 0.0,
        demand_per_day=(repair.demand_per_month or 0.0) / group.days_per_month,
        repair_days=(repair.shape or 0.0) * (repair.scale_days or 0.0),
        regular_days=policy.seconds(group.regular_lead_time) / DAY,
        transport_days=policy.seconds(group.transport) / DAY,
        batch=repair.batch or 1,
    )
