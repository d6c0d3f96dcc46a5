import json
import math
import os
import subprocess
import sys
from array import array

import msgspec
import pytest

from forespare.core.state import Machine, PartState
from forespare.models import posterior
from forespare.models.shop.ranking import risk_index
from forespare.store import Store
from forespare.store.engine.stored_part import encode
from forespare.store.ingest import ingest
from forespare.store.upkeep import rebuild as rebuilding
from forespare.store.upkeep.rebuild import rebuild
from tests.support.histories import EVERY_RULE, muddled_history
from tests.support.live import at, event, issued, write_plant
from tests.support.upkeep import everything, rows

NARROW = {
    "NPY_DISABLE_CPU_FEATURES": "X86_V3 X86_V4 AVX512_ICL AVX512_SPR",
    "OPENBLAS_CORETYPE": "Nehalem",
    "GLIBC_TUNABLES": "glibc.cpu.hwcaps=-AVX2,-FMA,-AVX512F",
}
# Alarms blow up a young part's tiny hazards, and any rounding error in them.
LONG_LIVED = """
[parts.SHAFT]
lifetime.modes = [{ family = "weibull", shape = 6, scale = 1500 }]
predictor = { recall = 0.95, fallout = 0.01, window = ["0 shifts", "12 shifts"] }
inspection = { rule = "posterior", threshold = 0.05 }
ordering = { rule = "up_to", review = "6 shifts", order_up_to = 2, expected_ok = true }

[parts.DRILL]
inspection.rule = "retirement"
[parts.DRILL.tool]
reward = 2
salvage = 10
inspection_cost = 0.5
defect_onset.discrete_weibull = [0.002, 2.3]
defective_life.discrete_weibull = [0.05, 1.4]
"""
DECIDE = """
import json, sys
from forespare import load_plant, replay
from forespare.store import Store
from forespare.store.upkeep.rebuild import rebuild
plant, url = sys.argv[1:]
decisions = replay(load_plant(plant), sys.stdin).decisions
with Store(url) as store:
    print(json.dumps([rebuild(store, write=False).differed, [repr(each) for each in decisions]]))
"""


@pytest.fixture
def store(plant_url):
    with Store(plant_url) as store:
        yield store


def change_blade(store, change):
    """Edit the stored totals and one machine of the part under the posterior rule."""
    [(totals,)] = rows(store, "SELECT state FROM parts WHERE part = 'BLADE'")
    found = rows(store, "SELECT name, state FROM records WHERE (part, kind) = ('BLADE', 'm')")
    machines = {name: msgspec.msgpack.decode(each, type=Machine) for name, each in found}
    name = min(name for name, each in machines.items() if each.belief)
    state = msgspec.msgpack.decode(totals, type=PartState)
    change(state, machines[name])
    rows(store, "UPDATE parts SET state = %s WHERE part = 'BLADE' RETURNING 1", encode(state))
    update = "UPDATE records SET state = %s WHERE (part, kind, name) = ('BLADE', 'm', %s)"
    rows(store, update + " RETURNING 1", encode(machines[name]), name)


def shifted_belief(by):
    def change(state, machine):
        belief = array("d", machine.belief)
        belief[0] += by
        machine.belief = belief.tobytes()

    return change


def shifted_ok(term, total):
    def change(state, machine):
        machine.ok += term
        state.ok += total

    return change


def one_more_demand(state, machine):
    state.books.service.demand += 1


def a_little_more_wear(state, machine):
    machine.wear.units += 1e-8


def a_cut_belief(state, machine):
    machine.belief = machine.belief[:-3]


def test_decisions_and_rebuilds_are_alike_with_wide_vector_paths_on_and_off(store, tmp_path):
    assert ingest(store, muddled_history(4), "test").accepted > 300
    events = muddled_history(5, 600)
    for part in ("SHAFT", "DRILL"):
        events.append(event("part.installed", at(1), part, machine="M1"))
    for shift in range(2, 140):
        alarm = shift % 45 > 36
        events.append(event("prediction.made", at(shift), "SHAFT", machine="M1", fails=alarm))
        events.append(event("usage.counted", at(shift), "DRILL", machine="M1", units=1))
    wide = {key: each for key, each in os.environ.items() if key not in NARROW}
    narrow = wide | NARROW if os.uname().machine == "x86_64" else wide
    plant = write_plant(tmp_path, EVERY_RULE + LONG_LIVED)
    command = [sys.executable, "-c", DECIDE, plant, store.database.url]
    lines = "\n".join(each if isinstance(each, str) else each.decode() for each in events)
    on, off = (
        json.loads(subprocess.check_output(command, input=lines, env=env, text=True))
        for env in (wide, narrow)
    )
    assert on == off
    differed, decisions = on
    assert differed == []
    for words in ("Inspect SHAFT", "Inspect BLADE", "DRILL in M1", "Repair of PUMP"):
        assert any(words in each for each in decisions), words


@pytest.mark.parametrize("change", [shifted_belief(2e-16), shifted_ok(1, 1)])
def test_another_processors_last_digits_are_no_difference(store, change):
    change_blade(store, change)
    assert rebuild(store, write=False).differed == []


@pytest.mark.parametrize(
    "change",
    [
        *map(shifted_belief, (1e-10, math.nan)),
        shifted_ok(100, 100),
        shifted_ok(0, 1),
        one_more_demand,
        a_little_more_wear,
        a_cut_belief,
    ],
)
def test_a_small_real_difference_is_found_and_mended(store, change):
    change_blade(store, change)
    assert rebuild(store, write=False).differed == ["BLADE"]
    assert rebuild(store).differed == ["BLADE"]
    assert rebuild(store, write=False).differed == []


def test_a_state_that_only_lacks_fields_at_their_default_is_no_difference(store):
    [(state,)] = rows(store, "SELECT state FROM parts WHERE part = 'BLADE'")
    older = msgspec.msgpack.decode(state)
    assert older.pop("active") is True
    rows(store, "UPDATE parts SET state = %s WHERE part = 'BLADE' RETURNING 1", encode(older))
    assert rebuild(store, write=False).differed == []


def test_an_unreadable_state_is_a_difference(store):
    rows(store, "UPDATE parts SET state = 'x' WHERE part = 'BLADE' RETURNING 1")
    assert rebuild(store, write=False).differed == ["BLADE"]


def test_a_check_waits_for_no_locked_part_and_writes_nothing(store, plant_url):
    before = everything(plant_url)
    with store.transaction() as writer:
        writer.execute("SELECT FROM parts FOR UPDATE")
        assert rebuild(store, write=False).differed == []
    assert everything(plant_url) == before


def test_an_event_that_arrives_during_a_check_is_no_difference(store, monkeypatch):
    read = rebuilding.logged_events

    def read_then_ingest(connection, part, after):
        yield from read(connection, part, after)
        assert ingest(store, [issued(60, 1, part=part, id=f"during-{part}")], "test").accepted

    monkeypatch.setattr(rebuilding, "logged_events", read_then_ingest)
    assert rebuild(store, write=False).differed == []


def test_a_chance_at_the_threshold_meets_it_whatever_its_last_digit():
    model = posterior.build_model([(0.5, 0.5)], hazard=(0.5,), wear_limit=0)
    for chance in (math.nextafter(0.05, 0), 0.05, math.nextafter(0.05, 1)):
        assert posterior.chance_of_failure(model, [chance, 1 - chance]) == 0.05


def test_jobs_of_equal_risk_tie_whatever_the_last_digit():
    assert risk_index(2, 0.3, 4, 1) == risk_index(2, 0.3 * (1 + 1e-15), 4, 1)
