"""The ERP's lists and goods issues in the core."""

from itertools import permutations

import pytest

from forespare import load_plant, replay
from forespare.core.position import Position, open_lines
from tests.support.live import at, event, write_plant

PLANT = """
[parts.DIE]
price = 10
lead_time = "7 days"
unit = "PC"
units = { BOX = 10 }
ordering = { rule = "base_stock", base_stock = 5, auto_approve_under = 1000 }

[parts.PUMP]
repair = { by = "shop", turnaround_stock = 5, demand_per_month = 9, shape = 2, scale_days = 1 }
"""
SWAP = {
    "part.removed": {"machine": "M1", "reason": "failed"},
    "part.installed": {"machine": "M1"},
    "stock.issued": {"quantity": 1, "handed_over": True},
}
SWAP_ORDERS = [
    kinds
    for kinds in permutations(SWAP)
    if kinds.index("part.removed") < kinds.index("part.installed")
]


@pytest.fixture
def play(tmp_path):
    plant = load_plant(write_plant(tmp_path, PLANT))

    def run(*steps, part="DIE", arrival=None):
        start = [
            ("part.installed", {"machine": "M1", "from_stock": False}),
            ("stock.counted", {"on_hand": 5}),
        ]
        events = [
            event(kind, at(1, 20 + n), part, **data)
            for n, (kind, data) in enumerate([*start, *steps])
        ]
        result = replay(plant, events[:2] + [events[2 + n] for n in arrival or range(len(steps))])
        assert not result.rejected
        return result.live_parts[part], result.decisions

    return run


def listed(*rows, **more):
    return "order.listed", {
        "orders": [{"order": order, "open": some} for order, some in rows],
        **more,
    }


def swap(kinds, **more):
    return [(kind, SWAP[kind] | more) for kind in kinds]


@pytest.mark.parametrize("arrival", list(permutations(range(3))))
@pytest.mark.parametrize("kinds", SWAP_ORDERS)
def test_a_swap_and_its_goods_issue_are_one_unit_one_demand_and_one_repair(play, kinds, arrival):
    position = Position.of(play(*swap(kinds), part="PUMP", arrival=arrival)[0])
    assert (position.on_hand, position.demand, position.awaiting_repair) == (4, 1, 1)


@pytest.mark.parametrize("kinds", SWAP_ORDERS)
def test_a_swap_is_ordered_once_while_it_is_under_way(play, kinds):
    _, decisions = play(*swap(kinds))
    assert [(each.kind, each.quantity) for each in decisions] == [("reorder", 1)]


def test_an_issue_for_another_work_order_is_another_unit(play):
    steps = swap(["stock.issued"], work_order="A") + swap(
        ["part.removed", "part.installed"], work_order="B"
    )
    assert Position.of(play(*steps)[0]).on_hand == 3


def test_a_goods_issue_after_the_erps_figure_takes_the_unit_that_it_still_held(play):
    figure = ("stock.listed", {"levels": [{"on_hand": 5}]})
    part, _ = play(*swap(["part.removed", "part.installed"]), figure, *swap(["stock.issued"]))
    assert (Position.of(part).on_hand, Position.of(part).demand) == (4, 1)


def test_a_list_sums_its_rows_and_closes_what_it_leaves_out(play):
    part, _ = play(listed(("A", 10), ("B", 7)), listed(("A", 2), ("C", 6), ("C", 4)))
    assert {line.order: line.open for line in open_lines(part)} == {"A": 2, "C": 10}


def test_a_delivered_line_that_is_listed_again_calls_off_nothing(play):
    row = {"order": "A", "open": 0, "due": "2026-09-01"}
    received = ("order.received", {"order": "A", "quantity": 4})
    part, _ = play(listed(("A", 4)), received, ("order.listed", {"orders": [row]}))
    assert Position.of(part).on_order == 0


def test_an_order_that_changes_its_number_is_not_ordered_again_but_a_cut_one_waits(play):
    issue = ("stock.issued", {"quantity": 4})
    _, decisions = play(issue, listed(("A", 4)), listed(("B", 4)), listed(("B", 1)))
    assert [(each.quantity, each.status) for each in decisions] == [(4, "ordered"), (3, "open")]


def test_a_stock_list_empties_the_storerooms_that_it_leaves_out_and_names_the_difference(play):
    first = [{"storeroom": "A", "on_hand": 1, "unit": "BOX"}, {"storeroom": "B", "on_hand": 5}]
    second = [{"storeroom": "A", "on_hand": 3}, {"storeroom": "A", "on_hand": 1}]
    _, decisions = play(
        ("stock.listed", {"levels": first}),
        ("stock.listed", {"levels": second, "reconciles": True}),
    )
    assert decisions[0].sentence.startswith("The ERP has 4 DIE in stock where the books showed 15")
    assert [(each.quantity, each.status) for each in decisions[1:]] == [(1, "approved")]
