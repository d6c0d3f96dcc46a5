"""From topics and payloads to events, with no broker."""

import itertools
import json
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from paho.mqtt.client import topic_matches_sub

from forespare.errors import InputError
from forespare.events.meters import read_meter
from forespare.plant.mqtt import MqttSettings
from forespare.plant.section import validated
from forespare_stream.mapping.topics import match_topic, subscriptions
from tests.support.mappings import NOW, RULE, convert, converter, events, messages


def units(totals, **keys):
    batch = convert(converter(kind="counter", cumulative=True, **keys), messages(*totals))
    return [each.data.units for each in events(batch)], len(batch.unreadable)


def test_names_come_from_topic_levels_and_payload_fields():
    rule = {"part": "{payload.tool.no}", "machine": "L1-{machine}", "value": "v.1", "scale": 0.1}
    payload = {"tool": {"no": "007"}, "v": [0, "715"], "at": "2026-01-05 06:05"}
    (event,) = events(
        convert(converter(**rule, time="at", position="{sensor} end"), messages(payload))
    )
    assert (event.subject, event.time.isoformat()) == ("007", "2026-01-05T06:05:00+01:00")
    data = {"machine": "L1-M1", "position": "heat end", "sensor": "heat", "value": 71.5}
    assert event.data.model_dump() == data


def test_predictions_may_be_flags_or_scores():
    flags = convert(converter(kind="prediction"), messages(True, 0, b"TRUE", b"1.0"))
    assert [each.data.fails for each in events(flags)] == [True, False, True, True]
    assert events(convert(converter(kind="score"), messages(0.3)))[0].data.score == 0.3


def test_equal_bare_readings_are_two_events_even_under_one_packet_id_but_a_redelivery_is_none():
    (message,), bridge = messages(70), converter()
    assert len({each.id for each in events(convert(bridge, [message, message]))}) == 2
    assert convert(bridge, [replace(message, dup=True)]).events == []
    assert len(convert(bridge, [replace(message, dup=True, payload=b"71")]).events) == 1


def test_a_batch_that_was_stored_but_not_remembered_gets_the_same_ids_again():
    first = messages(70, 70)
    again = [replace(each, dup=True, received=NOW + 9) for each in first]
    ids = [[each.id for each in events(convert(converter(), batch))] for batch in (first, again)]
    assert ids[0] == ids[1]


@pytest.mark.parametrize("key", ["time", "id"])
def test_a_time_or_id_in_the_payload_makes_even_the_senders_own_retry_a_repeat(key):
    one, other = {"v": 70, "n": NOW}, {"v": 70, "n": NOW + 1}
    batch = convert(converter(value="v", **{key: "n"}), messages(one, one, [one, other]))
    ids = [each.id for each in events(batch)]
    assert ids[0] == ids[1] == ids[2] != ids[3]


@pytest.mark.parametrize(
    ("totals", "keys", "counted"),
    [
        ([100, 130, 130, 5, 25], {}, [30, 25]),
        ([60_000, 60_010, 0, 60_020], {}, [10, 10]),
        ([60_000, 60_010, 0, 60_020], {"max_step": 100_000}, [10, 10]),
        ([60_000, 60_010, 0, 60_020], {"rolls_over_at": 65_536}, [10, 10]),
        ([60_000, 60_010, 60_009, 60_020], {}, [10, 10]),
        ([60_000, 60_010, 60_009, 60_020], {"rolls_over_at": 65_536}, [10, 10]),
        ([65_530, 4], {"rolls_over_at": 65_536}, [10]),
        ([65_530, 0, 4], {"rolls_over_at": 65_536}, [10]),
        ([1000, 1100, 0, 10], {"rolls_over_at": 65_536}, [100, 10]),
        ([60_000, 5, 10], {"rolls_over_at": 65_536, "max_step": 500}, [10]),
    ],
)
def test_a_running_total_tells_glitches_resets_and_roll_overs_apart(totals, keys, counted):
    assert units(totals, **keys) == (counted, 0)


def test_a_leap_past_max_step_is_set_aside_and_counting_goes_on_from_it():
    assert units([100, 5010, 5020], max_step=100) == ([10], 1)


@given(st.lists(st.integers(0, 50), min_size=1))
def test_the_bridge_counts_as_the_meter_of_an_event_does(totals):
    meter, expected = None, []
    for total in totals:
        step, meter = read_meter(meter, total)
        expected += [step] if step else []
    assert units(totals) == (expected, 0)


def timed_units(*reports, **keys):
    totals = [{"t": NOW + seconds, "n": total} for seconds, total in reports]
    return units(totals, value="n", time="t", **keys)


def test_a_late_total_is_not_taken_for_a_reset_and_a_wrong_clock_blocks_nothing():
    reports = [(0, 100), (2, 150), (1, 120), (10**7, 155), (3, 160), (4, 7), (5, 9)]
    assert timed_units(*reports) == ([50, 10, 9], 1)


@pytest.mark.parametrize("ahead", [[(60, 110)], [(7200, 110)], [(7200, 105), (7201, 110)]])
def test_totals_dated_ahead_do_not_drop_the_right_ones(ahead):
    counted, _ = timed_units((0, 100), *ahead, (2, 120), (3, 130), (4, 0), (5, 8))
    assert (sum(counted), counted[-3:]) == (38, [10, 10, 8])


def test_totals_that_are_sent_again_after_a_reset_count_once():
    reports = [(0, 900), (1, 950), (2, 0), (3, 10), (4, 20)]
    assert timed_units(*reports, *reports, (5, 30)) == ([50, 10, 10, 10], 0)


def test_a_retained_total_is_the_starting_point_and_is_not_read_again():
    start, later, last = messages(1000, 1030, 1050)
    retained = replace(start, retained=True)
    mapping = converter(kind="counter", cumulative=True)
    batch = convert(mapping, [retained, later, retained, replace(later, retained=True), last])
    assert [each.data.units for each in events(batch)] == [30, 20]


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        (b"\xff", "not UTF-8"),
        (b'{"v": ', "not valid JSON"),
        (b"[" * 100_000, "nested too deeply"),
        (b" " * 2**21, "the limit is"),
        ({"t": NOW}, "'v' is missing"),
        ({"v": "12,5", "t": NOW}, "should be a number such as 12.5, not '12,5'"),
        ({"v": "NaN", "t": NOW}, "should be a number"),
        ({"v": "1e999", "t": NOW}, "should be a number"),
        ({"v": True, "t": NOW}, "should be a number"),
        ({"v": 1, "t": NOW * 1000}, "or seconds since 1970"),
        ({"v": 1, "t": 12}, "or seconds since 1970"),
    ],
    ids=itertools.count(),
)
def test_an_unreadable_message_is_set_aside_with_its_topic_and_cause(payload, cause):
    batch = convert(converter(value="v", time="t"), messages(payload, {"v": 1, "t": NOW}))
    ((body, reason),) = batch.unreadable
    assert cause in reason
    assert json.loads(body)["topic"] == "plant/M1/heat"
    assert len(batch.events) == 1


_PLAIN = st.none() | st.booleans() | st.integers() | st.floats() | st.text()
_JSON = st.recursive(_PLAIN, lambda x: st.lists(x) | st.dictionaries(st.sampled_from("vti"), x))


@given(st.binary(min_size=1) | st.fixed_dictionaries(dict.fromkeys("vti", _PLAIN | _JSON)))
def test_any_payload_becomes_an_event_or_is_set_aside(payload):
    for kind in ("prediction", "score", "reading", "counter"):
        batch = convert(converter(kind=kind, value="v", time="t", id="i"), messages(payload))
        assert len(batch.events) + len(batch.unreadable) == 1


_FILTERS = st.tuples(st.lists(st.sampled_from("ab+"), min_size=1, max_size=3), st.booleans())


@given(st.lists(_FILTERS.map(lambda each: "/".join(each[0] + ["#"] * each[1])), max_size=5))
def test_each_wanted_topic_matches_exactly_one_subscription(filters):
    chosen = subscriptions(filters)
    for depth in (1, 2, 3, 4):
        for topic in map("/".join, itertools.product("abc", repeat=depth)):
            wanted = [topic_matches_sub(each, topic) for each in filters]
            assert wanted == [match_topic(each, topic) is not None for each in filters]
            assert any(wanted) <= sum(topic_matches_sub(each, topic) for each in chosen) <= 1


@pytest.mark.parametrize(
    ("section", "rule", "cause"),
    [
        ({}, {"topic": "plant/press-{machine}/{sensor}"}, "must fill a whole level"),
        ({}, {"topic": "plant/{machine}"}, "no level {sensor}"),
        ({}, {"cumulative": True}, 'needs kind = "counter"'),
        ({}, {"time": "ts"}, "`time` needs `value`"),
        ({}, {"vaule": "v"}, "Did you mean 'value'"),
        ({}, {"records": "Messages"}, "`records` needs `value`"),
        ({}, {"format": "influx"}, 'needs `value`, such as "fields.temperature"'),
        ({}, {"format": "sparkplug"}, "a Sparkplug topic is spBv1.0/GROUP/DDATA"),
        ({}, {"format": "sparkplug", "topic": "spBv1.0/G/DCMD/{machine}/{sensor}"}, "GROUP/DDATA"),
        ({"password": "s3cret"}, {}, "set FORESPARE_MQTT_PASSWORD"),
        ({"ca_file": "ca.pem"}, {}, "needs tls = true"),
        ({"host": "broker:1883"}, {}, "Give the port as `port`"),
    ],
)
def test_a_mapping_that_cannot_work_is_refused(section, rule, cause):
    with pytest.raises(InputError) as refusal:
        validated(MqttSettings, {"host": "broker", "topics": [RULE | rule]} | section, "p", "mqtt")
    assert cause in str(refusal.value)
    assert "s3cret" not in str(refusal.value)
