import pytest

from forespare.models.backtest.tuning import tune
from tests.support.sensor_plant import LEARNED, SensorPlant, lives_of, plant_with


@pytest.fixture(scope="session")
def untrained(tmp_path_factory):
    """A plant whose one part, DIE, has the learned rule and no model."""
    return plant_with(tmp_path_factory.mktemp("untrained"), LEARNED)


@pytest.fixture(scope="session")
def history(untrained):
    """About 30 parts that ran to failure."""
    return SensorPlant(untrained.policy("DIE")).run(350).events


@pytest.fixture(scope="session")
def fitted(untrained, history):
    """The settings that learning from that history gives."""
    policy = untrained.policy("DIE")
    return tune(policy, lives_of(policy, history), completes=True).settings["learned"]
