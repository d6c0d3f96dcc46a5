import json
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from itertools import islice

import pytest

from forespare.errors import ConflictError, InputError
from forespare.store import Store
from forespare.store.ingest import ingest
from forespare.store.policies import retune
from forespare.store.upkeep import retention
from forespare.store.upkeep.pruned import signals_from
from forespare.store.upkeep.rebuild import rebuild
from forespare.store.upkeep.retention import parse_keep, prune
from tests.support.histories import EVERY_RULE, PARTS, muddled_history
from tests.support.live import at, event, eventually, predicted, stored, write_plant
from tests.support.upkeep import everything, rows

RAW_SIGNALS = ("forespare.prediction.made", "forespare.sensor.read")
THREE_DAYS = parse_keep("3 days")
PRUNABLE = (*RAW_SIGNALS, "forespare.clock.ticked")


@pytest.fixture(autouse=True)
def small_steps(monkeypatch):
    monkeypatch.setattr(retention, "ROWS_AT_ONCE", 40)


@pytest.fixture
def store(database_url, tmp_path):
    with stored(database_url, write_plant(tmp_path, EVERY_RULE)) as store:
        yield store


def books(store):
    return [
        sorted(rows(store, query))
        for query in (
            "SELECT part, seq, state FROM parts",
            "SELECT * FROM records",
            "SELECT * FROM ledger",
            "SELECT id, status, sentence FROM decisions",
            "SELECT id, turn, state FROM jobs",
        )
    ]


def assert_rebuilds_alike(store):
    before, result = books(store), rebuild(store)
    assert (result.differed, result.unissued) == ([], 0)
    assert books(store) == before


def steps(store, keep=THREE_DAYS):
    return retention._Run(store, keep, write=True, advance=None).steps()


def test_a_pruned_plant_decides_and_rebuilds_like_an_unpruned_one(store, empty_url, tmp_path):
    history, deleted = muddled_history(1, 600), 0
    with stored(empty_url, write_plant(tmp_path, EVERY_RULE)) as whole:
        for start in range(0, 600, 150):
            for each in (store, whole):
                ingest(each, history[start : start + 150], "test")
                tuned = {"inspection.threshold": 0.3 + start / 1000}
                each.write(lambda w, s=each, t=tuned: retune(s, w, "DIE", t, by="test", reason=""))
            deleted += prune(store, parse_keep("1 day")).events
            assert_rebuilds_alike(store)
            assert books(store) == books(whole)
        assert deleted == len(rows(whole, "SELECT FROM events")) - len(
            rows(store, "SELECT FROM events")
        )
    assert deleted > 200


def test_only_signals_and_ticks_before_the_start_of_a_shift_go(store):
    ingest(store, muddled_history(1), "test")
    query = "SELECT part, seq, time, type FROM events"
    before = set(rows(store, query))
    prune(store, THREE_DAYS)
    with store.transaction() as connection:
        start = {part: signals_from(connection, part) for part in PARTS}
    assert before - set(rows(store, query)) == {
        each for each in before if each[3] in PRUNABLE and each[2].timestamp() < start[each[0]]
    }
    calendar = store.site.calendar
    for part, latest in rows(store, "SELECT part, latest FROM parts"):
        assert start[part] == calendar.start_of(calendar.shift_at(start[part]))
        assert 72 <= (latest.timestamp() - start[part]) / 3600 < 80


def test_a_checkpoint_comes_from_the_log_so_a_rebuild_still_mends_the_state(store):
    ingest(store, muddled_history(1), "test")
    sound = books(store)
    rows(store, "DELETE FROM records WHERE part = 'DIE' RETURNING 1")
    rows(store, "DELETE FROM ledger WHERE part = 'DIE' RETURNING 1")
    prune(store, THREE_DAYS)
    assert rebuild(store).differed == ["DIE"]
    assert books(store) == sound


@pytest.mark.parametrize("size", [50, 400], ids=["small batches", "one large batch"])
def test_a_pruned_event_that_comes_again_changes_nothing(size, store, database_url):
    history = muddled_history(1)
    accepted = ingest(store, history, "test").accepted
    assert prune(store, THREE_DAYS).events
    before, batches = books(store), [history[n : n + size] for n in range(0, 400, size)]
    log = rows(store, "SELECT count(*) FROM events")
    only_pruned = [each for each in history[:200] if json.loads(each)["type"] in RAW_SIGNALS]
    assert ingest(store, only_pruned * 4, "test").accepted == 0
    assert sum(ingest(store, batch, "test").duplicates for batch in batches) == accepted
    assert (books(store), rows(store, "SELECT count(*) FROM events")) == (before, log)


def test_an_old_prediction_that_is_new_is_still_taken_once(store):
    ingest(store, muddled_history(1), "test")
    prune(store, THREE_DAYS)
    late = predicted(2, True, machine="M7")
    assert ingest(store, [late], "test").accepted == 1
    assert prune(store, THREE_DAYS).events == 1
    assert ingest(store, [late], "test").duplicates == 1
    assert_rebuilds_alike(store)


def test_pruning_can_stop_after_any_step(store):
    history = [each for each in muddled_history(1, 600) if json.loads(each)["subject"] == "BELT"]
    ingest(store, history, "test")
    for _ in steps(store):
        assert rebuild(store, write=False).differed == []
        assert ingest(store, history, "test").accepted == 0
    assert rows(store, "SELECT FROM pruned")
    assert prune(store, THREE_DAYS).events == 0


def test_pruning_beside_ingest_loses_and_doubles_nothing(store):
    history = muddled_history(2, 600)

    def send():
        return sum(ingest(store, history[:end], "test").accepted for end in range(60, 601, 60))

    with ThreadPoolExecutor() as pool:
        sending = pool.submit(send)
        while not sending.done():
            prune(store, parse_keep("1 day"))
    assert sending.result() + len(rows(store, "SELECT FROM rejected")) == 600
    assert_rebuilds_alike(store)


def test_of_two_runs_at_once_the_slower_gives_way(store):
    ingest(store, muddled_history(1, 600), "test")
    [(count,)] = rows(store, "SELECT count(*) FROM events WHERE part = 'BELT'")
    slower = steps(store, parse_keep("6 days"))
    list(islice(slower, -(-count // 40) + 2))  # the survey, and the checkpoint's first step
    prune(store, THREE_DAYS)
    with pytest.raises(ConflictError, match="Another process is pruning"):
        list(slower)
    assert_rebuilds_alike(store)


def test_a_log_with_a_hole_is_not_pruned(store):
    ingest(store, muddled_history(1), "test")
    rows(store, "DELETE FROM events WHERE part = 'BELT' AND seq = 5 RETURNING 1")
    with pytest.raises(InputError, match="'BELT' lacks events"):
        prune(store, THREE_DAYS)
    assert not rows(store, "SELECT FROM checkpoints")


def test_a_longer_span_does_not_move_the_boundary_back(store):
    ingest(store, muddled_history(1), "test")
    prune(store, THREE_DAYS)
    before = rows(store, "SELECT signals_from FROM checkpoints WHERE part = 'DIE'")
    ingest(store, [predicted(1, True, machine="M7")], "test")
    assert prune(store, parse_keep("9 days")).events == 1
    assert rows(store, "SELECT signals_from FROM checkpoints WHERE part = 'DIE'") == before


def test_sent_messages_go_and_orders_decisions_and_unsent_messages_stay(cli, cli_json, plant_url):
    with Store(plant_url) as store:
        ingest(store, [event("stock.issued", at(70), "00042", id="later", quantity=9)], "test")
        rows(store, "UPDATE outbox SET created = now() - interval '3 days' RETURNING 1")
        unsent = rows(store, "SELECT id FROM outbox WHERE NOT routed ORDER BY id")
        latest_reviews = "SELECT part, max(seq) FROM reviews GROUP BY part ORDER BY part"
        reviews, before = rows(store, latest_reviews), everything(plant_url)
        words = ("db", "prune", "--keep", "2 days", "--database", plant_url)
        assert cli(*words, "--dry-run").stdout.startswith("Would delete")
        counted = cli_json(*words, "--dry-run")
        assert everything(plant_url) == before
        assert cli_json(*words) == counted
        assert all(counted.values())
        assert rows(store, "SELECT id FROM outbox ORDER BY id") == unsent != []
        assert rows(store, latest_reviews) == reviews
    changed = {name for name, kept in everything(plant_url).items() if kept != before[name]}
    assert changed == {"events", "reviews", "levels", "outbox", "checkpoints", "pruned"}


def test_the_service_prunes_by_the_time_of_day_and_once_a_day(database_url, tmp_path):
    def prediction(days_ago):
        time = datetime.now(UTC) - timedelta(days=days_ago)
        return event("prediction.made", time, id=f"{days_ago} days ago", machine="M1", fails=False)

    def kept():
        return rows(store, "SELECT id FROM events WHERE source = '/test' ORDER BY seq")

    with stored(database_url, write_plant(tmp_path, EVERY_RULE), "wall") as store:
        ingest(store, [prediction(5), prediction(4), prediction(2)], "test")
        with retention.running(store, THREE_DAYS):
            eventually(lambda: rows(store, "SELECT FROM settings WHERE key = 'pruned_at'"))
        assert kept() == [("2 days ago",)]
        ingest(store, [prediction(6)], "test")
        assert retention._Schedule(store, THREE_DAYS).step() > 60
        assert len(kept()) == 2


@pytest.mark.parametrize("keep", ["180", "soon", "0 days", "180 s", "5000 units", "-3 days"])
def test_a_span_that_cannot_be_meant_is_refused(keep, cli, tmp_path):
    result = cli("db", "prune", f"--keep={keep}", "--data-dir", tmp_path)
    assert result.exit_code == 2
    assert result.stderr.startswith("Error: --keep: ")
