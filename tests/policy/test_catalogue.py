"""One proposal for all slow movers, and plans from a plant's own log."""

import gzip

import pytest

from forespare import load_plant, make_event
from forespare.decisions.proposals import CatalogueAim
from forespare.errors import ConflictError, InputError
from forespare.plant.tuning import TuningSettings
from forespare.store import proposals, tuning_jobs
from forespare.store.policies import adopt_plant
from forespare.store.upkeep.rebuild import rebuild
from forespare.tables import read_table
from tests.support.console import text_of
from tests.support.live import at, counted, post_events, served, stored, write_plant
from tests.support.tuning import busy_years, proposal_of, run_queued, send, setting_of, tuned

PLANT = """
[tuning]
on_schedule = false

[parts.DIE]
price = 400
lead_time = "60 days"
ordering = { rule = "base_stock", base_stock = 2 }
spares = { emergency_cost = 3000 }

[parts.BELT]
price = 20
lead_time = "10 days"
ordering = { rule = "up_to", review = "1 week", reorder_level = 60, order_up_to = 70 }

[parts.OIL]
price = 5
lead_time = "10 days"
unit = "L"
units = { CAN = 5 }
ordering = { rule = "batch", review = "1 week", reorder_level = 1, quantity = 20 }

[parts.UNPRICED]
ordering = { rule = "base_stock", base_stock = 1 }
"""
BASE, LEVEL = "ordering.base_stock", "ordering.reorder_level"
BUDGET = 4000


def fact(kind, part, shift, id, **data):
    return make_event(kind, part, at(shift), data, source="/test", id=id)


def two_years():
    """OIL goes by the can, and its orders take 25 to 35 days, not the 10 that are stated."""
    events = [*busy_years(), *busy_years(part="BELT"), counted(1, 40, part="OIL")]
    for n, shift in enumerate(range(10, 2000, 90)):
        line = {"order": f"PO{n}", "quantity": 5}
        events += [
            fact("stock.issued", "OIL", shift, f"i{n}", quantity=1, unit="CAN"),
            fact("order.placed", "OIL", shift, f"p{n}", **line),
            fact("order.received", "OIL", shift + 75 + 15 * (n % 3), f"r{n}", **line),
        ]
    return events


@pytest.fixture
def store(database_url, tmp_path):
    with stored(database_url, write_plant(tmp_path, PLANT)) as store:
        send(store, two_years())
        yield store


def proposed(store, tuning=None, **aim):
    with store.transaction() as connection:
        tuning_jobs.request_catalogue(connection, CatalogueAim(**aim), by="tester")
    [job] = run_queued(store, tuning)
    return proposal_of(store, job.proposal) if job.proposal else job.outcome


def levels(store):
    return [setting_of(store, BASE), *(setting_of(store, LEVEL, part) for part in ("BELT", "OIL"))]


def test_one_proposal_keeps_the_budget_and_is_approved_in_part_and_rolled_back(store):
    found = proposed(store, TuningSettings(apply=("slow_mover",)), budget=BUDGET)
    assert (found.status, sorted(found.versions)) == ("open", ["BELT", "DIE", "OIL"])
    assert BUDGET - 400 < found.evidence.compared[0].proposed <= BUDGET
    for _ in range(2):
        partly = proposals.approve(store, found.id, by="planner", parts=["BELT"])
    die, belt, oil = levels(store)
    assert (die, belt < 60, oil) == (2, True, 1)
    assert setting_of(store, "ordering.order_up_to", "BELT") == belt + 10
    assert [step.note[:26] for step in partly.steps] == ["In effect for 1 of 3 parts"]
    proposals.approve(store, found.id, by="planner")
    assert proposals.roll_back(store, found.id, by="planner", parts=["BELT"]).status == "applied"
    die, belt, oil = levels(store)
    assert (die > 2, belt, oil > 1) == (True, 60, True)
    assert proposals.roll_back(store, found.id, by="planner").status == "rolled_back"
    assert levels(store) == [2, 60, 1]
    assert rebuild(store, write=False).differed == []


def test_an_edit_or_a_void_outdates_only_its_own_part(store, tmp_path):
    found = proposed(store, budget=BUDGET)
    adopt_plant(store, load_plant(write_plant(tmp_path, PLANT.replace("= 400", "= 900"))))
    send(store, [fact("event.voided", "OIL", 2100, "v", event={"source": "/test", "id": "i3"})])
    assert proposal_of(store, found.id).outdated_parts == ("DIE", "OIL")
    with pytest.raises(ConflictError, match="for 'DIE'"):
        proposals.approve(store, found.id, by="planner", parts=["DIE", "BELT"])
    with pytest.raises(InputError, match="does not change 'NONE'"):
        proposals.approve(store, found.id, by="planner", parts=["NONE"])
    assert proposals.approve(store, found.id, by="planner").applied_parts == ("BELT",)


def test_a_job_for_one_part_does_not_undo_the_catalogues_budget_by_itself(store):
    proposals.approve(store, proposed(store, budget=2000).id, by="planner")
    with store.transaction() as connection:
        tuning_jobs.queue_job(connection, "part", "DIE", "schedule", "Due.")
    assert "set its levels for the whole catalogue" in run_queued(store)[0].outcome
    eager = TuningSettings(apply=("slow_mover",), largest_change=100)
    assert tuned(store, tuning=eager)[1].status == "open"


def test_a_min_and_batch_is_re_tuned_on_its_own_in_the_parts_own_unit(store):
    _, found = tuned(store, "OIL")
    assert found.evidence.figures[0].value == pytest.approx(60, rel=0.1)
    assert [each.key for each in found.changes] == [LEVEL, "lead_time"]


def test_a_log_of_a_few_weeks_cuts_no_stock(database_url, tmp_path):
    with stored(database_url, write_plant(tmp_path, PLANT)) as store:
        send(store, busy_years()[:4])
        assert "a log of 180 days" in proposed(store, budget=BUDGET)


def test_commands_and_console_take_the_catalogue_from_a_request_to_a_rollback(
    database_url, tmp_path, cli, cli_json
):
    with served(database_url, write_plant(tmp_path, PLANT)) as http:
        url, store = ("--url", str(http.base_url)), http.service.store
        post_events(http, two_years())
        cli("policy", "tune-catalogue", "--budget", BUDGET, "--no-wait", *url)
        run_queued(store)
        assert "lack a price or a lead time: 'UNPRICED'" in cli("policy", "show", 1, *url).stdout
        assert "2 of 3 parts" in cli("policy", "approve", 1, "--except", "DIE", *url).stdout
        assert cli_json("policy", "rollback", 1, *url)["status"] == "rolled_back"
        assert http.post("/v1/tuning-jobs/catalogue", json={}).status_code == 422

        http.post(
            "/planning/catalogue", data={"aim": "service", "amount": 95, "measure": "value-fill"}
        )
        run_queued(store)
        page = "/policies/proposals/2"
        assert "the service to reach is 95.0%" in text_of(http.get(page))
        http.post(page, data={"answer": "approve-chosen", "parts": ["DIE", "OIL"]})
        assert proposal_of(store, 2).applied_parts == ("DIE", "OIL")
        assert "Approve the rest" in text_of(http.get(page))
        assert len(read_table(http.get(f"{page}/parts.csv").content).rows) == 3

        (tmp_path / "log.gz").write_bytes(gzip.compress(b"\n".join(two_years())))
        cli("policy", "rollback", 2, *url)
        plan = ("plan", "spares", "--service", 0.95)
        live = cli_json(*plan, *url)
    from_file = cli_json(*plan, tmp_path / "plant.toml", "--history", tmp_path / "log.gz")
    assert live["levels"] == from_file["levels"]
    assert live["changes"] == from_file["changes"]
    assert any("their deliveries show: 'OIL'" in each for each in live["warnings"])


def test_a_parts_list_takes_its_demand_from_an_event_log(tmp_path, cli, cli_json):
    parts, log = tmp_path / "parts.csv", tmp_path / "log.jsonl"
    parts.write_text("part,price,lead_time_days\ndie,400,60")
    log.write_bytes(b"\n".join(busy_years()))
    words = ("plan", "spares", parts, "--history", log, "--service", 0.95)
    cli_json(*words, "--out", tmp_path / "plan.csv")
    [row] = read_table(tmp_path / "plan.csv").rows
    assert row.number("demand_per_year") == pytest.approx(24.3, rel=0.05)
    log.write_bytes(b"\n".join([*busy_years(), b"{}"]))
    assert "log.jsonl, line 51" in cli(*words).stderr
