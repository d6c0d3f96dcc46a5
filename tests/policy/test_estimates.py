import numpy as np
import pytest

from forespare.models.learning.drift import MOST_LOOKS, Look, find_drift, with_look
from forespare.models.learning.possible_lives import ObservedPart
from forespare.models.learning.rates import learn_duration, learn_rate
from forespare.models.learning.wear import AlarmModel, WearFit, WearModel
from forespare.models.lifetimes.fit import fit_family
from forespare.models.lifetimes.lives import Lives
from forespare.plant.lifetime import Lifetime, Mode

WINDOW = 22


def weibull(shape, scale):
    return Lifetime(modes=(Mode(family="weibull", shape=shape, scale=scale),))


TRUE_LIFE = weibull(2, 90)
WRONG = WearModel(weibull(1.2, 200), AlarmModel((0, WINDOW), (0.9,), 0.25))
RIGHT = WearModel(TRUE_LIFE, AlarmModel((0, WINDOW), (0.7,), 0.1))


def watched(seed, count, *, remove_at=None, chance=None, repeat=0.0, entry=0):
    """Parts that come out unseen once `remove_at` of their last predictions are alarms."""
    random, parts = np.random.default_rng(seed), []
    chance = chance or (lambda left: np.where(left <= WINDOW, 0.7, 0.1))
    while len(parts) < count:
        life = max(1, round(90 * random.weibull(2)))
        if life <= entry:
            continue
        ages = np.arange(entry + 1, life)
        draws = random.random(ages.size)
        for index in np.flatnonzero(random.random(ages.size) < repeat):
            draws[index] = draws[max(index - 1, 0)]
        alarms = draws < chance(life - ages)
        recent = [alarms[max(at - WINDOW + 1, 0) : at + 1].sum() for at in range(ages.size)]
        out = next((at for at, n in enumerate(recent) if remove_at and n >= remove_at), None)
        if out is None:
            parts.append(ObservedPart(entry, life, life, None, ages, alarms))
        else:
            seen = slice(out + 1)
            parts.append(
                ObservedPart(entry, int(ages[out]) + 1, None, None, ages[seen], alarms[seen])
            )
    return parts


def test_removals_on_alarms_bias_the_plain_estimates_but_not_these():
    parts = watched(1, 3000, remove_at=13)
    failed = [part for part in parts if part.longest]
    assert len(failed) < 0.2 * len(parts)
    plain_life = fit_family(Lives.of([p.shortest for p in parts], [p.longest for p in parts]))
    plain_recall = np.concatenate([part.alarms[-WINDOW:] for part in failed]).mean()
    assert plain_life.mean_life > 2 * TRUE_LIFE.mean_life
    assert plain_recall < 0.62

    fit = WearFit(parts, WRONG, 1, 10)
    assert fit.mean_life.value == pytest.approx(TRUE_LIFE.mean_life, rel=0.025)
    assert fit.wear.lifetime.modes[0].shape == pytest.approx(2, rel=0.06)
    assert fit.quality().recall.value == pytest.approx(0.7, abs=0.012)
    assert fit.quality().fallout.value == pytest.approx(0.1, abs=0.003)
    assert fit.quality().hidden >= WINDOW * 0.8 * (len(parts) - len(failed))


def test_the_intervals_hold_the_truth_about_as_often_as_they_say():
    misses = 0
    for seed in range(20):
        fit = WearFit(watched(seed, 80, remove_at=14), RIGHT, 1, 1)
        misses += fit.mean_life.rules_out(TRUE_LIFE.mean_life)
        misses += fit.quality().recall.rules_out(0.7) + fit.quality().fallout.rules_out(0.1)
    assert misses <= 7  # of 60, where 3 are expected


def test_a_short_log_stays_near_the_plant_file():
    stated = WearModel(weibull(2, 120), None)
    few, many = (
        WearFit([ObservedPart(0, p.shortest, p.longest) for p in watched(2, count)], stated, 1, 10)
        for count in (2, 500)
    )
    assert few.mean_life.value == pytest.approx(stated.lifetime.mean_life, rel=0.1)
    assert many.mean_life.value == pytest.approx(TRUE_LIFE.mean_life, rel=0.05)


def test_parts_that_were_old_when_the_record_began_do_not_lengthen_the_life():
    fit = WearFit(watched(3, 400) + watched(4, 800, entry=80), WRONG, 1, 1)
    assert fit.mean_life.value == pytest.approx(TRUE_LIFE.mean_life, rel=0.05)


def test_a_curve_keeps_its_form_and_moves_with_the_log():
    curve = np.array([0.8, 0.7, 0.6, 0.5, 0.4, 0.1])
    parts = watched(5, 600, chance=lambda left: curve[np.minimum(left, 6) - 1])
    too_keen = 3 * curve[:5] / (1 + 2 * curve[:5])  # three times the odds
    stated = WearModel(TRUE_LIFE, AlarmModel(tuple(range(6)), tuple(too_keen), 0.2))
    assert WearFit(parts, stated, 1, 10).wear.alarms.within == pytest.approx(curve[:5], abs=0.03)


def test_errors_in_runs_are_noticed_and_widen_the_intervals():
    plain, in_runs = (
        WearFit(watched(6, 200, repeat=repeat), RIGHT, 1, 10).quality() for repeat in (0, 0.7)
    )
    assert plain.correlation == 0
    assert in_runs.correlation == pytest.approx(0.7, abs=0.05)
    widths = [each.fallout.high - each.fallout.low for each in (plain, in_runs)]
    assert widths[1] > 2 * widths[0]


def test_orders_still_under_way_keep_the_lead_time_from_looking_short():
    random = np.random.default_rng(1)
    takes, waited = random.gamma(4, 10, 2000), random.uniform(0, 150, 2000)
    ended = takes[takes <= waited]
    assert ended.mean() < 38
    found = learn_duration(ended.tolist(), waited[takes > waited].tolist(), stated=20)
    assert found.value == pytest.approx(40, abs=1.2)


def test_one_delivery_moves_the_lead_time_half_way_and_none_says_nothing():
    assert learn_duration([60], [], stated=40).value == pytest.approx(50)
    assert learn_duration([], [90], stated=40) is None


def test_the_stated_demand_weighs_as_some_demands():
    assert learn_rate(30, 5, stated=2, prior_count=10).value == pytest.approx(40 / 10)


def looks_at(rates, seed):
    looks, random = [], np.random.default_rng(seed)
    for week, rate in enumerate(rates):
        looks = with_look(looks, Look(week, week + 1, [int(random.poisson(rate)), 0, 0]))
        yield looks


def test_a_steady_rate_is_no_drift_and_a_doubled_one_is_placed_in_time():
    for seed in range(10):
        assert not any(map(find_drift, looks_at([5] * 52, seed)))
    *_, looks = looks_at([5] * 52 + [12] * 10, 1)
    drift = find_drift(looks)
    assert (drift.kind, len(looks)) == ("demands", MOST_LOOKS)
    assert drift.at == pytest.approx(52, abs=2)


def test_a_mode_that_is_stated_to_be_unseen_does_not_dilute_the_recall():
    unseen = watched(8, 150, chance=lambda left: np.full(left.size, 0.1))
    modes = [Mode(name=name, share=0.5, family="weibull", shape=2, scale=90) for name in "ab"]
    stated = WearModel(Lifetime(modes=modes), AlarmModel((0, WINDOW), (0.5,), 0.1, {"b": 0}))
    fit = WearFit([*watched(7, 150), *unseen], stated, 1, 10)
    assert fit.wear.alarms.recall == pytest.approx(0.7, abs=0.04)
