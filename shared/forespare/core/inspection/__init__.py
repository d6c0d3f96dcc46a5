"""The rules that say when to inspect, replace or retire an installed part."""

from typing import assert_never

from forespare.core.inspection.age import AgeRule
from forespare.core.inspection.limits import LimitsRule
from forespare.core.inspection.rule import InspectionRule
from forespare.core.inspection.window import WindowRule
from forespare.plant import Policy


def inspection_rule(policy: Policy, review_shifts: int | None) -> InspectionRule:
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
        case "retirement":
            from forespare.core.inspection.retirement import RetirementRule

            return RetirementRule(policy, review_shifts)
    assert_never(name)
