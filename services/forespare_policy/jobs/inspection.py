"""Parts that are inspected or run to failure: the threshold or limits, and the stock level."""

from forespare.models.search.optimize import optimize
from forespare.models.simulation.costs import fair_measure
from forespare.plant import Policy
from forespare.plant.durations import Span, parse_span
from forespare_policy.case import Case, Finding, changes_to
from forespare_policy.fitted_model import FittedModel, learn_world
from forespare_policy.savings import by_world, compared, search_options, side_by_side, yearly_saving

_LIMITS = ("inspection.inspect_after", "inspection.discard_at")


def study(case: Case) -> Finding:
    case.policy.need("costs", "re-tuning")
    world = learn_world(case)
    if world.too_little:
        return Finding(world.evidence, world.too_little)
    options, rule = search_options(case, world), case.policy.part.inspection.rule
    best = optimize(world.policy, None if case.tuning.switch_rules else rule, options, case.seed)
    settings = world.estimates | _in_own_units(case.policy, world, best.settings)
    proposed = case.policy.with_settings(settings)
    before, after = (by_world(each, world, options, case.seed) for each in (case.policy, proposed))
    cost = fair_measure(rule, proposed.part.inspection.rule)
    shown = {
        "compared": (
            side_by_side("Cost a year", before[cost], after[cost]),
            *compared(before, after),
        ),
        "notes": (*world.evidence.notes, *best.notes),
    }
    floor, fill_rate = case.tuning.min_fill_rate or 0.0, before["fill_rate"]
    falls_short = fill_rate.max() < floor and best.rules[0].meets_fill_rate
    return Finding(
        world.evidence.model_copy(update=shown),
        changes=changes_to(case.policy, settings, world.estimates),
        saving=yearly_saving(case.policy, before[cost], after[cost]),
        needed=f"the fill rate is {fill_rate.mean():.1%}, below {floor:.1%}"
        if falls_short
        else None,
        caution=world.caution,
    )


def _in_own_units(
    policy: Policy, world: FittedModel, settings: dict[str, object]
) -> dict[str, object]:
    """The search counts shifts; a limit that the plant counts in units stays in units."""
    converted = dict(settings)
    for key in settings.keys() & _LIMITS:
        present: Span | None = policy.get(key)
        if present and present.is_usage and world.units_per_shift:
            units = parse_span(str(settings[key])).amount * world.units_per_shift
            converted[key] = str(Span(max(int(units), 1), "units"))
    return converted
