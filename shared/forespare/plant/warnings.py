"""Settings that are allowed, but seldom meant."""

from collections.abc import Iterator

from forespare.plant.policy import Policy
from forespare.plant.rules import LEVEL_KEYS

_IMPLAUSIBLE_YEARS_OF_STOCK = 100


def warnings_about(policy: Policy) -> list[str]:
    return [f"parts.{policy.name}.{key}: {warning}" for key, warning in _warnings(policy)]


def _warnings(policy: Policy) -> Iterator[tuple[str, str]]:
    part, predictor, repair = policy.part, policy.part.predictor, policy.part.repair
    ordering, inspection = part.ordering, part.inspection
    if ordering.rule != "none" and part.lead_time is None:
        yield "lead_time", "absent, so an order without a due date is never reported as overdue."
    if ordering.rule == "none" and any(map(policy.get, LEVEL_KEYS)):
        yield "ordering.rule", "absent or 'none', so nothing is ordered despite its level."
    if inspection.rule == "none" and inspection.threshold is not None:
        yield "inspection.rule", "absent or 'none', so no alert is raised despite its threshold."
    if inspection.traits.measure == "failure_chance" and (inspection.threshold or 0) > 0.3:
        yield "inspection.threshold", "high for the posterior rule, which does well near 0.04."
    recall, fallout = policy.get("predictor.recall"), policy.get("predictor.fallout")
    if recall is not None and fallout is not None and recall <= fallout:
        yield "predictor", "recall is not above fallout, so an alarm says nothing of failure."
    if ordering.expected_ok and inspection.traits.measure != "failure_chance":
        window = predictor.window if predictor else None
        if not (window and ordering.review) or (
            policy.seconds(window[1]) <= policy.seconds(ordering.review)
        ):
            yield "ordering.expected_ok", "has no effect unless the window outlasts the review."
    if repair and repair.turnaround_stock and repair.demand_per_month:
        years = repair.turnaround_stock / repair.demand_per_month / 12
        if years > _IMPLAUSIBLE_YEARS_OF_STOCK:
            yield "repair.turnaround_stock", f"covers {years:,.0f} years of demand."
