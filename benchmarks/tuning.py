"""How often a correct plant gets a proposal, and what the schedule costs in a large one.

All plants are simulated.
"""

import statistics
import tempfile
import time
from dataclasses import replace
from pathlib import Path

from forespare import load_plant
from forespare.models.search.optimize import optimize
from forespare.models.simulation.scenario import Conditions
from forespare.models.simulation.trace import trace
from forespare.plant import Plant
from forespare.store import Store, tuning_jobs
from forespare.store.ingest import ingest
from forespare.store.policies import adopt_plant
from forespare_cli.demo.year import PLANT_FILE
from forespare_cli.options.database import DatabaseChoice
from forespare_policy.schedule import Schedule
from tests.support.tuning import run_queued

COPIES = 10
SIZES = (1_000, 100_000)


def false_proposals(store: Store) -> Plant:
    """Copies of GPE at its best settings, each with a year of its own."""
    plant = load_plant(PLANT_FILE)
    gpe = plant.policy("GPE")
    best = gpe.with_settings(optimize(gpe, "window").settings).part
    plant = replace(plant, parts={f"GPE-{number}": best for number in range(COPIES)})
    adopt_plant(store, plant)
    for seed, name in enumerate(plant.parts):
        ingest(store, trace(plant.policy(name), seed, Conditions(1), f"/{name}").events, "trace")
        with store.transaction() as connection:
            tuning_jobs.request_job(connection, name, by="benchmark", seed=seed)
    started = time.process_time()
    jobs = run_queued(store)
    seconds = (time.process_time() - started) / len(jobs)
    proposed = sum(job.proposal is not None for job in jobs)
    print(f"Correct settings: {proposed} of {len(jobs)} jobs propose a change (target: 0)")
    print(f"A job on a year of 8 machines: {seconds:.1f} s of processor time")
    return plant


def schedule_step(store: Store, plant: Plant, parts: int) -> float:
    """The median step, among parts that have been seen and are not due."""
    with store.transaction() as connection:
        connection.execute(
            "INSERT INTO parts (part, latest) SELECT 'P' || n, now() FROM generate_series(1, %s) n "
            "ON CONFLICT DO NOTHING",
            [parts],
        )
        connection.execute(
            "INSERT INTO tuning_marks SELECT part, latest, latest, latest, seq, policy_version, "
            "'[]' FROM parts ON CONFLICT DO NOTHING"
        )
        connection.execute("ANALYZE parts, tuning_marks")
    schedule, seconds = Schedule(store), []
    for _ in range(41):
        started = time.perf_counter()
        schedule.step(plant)
        seconds.append(time.perf_counter() - started)
    return statistics.median(seconds)


def main() -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        DatabaseChoice(Path(folder), durable=False).store("events") as store,
    ):
        plant = false_proposals(store)
        small, large = (schedule_step(store, plant, parts) for parts in SIZES)
    print(
        f"A step of the schedule: {1000 * small:.1f} ms for {SIZES[0]:,} parts and "
        f"{1000 * large:.1f} ms for {SIZES[1]:,}: {large / small:.1f} times"
    )


if __name__ == "__main__":
    main()
