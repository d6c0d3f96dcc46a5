"""`pytest --quick`: the tests that need no server, start no process and are not marked slow."""

import sys

import pytest

from tests.support.files import DATA

SERVER_FIXTURES = {"postgres", "broker", "mosquitto", "prometheus", "tryton", "chromium_path"}


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="Only quick tests that need no server.")


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: computes for seconds, so --quick leaves it out")


def pytest_collection_modifyitems(config, items):
    """Leave out the tests that use a server's fixture, directly or through another fixture."""
    if not config.option.quick:
        return
    quick, others = [], []
    for item in items:
        is_slow = SERVER_FIXTURES.intersection(item.fixturenames) or item.get_closest_marker("slow")
        (others if is_slow else quick).append(item)
    config.hook.pytest_deselected(items=others)
    items[:] = quick


def pytest_collection_finish(session):
    if session.config.option.quick:
        sys.addaudithook(_skip_when_slow)


def _skip_when_slow(event, arguments):
    """Skip a test that starts a process or opens a public data set. Matplotlib may list fonts."""
    if event == "subprocess.Popen" and arguments[0] != "fc-list":
        pytest.skip("it starts a process")
    if event == "open" and str(arguments[0]).startswith(str(DATA)):
        pytest.skip("it reads a public data set")
