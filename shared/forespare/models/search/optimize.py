"""Tune one inspection rule or all that the part allows, and judge the winner on fresh runs."""

import math
from dataclasses import dataclass, replace

from forespare.errors import InputError
from forespare.models.estimate import Estimate
from forespare.models.posterior import alarm_chances
from forespare.models.search.methods import METHODS, Scores
from forespare.models.search.space import SearchOptions, Space, space_of, why_ordering_stays
from forespare.models.simulation.costs import Figures, fair_measure
from forespare.models.simulation.runs import (
    Progress,
    check_size,
    estimates,
    figures_by_run,
    no_progress,
    part_of,
)
from forespare.models.simulation.scenario import Conditions, scenario_of
from forespare.plant.policy import Policy
from forespare.plant.rules import INSPECTION_RULES, SIMULATED_RULES, THRESHOLD, InspectionRuleName

_FIRST_FRESH_RUN = 2**40
MAX_GRID_POINTS = 100_000
_RACE_CANDIDATES_PER_AXIS = 5  # at the full number of runs; for the limit on a job's size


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


@dataclass(frozen=True, slots=True)
class Tuned:
    """One rule at its best settings, with its figures on fresh runs."""

    rule: str
    settings: dict[str, object]
    per_year: dict[str, Estimate]
    meets_fill_rate: bool
    candidates: int
    runs: int
    """Those that the search spent on all its candidates."""


@dataclass(frozen=True, slots=True)
class Proposal(Comparison):
    part: str
    settings: dict[str, object]
    """Dotted keys for `Policy.with_settings`, the rule among them."""
    previous: dict[str, object]
    """What the same keys hold now."""
    rules: list[Tuned]
    """Best first."""
    notes: list[str]


def optimize(
    policy: Policy,
    rule: InspectionRuleName | None = None,
    options: SearchOptions | None = None,
    seed: int = 1,
    progress: Progress = no_progress,
) -> Proposal:
    """The cheapest settings for `rule`; without one, for the best of the part's possible rules."""
    options = options or SearchOptions()
    conditions = with_truth(policy, options.conditions)
    options = replace(options, conditions=conditions)
    scenario_of(policy, conditions).truth.need("costs", "tuning")
    rules, notes = ([rule], []) if rule else _possible_rules(policy, options)
    spaces = [space_of(policy, each, options) for each in rules]
    check_size(sum(search_work(policy, space, options) for space in spaces))
    share = part_of(progress, 1 / len(spaces))
    tuned = [_tune(Scores(policy, space, options, seed), share) for space in spaces]
    ranking = fair_measure(*rules)
    tuned.sort(key=lambda each: (not each.meets_fill_rate, each.per_year[ranking].mean))
    best = tuned[0]
    result = compare(policy, policy.with_settings(best.settings), options.runs, seed, conditions)
    notes += filter(None, [why_ordering_stays(policy, options)])
    if not best.meets_fill_rate:
        notes.append(f"No settings tried reach a fill rate of {options.min_fill_rate:g}.")
    return Proposal(
        result.measure,
        result.current,
        result.proposed,
        result.saving,
        result.per_year,
        part=policy.name,
        settings=best.settings,
        previous={key: _as_setting(policy.get(key)) for key in best.settings},
        rules=tuned,
        notes=notes,
    )


def best_settings(scores: Scores, progress: Progress) -> dict[str, object]:
    return scores.space.settings(METHODS[scores.options.method](scores, progress))


def tuned_figures(scores: Scores, progress: Progress) -> tuple[dict[str, object], Figures]:
    """The best settings, and their figures on fresh runs."""
    settings, options = best_settings(scores, progress), scores.options
    tuned = scores.policy.with_settings(settings)
    return settings, fresh_figures(tuned, options.runs, scores.seed, options.conditions)


def _tune(scores: Scores, progress: Progress) -> Tuned:
    settings, figures = tuned_figures(scores, progress)
    per_year = estimates(figures)
    meets = per_year["fill_rate"].mean >= (scores.options.min_fill_rate or 0.0)
    return Tuned(scores.space.rule, settings, per_year, meets, scores.candidates, scores.runs)


def search_work(policy: Policy, space: Space, options: SearchOptions) -> float:
    """Roughly what a search will cost, in the unit of `Scenario.work`."""
    candidates = 2 + _RACE_CANDIDATES_PER_AXIS * len(space.axes)
    if options.method == "grid":
        candidates = math.prod(space.shape)
        if candidates > MAX_GRID_POINTS:
            raise InputError(
                f"A grid of {candidates:,} points is past the limit of {MAX_GRID_POINTS:,}. "
                "Narrow it with --bound."
            )
    first = policy.with_settings(space.settings(space.start), "the search")
    return scenario_of(first, options.conditions).work * candidates * options.runs


def _possible_rules(
    policy: Policy, options: SearchOptions
) -> tuple[list[InspectionRuleName], list[str]]:
    counts_ok = policy.part.ordering.expected_ok and not options.conditions.ample_stock
    rules, notes = [], []
    for rule in SIMULATED_RULES:
        measure = INSPECTION_RULES[rule].measure
        try:
            if measure:
                alarm_chances(policy, f"the {rule} rule")
            if measure == "alarm_share" or (measure is None and counts_ok):
                policy.window(f"the {rule} rule")
        except InputError as error:
            notes.append(f"Not compared: {error}")
        else:
            rules.append(rule)
    measures = {INSPECTION_RULES[rule].measure for rule in rules} - {None}
    if len(measures) > 1 and THRESHOLD in (*options.bounds, *options.hold):
        raise InputError(
            f"{THRESHOLD} means one thing to the window rule and another to the posterior rule. "
            "To bound or hold it, name the rule with --rule."
        )
    return rules, notes


def _as_setting(value: object) -> object:
    return value if value is None or isinstance(value, int | float) else str(value)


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
