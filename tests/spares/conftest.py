import pytest

from forespare.models.spares.columns import Source
from forespare.models.spares.planning import SparesTarget, plan_spares
from forespare.models.spares.report import plan_rows
from forespare.models.spares.settings import load_settings
from forespare.models.spares.study import read_study


@pytest.fixture
def plan_of():
    """Plan a table that is given as text."""

    def run(text, settings=None, held_out=0, **target):
        source, settings = Source(text.encode(), "parts.csv"), load_settings(None, settings or {})
        study = read_study(source, settings=settings, held_out=held_out)
        return plan_spares(study, SparesTarget(**(target or {"budget": 1e9})))

    return run


@pytest.fixture
def rows_of(plan_of):
    """The rows of the plan's file, by part."""

    def run(*arguments, **keywords):
        columns, rows = plan_rows(plan_of(*arguments, **keywords))
        return {row[0]: dict(zip(columns, row, strict=True)) for row in rows}

    return run
