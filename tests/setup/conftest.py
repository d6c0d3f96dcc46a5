from types import SimpleNamespace

import pytest

from tests.support.erp_plant import ErpPlant


@pytest.fixture(scope="session")
def erp_plant():
    return ErpPlant()


@pytest.fixture
def no_report(monkeypatch):
    """Leave out the report, which takes most of the time and has tests of its own."""
    monkeypatch.setattr(
        "forespare.assessment.whole_plant.assess", lambda *_, **__: SimpleNamespace(summary=[])
    )
    monkeypatch.setattr("forespare.assessment.files.write_assessment", lambda *_: None)
