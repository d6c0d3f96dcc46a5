"""The example plant, fed a simulated run through the real store."""

import json
import shutil
from collections import Counter
from datetime import timedelta

import pytest

from forespare.models.shop.files import read_shop_table
from forespare.models.shop.records import RULES, Runs
from forespare.models.shop.trace import trace
from forespare.plant.file import load_plant
from forespare.store.ingest import ingest
from forespare.store.policies import adopt_plant
from forespare.store.repair_queue import read_queue
from forespare.store.store import Store
from forespare.tables import TableOptions
from tests.support.files import CASES, EXAMPLES
from tests.support.shop import working_day_shop

EXAMPLE = EXAMPLES / "repair-shop"
MOMENT = timedelta(milliseconds=1)


def test_the_example_holds_the_published_parts():
    published = (CASES / "repair-shop.csv").read_text().splitlines()
    assert (EXAMPLE / "parts.csv").read_text().splitlines() == published
    assert len(load_plant(EXAMPLE / "plant.toml").parts) == 99


@pytest.mark.parametrize(("rule", "batch"), [*((rule, 1) for rule in RULES), ("risk", 3)])
def test_the_live_queue_picks_the_same_jobs_as_the_simulator(database_url, tmp_path, rule, batch):
    plant = shutil.copytree(EXAMPLE, tmp_path / "plant") / "plant.toml"
    plant.write_text(plant.read_text().replace('rule = "risk"', f'rule = "{rule}"'))
    table = plant.with_name("parts.csv")
    header, *rows = table.read_text().splitlines()
    table.write_text("\n".join([f"{header},repair_batch", *(f"{row},{batch}" for row in rows)]))
    parts = read_shop_table(table, TableOptions(), plan=EXAMPLE / "plan.csv").parts
    # Fewer benches than the plant has, so that a queue forms within weeks.
    steps = trace(parts, working_day_shop(40, rule, rerank=True), Runs(1, days=50, warm_up_days=0))
    pending, seen = [], Counter()
    with Store(database_url, clock="events") as store:
        adopt_plant(store, load_plant(plant))
        for step in steps:
            if step.event["type"] == "forespare.repair.started":
                receipt = ingest(store, pending, "test")
                assert receipt.rejected == []
                assert "discrepancy" not in {each.kind for each in receipt.decisions}
                pending = []
                with store.transaction() as connection:
                    queue = read_queue(connection, "shop")
                top = queue[0]
                assert top.part == step.event["subject"], step
                assert abs(top.since - step.job_arrived) < MOMENT, step
                if rule == "due-date":
                    assert abs(top.due - step.job_due) < MOMENT, step
                seen["picks"] += 1
                seen["passed over"] += any("batch" in job.why for job in queue)
                seen["out of turn"] += top.since > min(job.since for job in queue)
            pending.append(json.dumps(step.event).encode())
    assert seen["picks"] > 150
    assert (seen["passed over"] > 50) == (batch > 1)
    assert seen["out of turn"] > 75
