"""One simulated plant, exported in the manner of six systems."""

from datetime import timedelta

import pytest

from forespare import load_plant
from tests.support import erp_dialects
from tests.support.erp_dialects import DIALECTS
from tests.support.erp_plant import LAST_DAY
from tests.support.setting_up import running, set_up

pytestmark = pytest.mark.usefixtures("no_report")
START = LAST_DAY - timedelta(7)
WITH_LIVES = (erp_dialects.sap_english, erp_dialects.sap_by_storeroom, erp_dialects.maximo)


def bare(by_part):
    return {part.removeprefix("P-"): each for part, each in by_part.items()}


@pytest.mark.parametrize("dialect", DIALECTS)
def test_the_exports_give_the_true_plant_and_the_next_days_keep_it_true(
    dialect, erp_plant, database_url, tmp_path
):
    answers = {"plant": "1000"}
    files = dialect(erp_plant, erp_plant.first_day, START)
    outcome = set_up(files, tmp_path / "plant", answers, as_of=START)
    assert (outcome.bad, [each for each in outcome.warnings if "lead time" not in each]) == (0, [])
    parts = bare(load_plant(outcome.plant_file).parts)
    for item in erp_plant.items:
        part, received = parts[item.number], sum(m.kind == "receipt" for m in item.moves[:-6])
        levels = (part.ordering.reorder_level, part.ordering.order_up_to)
        assert (part.description, part.price, levels) == (
            item.name,
            item.price,
            (item.low, item.top),
        )
        if received > 4:
            assert part.lead_time.seconds(0) == item.true_days * 86400
    with running(database_url, outcome.plant_file) as plant:
        assert bare(plant.books()) == erp_plant.truth(START)
        for day in (START + timedelta(1), LAST_DAY):
            exported = dialect(erp_plant, START, day)
            plant.drop({f"{day}/{name}": content for name, content in exported.items()})
        assert (bare(plant.books()), plant.doubts()) == (erp_plant.truth(LAST_DAY), [])
        assert plant.query("SELECT max(policy_version) FROM parts") == [(1,)]
        blade, demand = (
            erp_plant.items[0],
            bare(dict(plant.query("SELECT part, demand FROM parts"))),
        )
        if dialect is not erp_dialects.one_workbook:  # which cannot tell scrap from use
            assert demand == {item.number: item.demand(LAST_DAY) for item in erp_plant.items}
        swaps = sum(bool(each.machine) for each in blade.moves) if dialect in WITH_LIVES else 0
        removals = "SELECT count(*) FROM events WHERE type = 'forespare.part.removed'"
        assert plant.query(removals) == [(swaps,)]
