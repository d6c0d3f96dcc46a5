"""The worker on a real broker. A group takes seconds to form, so each test covers much."""

import json
import time
from contextlib import closing

import pytest
from kafka import KafkaAdminClient

from forespare.store import Store, rejected
from forespare.store.clock import run_due_ticks
from forespare.store.embedded import EmbeddedDatabase
from forespare.store.ingest import ingest
from forespare.store.store import read_setting
from forespare.store.streaming import read_lag, unpublished_age
from forespare_stream.clients import ensure_topics
from forespare_stream.producer import send_events
from forespare_stream.worker import running
from tests.support.histories import EVERY_RULE, PARTS, muddled_history
from tests.support.live import (
    PRESS_SHOP,
    assert_press_shop,
    counted,
    eventually,
    outbox_of,
    post_events,
    press_shop_events,
    served,
    stored,
    write_plant,
)
from tests.support.workers import (
    CommandProcess,
    TopicReader,
    WorkerProcess,
    assert_same_as_replay,
    events_stored,
    kafka_words,
    own_topics,
    produce,
    stalled_commits,
)


@pytest.fixture
def kafka(broker):
    settings = own_topics(broker)
    ensure_topics(settings, partitions=4)
    return settings


def send(kafka, events, pack=1):
    assert send_events(kafka, enumerate(events), pack).events == len(events)


def read(store, reader):
    with store.transaction() as connection:
        return reader(connection)


def committed(kafka):
    with closing(KafkaAdminClient(**kafka.client_options())) as admin:
        offsets = admin.list_group_offsets(kafka.group)[kafka.group]
    return sum(max(0, each.offset) for each in offsets.values())


def by_part(messages):
    return {part: [each for each in messages if each.get("subject") == part] for part in PARTS}


def in_binary_mode(event):
    attributes = json.loads(event)
    data = json.dumps(attributes.pop("data")).encode()
    return data, [(f"ce_{name}", value.encode()) for name, value in attributes.items()]


def test_kafka_http_and_replay_agree_through_kills_rebalances_an_outage_and_poison(
    kafka, database_url, tmp_path
):
    plant_file, events = write_plant(tmp_path, EVERY_RULE), muddled_history(7, 1500)
    with (
        EmbeddedDatabase(tmp_path / "data", durable=False) as database,
        stored(database.url, plant_file) as store,
    ):

        def worker(name):
            return WorkerProcess(plant_file, database.url, kafka, tmp_path / f"{name}.log")

        def caught_up(process, count):
            process.wait_until(lambda: events_stored(store) == count, f"{count} events")

        send(kafka, events[:300])
        with worker("first") as first:
            with stalled_commits(database.url) as stalled:  # a new group's very first batch
                first.wait_until(stalled, "a batch in mid-transaction")
                time.sleep(1.5)  # long enough for a premature commit of offsets
                first.kill()
            assert events_stored(store) == 0
            first.start()
            caught_up(first, 300)

            with worker("second") as second:
                produce(kafka, b"\xff not an event", b"[1, 2")
                for start in range(300, 600, 50):  # while the group rebalances
                    send(kafka, events[start : start + 50], pack=7)
                    time.sleep(0.5)
                second.wait_until(second.partitions, "its share of the partitions")
                first.wait_until(lambda: len(first.partitions()) == 2, "the other share")
                caught_up(first, 600)
                with stalled_commits(database.url) as stalled:
                    send(kafka, events[600:900])
                    second.wait_until(lambda: stalled() == 2, "both in mid-transaction")
                    second.kill()
            caught_up(first, 900)

            database.stop()
            send(kafka, events[900:1200])
            first.wait_for_log("Reading from Kafka is paused")
            database.start()
            send(kafka, events[1100:], pack=50)
            first.wait_for_log("Reading from Kafka has resumed")
            caught_up(first, 1500)
            first.wait_until(lambda: not read(store, unpublished_age), "all to be published")

            assert_same_as_replay(store, plant_file, events)
            assert read(store, rejected.count_open) == 2
            written = by_part(outbox_of(store))
            with TopicReader(kafka, kafka.decisions_topic) as reader:
                eventually(lambda: len(reader.events()) == sum(map(len, written.values())))
                assert by_part(reader.events()) == written
                assert all(json.loads(m.value)["subject"] == m.key.decode() for m in reader.read())

            database.stop()
            send(kafka, events[:10])
            assert first.stop(seconds=20) == 0
            assert "Traceback" not in first.output()

    with served(database_url, plant_file) as client:
        post_events(client, events)
        assert by_part(outbox_of(client.service.store)) == written


def test_serve_reads_every_form_of_message_and_sets_aside_the_unreadable(
    kafka, database_url, tmp_path
):
    events = press_shop_events()
    singles, binary, array = events[:60], events[60:120], events[120:]
    _, headers = in_binary_mode(counted(1, 3))
    poison = [b"not json", b"[{", None, (b"three", headers), counted(1, 3, part="NO-SUCH")]
    produce(kafka, *singles, *poison, *map(in_binary_mode, binary), b"[%b]" % b",".join(array))
    words = ["serve", PRESS_SHOP, "--port", 0, "--clock", "events", *kafka_words(kafka)]
    environment = {"FORESPARE_DATABASE": database_url, "FORESPARE_KAFKA_SESSION_SECONDS": "6"}
    with CommandProcess(words, tmp_path / "serve.log", environment) as serve:
        serve.wait_for_log("is served at")
        with Store(database_url) as store, TopicReader(kafka, kafka.rejected_topic) as reader:
            serve.wait_until(lambda: events_stored(store) == len(events), "the events")
            serve.wait_until(lambda: len(reader.events()) == len(poison), "the rejections")
            serve.wait_until(lambda: len(read(store, read_lag)) == 4, "the lag")
            eventually(lambda: not any(each.messages for each in read(store, read_lag)))
            bodies = [each["data"]["body"] for each in reader.events()]
        assert serve.stop() == 0
    assert {"not json", "[{", ""} < set(bodies)
    assert any('"three"' in body and "stock.counted" in body for body in bodies)
    assert committed(kafka) == 120 + len(poison) + 1
    assert [each.name for each in tmp_path.iterdir()] == ["serve.log"]
    with served(database_url, PRESS_SHOP) as client:
        made = client.get("/v1/decisions?limit=1000").json()["items"]
        assert_press_shop(made, client.get("/v1/parts/DIE").json())


def test_the_wall_clock_waits_for_a_backlog_and_its_lag_is_reported(kafka, database_url):
    with stored(database_url, PRESS_SHOP, "wall") as store:
        ingest(store, [counted(1, 0)], "test")
        send(kafka, [counted(2, 50), counted(3, 50)])
        with stalled_commits(database_url) as stalled, running(store, kafka):
            started = read(store, lambda c: read_setting(c, "reviews_held_until"))
            eventually(stalled)
            eventually(lambda: sum(each.messages for each in read(store, read_lag)) == 2)
            eventually(
                lambda: read(store, lambda c: read_setting(c, "reviews_held_until")) > started
            )
            assert run_due_ticks(store) == 0
            assert committed(kafka) == 0
        eventually(lambda: events_stored(store) == 3)
        assert run_due_ticks(store, now=time.time() + 60) == 1
