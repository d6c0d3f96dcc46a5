"""Settings of a real plant, added to one that is running."""

import pytest

from forespare.errors import InputError
from forespare.store import parts, trends
from tests.support.live import (
    at,
    counted,
    event,
    installed,
    issued,
    ordered,
    predicted,
    time_passes,
)
from tests.support.mistakes import void_of

PART = '[parts.DIE]\nprice = 100\nlead_time = "9 shifts"\n'
WINDOW = PART + 'predictor.window = ["0 shifts", "6 shifts"]\n'
WINDOW += 'inspection = { rule = "window", threshold = 0.8 }\n'
TWO_SHIFTS = '[plant.calendar]\nhours = ["06:00", "22:00"]\n'


def test_a_calendar_keeps_the_predictions_and_the_age(running):
    running.change(WINDOW)
    running.send(
        installed(1, from_stock=False), *(predicted(shift, True) for shift in (1, 2, 4, 5))
    )
    running.change(TWO_SHIFTS + WINDOW)
    [alert] = running.send(predicted(7, True))
    assert (alert.kind, alert.shift, alert.why["alarms"]) == ("inspect", 7, 5)
    with running.store.transaction() as connection:
        [machine] = parts.list_machines(connection, "DIE").items
    assert (machine.predictions, round(machine.age_shifts)) == ([True] * 5, 4)


def test_a_number_that_is_superseded_later_brings_its_stock_orders_and_history(running):
    running.change(PART + "[parts.OLD]")
    typo, wrong = issued(2, 1, part="OLD"), issued(3, 5, part="OLD")
    old = (
        counted(1, 12, part="OLD"),
        typo,
        wrong,
        void_of(wrong, time=at(3, 90)),
        ordered("placed", 3, "A", 4, part="OLD"),
    )
    running.send(*old, counted(1, 2), installed(3, part="OLD"))
    for _ in range(2):
        running.change(PART + 'replaces = ["OLD"]\n[parts.OLD]')
        part = running.part
        assert (part.on_hand, part.on_order, part.demand, part.running) == (12, 4, 2, 1)
    assert running.send(*old) == []
    running.send(ordered("received", 4, "A", 4, part="OLD"), void_of(typo, time=at(5)))
    assert (running.part.on_hand, running.part.on_order, running.part.demand) == (17, 0, 1)
    with running.store.transaction() as connection:
        assert sum(day.demand for day in trends.read_days(connection)) == 1


def test_decimals_reach_the_store_and_whole_quantities_stay_integers(running):
    running.send(counted(1, 5))
    running.change(PART + 'decimals = 2\nordering = { rule = "base_stock", base_stock = 5 }')
    [made] = running.send(issued(2, 0.25))
    with pytest.raises(InputError, match="counted to 2 decimal"):
        running.answer(made, "change", quantity=0.255)
    assert repr(running.answer(made, "change", quantity=2.0).quantity) == "2"
    assert (running.part.on_hand, repr(running.part.on_order)) == (4.75, "2")


def test_an_alert_on_one_position_can_be_dismissed_and_comes_back(running):
    running.change(PART + 'inspection = { rule = "limits", discard_at = "5 units" }')
    fitted = installed(1, from_stock=False, position="left")
    [alert] = running.send(fitted, event("usage.counted", at(2), machine="M1", units=9))
    running.answer(alert, "dismiss")
    assert [each.why["position"] for each in running.send(time_passes(12))] == ["left"]
