"""An event touches only the repair jobs at one end of its part's queue."""

import random

import pytest

from forespare import load_plant, replay
from forespare.core.books import jobs
from forespare.core.repair_queue import cover_of, ranked
from forespare.store import Store
from forespare.store.ingest import ingest
from forespare.store.repair_queue import read_queue
from tests.support.live import at, counted, event, issued, stored, write_plant
from tests.support.upkeep import rows

PLANT = """
[repair_groups.shop]
rule = "{}"
[defaults.repair]
by = "shop"
turnaround_stock = 3
demand_per_month = 9
shape = 2
scale_days = 1
[parts.DIE]
[parts.PUMP]
"""
RULES = ("bands", "due-date", "risk")


@pytest.mark.parametrize("rule", RULES)
def test_an_event_reads_and_writes_few_of_two_thousand_jobs(rule, database_url, tmp_path):
    versions = "SELECT id, xmin::text FROM jobs"
    with stored(database_url, write_plant(tmp_path, PLANT.format(rule))) as store:
        ingest(store, [counted(1, 3000), *(issued(2, 100) for _ in range(20))], "test")
        before = set(rows(store, versions))
    with Store(database_url) as store:
        ingest(store, [issued(3, 1), event("repair.started", at(3, 70), quantity=1)], "test")
        assert len(before ^ set(rows(store, versions))) == 2
        assert store.write(lambda work: len(work.part("DIE").jobs.loaded)) < 200


@pytest.mark.parametrize("rule", RULES)
def test_the_stored_queue_is_the_replayed_one_however_little_is_in_memory(
    rule, database_url, tmp_path
):
    chance, path = random.Random(rule), write_plant(tmp_path, PLANT.format(rule))
    kinds = ("stock.issued", "stock.issued", "repair.started", "repair.finished")
    events = [
        event(
            chance.choice(kinds),
            at(step),
            chance.choice(("DIE", "PUMP")),
            quantity=chance.choice((1, 7, 70, 150)),
        )
        for step in range(1, 41)
    ]
    for start in range(0, len(events), 8):
        with stored(database_url, path) as store:
            ingest(store, events[start : start + 8], "test")
    scored = [
        (each.key, name, each.job.id, each.priority)
        for name, part in replay(load_plant(path), events).live_parts.items()
        for each in ranked(cover_of(part), jobs.in_turn(part, jobs.AWAITING))
    ]
    with Store(database_url) as store, store.transaction() as connection:
        queue = [(job.id, job.priority) for job in read_queue(connection, limit=120)]
    assert queue
    assert queue == [each[2:] for each in sorted(scored, key=lambda each: each[:2])][:120]
