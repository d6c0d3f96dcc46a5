"""Re-tuning a simulated catalogue of 10,000 parts as one job, against a simulated job a part.

Target: at most a hundredth of the time of 10,000 jobs that simulate. Also times the approval and
the rollback of the whole proposal, and the longest that a batch of events waits meanwhile. Target:
at most a tenth of that time.
"""

import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import timedelta
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from forespare import load_plant, make_event
from forespare.decisions.proposals import CatalogueAim
from forespare.models.simulation.scenario import Conditions
from forespare.models.simulation.trace import trace
from forespare.plant.part import Part
from forespare.store import Store, proposals, tuning_jobs
from forespare.store.ingest import ingest
from forespare.store.policies import adopt_plant
from forespare.store.progress import read_progress
from forespare_cli.demo.year import PLANT_FILE
from forespare_cli.options.database import DatabaseChoice
from tests.support.live import at, counted
from tests.support.tuning import request, run_queued

PARTS = 10_000
YEARS = 3
TARGET, LONGEST_WAIT = 0.01, 0.1


def seconds_of(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def simulated_job(store: Store) -> float:
    """A year of GPE. The first run compiles the simulator, so the second counts."""
    plant = load_plant(PLANT_FILE)
    adopt_plant(store, replace(plant, parts={"GPE": plant.parts["GPE"]}))
    ingest(store, trace(plant.policy("GPE"), 1, Conditions(1), "/GPE").events, "trace")
    for _ in range(2):
        request(store, "GPE")
        seconds = seconds_of(lambda: run_queued(store))
    return seconds


def history(names: list[str], random: np.random.Generator) -> Iterator[bytes]:
    for name in names:
        count = random.poisson(YEARS * random.lognormal(0, 1))
        for number, day in enumerate(np.sort(random.uniform(0, 365 * YEARS, count))):
            data = {"quantity": int(random.geometric(0.6)), "handed_over": True}
            when = at(1) + timedelta(day - 365 * YEARS)
            yield make_event("stock.issued", name, when, data, source=f"/{name}", id=str(number))


def load_catalogue(store: Store) -> int:
    random = np.random.default_rng(1)
    ordering = {"rule": "up_to", "review": "6 months", "reorder_level": 2, "order_up_to": 4}
    parts = {
        f"P{number}": Part.model_validate(
            {
                "price": round(random.lognormal(4.5, 1.5), 2) + 0.01,
                "lead_time": f"{random.integers(3, 120)} days",
                "ordering": ordering,
            }
        )
        for number in range(PARTS)
    }
    adopt_plant(store, replace(load_plant(PLANT_FILE), parts=parts))
    events, count = history(list(parts), random), 0
    while batch := list(islice(events, 5000)):
        rejected = ingest(store, batch, "benchmark").rejected
        assert not rejected, rejected[0]
        count += len(batch)
    return count


def while_events_come(store: Store, work: Callable[[], object]) -> tuple[float, float]:
    """Give its time, and that of the slowest batch of 50 counts from all over the catalogue."""
    random, waits = np.random.default_rng(), []
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(seconds_of, work)
        while not running.done():
            batch = [counted(2, 3, part=f"P{number}") for number in random.integers(PARTS, size=50)]
            waits.append(seconds_of(partial(ingest, store, batch, "benchmark")))
            time.sleep(0.5)
    return running.result(), max(waits)


def main() -> int:
    with (
        tempfile.TemporaryDirectory() as folder,
        DatabaseChoice(Path(folder), durable=False).store("events") as store,
    ):
        one, events = simulated_job(store), load_catalogue(store)
        with store.transaction() as connection:
            job = tuning_jobs.request_catalogue(
                connection, CatalogueAim(budget=8e6), by="benchmark"
            )
        seconds = seconds_of(lambda: run_queued(store))
        with store.transaction() as connection:
            job = tuning_jobs.get_job(connection, job.id)
        print(job.outcome)
        share = seconds / (PARTS * one)
        print(
            f"{PARTS:,} parts with {events:,} issues take {seconds:.1f} s, and one simulated job "
            f"{one:.1f} s: {share:.2%} of {PARTS:,} such jobs (target {TARGET:.0%})"
        )
        shares, start = [], at(1) - timedelta(90)
        with store.transaction() as connection:
            reading = seconds_of(lambda: read_progress(connection, "events", start))
        print(f"Reading the progress page's figures takes {reading:.1f} s")
        for answer in (proposals.approve, proposals.roll_back):
            whole, wait = while_events_come(store, partial(answer, store, job.proposal, by="me"))
            print(f"{answer.__name__} takes {whole:.1f} s, and events at most {wait:.1f} s")
            shares.append(wait / whole)
    return 0 if share <= TARGET and max(shares) <= LONGEST_WAIT else 1


if __name__ == "__main__":
    sys.exit(main())
