import pytest

from tests.support.live import counted, installed, issued, ordered, removed
from tests.support.mistakes import void_of

PLANT = "[parts.DIE]"


def problems(result):
    return [each.why["problem"] for each in result.of_kind("discrepancy")]


def test_a_late_count_keeps_the_movements_dated_after_it(run):
    result = run(PLANT, counted(1, 9), issued(2, 2), issued(4, 1), counted(3, 5))
    assert result.part.on_hand == 4


def test_a_movement_dated_before_the_count_is_already_in_it(run):
    assert run(PLANT, counted(3, 5), issued(2, 2), ordered("received", 1, "A", 7)).part.on_hand == 5


def test_an_older_count_does_not_replace_a_newer_one(run):
    assert run(PLANT, counted(3, 5), counted(2, 50)).part.on_hand == 5


def test_an_issue_that_stock_cannot_cover_is_a_backorder_and_no_discrepancy(run):
    result = run(PLANT, counted(1, 2), issued(2, 5))
    part = result.part
    assert (part.on_hand, part.waiting, part.backorders, part.position) == (0, 3, 3, -3)
    assert (part.fill_rate, result.decisions) == (0.4, [])


def test_a_receipt_covers_backorders_first(run):
    part = run(PLANT, counted(1, 2), issued(2, 5), ordered("received", 3, "A", 4)).part
    assert (part.on_hand, part.backorders, part.fill_rate) == (1, 0, 0.4)


@pytest.mark.parametrize(("on_hand", "backorders"), [(0, 3), (2, 0)])
def test_backorders_outlast_a_count_only_if_the_shelf_is_empty(run, on_hand, backorders):
    part = run(PLANT, counted(1, 2), issued(2, 5), counted(3, on_hand)).part
    assert (part.on_hand, part.backorders) == (on_hand, backorders)


def test_waiting_machines_are_backorders_only_beyond_the_stock_on_hand(run):
    running = [installed(1, name, from_stock=False) for name in ("M1", "M2", "M3")]
    part = run(PLANT, counted(1, 1), *running, removed(2, "M1"), removed(2, "M2")).part
    assert (part.waiting, part.backorders, part.fill_rate, part.running) == (2, 1, 0.5, 1)


def test_a_removal_and_its_installation_are_one_demand(run):
    events = (installed(1, from_stock=False), removed(2), installed(3))
    part = run(PLANT, counted(1, 1), *events).part
    assert (part.demand, part.fill_rate, part.waiting, part.on_hand) == (1, 1.0, 0, 0)


def test_a_machine_that_leaves_service_does_not_wait(run):
    events = (installed(1, from_stock=False), removed(2, reason="other", needs_part=False))
    part = run(PLANT, *events).part
    assert (part.waiting, part.fill_rate) == (0, None)


def test_a_part_can_go_back_to_stock(run):
    assert run(PLANT, counted(1, 1), installed(1), removed(2, to="stock")).part.on_hand == 1


def test_an_installation_with_no_stock_is_kept_and_reported(run):
    result = run(PLANT, counted(1, 0), installed(2))
    assert (problems(result), result.part.running, result.part.backorders) == (["no_stock"], 1, 0)


def test_a_count_settles_the_lack_of_stock_before_it_for_as_long_as_it_stands(run):
    def still_open(*events):
        found = run(PLANT, installed(2), installed(3, "M2"), *events).of_kind("discrepancy")
        return [each.why["problem"] for each in found if each.status == "open"]

    count = counted(4, 1)
    assert still_open(count) == []
    assert still_open(count, void_of(count)) == still_open() == ["no_stock"] * 2


def test_the_missing_receipt_mends_the_books_when_it_is_entered(run):
    result = run(PLANT, counted(1, 0), installed(3), ordered("received", 2, "A", 4))
    assert result.part.on_hand == 3


def test_a_removal_from_an_empty_machine_is_reported_and_waits_once(run):
    result = run(PLANT, counted(1, 3), installed(1), removed(2), removed(3))
    assert (problems(result), result.part.waiting) == (["machine_empty"], 1)


@pytest.mark.parametrize("minute", [60, 70])
def test_a_removal_entered_after_the_next_installation_leaves_the_machine_running(run, minute):
    events = (installed(1), installed(2, minute=70), removed(2, minute=minute))
    result = run(PLANT, counted(1, 3), *events)
    assert (result.part.running, result.part.waiting, result.part.on_hand) == (1, 0, 1)
    assert problems(result) == ["machine_not_empty"]


def test_a_count_that_differs_from_the_books_stands_and_is_reported(run):
    result = run(PLANT, counted(1, 5), issued(2, 1), counted(3, 4), counted(4, 2))
    [discrepancy] = result.decisions
    assert (discrepancy.why["books"], discrepancy.why["counted"], result.part.on_hand) == (4, 2, 2)
