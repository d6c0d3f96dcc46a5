"""Forespare's long-running commands as real processes, to kill and restart; and Kafka topics."""

import json
import os
import sys
import uuid
from contextlib import contextmanager

import psycopg
from kafka import KafkaConsumer, TopicPartition

from forespare import load_plant, replay
from forespare.core.position import Position
from forespare.store import decisions, parts
from forespare_stream.clients import open_producer
from forespare_stream.settings import KafkaSettings
from tests.support.servers import spawn, wait_until

SESSION_SECONDS = 6
"""The least that Apache Kafka allows by default. A first join on Tansu takes half of it."""


def own_topics(broker, **settings):
    """Settings whose topics and group no other test uses."""
    name = f"test-{uuid.uuid4().hex[:12]}"
    return KafkaSettings((broker,), name, name, SESSION_SECONDS, **settings)


def kafka_words(kafka):
    return ["--kafka", kafka.address, "--topic-prefix", kafka.prefix, "--group", kafka.group]


class CommandProcess:
    """`forespare WORDS...` with its output in `log`. It can be started again once it has ended."""

    def __init__(self, words, log, environment=None, spawn=spawn):
        self.log, self._spawn = log, spawn
        self._command = [sys.executable, "-m", "forespare_cli", *map(str, words)]
        self._environment = os.environ | {"FORESPARE_LOG_FORMAT": "json"} | (environment or {})
        self._process = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *exception):
        self.kill()

    @property
    def pid(self):
        return self._process.pid

    def start(self):
        self._offset = self.log.stat().st_size if self.log.exists() else 0
        self._process = self._spawn(self._command, self.log, self._environment)

    def kill(self):
        """kill -9."""
        self._process.kill()
        self._process.wait()

    def stop(self, seconds=30):
        """SIGTERM. Gives the exit status."""
        self._process.terminate()
        return self.wait(seconds)

    def wait(self, seconds=60):
        """The exit status, once it has ended."""
        return self._process.wait(seconds)

    def output(self):
        """All that it has written since its last start."""
        with self.log.open("rb") as file:
            file.seek(self._offset)
            return file.read().decode(errors="replace")

    def wait_until(self, condition, what, seconds=90):
        """Fails at once, with the process's output, if it ends meanwhile."""

        def probe():
            assert self._process.poll() is None, f"ended before {what}:\n{self.output()}"
            return condition()

        try:
            return wait_until(probe, what, seconds)
        except TimeoutError as error:
            raise TimeoutError(f"{error}:\n{self.output()}") from None

    def wait_for_log(self, text):
        self.wait_until(lambda: text in self.output(), f"'{text}' in the log")


class WorkerProcess(CommandProcess):
    """`forespare stream worker` on the event clock."""

    def __init__(self, plant_file, database_url, kafka, log, spawn=spawn):
        words = ["stream", "worker", plant_file, "--clock", "events", *kafka_words(kafka)]
        environment = {
            "FORESPARE_DATABASE": database_url,
            "FORESPARE_KAFKA_SESSION_SECONDS": f"{kafka.session_seconds:.0f}",
        }
        super().__init__(words, log, environment, spawn)

    def partitions(self):
        """Those that it last said it reads; None before it has joined."""
        lines = [line for line in self.output().split("\n")[:-1] if '"partitions"' in line]
        return json.loads(lines[-1])["partitions"] if lines else None


def produce(kafka, *messages):
    """Raw messages for the events topic, each a value or (value, headers), all with one key."""
    with open_producer(kafka) as producer:
        for message in messages:
            value, headers = message if isinstance(message, tuple) else (message, [])
            producer.send(kafka.events_topic, value, b"DIE", headers).get()


class TopicReader:
    """Reads a topic from its start, outside any group. `read()` gives all messages so far."""

    def __init__(self, kafka, topic):
        self._consumer = KafkaConsumer(
            **kafka.client_options(), auto_offset_reset="earliest", fetch_max_wait_ms=100
        )
        numbers = wait_until(lambda: self._consumer.partitions_for_topic(topic), topic)
        self._consumer.assign([TopicPartition(topic, each) for each in numbers])
        self._messages = []

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self._consumer.close()

    def read(self):
        for messages in self._consumer.poll(200, max_records=100_000).values():
            self._messages += messages
        return self._messages

    def events(self):
        """Each CloudEvent once, in the order in which it first came."""
        events = [json.loads(each.value) for each in self.read()]
        return list({each["id"]: each for each in events}.values())


def events_stored(store):
    """How many of the plant's own events the log holds."""
    with store.transaction() as connection:
        query = "SELECT count(*) FROM events WHERE source NOT LIKE '/forespare/%'"
        return connection.execute(query).fetchone()[0]


def assert_same_as_replay(store, plant_file, events):
    """Each part's position, and its decisions in order and in full."""
    expected = replay(load_plant(plant_file), events)
    assert expected.decisions
    with store.transaction() as connection:
        for name, position in expected.parts.items():
            view = parts.get_part(connection, name)
            assert Position(*(getattr(view, key) for key in Position.__slots__)) == position
            wanted = decisions.DecisionFilter(part=name)
            page = decisions.list_decisions(connection, wanted, store.zone, limit=100_000)
            assert page.items == [each for each in expected.decisions if each.part == name]


@contextmanager
def stalled_commits(database_url, table="totals"):
    """While it lasts, a batch that has written its events waits, uncommitted, for a lock.

    A batch writes `totals` last. Gives a function that counts the writers that wait so.
    """
    with psycopg.connect(database_url) as connection:
        connection.execute(f"LOCK {table} IN SHARE MODE")
        # Two writers that share a slot of `daily` queue there, just before `totals`.
        query = (
            "SELECT count(DISTINCT pid) FROM pg_locks WHERE NOT granted AND (relation = "
            "%s::regclass OR pid IN (SELECT pid FROM pg_locks WHERE relation = 'daily'::regclass))"
        )
        try:
            yield lambda: connection.execute(query, [table]).fetchone()[0]
        finally:
            connection.close()
