"""The tuned posterior rule against tuned window rules, for three parts and four classifiers.

The published window rule is measured with the product's search and simulator. The pausing one,
and errors in runs, need the single-machine model, which is first checked against the simulator.
"""

import sys
from pathlib import Path
from statistics import fmean

import numpy as np

from benchmarks.single_machine import Assumptions, Sample, yearly_costs
from forespare.models.search.optimize import optimize
from forespare.models.search.space import SearchOptions, window_thresholds
from forespare.models.simulation.runs import simulate
from forespare.models.simulation.scenario import Conditions
from forespare.plant import Policy, load_plant

PLANT = Path(__file__).parents[1] / "tests" / "cases" / "electrodes.toml"
PARTS = ("GPE", "TPE", "PSV")
CLASSIFIERS = ((0.9, 0.1), (0.8, 0.2), (0.7, 0.12), (0.6, 0.2))
MEASURES = ("maintenance", "with parts")
OPTIONS = SearchOptions(runs=500)
POSTERIOR_THRESHOLDS = np.geomspace(0.002, 0.5, 25).tolist()
TUNING_LIVES, SCORING_LIVES = 8_000, 40_000
AGREEMENT = 0.02
PAUSING = {
    "errors independent": Assumptions(window_pauses=True, inspects_new_parts=False),
    "errors in runs": Assumptions(window_pauses=True, inspects_new_parts=False, persistence=0.7),
}

Costs = dict[str, float]
"""A yearly cost for each of MEASURES."""
Cells = dict[tuple[float, float], list[Costs]]
"""For each recall and fall-out, the shares saved on each part."""


def policies(recall: float, fallout: float) -> list[Policy]:
    plant, classifier = load_plant(PLANT), {"recall": recall, "fallout": fallout}
    settings = {f"predictor.{key}": value for key, value in classifier.items()}
    return [plant.policy(part).with_settings(settings) for part in PARTS]


def shares_saved(window: Costs, posterior: Costs) -> Costs:
    return {measure: 1 - posterior[measure] / window[measure] for measure in MEASURES}


def searched_costs(policy: Policy, rule: str, options: SearchOptions) -> Costs:
    """The costs at the product's tuned settings, on runs that its search has not seen."""
    per_year = optimize(policy, rule, options).per_year["proposed"]
    maintenance, parts = per_year["maintenance_cost"].mean, per_year["parts_consumed_cost"].mean
    return {"maintenance": maintenance, "with parts": maintenance + parts}


def over_published_rule(options: SearchOptions) -> Cells:
    def saved(policy: Policy) -> Costs:
        window, posterior = (searched_costs(policy, r, options) for r in ("window", "posterior"))
        return shares_saved(window, posterior)

    return {each: [saved(policy) for policy in policies(*each)] for each in CLASSIFIERS}


def savings(options: SearchOptions = OPTIONS) -> dict[tuple[float, float], list[float]]:
    """For each recall and fall-out, each part's maintenance cost saved over the published rule."""
    cells = over_published_rule(options)
    return {each: [cell["maintenance"] for cell in row] for each, row in cells.items()}


def over_pausing_rule(assumptions: Assumptions) -> Cells:
    """Each rule is tuned for each measure under these assumptions, and scored on fresh lives."""

    def saved(policy: Policy) -> Costs:
        tuning = Sample.draw(policy, TUNING_LIVES, assumptions.persistence, seed=1)
        scoring = Sample.draw(policy, SCORING_LIVES, assumptions.persistence, seed=2)

        def tuned(rule: str, thresholds: list[float]) -> Costs:
            tried = {t: yearly_costs(policy, rule, t, tuning, assumptions) for t in thresholds}
            costs = {}
            for measure in MEASURES:
                _, best = min((each[measure], threshold) for threshold, each in tried.items())
                costs[measure] = yearly_costs(policy, rule, best, scoring, assumptions)[measure]
            return costs

        window = tuned("window", window_thresholds(*policy.window("the window rule")))
        return shares_saved(window, tuned("posterior", POSTERIOR_THRESHOLDS))

    return {each: [saved(policy) for policy in policies(*each)] for each in CLASSIFIERS}


def gap_to_simulator() -> float:
    """The largest difference in maintenance cost, in the case that both models cover."""
    conditions, gaps = Conditions(years=100, ample_stock=True), []
    for policy in (*policies(*CLASSIFIERS[0]), *policies(*CLASSIFIERS[-1])):
        sample = Sample.draw(policy, 2 * SCORING_LIVES, persistence=0, seed=3)
        for rule, threshold in (("window", 0.55), ("posterior", 0.04)):
            settings = {"inspection.rule": rule, "inspection.threshold": threshold}
            simulated = simulate(policy.with_settings(settings), 20, conditions=conditions)
            own = yearly_costs(policy, rule, threshold, sample, Assumptions())["maintenance"]
            gaps.append(abs(own / simulated.per_year["maintenance_cost"].mean - 1))
    return max(gaps)


def report(title: str, cells: Cells) -> None:
    for measure in MEASURES:
        print(f"\n{title}: {measure}\nrecall, fall-out", *(f"{part:>6}" for part in PARTS))
        shares = [[cell[measure] for cell in row] for row in cells.values()]
        for (recall, fallout), row in zip(cells, shares, strict=True):
            print(f"{recall:6}, {fallout:<8}", *(f"{each:6.1%}" for each in row))
        print(f"{'mean':<16}", *(f"{fmean(part):6.1%}" for part in zip(*shares, strict=True)))
        print(f"all twelve: mean {np.mean(shares):.1%}, least {np.min(shares):.1%}", flush=True)


def main() -> int:
    gap = gap_to_simulator()
    print(f"Single-machine model against the simulator: within {gap:.1%} (limit: {AGREEMENT:.0%})")
    if gap > AGREEMENT:
        return 1
    for errors, assumptions in PAUSING.items():
        report(f"Over the pausing rule, {errors}", over_pausing_rule(assumptions))
    report("Over the published rule, errors independent", over_published_rule(OPTIONS))
    print("Targets over the published rule, in maintenance: mean 23%, least 15%")
    return 0


if __name__ == "__main__":
    sys.exit(main())
