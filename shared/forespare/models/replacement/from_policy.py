"""Age replacement for a part of a plant file."""

import math

from forespare.errors import InputError
from forespare.models.replacement.age import ReplacementCosts
from forespare.models.replacement.plan import Fleet, ReplacementPlan, plan_replacement
from forespare.models.replacement.stock import StockTarget
from forespare.plant.durations import YEAR, Span
from forespare.plant.policy import Policy

PURPOSE = "age replacement"


def plan_for_policy(policy: Policy, target: StockTarget | None = None) -> ReplacementPlan:
    """The best round age, against `inspection.replace_at` and against running to failure."""
    costs = costs_of(policy)
    return plan_replacement(
        policy.need("lifetime", PURPOSE),
        costs,
        step=round_step(policy, costs),
        current_age=current_age_of(policy),
        fleet=fleet_of(policy, target),
    )


def round_step(policy: Policy, costs: ReplacementCosts) -> float | None:
    """A power of ten that gives an age such as "45 weeks", with two or three digits."""
    age = plan_replacement(policy.need("lifetime", PURPOSE), costs).best.age
    return None if age is None else 10.0 ** math.floor(math.log10(age / 30))


def settings_of(policy: Policy, plan: ReplacementPlan) -> dict[str, object]:
    """The dotted keys that put a plan into effect. A level is set only for a rule that has one."""
    settings: dict[str, object] = {"inspection.rule": "none"}
    if plan.best.age is not None:
        age = Span(plan.best.age, plan.lifetime.unit)
        settings = {"inspection.rule": "age", "inspection.replace_at": str(age)}
    elif policy.part.inspection.rule != "age":
        settings = {}
    ordering = policy.part.ordering
    if plan.live_stock is not None and ordering.rule == "base_stock":
        settings["ordering.base_stock"] = plan.live_stock.order_up_to
    if plan.live_stock is not None and ordering.rule == "up_to":
        settings["ordering.order_up_to"] = plan.live_stock.order_up_to
        if ordering.reorder_level is not None:
            settings["ordering.reorder_level"] = plan.live_stock.order_up_to
    return settings


def costs_of(
    policy: Policy, preventive: float | None = None, failure: float | None = None
) -> ReplacementCosts:
    """Each cost as given, else as the plant file states it, else built from its other costs."""
    preventive = _cost(policy, preventive, "preventive", "predictive_removal")
    if preventive <= 0:
        raise InputError(
            f"parts.{policy.name}.costs.preventive: a planned replacement comes to "
            f"{preventive:g}; {PURPOSE} needs it to cost more than 0."
        )
    return ReplacementCosts(preventive, _cost(policy, failure, "failure", "reactive_removal"))


def current_age_of(policy: Policy) -> float | None:
    """In the lifetime's unit; None unless the age rule is in use."""
    inspection = policy.part.inspection
    if inspection.rule != "age" or inspection.replace_at is None:
        return None
    return policy.shifts(inspection.replace_at) / policy.lifetime_unit_shifts(PURPOSE)


def fleet_of(
    policy: Policy, target: StockTarget | None = None, holding_cost: float | None = None
) -> Fleet | None:
    """Stock is weighed by cost where shortage and holding have one; else for 95% cycle service."""
    part, review = policy.part, policy.part.ordering.review
    if not part.machines:
        return None
    shortage, holding = policy.get("costs.shortage"), holding_cost or holding_cost_of(policy)
    if target is None and shortage and holding:
        target = StockTarget("waiting_cost", shortage * policy.shifts_per_year, holding)
    return Fleet(
        machines=part.machines,
        units_per_year=policy.shifts_per_year / policy.lifetime_unit_shifts(PURPOSE),
        review_years=0.0 if review is None else policy.seconds(review) / YEAR,
        lead_time_years=None if part.lead_time is None else policy.seconds(part.lead_time) / YEAR,
        target=target or StockTarget(),
    )


def holding_cost_of(policy: Policy) -> float:
    return float((policy.get("costs.holding_rate") or 0.0) * (policy.part.price or 0.0))


def _cost(policy: Policy, given: float | None, key: str, removal: str) -> float:
    if given is not None:
        return given
    costs = policy.need("costs", PURPOSE)
    if (stated := getattr(costs, key)) is not None:
        return float(stated)
    work = costs.assembly + costs.installation + getattr(costs, removal)
    return max(float(work + _part_used_up(policy, costs.salvage)), 0.0)


def _part_used_up(policy: Policy, salvage: float) -> float:
    """A repairable part has one life more than it has repairs, and shares its price among them."""
    repair = policy.part.repair
    if repair is not None and repair.max_cycles is None:
        return repair.price
    price = policy.need("price", f"{PURPOSE} without costs.preventive and costs.failure")
    fee, repairs = (repair.price, repair.max_cycles or 0) if repair else (0.0, 0)
    return float(price - salvage + fee * repairs) / (repairs + 1)
