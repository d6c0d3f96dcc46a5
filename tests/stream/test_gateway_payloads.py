"""OPC UA PubSub, Telegraf, line protocol and gzip, and the limits of what is read."""

import gzip
import json
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from forespare_stream.mapping.line_protocol import read_lines
from forespare_stream.mapping.payloads import MAX_INFLATED_BYTES, MAX_RECORDS
from tests.support.mappings import NOW, convert, converter, events, messages, reasons, values

NODE = "ns=2;s=Line1.Press.Heat"
OPC_UA = {
    "records": "Messages",
    "machine": "{payload.PublisherId}",
    "value": f'Payload."{NODE}".Value',
    "time": f'Payload."{NODE}".SourceTimestamp',
}
TELEGRAF = {"records": "metrics", "value": "fields.value", "time": "timestamp"}
LINES = {"format": "influx", "value": "fields.v"}


def opc_ua(*readings, id="1", **more):
    stamped = (
        {"Value": value, "SourceTimestamp": f"2026-01-05T06:00:0{second}.1234567Z"} | more
        for second, value in enumerate(readings)
    )
    items = [{"DataSetWriterId": 1, "Payload": {NODE: each}} for each in stamped]
    return {"MessageId": id, "MessageType": "ua-data", "PublisherId": "P7", "Messages": items}


def telegraf(*readings):
    metrics = [
        {"name": name, "tags": {"line": "1"}, "fields": {"value": value}, "timestamp": NOW + second}
        for second, (name, value) in enumerate(readings)
    ]
    return {"metrics": metrics}


def read(payload, **rule):
    return convert(converter(**rule), messages(payload))


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_every_record_of_an_opc_ua_batch_is_read_with_the_fields_of_its_envelope(pack):
    batch = read(pack(json.dumps(opc_ua(70, 95, 99)).encode()), **OPC_UA)
    found = [(each.data.machine, each.data.value, each.time.second) for each in events(batch)]
    assert found == [("P7", 70, 0), ("P7", 95, 1), ("P7", 99, 2)]


@pytest.mark.parametrize("path", [f"Payload.{NODE}.Value", f"Payload.'{NODE}'.Value"])
def test_a_node_id_with_dots_can_be_named_with_or_without_quotes(path):
    assert values(read(opc_ua(70), **OPC_UA | {"value": path})) == [70]


def test_a_batch_that_is_sent_again_in_a_new_envelope_is_a_repeat():
    batch = convert(converter(**OPC_UA), messages(opc_ua(70, 70), opc_ua(70, 70, id="2")))
    assert len({each.id for each in events(batch)}) == 2


def test_an_id_on_the_envelope_does_not_make_its_records_repeats_of_each_other():
    batch = read(opc_ua(70, 95), **OPC_UA | {"id": "MessageId", "time": None})
    assert len({each.id for each in events(batch)}) == 2


def test_keep_alives_metadata_and_delta_frames_without_the_value_are_no_faults():
    kinds = [{"MessageType": "ua-keepalive"}, {"MessageType": "ua-deltaframe", "Payload": {}}]
    payloads = messages(opc_ua() | {"Messages": kinds}, {"MessageType": "ua-metadata"})
    batch = convert(converter(**OPC_UA), payloads)
    assert (batch.unreadable, batch.passed_over) == ([], {"no_value": 3})


@pytest.mark.parametrize(
    ("payload", "path", "name"),
    [
        (opc_ua(70, 95, 99), f"Messages.0.Payload.{NODE}.Value", "Messages"),
        (telegraf(("heat", 70), ("heat", 95), ("heat", 99)), "metrics.0.fields.value", "metrics"),
        ({"values": [{"id": "Heat", "v": v} for v in (70, 95, 99)]}, "values.0.v", "values"),
    ],
)
def test_a_mapping_that_picks_one_item_of_a_batch_works_on_but_is_told(payload, path, name):
    batch = read(payload, value=path)
    assert values(batch) == [70]
    assert f'3 records unread. Use records = "{name}"' in reasons(batch)
    each_position = ({"value": path.replace(".0.", f".{n}.")} for n in range(3))
    assert convert(converter(*each_position), messages(payload)).unreadable == []


@pytest.mark.parametrize(
    "where",
    [{"name": "heat"}, {"name": ["heat", "cold"], "tags": {"line": 1}}, {"fields.value": [70, 99]}],
)
def test_a_filter_keeps_a_speed_from_being_stored_as_a_temperature(where):
    batch = read(telegraf(("heat", 70), ("speed", 1450), ("heat", 99)), **TELEGRAF, where=where)
    assert (values(batch), batch.passed_over, batch.unreadable) == ([70, 99], {"filtered": 1}, [])


def test_two_counters_of_one_machine_in_one_batch_are_kept_apart():
    rules = [{"where": {"name": lane}} for lane in "ab"]
    mapping = converter(*rules, **TELEGRAF, kind="counter", cumulative=True)
    batch = convert(mapping, messages(telegraf(("a", 900), ("b", 10), ("a", 905), ("b", 12))))
    assert [each.data.units for each in events(batch)] == [5, 2]


@pytest.mark.parametrize(
    "status",
    [
        {"StatusCode": 0x40000000},
        {"StatusCode": {"Code": 0x80050000, "Symbol": "BadCommunicationError"}, "Value": None},
        {"StatusCode": {"Symbol": "UncertainLastUsableValue"}},
        {"Status": {"Code": 0x40900000}},
    ],
)
def test_an_opc_ua_value_that_is_not_good_is_passed_over_unasked_and_reported(status):
    batch = read(opc_ua(99, **status), **OPC_UA)
    assert (batch.events, batch.unreadable, batch.passed_over) == ([], [], {"bad_quality": 1})
    assert [cause for cause, _ in batch.conditions] == ["bad_quality"]


def test_a_machines_own_status_beside_a_value_is_no_quality():
    assert values(read({"Value": 70, "Status": "Running", "StatusCode": 3}, value="Value")) == [70]


GOOD = ["Good", "OK (0x0)", "The operation succeeded. StatusGood (0x0)", True, 192, "216"]
NOT_GOOD = ["Uncertain", "BAD", "not good", "StatusBadNodeIdUnknown (0x80340000)", False, 64, []]


@pytest.mark.parametrize("field", ["q", "StatusCode"])
def test_a_quality_field_must_read_as_good(field):
    payload = [{"v": number, field: each} for number, each in enumerate(GOOD + NOT_GOOD)]
    batch = read(payload, value="v", quality=field)
    assert values(batch) == list(range(len(GOOD)))
    assert batch.passed_over == {"bad_quality": len(NOT_GOOD)}


def test_a_quality_of_0_or_none_is_good_only_as_an_opc_ua_status():
    payload = [{"v": 1, "q": 0, "StatusCode": 0}, {"v": 2}]
    assert values(read(payload, value="v", quality="StatusCode")) == [1, 2]
    batch = read(payload, value="v", quality="q")
    assert batch.events == []
    assert "bad for others" in reasons(batch)
    assert "'q' is missing" in reasons(batch)


def test_one_bad_record_is_set_aside_and_the_others_are_stored():
    payload = telegraf(("heat", 70), ("heat", "warm"), ("heat", 99))
    payload["metrics"].append(7)
    batch = read(payload, **TELEGRAF)
    assert values(batch) == [70, 99]
    assert "not 'warm'" in reasons(batch)
    assert "is not an object" in reasons(batch)


def test_a_nan_spoils_only_its_own_record():
    metrics = [{"v": 1, "note": 'a "NaN'}, {"v": float("nan")}, {"v": 3, "low": -float("inf")}]
    batch = read({"metrics": metrics}, records="metrics", value="v")
    assert values(batch) == [1, 3]
    assert "not 'NaN'" in reasons(batch)


@pytest.mark.parametrize(
    ("payload", "rule", "hint"),
    [
        ({"Heat": 1}, {"value": "heat"}, 'value = "Heat"'),
        (b"m v=1", LINES | {"value": "v"}, 'value = "fields.v"'),
        (telegraf(("heat", 70)), {"value": "fields.value"}, 'records = "metrics"'),
    ],
)
def test_a_value_that_lies_elsewhere_in_the_payload_is_pointed_to(payload, rule, hint):
    assert f"is missing. Did you mean {hint}?" in reasons(read(payload, **rule))


def test_objects_on_a_line_each_are_records():
    assert values(read(b'{"v": 1}\r\n{"v": 2}\n', value="v")) == [1, 2]


def test_nanoseconds_are_read_when_named_and_proposed_when_not():
    payload = {"v": 1, "t": NOW * 10**9 + 250_000_000}
    (event,) = events(read(payload, value="v", time="t", time_unit="nanoseconds"))
    assert event.time.timestamp() == NOW + 0.25
    assert 'time_unit = "nanoseconds"' in reasons(read(payload, value="v", time="t"))


def test_a_line_as_influxdbs_own_client_escapes_it_is_read_back():
    line = (  # from influxdb-client 1.50
        rb"press\ line\,1,a\=b=x\,y,id=ns\=3;s\=Press\ 4.Heat "
        rb'n=7i,note="say \"hi\", a=b \\",oil\ temp=71.5,ok=true 1767600000123456789'
    )
    assert read_lines(line) == [
        {
            "name": "press line,1",
            "tags": {"a=b": "x,y", "id": "ns=3;s=Press 4.Heat"},
            "fields": {"n": 7, "note": 'say "hi", a=b \\', "oil temp": 71.5, "ok": True},
            "timestamp": 1767600000123456789,
        }
    ]


def test_lines_are_dated_by_their_own_time_or_on_arrival_and_a_bad_one_spoils_no_other():
    text = f"# note\nheat v=70 {NOW - 5}000000000\r\n\nheat v\nheat v=95i\nheat v=95i\n"
    batch = read(text.encode(), **LINES)
    found = {each.id: (each.data.value, each.time.timestamp()) for each in events(batch)}
    assert list(found.values()) == [(70, NOW - 5), (95, NOW), (95, NOW)]
    assert "not 'heat v'" in reasons(batch)


def test_line_protocol_on_a_json_topic_is_named():
    assert 'format = "influx"' in reasons(read(b"heat,line=1 v=70", value="fields.v"))


SPARKPLUG = {"format": "sparkplug", "topic": "spBv1.0/G/DDATA/{machine}/{sensor}"}
MIB = 2**20


def squeezed(unit, size=MAX_INFLATED_BYTES - 10, start=b"", end=b""):
    return gzip.compress(start + unit * (size // len(unit)) + end, 1)


@pytest.mark.parametrize(
    ("make", "rule", "cause"),
    [
        (lambda: gzip.compress(b" " * 64 * MIB, 1), {}, "is over 4,194,304 bytes"),
        (lambda: gzip.compress(b" " * MIB) * 900, {}, "is over 4,194,304 bytes"),
        (lambda: gzip.compress(b"") * 50_000, {}, "gzip members"),
        (lambda: gzip.compress(b"70")[:-4], {}, "cut short"),
        (lambda: b"\x1f\x8b" + bytes(20), {}, "damaged"),
        (lambda: squeezed(b"{},", start=b"[", end=b"{}]"), {}, "objects and lists"),
        (lambda: {"metrics": [{}] * (MAX_RECORDS + 1)}, TELEGRAF, "10,000 records"),
        (lambda: [{"metrics": [{}] * 101}] * 100, TELEGRAF, "10,000 records"),
        (
            lambda: {"timestamp": "1" * 900_000, "metrics": [{"fields": {"value": 1}}] * 300},
            TELEGRAF,
            "over 1,000 characters",
        ),
        (lambda: squeezed(b"a\n"), LINES, "10,000 records"),
        (lambda: squeezed(b"a=1,", start=b"m "), LINES, "tags and fields"),
        (lambda: squeezed(b"\\"), LINES, "65,536 characters"),
        (lambda: squeezed(b"\x12\x00"), SPARKPLUG, "10,000 records"),
    ],
)
def test_a_payload_past_a_limit_is_refused_in_little_memory(make, rule, cause):
    topic = "spBv1.0/G/DDATA/N/D" if rule is SPARKPLUG else "plant/M1/heat"
    mapping, given = converter(**rule), messages(make(), topic=topic)
    tracemalloc.start()
    try:
        batch = convert(mapping, given)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert cause in reasons(batch)
    assert peak < 32 * MIB


def test_many_full_payloads_are_converted_a_batch_at_a_time():
    payload = gzip.compress(b"heat v=1\n" * 3000)
    batches = converter(**LINES).batches(messages(*[payload] * 1000))
    first = next(batches)
    assert (len(first.messages), len(first.events)) == (2, 6000)


_PLAIN = st.sampled_from([None, True, 0, 192, 1.5, -1, 10**30, NOW, "", "Good", "ua-data", "²"])
_KEYS = st.sampled_from(["v", "Value", "StatusCode", "Code", "t", "name", "MessageType"])
_JSON = st.recursive(_PLAIN, lambda x: st.lists(x, max_size=2) | st.dictionaries(_KEYS, x))


@given(st.lists(_JSON, max_size=4), st.booleans())
def test_every_record_of_any_batch_is_stored_or_accounted_for(items, picky):
    rule = {"where": {"name": 0}, "quality": "Code", "time": "t"} if picky else {}
    mapping = converter(records="Messages", value="Value", **rule)
    stored = 0
    for item in items:
        batch = convert(mapping, messages({"Messages": [item]}))
        assert len(batch.events) + len(batch.unreadable) + batch.passed_over.total() == 1
        stored += len(batch.events)
    assert len(convert(mapping, messages({"Messages": items})).events) == stored


@given(st.lists(st.sampled_from(["m", "v", "=", "v=1", ",", " ", "\\", '"', "1", "i", "é", "e9"])))
def test_any_line_is_stored_or_set_aside(pieces):
    batch = read(("m" + "".join(pieces)).encode(), **LINES)
    assert len(batch.events) + len(batch.unreadable) == 1


@given(st.integers(2, 23), st.integers(1, 255))
def test_damaged_gzip_gives_the_same_reading_or_none(place, flip):
    packed = bytearray(gzip.compress(b"71.5", mtime=0))
    packed[place] ^= flip
    batch = read(bytes(packed))
    assert (values(batch), len(batch.unreadable)) in (([71.5], 0), ([], 1))
