import pytest

from forespare import load_plant, replay
from forespare.store import decisions, parts
from forespare.store.clock import run_due_ticks
from forespare.store.ingest import ingest
from forespare.store.upkeep.rebuild import rebuild
from tests.support import plant_life
from tests.support.live import forget_cached_parts, stored

every_case = pytest.mark.parametrize("case", plant_life.cases(), ids=lambda case: case["name"])


@every_case
def test_through_replay(case, tmp_path):
    result = replay(load_plant(plant_life.write_plant(case, tmp_path)), plant_life.events_of(case))
    if until := plant_life.until(case):
        result.run_until(until)
    plant_life.assert_holds(case, result.parts["P"], result.decisions, result.rejected)


@every_case
def test_through_the_store(case, tmp_path, database_url):
    with stored(database_url, plant_life.write_plant(case, tmp_path)) as store:
        rejected = []
        for event in plant_life.events_of(case):
            forget_cached_parts(store)
            rejected += ingest(store, [event], "test").rejected
        while (until := plant_life.until(case)) and run_due_ticks(store, until.timestamp()):
            pass
        with store.transaction() as connection:
            made = decisions.list_decisions(connection, decisions.DecisionFilter(), store.zone)
            plant_life.assert_holds(case, parts.get_part(connection, "P"), made.items, rejected)
        result = rebuild(store, write=False)
        assert (result.differed, result.unissued) == ([], 0)
