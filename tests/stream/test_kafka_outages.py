"""Brokers that are away or that want TLS. Each test has a Tansu of its own."""

import json
import time
from dataclasses import replace

import pytest

from forespare.store import rejected
from forespare.store.ingest import ingest
from forespare.store.streaming import start_publishing, unpublished_age
from forespare_stream.clients import ensure_topics
from forespare_stream.producer import send_events
from forespare_stream.publisher import publishing
from forespare_stream.settings import KafkaSettings
from forespare_stream.worker import running
from tests.support.broker import running_tansu
from tests.support.certificates import self_signed, tls_in_front
from tests.support.live import PRESS_SHOP, counted, eventually, outbox_of, press_shop_events, stored
from tests.support.servers import HOST, free_port, skipping_if_missing
from tests.support.workers import (
    CommandProcess,
    TopicReader,
    WorkerProcess,
    events_stored,
    own_topics,
)


@pytest.fixture
def tansu():
    with skipping_if_missing(), running_tansu() as server:
        yield server


def waiting(store):
    with store.transaction() as connection:
        [(count,)] = connection.execute("SELECT count(*) FROM unpublished")
        return count, unpublished_age(connection)


def test_only_what_was_decided_since_kafka_came_into_use_is_published_even_after_an_outage(
    tansu, database_url, cli
):
    kafka, events = own_topics(tansu.address), press_shop_events()
    with stored(database_url, PRESS_SHOP) as store:
        ingest(store, events[:100], "test")
        before = len(outbox_of(store))
        assert before
        assert waiting(store) == (0, 0)
        with store.transaction() as connection:
            start_publishing(connection)
        tansu.stop()
        with publishing(store, kafka), publishing(store, kafka):
            ingest(store, events[100:], "test")
            since = outbox_of(store)[before:]
            count, age = waiting(store)
            assert count == len(since)
            assert age > 0
            tansu.start()
            ensure_topics(kafka, partitions=2)
            eventually(lambda: waiting(store) == (0, 0))
        with TopicReader(kafka, kafka.decisions_topic) as reader:
            eventually(lambda: len(reader.read()) >= len(since))
            assert [json.loads(each.value) for each in reader.read()] == since

        ingest(store, [b"waits"], "test")
        result = cli("stream", "leave", "--database", database_url, "--yes")
        assert "1 waiting" in result.stdout
        ingest(store, [b"is not kept"], "test")
        assert waiting(store) == (0, 0)


def test_a_worker_joins_again_when_its_broker_comes_back(tansu, database_url, monkeypatch):
    monkeypatch.setattr("forespare_stream.worker._SILENCE_LIMIT", 8)
    kafka, events = replace(own_topics(tansu.address), session_seconds=2), press_shop_events()
    with stored(database_url, PRESS_SHOP) as store, running(store, kafka):
        send_events(kafka, enumerate(events[:100]))
        eventually(lambda: events_stored(store) == 100)
        tansu.kill()
        time.sleep(1)
        tansu.start()  # with no topics, group or offsets
        send_events(kafka, enumerate(events[100:]))
        eventually(lambda: events_stored(store) == len(events))
        eventually(lambda: waiting(store) == (0, 0))


def test_a_broker_that_is_down_at_the_start_gets_one_clear_line(database_url, tmp_path):
    address = f"{HOST}:{free_port()}"
    words = ["stream", "worker", PRESS_SHOP, "--kafka", address, "--database", database_url]
    with CommandProcess(words, tmp_path / "log") as worker:
        assert worker.wait() == 2
    assert worker.output().startswith(f"Error: Kafka at {address} does not answer")
    assert worker.output().count("\n") == 1


def test_a_worker_reads_and_publishes_over_mutual_tls_and_stops_while_the_broker_is_away(
    tansu, database_url, tmp_path
):
    certificate, key = self_signed(tmp_path)
    address = f"{HOST}:{(port := free_port())}"
    tansu.command[tansu.command.index("--advertised-listener-url") + 1] = f"tcp://{address}"
    tansu.restart()
    environment = {
        "FORESPARE_KAFKA": address,
        "FORESPARE_KAFKA_CA_FILE": str(certificate),
        "FORESPARE_KAFKA_CERT_FILE": str(certificate),
        "FORESPARE_KAFKA_KEY_FILE": str(key),
        "FORESPARE_KAFKA_SESSION_SECONDS": "2",
        "FORESPARE_DATABASE": database_url,
    }
    kafka, events = KafkaSettings.read(address, environment=environment), press_shop_events()
    with (
        tls_in_front(port, tansu.port, certificate, key),
        stored(database_url, PRESS_SHOP) as store,
        CommandProcess(["stream", "worker", PRESS_SHOP], tmp_path / "log", environment) as worker,
    ):
        send_events(kafka, enumerate(events), pack=100)
        worker.wait_until(lambda: events_stored(store) == len(events), "the events")
        worker.wait_until(lambda: waiting(store) == (0, 0), "the decisions")
        tansu.kill()
        ingest(store, [b"cannot be published"], "test")
        assert worker.stop(seconds=20) == 0
        assert waiting(store)[0] == 1
        assert "Traceback" not in worker.output()


def test_a_renamed_column_stops_the_worker_and_no_event_is_lost(tansu, database_url, tmp_path):
    kafka, events = own_topics(tansu.address), [counted(1, 3, minute) for minute in range(20)]
    with stored(database_url, PRESS_SHOP) as store, store.database.connect() as connection:
        connection.execute("ALTER TABLE ledger RENAME entry TO fact")
        ensure_topics(kafka, partitions=1)
        send_events(kafka, enumerate(events))
        with WorkerProcess(PRESS_SHOP, database_url, kafka, tmp_path / "log") as worker:
            assert worker.wait() == 3
            assert "UndefinedColumn" in worker.output()
        assert (events_stored(store), rejected.count_open(connection)) == (0, 0)
        connection.execute("ALTER TABLE ledger RENAME fact TO entry")
        with running(store, kafka):
            eventually(lambda: events_stored(store) == 20)
