from contextlib import ExitStack

import pytest

from tests.support.relaying import WEBHOOK_SECRET, Sink, relaying, tryton_section
from tests.support.sap import Sap
from tests.support.tryton_buyer import PRODUCTS


@pytest.fixture
def start(database_url, tmp_path):
    """Starts the service with this [relay] section."""
    with ExitStack() as stack:
        yield lambda relay, **how: stack.enter_context(
            relaying(database_url, tmp_path, relay, **how)
        )


@pytest.fixture
def sink(monkeypatch):
    monkeypatch.setenv("WEBHOOK_SECRET", WEBHOOK_SECRET)
    with Sink() as server:
        yield server


@pytest.fixture
def sap(monkeypatch):
    monkeypatch.setenv("SAP_PASSWORD", Sap.password)
    with Sap() as server:
        yield server


@pytest.fixture
def section(tryton, monkeypatch):
    """The destination for a Tryton whose products are new: they have no moves and no purchases."""
    monkeypatch.setenv("TRYTON_PASSWORD", tryton.password)
    tryton.buyer.start_afresh()
    for code, price in PRODUCTS.items():
        tryton.buyer.add_product(code, price)
    return tryton_section(tryton)


@pytest.fixture
def start_with_tryton(database_url, tmp_path):
    """As `start`, and waits until the relay has read Tryton for the first time."""
    with ExitStack() as stack:

        def start(relay, *, with_relay=True):
            planner = stack.enter_context(
                relaying(database_url, tmp_path, relay, with_relay=with_relay)
            )
            if with_relay:
                planner.wait_for_a_round()
            return planner

        yield start
