"""The report's comparison: what is proposed, what is not, and what the page says of it."""

import re
from dataclasses import replace
from datetime import timedelta
from html import unescape

import numpy as np
import pytest

from forespare import load_plant
from forespare.assessment import stock_replay
from forespare.assessment.costs import StopHours, assumed_costs
from forespare.assessment.files import write_assessment
from forespare.assessment.page import report_page
from forespare.assessment.wear_replay import Runs, compare
from forespare.assessment.whole_plant import assess
from forespare.core.rules import Rules
from forespare.errors import InputError
from forespare.events.parsing import parse_event
from forespare.models.backtest.tuning import tune
from forespare.models.spares.history import dated_history
from forespare.models.spares.replay import DemandReplay
from forespare.models.spares.replenishment import Replenishment
from forespare.models.spares.shortage import DemandModel
from forespare.models.spares.stocking import Spare
from forespare.plant.warnings import warnings_about
from tests.support.console import MARKUP
from tests.support.min_max_plant import AS_OF, MinMaxPlant


def words_of(found):
    body = report_page(found).partition("<body")[2]
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", body)).split())


@pytest.fixture(scope="module")
def simulated():
    plant = MinMaxPlant().with_spares(60, MARKUP)
    plant.with_wear_part("JAW", shape=3.5).with_wear_part("FUSE", shape=1)
    return plant.with_wear_part("GEAR", shape=3.5, life=900, machines=3)


@pytest.fixture(scope="module")
def found(simulated, tmp_path_factory):
    return simulated.assessed(tmp_path_factory.mktemp("plant"))


def test_the_replay_keeps_the_books_as_one_would_by_hand():
    """Min 1, max 3, a month's lead time. The third unit of month 3.5 waits until 4.25."""
    history = dated_history("log", range(5), {"A": [(3.25, 2), (3.5, 2)]}, held_out=2)
    rule = Replenishment("up_to", quantity=2, backorders=True)
    spare = Spare("A", 10, DemandModel(1, 30), 0, 0.2, replenishment=rule)
    tally = DemandReplay(history, [spare]).run([spare], np.array([2]))
    assert (tally.units_missed[0], tally.lines_missed[0], tally.orders[0]) == (1, 1, 2)
    assert tally.on_hand[0] == pytest.approx((3 * 0.25 + 1 * 0.25 + 1 * 0.25 + 3 * 0.5) / 2)


def test_lives_that_a_rule_cuts_short_are_paid_for(found):
    """Ten breakdowns become ten planned stops in half the running time, so twenty in all of it."""
    ten, none = np.ones(10), np.zeros(10)
    period = AS_OF.date() - timedelta(1461), AS_OF.date()
    ruled = Runs(50 * ten, none, ten, none)
    replay = compare(found.plant.policy("JAW"), Runs(100 * ten, ten, none, none), ruled, "", period)
    assert (replay.cost.today, replay.cost.proposed) == (10 * 2700 / 4, 20 * 900 / 4)


def test_new_levels_give_better_service_from_less_stock_and_drop_no_part(found):
    replay = found.stock.replay
    assert replay.stock_value.proposed < replay.stock_value.today
    assert all(each.difference > 0 for each in replay.service.values())
    levels = [each.new for each in found.stock.advice.changes if each.key.endswith("reorder_level")]
    assert min(levels) >= 0
    assert replay.cost.difference == pytest.approx(sum(c.difference for c in replay.costs.values()))


def test_the_replayed_rules_have_not_seen_the_replayed_months(found, simulated):
    """Demand in the last year is tripled, yet the levels tried are the same."""
    tried = []
    events = [parse_event(each) for each in simulated.events]
    late = [e for e in events if e.time.year == 2025 and e.type.endswith("stock.issued")]
    more = [each.model_copy(update={"id": f"{each.id}-{n}"}) for each in late for n in (1, 2)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(stock_replay, "compare_levels", lambda _, new, h: tried.append(new.levels))
        for history in (events, events + more):
            assess(found.plant, history, AS_OF, stock={})
    assert tried[0].tolist() == tried[1].tolist()


def test_an_age_is_proposed_only_where_the_lives_bear_it_out(found):
    jaw, fuse, gear = found.wear
    assert jaw.replay.breakdowns.high < 0
    ruled = jaw.policy.with_settings({each.key: each.new for each in jaw.advice.changes})
    # The cheapest age for shape 3.5, scale 120 days and costs of 900 and 2,700 is 76 days.
    assert ruled.seconds(ruled.part.inspection.replace_at) / 86_400 == pytest.approx(76, rel=0.12)
    assert "do not show that it fails more often with age" in fuse.because
    assert "too few failures" in gear.because
    assert "JAW" not in {each.part for each in found.stock.advice.changes}


def test_a_part_with_scores_gets_a_rule_on_them_that_prevents_its_breakdowns(tmp_path):
    """Its failures do not come with age, so only the scores can help."""
    plant = MinMaxPlant(days=500).with_wear_part("SPINDLE", 1, life=60, machines=6, scores=True)
    [spindle] = plant.assessed(tmp_path).wear
    assert spindle.rule.startswith("replace when its signals")
    assert spindle.replay.breakdowns.proposed < spindle.replay.breakdowns.today / 3
    ruled = spindle.policy.with_settings({each.key: each.new for each in spindle.advice.changes})
    assert Rules(ruled).policy.part.inspection.replaces_unseen


def test_a_rule_that_needs_a_fitted_lifetime_proposes_that_as_one_change(tmp_path, monkeypatch):
    def posterior_wins(policy, lives):
        window = {"predictor.window": ["0 days", "7 days"], "predictor.every": "1 day"}
        tuned = tune(policy.with_settings(window), lives, completes=True)
        return window | tuned.settings["posterior"]

    monkeypatch.setattr("forespare.assessment.signal_rule.best_rule", posterior_wins)
    plant = MinMaxPlant(days=500).with_wear_part("SPINDLE", 1, life=60, machines=6, scores=True)
    [spindle] = plant.assessed(tmp_path).wear
    assert spindle.advice, spindle.because
    changes = {each.key: each for each in spindle.advice.changes}
    assert changes["inspection.rule"].new == "posterior"
    assert changes["lifetime"].new_text.startswith("mean ")


def test_the_page_gives_the_proposals_figures_and_keeps_users_text_as_text(found):
    page, words = report_page(replace(found, assumptions=[MARKUP])), words_of(found)
    assert "<x-y" not in page
    assert page.count("&lt;x-y") > 5
    assert not re.search(r"<script|<link|\bsrc=|\bhref=|url\(|@import", page)
    assert f"saved EUR {sum(each.saving.mean for each in found.advice):,.0f} a year" in words
    for heading in (
        "The largest wins",
        "What to buy first",
        "rests most on the cost of a breakdown",
    ):
        assert heading in words


def test_the_page_says_what_a_doubled_cost_does_to_the_saving(found, simulated, tmp_path):
    """No level rests on the cost of an empty shelf, so the report with it doubled must agree."""
    doubled = simulated.assessed(tmp_path, shortage_cost=240)
    assert doubled.stock.advice.changes == found.stock.advice.changes
    row = re.search(r"spares.emergency_cost EUR 120 \S+ \S+ (\S+)", words_of(found))
    assert row[1] == f"{-doubled.cost.difference:,.0f}"


def test_levels_that_lose_the_replay_are_shown_and_not_proposed(tmp_path):
    """The dear parts are hardly used until the last year, when today's large stock pays."""
    plant = MinMaxPlant().with_spares(30)
    for number in range(6):
        plant.rows.append([f"D{number}", "Drive", 3000, 30, 6, 8])
        for day in (100, *range(740, 1090, 12)):
            plant.add("stock.issued", f"D{number}", day, quantity=1)
    found = plant.assessed(tmp_path)
    assert not found.advice
    assert "Keep today's rules" in words_of(found)
    assert "new levels lowered the fill rate" in words_of(found)
    assert "Tried" in words_of(found)


@pytest.mark.parametrize(
    ("days", "said"),
    [(0, "no history of goods issues"), (100, "a replay needs 180"), (270, "That replay is thin")],
)
def test_a_short_history_is_called_short(tmp_path, days, said):
    assert said in words_of(MinMaxPlant(days).with_spares(80).assessed(tmp_path))


def test_parts_without_a_price_keep_their_rules_and_are_counted(tmp_path):
    plant = MinMaxPlant().with_spares(60).with_wear_part("JAW", 3.5, price="")
    for row in plant.rows[:5]:
        row[2] = ""
    found = plant.assessed(tmp_path)
    assert not {"S0", "S4", "JAW"} & {each.part for each in found.stock.advice.changes}
    assert "The price is missing for 6 parts" in words_of(found)
    assert "It has no price" in words_of(found)
    for row in plant.rows:
        row[2] = ""
    assert "missing for all parts" in words_of(plant.assessed(tmp_path))


def test_a_list_with_no_min_and_max_is_compared_by_its_stock_and_gets_a_rule(tmp_path):
    simulated = MinMaxPlant(seed=2).with_spares(60)
    path, table = simulated.write(tmp_path), tmp_path / "parts.csv"
    table.write_text(re.sub(r",\w+,\w+\n", "\n", table.read_text()))
    path.write_text(re.sub("defaults.ordering.*", "", path.read_text()))
    again = assess(
        load_plant(path), map(parse_event, simulated.events), AS_OF, stock=simulated.stock
    )
    first = again.stock.parts[0]
    ordering = first.policy.with_settings({c.key: c.new for c in first.changes}).part.ordering
    assert (first.effect.old, ordering.rule) == ("no rule", "up_to")
    assert "topping up to today's stock" in words_of(again)


def test_a_plant_with_no_levels_and_empty_shelves_gets_first_levels_at_a_cost(tmp_path):
    simulated = MinMaxPlant(seed=2).with_spares(40)
    path, table = simulated.write(tmp_path, shortage_cost=1), tmp_path / "parts.csv"
    table.write_text(re.sub(r",\w+,\w+\n", "\n", table.read_text()))
    path.write_text(re.sub("defaults.ordering.*", "", path.read_text()))
    plant = load_plant(path)
    found = assess(plant, map(parse_event, simulated.events), AS_OF, stock={})
    assert found.stock.replay.service["lines"].proposed > 0.9
    assert "would have saved nothing" in words_of(found)
    assert "no saving on today" in found.summary[0]
    _, proposals = write_assessment(found, tmp_path)
    assert "95% of demand should be filled. Costs EUR" in proposals.read_text()
    assert not warnings_about(plant)


def test_a_placeholder_max_or_a_bulk_good_is_left_out_and_spoils_nothing(tmp_path):
    plant = MinMaxPlant(seed=2).with_spares(40)
    alone = plant.assessed(tmp_path)
    plant.rows += [["PUMP", "", 900, 10, 1, 9999], ["GRANULE", "", 0.01, 30, 10**6, 10**7]]
    for day in range(400, 1000, 20):
        plant.add("stock.issued", "GRANULE", day, quantity=5 * 10**6)
    found = plant.assessed(tmp_path)
    assert list(found.stock.left_out.values()) == [["PUMP"], ["GRANULE"]]
    assert found.cost == alone.cost


def test_levels_that_the_plant_does_not_follow_are_called_so(found, simulated):
    assert "may not follow its min and max" not in words_of(found)
    doubled = replace(found.stock, held_value=2 * found.stock.held_value)
    assert "may not follow its min and max" in words_of(replace(found, stock=doubled))


def test_a_rule_for_a_part_that_is_out_of_stock_says_so(found):
    words = words_of(replace(found, held=found.held | {"JAW": (0, 5)}))
    assert "JAW has none on hand, and 5 on order" in words


def test_with_no_stock_on_record_no_purchase_is_named(found, simulated):
    again = assess(found.plant, map(parse_event, simulated.events), AS_OF, stock={})
    assert "no purchases can be named" in words_of(again)


def test_work_orders_that_go_further_back_than_the_movements_cut_no_demand(tmp_path):
    short = MinMaxPlant(days=400).with_spares(60)
    alone = short.assessed(tmp_path).stock.replay.planned_on
    short.days = 2000
    assert short.with_wear_part("FUSE", 1).assessed(tmp_path).stock.replay.planned_on == alone


def test_assumed_costs_follow_the_currency_the_work_orders_and_the_user():
    usual, own = assumed_costs(
        "JPY", [900, 11_000, 80_000], {"A": StopHours(5.04, None)}, order_cost=7
    )
    assert [value for value, _ in usual.values()] == [0.2, 7, 20_000]
    assert [value for value, _ in own["A"].values()] == [500_000, 100_000, 10_000]
    assert ["assumed" in comment for _, comment in usual.values()] == [True, False, True]
    with pytest.raises(InputError, match=r"Did you mean 0\.2\?"):
        assumed_costs("EUR", [], {}, holding_rate=20)
