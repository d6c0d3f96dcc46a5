"""Seeded properties: mistakes leave no trace, arrival order is nothing, orders match the need."""

import random
from functools import cache

import pytest

from forespare import load_plant, replay
from forespare.core import intake, reorder_review
from forespare.core.books import ledger
from forespare.core.position import Position
from forespare.core.replay import Replay
from forespare.decisions.outcomes import ACTIVE, ALERTS
from forespare.store import Store, parts, trends
from forespare.store.ingest import ingest
from forespare.store.upkeep.rebuild import rebuild
from tests.support.histories import EVERY_RULE
from tests.support.live import at, stored, write_plant
from tests.support.mistakes import SHIFTS, ending, history, with_mistakes
from tests.support.workers import assert_same_as_replay

every_seed = pytest.mark.parametrize("seed", range(10))


@pytest.fixture(scope="module")
def plant_file(tmp_path_factory):
    return write_plant(tmp_path_factory.mktemp("plant"), EVERY_RULE)


@pytest.fixture(scope="module")
def plant(plant_file):
    return load_plant(plant_file)


def shuffled(seed, events):
    return random.Random(seed).sample(events, len(events))


def standing_doubts(result):
    """The open discrepancies that follow from the books alone."""
    problems = ("count_differs", "over_delivery", "over_return", "not_awaiting_repair")
    return sorted(
        each.sentence
        for each in result.decisions
        if each.status in ACTIVE and each.why.get("problem") in problems
    )


@pytest.fixture(scope="module")
def clean_replay(plant):
    return cache(lambda seed: replay(plant, history(seed)))


@every_seed
def test_mistakes_and_their_voids_end_as_the_clean_history(plant, clean_replay, seed):
    wanted = clean_replay(seed)
    result = replay(plant, with_mistakes(seed, history(seed)))
    assert result.rejected == []
    assert ending(result) == ending(wanted)
    assert standing_doubts(result) == standing_doubts(wanted)


@every_seed
def test_any_order_of_arrival_ends_alike(plant, clean_replay, seed):
    events, wanted = history(seed), clean_replay(seed)
    for arrival in (shuffled(seed, events), events[::-1]):
        result = replay(plant, arrival)
        assert ending(result) == ending(wanted)
        assert standing_doubts(result) == standing_doubts(wanted)


@pytest.mark.parametrize("seed", range(5))
def test_no_suggestion_exceeds_the_need_and_no_need_stays_unanswered(plant, seed):
    result = Replay(plant)
    for line in enumerate(with_mistakes(seed, history(seed))):
        result.feed([line])
        for name in ("BELT", "PUMP"):  # their positions hold no E[OK], which may drift
            assert_within_the_need(result.live_parts[name])
    result.run_until(at(SHIFTS + 11))
    for part in result.live_parts.values():
        assert reorder_review.need(part) == 0
    for name in ("DIE", "BLADE"):
        assert_within_the_need(result.live_parts[name], drift=3)


def assert_within_the_need(part, drift=0):
    position = Position.of(part)
    unsent = sum(each.quantity for each in part.state.suggestions.values() if not each.sent)
    without = position.position - unsent - drift, position.on_order - unsent
    assert unsent <= reorder_review.quantity_at(part, *without)


@every_seed
def test_every_alert_has_a_running_machine_and_every_open_doubt_is_counted(plant, seed):
    result = replay(plant, shuffled(seed, with_mistakes(seed, history(seed))))
    active = [each for each in result.decisions if each.status in ACTIVE]
    for name, part in result.live_parts.items():
        own = [each for each in active if each.part == name]
        alerts = {machine.alert for _, machine in part.machines.every() if machine.running}
        assert {each.id for each in own if each.kind in ALERTS} == alerts - {None}
        doubts = {key: each for key, each in part.discrepancies.every() if each.is_open}
        assert {each.id for each in own if each.kind == "discrepancy"} == doubts.keys()
        assert part.state.stock_doubts == sum(each.about_stock for each in doubts.values())
        assert part.state.ok == sum(machine.ok for _, machine in part.machines.every())


@pytest.mark.parametrize("seed", range(2))
def test_the_store_corrects_as_replay_does(database_url, plant_file, seed):
    events, chance = with_mistakes(seed, history(seed)), random.Random(seed)
    with stored(database_url, plant_file) as first, Store(database_url) as second:
        rest = events
        while rest:
            size = chance.choice([1, 7, 30, 210])
            ingest(chance.choice([first, second]), rest[:size], "test")
            rest = rest[size:]
        assert_same_as_replay(first, plant_file, events)
        assert_sound(first)


def test_a_backfill_is_booked_once_and_ends_alike(database_url, plant, plant_file, monkeypatch):
    events = with_mistakes(1, history(1, 600))
    wanted = replay(plant, events)
    monkeypatch.setattr(intake, "BACKFILL_AFTER", 20)
    monkeypatch.setattr(ledger, "_VERY_LATE", 2)
    events = shuffled(1, events)
    result = replay(plant, events)
    assert ending(result) == ending(wanted)
    assert standing_doubts(result) == standing_doubts(wanted)
    with stored(database_url, plant_file) as store:
        ingest(store, events, "test")
        assert_same_as_replay(store, plant_file, events)
        assert_sound(store)
        with store.transaction() as connection:
            assert trends.read_totals(connection)["events"]["forespare.backfill.marked"] >= 10


def assert_sound(store):
    result = rebuild(store, write=False)
    assert (result.differed, result.unissued) == ([], 0)
    with store.transaction() as connection:
        days, views = trends.read_days(connection), parts.list_parts(connection).items
    assert sum(day.demand for day in days) == sum(view.demand for view in views)
    assert sum(day.filled for day in days) == sum(view.filled for view in views)
    assert days[-1].backorders == sum(view.backorders for view in views)
