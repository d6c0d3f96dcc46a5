"""Savings on fresh seeds, under each draw of the fitted model."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from forespare.decisions.proposals import Compared, Saving
from forespare.errors import InputError
from forespare.models.arrays import Floats
from forespare.models.search.optimize import FIRST_FRESH_RUN, with_truth
from forespare.models.search.space import SearchOptions
from forespare.models.simulation.costs import Figures, fair_measure
from forespare.models.simulation.runs import check_size, figures_by_run
from forespare.models.simulation.scenario import Conditions, Scenario, scenario_of
from forespare.plant import Policy
from forespare.plant.changes import changes_to
from forespare.plant.rules import THRESHOLD
from forespare_policy.case import Case, Finding
from forespare_policy.fitted_model import FittedModel

_MACHINE_SHIFTS, _WORK = 1e7, 4e7
"""What one candidate needs to be far more precise than any log, and what it may cost."""
_RUNS = (16, 2000)
_FIRST_RUNS = 4
_MOST_NOISE, _SLIGHT = 0.7, 0.1
"""Of the spread between the draws' savings, and of their mean."""
_COMPARED = {
    "reactive": "Failures a year",
    "inspections": "Inspections a year",
    "shortage_shifts": "Machine-shifts without a part, a year",
    "on_hand": "Stock on hand",
    "fill_rate": "Fill rate",
}


def search_options(case: Case, fitted: FittedModel) -> SearchOptions:
    """Size a search. A part in many machines needs fewer runs for the same precision."""
    conditions = with_truth(fitted.policy, Conditions(units_per_shift=fitted.units_per_shift))
    scenario = scenario_of(fitted.policy, conditions)
    work = scenario.work
    if case.tuning.switch_rules and fitted.policy.get("predictor.window"):
        dearest = {"inspection.rule": "posterior", THRESHOLD: 0.5}
        with suppress(InputError):
            work = max(work, scenario_of(fitted.policy.with_settings(dearest), conditions).work)
    runs = min(_MACHINE_SHIFTS / (scenario.machines * scenario.shifts), _WORK / work)
    return SearchOptions(
        runs=int(np.clip(runs, *_RUNS)),
        limits=case.file.part.inspection.limits_beside,
        min_fill_rate=case.tuning.min_fill_rate,
        conditions=replace(conditions, years=scenario.shifts / fitted.policy.shifts_per_year),
    )


def draw_means(
    current: Policy, proposed: Policy, case: Case, fitted: FittedModel, options: SearchOptions
) -> tuple[Figures, Figures]:
    """Each figure's mean under each draw, for two policies that meet the same runs there.

    The runs are doubled until their own noise no longer hides what the draws say of the saving.
    What is left of that noise is taken out of the spread of the proposed policy's costs.
    """
    most, cost = max(options.runs // 6, 2), fair_measure(current, proposed)
    check_size(scenario_of(proposed, options.conditions).work * most * len(fitted.draws))
    seeds = np.random.default_rng(case.seed).integers(2**32, size=len(fitted.draws)).tolist()
    conditions = [replace(options.conditions, truth=truth) for truth in fitted.draws]
    sides = [[scenario_of(policy, each) for each in conditions] for policy in (current, proposed)]
    before: Figures = {}
    after: Figures = {}
    done, wanted = 0, max(min(most, _FIRST_RUNS), most // 8)
    while done < most:
        runs = range(FIRST_FRESH_RUN + done, FIRST_FRESH_RUN + wanted)
        before, after = (
            _with_runs(known, scenarios, seeds, runs)
            for known, scenarios in zip((before, after), sides, strict=True)
        )
        done, wanted = wanted, min(2 * wanted, most)
        if _is_clear(before[cost] - after[cost], least_saving(case, before[cost])):
            break
    old, new = ({name: by.mean(axis=1) for name, by in side.items()} for side in (before, after))
    return old, new | {cost: old[cost] - _without_noise(before[cost] - after[cost])}


def least_saving(case: Case, costs: Floats) -> float:
    """The smallest yearly saving on these costs that is worth a proposal."""
    return max(case.tuning.least_saving, case.tuning.least_share * float(costs.mean()))


def _with_runs(
    known: Figures, scenarios: Sequence[Scenario], seeds: Sequence[int], runs: range
) -> Figures:
    """Add runs to figures that have a row for each draw."""
    drawn = [figures_by_run(each, runs, seed) for each, seed in zip(scenarios, seeds, strict=True)]
    new = {name: np.array([figures[name] for figures in drawn]) for name in drawn[0]}
    return {name: np.hstack([known[name], rows]) for name, rows in new.items()} if known else new


def _spread_and_noise(saved: Floats) -> tuple[float, float]:
    """The standard deviation of the draws' mean savings, and what the runs alone would give."""
    noise = np.sqrt(saved.var(axis=1, ddof=1).mean() / saved.shape[1])
    return float(saved.mean(axis=1).std(ddof=1)), float(noise)


def _is_clear(saved: Floats, least: float) -> bool:
    spread, noise = _spread_and_noise(saved)
    is_too_small = saved.mean() + 3 * spread / np.sqrt(len(saved)) < least
    return bool(is_too_small or noise <= max(_MOST_NOISE * spread, _SLIGHT * saved.mean()))


def _without_noise(saved: Floats) -> Floats:
    """Each draw's saving, drawn to the mean. Noise past `_MOST_NOISE` stays, as a doubt."""
    spread, noise = _spread_and_noise(saved)
    share = min(noise / spread, _MOST_NOISE) if spread else 0.0
    kept = np.sqrt(1 - share**2 * (1 - 1 / len(saved)))
    return np.asarray(saved.mean() + kept * (saved.mean(axis=1) - saved.mean()))


def simulated_finding(
    case: Case,
    fitted: FittedModel,
    settings: dict[str, object],
    costs: tuple[Floats, Floats],
    rows: Sequence[Compared],
    notes: Sequence[str],
) -> Finding:
    """A change to these settings, from the present and the proposed yearly `costs` by draw."""
    evidence, saved = fitted.evidence, costs[0] - costs[1]
    shown = (side_by_side("Cost a year", *costs), *rows)
    low, high = np.quantile(saved, [0.025, 0.975], method="weibull").tolist()
    present, currency = float(costs[0].mean()), case.policy.plant.currency
    return Finding(
        evidence.model_copy(update={"compared": shown, "notes": (*evidence.notes, *notes)}),
        changes=changes_to(case.policy, fitted.estimates | settings, fitted.estimates),
        saving=Saving.between(
            float(saved.mean()), low, high, of=present, currency=currency, per="a year"
        ),
    )


def compared(
    current: Figures, proposed: Figures, names: Sequence[str] = tuple(_COMPARED)
) -> list[Compared]:
    return [side_by_side(_COMPARED[name], current[name], proposed[name]) for name in names]


def side_by_side(label: str, current: Floats, proposed: Floats) -> Compared:
    return Compared(label=label, current=float(current.mean()), proposed=float(proposed.mean()))
