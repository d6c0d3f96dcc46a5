"""Simulated readings from a real Mosquitto into the store: one a message, against batches.

Both sides have the same readings, bridge and broker settings, and a database each. The messages
wait in the broker, so that only the bridge and the database are timed. The sides take turns.

The bridge stores all that has arrived in one transaction, so the rate of single messages depends on
how many the broker hands over unacknowledged. Mosquitto's default is 20, but version 2.0.11 goes
far beyond it. Both cases are measured, the first by having the bridge take only 20 at a time.
"""

import json
import logging
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from unittest.mock import patch

import psutil
from paho.mqtt import publish

from benchmarks.ingest import report
from benchmarks.readings import PLANT
from forespare import load_plant
from forespare.store import Store
from forespare.store.plant_watcher import PlantWatcher
from forespare_cli.main import raise_gc_thresholds
from forespare_stream.mqtt.bridge import running
from tests.support.live import eventually
from tests.support.mosquitto import running_mosquitto
from tests.support.postgres import Postgres, running_postgres
from tests.support.servers import ServerProcess
from tests.support.upkeep import rows

READINGS, BATCH, ROUNDS = 20_000, 100, 3
WINDOWS = (20, 1_000)
MAPPING = """
[mqtt]
host = "{host}"
port = {port}
[[mqtt.topics]]
topic = "heat"
kind = "reading"
part = "SPINDLE"
machine = "M1"
sensor = "heat"
value = "value"
time = "timestamp"
time_unit = "seconds"
"""


@dataclass
class Side:
    batch: int
    broker: ServerProcess
    store: Store
    watcher: PlantWatcher
    sent: int = 0

    def take_turn(self) -> tuple[float, float]:
        """Give the seconds for each reading: by the clock, and the bridge's and database's own."""
        self._publish()
        began, work = time.perf_counter(), self._processor_seconds()
        with running(self.store, self.watcher):
            eventually(lambda: self._stored() >= self.sent, 600)
            spent = time.perf_counter() - began, self._processor_seconds() - work
        return spent[0] / READINGS, spent[1] / READINGS

    def _publish(self) -> None:
        seconds, self.sent = range(self.sent, self.sent + READINGS), self.sent + READINGS
        records = [{"value": 60 + at % 97 / 10, "timestamp": 1_767_600_000 + at} for at in seconds]
        batches = [{"metrics": records[at : at + BATCH]} for at in range(0, READINGS, BATCH)]
        payloads = batches if self.batch > 1 else records
        messages = [("heat", json.dumps(each), 1, False) for each in payloads]
        publish.multiple(messages, self.broker.host, self.broker.port)

    def _stored(self) -> int:
        query = "SELECT coalesce(sum(value), 0) FROM totals WHERE label = 'forespare.sensor.read'"
        return int(rows(self.store, query)[0][0])

    def _processor_seconds(self) -> float:
        query = "SELECT pid FROM pg_stat_activity WHERE datname = current_database()"
        backends = (psutil.Process(pid).cpu_times() for (pid,) in rows(self.store, query))
        return time.process_time() + sum(each.user + each.system for each in backends)


@contextmanager
def side(postgres: Postgres, folder: Path, batch: int) -> Iterator[Side]:
    with running_mosquitto() as broker, postgres.database() as url, Store(url, "events") as store:
        path = folder / f"plant-{batch}.toml"
        mapping = MAPPING.format(host=broker.host, port=broker.port)
        path.write_text(PLANT + mapping + ('records = "metrics"' if batch > 1 else ""))
        watcher = PlantWatcher(store, load_plant(path))
        with running(store, watcher, needs_broker=True):
            pass  # it has subscribed
        yield Side(batch, broker, store, watcher)


def compare(single: Side, batched: Side, window: int) -> bool:
    with patch("forespare_stream.mqtt.connection._MESSAGES_AT_ONCE", window):
        turns = [(single.take_turn(), batched.take_turn()) for _ in range(ROUNDS)]
    print(f"Up to {window:,} messages at once:")
    for measure, name in enumerate(("by the clock", "in processor time")):
        one, many = ([turn[which][measure] for turn in turns] for which in (0, 1))
        ratios = sorted(a / b for a, b in zip(one, many, strict=True))
        print(
            f"  {name}, {1 / median(one):,.0f} readings a second singly and "
            f"{1 / median(many):,.0f} in batches of {BATCH}: "
            f"{', '.join(f'{each:.1f}' for each in ratios)} times"
        )
    ratio = median(ratios)
    return report("  batched over single, in processor time", ratio, "at least 5", ratio >= 5)


def main(folder: Path) -> bool:
    with (
        running_postgres(durable=True) as postgres,
        side(postgres, folder, 1) as single,
        side(postgres, folder, BATCH) as batched,
    ):
        verdicts = [compare(single, batched, window) for window in WINDOWS]
    return all(verdicts)


if __name__ == "__main__":
    raise_gc_thresholds()
    logging.getLogger("paho").setLevel(logging.CRITICAL)  # it logs an error at each orderly end
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(0 if main(Path(scratch)) else 1)
