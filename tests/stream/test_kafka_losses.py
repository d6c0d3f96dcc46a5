"""Whatever loses or misorders events is reported with its true cause.

Tansu deletes no records and has no access rules, so the client is made to see those two.
"""

from contextlib import closing
from dataclasses import replace

import pytest
from aiokafka import AIOKafkaConsumer, TopicPartition, errors
from aiokafka.client import AIOKafkaClient
from aiokafka.consumer.fetcher import Fetcher
from kafka import KafkaAdminClient, KafkaProducer, OffsetAndMetadata
from kafka import TopicPartition as Partition
from kafka.errors import MessageSizeTooLargeError
from kafka.future import Future

from forespare.store import holds, troubles
from forespare.store.ingest import ingest
from forespare.store.streaming import (
    advance_offsets,
    read_offsets,
    start_publishing,
    unpublished_age,
)
from forespare_stream.clients import ensure_topics, open_producer
from forespare_stream.fetch_buffer import Fetched
from forespare_stream.keys import KeyCheck
from forespare_stream.losses import LossCheck, Offsets
from forespare_stream.publisher import publishing
from forespare_stream.worker import running
from forespare_stream.worker_faults import SilenceError, explain
from tests.support.live import PRESS_SHOP, counted, eventually, served, stored
from tests.support.servers import HOST, free_port
from tests.support.workers import TopicReader, events_stored, kafka_words, own_topics

PARTITION = TopicPartition("events", 0)


@pytest.fixture
def store(database_url):
    with stored(database_url, PRESS_SHOP) as store:
        yield store


def read(store, reader):
    with store.transaction() as connection:
        return reader(connection)


def by_cause(store):
    return {each.cause: each for each in read(store, troubles.list_open)}


def create_events_topic(kafka, partitions, configs):
    topic = {"num_partitions": partitions, "replication_factor": 1, "configs": configs}
    with closing(KafkaAdminClient(**kafka.client_options())) as admin:
        admin.create_topics({kafka.events_topic: topic})


def hide_records(monkeypatch, *, before, deleted):
    """No partition gives records `before` an offset. Of the `deleted` ones, the broker says so."""
    fetch = Fetcher.fetched_records

    async def fetched_records(*arguments, **options):
        found = await fetch(*arguments, **options)
        return {
            key: [each for each in records if each.offset >= before.get(key.partition, 0)]
            for key, records in found.items()
        }

    async def beginning_offsets(_, partitions):
        return {key: before[key.partition] if key.partition in deleted else 0 for key in partitions}

    monkeypatch.setattr(Fetcher, "fetched_records", fetched_records)
    monkeypatch.setattr(AIOKafkaConsumer, "beginning_offsets", beginning_offsets)


def test_a_worker_names_what_keeps_it_out_and_then_all_that_it_has_missed(
    broker, database_url, monkeypatch, caplog
):
    monkeypatch.setenv("BROKER_URL", f"kafka://{HOST}:{free_port()}")
    monkeypatch.setattr("forespare_stream.worker._RESTART_AFTER", 0.2)
    kafka = own_topics(broker)
    topic, (expired, skipped, remade, aborted) = kafka.events_topic, range(4)
    create_events_topic(kafka, 4, {"retention.ms": "7200000"})
    with open_producer(kafka) as producer:
        for partition, count in {expired: 105, skipped: 10, remade: 2, aborted: 6}.items():
            for minute in range(count):
                producer.send(topic, counted(1, 3, minute), b"any", partition=partition).get()
    with closing(KafkaAdminClient(**kafka.client_options())) as admin:
        admin.alter_group_offsets(kafka.group, {Partition(topic, skipped): OffsetAndMetadata(8)})
    hide_records(monkeypatch, before={expired: 100, aborted: 2}, deleted={expired})
    is_forbidden, look_up = [True], AIOKafkaClient.coordinator_lookup

    async def look_up_as_if_under_an_acl(*arguments):
        if is_forbidden:
            raise errors.GroupAuthorizationFailedError
        return await look_up(*arguments)

    monkeypatch.setattr(AIOKafkaClient, "coordinator_lookup", look_up_as_if_under_an_acl)
    with served(database_url, PRESS_SHOP) as client:
        store = client.service.store
        reached = {expired: 5, skipped: 3, remade: 50, aborted: 0}
        read(store, lambda c: advance_offsets(c, {(topic, k): n for k, n in reached.items()}))
        with running(store, kafka):
            refusal = eventually(lambda: by_cause(store).get("cannot_join"))
            assert "may not read the group" in refusal.message
            assert refusal.message in caplog.text
            assert "may not read the group" in client.get("/data-health").text
            assert "forespare_consumer_silence_seconds 0.0\n" not in client.get("/metrics").text
            is_forbidden.clear()
            ends = {(topic, key): end for key, end in enumerate([105, 10, 2, 6])}
            eventually(lambda: read(store, read_offsets) == ends)
            eventually(lambda: "cannot_join" not in by_cause(store))
            eventually(lambda: read(store, troubles.silence_seconds)["kafka"] < 2)
        found = by_cause(store)
        assert events_stored(store) == 5 + 2 + 2 + 4
        assert {cause: (each.messages, each.is_loss) for cause, each in found.items()} == {
            "records_lost": (95, True),
            "records_skipped": (5, True),
            "topic_reset": (0, True),
            "wrong_keys": (0, False),
            "short_retention": (0, False),
        }
        assert "partition 0: Kafka deleted offsets 5 to 99" in found["records_lost"].message
        assert "for 2 hour(s)" in found["short_retention"].message
        assert all(each.message in caplog.text for each in found.values() if each.is_loss)
        assert "Events were lost" in read(store, holds.reason_held)
        assert "forespare_lost_messages 100.0" in client.get("/metrics").text


def test_a_compacted_topic_is_a_loss_before_anything_is_read(broker, store, cli_json, monkeypatch):
    monkeypatch.setattr("forespare_stream.worker._Worker.run", lambda _: None)
    kafka = own_topics(broker)
    create_events_topic(kafka, 1, {"cleanup.policy": "compact", "retention.ms": "1000"})
    [warning] = cli_json("stream", "topics", *kafka_words(kafka))["warnings"]
    with running(store, kafka):
        [trouble] = by_cause(store).values()
    assert (trouble.cause, trouble.is_loss) == ("compacted_topic", True)
    assert trouble.message == warning["message"]


@pytest.mark.parametrize(
    ("offsets", "start", "lost"),
    [
        pytest.param(Offsets(None, None, 70, 90), 70, 0, id="a first start on an old topic"),
        pytest.param(Offsets(None, 60, 70, 90), 70, 10, id="only the group knows how far"),
        pytest.param(Offsets(60, None, 70, 90), 70, 10, id="the group's offsets have expired"),
        pytest.param(Offsets(60, 60, 90, 90), 90, 30, id="nothing is left"),
        pytest.param(Offsets(80, 60, 70, 90), 70, 0, id="stored, but not committed"),
        pytest.param(Offsets(80, None, 0, 90), 0, 0, id="a new group reads it all again"),
        pytest.param(Offsets(60, 60, 0, 90), 75, 0, id="an aborted transaction"),
        pytest.param(Offsets(60, 60, 80, 90), 60, 0, id="deleted after it was fetched"),
        pytest.param(Offsets(120, 60, 0, 120), 60, 0, id="another worker has gone ahead"),
    ],
)
def test_only_what_was_never_stored_counts_as_lost_and_only_once(store, offsets, start, lost):
    batch = [Fetched(PARTITION, (), start, 90, 90), Fetched(PARTITION, (), 90, 90, 90)]
    for check in (LossCheck(store), LossCheck(store)):
        assert not check.follows_on(batch)
        check.examine(batch, {PARTITION: offsets})
        assert check.follows_on([Fetched(PARTITION, (), 90, 95, 95)])
    found = {cause: each.messages for cause, each in by_cause(store).items()}
    assert found == ({"records_lost": lost} if lost else {})


def test_wrong_keys_are_noticed_although_each_worker_sees_one_partition(store):
    odd = [b"[", b'{"subject": "\\u0000"}', b'{"subject": 5}', counted(1, 1, part="UNKNOWN")]

    def work(partition):
        check = KeyCheck(store, "events")
        check.note(partition, [counted(1, 3), *odd])
        check.save()

    work(1)
    work(1)
    assert not by_cause(store)
    work(2)
    assert "the events of DIE come on more than one" in by_cause(store)["wrong_keys"].message


def test_a_broker_that_answers_is_not_said_to_be_away(broker):
    kafka, waited = own_topics(broker), SilenceError(45, has_joined=False)
    assert explain(waited, kafka).cause == "cannot_join"
    assert "SESSION_SECONDS" in explain(errors.InvalidSessionTimeoutError(), kafka).message
    away = replace(kafka, brokers=(f"{HOST}:{free_port()}",), connect_seconds=1)
    assert explain(waited, away).cause == "unreachable"


def test_a_message_too_large_for_its_topic_is_left_out_and_the_others_follow(
    broker, store, monkeypatch
):
    kafka, send = replace(own_topics(broker), max_request_bytes=100_000), KafkaProducer.send
    ensure_topics(kafka, 1)

    def send_to_a_topic_with_a_limit(producer, topic, **message):
        if 5_000 < len(message["value"]) < 100_000:
            return Future().failure(MessageSizeTooLargeError())
        return send(producer, topic, **message)

    monkeypatch.setattr(KafkaProducer, "send", send_to_a_topic_with_a_limit)
    read(store, start_publishing)
    ingest(store, [b"first", b"\1" * 60_000, b"second", b"x" * 9_000, b"third"], "test")
    with publishing(store, kafka):
        eventually(lambda: not read(store, unpublished_age))
    with TopicReader(kafka, kafka.rejected_topic) as reader:
        eventually(lambda: len(reader.events()) == 3)
        assert [each["data"]["body"] for each in reader.events()] == ["first", "second", "third"]
    [trouble] = by_cause(store).values()
    assert (trouble.cause, trouble.messages, trouble.is_loss) == ("message_too_large", 2, False)
