"""A day of one simulated reading a second: the room that it takes, as rows and once packed.

Each reading has a random id of 16 bytes, as the MQTT bridge gives it, and a noisy value with two
decimals. Sizes include the indexes, and are taken after VACUUM FULL.
"""

import random
import sys
import tempfile
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path

import psycopg

from benchmarks.fleet import FIRST_SHIFT
from benchmarks.ingest import report, timed
from forespare import load_plant, make_event
from forespare.store import Store
from forespare.store.ingest import ingest
from forespare.store.policies import adopt_plant
from forespare.store.upkeep.packing import pack_readings
from forespare.store.upkeep.rebuild import rebuild
from forespare_cli.main import raise_gc_thresholds
from tests.support.postgres import running_postgres

READINGS, HOUR = 86_400, 3600
PLANT = """
[plant]
name = "Simulated spindle"
first_shift = 2026-01-05T06:00:00
[parts.SPINDLE]
price = 100
lead_time = "10 days"
sensors.heat.above = 85
predictor = { recall = 0.8, fallout = 0.2, window = ["0 shifts", "1 shifts"] }
inspection = { rule = "window", threshold = 0.5 }
"""


def hours() -> Iterator[list[bytes]]:
    """Give a day hour by hour, with a spindle that runs hot in the afternoon, and a later word."""
    chance = random.Random(1)

    def make(kind: str, second: int, **data: object) -> bytes:
        time, id = FIRST_SHIFT + timedelta(seconds=second), chance.randbytes(16).hex()
        return make_event(kind, "SPINDLE", time, data, source="/mqtt/plant", id=id)

    yield [make("part.installed", 0, machine="M1", from_stock=False)]
    for hour in range(READINGS // HOUR):
        mean = 80 if hour == 10 else 70
        values = enumerate((round(chance.gauss(mean, 2), 2) for _ in range(HOUR)), hour * HOUR)
        yield [make("sensor.read", at, machine="M1", sensor="heat", value=v) for at, v in values]
    yield [make("stock.counted", READINGS + 2 * HOUR, on_hand=1)]


def run(url: str, plant: Path, packs: bool) -> tuple[float, float, list[object]]:
    """Give the bytes and the seconds of packing for each reading, and the decisions."""
    with Store(url, "events") as store, psycopg.connect(url, autocommit=True) as connection:

        def size() -> int:
            connection.execute("VACUUM FULL")
            query = "SELECT sum(pg_total_relation_size(relid)) FROM pg_stat_user_tables"
            return int(connection.execute(query).fetchall()[0][0])

        adopt_plant(store, load_plant(plant))
        empty, seconds = size(), 0.0
        for batch in hours():
            assert not ingest(store, batch, "benchmark").rejected
            seconds += timed(lambda: pack_readings(store)) if packs else 0.0
        assert not rebuild(store, write=False).differed
        decisions = connection.execute("SELECT id, status, sentence FROM decisions ORDER BY seq")
        return (size() - empty) / READINGS, seconds / READINGS, list(decisions)


def main(folder: Path) -> bool:
    plant = folder / "plant.toml"
    plant.write_text(PLANT)
    with running_postgres() as postgres, postgres.database() as one, postgres.database() as other:
        as_rows, _, expected = run(one, plant, packs=False)
        packed, seconds, decisions = run(other, plant, packs=True)
    print(f"as rows {as_rows:.0f} bytes a reading; packing takes {seconds * 1e6:.0f} µs a reading")
    is_alike = bool(decisions) and decisions == expected
    return all(
        [
            report("bytes a reading, packed", packed, "at most 25", packed <= 25),
            report("decisions, the same either way", len(decisions), "all", is_alike),
        ]
    )


if __name__ == "__main__":
    raise_gc_thresholds()
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(0 if main(Path(scratch)) else 1)
