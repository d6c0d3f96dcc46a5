"""The cost of a round of synchronisation with nothing new, at ten times the history.

Two real Trytons each hold simulated stock moves and cancelled purchases of one part, which a store
of its own has read. Both have the same few open orders. They take turns.
"""

import os
import sys
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path
from statistics import median

from benchmarks.ingest import report
from forespare import load_plant
from forespare.store import Store
from forespare.store.parts import get_part
from forespare.store.plant_watcher import PlantWatcher
from forespare.store.sync import Synchroniser
from forespare_relay.destinations import open_channel
from tests.support.live import write_plant
from tests.support.postgres import running_postgres
from tests.support.relaying import tryton_section
from tests.support.tryton import running_tryton

ROUNDS = 20
HISTORIES = {"base": 100, "history": 1000}
"""Stock moves, with a purchase for every twenty."""


def synchronised(stack: ExitStack, database_url: str, folder: Path, moves: int) -> Synchroniser:
    tryton = stack.enter_context(running_tryton())
    os.environ["TRYTON_PASSWORD"] = tryton.password
    text = f'[parts.GPE]\n{tryton_section(tryton)}settle_time = "0 seconds"\n'
    plant, store = load_plant(write_plant(folder, text)), stack.enter_context(Store(database_url))
    watcher, settings = PlantWatcher(store, plant), plant.relay.tryton["erp"]
    channel = stack.enter_context(closing(open_channel("erp", settings, lambda: watcher.plant)))
    sync = Synchroniser(store, watcher, "erp", settings, channel.reader(), channel.address)
    sync.run_round()
    buyer = tryton.buyer
    buyer.stock_up("GPE", 1, times=moves)
    drafts = [buyer.draft("GPE", 1) for _ in range(3 + moves // 20)]
    sync.run_round()
    buyer.call("purchase.purchase", "cancel", drafts[3:])
    for _ in range(3):  # until the bookmark has passed all of it
        sync.run_round()
    with store.transaction() as connection:
        part = get_part(connection, "GPE")
    assert (part.on_hand, part.on_order) == (moves, 3)
    return sync


def main(folder: Path) -> bool:
    with running_postgres(durable=True) as postgres, ExitStack() as stack:
        syncs = {
            name: synchronised(stack, stack.enter_context(postgres.database()), folder, moves)
            for name, moves in HISTORIES.items()
        }
        costs: dict[str, list[float]] = {name: [] for name in syncs}
        for _ in range(ROUNDS):
            for name, sync in syncs.items():
                started = time.perf_counter()
                sync.run_round()
                costs[name].append(time.perf_counter() - started)
    base, ratio = median(costs["base"]), median(costs["history"]) / median(costs["base"])
    print(f"A round with nothing new: {base * 1000:.0f} ms")
    return report("  at ten times the history", ratio, "at most 2", ratio <= 2)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(0 if main(Path(scratch)) else 1)
