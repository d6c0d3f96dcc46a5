"""Age replacement: the age by formula, and the stock level that goes with it."""

from dataclasses import replace

import numpy as np

from forespare.errors import InputError
from forespare.models.arrays import Floats
from forespare.models.replacement import from_policy
from forespare.models.replacement.age import outcome_at
from forespare.models.replacement.from_policy import PURPOSE, costs_of
from forespare.models.search.optimize import choose
from forespare.models.search.space import why_ordering_stays
from forespare.models.simulation.costs import Figures
from forespare.plant import Policy
from forespare_policy import savings
from forespare_policy.case import Case, Finding
from forespare_policy.fitted_model import FittedModel, fit_model


def retune(case: Case) -> Finding:
    costs_of(case.policy)
    fitted = fit_model(case)
    if fitted.too_little:
        return Finding(fitted.evidence, fitted.too_little)
    chosen = from_policy.settings_of(fitted.policy, from_policy.plan_for_policy(fitted.policy))
    ages = (fitted.policy, fitted.policy.with_settings(chosen))
    (before, old_failures), (after, new_failures) = (_yearly(each, fitted) for each in ages)
    rows, notes = [savings.side_by_side("Failures a year", old_failures, new_failures)], []
    try:
        level, old, new = _stock(case, fitted, ages[1])
    except InputError as error:
        notes.append(f"The saving leaves out the stock. {error}")
    else:
        chosen |= level
        before = before + old["holding_cost"] + old["shortage_cost"]
        after = after + new["holding_cost"] + new["shortage_cost"]
        rows += savings.compared(old, new, ("shortage_shifts", "on_hand", "fill_rate"))
    return savings.simulated_finding(case, fitted, chosen, (before, after), rows, notes)


def _yearly(policy: Policy, fitted: FittedModel) -> tuple[Floats, Floats]:
    """The fleet's cost of replacements, and its failures, under each draw of the model."""
    costs, age = costs_of(policy), from_policy.current_age_of(policy)
    outcomes = [outcome_at(truth.need("lifetime", PURPOSE), costs, age) for truth in fitted.draws]
    units_a_year = policy.shifts_per_year / policy.lifetime_unit_shifts(PURPOSE)
    rates = [(each.cost_rate, each.demand_rate * each.failure_share) for each in outcomes]
    cost, failures = np.array(rates).T * policy.need("machines", PURPOSE) * units_a_year
    return cost, failures


def _stock(
    case: Case, fitted: FittedModel, aged: Policy
) -> tuple[dict[str, object], Figures, Figures]:
    """The cheapest level at the new age, with the present and the proposed policy's figures."""
    options = replace(
        savings.search_options(case, fitted), hold=frozenset({"inspection.replace_at"})
    )
    if why := why_ordering_stays(aged, options):
        raise InputError(why.replace("Ordering is left as it is: tuning", "Pricing"))
    level = choose(aged, aged.part.inspection.rule, options, case.seed).settings
    old, new = savings.draw_means(case.policy, aged.with_settings(level), case, fitted, options)
    return level, old, new
