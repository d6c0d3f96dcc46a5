"""Plain messages on a Kafka topic, through the plant file's mappings."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from types import SimpleNamespace

import pytest
from kafka import KafkaAdminClient

from forespare import load_plant
from forespare.errors import InputError
from forespare.store import Store, holds, rejected, troubles
from forespare.store.plant_watcher import PlantWatcher
from forespare.store.streaming import read_lag
from forespare_stream.clients import ensure_topics, open_producer
from forespare_stream.mapped_topics import MappedTopics
from forespare_stream.worker import running
from tests.support.files import EXAMPLES
from tests.support.live import counted, eventually
from tests.support.mappings import NOW, logged
from tests.support.workers import events_stored, kafka_words, own_topics, produce

RULES = """
[[kafka.topics]]
topic = "TOPIC"
kind = "reading"
part = "BEARING"
machine = "{key}"
sensor = "temperature"
value = "heat"
optional = true

[[kafka.topics]]
topic = "TOPIC"
kind = "counter"
part = "DIE"
machine = "{key}"
value = "strokes"
cumulative = true
"""
FRAME = b"\0\0\0\0\7"
PAYLOADS = [
    b'{"heat": 70, "strokes": 1000}',
    FRAME + b'{"heat": 70, "strokes": 1010}',
    b'{"schema": {"type": "struct"}, "payload": {"heat": 99, "strokes": 0}}',
    FRAME + b"\x02\x04",
    b'{"strokes": 1030}',
]


def plant_file(folder, topic, rules=RULES):
    parts = (EXAMPLES / "mqtt" / "plant.toml").read_text().partition("[mqtt]")[0]
    (folder / "plant.toml").write_text(parts + rules.replace("TOPIC", topic))
    return folder / "plant.toml"


def fill(kafka, topic, configs=None):
    with closing(KafkaAdminClient(**kafka.client_options())) as admin:
        settings = {"num_partitions": 3, "replication_factor": 1, "configs": configs or {}}
        admin.create_topics({topic: settings})
    with open_producer(kafka) as producer:
        for payload in PAYLOADS:
            producer.send(topic, payload, b"P1").get()


def read(store, reader):
    with store.transaction() as connection:
        return reader(connection)


def record(offset, value, partition=0, key=b'"P1"'):
    place = {"topic": "t", "partition": partition, "offset": offset}
    return SimpleNamespace(**place, timestamp=1000 * NOW + offset, key=key, value=value, headers=[])


def assert_stored_once(store):
    assert [each["value"] for each in logged(store, "sensor.read")] == [70, 70, 99]
    counts = [(each["machine"], each["units"]) for each in logged(store, "usage.counted")]
    assert counts == [("P1", 10), ("P1", 20)]
    (refused,) = read(store, rejected.list_rejected).items
    assert "Avro or Protobuf" in refused.reason


def test_a_worker_reads_a_mapped_topic_beside_its_own_once_it_exists(
    broker, database_url, tmp_path
):
    kafka = own_topics(broker)
    topic = f"{kafka.prefix}-sensors"
    ensure_topics(kafka, partitions=2)
    with Store(database_url) as store:
        watcher = PlantWatcher(store, load_plant(plant_file(tmp_path, topic)))
        with running(store, kafka, watcher):
            (trouble,) = read(store, troubles.list_open)
            assert f"The mapped topic {topic} is missing" in trouble.message
            produce(kafka, counted(1, 5, part="DIE"))
            eventually(lambda: events_stored(store) == 1)
            fill(kafka, topic)
            eventually(lambda: len(read(store, read_lag)) == 5)
            eventually(lambda: events_stored(store) == 6 and read(store, rejected.count_open))
            assert_stored_once(store)
            assert read(store, troubles.list_open) == []


def test_messages_that_another_worker_reads_again_count_once(database_url, tmp_path):
    records = [record(*each) for each in enumerate(PAYLOADS)]
    with Store(database_url) as store:
        watcher = PlantWatcher(store, load_plant(plant_file(tmp_path, "t")))
        for delivered in (records[:3], records[1:], records):
            MappedTopics(store, None, watcher).store(delivered)
        assert_stored_once(store)


def test_a_mapped_topic_that_is_compacted_or_short_lived_is_reported(
    broker, database_url, tmp_path, cli, monkeypatch
):
    monkeypatch.setattr("forespare_stream.worker._Worker.run", lambda _: None)
    kafka = own_topics(broker)
    topic = f"{kafka.prefix}-sensors"
    fill(kafka, topic, {"cleanup.policy": "compact,delete", "retention.ms": "3600000"})
    file = plant_file(tmp_path, topic)
    with Store(database_url) as store, running(store, kafka, PlantWatcher(store, load_plant(file))):
        found = {each.cause: each for each in read(store, troubles.list_open)}
        assert found.keys() == {"compacted_topic", "short_retention"}
        assert read(store, holds.reason_held)
    heard = cli("stream", "listen", file, *kafka_words(kafka), "--from-start", "--messages", 1)
    for each in found.values():
        assert each.message.startswith(topic)
        assert each.message in heard.output


def test_a_machine_on_two_partitions_is_reported_and_its_total_counts_once(database_url, tmp_path):
    def totals(partition):
        numbers = range(1 + partition, 201, 2)
        return [record(n, b'{"strokes": %d}' % (10 * n), partition) for n in numbers]

    with Store(database_url) as store, ThreadPoolExecutor() as pool:
        watcher = PlantWatcher(store, load_plant(plant_file(tmp_path, "t")))
        workers = [MappedTopics(store, None, watcher) for _ in range(2)]
        workers[0].store([record(0, b'{"strokes": 0}')])
        workers[1].store([record(0, b'{"strokes": 0}', 1, b"P2")])
        assert read(store, troubles.list_open) == []
        list(pool.map(MappedTopics.store, workers, [totals(0), totals(1)]))
        assert sum(each["units"] for each in logged(store, "usage.counted")) == 2000
        (trouble,) = read(store, troubles.list_open)
        assert trouble.cause == "wrong_keys"
        assert "DIE in P1 (counter)" in trouble.message
        assert "by its machine" in trouble.message


def test_listening_shows_what_a_topics_messages_would_become(broker, tmp_path, cli_json):
    kafka = own_topics(broker)
    fill(kafka, topic := f"{kafka.prefix}-sensors")
    words = ["stream", "listen", plant_file(tmp_path, topic), *kafka_words(kafka)]
    heard = cli_json(*words, "--from-start", "--messages", 5, "--seconds", 60, status=1)["messages"]
    assert [len(each["events"]) for each in heard] == [1, 2, 1, 0, 1]
    assert "Avro or Protobuf" in heard[3]["set_aside"][0]


def test_a_kafka_topic_has_a_key_but_no_levels(tmp_path):
    with pytest.raises(InputError, match=r"kafka\.topics\.1: give `machine` as text, as \{key\}"):
        load_plant(plant_file(tmp_path, "t", RULES.replace("{key}", "{machine}")))
