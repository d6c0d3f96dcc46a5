"""How near the default search and R-BEESE come to the best point of a well-sampled grid."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from statistics import fmean

from forespare.models.search.methods import METHODS, Scores
from forespare.models.search.optimize import best_settings
from forespare.models.search.space import LEVEL, THRESHOLD, Method, SearchOptions, space_of
from forespare.models.simulation.runs import no_progress, simulate
from forespare.plant import Policy, load_plant

PLANT = Path(__file__).parents[1] / "tests" / "cases" / "electrodes.toml"
GRID = {THRESHOLD: (0, 1), LEVEL: (13, 23)}
GRID_SEED = 1000
SEEDS = range(1, 21)


def regrets(
    policy: Policy,
    methods: Iterable[Method],
    seeds: range,
    grid: Mapping[str, tuple[float, float]],
    grid_runs: int,
) -> dict[str, list[float]]:
    """For each seed, the share by which a search's choice costs more than the grid's best.

    The searches are not told the grid's bounds. The grid's best, and each choice, is priced on
    five times the grid's runs, none of which a search has seen.
    """
    costs: dict[str, float] = {}

    def cost(options: SearchOptions, seed: int) -> float:
        scores = Scores(policy, space_of(policy, "window", options), options, seed)
        settings = best_settings(scores, no_progress)
        if (mark := repr(settings)) not in costs:
            result = simulate(policy.with_settings(settings), 5 * grid_runs, GRID_SEED)
            costs[mark] = result.per_year["total_cost"].mean
        return costs[mark]

    cost(SearchOptions(method="grid", runs=grid_runs, bounds=grid), GRID_SEED)
    found = {name: [cost(SearchOptions(method=name), seed) for seed in seeds] for name in methods}
    best = min(costs.values())
    return {name: [each / best - 1 for each in chosen] for name, chosen in found.items()}


if __name__ == "__main__":
    poorly_set = load_plant(PLANT).policy("GPE").with_settings({THRESHOLD: 0.3, LEVEL: 40})
    searches = [name for name in METHODS if name != "grid"]
    for method, excess in regrets(poorly_set, searches, SEEDS, GRID, grid_runs=3000).items():
        print(
            f"{method}: within 1% of the grid's best for {sum(each <= 0.01 for each in excess)} of "
            f"{len(excess)} seeds (target for the default: 19); "
            f"mean excess {fmean(excess):.2%}, worst {max(excess):.2%}"
        )
