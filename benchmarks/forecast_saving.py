"""The forecast rule against the batch rule, in holding and shortage cost, on fresh runs.

Both are tuned by the product's search, with the same inspection, review, batch and first stock.
"""

import sys
from pathlib import Path

import numpy as np

from forespare.models.estimate import Estimate
from forespare.models.search.optimize import choose, fresh_figures
from forespare.models.search.space import SearchOptions
from forespare.models.simulation.costs import Figures
from forespare.models.simulation.scenario import Conditions
from forespare.plant import Policy, load_plant
from forespare.plant.rules import LEVEL, SERVICE, THRESHOLD

PLANT = Path(__file__).parents[1] / "tests" / "cases" / "electrodes.toml"
CONDITIONS = Conditions(years=25, on_hand=18)
TUNING_RUNS, SCORING_RUNS, SCORING_SEED = 480, 4800, 481_516
SHORT_TRIAL_RUNS = 60
"""1,500 years, as in the trial that the targets come from."""
WEAR_ONLY = {"lifetime.modes": [{"family": "weibull", "shape": 4.257, "scale": 335.816}]}
CASES = {"GPE": ("GPE", {}, 0.05), "TPE": ("TPE", {}, 0.05), "wear only": ("GPE", WEAR_ONLY, 0.15)}
ORDERINGS: dict[str, dict[str, object]] = {
    "batch with E[OK]": {},
    "forecast": {"ordering.rule": "forecast", SERVICE: 0.99},
}


def with_tuned_inspection(policy: Policy) -> Policy:
    options = SearchOptions(runs=200, conditions=Conditions(ample_stock=True))
    return policy.with_settings(choose(policy, "posterior", options, seed=1).settings)


def tuned(policy: Policy, tuning_runs: int, scoring_runs: int) -> tuple[object, Figures]:
    """The best level, and its figures on another seed."""
    options = SearchOptions(runs=tuning_runs, hold=frozenset({THRESHOLD}), conditions=CONDITIONS)
    settings = choose(policy, policy.part.inspection.rule, options, seed=1).settings
    figures = fresh_figures(policy.with_settings(settings), scoring_runs, SCORING_SEED, CONDITIONS)
    figures["stock_cost"] = figures["holding_cost"] + figures["shortage_cost"]
    return settings.get(SERVICE, settings.get(LEVEL)), figures


def share_saved(before: Figures, after: Figures) -> Estimate:
    return Estimate.of((before["stock_cost"] - after["stock_cost"]) / before["stock_cost"].mean())


def short_trials(before: Figures, after: Figures) -> tuple[float, float]:
    """The range of the share saved that holds 19 short trials in 20."""
    old, new = (
        each["stock_cost"].reshape(-1, SHORT_TRIAL_RUNS).mean(1) for each in (before, after)
    )
    low, high = np.quantile(1 - new / old, (0.025, 0.975)).tolist()
    return low, high


def main() -> int:
    plant, missed = load_plant(PLANT), False
    for name, (part, settings, target) in CASES.items():
        policy = with_tuned_inspection(plant.policy(part).with_settings(settings))
        found = {
            label: tuned(policy.with_settings(ordering), TUNING_RUNS, SCORING_RUNS)
            for label, ordering in ORDERINGS.items()
        }
        print(f"\n{name}: level, holding and shortage a year, on hand, shifts short")
        for label, (level, figures) in found.items():
            means = (figures[each].mean() for each in ("stock_cost", "on_hand", "shortage_shifts"))
            print(f"{label:18}{level!s:>8}", *(f"{each:9,.2f}" for each in means))
        pair = found["batch with E[OK]"][1], found["forecast"][1]
        saved, (low, high) = share_saved(*pair), short_trials(*pair)
        print(f"The forecast saves {saved:.1%} (target: {target:.0%})")
        print(f"Trials of 1,500 years give {low:.1%} to {high:.1%}", flush=True)
        missed |= saved.mean < target
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
