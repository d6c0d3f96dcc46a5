import pytest

from tests.spares.live_replay import stated_and_live

MIN_MAX = {"ordering": {"rule": "up_to", "review": "1 month", "order_cost": 20}}


@pytest.mark.parametrize(
    ("settings", "drift"), [({"ordering.review": "1 month"}, 0), (MIN_MAX, 0.08)]
)
def test_the_live_core_gives_the_service_that_the_plan_states(tmp_path, settings, drift):
    stated, live = stated_and_live(tmp_path, settings, parts=120, drift=drift, seed=1)
    assert live == pytest.approx(stated.value, abs=0.02)
    assert stated.low <= live <= stated.high
