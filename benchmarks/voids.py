"""The cost of voiding a recent event, at ten times the part's history or machines.

Each simulated part gets a wrong issue, replacement, usage count and prediction, then ten more
facts, and then the voids, each in a transaction of its own. The fleets take turns.
"""

import sys
import tempfile
from contextlib import ExitStack
from datetime import timedelta
from itertools import islice
from pathlib import Path
from statistics import median

from benchmarks.fleet import FIRST_SHIFT, fleet_events
from benchmarks.ingest import fleet_store, report, store_batch
from forespare import make_event
from forespare.events.parsing import MAX_BATCH_EVENTS
from forespare.store import Store
from forespare.store.ingest import ingest
from tests.support.live import forget_cached_parts
from tests.support.postgres import running_postgres

ROUNDS = 12
FLEETS = {"base": (200, 55), "history": (200, 550), "machines": (2000, 55)}
"""Machines and shifts."""
MISTAKES = {
    "stock.issued": {"quantity": 50},
    "part.installed": {"machine": "M1"},
    "usage.counted": {"machine": "M2", "units": 9000},
    "prediction.made": {"machine": "M3", "fails": True},
}


def void_costs(store: Store, shifts: int, turn: int, *, is_cold: bool) -> dict[str, float]:
    time = FIRST_SHIFT + timedelta(hours=8 * (shifts - 1), minutes=100 + 10 * turn)

    def made(kind: str, data: dict[str, object], id: str, minutes: int = 0) -> bytes:
        when = time + timedelta(minutes=minutes)
        return make_event(kind, "P0", when, data, source="/voids", id=f"{turn}-{id}")

    wrong = [made(kind, data, kind) for kind, data in MISTAKES.items()]
    later = [made("stock.adjusted", {"quantity": 1}, str(n), 1) for n in range(10)]
    assert ingest(store, wrong + later, "benchmark").accepted == len(wrong + later)
    costs = {}
    for kind in MISTAKES:
        target = {"event": {"source": "/voids", "id": f"{turn}-{kind}"}}
        if is_cold:
            forget_cached_parts(store)
        costs[kind] = store_batch(store, [made("event.voided", target, f"void {kind}", 2)])
    return costs


def main(folder: Path) -> bool:
    results = []
    with running_postgres(durable=True) as postgres, ExitStack() as stack:
        stores = {}
        for name, (machines, shifts) in FLEETS.items():
            stores[name] = stack.enter_context(fleet_store(postgres, folder, 1, machines))
            events = fleet_events(1, machines, shifts)
            while batch := list(islice(events, MAX_BATCH_EVENTS)):
                ingest(stores[name], batch, "benchmark")
        for start, label in ((0, "in memory"), (ROUNDS, "from the database")):
            rounds = [
                {
                    name: void_costs(store, FLEETS[name][1], turn, is_cold=start > 0)
                    for name, store in stores.items()
                }
                for turn in range(start, start + ROUNDS)
            ]
            for kind in MISTAKES:
                cost = {name: median(each[name][kind] for each in rounds) for name in FLEETS}
                print(f"{kind}, {label}: {cost['base'] * 1000:.1f} ms")
                for name in ("history", "machines"):
                    ratio = cost[name] / cost["base"]
                    results.append(
                        report(f"  at ten times the {name}", ratio, "at most 2", ratio <= 2)
                    )
    return all(results)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(0 if main(Path(scratch)) else 1)
