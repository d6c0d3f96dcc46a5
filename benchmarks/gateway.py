"""Simulated readings from a real broker into the store: one a message, against batches.

In each case both sides have the same readings and settings, and a database each. The messages wait
in the broker, so that only the reader and the database are timed, by their processor time. The
sides take turns. Words on the command line choose the cases that have them in their names.

Either side stores all that has arrived in one transaction, which is the best case for single
messages: Mosquitto 2.0.11 hands over far more than its 20 unacknowledged ones.
"""

import json
import logging
import random
import struct
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import median
from typing import NamedTuple

import psutil
from kafka import KafkaAdminClient
from paho.mqtt import publish

from benchmarks.ingest import report
from forespare import load_plant, make_event
from forespare.store import Store
from forespare.store.plant_watcher import PlantWatcher
from forespare_cli.main import raise_gc_thresholds
from forespare_stream.clients import ensure_topics, open_producer
from forespare_stream.mqtt.bridge import running
from tests.support.broker import running_broker
from tests.support.live import eventually
from tests.support.mosquitto import running_mosquitto
from tests.support.postgres import running_postgres
from tests.support.upkeep import rows
from tests.support.workers import WorkerProcess, own_topics

READINGS, BATCH, ROUNDS = 20_000, 100, 3
PARTS, MACHINES, SENSORS = 5, 25, ("heat", "shake", "current", "pressure")
START = 1_767_600_000
SITE = '[plant]\nname = "Simulated spindles"\nfirst_shift = 2026-01-05T06:00:00\n'
PART = """
[parts.P{number}]
price = 100
lead_time = "10 days"
sensors = {{ {limits} }}
predictor = {{ recall = 0.8, fallout = 0.2, window = ["0 shifts", "1 shifts"] }}
inspection = {{ rule = "window", threshold = 0.5 }}
"""
ONE_SENSOR = """topic = "{topic}"
part = "P0"
machine = "M0"
sensor = "heat"
value = "value"
time = "timestamp"
"""
TELEGRAF = """topic = "{topic}"
part = "{{payload.tags.part}}"
machine = "{{payload.tags.machine}}"
sensor = "{{payload.name}}"
value = "fields.value"
time = "timestamp"
"""
SPARKPLUG = """topic = "spBv1.0/plant/DDATA/{{part}}/{{machine}}"
format = "sparkplug"
sensor = "{{payload.name}}"
"""


class Reading(NamedTuple):
    part: str
    machine: str
    sensor: str
    time: int
    value: float


def one_sensor(number: int, value: float) -> Reading:
    return Reading("P0", "M0", "heat", START + number, value)


def every_sensor(number: int, value: float) -> Reading:
    """Each second, all sensors of all machines."""
    second, place = divmod(number, MACHINES * len(SENSORS))
    machine, sensor = divmod(place, len(SENSORS))
    return Reading(f"P{machine % PARTS}", f"M{machine}", SENSORS[sensor], START + second, value)


def machine_by_machine(number: int, value: float) -> Reading:
    """Each machine in turn, with a batch of its sensors' buffered readings."""
    (turn, machine), place = divmod(number // BATCH, MACHINES), number % BATCH
    second, sensor = divmod(turn * BATCH + place, len(SENSORS))
    return Reading(f"P{machine % PARTS}", f"M{machine}", SENSORS[sensor], START + second, value)


def _listed(records: list[object]) -> bytes:
    return json.dumps({"metrics": records} if len(records) > 1 else records[0]).encode()


def as_plain(readings: list[Reading]) -> bytes:
    return _listed([{"value": each.value, "timestamp": each.time} for each in readings])


def as_telegraf(readings: list[Reading]) -> bytes:
    return _listed(
        [
            {
                "fields": {"value": each.value},
                "name": each.sensor,
                "tags": {"host": "gateway", "machine": each.machine, "part": each.part},
                "timestamp": each.time,
            }
            for each in readings
        ]
    )


def as_sparkplug(readings: list[Reading]) -> bytes:
    """Metrics with a name, a time and a double."""

    def metric(reading: Reading) -> bytes:
        name, time = reading.sensor.encode(), 1000 * reading.time
        varint = bytes(time >> 7 * at & 0x7F | (0x80 if at < 5 else 0) for at in range(6))
        value = struct.pack("<d", reading.value)
        fields = b"\x0a%c%b\x18%b\x20\x0a\x69%b" % (len(name), name, varint, value)
        return b"\x12%c%b" % (len(fields), fields)

    return b"".join(map(metric, readings))


def as_cloud_events(readings: list[Reading]) -> bytes:
    events = [
        make_event("sensor.read", part, at, data, source="/gateway", id=f"{machine}-{sensor}-{at}")
        for part, machine, sensor, at, value in readings
        for data in [{"machine": machine, "sensor": sensor, "value": value}]
    ]
    return b"[%b]" % b",".join(events) if len(events) > 1 else events[0]


@dataclass(frozen=True)
class Case:
    name: str
    reading: Callable[[int, float], Reading]
    payload: Callable[[list[Reading]], bytes]
    mapping: str
    has_target: bool = False

    def plant(self, route: str, topic: str, batch: int) -> str:
        limits = ", ".join(f"{each}.above = 85" for each in SENSORS)
        text = SITE + "".join(PART.format(number=each, limits=limits) for each in range(PARTS))
        if self.mapping:
            text += f'[[{route}.topics]]\nkind = "reading"\n{self.mapping.format(topic=topic)}'
        is_listed = batch > 1 and self.payload in (as_plain, as_telegraf)
        return text + ('records = "metrics"\n' if is_listed else "")

    def messages(self, turn: int, batch: int) -> Iterator[tuple[Reading, bytes]]:
        """Give each payload with its first reading. One reading in 2,000 is past its limit."""
        chance, numbers = random.Random(turn), range(turn * READINGS, (turn + 1) * READINGS)
        readings = [self.reading(each, round(chance.gauss(75, 3.04), 2)) for each in numbers]
        for at in range(0, READINGS, batch):
            yield readings[at], self.payload(readings[at : at + batch])


CASES = (
    Case("MQTT, one sensor", one_sensor, as_plain, ONE_SENSOR, has_target=True),
    Case("MQTT, Telegraf, 100 sensors", every_sensor, as_telegraf, TELEGRAF, has_target=True),
    Case("MQTT, Sparkplug, 100 sensors", machine_by_machine, as_sparkplug, SPARKPLUG),
    Case("Kafka, Telegraf, 100 sensors", every_sensor, as_telegraf, TELEGRAF),
    Case("Kafka, CloudEvents, 100 sensors", machine_by_machine, as_cloud_events, ""),
)
TakeTurn = Callable[[int], float]
"""Gives the processor seconds that a turn's readings have taken."""


def spent(store: Store, reader: psutil.Process) -> float:
    query = "SELECT pid FROM pg_stat_activity WHERE datname = current_database()"
    processes = [reader, *(psutil.Process(pid) for (pid,) in rows(store, query))]
    return sum(sum(each.cpu_times()[:2]) for each in processes)


def wait_until_stored(store: Store, turn: int) -> None:
    query = "SELECT coalesce(sum(value), 0) FROM totals WHERE label = 'forespare.sensor.read'"
    eventually(lambda: rows(store, query)[0][0] == (turn + 1) * READINGS, 600)


@contextmanager
def through_mqtt(case: Case, batch: int, url: str, path: Path) -> Iterator[TakeTurn]:
    def take_turn(turn: int) -> float:
        topic = "spBv1.0/plant/DDATA/{0.part}/{0.machine}" if case.mapping is SPARKPLUG else "heat"
        messages = [(topic.format(first), body, 1) for first, body in case.messages(turn, batch)]
        publish.multiple(messages, broker.host, broker.port)
        before = spent(store, psutil.Process())
        with running(store, watcher):
            wait_until_stored(store, turn)
            return spent(store, psutil.Process()) - before

    with running_mosquitto() as broker, Store(url, "events") as store:
        address = f'[mqtt]\nhost = "{broker.host}"\nport = {broker.port}\n'
        path.write_text(address + case.plant("mqtt", "heat", batch))
        watcher = PlantWatcher(store, load_plant(path))
        with running(store, watcher, needs_broker=True):
            pass  # it has subscribed
        yield take_turn


@contextmanager
def through_kafka(case: Case, batch: int, url: str, path: Path) -> Iterator[TakeTurn]:
    def take_turn(turn: int) -> float:
        with open_producer(kafka, linger_ms=50) as producer:
            for _, body in case.messages(turn, batch):
                producer.send(topic, body)
            producer.flush()
        before = spent(store, process)
        process.resume()
        wait_until_stored(store, turn)
        seconds = spent(store, process) - before
        process.suspend()
        return seconds

    with running_broker() as address, Store(url) as store:
        kafka = replace(own_topics(address), session_seconds=30)
        ensure_topics(kafka, 1)
        topic = f"{kafka.prefix}.heat" if case.mapping else kafka.events_topic
        if case.mapping:
            with closing(KafkaAdminClient(**kafka.client_options())) as admin:
                admin.create_topics({topic: {"num_partitions": 1, "replication_factor": 1}})
        path.write_text(case.plant("kafka", topic, batch))
        with WorkerProcess(path, url, kafka, path.with_suffix(".log")) as worker:
            worker.wait_until(worker.partitions, "its partitions")
            process = psutil.Process(worker.pid)
            process.suspend()
            yield take_turn


def compare(case: Case, single: TakeTurn, batched: TakeTurn) -> bool:
    turns = [(single(turn), batched(turn)) for turn in range(ROUNDS)]
    one, many = (READINGS / median(side) for side in zip(*turns, strict=True))
    ratios = sorted(a / b for a, b in turns)
    print(
        f"{case.name}: {one:,.0f} readings a processor second singly and {many:,.0f} in batches "
        f"of {BATCH}: {', '.join(f'{each:.1f}' for each in ratios)} times"
    )
    ratio = median(ratios)
    return not case.has_target or report("  batched over single", ratio, "at least 5", ratio >= 5)


def main(folder: Path, words: list[str]) -> bool:
    verdicts = []
    with running_postgres(durable=True) as postgres:
        for case in (each for each in CASES if all(word in each.name for word in words)):
            route = through_mqtt if case.name.startswith("MQTT") else through_kafka
            with ExitStack() as stack:
                sides = []
                for batch in (1, BATCH):
                    url = stack.enter_context(postgres.database())
                    side = route(case, batch, url, folder / f"plant-{batch}.toml")
                    sides.append(stack.enter_context(side))
                verdicts.append(compare(case, *sides))
    return all(verdicts)


if __name__ == "__main__":
    raise_gc_thresholds()
    logging.getLogger("paho").setLevel(logging.CRITICAL)  # it logs an error at each orderly end
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(0 if main(Path(scratch), sys.argv[1:]) else 1)
