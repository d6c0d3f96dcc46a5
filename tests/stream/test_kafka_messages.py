"""Messages as serializers, Kafka Connect and proxies write them."""

import base64
import contextlib
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from forespare.errors import InputError
from forespare.events.parsing import parse_event
from forespare_stream.messages import split_message
from tests.support.live import counted

EVENT = counted(1, 3)
FRAME = b"\0" + (42).to_bytes(4)
ATTRIBUTES = [
    (f"ce_{name}", value.encode()) for name, value in json.loads(EVENT).items() if name != "data"
]
DATA = json.dumps(json.loads(EVENT)["data"]).encode()


def envelope(payload, kind="struct"):
    return json.dumps({"schema": {"type": kind, "optional": False}, "payload": payload}).encode()


@pytest.mark.parametrize(
    ("value", "headers"),
    [
        (FRAME + EVENT, []),
        (FRAME + b"[%b]" % EVENT, []),
        (FRAME + DATA, ATTRIBUTES),
        (EVENT, [("__value_schema_id", b"\1" + bytes(16))]),
        (envelope(json.loads(EVENT)), []),
        (envelope([json.loads(EVENT)], "array"), []),
        (envelope(EVENT.decode(), "string"), []),
        (envelope(base64.b64encode(EVENT).decode(), "bytes"), []),
        (envelope(json.loads(DATA)), ATTRIBUTES),
        (b'{"schema": null, "payload": %b}' % EVENT, []),
    ],
)
def test_a_registrys_frame_and_connects_envelope_come_off(value, headers):
    assert [parse_event(each) for each in split_message(value, headers)] == [parse_event(EVENT)]


def test_an_event_with_a_field_named_payload_is_no_envelope():
    event = json.dumps(json.loads(EVENT) | {"schema": "v1", "payload": "x"}).encode()
    assert split_message(event, []) == [event]


@pytest.mark.parametrize(
    ("value", "headers", "cause"),
    [
        (FRAME + b"\x06DIE\x06", [], r"Avro or Protobuf \(Schema Registry's schema 42\)"),
        (FRAME + b"\0\n\x03DIE\x10\x03", [], "Avro or Protobuf"),
        (b"Obj\x01\x04\x14avro.codec", [], "is Avro,"),
        (b"\xc3\x01" + bytes(8) + b"\x06DIE", [], "is Avro,"),
        (b"\x06DIE", [("content-type", b"avro/binary+0123")], "is Avro,"),
        (b"\n\x03DIE", [("Content-Type", b"application/cloudevents+protobuf")], "is Protobuf,"),
        (b"\n\x03DIE", [*ATTRIBUTES, ("content-type", b"application/protobuf")], "is Protobuf,"),
        (envelope(None), [], "has no value"),
        (envelope("not base 64", "bytes"), [], "Kafka Connect's envelope"),
    ],
)
def test_an_encoding_that_is_not_read_is_named(value, headers, cause):
    with pytest.raises(InputError, match=cause):
        split_message(value, headers)


@pytest.mark.parametrize(
    "headers",
    [
        [("ce_traceparent", b"00-1-2-01")],
        [("ce_id", b"\xff")],
        [("ce_type", b"other")],
        ATTRIBUTES,
        [("content-type", b"application/cloudevents+json"), *ATTRIBUTES],
    ],
)
def test_stray_headers_on_a_whole_event_do_not_switch_to_binary_mode(headers):
    assert split_message(EVENT, headers) == [EVENT]
    assert split_message(b"[%b]" % EVENT, headers) == [EVENT]


def test_binary_mode_with_a_missing_attribute_is_told_which():
    [event] = split_message(DATA, [each for each in ATTRIBUTES if each[0] != "ce_id"])
    with pytest.raises(InputError, match=r"^id: missing"):
        parse_event(event)


@given(
    st.sampled_from([FRAME + EVENT, envelope(json.loads(EVENT)), envelope("e30=", "bytes"), DATA]),
    st.integers(0, 300),
    st.binary(max_size=6) | st.sampled_from([b'"\\ud800"', b"\\ud800", b"[" * 5000]),
    st.lists(st.sampled_from(ATTRIBUTES)),
)
def test_a_damaged_message_gives_bodies_or_a_reason(value, place, damage, headers):
    with contextlib.suppress(InputError):
        bodies = split_message(value[:place] + damage + value[place + 1 :], headers)
        assert all(type(each) is bytes for each in bodies)
