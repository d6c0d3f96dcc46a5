import pytest

from forespare import load_plant
from forespare.events.types import Answer
from forespare.store import answers, decisions, parts
from forespare.store.ingest import ingest
from forespare.store.policies import adopt_plant
from forespare.store.upkeep.rebuild import rebuild
from tests.support.live import (
    stored,
    write_plant,
)

BASE_STOCK = '[parts.DIE]\nprice = 100\nlead_time = "9 shifts"\n'
BASE_STOCK += 'ordering = { rule = "base_stock", base_stock = 5 }'


class RunningPlant:
    def __init__(self, store, folder):
        self.store, self.folder = store, folder

    def send(self, *events):
        receipt = ingest(self.store, events, "test")
        assert receipt.rejected == []
        return receipt.decisions

    def change(self, text):
        adopt_plant(self.store, load_plant(write_plant(self.folder, text)))

    def answer(self, decision, action, **more):
        return answers.answer(
            self.store, Answer(decision=decision.id, action=action, by="a test", **more)
        )

    def active(self, *kinds):
        wanted = decisions.DecisionFilter(kinds=kinds, statuses=["active"])
        with self.store.transaction() as connection:
            return decisions.list_decisions(connection, wanted, self.store.zone).items

    @property
    def part(self):
        with self.store.transaction() as connection:
            return parts.get_part(connection, "DIE")


@pytest.fixture
def running(request, database_url, tmp_path):
    """A stored plant, which must rebuild alike at the end."""
    clock = getattr(request, "param", "events")
    with stored(database_url, write_plant(tmp_path, BASE_STOCK), clock) as store:
        yield RunningPlant(store, tmp_path)
        result = rebuild(store, write=False)
        assert (result.differed, result.unissued) == ([], 0)
