"""Policies judged side by side, on runs that no search has seen."""

from dataclasses import dataclass, replace

from forespare.models.estimate import Estimate
from forespare.models.simulation.costs import Figures, fair_measure
from forespare.models.simulation.runs import (
    Progress,
    estimates,
    figures_by_run,
    no_progress,
    part_of,
)
from forespare.models.simulation.scenario import Conditions, scenario_of
from forespare.plant.policy import Policy

_FIRST_FRESH_RUN = 2**40


@dataclass(frozen=True, slots=True)
class Comparison:
    """Yearly costs. The saving is paired run by run, so its interval is narrower than theirs."""

    measure: str
    """`total_cost`, or `cost_with_parts` where a rule discards sound parts."""
    current: Estimate
    proposed: Estimate
    saving: Estimate
    per_year: dict[str, dict[str, Estimate]]
    """Every figure of the simulation, under "current" and "proposed"."""

    @property
    def is_sure_saving(self) -> bool:
        return self.saving.ci95 is not None and self.saving.mean > self.saving.ci95


def compare(
    current: Policy,
    proposed: Policy,
    runs: int = 2000,
    seed: int = 1,
    conditions: Conditions | None = None,
    progress: Progress = no_progress,
) -> Comparison:
    """Simulate both against one truth: `conditions.truth`, or else what `proposed` describes."""
    conditions = with_truth(proposed, conditions or Conditions())
    before, after = (
        fresh_figures(policy, runs, seed, conditions, part_of(progress, 0.5))
        for policy in (current, proposed)
    )
    measure = fair_measure(current.part.inspection.rule, proposed.part.inspection.rule)
    per_year = {"current": estimates(before), "proposed": estimates(after)}
    saving = Estimate.of(before[measure] - after[measure])
    costs = [figures[measure] for figures in per_year.values()]
    return Comparison(measure, costs[0], costs[1], saving, per_year)


def with_truth(policy: Policy, conditions: Conditions) -> Conditions:
    """Fix the truth, and give ample stock to a part that would run out for want of a rule."""
    ample = conditions.ample_stock or policy.part.ordering.rule == "none"
    return replace(conditions, truth=conditions.truth or policy, ample_stock=ample)


def fresh_figures(
    policy: Policy, runs: int, seed: int, conditions: Conditions, progress: Progress = no_progress
) -> Figures:
    fresh = range(_FIRST_FRESH_RUN, _FIRST_FRESH_RUN + runs)
    return figures_by_run(scenario_of(policy, conditions), fresh, seed, progress)
