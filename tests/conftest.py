import json

import pytest
from click.testing import CliRunner
from hypothesis import settings

from forespare_cli.main import main

pytest_plugins = [
    f"tests.support.{name}"
    for name in (
        *("run_settings", "quick"),
        *("servers", "broker", "mosquitto", "postgres", "prometheus", "tryton"),
    )
]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture
def cli():
    """Run a forespare command in this process. A crash is raised, not turned into a status."""

    def run(*words):
        return CliRunner().invoke(main, [str(word) for word in words], catch_exceptions=False)

    return run


@pytest.fixture
def cli_json(cli):
    """Run a command with --json, demand the exit status, and give the object."""

    def run(*words, status=0):
        result = cli(*words, "--json")
        assert result.exit_code == status, result.output
        return json.loads(result.stdout)

    return run


# The folders with real servers take longest. Started first, they leave no worker alone at the end.
SLOW_FIRST = (
    "stream",
    "docs",
    "faults",
    "upkeep",
    "policy",
    "relay",
    "shop",
    "console",
    "importing",
)


def pytest_collection_modifyitems(items):
    def turn(item):
        folder = item.path.parent.name
        return SLOW_FIRST.index(folder) if folder in SLOW_FIRST else len(SLOW_FIRST)

    items.sort(key=turn)
