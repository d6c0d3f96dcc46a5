"""Simulated readings from a real Mosquitto into the store: one a message, against batches.

The messages wait in the broker, so that only the bridge and the database are timed.
"""

import json
import sys
import tempfile
import time
from pathlib import Path

from paho.mqtt import publish

from benchmarks.ingest import report
from benchmarks.readings import PLANT
from forespare import load_plant
from forespare.store import Store
from forespare.store.plant_watcher import PlantWatcher
from forespare.store.policies import adopt_plant
from forespare.store.store import read_setting
from forespare_cli.main import raise_gc_thresholds
from forespare_stream.mqtt.bridge import running
from tests.support.live import eventually
from tests.support.mosquitto import running_mosquitto
from tests.support.postgres import Postgres, running_postgres
from tests.support.upkeep import rows

READINGS, BATCH = 20_000, 100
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


def rate(postgres: Postgres, folder: Path, batch: int) -> float:
    """Readings a second, from the start of the first transaction until all are stored."""
    records = [
        {"value": 60 + at % 97 / 10, "timestamp": 1_767_600_000 + at} for at in range(READINGS)
    ]
    payloads = (
        [{"metrics": records[at : at + batch]} for at in range(0, READINGS, batch)]
        if batch > 1
        else records
    )
    with running_mosquitto() as broker, postgres.database() as url, Store(url, "events") as store:
        path, mapping = folder / "plant.toml", MAPPING.format(host=broker.host, port=broker.port)
        path.write_text(PLANT + mapping + ('records = "metrics"' if batch > 1 else ""))
        plant = load_plant(path)
        adopt_plant(store, plant)
        watcher = PlantWatcher(store, plant)

        def is_subscribed() -> object:
            with store.transaction() as connection:
                return read_setting(connection, "mqtt_subscriptions")

        with running(store, watcher):
            eventually(is_subscribed)
        messages = [("heat", json.dumps(each), 1, False) for each in payloads]
        publish.multiple(messages, broker.host, broker.port)
        with running(store, watcher):
            eventually(lambda: rows(store, "SELECT seq FROM parts")[0][0] > READINGS, 600)
            end = time.time()
        [(start, count)] = rows(
            store, "SELECT min(received), count(*) FROM events WHERE type = 'forespare.sensor.read'"
        )
        return float(count / (end - start.timestamp()))


def main(folder: Path) -> bool:
    with running_postgres(durable=True) as postgres:
        single, batched = (rate(postgres, folder, each) for each in (1, BATCH))
    print(f"{single:,.0f} readings a second singly, and {batched:,.0f} in batches of {BATCH}")
    ratio = batched / single
    return report("batched readings' rate over single ones'", ratio, "at least 5", ratio >= 5)


if __name__ == "__main__":
    raise_gc_thresholds()
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(0 if main(Path(scratch)) else 1)
