"""What if: the yearly cost for each value of one key, or each pair of values of two."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from math import prod

from forespare.errors import InputError
from forespare.models.estimate import Estimate
from forespare.models.search.methods import Scores
from forespare.models.search.optimize import search_work, tuned_figures, with_truth
from forespare.models.search.space import TUNABLE, SearchOptions, space_of
from forespare.models.simulation.costs import fair_measure
from forespare.models.simulation.runs import Progress, check_size, estimates, no_progress, part_of
from forespare.models.simulation.scenario import run_shifts
from forespare.plant.policy import Policy
from forespare.plant.rules import PREDICTION_RULES

CLASSIFIERS: Mapping[str, Sequence[object]] = {
    "predictor.recall": (0.6, 0.7, 0.8, 0.9, 1.0),
    "predictor.fallout": (0.0, 0.1, 0.2, 0.3),
}
MAX_CELLS = 400


@dataclass(frozen=True, slots=True)
class Cell:
    values: dict[str, object]
    settings: dict[str, object]
    """The settings tuned for these values."""
    cost: Estimate
    saving: Estimate
    """Against the baseline, paired run by run."""
    per_year: dict[str, Estimate]


@dataclass(frozen=True, slots=True)
class Sweep:
    part: str
    keys: list[str]
    measure: str
    tuned: bool
    baseline: Cell
    """The part as it is, tuned in the same way as the cells."""
    cells: list[Cell]
    """The last key changes fastest."""


def sweep(
    policy: Policy,
    vary: Mapping[str, Sequence[object]] = CLASSIFIERS,
    options: SearchOptions | None = None,
    seed: int = 1,
    retune: bool = True,
    progress: Progress = no_progress,
) -> Sweep:
    """Cost each cell, tuned anew: a better classifier pays only with a threshold to suit it."""
    _check(policy, vary)
    options = options or SearchOptions(runs=500)
    # One length of run for all, so that the cells share their lives.
    years = run_shifts(policy, options.conditions.years) / policy.shifts_per_year
    hold = options.hold | (set(vary) & set(TUNABLE))
    options = replace(options, hold=hold, conditions=replace(options.conditions, years=years))
    changes = [{}, *(dict(zip(vary, each, strict=True)) for each in product(*vary.values()))]
    cases = [_search(policy.with_settings(e, "--vary"), options, seed, retune) for e in changes]
    check_size(sum(search_work(case.policy, case.space, case.options) for case in cases))
    measure = fair_measure(*(case.policy for case in cases))
    cells: list[Cell] = []
    for change, case in zip(changes, cases, strict=True):
        settings, figures = tuned_figures(case, part_of(progress, 1 / len(cases)))
        if not cells:
            baseline_costs = figures[measure]
        per_year, saving = estimates(figures), Estimate.of(baseline_costs - figures[measure])
        cells.append(Cell(change, settings, per_year[measure], saving, per_year))
    return Sweep(policy.name, list(vary), measure, retune, cells[0], cells[1:])


def _search(policy: Policy, options: SearchOptions, seed: int, retune: bool) -> Scores:
    policy.need("costs", "a sweep")
    options = replace(options, conditions=with_truth(policy, options.conditions))
    space = space_of(policy, policy.part.inspection.rule, options)
    return Scores(policy, space if retune else replace(space, axes=()), options, seed)


def _check(policy: Policy, vary: Mapping[str, Sequence[object]]) -> None:
    if not 1 <= len(vary) <= 2 or not all(vary.values()):
        raise InputError("A sweep varies one key or two, each with at least one value.")
    if (cells := prod(map(len, vary.values()))) > MAX_CELLS:
        raise InputError(f"A sweep of {cells:,} cells is past the limit of {MAX_CELLS}.")
    if "predictor.recall" in vary and policy.get("predictor.curve"):
        raise InputError(
            f"parts.{policy.name}.predictor.curve takes the place of recall, so varying recall "
            "would show nothing. Vary predictor.curve or another key."
        )
    rule = policy.part.inspection.rule
    is_unused = rule not in PREDICTION_RULES and not policy.part.ordering.counts_expected_ok
    if is_unused and all(key.startswith("predictor.") for key in vary):
        raise InputError(
            f"parts.{policy.name}.inspection.rule is '{rule}', which ignores predictions. Add "
            "--set inspection.rule=posterior --set inspection.threshold=0.04, or --vary a key."
        )
