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


# Started first, the slow ones leave no worker alone at the end. The files of `stream` mostly wait,
# so they stand between others that mostly compute.
SLOW_FIRST = (
    "relay/test_tryton_sync.py",
    "docs",
    "stream/test_kafka.py",
    "faults",
    "stream/test_mqtt.py",
    "policy",
    "stream/test_kafka_outages.py",
    "console",
    "relay",
    "stream/test_kafka_losses.py",
    "upkeep",
    "stream/test_mapped_topics.py",
    "importing",
    "setup",
    "stream",
    "shop",
    "simulation",
    "monitoring",
    "spares",
    "fuzz",
    "cli",
)


def pytest_collection_modifyitems(items):
    turns = {name: number for number, name in enumerate(SLOW_FIRST)}

    def turn(item):
        folder = item.path.parent.name
        return turns.get(f"{folder}/{item.path.name}", turns.get(folder, len(turns)))

    items.sort(key=turn)
