import json
import random
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest

from forespare.store.engine.log_reading import logged_events
from forespare.store.engine.pack_format import PackedReading, pack, unpack
from forespare.store.ingest import ingest
from forespare.store.upkeep import packing
from forespare.store.upkeep.packing import pack_readings
from forespare.store.upkeep.rebuild import rebuild
from forespare.store.upkeep.retention import parse_keep, prune
from tests.support.histories import EVERY_RULE
from tests.support.live import at, event, eventually, installed, served, stored, write_plant
from tests.support.mistakes import void_of
from tests.support.upkeep import log_of, outcome, rows


@pytest.fixture(autouse=True)
def small_packs(monkeypatch):
    monkeypatch.setattr(packing, "SMALLEST", 5)
    monkeypatch.setattr(packing, "LARGEST", 40)


@pytest.fixture
def store(database_url, tmp_path):
    with stored(database_url, write_plant(tmp_path, EVERY_RULE)) as store:
        yield store


def reading(shift, minute, value, machine="M1"):
    id = f"{machine}-{shift}-{minute}"
    return event(
        "sensor.read", at(shift, minute), id=id, machine=machine, sensor="heat", value=value
    )


def shifts_of_readings(seed, shifts=20):
    """Two machines' readings, some of them late, with now and then a new part."""
    chance, timed = random.Random(seed), []
    for shift in range(1, shifts + 1):
        for machine in ("M1", "Presse Ü2"):
            if shift == 1 or chance.random() < 0.1:
                timed.append((shift, installed(shift, machine)))
            for minute in range(10, 480, 47):
                value = round(chance.random() * 0.53, chance.randrange(1, 5))
                late = chance.choice([0] * 9 + [4])
                timed.append((shift + minute / 480 + late, reading(shift, minute, value, machine)))
    return [body for _, body in sorted(timed, key=lambda each: each[0])]


def test_a_pack_gives_back_every_text_byte_for_byte():
    chance, now = random.Random(1), datetime(2026, 1, 5, tzinfo=UTC)
    for count in (0, 1, 9, 20, 300):
        readings = [
            PackedReading(
                seq,
                now + timedelta(milliseconds=chance.randrange(10**9)),
                chance.randbytes(chance.randrange(1, 9)) + b"%03x" % chance.randrange(4096),
            )
            for seq in sorted(chance.sample(range(2**40), count))
        ]
        assert unpack(pack(readings)) == readings


def test_a_packed_plant_decides_lists_and_rebuilds_like_an_unpacked_one(store, empty_url, tmp_path):
    history, chance = shifts_of_readings(1), random.Random(2)
    with stored(empty_url, write_plant(tmp_path, EVERY_RULE)) as plain:
        for start in range(0, len(history), 50):
            sent = history[: start + 50]
            alarms = [body for body in sent[-80:] if json.loads(body)["data"].get("value", 0) > 0.5]
            voids = [void_of(body) for body in alarms[:2]]
            batch = [*history[start : start + 50], *chance.sample(sent, 10)]
            for bodies in (batch, voids, [void_of(void) for void in voids[:1]]):
                one, other = (ingest(each, bodies, "test") for each in (store, plain))
                assert (one.accepted, one.duplicates) == (other.accepted, other.duplicates)
                pack_readings(store)
        assert outcome(store) == outcome(plain)
        assert log_of(store) == log_of(store, 7) == log_of(plain)
        assert len(rows(plain, "SELECT FROM events WHERE voided")) > 5
    assert rows(store, "SELECT FROM decisions WHERE kind = 'inspect'")
    assert rows(store, "SELECT sum(readings) FROM packs")[0][0] > 0.8 * len(history)
    assert rebuild(store, write=False).differed == []


def test_the_open_shift_stays_in_rows_and_the_policy_service_reads_both(store):
    ingest(store, shifts_of_readings(3, 3)[:50], "test")
    with store.transaction() as connection:
        before = list(logged_events(connection, "DIE"))
    assert pack_readings(store) > 0
    with store.transaction() as connection:
        assert list(logged_events(connection, "DIE")) == before
    assert rows(store, "SELECT max(latest) FROM packs")[0][0] < at(3, 0)


def test_pruning_deletes_old_packs_and_still_knows_their_repeats(store):
    history = shifts_of_readings(4, 30)
    ingest(store, history, "test")
    packed = pack_readings(store)
    counted = prune(store, parse_keep("3 days"), write=False).events
    assert prune(store, parse_keep("3 days")).events == counted > packed / 2
    assert rows(store, "SELECT sum(readings) FROM packs")[0][0] < packed / 2
    assert ingest(store, history, "test").accepted == 0
    assert rebuild(store, write=False).differed == []


def test_repeats_that_race_the_packing_are_never_stored_twice(store):
    history = shifts_of_readings(5)
    ingest(store, history, "test")
    with ThreadPoolExecutor() as pool:
        packers = [pool.submit(pack_readings, store) for _ in range(2)]
        assert [ingest(store, history, "test").accepted for _ in range(5)] == [0] * 5
        packed = sum(each.result() for each in packers) + pack_readings(store)
    assert rows(store, "SELECT sum(readings) FROM packs") == [(packed,)]
    assert rebuild(store, write=False).differed == []


def test_the_service_packs_by_itself_and_so_does_the_command(cli_json, database_url, tmp_path):
    plant, history = write_plant(tmp_path, EVERY_RULE), shifts_of_readings(6)
    with stored(database_url, plant) as store:
        ingest(store, history[:200], "test")
        packed = cli_json("db", "pack", "--database", database_url)["readings"]
        assert packed > 150
        ingest(store, history[200:], "test")
    with served(database_url, plant) as client:
        query = "SELECT sum(readings) FROM packs"
        assert eventually(lambda: rows(client.service.store, query)[0][0] > packed + 150)
