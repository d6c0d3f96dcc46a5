import gc
import multiprocessing
import random
import weakref
from contextlib import suppress

import psycopg
import pytest

from forespare.errors import InputError, UnavailableError
from forespare.events.parsing import parse_event
from forespare.store import Store, parts, trends
from forespare.store.embedded import EmbeddedDatabase
from forespare.store.ingest import ingest
from forespare.store.upkeep.rebuild import rebuild
from tests.support.histories import EVERY_RULE, muddled_history
from tests.support.live import (
    PRESS_SHOP,
    outbox_of,
    press_shop_events,
    stored,
    write_plant,
)
from tests.support.workers import assert_same_as_replay


@pytest.fixture
def plant_file(tmp_path):
    return write_plant(tmp_path, EVERY_RULE)


@pytest.mark.parametrize("seed", range(5))
def test_the_store_agrees_with_replay_and_a_rebuild_equals_the_live_state(
    database_url, plant_file, seed
):
    events, chance = muddled_history(seed), random.Random(seed)
    with stored(database_url, plant_file) as first, Store(database_url) as second:
        start = 0
        while start < len(events):
            stop = start + chance.choice([1, 7, 30, 250])
            repeats = chance.choice([0, 0, 5])
            ingest(chance.choice([first, second]), events[max(0, start - repeats) : stop], "test")
            start = stop
        assert_same_as_replay(first, plant_file, events)
        result = rebuild(first, write=False)
        assert (result.parts, result.differed, result.unissued) == (5, [], 0)
        with first.transaction() as connection:
            days = trends.read_days(connection)
            views = parts.list_parts(connection).items
        assert sum(day.demand for day in days) == sum(view.demand for view in views)
        assert days[-1].backorders == sum(view.backorders for view in views)


def test_a_rebuild_restores_lost_state_and_sends_nothing(database_url, plant_file, cli_json):
    events = muddled_history(1)
    with stored(database_url, plant_file) as store:
        ingest(store, events[:300], "test")
        sent = outbox_of(store)
        with store.transaction() as connection:
            connection.execute("TRUNCATE parts, records, ledger, jobs")
        assert (
            len(cli_json("rebuild", "--database", database_url, "--check", status=1)["differed"])
            == 5
        )
        assert len(cli_json("rebuild", "--database", database_url)["differed"]) == 5
        assert outbox_of(store) == sent
        ingest(store, events[300:], "test")
        assert_same_as_replay(store, plant_file, events)


def _write_all(url, events, barrier, results):
    with Store(url) as store:
        barrier.wait()
        batches = [events[start : start + 210] for start in range(0, len(events), 210)]
        results.put(sum(ingest(store, batch, "test").accepted for batch in batches))


def test_two_processes_that_write_the_same_events_store_each_once(database_url, plant_file):
    events = muddled_history(7, length=1500)
    context = multiprocessing.get_context("fork")
    barrier, results = context.Barrier(2), context.SimpleQueue()
    with stored(database_url, plant_file):
        pass
    writers = [
        context.Process(target=_write_all, args=(database_url, events, barrier, results))
        for _ in range(2)
    ]
    for writer in writers:
        writer.start()
    for writer in writers:
        writer.join()
    assert [writer.exitcode for writer in writers] == [0, 0]
    assert results.get() + results.get() == len(events)
    with Store(database_url) as store:
        assert_same_as_replay(store, plant_file, events)
        ids = [message["id"] for message in outbox_of(store)]
        assert len(ids) == len(set(ids)) > 100


def test_a_failure_at_the_last_write_leaves_no_trace_of_the_batch(database_url):
    events = press_shop_events()
    with stored(database_url, PRESS_SHOP) as store:
        with store.transaction() as connection:
            connection.execute(
                "CREATE FUNCTION full_disk() RETURNS trigger LANGUAGE plpgsql AS "
                "$$ BEGIN RAISE 'no space left' USING ERRCODE = 'disk_full'; END $$; "
                "CREATE TRIGGER fail BEFORE INSERT ON totals EXECUTE FUNCTION full_disk()"
            )
        with pytest.raises(UnavailableError, match="no space left"):
            ingest(store, events, "test")
        assert outbox_of(store) == []
        with store.transaction() as connection:
            connection.execute("DROP TRIGGER fail ON totals")
        assert ingest(store, events, "test").accepted == len(events)
        assert_same_as_replay(store, PRESS_SHOP, events)


def test_the_store_refuses_during_an_outage_and_resumes_after_it(tmp_path):
    events = press_shop_events()
    with EmbeddedDatabase(tmp_path) as database, stored(database.url, PRESS_SHOP) as store:
        ingest(store, events[:100], "test")
        database.stop()
        with pytest.raises(UnavailableError):
            ingest(store, events[100:], "test")
        database.start()
        assert ingest(store, events, "test").duplicates == 100
        assert_same_as_replay(store, PRESS_SHOP, events)


def test_a_schema_newer_than_the_code_is_refused(database_url):
    Store(database_url).close()
    with psycopg.connect(database_url) as connection:
        connection.execute("INSERT INTO migrations (number) VALUES (9999)")
    with pytest.raises(InputError, match="version 9999, which is newer"):
        Store(database_url)


def test_the_parts_of_a_refused_change_are_freed_at_once(database_url):
    events, held = press_shop_events(), []

    def refused(work):
        held.append(weakref.ref(work.part(parse_event(events[0]).subject)))
        raise InputError("no")

    with stored(database_url, PRESS_SHOP) as store:
        ingest(store, events, "test")
        gc.disable()
        try:
            with suppress(InputError):
                store.write(refused)
            assert held[0]() is None
        finally:
            gc.enable()
