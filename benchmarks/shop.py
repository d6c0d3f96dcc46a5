"""The shop simulator against plain SimPy, the published study's size, and how planning scales."""

import random
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import simpy

from forespare.models.shop.agreed_lead_times import AgreedLeadTimes
from forespare.models.shop.files import read_shop_table
from forespare.models.shop.planning import plan_stock
from forespare.models.shop.ranking import band
from forespare.models.shop.records import Runs, Shop, ShopPart, Targets
from forespare.models.shop.simulation import simulate, simulate_settings
from forespare.tables import TableOptions

CASES = Path(__file__).resolve().parents[1] / "tests" / "cases"
study_shop = partial(Shop, days_per_month=22)
SIMPY_RUNS = 4
ResultT = TypeVar("ResultT")


def simpy_backorders(parts: Sequence[ShopPart], shop: Shop, runs: Runs, seed: int) -> float:
    """One run under `bands`: a process for each job, and benches as a priority resource."""
    draw = random.Random(seed)
    world = simpy.Environment()
    benches = simpy.PriorityResource(world, shop.benches)
    net = {part.name: part.levels.turnaround_stock for part in parts}
    short, since, backorder_days = 0, runs.warm_up_days, 0.0

    def move(part: ShopPart, change: int) -> None:
        nonlocal short, since, backorder_days
        if world.now > since:
            backorder_days += short * (world.now - since)
            since = world.now
        short += max(-net[part.name] - change, 0) - max(-net[part.name], 0)
        net[part.name] += change

    def job(part: ShopPart) -> Iterator[Any]:
        move(part, -1)
        priority = band(net[part.name], part.levels.minimum_level, part.demand_per_month)
        with benches.request(priority) as bench:
            yield bench
            yield world.timeout(draw.gammavariate(part.repair_shape, part.repair_scale_days))
        yield world.timeout(shop.transport_days)
        move(part, 1)

    def failures(part: ShopPart) -> Iterator[Any]:
        while True:
            yield world.timeout(draw.expovariate(shop.demand_per_day(part)))
            world.process(job(part))

    for part in parts:
        world.process(failures(part))
    world.run(runs.warm_up_days + runs.days)
    return backorder_days / runs.days


def timed(work: Callable[[], ResultT]) -> tuple[ResultT, float, float]:
    """The result, and seconds on the clock and of processor time over all threads."""
    wall, processor = time.perf_counter(), time.process_time()
    result = work()
    return result, time.perf_counter() - wall, time.process_time() - processor


def against_simpy(parts: Sequence[ShopPart]) -> None:
    shop, runs = study_shop(84, "bands"), Runs(100)
    theirs, _, slow = timed(
        lambda: [simpy_backorders(parts, shop, runs, seed) for seed in range(SIMPY_RUNS)]
    )
    ours, _, fast = timed(lambda: simulate(parts, shop, runs))
    slow, fast = slow / SIMPY_RUNS, fast / runs.count
    print(
        f"Processor time a run: SimPy {slow * 1000:,.0f} ms, Forespare {fast * 1000:.1f} ms: "
        f"{slow / fast:.0f} times (target: 20 or more)\n"
        f"  backorders: SimPy {sum(theirs) / SIMPY_RUNS:.2f}, Forespare {ours['backorders']}"
    )


def published_study(parts: Sequence[ShopPart]) -> None:
    plan = CASES / "repair-shop-published-plan.csv"
    planned = read_shop_table(CASES / "repair-shop.csv", TableOptions(), plan=plan).parts
    settings = [
        (study_shop(benches, rule), {part.name: part.levels for part in stock})
        for stock in (parts, planned)
        for rule in ("bands", "due-date")
        for benches in (84, 85, 86, 88, 90, 95)
    ]
    _, seconds, _ = timed(lambda: simulate_settings(parts, settings, Runs(20)))
    print(f"4 settings, 6 capacities, 20 runs: {seconds:.1f} s (target: under 30; study: 60 hours)")


def tenfold(parts: Sequence[ShopPart]) -> list[ShopPart]:
    """Prices vary among the copies, so that the solver gets no help from identical parts."""
    draw = random.Random(1)
    return [
        replace(part, name=f"{part.name}-{copy}", price=part.price * draw.uniform(0.7, 1.3))
        for copy in range(10)
        for part in parts
    ]


def planning_scale(parts: Sequence[ShopPart]) -> None:
    """Benches and the backorder target grow with the parts. Both get few and short runs."""
    methods: dict[str, Callable[[Sequence[ShopPart], int], object]] = {
        "the real shop": lambda some, size: plan_stock(
            some, study_shop(84 * size), Targets(2.5 * size, 0.923), Runs(10, days=2500)
        ),
        "agreed lead times": lambda some, size: AgreedLeadTimes(some, study_shop(1)).plan(
            3 * size, 0.2
        ),
    }
    many = tenfold(parts)
    for name, method in methods.items():
        small = timed(lambda: method(parts, 1))[2]  # noqa: B023
        large = timed(lambda: method(many, 10))[2]  # noqa: B023
        print(
            f"Processor time to plan for {name}: 99 parts {small:.2f} s, 990 parts {large:.2f} s: "
            f"{large / small:.1f} times (target: 15 or less)"
        )


def main() -> None:
    parts = read_shop_table(CASES / "repair-shop.csv", TableOptions()).parts
    _, seconds, _ = timed(lambda: simulate(parts, study_shop(84), Runs(1)))
    print(f"First run, which compiles or loads the simulator: {seconds:.1f} s")
    against_simpy(parts)
    published_study(parts)
    planning_scale(parts)


if __name__ == "__main__":
    main()
