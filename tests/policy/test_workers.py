"""Jobs in real child processes. A table lock holds a job up for as long as a test needs."""

import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from forespare.plant.tuning import TuningSettings
from forespare.store import proposals, tuning_jobs
from forespare_policy import worker
from forespare_policy.service import Child
from tests.support.live import eventually, issued, stored, write_plant
from tests.support.tuning import SLOW_MOVER, busy_years, jobs_of, request, run_queued, send

PLANT = SLOW_MOVER + "[tuning]\non_schedule = false\non_drift = false"


@pytest.fixture
def store(database_url, tmp_path):
    with stored(database_url, write_plant(tmp_path, PLANT)) as store:
        send(store, busy_years())
        yield store


@contextmanager
def holding_up_jobs(store):
    """A job first reads the marks, so it waits there, with no lock of a part's."""
    with store.transaction() as connection:
        connection.execute("LOCK TABLE tuning_marks")
        yield


def status(store):
    [job] = jobs_of(store)
    return job.status, job.attempts


def children_of(process):
    tasks = Path(f"/proc/{process.pid}/task").iterdir()
    return [int(pid) for task in tasks for pid in (task / "children").read_text().split()]


def has_ended(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
    except (FileNotFoundError, ProcessLookupError):
        return True


@pytest.mark.skipif(sys.platform != "linux", reason="finds the worker's child in /proc")
def test_a_job_outlives_kill_9_of_its_process_and_of_the_worker(store, database_url, tmp_path):
    command = [sys.executable, "-m", "forespare_cli", "policy", "worker", tmp_path / "plant.toml"]
    environment = os.environ | {"FORESPARE_DATABASE": database_url}
    service = subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True)
    try:
        assert any(line.startswith("Re-tuning") for line in service.stderr)
        assert children_of(service) == []
        with holding_up_jobs(store):
            request(store)
            eventually(lambda: status(store) == ("running", 1))
            [first] = children_of(service)
            assert os.getpriority(os.PRIO_PROCESS, first) > os.getpriority(os.PRIO_PROCESS, 0)
            assert send(store, [issued(2195, 1)]), "ingest goes on meanwhile"
            os.kill(first, signal.SIGKILL)
            eventually(lambda: status(store) == ("running", 2))
            [second] = children_of(service)
            service.kill()
            eventually(lambda: has_ended(second))
    finally:
        service.kill()
        service.communicate()
    [job] = eventually(lambda: run_queued(store))
    with store.transaction() as connection:
        assert [each.id for each in proposals.list_proposals(connection).items] == [job.proposal]
    assert job.attempts == 2, "the attempt that ended with its parent does not count"


def test_a_job_is_stopped_at_its_time_limit_and_says_so(store, database_url):
    request(store)
    tuning = TuningSettings(time_limit="1 second")
    with holding_up_jobs(store), closing(Child(database_url, tuning)) as child:
        eventually(lambda: child.exit_status is not None)
    [job] = jobs_of(store)
    assert job.status == "failed"
    assert job.outcome.startswith("Stopped at the time limit of 1 second.")


def test_a_job_that_keeps_killing_its_worker_is_given_up(store):
    request(store)
    for _ in range(tuning_jobs.MOST_ATTEMPTS):
        with worker.session_of(store) as session:
            eventually(lambda: tuning_jobs.claim(session))
    eventually(lambda: run_queued(store) or status(store) == ("failed", 3))
    assert jobs_of(store)[0].outcome.startswith("Given up after 3 attempts. Its worker died")


def test_a_fault_is_retried_after_a_pause_and_then_shown(store, monkeypatch):
    monkeypatch.setattr(worker, "run_job", lambda *_: 1 / 0)
    request(store)
    [job] = run_queued(store)
    assert (job.status, job.outcome[:16]) == ("queued", "Attempt 1 failed")
    monkeypatch.setattr(worker, "RETRY_SECONDS", 0)
    with store.transaction() as connection:
        connection.execute("UPDATE tuning_jobs SET not_before = now()")
    *_, job = run_queued(store)
    assert job.status == "failed"
    assert job.outcome == "Given up after 3 attempts. ZeroDivisionError: division by zero"


def test_workers_share_the_queue_and_do_each_job_once(database_url, tmp_path):
    names = [f"P{number}" for number in range(12)]
    parts = "".join(SLOW_MOVER.replace("DIE", name) for name in names)
    with stored(database_url, write_plant(tmp_path, parts)) as store:
        send(store, [event for name in names for event in busy_years(1, name)])
        assert len({request(store, name).id for name in names * 2}) == len(names)
        with ThreadPoolExecutor(3) as pool:
            shares = list(pool.map(run_queued, [store] * 3))
    assert sorted(job.name for share in shares for job in share) == sorted(names)
    assert {job.attempts for share in shares for job in share} == {1}
