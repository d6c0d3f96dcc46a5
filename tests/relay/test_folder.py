import csv
import shutil

import psycopg
import pytest

from forespare.store.delivery_queue import DeliveryQueue
from tests.support.live import eventually
from tests.support.relaying import QUICK

SECTION = f'[relay.folder.drop]\npath = "drop"\n{QUICK}'


@pytest.fixture
def drop(tmp_path):
    (tmp_path / "drop").mkdir()
    return tmp_path / "drop"


def rows(folder):
    texts = (file.read_text(encoding="utf-8-sig") for file in sorted(folder.glob("*.csv")))
    return [row for text in texts for row in csv.DictReader(text.splitlines())]


def test_an_approved_suggestion_becomes_one_file(start, drop):
    planner = start(SECTION)
    planner.suggestion("DIE")
    delivery = planner.delivery(suggestion := planner.suggestion(), "delivered")
    assert (drop / delivery["document"]).name == f"FS-{suggestion}.csv"
    [row] = rows(drop)
    wanted = {"suggestion": suggestion, "material": "MAT-77", "quantity": "4", "currency": "EUR"}
    assert wanted.items() <= row.items()


def test_a_file_picked_up_before_the_relays_commit_is_not_written_again(start, drop, monkeypatch):
    picked_up = []
    delivered = DeliveryQueue.delivered

    def lose_the_first_commit(*arguments):
        if not picked_up:
            picked_up.extend(rows(drop))
            next(drop.glob("*.csv")).unlink()
            raise psycopg.OperationalError("the connection is lost")
        delivered(*arguments)

    monkeypatch.setattr(DeliveryQueue, "delivered", lose_the_first_commit)
    planner = start(SECTION)
    planner.delivery(planner.suggestion(), "delivered")
    assert (len(picked_up), rows(drop)) == (1, [])


def test_a_file_that_was_staged_but_not_moved_still_arrives(start, drop, monkeypatch):
    begun = []
    begin = DeliveryQueue.begin

    def stop_after_the_first_record(*arguments):
        begun.append(begin(*arguments))
        if len(begun) == 1:
            raise psycopg.OperationalError("the connection is lost")
        return begun[-1]

    monkeypatch.setattr(DeliveryQueue, "begin", stop_after_the_first_record)
    planner = start(SECTION)
    planner.delivery(planner.suggestion(), "delivered")
    assert (len(begun), len(rows(drop))) == (2, 1)


def test_a_missing_folder_is_waited_for_and_not_created(start, drop):
    shutil.rmtree(drop)
    planner = start(SECTION)
    suggestion = planner.suggestion()
    eventually(lambda: any("No such file" in (d["error"] or "") for d in planner.deliveries()))
    drop.mkdir()
    planner.delivery(suggestion, "delivered")
    assert len(rows(drop)) == 1


def test_a_formula_in_a_machines_name_stays_text(start, drop):
    planner = start(SECTION + 'content = "decisions"\nkinds = ["discrepancy"]')
    planner.send("part.removed", "DIE", machine="=1+1", reason="failed")
    planner.wait_until_idle()
    assert [row["machine"] for row in rows(drop)] == ["'=1+1"]
