"""Tune one inspection rule or all that the part allows, and judge the winner on fresh runs."""

import math
from dataclasses import dataclass, replace

from forespare.errors import InputError
from forespare.models.estimate import Estimate
from forespare.models.posterior import alarm_chances
from forespare.models.search.methods import METHODS, Scores
from forespare.models.search.orderings import INSPECTION_KEYS, in_the_long_run, move_to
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

FIRST_FRESH_RUN = 2**40
MAX_GRID_POINTS = 100_000
_SIMPLE_RULES = ("none", "limits", "window")
_BASELINE_SHARE = 16  # of the runs: without stock there are no rare shortages to wait for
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
class Baseline:
    """The best simple rule, and what a policy saves over it a year, with parts always at hand.

    Simple are running to failure, fixed limits, and the window rule with a pause. Each is tuned.
    """

    rule: str
    settings: dict[str, object]
    cost: Estimate
    """Maintenance, repair fees and parts consumed."""
    saving: Estimate
    maintenance_saving: Estimate

    def in_words(self, currency: str) -> str:
        chosen = [
            f"{key.removeprefix('inspection.')} {value}"
            for key, value in self.settings.items()
            if value is not None and key != "inspection.rule"
        ]
        name = f"{self.rule} with {' and '.join(chosen)}" if chosen else self.rule
        head = f"The best simple rule is {'to run to failure' if self.rule == 'none' else name}"
        if abs(self.saving.mean) <= (self.saving.ci95 or 0):
            return f"{head}, and the proposed inspection does as well, but no better."
        return (
            f"{head}. Against it the proposed inspection "
            f"{'saves' if self.saving.mean > 0 else 'loses'} {currency} "
            f"{abs(self.saving.mean):,.0f} a year, {abs(self.saving.mean) / self.cost.mean:.1%} "
            "of the cost of maintenance and parts."
        )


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
    baseline: Baseline | None = None


@dataclass(frozen=True, slots=True)
class Choice:
    """What a search found. `options` are those under which its settings are fairly judged."""

    settings: dict[str, object]
    rules: list[Tuned]
    notes: list[str]
    options: SearchOptions


def optimize(
    policy: Policy,
    rule: InspectionRuleName | None = None,
    options: SearchOptions | None = None,
    seed: int = 1,
    progress: Progress = no_progress,
) -> Proposal:
    """The cheapest settings for `rule`; without one, for the best of the part's possible rules."""
    choice = choose(policy, rule, options or SearchOptions(), seed, progress, judges=True)
    proposed, options = policy.with_settings(choice.settings), choice.options
    result = compare(policy, proposed, options.runs, seed, options.conditions)
    return Proposal(
        result.measure,
        result.current,
        result.proposed,
        result.saving,
        result.per_year,
        part=policy.name,
        settings=choice.settings,
        previous={key: _as_setting(policy.get(key)) for key in choice.settings},
        rules=choice.rules,
        notes=choice.notes,
        baseline=fair_baseline(policy, proposed, options, seed),
    )


def choose(
    policy: Policy,
    rule: InspectionRuleName | None,
    options: SearchOptions,
    seed: int,
    progress: Progress = no_progress,
    *,
    judges: bool = False,
) -> Choice:
    """Search as `optimize` does. Unless it `judges`, it makes fresh runs only to choose by."""
    conditions = with_truth(policy, options.conditions)
    options = replace(options, conditions=conditions, tune_pause=options.tune_pause or not rule)
    scenario_of(policy, conditions).truth.need("costs", "tuning")
    rules, notes = ([rule], []) if rule else _possible_rules(policy, options)
    move = move_to(policy, options, is_free=not rule)
    spaces = [space_of(policy, each, options) for each in rules]
    check_size(sum(search_work(policy, space, options) for space in spaces))
    share = part_of(progress, 1 / (len(spaces) + bool(move)))
    is_judged = judges or len(spaces) > 1 or options.min_fill_rate is not None
    tuned = [_tune(Scores(policy, space, options, seed), share, is_judged) for space in spaces]
    if is_judged:
        ranking = fair_measure(*(policy.with_settings(each.settings) for each in tuned))
        tuned.sort(key=lambda each: (not each.meets_fill_rate, each.per_year[ranking].mean))
    notes += filter(None, [why_ordering_stays(policy, options)])
    if not tuned[0].meets_fill_rate:
        notes.append(f"No settings tried reach a fill rate of {options.min_fill_rate:g}.")
    choice = Choice(tuned[0].settings, tuned, notes, options)
    return _with_better_ordering(policy, choice, move, seed, share) if move else choice


def _with_better_ordering(
    policy: Policy, choice: Choice, move: dict[str, object], seed: int, progress: Progress
) -> Choice:
    """Tune the present ordering rule and another for the long run, under the chosen inspection."""
    present = policy.with_settings(choice.settings)
    judging = in_the_long_run(choice.options, policy, policy.with_settings(move))
    options, found = replace(judging, hold=judging.hold | INSPECTION_KEYS), []
    for each in (present, present.with_settings(move)):
        space = space_of(each, each.part.inspection.rule, options)
        found.append(tuned_figures(Scores(each, space, options, seed), part_of(progress, 0.5)))
    (_, kept), (settings, moved) = found
    saving = Estimate.of(kept["total_cost"] - moved["total_cost"])
    meets = moved["fill_rate"].mean() >= (options.min_fill_rate or 0.0)
    note = (
        f"Ordering by the {move['ordering.rule']} rule {'saves' if saving.mean >= 0 else 'loses'} "
        f"{policy.plant.currency} {replace(saving, mean=abs(saving.mean)):,.0f} a year against "
        f"the {policy.part.ordering.rule} rule, both tuned."
    )
    choice = replace(choice, notes=[*choice.notes, note])
    if not (options.ordering or (meets and saving.mean > (saving.ci95 or math.inf))):
        return choice
    return replace(choice, settings=choice.settings | move | settings, options=judging)


def fair_baseline(policy: Policy, proposed: Policy, options: SearchOptions, seed: int) -> Baseline:
    """Tune the simple rules that a part allows, and set a proposal against the best of them."""
    conditions = replace(with_truth(policy, options.conditions), ample_stock=True)
    runs = max(min(options.runs, 8), options.runs // _BASELINE_SHARE)
    options = SearchOptions(
        runs=runs, conditions=conditions, limits=options.limits, tune_pause=True
    )
    found = [
        tuned_figures(
            Scores(policy, space_of(policy, rule, options).coarser(), options, seed), no_progress
        )
        for rule in _possible_rules(policy, options)[0]
        if rule in _SIMPLE_RULES
    ]
    settings, simple = min(found, key=lambda each: each[1]["cost_with_parts"].mean())
    own = fresh_figures(proposed, runs, seed, conditions)
    return Baseline(
        str(settings["inspection.rule"]),
        settings,
        Estimate.of(simple["cost_with_parts"]),
        *(
            Estimate.of(simple[name] - own[name])
            for name in ("cost_with_parts", "maintenance_cost")
        ),
    )


def best_settings(scores: Scores, progress: Progress) -> dict[str, object]:
    return scores.space.settings(METHODS[scores.options.method](scores, progress))


def tuned_figures(scores: Scores, progress: Progress) -> tuple[dict[str, object], Figures]:
    """The best settings, and their figures on fresh runs."""
    settings, options = best_settings(scores, progress), scores.options
    tuned = scores.policy.with_settings(settings)
    return settings, fresh_figures(tuned, options.runs, scores.seed, options.conditions)


def _tune(scores: Scores, progress: Progress, is_judged: bool) -> Tuned:
    settings, figures = (
        tuned_figures(scores, progress) if is_judged else (best_settings(scores, progress), {})
    )
    per_year, floor = estimates(figures), scores.options.min_fill_rate
    meets = floor is None or per_year["fill_rate"].mean >= floor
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
    counts_ok = policy.part.ordering.counts_expected_ok and not options.conditions.ample_stock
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
    measure = fair_measure(current, proposed)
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
    fresh = range(FIRST_FRESH_RUN, FIRST_FRESH_RUN + runs)
    return figures_by_run(scenario_of(policy, conditions), fresh, seed, progress)
