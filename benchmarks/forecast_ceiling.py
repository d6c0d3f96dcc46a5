"""The most that any ordering rule could save on the parts of `forecast_saving`.

Machines run with a part always at hand. At each review the beliefs give the exact distribution of
the demand ahead, and from it the expected cost of each position, so no rare shortage need be waited
for. A shortage counts as a backorder, and the forecast ignores that a worn part goes a shift or two
early. The bound picks the cheapest position at each review, as if orders could be taken back.
"""

import numpy as np
from numba import njit
from scipy.special import ndtr

from benchmarks.forecast_saving import CASES, ORDERINGS, PLANT, with_tuned_inspection
from forespare.models import posterior
from forespare.models.arrays import Floats
from forespare.models.estimate import Estimate
from forespare.models.forecast import stock_needed
from forespare.models.simulation.records import Array
from forespare.models.simulation.scenario import Conditions, scenario_of
from forespare.plant import Policy, load_plant
from forespare.plant.rules import THRESHOLD

REVIEW, LEAD_TIME, BATCH, WEAR_LIMIT = 21, 105, 8, 3
HORIZONS = (108, 116, 124, LEAD_TIME + REVIEW)
WEIGHTS = np.array([5, 8, 5]) / 18
"""Gauss's, for the first three horizons: the shifts in which a review's order is the latest."""
MOST_EACH, MOST_UNITS = 14, 48
BLOCKS, BLOCK_REVIEWS, WARM_UP, SEED = 30, 5200, 100, 2718
SCORES = np.arange(1.5, 3.6, 0.125)


def counts_after_removal(life: Floats, alive: Floats) -> Floats:
    """By the shifts that follow a removal, the chances of each number of removals, with it."""
    counts = np.zeros((HORIZONS[-1], MOST_EACH))
    for left in range(len(counts)):
        counts[left, 1] = alive[left]
        counts[left, 1:] += life[left:0:-1] @ counts[:left, :-1]
    return counts


@njit(fastmath=True)
def add_machine(demand: Array, ends: Array, counts: Array) -> None:
    for index, horizon in enumerate(HORIZONS):
        own, total = np.zeros(MOST_EACH), demand[index]
        for shift in range(horizon):
            for count in range(MOST_EACH):
                own[count] += ends[shift] * counts[horizon - 1 - shift, count]
        own[0] = 1 - own.sum()
        for units in range(MOST_UNITS - 1, -1, -1):
            total[units] *= own[0]
            for count in range(1, min(MOST_EACH, units + 1)):
                total[units] += own[count] * total[units - count]


@njit
def run_machines(
    model: posterior.Model, life: Array, counts: Array, machines: int, threshold: float, seed: int
) -> tuple[Array, Array, Array]:
    """By review: E[OK], the parts used so far, and the demand's distribution by horizon."""
    np.random.seed(seed)
    expected_ok, used = np.zeros(BLOCK_REVIEWS), np.zeros(BLOCK_REVIEWS + 1)
    demand = np.zeros((BLOCK_REVIEWS, len(HORIZONS), MOST_UNITS))
    demand[:, :, 0] = 1
    belief, reach, ended = np.zeros(len(model.alarm)), posterior.reach(model), np.cumsum(life)
    for _ in range(machines):
        shift = 0
        while shift < BLOCK_REVIEWS * REVIEW:
            lasts = np.searchsorted(ended, np.random.random())
            posterior.restart(model, belief, 0)
            for age in range(lasts):
                chance = model.alarm[min(lasts - age, len(model.alarm)) - 1]
                if age:
                    posterior.weigh(model, belief, np.random.random() < chance, 0)
                review, since = divmod(shift, REVIEW)
                if not since and review < BLOCK_REVIEWS:
                    expected_ok[review] += posterior.chance_to_outlast(model, belief, age, REVIEW)
                    ends = life[age + 1 :][: HORIZONS[-1]] * belief[-1] / (1 - ended[age + reach])
                    posterior.by_remaining_life(model, belief, ends)
                    add_machine(demand[review], ends, counts)
                shift += 1
                if posterior.chance_of_failure(model, belief) >= threshold:
                    if lasts - age <= WEAR_LIMIT:
                        break
                    posterior.pass_inspection(model, belief)
                posterior.survive(model, belief, age)
            used[min(BLOCK_REVIEWS, -(-shift // REVIEW))] += 1
    return expected_ok, np.cumsum(used)[:-1], demand


@njit
def forecast_levels(moments: Array, service: float, score: float) -> Array:
    return np.array([stock_needed(each[0], each[1], each[2], service, score) for each in moments])


def block_costs(policy: Policy, seed: int) -> dict[str, list[float]]:
    """For each rule, the yearly cost at each of its settings."""
    scenario = scenario_of(policy, Conditions())
    run = scenario.new_run()
    life = np.pad(run.renewals.life, (0, HORIZONS[-1]))
    counts = counts_after_removal(life, run.renewals.alive)
    expected_ok, used, demand = run_machines(
        run.model, life, counts, scenario.machines, policy.get(THRESHOLD), seed
    )
    beyond = 1 - demand.cumsum(axis=2)
    short = (WEIGHTS @ beyond[:, :-1])[:, ::-1].cumsum(axis=1)[:, ::-1]
    units = np.arange(MOST_UNITS)
    holding = policy.get("price") * policy.get("costs.holding_rate")
    shortage = policy.get("costs.shortage") * policy.shifts_per_year
    cost = holding * (units - short[:, :1] + short) + shortage * short
    # In the long run, batches leave the position evenly spread over the level and those above it.
    cost = np.lib.stride_tricks.sliding_window_view(cost, BATCH, axis=1).mean(axis=2)

    def under(levels: Floats) -> float:
        reached = (np.maximum.accumulate(levels + used) - used).astype(int)
        return float(cost[np.arange(BLOCK_REVIEWS), reached][WARM_UP:].mean())

    mean = demand[:, -1] @ units
    variance, lean = ((demand[:, -1] * (units - mean[:, None]) ** k).sum(axis=1) for k in (2, 3))
    moments = np.column_stack([mean, variance, lean])
    return {
        "batch": [under(np.floor(level - expected_ok) + 1) for level in range(9, 24)],
        "mean + z sd": [under(np.ceil(mean + z * np.sqrt(variance))) for z in SCORES],
        "forecast": [under(forecast_levels(moments, ndtr(z), z)) for z in SCORES],
        "exact quantile": [under((beyond[:, -1] > ndtr(-z)).sum(axis=1)) for z in SCORES],
        "bound": [float(cost.min(axis=1)[WARM_UP:].mean())],
    }


def main() -> None:
    plant = load_plant(PLANT)
    for name, (part, settings, target) in CASES.items():
        policy = with_tuned_inspection(plant.policy(part).with_settings(settings))
        policy = policy.with_settings(ORDERINGS["forecast"])
        blocks = [block_costs(policy, SEED + each) for each in range(BLOCKS)]
        costs = {rule: np.array([each[rule] for each in blocks]) for rule in blocks[0]}
        best = {rule: each[:, each.mean(axis=0).argmin()] for rule, each in costs.items()}
        batch = best.pop("batch")
        print(f"\n{name}: saved over {batch.mean():,.0f} a year, each rule at its best setting")
        for rule, each in best.items():
            print(f"{rule:16}{Estimate.of((batch - each) / batch.mean()):.2%}")
        print(f"{'target':16}{target:.0%}", flush=True)


if __name__ == "__main__":
    main()
