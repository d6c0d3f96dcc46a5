import csv
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from forespare.models.lifetimes.distributions import time_in_service
from forespare.models.simulation.runs import figures_by_run, simulate
from forespare.models.simulation.scenario import Conditions, scenario_of
from forespare.models.simulation.trace import trace
from forespare.plant import load_plant
from tests.support.files import CASES

PUBLISHED = list(csv.DictReader((CASES / "electrodes-published.csv").read_text().splitlines()))
POSTERIOR = {"inspection.rule": "posterior", "inspection.threshold": 0.04}
TEN_SHIFTS = {"lifetime.modes": [{"family": "normal", "mean": 10, "sd": 0.001}], "machines": 1}
THOUSAND_SHIFTS = Conditions(years=1000 / 1095, ample_stock=True)


def means(policy, runs=200, conditions=None):
    result = simulate(policy, runs, conditions=conditions)
    return {name: estimate.mean for name, estimate in result.per_year.items()}


def counts(policy, *names, conditions=THOUSAND_SHIFTS):
    yearly = means(policy, 1, conditions)
    return [round(yearly[name] * conditions.years) for name in names]


@pytest.mark.parametrize("row", PUBLISHED, ids=lambda row: "-".join(list(row.values())[:3]))
def test_each_published_row_is_met(cli_json, electrodes_file, row):
    sections = {"recall": "predictor", "fallout": "predictor", "threshold": "inspection"}
    settings = [f"--set={sections.get(key, 'ordering')}.{key}={row[key]}" for key in [*row][1:6]]
    result = cli_json("simulate", electrodes_file, "--part", row["part"], *settings)
    for name in ("on_hand", "received", "inspections", "predictive", "reactive"):
        assert result["per_year"][name]["mean"] == pytest.approx(float(row[name]), 0.03, 0.4)


def test_expected_ok_gives_fewer_shortages_for_the_same_stock(gpe):
    perfect = gpe.with_settings(
        {"predictor.recall": 1, "predictor.fallout": 0, "inspection.threshold": 0.95}
    )
    plain = perfect.with_settings({"ordering.expected_ok": False, "ordering.reorder_level": 10})
    informed, uninformed = (means(each, 1500, Conditions(years=4)) for each in (perfect, plain))
    assert (informed["on_hand"], uninformed["on_hand"]) == pytest.approx((9.94, 9.88), abs=0.03)
    assert informed["shortage_shifts"] < uninformed["shortage_shifts"]


@pytest.mark.parametrize("settings", [{}, POSTERIOR])
def test_a_seed_gives_one_result_on_any_number_of_threads(electrodes, settings):
    policy = electrodes.policy("PSV").with_settings(settings)
    one, *others = (simulate(policy, 37, 5, Conditions(threads=each)) for each in (1, 2, 7))
    assert others == [one, one]
    assert simulate(policy, 37, 6) != one


def test_policies_meet_the_same_parts(gpe):
    first, second = (
        figures_by_run(scenario_of(gpe.with_settings(each), Conditions()), range(50), 1)
        for each in ({"ordering.reorder_level": 40}, {"ordering.reorder_level": 45})
    )
    assert np.array_equal(first["maintenance_cost"], second["maintenance_cost"])
    assert first["maintenance_cost"].std() > 0


def test_the_trace_is_the_first_run(gpe):
    assert trace(gpe).per_year == means(gpe, runs=1)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"rule": "none"}, [0, 0, 100]),
        ({"rule": "age", "replace_at": "8 shifts"}, [0, 125, 0]),
        ({"rule": "age", "replace_at": "10 shifts"}, [0, 0, 100]),
        ({"rule": "limits", "inspect_after": "3 shifts"}, [300, 100, 0]),
        ({"rule": "limits", "inspect_after": "6 shifts"}, [100, 0, 100]),
        ({"rule": "limits", "inspect_after": "2 shifts", "discard_at": "40 hours"}, [400, 200, 0]),
    ],
)
def test_parts_that_last_ten_shifts_end_as_the_rule_says(gpe, settings, expected):
    policy = gpe.with_settings(TEN_SHIFTS | {"inspection": settings})
    assert counts(policy, "inspections", "predictive", "reactive") == expected


def test_limits_in_units_go_by_the_stated_output(gpe):
    limits = {"inspection": {"rule": "limits", "discard_at": "4000 units"}}
    conditions = replace(THOUSAND_SHIFTS, units_per_shift=500)
    policy = gpe.with_settings(TEN_SHIFTS | limits)
    assert counts(policy, "predictive", conditions=conditions) == [125]


def test_age_replacement_uses_parts_at_the_renewal_rate(gpe):
    policy = gpe.with_settings({"inspection.rule": "age", "inspection.replace_at": "150 shifts"})
    yearly = means(policy, conditions=Conditions(years=20, ample_stock=True))
    expected = 8 * 1095 / time_in_service(policy.part.lifetime, 150)
    assert yearly["predictive"] + yearly["reactive"] == pytest.approx(expected, rel=0.01)


def test_replacements_due_within_the_lead_time_are_ordered_for(gpe):
    settings = {
        "inspection": {"rule": "age", "replace_at": "8 shifts"},
        "ordering": {"rule": "base_stock", "base_stock": 0, "expected_ok": False},
        "lead_time": "4 shifts",
    }
    yearly = means(gpe.with_settings(TEN_SHIFTS | settings), 1)
    assert (yearly["shortage_shifts"], yearly["on_hand"]) == (0, 0)


def test_base_stock_has_the_fill_rate_of_its_poisson_demand(gpe):
    settings = {
        "machines": 400,
        "lifetime.modes": [{"family": "exponential", "scale": 4000}],
        "lead_time": "20 shifts",
        "inspection.rule": "none",
        "ordering": {"rule": "base_stock", "base_stock": 4, "expected_ok": False},
    }
    yearly = means(gpe.with_settings(settings), 100, Conditions(years=5))
    # Ahead of a demand are those of the 19 shifts before, and half of its own shift's.
    assert yearly["fill_rate"] == pytest.approx(stats.poisson.cdf(3, 19.5 * 0.1), abs=0.006)


def test_a_unit_is_scrapped_after_its_last_repair(electrodes):
    settings = {
        "inspection.rule": "none",
        "ordering.rule": "none",
        "repair": {"max_cycles": 3, "minimum_batch": 1, "review": "1 shift"},
    }
    policy = electrodes.policy("PSV").with_settings(TEN_SHIFTS | settings)
    names = ("installations", "repairs", "scrapped", "received")
    assert counts(policy, *names, conditions=Conditions(years=1, on_hand=2)) == [8, 6, 2, 0]


def test_costs_are_the_sums_that_the_model_states(electrodes):
    yearly = means(
        electrodes.policy("PSV").with_settings({"costs.salvage": 75, "repair.max_cycles": 2}),
        conditions=Conditions(order_cost=40),
    )
    removals = yearly["predictive"] + yearly["reactive"]
    maintenance = 50 * removals + 250 * yearly["reactive"]
    maintenance += 25 * (yearly["installations"] + yearly["inspections"] + yearly["predictive"])
    total = maintenance + 0.0725 * 1350 * yearly["on_hand"] + 500 * yearly["shortage_shifts"]
    total += 145 * yearly["repairs"] + 40 * yearly["orders"]
    expected = {
        "maintenance_cost": maintenance,
        "total_cost": total,
        "purchases": 1350 * yearly["received"],
        "salvage": 75 * yearly["scrapped"],
        "cost_with_parts": total + removals * (1350 - 75) / 3,
    }
    assert {name: yearly[name] for name in expected} == pytest.approx(expected)


def test_whole_replacement_costs_take_the_place_of_their_parts(gpe):
    yearly = means(gpe.with_settings({"costs.preventive": 3000, "costs.failure": 9000}))
    whole = 3000 * yearly["predictive"] + 9000 * yearly["reactive"] + 25 * yearly["inspections"]
    assert yearly["maintenance_cost"] == pytest.approx(whole)
    assert yearly["parts_consumed_cost"] == 0


def test_a_policy_that_misjudges_its_classifier_pays_for_it(gpe):
    right = gpe.with_settings(POSTERIOR)
    wrong = right.with_settings({"predictor.recall": 0.3, "predictor.fallout": 0.01})
    costs = [
        means(each, 50, Conditions(truth=right))["maintenance_cost"] for each in (right, wrong)
    ]
    assert costs[1] > 1.2 * costs[0]


@given(
    rule=st.sampled_from(["window", "posterior", "none"]),
    machines=st.integers(1, 4),
    level=st.integers(-3, 6),
    shifts=st.tuples(st.integers(0, 30), st.integers(1, 30), st.integers(0, 30)),
    quality=st.tuples(st.sampled_from([0, 0.5, 1]), st.sampled_from([0, 0.5, 1])),
)
def test_no_part_appears_or_vanishes(rule, machines, level, shifts, quality):
    lead_time, review, wear_limit = (f"{each} shifts" for each in shifts)
    settings = {
        "machines": machines,
        "lead_time": lead_time,
        "inspection": {"rule": rule, "threshold": 0.1, "wear_limit": wear_limit},
        "ordering": {"review": review, "reorder_level": level},
        "predictor": {"recall": quality[0], "fallout": quality[1]},
    }
    policy = load_plant(CASES / "electrodes.toml").policy("TPE").with_settings(settings)
    run = figures_by_run(scenario_of(policy, Conditions(years=1)), range(3), 1)
    assert all(np.isfinite(values).all() and (values >= 0).all() for values in run.values())
    assert (run["installations"] <= max(level, 0) + machines + run["received"]).all()
    still_running = run["installations"] - run["predictive"] - run["reactive"]
    assert ((still_running >= 0) & (still_running <= machines)).all()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--part GPX", "Did you mean 'GPE'?"),
        ("--set inspection.rule=age", "parts.GPE.inspection.replace_at is missing"),
        ("--set inspection.rule=retirement", "forespare plan retirement"),
        ("--set repair.by=shop", "forespare shop simulate"),
        ("--set inspection.rule=limits --set inspection.discard_at=9units", "--units-per-shift"),
        ("--set ordering.rule=up_to --set ordering.order_up_to=3", "is above order_up_to 3"),
        ("--set ordering.review=4h", "must be a whole number"),
        ("--set machines=0", "needs at least one"),
        ("--set machines=1000000", "past the limit"),
        ("--set machines=20000 --runs 1000000", "the limit is 2e+11"),
        ("--years nan", "not a finite number"),
    ],
)
def test_what_cannot_be_simulated_is_refused_with_its_cause(cli, electrodes_file, words, cause):
    result = cli("simulate", electrodes_file, "--part", "GPE", *words.split())
    assert result.exit_code == 2
    assert cause in result.stderr
