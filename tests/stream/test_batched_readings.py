"""A gateway's batch is mapped by columns and stored as bundles, and means what its readings do."""

import json
import random
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from datetime import UTC
from unittest.mock import patch

import pytest

from forespare.core import signals
from forespare.errors import InternalError
from forespare.events.samples import Sample, text_of
from forespare.events.types import EventKey
from forespare.plant.mqtt import KafkaRule
from forespare.store import Store, undoing
from forespare.store.ingest import ingest
from forespare.store.trends import TrendUpdates, read_totals
from forespare.store.upkeep import packing
from forespare.store.upkeep.packing import pack_readings
from forespare.store.upkeep.rebuild import rebuild
from forespare.store.upkeep.retention import parse_keep, prune
from forespare_stream.mapping import columns
from forespare_stream.mapping.batch import Message
from forespare_stream.mapping.conversion import Converter
from forespare_stream.mapping.storing import store_batch
from tests.support.histories import EVERY_RULE
from tests.support.live import at, event, stored, write_plant
from tests.support.mappings import convert, converter, messages
from tests.support.mistakes import void_of
from tests.support.upkeep import log_of, outcome, rows

TELEGRAF = {
    "topic": "plant/#",
    "records": "metrics",
    "part": "{payload.tags.part}",
    "machine": "{payload.tags.machine}",
    "sensor": "{payload.name}",
    "value": "fields.value",
    "time": "timestamp",
}
PLANT = EVERY_RULE.replace("[parts.BLADE]\n", "[parts.BLADE]\nsensors.heat.above = 0.5\n").replace(
    "sensors.heat.above = 0.5\n", "sensors.heat.above = 0.5\nsensors.shake.below = 0.001\n"
)
ODD = [None, True, 0, 7, 7.0, -1e308, 2**70, "", "7", "50%b", 'a"\\', "\x01", "x" * 300, [1], {}]


@pytest.fixture
def store(database_url, tmp_path, monkeypatch):
    monkeypatch.setattr(packing, "SMALLEST", 5)
    monkeypatch.setattr(packing, "LARGEST", 150)
    with stored(database_url, write_plant(tmp_path, PLANT)) as store:
        yield store


def metric(minute, value=0.1, machine="M1", sensor="heat", part="DIE"):
    tags, time = {"part": part, "machine": machine}, at(1, minute).timestamp()
    return {"name": sensor, "tags": tags, "fields": {"value": value}, "timestamp": time}


def mapped(*batches):
    return convert(converter(**TELEGRAF), messages(*({"metrics": each} for each in batches)))


def send(store, *batches):
    receipt = ingest(store, mapped(*batches).events, "test")
    return receipt.accepted, receipt.duplicates


def minutes(*span):
    return [metric(minute) for minute in range(*span)]


def bundled(store):
    return rows(store, "SELECT coalesce(sum(readings), 0) FROM packs WHERE is_bundle")[0][0]


def odd_batch(chance):
    """Records with a field now and then missing, of another type, dotted, or on the envelope."""
    envelope = {"metrics": []}
    for minute in range(30):
        record = metric(minute // 2, chance.choice([1, 0.25]), chance.choice(["M1", "Ü 5%"]))
        record |= {"n": minute, "q": chance.choice(["Good", "Good", "Bad"])}
        record["fields"] |= {"Value": 2.5, "Status": chance.choice([0, 0, 0x80000000])}
        if chance.random() < 0.2:
            record["timestamp"] = "2026-10-25T02:30:00.25" + chance.choice(["", "Z", "-03:30"])
        if chance.random() < 0.3:
            holder = chance.choice([record, record["tags"], record["fields"]])
            key = chance.choice(list(holder))
            was = holder.pop(key)
            place, name, value = chance.choice(
                [(holder, key, chance.choice(ODD))] * 6
                + [({}, "", ""), (envelope, key, was), (record, f"tags.{key}", was)]
            )
            place[name] = value
        envelope["metrics"].append(record if chance.random() < 0.98 else 5)
    return envelope


@pytest.mark.parametrize(
    "rules",
    [
        [{}],
        [{"id": "n", "scale": 10, "position": "{payload.tags.part}"}],
        [{"quality": "q", "where": {"tags.machine": "M1"}}, {"value": "fields.Value"}],
        [{"where": {"tags.machine": [7, "M1"]}, "optional": True}, {"time": None}],
        [{"records": None}, {"records": None, "id": "n"}],
    ],
)
def test_columns_give_byte_for_byte_what_single_records_give(rules):
    chance = random.Random(1)
    payloads = [odd_batch(chance) for _ in range(40)]
    if "records" in rules[0]:
        payloads = [[r for r in each["metrics"] if r != 5] for each in payloads]
    quick = convert(converter(*rules, **TELEGRAF), messages(*payloads))
    with patch.object(columns, "FEWEST_RECORDS", 10**6):
        plain = convert(converter(*rules, **TELEGRAF), messages(*payloads))
    assert list(map(text_of, quick.events)) == plain.events
    assert (quick.unreadable, quick.passed_over) == (plain.unreadable, plain.passed_over)
    assert sum(isinstance(each, Sample) for each in quick.events) > 300


def test_sparkplug_and_keyed_kafka_batches_give_what_single_records_give():
    encoded = b"\x12\x0f\x0a\x01%c\x18%c\xd0\xb4\xe9\xb8\x33\x65\0\0\xc0\x3f"
    payload = b"".join(encoded % (97 + n % 3, 128 + n) for n in range(12))
    sparkplug = {"topic": "spBv1.0/G/DDATA/N/{machine}", "format": "sparkplug"}
    keyed = KafkaRule(**TELEGRAF | {"topic": "heat", "kind": "reading", "machine": "{key}"})
    batch = json.dumps({"metrics": minutes(0, 12)}).encode()

    def both():
        nodes = converter(**sparkplug, sensor="{payload.name}", where={"name": ["a", "b"]})
        sent = [
            Message("heat", batch, 0, place="1", key=key, partition=1) for key in ("A", "B", "")
        ]
        return [
            convert(nodes, messages(payload, topic="spBv1.0/G/DDATA/N/M1")),
            convert(Converter([keyed], UTC), sent),
        ]

    quick = both()
    with patch.object(columns, "FEWEST_RECORDS", 10**6):
        assert [replace(each, events=[s.body for s in each.events]) for each in quick] == both()
    assert [len(each.events) for each in quick] == [8, 24]


def shift_of_readings(chance, shift):
    """Two parts' sensors, one with no limit and one misspelt. Some readings are late."""
    return [
        metric(
            480 * shift + minute - chance.choice([0] * 20 + [25, 500]) + chance.random(),
            round(chance.random() * 0.508, 4),
            machine,
            chance.choice(["heat"] * 6 + ["shake", "oil", "haet"]),
            part,
        )
        for minute in range(0, 480, 20)
        for part, machine in (("DIE", "M1"), ("DIE", "M2"), ("BLADE", "M1"))
    ]


@pytest.mark.parametrize("clock", ["events", "wall"])
def test_batches_decide_list_and_rebuild_like_single_events(
    database_url, empty_url, tmp_path, monkeypatch, clock
):
    monkeypatch.setattr(packing, "SMALLEST", 5)
    chance, plant, sent, in_bundles = random.Random(2), write_plant(tmp_path, PLANT), [], 0
    with stored(database_url, plant, clock) as store, stored(empty_url, plant, clock) as plain:
        for shift in range(1, 11):
            new = shift_of_readings(chance, shift)
            sent += new
            events = mapped(new, chance.sample(sent, 10), chance.sample(sent, 2)).events
            alarms = [each.body for each in events[:70] if each.value > 0.5]
            time = at(shift + 1, chance.randrange(480))
            kind, data = chance.choice([("installed", {}), ("inspected", {"result": "ok"})])
            fact = event(
                f"part.{kind}", time, chance.choice(["DIE", "BLADE"]), machine="M1", **data
            )
            voids = [void_of(body) for body in (*alarms[:1], chance.choice(events[:70]).body)]
            for batch in (events[:40], [fact], events[40:], voids):
                one = ingest(store, batch, "test")
                with patch.object(signals, "read_routine", return_value=False):
                    other = ingest(plain, list(map(text_of, batch)), "test")
                assert (one.accepted, one.duplicates) == (other.accepted, other.duplicates)
            assert outcome(store) == outcome(plain)
            if shift % 4 == 0:
                in_bundles += bundled(store)
                assert pack_readings(store) > 100
        assert in_bundles > 450
        assert rows(store, "SELECT FROM decisions WHERE kind = 'inspect'")
        assert log_of(store) == log_of(store, 30) == log_of(plain)
        with store.transaction() as one, plain.transaction() as other:
            assert read_totals(one)["events"] == read_totals(other)["events"]
        with patch.object(signals, "read_routine", return_value=False):
            assert rebuild(store, write=False).differed == []


def test_a_repeat_is_known_whether_it_comes_alone_or_in_another_batch(store):
    assert send(store, [metric(105)]) == (1, 0)
    assert send(store, minutes(100, 120)) == (19, 1)
    assert send(store, [metric(119)], [metric(100)], [metric(110, 0.2)]) == (1, 2)
    assert send(store, minutes(110, 130), minutes(125, 140)) == (20, 15)
    assert send(store, [metric(100), *minutes(600, 620)]) == (20, 1)
    assert bundled(store) == 59
    assert pack_readings(store) == 41
    assert send(store, minutes(90, 150), minutes(600, 620)) == (20, 60)


def test_two_writers_and_the_packing_store_each_reading_once(store, database_url):
    def write(size):
        with Store(database_url) as own:
            return sum(send(own, minutes(at, at + size))[0] for at in range(0, 1200, size))

    with ThreadPoolExecutor() as pool:
        writers = [pool.submit(write, size) for size in (100, 150)]
        while not all(each.done() for each in writers):
            pack_readings(store)
            wait(writers, 0.05)
    assert sum(each.result() for each in writers) == 1200
    assert rebuild(store, write=False).differed == []


def test_one_reading_of_a_bundle_is_found_and_voided_and_its_alert_goes(store):
    hot = [metric(minute, 0.9 if minute in (100, 600) else 0.1) for minute in range(0, 700, 10)]
    events = mapped(hot).events
    [alert] = [each for each in ingest(store, events, "test").decisions if each.kind == "inspect"]
    with store.transaction() as connection:
        [found] = undoing.find_booking(connection, EventKey(source="/mqtt", id=events[10].id))
    assert found.event == json.loads(events[10].body)
    before = bundled(store)
    ingest(store, [void_of(events[10].body)], "test")
    assert bundled(store) == before - 1
    assert rows(store, f"SELECT status FROM decisions WHERE id = '{alert.id}'") == [("expired",)]
    assert send(store, hot) == (0, 70)


def test_bad_records_are_set_aside_and_the_rest_of_their_batch_is_stored(store):
    bad = [metric(1, "hot"), metric(2, part="DYE"), metric(3, machine="M" * 201), metric(10**7)]
    store_batch(store, mapped([*minutes(10, 20), *bad, *minutes(20, 30)]), "mqtt", "mqtt")
    assert bundled(store) == 20
    reasons = " ".join(reason for (reason,) in rows(store, "SELECT reason FROM rejected"))
    for cause in ("not 'hot'", "'DYE' is not in", "data.machine", "sender's clock"):
        assert cause in reasons


def test_a_batch_that_fails_before_its_commit_leaves_nothing_behind(store):
    send(store, minutes(0, 20))
    with patch.object(TrendUpdates, "save", side_effect=KeyError), pytest.raises(InternalError):
        send(store, minutes(20, 40))
    assert send(store, minutes(0, 40)) == (20, 20)
    assert rebuild(store, write=False).differed == []


def test_bundles_outlive_a_backup_and_are_pruned_like_rows(
    store, cli_json, database_url, empty_url, tmp_path
):
    days = [minutes(1440 * day, 1440 * (day + 1), 60) for day in range(10)]
    for day in days:
        send(store, day)
    cli_json("db", "backup", tmp_path / "plant.zip", "--database", database_url)
    cli_json("db", "restore", tmp_path / "plant.zip", "--database", empty_url)
    with Store(empty_url) as restored:
        assert log_of(restored) == log_of(store)
        assert send(restored, *days) == (0, 240)
        assert prune(restored, parse_keep("3 days")).events > 100
        assert 0 < bundled(restored) < 140
        assert send(restored, *days) == (0, 240)
        assert rebuild(restored, write=False).differed == []
