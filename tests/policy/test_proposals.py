import pytest

from forespare import load_plant
from forespare.errors import ConflictError, InputError
from forespare.plant.tuning import TuningSettings
from forespare.store import proposals, tuning_jobs
from forespare.store.policies import adopt_plant
from forespare.store.upkeep.rebuild import rebuild
from forespare_api.tokens import Tokens
from forespare_policy import worker
from tests.support.live import post_events, served, stored, write_plant
from tests.support.tuning import (
    SLOW_MOVER,
    busy_years,
    jobs_of,
    new_values,
    proposal_of,
    request,
    run_queued,
    send,
    setting_of,
    tuned,
)

LEVEL = "ordering.base_stock"


@pytest.fixture
def store(database_url, tmp_path):
    with stored(database_url, write_plant(tmp_path, SLOW_MOVER)) as store:
        send(store, busy_years())
        yield store


@pytest.fixture
def edit(store, tmp_path):
    return lambda old, new: adopt_plant(
        store, load_plant(write_plant(tmp_path, SLOW_MOVER.replace(old, new)))
    )


def test_a_proposal_changes_nothing_until_approved_and_can_be_rolled_back(store):
    _, proposal = tuned(store)
    assert setting_of(store, LEVEL) == 2
    for _ in range(2):
        proposals.approve(store, proposal.id, by="day planner")
    assert setting_of(store, LEVEL) == new_values(proposal)[LEVEL]
    undone = proposals.roll_back(store, proposal.id, by="night planner", note="No room.")
    assert setting_of(store, LEVEL) == 2
    assert [(step.status, step.by) for step in undone.steps] == [
        ("applied", "day planner"),
        ("rolled_back", "night planner"),
    ]
    assert rebuild(store, write=False).differed == []


def test_a_proposal_for_settings_that_have_changed_is_worked_out_again(store, edit):
    _, proposal = tuned(store)
    edit("price = 400", "price = 9000")
    assert proposal_of(store, proposal.id).status == "outdated"
    with pytest.raises(ConflictError, match=r"settings have changed.* Job 2 will work it out"):
        proposals.approve(store, proposal.id, by="planner")
    assert setting_of(store, LEVEL) == 2
    [job] = run_queued(store)
    assert new_values(proposal_of(store, job.proposal))[LEVEL] < new_values(proposal)[LEVEL]
    with pytest.raises(ConflictError, match="as it is superseded"):
        proposals.approve(store, proposal.id, by="planner")


def test_settings_that_change_while_a_job_runs_start_it_again(store, edit, monkeypatch):
    def study_and_edit(*given, study=worker.run_job):
        found = study(*given)
        edit("price = 400", "price = 500")
        return found

    monkeypatch.setattr(worker, "run_job", study_and_edit)
    request(store)
    first, second = run_queued(store)
    assert "the settings changed as the job ran" in first.outcome
    assert proposal_of(store, second.proposal).versions == {"DIE": 2}


def test_a_rollback_leaves_what_the_plant_file_has_since_set(store, edit):
    _, proposal = tuned(store)
    proposals.approve(store, proposal.id, by="planner")
    edit("base_stock = 2", "base_stock = 3")
    proposals.roll_back(store, proposal.id, by="planner")
    assert setting_of(store, LEVEL) == 3


def test_proposals_are_rolled_back_newest_first(store):
    first = proposals.approve(store, tuned(store)[1].id, by="planner")
    send(store, busy_years(1, every=5, first=2200))
    second = proposals.approve(store, tuned(store)[1].id, by="planner")
    with pytest.raises(ConflictError, match="Proposal 2 has changed DIE since"):
        proposals.roll_back(store, first.id, by="planner")
    for each in (second, first):
        proposals.roll_back(store, each.id, by="planner")
    assert setting_of(store, LEVEL) == 2


@pytest.mark.parametrize(
    ("tuning", "status"),
    [
        ({"bounds": {LEVEL: [0, 20]}}, "open"),
        ({"apply": ["slow_mover"]}, "open"),
        ({"apply": ["slow_mover"], "bounds": {LEVEL: [0, 3]}, "largest_change": 9}, "open"),
        ({"apply": ["slow_mover"], "bounds": {"ordering": {"base_stock": [0, 20]}}}, "applied"),
        ({"apply": ["slow_mover"], "largest_change": 9}, "applied"),
    ],
)
def test_the_service_applies_only_what_it_may_and_within_bounds(store, tuning, status):
    _, proposal = tuned(store, tuning=TuningSettings(**tuning))
    assert proposal.status == status
    assert (setting_of(store, LEVEL) > 2) == (status == "applied")


def test_what_a_planner_undid_is_not_applied_or_pressed_again(store):
    tuning = TuningSettings(apply=["slow_mover"], largest_change=9)
    proposals.roll_back(store, tuned(store, tuning=tuning)[1].id, by="planner")
    with store.transaction() as connection:
        tuning_jobs.queue_job(connection, "part", "DIE", "schedule", "Due.")
    [scheduled] = run_queued(store, tuning)
    assert scheduled.outcome.endswith("a planner turned the same down in proposal 1.")
    asked, _ = tuned(store, tuning=tuning)
    assert asked.outcome.endswith("It waits for a planner, as proposal 1 was rolled back.")


def test_a_saving_too_small_to_bother_with_is_not_proposed(store):
    job, _ = tuned(store, tuning=TuningSettings(least_saving=1e6))
    assert "would save only EUR" in job.outcome


def test_only_the_last_jobs_and_unheeded_evidence_of_a_part_are_kept(store):
    for _ in range(12):
        tuned(store)
    assert [job.id for job in jobs_of(store)] == list(range(3, 13))
    assert [n for n in range(1, 13) if proposal_of(store, n).evidence.figures] == [9, 10, 11, 12]


@pytest.mark.parametrize(
    ("line", "error"),
    [
        ("bounds.ordering.base_stok = [1, 2]", "Did you mean 'ordering.base_stock'"),
        ("bounds.ordering.base_stock = [3, 2]", "the lowest value comes first"),
        ("bounds.ordering.base_stock = 3", r"such as \[10, 25\]"),
        ("bounds.inspection.replace_at = [1, 2]", "30 weeks"),
        ('apply = ["everything"]', "tuning.apply.1"),
        ('time_limit = "2 shifts"', "time_limit is a time"),
    ],
)
def test_a_wrong_tuning_section_is_named(tmp_path, line, error):
    with pytest.raises(InputError, match=error):
        load_plant(write_plant(tmp_path, f"[tuning]\n{line}"))


def test_the_commands_take_a_part_from_a_request_to_a_rollback(
    database_url, tmp_path, cli, cli_json
):
    path = write_plant(tmp_path, SLOW_MOVER + "[tuning]\non_schedule = false")
    with served(database_url, path, without=["relay"]) as http:
        url = ("--url", str(http.base_url))
        post_events(http, busy_years())
        assert "change base stock from 2 to" in cli("policy", "tune", "DIE", *url).stdout
        assert [each["id"] for each in cli_json("policy", "list", *url)["proposals"]] == [1]
        assert "Demand (a year)" in cli("policy", "show", "1", *url).stdout
        assert "is applied" in cli("policy", "approve", "1", "--by", "planner", *url).stdout
        assert "No proposals" in cli("policy", "list", *url).stdout
        assert "still the best" in cli("policy", "tune", "DIE", *url).stdout
        assert "is rolled back" in cli("policy", "rollback", "1", *url).stdout
        assert "Asked for by local" in cli("policy", "list", "--jobs", *url).stdout
        assert http.post("/v1/proposals/1/reject").status_code == 409
        assert http.post("/v1/tuning-jobs", json={"name": "NONE"}).status_code == 404


def test_a_viewer_reads_proposals_but_only_a_planner_answers_them(database_url, tmp_path):
    tokens = Tokens(f"wall:viewer:{'v' * 16},desk:planner:{'p' * 16}")
    viewer, planner = ({"Authorization": f"Bearer {letter * 16}"} for letter in "vp")
    with served(database_url, write_plant(tmp_path, SLOW_MOVER), tokens=tokens) as http:
        send(http.service.store, busy_years())
        tuned(http.service.store)
        assert http.get("/v1/proposals/1").status_code == 401
        assert http.get("/v1/proposals/1", headers=viewer).json()["status"] == "open"
        assert http.post("/v1/proposals/1/reject", headers=viewer).status_code == 403
        assert http.post("/v1/tuning-jobs", json={"name": "DIE"}, headers=viewer).status_code == 403
        rejected = http.post("/v1/proposals/1/reject", json={"by": "other"}, headers=planner).json()
    assert (rejected["status"], rejected["steps"][0]["by"]) == ("rejected", "desk")
