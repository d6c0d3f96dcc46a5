from statistics import fmean

import pytest

from benchmarks.posterior_saving import cells, shares_saved
from benchmarks.search import regrets
from forespare.models.search.methods import smoothed_costs
from forespare.models.search.optimize import choose, compare, optimize
from forespare.models.search.space import LEVEL, THRESHOLD, TOP, SearchOptions
from forespare.models.simulation.scenario import Conditions

pytestmark = pytest.mark.slow

QUICK = {"runs": 128}
POORLY_SET = {THRESHOLD: 0.3, LEVEL: 40}


def tuned(policy, rule="window", **options):
    return optimize(policy, rule, SearchOptions(**QUICK | options))


def test_the_default_search_lands_within_a_percent_of_the_grid(gpe):
    bounds = {THRESHOLD: (0.68, 0.78), LEVEL: (16, 20)}
    found = regrets(gpe.with_settings(POORLY_SET), ["race"], range(2), bounds, grid_runs=800)
    assert max(found["race"]) < 0.01


def test_the_tuned_posterior_rule_beats_the_tuned_window_rule_in_all_twelve_cells():
    """With the stock left out and few runs; the benchmark does it in full."""
    bounds = {THRESHOLD: (0.015, 0.9)}
    options = SearchOptions(runs=32, bounds=bounds, conditions=Conditions(ample_stock=True))
    window, posterior = (cells(rule, {}, options) for rule in ("window", "posterior"))
    saved = [each for row in shares_saved(window, posterior, "maintenance") for each in row]
    assert fmean(saved) >= 0.23
    assert min(saved) >= 0.15


def test_the_proposed_settings_are_ones_that_set_takes(cli_json, electrodes_file):
    part = (electrodes_file, "--part", "GPE", "--set", f"{LEVEL}=40")
    result = cli_json("optimize", *part, "--runs", 64)
    assert [each["rule"] for each in result["rules"]][:2] == ["posterior", "window"]
    assert {each["rule"] for each in result["rules"][2:]} == {"none", "limits", "age"}
    assert result["saving"]["mean"] == pytest.approx(
        result["current"]["mean"] - result["proposed"]["mean"]
    )
    assert result["saving"]["ci95"] < result["saving"]["mean"]
    for rule in result["rules"]:
        settings = [f"--set={key}={value}" for key, value in rule["settings"].items()]
        again = cli_json("simulate", *part, *settings, "--runs", 200)["per_year"]
        claimed = rule["per_year"]["maintenance_cost"]["mean"]
        assert again["maintenance_cost"]["mean"] == pytest.approx(claimed, rel=0.06)


def test_well_chosen_settings_are_left_alone(gpe):
    proposal = tuned(gpe.with_settings({THRESHOLD: 0.7, LEVEL: 18}), runs=1000)
    assert proposal.settings == proposal.previous
    assert (proposal.saving.mean, proposal.is_sure_saving) == (0, False)


def test_a_short_search_does_not_take_a_spell_without_shortages_for_a_saving(gpe):
    options = SearchOptions(runs=128, hold=frozenset({THRESHOLD}), conditions=Conditions(years=4))
    levels = [choose(gpe, "window", options, seed).settings[LEVEL] for seed in range(12)]
    assert levels.count(18) >= 11, levels


def test_a_lucky_level_is_judged_by_its_neighbours_unless_the_runs_are_clear():
    def best(margin):
        shortages = (800, 250, 200, 100)  # the second would be 400
        costs = [(160 * step, each, margin) for step, each in enumerate(shortages)]
        return smoothed_costs([0, 1, 2, 3], costs).argmin()

    assert (best(margin=200), best(margin=5)) == (2, 1)


def test_r_beese_mends_poor_settings(gpe):
    proposal = tuned(gpe.with_settings(POORLY_SET), method="r-beese")
    assert proposal.is_sure_saving
    assert proposal.rules[0].runs == 5 * proposal.rules[0].candidates


def test_a_wildly_wrong_level_does_not_coarsen_the_search(gpe):
    assert 16 <= tuned(gpe.with_settings({LEVEL: 10**9})).settings[LEVEL] <= 19


def test_a_fill_rate_floor_buys_stock_that_shortages_alone_would_not(gpe):
    cheap_shortage = gpe.with_settings({"costs.shortage": 2})
    free, floored = tuned(cheap_shortage), tuned(cheap_shortage, min_fill_rate=0.995)
    assert free.per_year["proposed"]["fill_rate"].mean < 0.995
    assert floored.per_year["proposed"]["fill_rate"].mean >= 0.995
    assert free.settings[LEVEL] < floored.settings[LEVEL] <= 18


def test_a_floor_out_of_reach_is_reported(gpe):
    proposal = tuned(gpe, min_fill_rate=0.99, bounds={LEVEL: (0, 9)})
    assert proposal.settings[LEVEL] == 9
    assert proposal.notes == ["No settings tried reach a fill rate of 0.99."]


def test_bounds_and_held_keys_are_respected(gpe):
    proposal = tuned(gpe, bounds={THRESHOLD: (0.2, 0.5)}, hold=frozenset({LEVEL}))
    assert proposal.settings == {"inspection.rule": "window", THRESHOLD: 0.5}


def test_costly_orders_call_for_larger_batches(gpe):
    free, costly = (
        tuned(gpe, tune_batch=True, runs=48, conditions=Conditions(order_cost=cost))
        for cost in (0, 600)
    )
    assert free.settings["ordering.quantity"] < 8 < costly.settings["ordering.quantity"]


def test_a_needlessly_long_review_period_is_shortened(gpe):
    proposal = tuned(
        gpe.with_settings({"ordering.review": "200 shifts"}), tune_review=True, runs=48
    )
    assert int(proposal.settings["ordering.review"].split()[0]) < 60


@pytest.mark.parametrize(
    "ordering",
    [
        {"rule": "up_to", "reorder_level": 40, "order_up_to": 45},
        {"rule": "up_to", "reorder_level": None, "order_up_to": 45},
        {"rule": "base_stock", "base_stock": 45},
    ],
)
def test_each_ordering_rule_sheds_needless_stock(gpe, ordering):
    proposal = tuned(gpe.with_settings({"ordering": ordering}))
    assert 15 <= proposal.settings.get(TOP, proposal.settings.get("ordering.base_stock")) <= 26


def test_early_discards_are_charged_for_the_parts_they_use(gpe):
    wear = {"lifetime.modes": [{"family": "weibull", "shape": 4, "scale": 200}]}
    cheap, dear = (tuned(gpe.with_settings(wear | {"price": each}), "age") for each in (10, 1000))
    ages = [int(each.settings["inspection.replace_at"].split()[0]) for each in (cheap, dear)]
    assert ages[0] < 170 < ages[1]
    assert dear.measure == "cost_with_parts"


def test_a_part_without_predictions_or_orders_is_tuned_on_maintenance(gpe):
    bare = {"predictor": None, "inspection.rule": "none", "ordering.rule": "none"}
    proposal = tuned(gpe.with_settings(bare), None)
    assert {each.rule for each in proposal.rules} == {"none", "limits", "age"}
    assert proposal.per_year["proposed"]["shortage_shifts"].mean == 0


def test_two_policies_are_compared_in_the_world_of_the_proposed_one(gpe):
    shares = []
    learned = gpe.with_settings({"predictor.recall": 0.5, THRESHOLD: 0.5})
    result = compare(gpe, learned, runs=100, progress=shares.append)
    assert result.is_sure_saving
    assert result.current.mean > compare(gpe, gpe, runs=100).current.mean
    assert sum(shares) == pytest.approx(1)


def test_a_better_classifier_is_worth_more(cli_json, electrodes_file, tmp_path):
    chart = tmp_path / "sweep.svg"
    vary = ("--vary", "predictor.recall=0.6,0.8,1", "--vary", "predictor.fallout=0.2")
    result = cli_json("sweep", electrodes_file, "--part=GPE", *vary, "--runs=40", "--chart", chart)
    worse, same, better = result["cells"]
    assert worse["saving"]["mean"] < same["saving"]["mean"] == 0 < better["saving"]["mean"]
    assert worse["settings"][THRESHOLD] < better["settings"][THRESHOLD]
    assert "predictor.fallout = 0.2" in chart.read_text()


def test_a_swept_key_is_not_tuned_away(cli_json, electrodes_file):
    vary = ("--vary", f"{LEVEL}=20,30", "--vary", "lead_time=1 week,2 weeks")
    result = cli_json("sweep", electrodes_file, "--part=GPE", *vary, "--runs=20")
    stock = [cell["per_year"]["on_hand"]["mean"] for cell in result["cells"]]
    assert stock[2] - stock[0] == pytest.approx(10, abs=0.1)
    assert stock[1] < stock[0]


@pytest.mark.parametrize(
    ("words", "shown"),
    [
        ("simulate --runs 2", "maintenance cost"),
        ("optimize --rule window --runs 16 --set ordering.reorder_level=40", "--set inspection."),
        ("sweep --no-tune --runs 2", "as it is"),
    ],
)
def test_people_get_a_table(cli, electrodes_file, words, shown):
    name, *options = words.split()
    result = cli(name, electrodes_file, "--part", "GPE", *options)
    assert (result.exit_code, shown in result.stdout) == (0, True)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("optimize --bound ordering.reorder_level=9", "write KEY=LOW:HIGH"),
        ("optimize --hold ordering.reorder_levl", "Did you mean 'ordering.reorder_level'?"),
        ("optimize --bound inspection.threshold=0.1:0.5", "name the rule with --rule"),
        ("optimize --rule limits --method grid", "Narrow it with --bound"),
        ("optimize --runs 1000000", "Lower --runs"),
        ("sweep --vary predictor.recall=0.5,7", "--vary, predictor.recall"),
        ("sweep --vary price=1 --vary machines=1 --vary costs.shortage=1", "one key or two"),
        ("sweep --set inspection.rule=none --set ordering.expected_ok=false", "ignores predict"),
    ],
)
def test_a_search_that_cannot_be_run_is_refused_with_its_cause(cli, electrodes_file, words, cause):
    name, *options = words.split()
    result = cli(name, electrodes_file, "--part", "GPE", *options)
    assert result.exit_code == 2
    assert cause in result.stderr
