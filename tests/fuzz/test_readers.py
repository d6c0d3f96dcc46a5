"""Seeded fuzzing of durations, plant files and events: a clear refusal or a result, no crash."""

import json
import tomllib
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from forespare import InputError, load_plant, replay
from forespare.core.rules import Rules
from forespare.events.files import read_events
from forespare.plant.durations import parse_span
from forespare.plant.section import dotted
from forespare.store.ingest import ingest
from tests.support.histories import EVERY_RULE, PARTS, muddled_history
from tests.support.live import stored, write_plant

NASTY = st.sampled_from(
    [
        *(0, -1, 1, 10**9, 10**30, 0.5, 1e-300, 1e300, float("nan"), float("inf"), True, None),
        *("", " ", "\0", "\ud800", "x" * 300, "{0}", "1", [], {}, [[]], {"a": {}}),
        *("0 days", "1e-9 shifts", "200 years", "1000000 shifts", "5 units", "1 second"),
        *("1900-01-01T00:00:00+23:59", "2199-12-31T23:59:59-23:59", "9999-12-31", "2199-12-31"),
    ]
)
HISTORY = muddled_history(1, length=120)
FIELDS = ("id", "source", "subject", "time", "type", "data", "history")
DATA_FIELDS = ("age", "due", "serial", "suggestion", "to", "score")


@pytest.fixture(scope="module")
def plant_file(tmp_path_factory):
    return write_plant(tmp_path_factory.mktemp("plant"), EVERY_RULE)


@st.composite
def damaged_events(draw):
    event = json.loads(draw(st.sampled_from(HISTORY)))
    event["id"] = str(draw(st.integers()))
    if draw(st.booleans()):
        event["data"][draw(st.sampled_from([*event["data"], *DATA_FIELDS]))] = draw(NASTY)
    else:
        event[draw(st.sampled_from(FIELDS))] = draw(NASTY)
    return json.dumps(event).encode()


@settings(max_examples=300)
@given(st.text("0123456789.,e-+ shiftdaywekun٣\n", max_size=14) | st.text())
def test_any_text_is_a_duration_that_reads_back_or_is_refused(text):
    try:
        span = parse_span(text)
    except InputError as refusal:
        assert str(refusal).endswith((".", "?"))  # noqa: PT017
    else:
        assert parse_span(str(span)).amount == pytest.approx(span.amount)


@settings(max_examples=60)
@given(st.lists(damaged_events() | st.binary(max_size=30), min_size=10, max_size=25))
def test_replay_accounts_for_every_damaged_event(plant_file, events):
    result = replay(load_plant(plant_file), [*HISTORY[:30], *events])
    assert result.accepted + result.duplicates + len(result.rejected) == 30 + len(events)


def test_the_store_accounts_for_every_damaged_event(database_url, plant_file):
    with stored(database_url, plant_file) as store:

        @settings(max_examples=30)
        @given(st.lists(damaged_events() | st.binary(max_size=30), min_size=10, max_size=25))
        def check(events):
            receipt = ingest(store, events, "fuzz")
            assert receipt.accepted + receipt.duplicates + len(receipt.rejected) == len(events)
            assert [each.reason for each in receipt.rejected if "failed on" in each.reason] == []

        check()


@settings(max_examples=120)
@given(st.sampled_from(PARTS), st.data())
def test_a_part_with_a_damaged_key_is_refused_or_runs(plant_file, name, data):
    plant = load_plant(plant_file)
    keys = dotted(plant.parts[name].model_dump(mode="json")) | dotted(
        tomllib.loads(EVERY_RULE)["parts"][name]
    )
    with suppress(InputError):
        policy = plant.policy(name).with_settings(
            {data.draw(st.sampled_from(sorted(keys))): data.draw(NASTY)}
        )
        Rules(policy)
        plant.parts[name] = policy.part
        assert replay(plant, HISTORY).accepted == len(HISTORY)


@settings(max_examples=150)
@given(
    st.lists(
        st.sampled_from(
            [
                b"[",
                b"]",
                b"{",
                b"}",
                b",",
                b"\n",
                b"\r",
                b"\0",
                b"\xff\xfe",
                b"\x1f\x8b",
                HISTORY[0],
            ]
        ),
        max_size=8,
    )
)
def test_any_file_gives_events_on_its_own_lines_or_is_refused(tmp_path_factory, pieces):
    path = tmp_path_factory.getbasetemp() / "fuzzed-events"
    path.write_bytes(b"".join(pieces))
    with suppress(InputError):
        assert all(1 <= line <= len(pieces) + 1 and body for line, body in read_events(path))
