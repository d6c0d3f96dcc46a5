"""The window-rule simulator's speed, and the time and memory of the published grid.

stockpyl simulates another model: one stock with Poisson demand, in a general network simulator.
It is a yardstick that takes the machine's speed out of the figure, not a rival at the same work.
"""

import resource
import time
import timeit
from itertools import product
from pathlib import Path

from benchmarks.peers import peer_python, run_peer
from forespare.models.simulation.runs import simulate
from forespare.models.simulation.scenario import Conditions
from forespare.plant import Policy, load_plant

PLANT = Path(__file__).parents[1] / "tests" / "cases" / "electrodes.toml"
PEER = "stockpyl==1.0.2"
# A short lead time, because a long one slows the peer down.
PEER_SCRIPT = """
import json, timeit
from stockpyl.sim import simulation
from stockpyl.supply_chain_network import single_stage_system

def year():
    network = single_stage_system(
        holding_cost=0.18, stockout_cost=500, shipment_lead_time=2,
        demand_type="P", mean=0.04, policy_type="rQ", reorder_point=10, order_quantity=8,
    )
    simulation(network, 1095, rand_seed=1, progress_bar=False, consistency_checks="N")

print(json.dumps(1095 / min(timeit.repeat(year, number=1, repeat=5))))
"""
RUNS = 4000


def shifts_a_second(policy: Policy, threads: int | None) -> float:
    """Each shift covers all eight machines; the peer's period is one stock with no machines."""
    conditions = Conditions(threads=threads)
    seconds = timeit.repeat(lambda: simulate(policy, RUNS, 1, conditions), number=1, repeat=5)
    return RUNS * 1095 / min(seconds)


def grid_seconds(policy: Policy) -> float:
    """21 thresholds by 11 reorder levels, 100 one-year runs each."""
    started = time.perf_counter()
    for alarms, level in product(range(2, 23), range(12, 23)):
        settings = {"inspection.threshold": alarms / 22, "ordering.reorder_level": level}
        simulate(policy.with_settings(settings), 100)
    return time.perf_counter() - started


if __name__ == "__main__":
    gpe = load_plant(PLANT).policy("GPE")
    simulate(gpe, 1)  # compiles, or loads the compiled code
    seconds = grid_seconds(gpe)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"Published grid: {seconds:.2f} s (target: 3) in {megabytes:.0f} MB (target: 500)")
    peer = run_peer(peer_python(PEER), PEER_SCRIPT)
    for label, threads in (("One thread", 1), ("All threads", None)):
        rate = shifts_a_second(gpe, threads)
        print(
            f"{label}: {rate:,.0f} shifts a second; {PEER}, on another model, {peer:,.0f} periods: "
            f"{rate / peer:,.0f} times (target: 3,000)"
        )
