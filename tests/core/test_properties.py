"""Seeded properties: repeats change nothing, and stock does not depend on arrival order."""

import random
from functools import cache

import pytest

from forespare import load_plant, replay
from tests.support.histories import EVERY_RULE, muddled_history
from tests.support.live import at, event, write_plant

SEEDS = range(12)


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    return load_plant(write_plant(tmp_path_factory.mktemp("plant"), EVERY_RULE))


@pytest.fixture(scope="module")
def replayed(plant):
    """The replay of a seed's history as it is."""
    return cache(lambda seed: replay(plant, muddled_history(seed)))


@pytest.mark.parametrize("seed", SEEDS)
def test_repeats_change_nothing(plant, replayed, seed):
    events, chance = muddled_history(seed), random.Random(seed)
    repeated = [
        each
        for index, original in enumerate(events)
        for each in (original, *chance.choices(events[: index + 1], k=chance.randrange(3)))
    ]
    once, again = replayed(seed), replay(plant, repeated)
    assert once.rejected == []
    assert (again.decisions, again.parts) == (once.decisions, once.parts)
    assert again.duplicates == len(repeated) - len(events)


@pytest.mark.parametrize("seed", SEEDS)
def test_stock_does_not_depend_on_arrival_order(plant, replayed, seed):
    events = muddled_history(seed)
    in_order = replayed(seed).parts
    random.Random(seed).shuffle(events)
    for name, part in replay(plant, events).parts.items():
        expected = in_order[name]
        assert (part.on_hand, part.waiting, part.running) == (
            expected.on_hand,
            expected.waiting,
            expected.running,
        )
        assert part.on_order - part.suggested == expected.on_order - expected.suggested


@pytest.mark.parametrize("seed", SEEDS)
def test_stock_is_the_latest_count_plus_the_movements_dated_after_it(plant, seed):
    chance = random.Random(seed)
    counts = {minute: chance.randrange(300, 400) for minute in chance.sample(range(60), 3)}
    moves = [(chance.randrange(60), chance.choice([-3, -1, 2, 5])) for _ in range(40)]
    events = [event("stock.counted", at(1, minute), on_hand=n) for minute, n in counts.items()]
    for minute, change in moves:
        kind, data = ("order.received", {"order": "A"}) if change > 0 else ("stock.issued", {})
        events.append(event(kind, at(1, minute), quantity=abs(change), **data))
    chance.shuffle(events)
    latest = max(counts)
    expected = counts[latest] + sum(change for minute, change in moves if minute > latest)
    assert replay(plant, events).parts["DIE"].on_hand == expected


@pytest.mark.parametrize("seed", SEEDS)
def test_every_decision_explains_itself_and_no_machine_has_two_alerts(replayed, seed):
    decisions = replayed(seed).decisions
    assert all(each.sentence.endswith((".", "?")) and len(each.why) > 1 for each in decisions)
    alerts = [
        (each.part, each.machine)
        for each in decisions
        if each.status == "open" and each.kind in ("inspect", "replace", "retire", "run_on")
    ]
    assert len(alerts) == len(set(alerts))
