import numpy as np
import pytest

from forespare.models.lifetimes.lives import NoFitError
from forespare.models.retirement import solve
from forespare.models.retirement.fitting import fit_phases
from forespare.models.retirement.histories import ToolHistory
from forespare.models.retirement.learning import refit
from forespare.models.retirement.likelihood import ToolLikelihood
from forespare.models.retirement.problem import problem_of
from forespare.models.retirement.schedule import value_under
from forespare.plant import Policy
from forespare.plant.tool import Tool
from tests.support.retirement import simulated_histories

TRUTH = Tool(
    reward=2,
    salvage=40,
    inspection_cost=2,
    defect_onset={"discrete_weibull": [4e-5, 3.0]},
    defective_life={"discrete_weibull": [0.05, 1.5]},
)
WRONG = TRUTH.with_settings({"defect_onset.uniform": [1, 150], "defective_life.uniform": [0, 60]})


def histories(count, seed):
    return simulated_histories(TRUTH, count, seed, interval=(3, 10), run_on=(0, 8))


@pytest.mark.parametrize(
    ("history", "happens"),
    [
        (ToolHistory(0, None, 25, True), lambda x, h: x + h == 26),
        (ToolHistory(20, None, 25, True), lambda x, h: (x > 20) & (x + h == 26)),
        (ToolHistory(20, None, 25, False), lambda x, h: (x > 20) & (x + h > 25)),
        (ToolHistory(20, None, 20, False), lambda x, h: (x > 20) & (h >= 0)),
        (ToolHistory(20, 24, 29, True), lambda x, h: (x > 20) & (x <= 24) & (x + h == 30)),
        (ToolHistory(20, 24, 24, False), lambda x, h: (x > 20) & (x <= 24) & (x + h > 24)),
    ],
)
def test_a_history_is_as_likely_as_all_the_lives_that_lead_to_it(history, happens):
    problem = problem_of(TRUTH)
    joint = np.outer(problem.onset, problem.life)
    expected = joint[happens(*np.indices(joint.shape))].sum()
    assert ToolLikelihood([history], 1).chances(problem.onset, problem.life) == pytest.approx(
        expected
    )


def test_a_long_log_gives_back_both_phases():
    fit = fit_phases(histories(3000, seed=1), step=1)
    assert fit.defect_onset.shape.estimate == pytest.approx(3.0, rel=0.05)
    assert fit.defect_onset.scale.estimate == pytest.approx(4e-5 ** (-1 / 3), rel=0.02)
    assert fit.defective_life.shape.estimate == pytest.approx(1.5, rel=0.1)
    assert fit.defective_life.scale.estimate == pytest.approx(0.05 ** (-1 / 1.5), rel=0.06)


def test_counts_that_fall_between_steps_do_not_bias_the_defective_life():
    in_products = TRUTH.with_settings(
        {
            "defect_onset.discrete_weibull": [200.0**-3, 3],
            "defective_life.discrete_weibull": [50**-1.5, 1.5],
        }
    )
    log = simulated_histories(in_products, 2000, seed=5, interval=(30, 90), run_on=(0, 70))
    # A life of h products crosses h/10 step ends on average: half a step more than rounding down.
    assert fit_phases(log, step=10).defective_life.scale.estimate == pytest.approx(55, abs=2)


def test_the_intervals_cover_the_truth_about_as_often_as_they_claim():
    covered = []
    for seed in range(12):
        fit = fit_phases(histories(120, seed), step=1)
        onset, life = fit.defect_onset, fit.defective_life
        pairs = (onset.rate, 4e-5), (onset.shape, 3.0), (life.rate, 0.05), (life.shape, 1.5)
        covered += [interval.low < true < interval.high for interval, true in pairs]
        assert onset.shape.high - onset.shape.low < 1.3
    assert np.mean(covered) >= 0.87


@pytest.mark.parametrize(
    ("log", "cause"),
    [
        ([], "0 of 0 tools"),
        (histories(6, seed=1), "a fit needs 10"),
        ([ToolHistory(n, n + 5, n + 5, False) for n in range(30)], "needs 5 failures"),
        ([ToolHistory(0, None, n, True) for n in range(30)], "no tool was inspected"),
        ([ToolHistory(10, 11, 15, True)] * 30, "did not converge"),
    ],
)
def test_a_log_that_cannot_support_a_fit_is_refused_plainly(log, cause):
    with pytest.raises(NoFitError, match=cause):
        fit_phases(log, step=1)


def test_wrong_phases_are_found_out_and_the_new_policy_truly_earns_more():
    result = refit(WRONG, histories(300, seed=2), seed=1)
    gain = result.comparison.gain
    true_gain = value_under(result.tool, TRUTH) - value_under(WRONG, TRUTH)
    assert result.comparison.p_value < 1e-6
    assert gain.mean - gain.ci95 > 0
    assert true_gain == pytest.approx(gain.mean, abs=1.5 * gain.ci95)
    assert value_under(result.tool, TRUTH) > 0.99 * solve(TRUTH).value


def test_right_phases_give_no_reason_to_change():
    comparison = refit(TRUTH, histories(300, seed=3), seed=1).comparison
    assert comparison.p_value > 0.05
    assert comparison.gain.mean - comparison.gain.ci95 <= 0


def test_with_too_little_data_the_present_tool_stays():
    result = refit(WRONG, histories(4, seed=1), seed=1)
    assert (result.tool, result.comparison) == (WRONG, None)
    assert "Too little data" in result.note


def test_the_present_phases_hold_a_fit_less_as_the_log_grows():
    believed = TRUTH.with_settings({"defect_onset.discrete_weibull": [50.0**-3, 3]})
    few, many = (fit_phases(histories(n, seed=4), 1, believed, 10) for n in (20, 1000))
    unshrunk = fit_phases(histories(20, seed=4), step=1).defect_onset.scale.estimate
    assert unshrunk + 1 < few.defect_onset.scale.estimate < 50
    assert many.defect_onset.scale.estimate == pytest.approx(29.2, abs=1)


def test_fitted_phases_replace_those_of_another_form_in_a_policy():
    policy = Policy(name="DIE", plant={}, part={"tool": WRONG})
    assert policy.with_settings(TRUTH.phase_settings()).part.tool == TRUTH
