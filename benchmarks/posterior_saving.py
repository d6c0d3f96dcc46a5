"""The tuned posterior rule against tuned window rules, for three parts and four classifiers.

Each rule is tuned by the product's search with a part always at hand, and scored on fresh runs.
"""

import sys
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from statistics import fmean

import numpy as np

from forespare.models.search.optimize import choose
from forespare.models.search.space import SearchOptions
from forespare.models.simulation.scenario import Conditions
from forespare.plant import Policy, load_plant
from forespare.plant.rules import InspectionRuleName

PLANT = Path(__file__).parents[1] / "tests" / "cases" / "electrodes.toml"
PARTS = ("GPE", "TPE", "PSV")
CLASSIFIERS = ((0.9, 0.1), (0.8, 0.2), (0.7, 0.12), (0.6, 0.2))
MEASURES = ("maintenance", "with parts")
OPTIONS = SearchOptions(runs=64, conditions=Conditions(years=8, ample_stock=True))
FAIR = {"inspection.min_age": "1 shift"}
PAUSE = {"inspection.pause": "3 shifts"}
IN_RUNS = {"predictor.correlation": 0.7}
TARGET = 0.10

Costs = dict[str, float]
"""A yearly cost for each of MEASURES."""
Cells = dict[tuple[float, float], list[Costs]]
"""For each recall and fall-out, each part's costs."""


def tuned_costs(policy: Policy, rule: InspectionRuleName, options: SearchOptions) -> Costs:
    per_year = choose(policy, rule, options, seed=1, judges=True).rules[0].per_year
    maintenance, parts = per_year["maintenance_cost"].mean, per_year["parts_consumed_cost"].mean
    return {"maintenance": maintenance, "with parts": maintenance + parts}


def cells(
    rule: InspectionRuleName, settings: Mapping[str, object], options: SearchOptions = OPTIONS
) -> Cells:
    """PSV's repair fee is left out, so that the search goes by maintenance cost alone."""
    plant = load_plant(PLANT)

    def costs(part: str, recall: float, fallout: float) -> Costs:
        own = {"predictor.recall": recall, "predictor.fallout": fallout, **settings}
        own |= {"repair.price": 0} if plant.parts[part].repair else {}
        return tuned_costs(plant.policy(part).with_settings(own), rule, options)

    return {each: [costs(part, *each) for part in PARTS] for each in CLASSIFIERS}


def shares_saved(window: Cells, posterior: Cells, measure: str) -> list[list[float]]:
    return [
        [1 - new[measure] / old[measure] for old, new in zip(window[each], row, strict=True)]
        for each, row in posterior.items()
    ]


def report(title: str, window: Cells, posterior: Cells) -> tuple[float, float]:
    """Print the shares saved. Gives the mean and the least, of maintenance cost."""
    shares = shares_saved(window, posterior, "maintenance")
    print(f"\n{title}\nrecall, fall-out", *(f"{part:>6}" for part in PARTS))
    for (recall, fallout), row in zip(CLASSIFIERS, shares, strict=True):
        print(f"{recall:6}, {fallout:<8}", *(f"{each:6.1%}" for each in row))
    by_part = zip(*shares_saved(window, posterior, "with parts"), strict=True)
    print(f"{'mean, with parts':<16}", *(f"{fmean(part):6.1%}" for part in by_part))
    mean, least = float(np.mean(shares)), float(np.min(shares))
    print(f"all twelve: mean {mean:.1%}, least {least:.1%}", flush=True)
    return mean, least


def main() -> int:
    report("As published, errors independent", cells("window", {}), cells("posterior", {}))
    report("Pausing, errors independent", cells("window", FAIR | PAUSE), cells("posterior", FAIR))
    in_runs, any_pause = cells("posterior", FAIR | IN_RUNS), replace(OPTIONS, tune_pause=True)
    report("Pause tuned, errors in runs", cells("window", FAIR | IN_RUNS, any_pause), in_runs)
    mean, least = report(
        "Pausing, errors in runs", cells("window", FAIR | PAUSE | IN_RUNS), in_runs
    )
    print(f"Targets for the last: a mean of {TARGET:.0%}, and no loss")
    return int(mean < TARGET or least < 0)


if __name__ == "__main__":
    sys.exit(main())
