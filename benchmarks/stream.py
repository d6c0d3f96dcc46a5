"""The Kafka worker against an empty Faust agent, and the time from prediction to published alert.

All three read the same simulated fleet's events from the same broker, each in a process of its
own. Rates run from the first message to the last, so they leave out joining the group.
"""

import asyncio
import json
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

import faust
from kafka import KafkaConsumer, TopicPartition

from benchmarks.fleet import fleet_events, write_fleet
from benchmarks.ingest import report
from forespare.store import Store
from forespare.store.streaming import unpublished_age
from forespare_cli.main import raise_gc_thresholds
from forespare_stream.agent import faust_settings
from forespare_stream.clients import STRUCTURED, ensure_topics, open_producer
from forespare_stream.producer import send_events
from forespare_stream.settings import KafkaSettings
from tests.support.broker import running_broker
from tests.support.postgres import Postgres, running_postgres
from tests.support.workers import WorkerProcess, own_topics

PARTS, MACHINES, SHIFTS = 12, 100, 60
PARTITIONS, PACK, LATENCY_SECONDS = 4, 100, 12
_COUNTED = "SELECT sum(value) FROM totals WHERE name = 'events' AND label !~ 'clock|policy'"


def empty_agent_rate(kafka: KafkaSettings, count: int, folder: Path) -> float:
    words = [sys.executable, "-m", "benchmarks.stream", kafka.address, kafka.prefix, count, folder]
    return float(subprocess.run(list(map(str, words)), stdout=subprocess.PIPE, check=True).stdout)


async def run_empty_agent(address: str, prefix: str, count: str, folder: str) -> None:
    kafka = KafkaSettings((address,), prefix, f"{prefix}-empty", session_seconds=6)
    done, total = asyncio.Event(), int(count)
    # Faust at its best: a full buffer would make it pause its fetching for a second at a time.
    settings = faust_settings(kafka) | {"stream_buffer_maxsize": 2 * total, "datadir": folder}
    app = faust.App(kafka.group, **settings)

    async def empty(stream: faust.Stream) -> None:
        seen, start = 0, 0.0
        async for _ in stream:
            start = start or time.perf_counter()
            seen += 1
            if seen == total:
                print(total / (time.perf_counter() - start))
                done.set()

    app.agent(app.topic(kafka.events_topic))(empty)
    await app.start()
    await done.wait()
    await app.stop()


@contextmanager
def working(
    postgres: Postgres, kafka: KafkaSettings, folder: Path
) -> Iterator[tuple[WorkerProcess, Store]]:
    plant_file = write_fleet(folder, PARTS, MACHINES)
    with (
        postgres.database() as url,
        Store(url) as store,
        WorkerProcess(plant_file, url, kafka, folder / "worker.log") as worker,
    ):
        yield worker, store


def wait_for_events(worker: WorkerProcess, store: Store, count: int) -> None:
    def done() -> bool:
        with store.transaction() as connection:
            return connection.execute(_COUNTED).fetchone() == (count,)

    worker.wait_until(done, f"{count} events")


def worker_rate(postgres: Postgres, kafka: KafkaSettings, count: int, folder: Path) -> float:
    with working(postgres, kafka, folder) as (worker, store):
        wait_for_events(worker, store, count)
        end = time.time()
        with store.transaction() as connection:
            first = "SELECT min(received) FROM events WHERE source = '/fleet'"
            return count / (end - connection.execute(first).fetchone()[0].timestamp())


def latencies(postgres: Postgres, kafka: KafkaSettings, rate: float, folder: Path) -> list[float]:
    """From handing a prediction to the producer until a consumer has its alert."""
    history = list(fleet_events(PARTS, MACHINES, 2 * SHIFTS))
    warm = PARTS * MACHINES * 30  # so that every machine's window is full
    live = [(body, json.loads(body)) for body in history[warm:][: int(rate * LATENCY_SECONDS)]]
    send_events(kafka, enumerate(history[:warm]), PACK)
    sent: dict[tuple[str, str, datetime], float] = {}
    with working(postgres, kafka, folder) as (worker, store), alerts_heard(kafka) as heard:
        wait_for_events(worker, store, warm)
        time.sleep(2)
        with open_producer(kafka) as producer:
            start = time.perf_counter()
            for number, (body, event) in enumerate(live):
                time.sleep(max(0.0, start + number / rate - time.perf_counter()))
                sent[_cause(event["subject"], event["data"], event["time"])] = time.perf_counter()
                producer.send(kafka.events_topic, body, event["subject"].encode(), STRUCTURED)
            reached = len(live) / (time.perf_counter() - start)
            producer.flush()
        wait_for_events(worker, store, warm + len(live))
        with store.transaction() as connection:
            worker.wait_until(lambda: not unpublished_age(connection), "the last alerts")
        time.sleep(1)
    print(f"a tenth of full load is {rate:,.0f} messages a second; sent {reached:,.0f}")
    return [at - sent[cause] for cause, at in heard.items() if cause in sent]


@contextmanager
def alerts_heard(kafka: KafkaSettings) -> Iterator[dict[tuple[str, str, datetime], float]]:
    heard: dict[tuple[str, str, datetime], float] = {}
    stopping = threading.Event()

    def listen() -> None:
        options = kafka.client_options() | {"fetch_max_wait_ms": 20}
        consumer = KafkaConsumer(**options, auto_offset_reset="earliest")
        consumer.assign([TopicPartition(kafka.decisions_topic, each) for each in range(PARTITIONS)])
        while not stopping.is_set():
            for messages in consumer.poll(100).values():
                for alert in (json.loads(each.value)["data"] for each in messages):
                    if alert["kind"] == "inspect" and not alert["steps"]:
                        heard[_cause(alert["part"], alert, alert["time"])] = time.perf_counter()
        consumer.close()

    thread = threading.Thread(target=listen)
    thread.start()
    try:
        yield heard
    finally:
        stopping.set()
        thread.join()


def _cause(part: str, data: dict[str, str], moment: str) -> tuple[str, str, datetime]:
    return part, data.get("machine", ""), datetime.fromisoformat(moment)


def main(folder: Path) -> bool:
    events = list(fleet_events(PARTS, MACHINES, SHIFTS))
    with running_broker() as broker, running_postgres(durable=True) as postgres:
        singles, arrays, live = (own_topics(broker) for _ in range(3))
        for kafka in (singles, arrays, live):
            ensure_topics(kafka, PARTITIONS)
        send_events(singles, enumerate(events))
        send_events(arrays, enumerate(events), PACK)
        empty = empty_agent_rate(singles, len(events), folder)
        one = worker_rate(postgres, singles, len(events), folder)
        many = worker_rate(postgres, arrays, len(events), folder)
        print(
            f"events a second, over {len(events):,}: empty agent {empty:,.0f}; "
            f"one a message {one:,.0f}; arrays of {PACK} {many:,.0f}"
        )
        seconds = latencies(postgres, live, one / 10, folder)
    median, worst = statistics.median(seconds), statistics.quantiles(seconds, n=100)[98]
    print(f"{len(seconds):,} alerts were timed")
    return all(
        [
            report(
                "one event a message, over the empty agent",
                one / empty,
                "at least 0.5",
                one >= empty / 2,
            ),
            report("arrays, over the empty agent", many / empty, "at least 2", many >= 2 * empty),
            report("seconds to a published alert, median", median, "under 0.5", median < 0.5),
            report(
                "seconds to a published alert, 99th percentile", worst, "under 0.5", worst < 0.5
            ),
        ]
    )


if __name__ == "__main__":
    raise_gc_thresholds()  # as every forespare command does
    if len(sys.argv) > 1:
        asyncio.run(run_empty_agent(*sys.argv[1:]))
    else:
        with tempfile.TemporaryDirectory() as scratch:
            sys.exit(0 if main(Path(scratch)) else 1)
