"""Parts that are inspected or run to failure: the threshold or limits, and the stock level."""

from dataclasses import replace

from forespare.decisions.proposals import BaselineEvidence, Evidence
from forespare.models.search.optimize import Baseline, choose, fair_baseline
from forespare.models.search.space import SearchOptions
from forespare.models.simulation.costs import fair_measure
from forespare.plant import Policy
from forespare.plant.durations import Span, parse_span
from forespare.plant.rules import LIMIT_KEYS
from forespare_policy.case import Case, Finding
from forespare_policy.fitted_model import FittedModel, fit_model
from forespare_policy.savings import (
    compared,
    draw_means,
    least_saving,
    search_options,
    simulated_finding,
)


def retune(case: Case) -> Finding:
    case.policy.need("costs", "re-tuning")
    fitted = fit_model(case)
    if fitted.too_little:
        return Finding(fitted.evidence, fitted.too_little)
    options, rule = search_options(case, fitted), case.policy.part.inspection.rule
    best = choose(fitted.policy, None if case.tuning.switch_rules else rule, options, case.seed)
    settings = _in_own_units(case.policy, fitted, best.settings)
    settings, notes = _with_prudent_ordering(case, fitted, settings, best.options)
    proposed = case.policy.with_settings(fitted.estimates | settings)
    before, after = draw_means(case.policy, proposed, case, fitted, best.options)
    cost = fair_measure(case.policy, proposed)
    costs, rows = (before[cost], after[cost]), compared(before, after)
    finding = simulated_finding(case, fitted, settings, costs, rows, [*best.notes, *notes])
    if (costs[0] - costs[1]).mean() >= least_saving(case, costs[0]):
        baseline = fair_baseline(fitted.policy, proposed, options, case.seed)
        finding = replace(finding, evidence=_with_baseline(case, finding.evidence, baseline))
    floor, fill_rate = case.tuning.min_fill_rate or 0.0, before["fill_rate"]
    needed = None
    if fill_rate.max() < floor and best.rules[0].meets_fill_rate:
        needed = f"the fill rate is {fill_rate.mean():.1%}, below {floor:.1%}"
    return replace(finding, needed=needed)


def _with_prudent_ordering(
    case: Case, fitted: FittedModel, settings: dict[str, object], options: SearchOptions
) -> tuple[dict[str, object], list[str]]:
    """Keep today's ordering where a change pays only if the estimates are exactly right.

    A saving on inspections would otherwise carry a level that is too low along with it.
    """
    inspection = {key: value for key, value in settings.items() if not key.startswith("ordering.")}
    kept, changed = (fitted.policy.with_settings(each) for each in (inspection, settings))
    if kept in (changed, fitted.policy) or case.tuning.min_fill_rate:
        return settings, []
    before, after = draw_means(kept, changed, case, fitted, options)
    cost = fair_measure(kept)
    if after[cost].mean() < before[cost].mean():
        return settings, []
    return inspection, [
        "Ordering is left as it is: given the doubt about the estimates, a change would not pay."
    ]


def _with_baseline(case: Case, evidence: Evidence, baseline: Baseline) -> Evidence:
    shown = BaselineEvidence(
        rule=baseline.rule,
        settings=baseline.settings,
        cost=baseline.cost.mean,
        saving=baseline.saving.mean,
        maintenance_saving=baseline.maintenance_saving.mean,
    )
    notes = (*evidence.notes, baseline.in_words(case.policy.plant.currency))
    return evidence.model_copy(update={"baseline": shown, "notes": notes})


def _in_own_units(
    policy: Policy, fitted: FittedModel, settings: dict[str, object]
) -> dict[str, object]:
    """The search counts shifts; a limit that the plant counts in units stays in units."""
    converted = dict(settings)
    for key in settings.keys() & LIMIT_KEYS:
        present: Span | None = policy.get(key)
        if not (settings[key] and present and present.is_usage and fitted.units_per_shift):
            continue
        if not (found := parse_span(str(settings[key]))).is_usage:
            units = found.amount * fitted.units_per_shift
            converted[key] = str(Span(max(int(units), 1), "units"))
    return converted
