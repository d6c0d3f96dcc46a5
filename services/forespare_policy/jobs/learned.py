"""Parts with signals: a risk model, put forward if it beats every simpler rule on unseen lives."""

import math
from contextlib import suppress

import numpy as np

from forespare.decisions.proposals import Compared, Evidence, Saving
from forespare.models.arrays import Floats
from forespare.models.backtest.comparison import PRESENT, Comparison
from forespare.models.backtest.history import lives_of
from forespare.models.backtest.outcomes import Outcomes
from forespare.models.backtest.rules import check_costs, maintenance, with_parts, yearly_cost
from forespare.models.backtest.tuning import Settings, lifetime_settings
from forespare.models.estimate import Estimate
from forespare.models.learning.risk import fitting
from forespare.models.lifetimes.lives import NoFitError
from forespare.models.unit_lives import RecordedUnits
from forespare.plant import Policy
from forespare.plant.changes import changes_to
from forespare.plant.section import nested
from forespare_policy.case import Case, Finding

_FEWEST_FAILURES = math.ceil(fitting.FEWEST_FAILURES * fitting.FOLDS / (fitting.FOLDS - 1))
"""So that enough are left to fit on while each fold is held out."""
_RULES = {
    "run_to_failure": "running to failure",
    "limits": "tuned limits",
    "window": "the tuned window rule",
    "window_with_pause": "the tuned window rule with a pause",
    "posterior": "the tuned posterior rule",
    "posterior_curve": "the tuned posterior rule with a curve",
}


def retune(case: Case) -> Finding:
    policy = case.policy
    check_costs(policy, "learning a risk")
    units, notes = RecordedUnits(case.log), list[str]()
    lives = lives_of(policy, units, notes.append, case.since)
    if case.log.signals_from > case.since:
        day = policy.plant.calendar.day(case.log.signals_from)
        notes.append(f"Signals from before {day} have been pruned, or are too many to be read.")
    evidence = case.evidence(case.since, notes=tuple(notes))
    if (failures := sum(life.fails and life.is_heard for life in lives)) < _FEWEST_FAILURES:
        return Finding(
            evidence,
            f"too few failures are on record to learn a risk from: {failures} parts with signals "
            f"failed or were found worn, and {_FEWEST_FAILURES} are needed.",
        )
    comparison = Comparison(policy, lives, completes=True, with_present=True)
    if comparison.tuned.model is None:
        return Finding(evidence, comparison.tuned.why_no_model)
    comparison.cross_validate()
    return _finding(comparison, evidence, policy.part.machines or max(len(units.places), 1))


def _finding(comparison: Comparison, evidence: Evidence, machines: int) -> Finding:
    policy, tuned = comparison.policy, comparison.tuned
    present, proposed = comparison.outcomes(PRESENT), comparison.outcomes("learned")
    baseline = comparison.cheapest([name for name in tuned.settings if name != "learned"])
    simpler, cost = (
        machines * yearly_cost(policy, each) for each in (comparison.outcomes(baseline), proposed)
    )
    currency = policy.plant.currency
    against = (
        f"on lives that it had not seen, the learned rule cost {currency} {cost:,.0f} a year with "
        f"parts, against {simpler:,.0f} for {_RULES[baseline]}, the best of the simpler rules."
    )
    before, after = (_a_year(policy, each, machines) for each in (present, proposed))
    rows = tuple(Compared(label=key, current=before[key], proposed=after[key]) for key in before)
    notes = (f"O{against[1:]}", *comparison.notes(), *evidence.notes)
    evidence = evidence.model_copy(
        update={"risk": comparison.risk, "compared": rows, "notes": notes}
    )
    if cost >= simpler:
        return Finding(evidence, f"{against} `forespare backtest` gives that rule's settings.")
    saved = Estimate.of(machines * (_by_life(policy, present) - _by_life(policy, proposed)))
    low, high = saved.mean - (saved.ci95 or 0.0), saved.mean + (saved.ci95 or 0.0)
    upkeep = maintenance(policy, present).sum() / present.shifts.sum() * policy.shifts_per_year
    settings = tuned.settings["learned"]
    verb = "refit the learned risk" if policy.part.inspection.model else "go by a learned risk"
    return Finding(
        evidence,
        changes=changes_to(
            policy, settings | _lifetime(comparison), ("inspection.model", "lifetime")
        ),
        saving=Saving.between(
            saved.mean, low, high, of=machines * upkeep, currency=currency, per="a year"
        ),
        what=f"For {policy.name}, {verb}: {tuned.model}",
    )


def _by_life(policy: Policy, outcomes: Outcomes) -> Floats:
    """Each life's say in a machine's yearly cost: their mean is that cost, with its error."""
    cost, shifts = yearly_cost(policy, outcomes), outcomes.shifts
    beyond = with_parts(policy, outcomes) * policy.shifts_per_year - cost * shifts
    return np.asarray(cost + beyond / shifts.mean())


def _a_year(policy: Policy, outcomes: Outcomes, machines: int) -> dict[str, float]:
    per_year = machines * policy.shifts_per_year / outcomes.shifts.sum()
    return {
        "Cost a year": machines * yearly_cost(policy, outcomes),
        "Failures a year": per_year * outcomes.reactive.sum(),
        "Removed in time, a year": per_year * outcomes.predictive.sum(),
        "Inspections a year": per_year * outcomes.inspections.sum(),
    }


def _lifetime(comparison: Comparison) -> Settings:
    """For the forecast of replacements. It stays where other settings name its modes."""
    if not comparison.policy.get("predictor.mode_recall"):
        with suppress(NoFitError):
            return nested(lifetime_settings(comparison.lives))
    return {}
