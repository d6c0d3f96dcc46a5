import random

import pytest

from forespare.store.policies import current_policy
from forespare.store.tuning_log import log_heads
from forespare_policy import flows, part_log
from forespare_policy.lives import UnitLives
from tests.support.live import (
    at,
    event,
    inspected,
    installed,
    ordered,
    predicted,
    removed,
    stored,
    write_plant,
)
from tests.support.tuning import send

PART = """
[parts.DIE]
predictor.window = ["0 shifts", "5 shifts"]
sensors.heat.above = 80
inspection.wear_limit = "3 shifts"
"""


@pytest.fixture
def read(database_url, tmp_path):
    def read(events, clock="events"):
        with stored(database_url, write_plant(tmp_path, PART), clock) as store:
            send(store, events)
            with store.transaction() as connection:
                policy = current_policy(connection, "DIE")
                [standing] = log_heads(connection, "part", "DIE")
                found = part_log.read_log(connection, standing, policy, clock)
        return found, UnitLives(found)

    return read


def spans(found, lives):
    return sorted(
        (each.entry, each.shortest, each.longest or 0) for each in lives.watched(found.since)
    )


def test_findings_bound_the_life_in_whatever_order_they_arrive(read):
    events = [
        *(installed(1, "failed"), inspected(9, "ok", "failed"), removed(10, "failed")),
        *(installed(1, "worn"), inspected(20, "worn", "worn"), removed(20, "worn", reason="worn")),
        *(
            installed(1, "clean"),
            inspected(30, "ok", "clean"),
            removed(30, "clean", reason="other"),
        ),
        *(installed(1, "kept"), inspected(5, "worn", "kept"), removed(40, "kept", reason="other")),
        *(installed(1, "old", age=100), removed(50, "old")),
    ]
    random.Random(1).shuffle(events)
    assert spans(*read(events)) == [
        (0, 10, 10),
        (0, 20, 22),
        (0, 33, 0),
        (0, 40, 0),
        (100, 150, 150),
    ]


def test_a_missing_installation_or_removal_is_owned_up_to(read):
    found, lives = read(
        [removed(3), installed(4), predicted(10, False), installed(30), removed(35)]
    )
    assert spans(found, lives) == [(0, 6, 6), (0, 7, 0)]
    assert [note.split(",")[0] for note in lives.notes] == [
        "Removals with no installation on record",
        "Parts replaced with no removal on record",
    ]


def test_a_swap_logged_at_one_instant_is_a_removal_and_then_an_installation(read):
    found, lives = read([installed(1), installed(8, minute=0), removed(8, minute=0), removed(9)])
    assert spans(found, lives) == [(0, 2, 2), (0, 8, 8)]


def test_a_unit_that_moves_under_its_serial_number_has_one_life(read):
    found, lives = read(
        [
            installed(1, serial="A"),
            event("usage.counted", at(5), machine="M1", units=70),
            removed(11, reason="other", to="stock"),
            event("usage.counted", at(12), machine="M1", units=999),
            installed(50, "M2", serial="A"),
            event("usage.counted", at(52), machine="M2", units=30),
            removed(55, "M2"),
        ]
    )
    assert spans(found, lives) == [(0, 16, 16)]
    assert lives.units_made(lives.lives[0]) == 100


def test_a_later_prediction_corrects_but_any_reading_past_its_limit_stands(read):
    readings = (
        event("sensor.read", at(3, minute), machine="M1", sensor="heat", value=value)
        for minute, value in ((5, 90), (6, 20))
    )
    corrected = (predicted(2, False, minute=9), predicted(2, True))
    found, lives = read([installed(1), *corrected, *readings, predicted(4, None, score=0.9)])
    [part] = lives.watched(found.since)
    assert dict(zip(part.ages, part.alarms, strict=True)) == {1: False, 2: True, 3: True}


def test_a_long_log_loses_its_oldest_predictions_but_not_its_lives(read, monkeypatch):
    monkeypatch.setattr(part_log, "MOST_EVENTS", 6)
    found, lives = read([installed(1), *(predicted(n, False) for n in range(2, 21)), removed(20)])
    [part] = lives.watched(found.since)
    assert (part.longest, part.ages.tolist()) == (20, [16, 17, 18, 19])


def test_lead_times_follow_partial_deliveries_and_leave_out_cancelled_orders(read):
    found, _ = read(
        [
            *(ordered("received", 31, "A", 3), ordered("placed", 1, "A", 4)),
            *(ordered("received", 43, "A", 1), ordered("placed", 4, "A", 4)),
            *(ordered("placed", 1, "B", 1), ordered("cancelled", 2, "B")),
            *(ordered("placed", 37, "C", 1), ordered("received", 5, "never placed", 1)),
        ]
    )
    assert flows.lead_times(found, found.since) == flows.Durations([11.0], [2.0])


def test_on_the_wall_clock_loaded_history_ends_where_it_ends(read):
    found, _ = read([installed(-3000, history=True), removed(-2000, history=True)], "wall")
    assert found.until == at(-2000, 70).timestamp()
