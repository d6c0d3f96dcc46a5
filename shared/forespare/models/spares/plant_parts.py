"""A plant's parts as a stock plan takes them, and a plan's levels as their settings."""

import math
from dataclasses import replace

from forespare.errors import InputError
from forespare.models.rules import order_rule
from forespare.models.spares.parts_list import (
    ListedPart,
    emergency_cost,
    guessed_costs,
    usual_order_cost,
)
from forespare.models.spares.replenishment import Replenishment, Rule
from forespare.models.spares.settings import SparesSettings
from forespare.models.spares.stocking import Spare
from forespare.plant.durations import DAY
from forespare.plant.part import Spares
from forespare.plant.policy import Policy

_PURPOSE = "planning stock levels"
_RULES: dict[str, Rule] = {"base_stock": "base_stock", "up_to": "up_to", "batch": "batch"}


def why_not_planned(policy: Policy) -> str | None:
    """Say why a stock plan does not cover a part, in words that follow "they"."""
    part = policy.part
    if part.repair:
        return "are repaired"
    if part.inspection.rule != "none" or (part.lifetime and part.machines):
        return "have a model of wear"
    if part.ordering.rule != "none" and part.ordering.rule not in _RULES:
        return f"are ordered by the {part.ordering.rule} rule"
    if part.price is None or part.lead_time is None:
        return "lack a price or a lead time"
    return None


def listed_part(policy: Policy, settings: SparesSettings) -> ListedPart:
    """The part keeps its own rule and review, unless the settings name others."""
    part, figures = policy.part, policy.part.spares or Spares()
    price, lead_time = policy.need("price", _PURPOSE), policy.need("lead_time", _PURPOSE)
    lead_time_days = policy.seconds(lead_time) / DAY * settings.scale.lead_time
    holding, emergency = policy.get("costs.holding_rate") or None, figures.emergency_cost
    guessed = guessed_costs(settings, emergency, holding, figures.order_cost)
    if emergency is None:
        emergency = emergency_cost(settings, price, lead_time_days)
    level, today = todays_levels(policy)
    rule, review = today.rule, part.ordering.review if today.review_days else None
    if "rule" in settings.ordering.model_fields_set or part.ordering.rule == "none":
        rule = settings.ordering.rule
    review = settings.ordering.review or review or settings.ordering.period
    order_cost = figures.order_cost
    today = replace(
        today, order_cost=usual_order_cost(settings, rule) if order_cost is None else order_cost
    )
    review_days = policy.seconds(review) / DAY if review else 0.0
    keeps_quantity = "ordering" in guessed and rule == today.rule and level > 0
    quantity = today.quantity if keeps_quantity else 1
    return ListedPart(
        name=policy.name,
        place=f"parts.{policy.name}",
        description=part.description,
        price=price,
        lead_time_days=lead_time_days,
        emergency_cost=emergency * settings.scale.emergency_cost,
        holding_rate=holding or settings.holding.total,
        demand_per_year=figures.demand_per_year,
        variance_to_mean=figures.variance_to_mean if figures.variance_to_mean > 1 else None,
        category="",
        installed=1.0,
        supplier_package=0,
        current_stock=0,
        force=None,
        terms=replace(today, rule=rule, quantity=quantity, review_days=review_days),
        review=review,
        today_level=level,
        today_rule=today,
        criticality="",
        floor=figures.service_target or 0.0,
        insurance=figures.insurance,
        on_order=0,
        lead_time_sd_days=0.0,
        guessed_costs=guessed,
        keeps_quantity=keeps_quantity,
        prior_years=0.0 if figures.demand_per_year is None else figures.prior_years,
    )


def level_settings(spare: Spare, level: int) -> dict[str, object]:
    return {f"ordering.{key}": value for key, value in spare.replenishment.settings(level).items()}


def todays_levels(policy: Policy) -> tuple[int, Replenishment]:
    """The live rule in whole units."""
    ordering, live = policy.part.ordering, order_rule(policy)
    review = None if ordering.traits.is_continuous else ordering.review
    terms = Replenishment(
        review_days=policy.seconds(review) / DAY if review else 0.0,
        multiple=math.ceil(policy.get("ordering.multiple") or 1),
        minimum=math.ceil(policy.get("ordering.minimum") or 1),
    )
    if live is None:
        return 0, terms
    if live.name not in _RULES:
        raise InputError(f"parts.{policy.name}: {_PURPOSE} does not cover the {live.name} rule.")
    terms, level = replace(terms, rule=_RULES[live.name]), math.floor(live.reorder_level) + 1
    if live.batch:
        return max(0, level), replace(terms, quantity=math.ceil(live.batch))
    top = math.ceil(live.order_up_to)
    level = max(0, min(level, top))
    return level, replace(terms, quantity=top - level + 1)
