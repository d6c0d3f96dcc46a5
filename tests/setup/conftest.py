from types import SimpleNamespace

import pytest

from tests.support.erp_plant import ErpPlant


@pytest.fixture(scope="session")
def erp_plant():
    return ErpPlant()


@pytest.fixture
def no_report(monkeypatch):
    """Leave out the report, which takes most of the time and has tests of its own."""
    building = "forespare.setup.building"
    monkeypatch.setattr(f"{building}.assess", lambda *_, **__: SimpleNamespace(summary=[]))
    monkeypatch.setattr(f"{building}.write_assessment", lambda *_: None)
