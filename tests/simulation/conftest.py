import pytest

from forespare.plant import load_plant
from tests.support.files import CASES

WEEKDAYS = """
[plant.calendar]
weekdays = ["Mon", "Tue", "Wed", "Thu", "Fri"]
hours = ["06:00", "22:00"]
closed = [[2026-08-03, 2026-08-16]]
holidays = "NL"
"""


@pytest.fixture(scope="session")
def electrodes_file():
    return CASES / "electrodes.toml"


@pytest.fixture(scope="session")
def electrodes(electrodes_file):
    return load_plant(electrodes_file)


@pytest.fixture
def gpe(electrodes):
    return electrodes.policy("GPE")


@pytest.fixture(scope="session")
def weekdays(electrodes_file, tmp_path_factory):
    path = tmp_path_factory.mktemp("calendar") / "plant.toml"
    path.write_text(electrodes_file.read_text() + WEEKDAYS)
    return load_plant(path)
