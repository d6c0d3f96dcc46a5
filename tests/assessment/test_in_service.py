"""A report's proposals in a running plant, and what has changed there since."""

import json
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest
from axe_playwright_python.sync_playwright import Axe

from forespare import make_event
from forespare.assessment.files import write_assessment
from forespare.store import catalogue_answers, policies, proposals
from forespare.store.policies import adopt_plant
from forespare.store.upkeep.rebuild import rebuild
from forespare_policy.report_inbox import ReportInbox
from forespare_policy.schedule import Schedule
from tests.support.console import BROWSER, MARKUP, running_browser, text_of
from tests.support.live import eventually, served, stored, write_plant
from tests.support.min_max_plant import AS_OF, MinMaxPlant
from tests.support.tuning import jobs_of, proposal_of, run_queued, send, setting_of

HISTORY = f'[history]\nevents = "events.jsonl"\nas_of = {AS_OF.isoformat()}\n'


@pytest.fixture(scope="module")
def simulated():
    plant = MinMaxPlant(seed=2).with_spares(40, MARKUP).with_wear_part("JAW", 3.5, machines=6)
    for name in plant.stock:
        plant.add("stock.counted", name, 0, on_hand=500)
    return plant


@pytest.fixture
def report(simulated, tmp_path):
    found = simulated.assessed(tmp_path)
    write_assessment(found, tmp_path)
    return found


@pytest.fixture
def store(report, database_url):
    with stored(database_url, report.plant.sources[0], "wall") as store:
        ReportInbox(store).step(report.plant)
        yield store


def waiting(store):
    with store.transaction() as connection:
        return proposals.list_proposals(connection, status=["open"]).items


def test_the_reports_proposals_are_filed_once_as_they_are_and_wait(store, report):
    ReportInbox(store).step(report.plant)
    filed = waiting(store)
    assert [(x.changes, x.saving) for x in filed] == [(x.changes, x.saving) for x in report.advice]
    assert setting_of(store, "inspection.rule", "JAW") == "none"
    for each in filed:
        assert proposals.approve(store, each.id, by="planner").status == "applied"
    assert setting_of(store, "inspection.rule", "JAW") == "age"
    ReportInbox(store).step(report.plant)
    assert not waiting(store)


def test_a_part_whose_levels_are_no_longer_the_reports_is_outdated(report, database_url):
    edited, gone = (each.effect.part for each in report.stock.parts[:2])
    key = report.stock.parts[0].changes[-1]
    moved = report.plant.policy(edited).with_settings({key.key: key.old + 1}).part
    parts = {name: part for name, part in report.plant.parts.items() if name != gone}
    plant = replace(report.plant, parts=parts | {edited: moved})
    with stored(database_url, report.plant.sources[0]) as store:
        adopt_plant(store, plant)
        ReportInbox(store).step(plant)
        found = waiting(store)[0]
        assert (found.outdated_parts, gone in found.versions) == ((edited,), False)


def test_a_damaged_proposals_file_is_named_once_and_stops_nothing(store, report, tmp_path, caplog):
    (tmp_path / "proposals.json").write_text('{"as_of": "soon"}')
    inbox = ReportInbox(store)
    assert [inbox.step(report.plant) for _ in range(2)] == [True, True]
    assert caplog.text.count("proposals.json, as_of") == 1
    assert len(waiting(store)) == 2


def test_the_schedule_rests_after_a_report_and_then_redoes_it_in_two_jobs(store, report, simulated):
    send(store, simulated.events)
    before, now = waiting(store), datetime.now(UTC)
    Schedule(store).step(report.plant, now + timedelta(days=20))
    assert not jobs_of(store)
    Schedule(store).step(report.plant, now + timedelta(days=32))
    assert sorted(job.name for job in run_queued(store, report.plant.tuning)) == [
        "JAW",
        "catalogue",
    ]
    after = {each.name: each for each in waiting(store)}
    for old in before:
        assert proposal_of(store, old.id).status == "superseded"
        assert after[old.name].saving.mean == pytest.approx(old.saving.mean, rel=0.25)


def test_a_catalogue_is_answered_in_batches_that_leave_other_parts_free(store, monkeypatch):
    found, retune_all, batches = waiting(store)[0], policies.retune_all, []
    names = sorted(found.versions)

    def watched(store, work, settings, **more):
        with store.transaction() as other:
            free = other.execute("SELECT part FROM parts FOR UPDATE SKIP LOCKED").fetchall()
        batches.append(len(set(names) - {name for (name,) in free}))
        if len(batches) == 2:
            raise KeyboardInterrupt
        return retune_all(store, work, settings, **more)

    monkeypatch.setattr(catalogue_answers, "PARTS_AT_ONCE", 8)
    monkeypatch.setattr(policies, "retune_all", watched)
    with pytest.raises(KeyboardInterrupt):
        proposals.approve(store, found.id, by="planner")
    assert proposal_of(store, found.id).steps[0].note.startswith(f"In effect for 8 of {len(names)}")
    done = proposals.approve(store, found.id, by="planner", note="The rest.")
    assert (list(done.applied_parts), max(batches)) == (names, 8)
    assert [step.note for step in done.steps[1:]] == ["The rest."]
    undone = proposals.roll_back(store, found.id, by="planner")
    assert (undone.status, len(undone.steps), undone.outdated_parts) == ("rolled_back", 3, ())
    assert all(setting_of(store, each.key, each.part) == each.old for each in found.changes)
    assert rebuild(store, write=False).differed == []


def test_a_changed_cost_gives_a_new_report_whose_proposals_replace_the_old(
    simulated, database_url, tmp_path, cli, chromium_path
):
    (tmp_path / "events.jsonl").write_bytes(b"\n".join(simulated.events))
    path = simulated.write(tmp_path, HISTORY)
    assert "2 proposals" in cli("report", path).stdout
    with served(database_url, path, "wall", without=("relay",)) as http:
        store = http.service.store
        assert len(eventually(lambda: waiting(store))) == 2
        simulated.write(tmp_path, HISTORY, downtime_cost=1)
        assert "No rule is proposed for JAW" in cli("report", path).stdout
        [only] = eventually(lambda: [each for each in waiting(store) if each.id > 2])
        assert (waiting(store), only.outdated_parts) == ([only], ())
        with running_browser(chromium_path) as browser:
            page = browser.new_page(bypass_csp=True)
            page.goto(f"{http.base_url}/progress")
            page.get_by_role("link", name="The manager's report").click()
            verdict = page.locator("#verdict").inner_text()
            assert f"{only.saving.mean:,.0f} a year" in verdict
            assert not Axe().run(page).response["violations"]
            page.emulate_media(media="print")
            page.set_viewport_size({"width": 688, "height": 1000})  # A4 less its margins
            assert page.evaluate("document.documentElement.scrollWidth") <= 688


def test_the_report_command_names_what_it_lacks(simulated, tmp_path, cli):
    path = simulated.write(tmp_path)
    assert "--history" in cli("report", path).stderr
    (tmp_path / "log.jsonl").write_bytes(b"\n".join([*simulated.events[:9], b"{}"]))
    assert "log.jsonl, line 10" in cli("report", path, "--history", tmp_path / "log.jsonl").stderr
    assert not (tmp_path / "report.html").exists()


def test_progress_sets_the_year_before_against_the_time_since(database_url, tmp_path):
    start = datetime(2025, 6, 1, tzinfo=UTC) - timedelta(hours=2)
    parts = """
[parts.BELT]
price = 10
ordering = { rule = "base_stock", base_stock = 4 }
[parts.IDLE]
price = 1000
[parts.JAW]
"""
    facts = [
        ("IDLE", -50, "stock.counted", {"on_hand": 1}),
        ("BELT", -100, "stock.counted", {"on_hand": 4}),
        ("BELT", -75, "stock.issued", {"quantity": 4}),
        ("BELT", -50, "order.received", {"order": "A", "quantity": 2}),
        ("BELT", 5, "stock.issued", {"quantity": 99}),
        ("BELT", 10, "stock.issued", {"quantity": 4}),
        ("BELT", 11, "event.voided", {"event": {"source": "/t", "id": "4"}}),
        *(
            ("JAW", -n, "part.removed", {"machine": f"M{n}", "reason": "failed"})
            for n in range(1, 51)
        ),
        ("JAW", 40, "part.removed", {"machine": "M0", "reason": "preventive"}),
    ]
    events = [
        make_event(kind, part, start + timedelta(day), data, source="/t", id=str(number))
        for number, (part, day, kind, data) in enumerate(facts)
    ]
    with served(database_url, write_plant(tmp_path, parts)) as http:
        send(http.service.store, events)
        found = http.get("/v1/progress?since=2025-06-01").json()
        before, since = found["before"], found["since"]
        assert (before["days"], since["days"]) == (100, 40)
        assert (before["mean_stock_value"], before["closing_stock_value"]) == (1020, 1020)
        assert (since["mean_stock_value"], since["closing_stock_value"]) == (1005, 1000)
        assert [each["empty_share"] for each in (before, since)] == pytest.approx([0.25, 0.75])
        assert found["counts"]["failures"] == {"count": 0, "expected": 20, "beyond_chance": True}
        assert (since["fill_rate"], since["planned_replacements"]) == (0.4, 1)
        page = text_of(http.get("/progress?since=2025-06-01"))
        assert "Only 40 days have passed" in page
        assert "Failures 50 20 0 Fewer" in page
        assert "Less than a day has passed" in text_of(http.get("/progress"))
        assert "Nothing is on record before" in json.dumps(
            http.get("/v1/progress?since=2001-01-01").json()
        )
        assert http.get("/v1/progress?since=0001-01-01").status_code == 422
        assert "has no report" in http.get("/report", headers=BROWSER).text
