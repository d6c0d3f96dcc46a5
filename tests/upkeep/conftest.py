import pytest

from forespare.store import Store
from tests.support import stored_database
from tests.support.upkeep import external_postgres


@pytest.fixture(scope="session")
def plant_template(postgres):
    with postgres.database() as url:
        stored_database.load(url)
        Store(url).close()
        yield url


@pytest.fixture
def plant_url(postgres, plant_template):
    """A database with every kind of record in it."""
    with postgres.database(copy_of=plant_template) as url:
        yield url


@pytest.fixture(scope="session")
def external_url(tmp_path_factory):
    with external_postgres(tmp_path_factory.mktemp("external")) as url:
        yield url
