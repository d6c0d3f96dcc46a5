"""Whether the service may apply a proposal without a planner."""

from collections.abc import Mapping
from typing import Any

from forespare.decisions.proposals import Proposed, SettingChange
from forespare.plant import Policy
from forespare.plant.durations import Span, parse_span
from forespare.plant.tuning import TuningSettings


def why_out_of_bounds(
    proposed: Proposed, files: Mapping[str, Policy], tuning: TuningSettings
) -> str | None:
    """Name a change too far from the plant file, where small steps cannot add up unseen."""
    chosen = [each for each in proposed.changes if not each.estimated]
    for change in chosen:
        if not _is_within(change, files[change.part], tuning):
            return f"{change.key} of {change.part} at {change.new_text} is out of bounds"
    if not chosen:  # the rule is worked out from the estimates, so it is those that are bounded
        for figure in proposed.evidence.figures:
            if not _is_near(figure.value, figure.plant_file, tuning):
                return f"{figure.label.lower()} is too far from the plant file's"
    return None


def _is_within(change: SettingChange, file: Policy, tuning: TuningSettings) -> bool:
    if change.key == "inspection.rule":
        return False
    bounds = tuning.bounds.get(change.key)
    others = bounds or [file.get(change.key)]
    (value, unit), *limits = (_amount(file, each) for each in (change.new, *others))
    if value is None or any(other != unit for _, other in limits):
        return False
    if bounds is None:
        return _is_near(value, limits[0][0], tuning)
    return bool(limits[0][0] <= value <= limits[1][0])


def _is_near(value: float, stated: float | None, tuning: TuningSettings) -> bool:
    return stated is not None and abs(value - stated) <= tuning.largest_change * abs(stated) + 1e-9


def _amount(file: Policy, value: Any) -> tuple[Any, str]:
    span = parse_span(value) if isinstance(value, str) else value
    if not isinstance(span, Span):
        return value, ""
    return (span.amount, "units") if span.is_usage else (file.seconds(span), "seconds")
