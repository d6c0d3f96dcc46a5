"""The live path: replay against JSON parsing, stored ingest against COPY, scaling and memory.

What is compared takes turns, so that a machine whose speed drifts favours neither side.
The events are simulated: a prediction for every machine and shift, and the replacements,
inspections and orders that go with them.
"""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import count, islice
from pathlib import Path
from statistics import median

import psycopg

from benchmarks.fleet import fleet_events, write_fleet
from forespare import load_plant
from forespare.core.replay import Replay
from forespare.events.files import read_events
from forespare.events.parsing import MAX_BATCH_EVENTS
from forespare.store import Store
from forespare.store.ingest import ingest
from forespare.store.policies import adopt_plant
from forespare_cli.main import raise_gc_thresholds
from tests.support.postgres import Postgres, running_postgres

BATCH = 2000
"""One shift of the smallest fleet, so that every fleet writes a machine's row for each event."""
TIMED_BATCHES = 30
ROUTES = ("store", "replay")
FLEETS = {
    "base": (10, 200, 55),
    "parts (100 against 10)": (100, 200, 28),
    "machines (2,000 a part against 200)": (10, 2000, 28),
    "history (550 shifts against 55)": (10, 200, 550),
}
"""Parts, machines a part, and shifts. All windows are full before the timed batches."""
Sink = Callable[[list[bytes]], float]
"""Takes a batch, and gives the seconds that count."""


def timed(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def replay_against_parsing(folder: Path, real: bool) -> tuple[float, float]:
    """Seconds an event, both reading the same file."""
    plant = load_plant(write_fleet(folder, 10, 100, real=real))
    events = list(fleet_events(10, 100, 100, real=real))
    path = folder / "events.jsonl"
    path.write_bytes(b"\n".join(events))

    def parse() -> None:
        with path.open(encoding="utf-8") as file:
            for line in file:
                json.loads(line)

    def replay() -> None:
        Replay(plant).feed(read_events(path))

    replaying, parsing = zip(*((timed(replay), timed(parse)) for _ in range(5)), strict=True)
    return median(replaying) / len(events), median(parsing) / len(events)


@contextmanager
def fleet_store(
    postgres: Postgres, folder: Path, parts: int, machines: int, real: bool = False
) -> Iterator[Store]:
    with postgres.database() as url, Store(url, "events") as store:
        adopt_plant(store, load_plant(write_fleet(folder, parts, machines, real=real)))
        yield store


@contextmanager
def plain_table(postgres: Postgres) -> Iterator[Sink]:
    """COPY of events that were parsed beforehand, into a table with the log's two indexes."""
    numbers = count()

    def copy(rows: list[tuple[object, ...]]) -> None:
        with connection.cursor() as cursor, cursor.copy("COPY plain FROM STDIN") as sink:
            for row in rows:
                sink.write_row(row)
        connection.commit()

    def take(batch: list[bytes]) -> float:
        keys = ("source", "id", "subject", "type", "time")
        rows = [(*map(json.loads(body).get, keys), next(numbers), body.decode()) for body in batch]
        return timed(lambda: copy(rows))

    with postgres.database() as url, psycopg.connect(url) as connection:
        connection.execute(
            "CREATE TABLE plain (source text, id text, part text, type text, time timestamptz, "
            "seq bigint, body jsonb, UNIQUE (source, id), PRIMARY KEY (part, seq))"
        )
        yield take


def store_batch(store: Store, batch: list[bytes]) -> float:
    return timed(lambda: ingest(store, batch, "benchmark"))


def stored_costs(postgres: Postgres, folder: Path, real: bool) -> dict[str, float]:
    """Seconds an event, over the last batches of each fleet's history, and of COPY for the base."""
    with ExitStack() as stack:
        sinks = {"COPY": stack.enter_context(plain_table(postgres))}
        for name, (parts, machines, _) in FLEETS.items():
            store = stack.enter_context(fleet_store(postgres, folder, parts, machines, real))
            sinks[name] = partial(store_batch, store)
        last = {}
        for name, sink in sinks.items():
            events = list(fleet_events(*FLEETS.get(name, FLEETS["base"]), real=real))
            split = len(events) - TIMED_BATCHES * BATCH
            for start in range(0, split, MAX_BATCH_EVENTS):
                sink(events[start : min(split, start + MAX_BATCH_EVENTS)])
            last[name] = events[split:]
        seconds = dict.fromkeys(sinks, 0.0)
        for start in range(0, TIMED_BATCHES * BATCH, BATCH):
            for name, sink in sinks.items():
                seconds[name] += sink(last[name][start : start + BATCH])
    return {name: total / (TIMED_BATCHES * BATCH) for name, total in seconds.items()}


def peak_megabytes(route: str) -> float:
    """The peak of a process of its own that takes 100,000 machines through a full window."""
    command = [sys.executable, "-m", "benchmarks.ingest", route]
    return float(subprocess.run(command, check=True, capture_output=True, text=True).stdout)


def fill_window(route: str, folder: Path) -> None:
    events = fleet_events(5, 20_000, 27)
    if route == "replay":
        Replay(load_plant(write_fleet(folder, 5, 20_000))).feed(enumerate(events))
        return
    with running_postgres() as postgres, fleet_store(postgres, folder, 5, 20_000) as store:
        while batch := list(islice(events, MAX_BATCH_EVENTS)):
            ingest(store, batch, "benchmark")


def report(label: str, value: float, target: str, met: bool) -> bool:
    print(f"{label:<58} {value:>8.2f}   {target:<14} {'met' if met else 'MISSED'}", flush=True)
    return met


def compare(folder: Path, real: bool) -> list[bool]:
    print("A calendar, ten storerooms and decimals:" if real else "Round the clock, on one shelf:")
    replaying, parsing = replay_against_parsing(folder, real)
    print(f"replay {replaying * 1e6:.1f} µs an event; json.loads {parsing * 1e6:.1f} µs")
    ratio = replaying / parsing
    results = [report("replay's cost over JSON parsing", ratio, "at most 6", ratio <= 6)]
    with running_postgres(durable=True) as postgres:
        costs = stored_costs(postgres, folder, real)
    base, plain = costs.pop("base"), costs.pop("COPY")
    print(f"stored ingest {1 / base:,.0f} events a second; COPY {1 / plain:,.0f}")
    ratio = plain / base
    results.append(
        report("stored ingest's rate over COPY's", ratio, "at least 0.25", ratio >= 0.25)
    )
    for label, cost in costs.items():
        ratio = cost / base
        results.append(report(f"cost at ten times the {label}", ratio, "at most 1.5", ratio <= 1.5))
    return results


def main(folder: Path) -> bool:
    results = [*compare(folder, real=False), *compare(folder, real=True)]
    with ThreadPoolExecutor() as pool:
        peaks = dict(zip(ROUTES, pool.map(peak_megabytes, ROUTES), strict=True))
    for route, peak in peaks.items():
        results.append(
            report(f"MB for 100,000 machines, {route}", peak, "under 1,000", peak < 1000)
        )
    return all(results)


if __name__ == "__main__":
    raise_gc_thresholds()  # as every forespare command does
    with tempfile.TemporaryDirectory() as scratch:
        if len(sys.argv) == 1:
            sys.exit(0 if main(Path(scratch)) else 1)
        fill_window(sys.argv[1], Path(scratch))
        # Unlike getrusage, this leaves out the peak of the process that started this one.
        status = Path("/proc/self/status").read_text()
        print(int(status.partition("VmHWM:")[2].split()[0]) / 1024)
