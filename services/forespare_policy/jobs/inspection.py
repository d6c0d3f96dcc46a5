"""Parts that are inspected or run to failure: the threshold or limits, and the stock level."""

from forespare.models.search.optimize import optimize
from forespare.models.simulation.costs import fair_measure
from forespare.plant import Policy
from forespare.plant.durations import Span, parse_span
from forespare.plant.rules import LIMIT_KEYS
from forespare_policy.case import Case, Finding, changes_to
from forespare_policy.fitted_model import FittedModel, fit_model
from forespare_policy.savings import (
    compared,
    draw_means,
    search_options,
    side_by_side,
    yearly_saving,
)


def retune(case: Case) -> Finding:
    case.policy.need("costs", "re-tuning")
    fitted = fit_model(case)
    if fitted.too_little:
        return Finding(fitted.evidence, fitted.too_little)
    options, rule = search_options(case, fitted), case.policy.part.inspection.rule
    best = optimize(fitted.policy, None if case.tuning.switch_rules else rule, options, case.seed)
    settings = fitted.estimates | _in_own_units(case.policy, fitted, best.settings)
    proposed = case.policy.with_settings(settings)
    before = draw_means(case.policy, fitted, options, case.seed)
    after = draw_means(proposed, fitted, options, case.seed)
    cost = fair_measure(rule, proposed.part.inspection.rule)
    shown = {
        "compared": (
            side_by_side("Cost a year", before[cost], after[cost]),
            *compared(before, after),
        ),
        "notes": (*fitted.evidence.notes, *best.notes),
    }
    floor, fill_rate = case.tuning.min_fill_rate or 0.0, before["fill_rate"]
    falls_short = fill_rate.max() < floor and best.rules[0].meets_fill_rate
    return Finding(
        fitted.evidence.model_copy(update=shown),
        changes=changes_to(case.policy, settings, fitted.estimates),
        saving=yearly_saving(case.policy, before[cost], after[cost]),
        needed=f"the fill rate is {fill_rate.mean():.1%}, below {floor:.1%}"
        if falls_short
        else None,
        caution=fitted.caution,
    )


def _in_own_units(
    policy: Policy, fitted: FittedModel, settings: dict[str, object]
) -> dict[str, object]:
    """The search counts shifts; a limit that the plant counts in units stays in units."""
    converted = dict(settings)
    for key in settings.keys() & LIMIT_KEYS:
        present: Span | None = policy.get(key)
        if present and present.is_usage and fitted.units_per_shift:
            units = parse_span(str(settings[key])).amount * fitted.units_per_shift
            converted[key] = str(Span(max(int(units), 1), "units"))
    return converted
