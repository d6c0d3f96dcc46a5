"""Loading a plant's history, and following its exports from there."""

import time
from datetime import timedelta

import pytest

from forespare import load_plant, replay
from forespare.errors import InputError
from forespare.store import history
from forespare.store.clock import run_due_ticks
from forespare.store.ingest import ingest
from forespare.store.upkeep.rebuild import rebuild
from forespare_relay.errors import DeliveryError
from tests.support.erp_dialects import next_days, sap_english
from tests.support.erp_plant import DAY_BEFORE, LAST_DAY
from tests.support.live import at, event, stored, write_plant
from tests.support.setting_up import running, set_up

pytestmark = pytest.mark.usefixtures("no_report")
IMPORTED = "SELECT count(*) FROM events WHERE type <> 'forespare.policy.changed'"


@pytest.fixture
def files(erp_plant):
    return sap_english(erp_plant, DAY_BEFORE - timedelta(60), DAY_BEFORE)


def test_the_history_is_loaded_once_and_whole_or_not_at_all(
    files, erp_plant, database_url, tmp_path, monkeypatch
):
    outcome = set_up(files, tmp_path / "plant")
    monkeypatch.setattr(history, "_EVENTS_AT_ONCE", 150)
    monkeypatch.setattr(history, "_PARTS_AT_ONCE", 7)
    path = tmp_path / "plant/events.jsonl"
    whole = path.read_bytes()

    def interrupt(_step, share):
        if share > 0.5:
            raise KeyboardInterrupt

    with running(database_url, outcome.plant_file, load=False) as plant:
        with pytest.raises(KeyboardInterrupt):
            plant.load(progress=interrupt)
        path.write_bytes(whole + event("stock.issued", at(1), "ZZ", quantity=1))
        with pytest.raises(InputError, match=rf"line {outcome.events + 1}: subject: part 'ZZ'"):
            plant.load()
        assert plant.query(IMPORTED) == [(0,)]
        path.write_bytes(whole)
        assert (plant.load().accepted, plant.load()) == (outcome.events, None)
        assert plant.books() == erp_plant.truth(DAY_BEFORE)
        assert plant.query(IMPORTED) == [(outcome.events + len(erp_plant.items),)]
        assert rebuild(plant.store, write=False).differed == []
        path.write_bytes(whole + b"\n")
        with pytest.raises(InputError, match="started from another history"):
            plant.load()
        path.unlink()
        assert plant.load() is None


def test_silence_counts_from_the_first_start_however_old_the_exports(files, database_url, tmp_path):
    silent = "SELECT count(*) FROM decisions WHERE kind = 'silent'"
    with running(database_url, set_up(files, tmp_path / "plant").plant_file) as plant:
        run_due_ticks(plant.store, time.time() + 86400)
        assert plant.query(silent) == [(0,)]
        run_due_ticks(plant.store, time.time() + 10 * 86400)
        assert plant.query(silent) == [(3,)]


@pytest.mark.parametrize("kept", [("jobs.csv", "risk.csv"), ("mb51.csv",)])
def test_with_only_some_files_the_stock_is_true_and_nothing_is_doubted(
    kept, files, erp_plant, database_url, tmp_path
):
    def some(every):
        return {name: every[name] for name in ("parts.csv", *kept)}

    with running(database_url, set_up(some(files), tmp_path / "plant").plant_file) as plant:
        plant.drop(some(next_days(sap_english, erp_plant, DAY_BEFORE)))
        true = {part: (on_hand, 0) for part, (on_hand, _) in erp_plant.truth(LAST_DAY).items()}
        assert (plant.books(), plant.doubts()) == (true, [])
        assert plant.query("SELECT sum(backorders), sum(demand - filled) FROM parts") == [(0, 0)]


def test_a_parts_list_alone_starts_on_its_min_and_max_and_follows_the_erps_next(
    database_url, tmp_path
):
    header = "Part,Stock,Min,Max,Price\n"
    rows = "A,1,2,6,10\n" + "".join(f"{name},3,1,3,2\n" for name in "BCDEFG")
    outcome = set_up({"2026-01-05.csv": header + rows}, tmp_path / "plant")
    with running(database_url, outcome.plant_file) as plant:
        assert plant.query("SELECT part, quantity, status FROM decisions") == [("A", 5, "open")]
        assert plant.query("SELECT count(*) FROM events") == [(3 * outcome.events,)]
        with pytest.raises(DeliveryError, match="lists 1 row"):
            plant.drop({"x.csv": (header + rows[:11]).encode()})
        plant.drop({"x.csv": (header + rows.replace("2,6,10", "0,4,11") + "N,0,1,2,5\n").encode()})
        changed = (
            "SELECT part, reorder_level, price FROM parts WHERE policy_version > 1 OR part = 'N'"
        )
        assert sorted(plant.query(changed)) == [("A", 0, 11), ("N", 1, 5)]


def test_imported_history_skips_the_idle_reviews_and_decides_the_same(database_url, tmp_path):
    rule = 'ordering = { rule = "up_to", review = "1 day", reorder_level = 2, order_up_to = 9 }'
    file = write_plant(tmp_path, f"[parts.DIE]\n{rule}\n")
    log = [event("stock.counted", at(1), on_hand=9, history=True)]
    log += [event("stock.issued", at(30 * n), quantity=1, history=True) for n in range(1, 10)]
    with stored(database_url, file, "wall") as store:
        decided = ingest(store, log, "import").decisions
        with store.transaction() as connection:
            [(count,)] = connection.execute("SELECT count(*) FROM events").fetchall()
    every_review = replay(load_plant(file), log).decisions
    assert [(e.kind, e.time) for e in decided] == [(e.kind, e.time) for e in every_review] != []
    assert count <= 3 * len(log)
