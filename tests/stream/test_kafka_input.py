"""Settings, messages, packing and the AsyncAPI document."""

import json
import subprocess
import sys

import jsonschema
import pytest
from hypothesis import given
from hypothesis import strategies as st
from kafka import KafkaProducer, errors

from forespare.errors import InputError
from forespare.store import rejected, retries
from forespare.store.ingest import ingest, ingest_unreadable
from forespare.store.mqtt import kept_message
from forespare.store.streaming import start_publishing
from forespare_stream import producer
from forespare_stream.agent import faust_settings
from forespare_stream.asyncapi import document
from forespare_stream.clients import ensure_topics
from forespare_stream.publisher import publishing
from forespare_stream.settings import KafkaSettings
from forespare_stream.worker import LONGEST_HOLD, Backlog
from tests.support.histories import muddled_history
from tests.support.live import PRESS_SHOP, eventually, outbox_of, press_shop_events, stored
from tests.support.workers import TopicReader, kafka_words, own_topics


def settings(brokers="127.0.0.1:9092", **variables):
    environment = {f"FORESPARE_KAFKA_{name}": value for name, value in variables.items()}
    return KafkaSettings.read(brokers, environment=environment)


def test_both_clients_get_the_same_security_settings_and_the_password_is_not_shown():
    kafka = settings(TLS="true", SASL_MECHANISM="scram-sha-512", USERNAME="me", PASSWORD="s3cret")
    ours, fausts = kafka.client_options(), faust_settings(kafka)["broker_credentials"]
    assert ours["security_protocol"] == fausts.protocol.value == "SASL_SSL"
    assert ours["sasl_mechanism"] == fausts.mechanism.value == "SCRAM-SHA-512"
    assert ours["sasl_plain_password"] == fausts.password == "s3cret"
    assert ours["ssl_context"] is fausts.ssl_context
    assert kafka.tls.check_hostname
    assert "s3cret" not in repr(kafka)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"brokers": "kafka://me:s3cret@127.0.0.1:9092"}, "write HOST:PORT"),
        ({"brokers": "127.0.0.1:99999"}, "write HOST:PORT"),
        ({"PASSWORD": "s3cret"}, "FORESPARE_KAFKA_SASL_MECHANISM and FORESPARE_KAFKA_USERNAME"),
        ({"SASL_MECHANISM": "x", "USERNAME": "me", "PASSWORD": "s3cret"}, "one of PLAIN"),
        ({"TLS": "maybe"}, "true or false"),
        ({"TLS": "false", "CA_FILE": "ca.pem"}, "a certificate file is set"),
        ({"CA_FILE": "absent.pem"}, "absent.pem: no CA certificate"),
        ({"SESSION_SECONDS": "0"}, "from 1 to 300"),
    ],
)
def test_unusable_settings_are_named(given, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        settings(**given)
    assert "s3cret" not in str(refusal.value)


@pytest.mark.parametrize("every", [1, 3])
def test_lag_that_lasts_or_keeps_returning_cannot_hold_the_reviews_for_ever(every):
    backlog, end = Backlog(), int(2 * LONGEST_HOLD)
    held = [now for now in range(end) if backlog.holds_reviews(behind=now % every == 0, now=now)]
    assert held == list(range(0, int(LONGEST_HOLD), every))
    assert backlog.holds_reviews(behind=True, now=end + 60)


@given(st.lists(st.tuples(st.sampled_from("ABC"), st.integers(1, 400_000))), st.integers(1, 5))
def test_packing_keeps_each_parts_order_and_fits_a_message(sizes, most):
    events = [(part, b"%d" % index + bytes(size)) for index, (part, size) in enumerate(sizes)]
    groups = list(producer.batch_by_part(events, most, 900_000))
    unpacked = [(part, event) for part, group in groups for event in group]
    assert sorted(unpacked, key=lambda each: each[0]) == sorted(events, key=lambda each: each[0])
    for _, group in groups:
        assert len(group) <= most
        assert len(b",".join(group)) <= 900_000


def test_send_keys_by_part_and_names_the_lines_that_it_leaves_out(broker, tmp_path, cli_json):
    kafka, events, file = own_topics(broker), muddled_history(3, 100), tmp_path / "events.jsonl"
    file.write_bytes(b"\n".join([*events[:40], b"{broken", *events[40:]]))
    created = cli_json("stream", "topics", *kafka_words(kafka), "--partitions", 3)["topics"]
    kept = cli_json("stream", "topics", *kafka_words(kafka), "--partitions", 5)["topics"]
    assert [(each["partitions"], each["created"]) for each in created + kept] == [
        (partitions, new) for new in (True, False) for partitions in (3, 3, 1)
    ]
    sent = cli_json("stream", "send", file, *kafka_words(kafka), "--pack", 8, status=1)
    assert (sent["events"], [each["line"] for each in sent["rejected"]]) == (100, [41])
    with TopicReader(kafka, kafka.events_topic) as reader:
        eventually(lambda: len(reader.read()) == sent["messages"])
        got = [(m.key.decode(), event) for m in reader.read() for event in json.loads(m.value)]
    wanted = [(event["subject"], event) for event in map(json.loads, events)]
    assert sorted(got, key=lambda each: each[0]) == sorted(wanted, key=lambda each: each[0])


def test_real_messages_fit_the_asyncapi_document(database_url):
    described = document()

    def fits(name, payload):
        schema = described["components"]["messages"][name]["payload"]
        root = {"allOf": [schema], "components": described["components"]}
        return jsonschema.Draft7Validator(root).is_valid(payload)

    with stored(database_url, PRESS_SHOP) as store:
        ingest(store, [*press_shop_events(), b"unreadable"], "test")
        messages = outbox_of(store)
    assert {fits("Decision", each) + 2 * fits("Rejection", each) for each in messages} == {1, 2}
    events = [json.loads(each) for each in muddled_history(1, 60)]
    assert fits("EventArray", events)
    assert not fits("Event", events[0] | {"data": {}})
    assert described["channels"]["events"]["address"] == "forespare.events"


def test_faust_is_not_loaded_unless_kafka_is_used():
    code = "import sys, forespare_cli.wiring, forespare_stream.asyncapi; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout
    assert not {b"faust", b"kafka", b"aiokafka"} & set(loaded.split())


def test_a_rejected_topic_that_takes_nothing_holds_up_no_decision(
    database_url, broker, monkeypatch
):
    kafka, send = own_topics(broker), KafkaProducer.send
    ensure_topics(kafka, 1)
    forbidden = {kafka.rejected_topic}

    def send_as_if_under_an_acl(producer, topic, **message):
        if topic in forbidden:
            raise errors.TopicAuthorizationFailedError(topic)
        return send(producer, topic, **message)

    monkeypatch.setattr(KafkaProducer, "send", send_as_if_under_an_acl)
    with stored(database_url, PRESS_SHOP) as store:
        with store.transaction() as connection:
            start_publishing(connection)
        ingest(store, [b"not an event"], "test")
        ingest(store, press_shop_events(), "test")
        rejection, *decisions = outbox_of(store)
        with publishing(store, kafka), TopicReader(kafka, kafka.decisions_topic) as reader:
            eventually(lambda: reader.events() == decisions)
            forbidden.clear()
            with TopicReader(kafka, kafka.rejected_topic) as late:
                assert eventually(late.events) == [rejection]


def test_a_retry_leaves_an_unreadable_mqtt_message_its_own_reason(database_url):
    with stored(database_url, PRESS_SHOP) as store:
        kept = (kept_message("press/1", b"warm"), "The payload should be a number.")
        [id] = store.write(lambda work: rejected.set_aside(work, [kept], "mqtt"))
        retries.retry_all(store, "planner")
        with pytest.raises(InputError, match="publish it again"):
            retries.retry(store, id, "planner")
        with store.transaction() as connection:
            assert [each.reason for each in rejected.list_rejected(connection).items] == [kept[1]]


def test_a_retry_of_all_leaves_an_avro_message_its_own_reason(database_url):
    with stored(database_url, PRESS_SHOP) as store:
        ingest_unreadable(store, b"Obj\x01", "kafka (events, partition 0, offset 7)", "It is Avro.")
        retries.retry_all(store, "planner")
        with store.transaction() as connection:
            assert rejected.list_rejected(connection).items[0].reason == "It is Avro."
