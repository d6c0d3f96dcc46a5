"""The simulator, the search and the backtest in a plant with a calendar, packs and limits."""

import pytest

from forespare.errors import InputError
from forespare.events.parsing import parse_event
from forespare.models.backtest.history import ALARM, UNHEARD, recorded_lives
from forespare.models.search.space import SearchOptions, space_of
from forespare.models.simulation.runs import simulate
from forespare.models.simulation.scenario import Conditions
from forespare.models.simulation.trace import trace
from forespare.plant import load_plant
from forespare.plant.policy import parse_assignments
from tests.support.live import at, event, inspected, installed, predicted, removed, write_plant

LIMITS = {"inspection.inspect_after": "20 shifts", "inspection.discard_at": "90 shifts"}


def test_a_year_is_the_real_one_and_stock_is_held_through_closures(weekdays):
    policy = weekdays.policy("GPE")
    run = trace(policy, conditions=Conditions(years=1))
    events = list(map(parse_event, run.events))
    moves = {
        "forespare.order.received": lambda data: data.quantity,
        "forespare.part.installed": lambda _: -1,
    }
    working, on_hand, held, shift = policy.working, events[0].data.on_hand, 0.0, 1
    for each in events:
        while working.start_of(shift + 1) <= each.time.timestamp():
            held += on_hand * (working.start_of(shift + 1) - working.start_of(shift))
            shift += 1
        on_hand += moves[each.type](each.data) if each.type in moves else 0
    year = working.start_of(shift) - working.start_of(1)

    assert 480 < policy.shifts_per_year < 500  # 261 weekdays, less the shutdown and the holidays
    assert run.per_year["on_hand"] == pytest.approx(held / year, rel=0.003)
    installations = sum(each.type.endswith("installed") for each in events)
    assert run.per_year["installations"] == pytest.approx(installations, rel=0.01)


def test_a_part_with_decimals_is_refused_unless_its_stock_is_left_out(gpe):
    policy = gpe.with_settings({"decimals": 1})
    with pytest.raises(InputError, match=r"parts.GPE.decimals: .* whole units"):
        simulate(policy, runs=1)
    assert simulate(policy, 1, conditions=Conditions(ample_stock=True)).runs == 1


def test_a_run_past_the_end_of_the_calendar_is_refused(weekdays):
    with pytest.raises(InputError, match="Lower --years"):
        simulate(weekdays.policy("GPE"), 1, conditions=Conditions(years=400))


def searched(policy, rule, **options):
    space = space_of(policy, rule, SearchOptions(**options))
    loosest = tuple(size - 1 for size in space.shape)
    found = policy.with_settings(space.settings(loosest)).part.inspection
    return [limit and str(limit) for limit in (found.inspect_after, found.discard_at)]


def test_a_search_that_leaves_the_limits_rule_takes_its_limits_along(gpe):
    policy = gpe.with_settings(LIMITS | {"inspection.rule": "limits"})
    assert searched(policy, "window") == [None, None]
    cleared = policy.with_settings(parse_assignments(["inspection.discard_at="]))
    assert cleared.part.inspection.discard_at is None


@pytest.mark.parametrize("rule", ["posterior", "limits", "age", "none"])
def test_no_rule_loosens_the_limits_that_a_planner_has_set(gpe, rule):
    assert searched(gpe.with_settings(LIMITS), rule) == list(LIMITS.values())


def test_the_planners_limit_comes_back_when_tuned_limits_give_way(gpe):
    file = gpe.with_settings({"inspection.discard_at": "200 shifts"})
    tuned = file.with_settings(LIMITS | {"inspection.rule": "limits"})
    limits = file.part.inspection.limits_beside
    assert searched(tuned, "window", limits=limits) == [None, "200 shifts"]


def test_a_backtest_follows_positions_serials_and_old_numbers(tmp_path):
    text = '[parts.DIE]\nreplaces = ["OLD"]\ninspection.wear_limit = "1 shift"'
    plant = load_plant(write_plant(tmp_path, text))
    events = [
        event("part.installed", at(1), "OLD", machine="M1", position="left"),
        installed(1, position="right", serial="A"),
        predicted(2, True),
        removed(2, position="left"),
        removed(3, serial="A", reason="other", to="inspection"),
        installed(9, "M2", serial="A"),
        removed(10, "M2", reason="other", to="inspection"),
        inspected(12, "worn", None, serial="A"),
    ]
    lives = recorded_lives(plant.policy("DIE"), map(parse_event, events), plant.resolve)
    assert [(each.marks.tolist(), each.first_age, each.fails) for each in lives] == [
        ([UNHEARD, ALARM, UNHEARD], 0, False),
        ([UNHEARD, ALARM], 0, True),
        ([UNHEARD, UNHEARD], 2, True),
    ]
