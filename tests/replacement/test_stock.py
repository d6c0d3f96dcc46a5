import numpy as np
import pytest
from scipy import stats

from forespare.errors import InputError
from forespare.models.replacement.age import ReplacementCosts
from forespare.models.replacement.plan import Fleet, plan_replacement
from forespare.models.replacement.stock import StockTarget, fleet_stock
from forespare.plant.lifetime import Lifetime, Mode

DEMAND, REVIEW, LEAD_TIME = 30, 1 / 12, 2 / 12


def by_enumeration(level):
    """Fill rate, stock and backorders, averaged over the moments of a review period."""
    moments = LEAD_TIME + REVIEW * (np.arange(400) + 0.5) / 400
    demands = np.arange(80)
    chances = stats.poisson.pmf(demands, DEMAND * moments[:, None]).mean(axis=0)
    net = level - demands
    return chances @ (net > 0), chances @ np.maximum(net, 0), chances @ np.maximum(-net, 0)


def test_a_fill_rate_gets_the_lowest_level_that_meets_it():
    stock = fleet_stock(DEMAND, REVIEW, LEAD_TIME, StockTarget("fill_rate", 0.98))
    measures = (stock.fill_rate, stock.on_hand, stock.backorders)
    assert measures == pytest.approx(by_enumeration(stock.order_up_to), rel=1e-4)
    assert by_enumeration(stock.order_up_to - 1)[0] < 0.98 <= stock.fill_rate


@pytest.mark.parametrize("kind", ["shortage_cost", "waiting_cost"])
def test_a_cost_of_shortage_gets_the_cheapest_level(kind):
    costs = [
        80 * on_hand + 900 * (DEMAND * (1 - fill) if kind == "shortage_cost" else backorders)
        for fill, on_hand, backorders in map(by_enumeration, range(25))
    ]
    stock = fleet_stock(DEMAND, REVIEW, LEAD_TIME, StockTarget(kind, 900, holding_cost=80))
    assert stock.order_up_to == np.argmin(costs)
    assert stock.yearly_cost == pytest.approx(min(costs), rel=1e-4)


def test_continuous_review_is_base_stock():
    stock = fleet_stock(12, 0, 0.25, StockTarget("fill_rate", 0.9))
    assert (stock.order_up_to, stock.fill_rate) == (6, pytest.approx(stats.poisson.cdf(5, 3)))


def test_a_job_past_the_limit_is_refused():
    with pytest.raises(InputError, match="past the limit"):
        fleet_stock(1e9, 0, 1, StockTarget())


def test_ordering_ahead_for_planned_replacements_keeps_the_service_on_less_stock():
    lifetime = Lifetime(unit="weeks", modes=(Mode(family="weibull", shape=3, scale=100),))
    fleet = Fleet(100, 52, review_years=1 / 52, lead_time_years=10 / 52)
    plan = plan_replacement(lifetime, ReplacementCosts(1, 5), fleet=fleet)
    age, reviews = plan.best.age, np.arange(1000, 9000)
    lives = np.minimum(100 * np.random.default_rng(1).weibull(3, (100, 250)), age)
    uncovered = np.zeros(reviews.size)
    for ends in lives.cumsum(axis=1):
        done = np.searchsorted(ends, reviews)
        ordered_ahead = ends[done - 1] + age <= reviews + 10
        uncovered += np.searchsorted(ends, reviews + 11) - done - ordered_ahead
    assert plan.live_stock.order_up_to < plan.stock.order_up_to / 3
    assert 0.95 <= np.mean(uncovered <= plan.live_stock.order_up_to) < 0.999
