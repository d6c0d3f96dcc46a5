"""A part's projected stock, in the API and on its page."""

from datetime import datetime

import numpy as np
import pytest
from scipy import stats

from forespare.store import projection
from tests.support.console import BROWSER
from tests.support.live import (
    at,
    counted,
    event,
    installed,
    issued,
    ordered,
    post_events,
    removed,
    served,
    time_passes,
    write_plant,
)

PLANT = """
[defaults]
lead_time = "30 days"
[parts.DIE]
machines = 4
lifetime.modes = [{ family = "normal", mean = 60, sd = 5 }]
ordering = { rule = "forecast", review = "21 shifts", service_level = 0.05 }
[parts.FLEET]
lifetime.modes = [{ family = "exponential", scale = 300 }]
[parts.BELT]
[parts.IDLE]
[parts.SEAL]
spares.demand_per_year = 36.5
spares.prior_years = 100
[parts.PUMP]
repair = { by = "shop", turnaround_stock = 6, demand_per_month = 6, shape = 5, scale_days = 1 }
"""


@pytest.fixture
def http(database_url, tmp_path):
    with served(database_url, write_plant(tmp_path, PLANT)) as client:
        yield client


def projected(http, part, *events):
    assert not post_events(http, events)["rejected"]
    return http.get(f"/v1/parts/{part}/projection").json()


def on(found, shift):
    return next(p for p in found["points"] if datetime.fromisoformat(p["time"]) >= at(shift, 0))


def test_wear_parts_run_out_when_their_ages_say_so(http):
    old = [installed(1, f"M{n}", age=45, from_stock=False) for n in (1, 2, 3)]
    found = projected(http, "DIE", counted(1, 2), *old, installed(1, "M4", from_stock=False))
    assert "2026-01-10" <= found["earliest_stock_out"] <= found["stock_out"] <= "2026-01-13"
    assert (on(found, 2)["chance"], on(found, 40)["expected"]) == pytest.approx((0, -1), abs=0.01)
    assert found["chance"] > 0.99
    assert "Chance of a stock-out" in http.get("/parts/DIE", headers=BROWSER).text


def test_it_agrees_with_the_forecast_rule_and_counts_no_removal_twice(http):
    new = [installed(1, f"M{n}", from_stock=False) for n in range(4)]
    swap = [removed(9, "M1"), installed(10, "M1")]
    found = projected(http, "DIE", counted(1, 30), *new, *swap, time_passes(21))
    [review] = http.get("/v1/parts/DIE/reviews").json()["items"]
    [point] = [each for each in found["points"] if each["time"] == found["until"]]
    assert 29 - point["expected"] == pytest.approx(review["why"]["expected_demand"], abs=0.002)
    assert found["chance"] == 0


def test_a_part_with_only_issues_goes_by_its_log_whatever_its_rule(http):
    weekly = [issued(shift, 10, part="BELT") for shift in range(21, 1096, 21)]
    stock = [counted(1, 600, part="BELT"), *weekly]
    found = projected(http, "BELT", *stock)
    assert "about 52" in found["basis"][0]
    assert "2027-02-20" <= found["stock_out"] <= "2027-03-08"  # 80 left, at 10 a week
    assert found["earliest_stock_out"] < "2027-02-15"  # as they go ten at a time

    job = {"reservation": "R", "quantity": 75, "due": "2027-01-10"}
    found = projected(http, "BELT", event("stock.reserved", at(1093), "BELT", **job))
    assert found["stock_out"] == "2027-01-10"


def test_an_order_helps_from_its_due_date_and_an_overdue_one_not_at_all(http):
    order = ordered("placed", 1, "PO-1", 50, part="SEAL", due=at(61, 30))
    found = projected(http, "SEAL", counted(1, 2, part="SEAL"), order)
    assert found["chance"] == pytest.approx(stats.poisson.sf(2, 2), abs=0.01)
    assert on(found, 64)["low"] > 45

    found = projected(http, "SEAL", counted(70, 2, part="SEAL"))
    assert found["chance"] == pytest.approx(stats.poisson.sf(2, 3), abs=0.01)
    assert "Left out: 50 on order that are overdue." in found["basis"]


def test_repaired_units_come_back_and_a_part_without_demand_stays_put(http):
    pump = projected(http, "PUMP", counted(1, 6, part="PUMP"))
    assert on(pump, 200)["expected"] == pytest.approx(6 - 6 * 6 / 30.4, abs=0.1)
    idle = projected(http, "IDLE", counted(1, 3, part="IDLE"))
    assert {(each["low"], each["high"], each["chance"]) for each in idle["points"]} == {(3, 3, 0)}
    assert idle["stock_out"] is None
    assert http.get("/v1/parts/BELT/projection").json()["chance"] == 0  # it has had no event


def test_a_sample_stands_for_a_large_fleet(http, monkeypatch):
    monkeypatch.setattr(projection, "MOST_MACHINES", 10)
    fleet = [installed(1, f"M{n}", part="FLEET", from_stock=False) for n in range(60)]
    found = projected(http, "FLEET", counted(1, 40, part="FLEET"), *fleet)
    point = on(found, 151)
    assert point["expected"] == pytest.approx(10, abs=0.5)
    assert np.allclose(
        [point["high"], point["low"]], 40 - stats.poisson.ppf([0.1, 0.9], 30), atol=1
    )
