"""Savings on fresh seeds, under each draw of the fitted model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from forespare.decisions.proposals import Compared, Saving
from forespare.models.arrays import Floats
from forespare.models.search.optimize import fresh_figures, with_truth
from forespare.models.search.space import SearchOptions
from forespare.models.simulation.costs import Figures
from forespare.models.simulation.runs import check_size
from forespare.models.simulation.scenario import Conditions, scenario_of
from forespare.plant import Policy
from forespare.plant.changes import changes_to
from forespare_policy.case import Case, Finding
from forespare_policy.fitted_model import FittedModel

_MACHINE_SHIFTS, _WORK = 1.6e7, 6e7
"""What one candidate needs for its precision, and what it may cost."""
_RUNS = (16, 2000)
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
    runs = min(_MACHINE_SHIFTS / (scenario.machines * scenario.shifts), _WORK / scenario.work)
    return SearchOptions(
        runs=int(np.clip(runs, *_RUNS)),
        limits=case.file.part.inspection.limits_beside,
        min_fill_rate=case.tuning.min_fill_rate,
        conditions=replace(conditions, years=scenario.shifts / fitted.policy.shifts_per_year),
    )


def draw_means(policy: Policy, fitted: FittedModel, options: SearchOptions, seed: int) -> Figures:
    """Each figure's mean under each draw. Every policy meets the same runs there."""
    runs = max(options.runs // 6, 2)
    check_size(scenario_of(policy, options.conditions).work * runs * len(fitted.draws))
    seeds = np.random.default_rng(seed).integers(2**32, size=len(fitted.draws)).tolist()
    drawn = [
        fresh_figures(policy, runs, own_seed, replace(options.conditions, truth=truth))
        for truth, own_seed in zip(fitted.draws, seeds, strict=True)
    ]
    return {name: np.array([figures[name].mean() for figures in drawn]) for name in drawn[0]}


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
