"""Sparkplug B, on messages from two independent codecs."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from forespare_stream.mapping.batch import Message
from forespare_stream.mapping.sparkplug_codec import rebirth_request
from tests.support.mappings import NOW, convert, converter, events, reasons, sparkplug, values

RULE = {"format": "sparkplug", "topic": "spBv1.0/G/DDATA/+/{machine}", "sensor": "{payload.name}"}
HEAT = RULE | {"where": {"name": "Heat"}}
BORN = ("NBIRTH node_birth", "DBIRTH birth")


def message(kind, payload):
    device = "/P1" if kind.startswith("D") else ""
    return Message(f"spBv1.0/G/{kind}/Edge{device}", payload, NOW + 60)


def session(*steps):
    return [message(kind, sparkplug(name)) for kind, name in map(str.split, steps)]


def test_a_birth_gives_its_values_and_names_the_aliases_of_the_data():
    batch = convert(converter(**RULE), session(*BORN, "DDATA data"))
    found = [(e.data.sensor, e.data.value, e.time.timestamp() - NOW) for e in events(batch)]
    assert found == [
        ("Heat", 70, 1),
        ("Speed", 1450, 1),
        ("Strokes", 3_000_000_000, 1),
        ("Heat", 95.3, 1.5),
        ("Speed", -20, 2),
        ("Heat", 99, 2),
        ("Strokes", 3_000_000_040, 2),
    ]
    assert not any([batch.unreadable, batch.rebirths, *batch.conditions.values()])


def test_data_without_types_takes_its_signs_from_the_birth():
    birth, data = map(  # from pysparkplug 0.6.1
        bytes.fromhex,
        [
            "088098aee9b83312140a04486561741001188098aee9b833200150fb01121c0a04436f6c641002188098"
            "aee9b833200458faffffffffffffffff011801",
            "08e89faee9b833120c100118e89faee9b83350d8011214100218e89faee9b83358d7ffffffffffffffff"
            "011802",
        ],
    )
    batch = convert(converter(**RULE), [message("DBIRTH", birth), message("DDATA", data)])
    assert values(batch) == [-5, -6, -40, -41]


@pytest.mark.parametrize(("cumulative", "units"), [(True, 40), (False, 3_000_000_040)])
def test_a_births_count_is_only_a_starting_point(cumulative, units):
    rule = {"kind": "counter", "cumulative": cumulative, "where": {"name": "Strokes"}}
    mapping = converter(format="sparkplug", topic=RULE["topic"], **rule)
    batch = convert(mapping, session(*BORN, "DDATA data"))
    assert [each.data.units for each in events(batch)] == [units]


def test_stale_and_null_values_are_passed_over():
    batch = convert(converter(**HEAT), session(*BORN, "DDATA doubtful"))
    assert values(batch) == [70, 71]
    assert batch.passed_over == {"filtered": 2, "bad_quality": 1, "no_value": 1}


def test_a_new_birth_replaces_the_aliases():
    steps = session(*BORN, "DBIRTH birth_with_other_aliases", "DDATA data")
    assert values(convert(converter(**HEAT), steps)) == [70, 60, -20]


@pytest.mark.parametrize("end", ["DDEATH death", "NDEATH node_death", "NBIRTH node_birth"])
def test_aliases_end_with_their_session(end):
    batch = convert(converter(**HEAT), session(*BORN, end, "DDATA data"))
    assert values(batch) == [70]
    assert "No birth of 'G/Edge/P1' has named the alias 1" in reasons(batch)
    assert batch.rebirths == {"spBv1.0/G/NCMD/Edge"}


def test_a_death_is_reported_until_the_next_birth_unless_it_is_an_earlier_sessions():
    mapping, key = converter(**HEAT), ("sender_offline", "G/Edge")
    assert convert(mapping, session(*BORN, "NDEATH earlier_node_death")).conditions[key] is None
    assert "offline" in convert(mapping, session("NDEATH node_death")).conditions[key].message
    assert convert(mapping, session(*BORN)).conditions[key] is None


def test_a_gap_in_the_sequence_is_counted_and_the_data_is_still_read():
    batch = convert(converter(**HEAT), session(*BORN, "DDATA doubtful"))
    assert batch.missed == {"G/Edge": 1}
    assert values(batch)[-1] == 71


@pytest.mark.parametrize(
    ("numbers", "missed"),
    [
        ([254, 255, 0, 1], 0),
        ([254, 1], 2),
        ([5, 5, 6], 0),
        pytest.param([5, 7, 6, 8], 0, id="overtaken"),
        pytest.param([5, 8, 6, 9], 1, id="one of two comes late"),
        pytest.param([5, None, 7], 0, id="one is set aside"),
    ],
)
def test_only_messages_that_never_came_are_missed(numbers, missed):
    def numbered(seq):
        return b"\xff" if seq is None else bytes([0x18, seq & 0x7F | 0x80, seq >> 7])

    batch = convert(converter(**HEAT), [message("DDATA", numbered(each)) for each in numbers])
    assert batch.missed.total() == missed


def test_a_command_to_a_device_is_no_reading():
    mapping = converter(**HEAT | {"topic": "spBv1.0/G/+/+/{machine}"})
    assert values(convert(mapping, session(*BORN, "DCMD data"))) == [70]


def test_a_templates_members_are_read_and_its_definition_and_the_nodes_controls_are_not():
    mapping = converter(**RULE | {"topic": "spBv1.0/G/NDATA/{machine}"})
    batch = convert(mapping, session("NBIRTH node_birth", "NDATA template"))
    assert [(e.data.sensor, e.data.value) for e in events(batch)] == [("Motor/Heat", 66.5)]
    assert batch.unreadable == []


def test_compressed_payloads_are_read():
    batch = convert(converter(**HEAT), session(*BORN, "DDATA gzip", "DDATA deflate"))
    assert values(batch) == [70, 81, 82]


def test_the_request_for_a_rebirth_is_what_tahu_would_send():
    assert rebirth_request(NOW) == sparkplug("rebirth_request")


def test_json_on_a_sparkplug_topic_is_set_aside():
    batch = convert(converter(**HEAT), [message("DDATA", b'{"metrics": []}')])
    assert "not Sparkplug B" in reasons(batch)


def test_a_payload_of_endless_fields_is_refused():
    batch = convert(converter(**HEAT), [message("DDATA", b"\x08\x01" * 400_000)])
    assert "more than 300,000 Protobuf fields" in reasons(batch)


@given(
    st.sampled_from(["DBIRTH birth", "DDATA data", "DDATA template", "DDATA gzip", "NDEATH birth"]),
    st.lists(st.tuples(st.integers(0, 200), st.integers(0, 2), st.binary(max_size=3)), max_size=4),
)
def test_a_damaged_message_never_stops_the_next_session(step, edits):
    (original,) = session(step)
    payload = bytearray(original.payload)
    for place, length, new in edits:
        start = place % (len(payload) + 1)
        payload[start : start + length] = new
    mapping = converter(**RULE)
    convert(mapping, [*session(*BORN), message(step.split()[0], bytes(payload))])
    assert values(convert(mapping, session(*BORN))) == [70, 1450, 3_000_000_000]
