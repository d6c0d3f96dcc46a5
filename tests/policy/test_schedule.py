from datetime import UTC, datetime, timedelta

from forespare import load_plant
from forespare_policy import schedule
from forespare_policy.schedule import Schedule
from tests.support.live import counted, event, issued, stored, write_plant
from tests.support.tuning import SLOW_MOVER, jobs_of, proposal_of, run_queued, send

DEFAULTS = SLOW_MOVER.replace("parts.DIE", "defaults")


def queued(store):
    return [(job.name, job.cause) for job in jobs_of(store) if job.status == "queued"]


def test_on_the_event_clock_a_part_is_due_each_month_of_its_own_time(database_url, tmp_path):
    path = write_plant(tmp_path, DEFAULTS + "[parts.DIE]\n[parts.IDLE]\n[parts.UNHEARD]")
    with stored(database_url, path) as store:
        plant, steps = load_plant(path), Schedule(store)
        send(store, [counted(1, 2, part="IDLE"), counted(1, 2)])
        for shift, due in ((80, False), (100, True), (150, False), (200, True)):
            send(store, [issued(shift, 1)])
            steps.step(plant)
            steps.step(plant)
            assert queued(store) == [("DIE", "schedule")] * due
            run_queued(store)


def test_on_the_wall_clock_a_month_passes_without_events(database_url, tmp_path):
    path, now = write_plant(tmp_path, SLOW_MOVER), datetime.now(UTC)
    with stored(database_url, path, "wall") as store:
        send(store, [event("stock.counted", now, on_hand=2)])
        for days, due in ((0, False), (29, False), (31, True)):
            Schedule(store).step(load_plant(path), now + timedelta(days))
            assert queued(store) == [("DIE", "schedule")] * due


def test_history_is_tuned_on_once_it_has_all_come_in(database_url, tmp_path):
    path, now = write_plant(tmp_path, SLOW_MOVER), datetime.now(UTC)
    with stored(database_url, path, "wall") as store:
        send(store, [event("stock.issued", now - timedelta(400), quantity=1, history=True)])
        for minutes, due in ((0, False), (5, True)):
            Schedule(store).step(load_plant(path), now + timedelta(minutes=minutes))
            assert queued(store) == [("DIE", "schedule")] * due


def test_a_group_is_one_job_and_skipped_or_uncosted_parts_are_none(database_url, tmp_path):
    shop = """
    price = 1
    repair = { by = "shop", demand_per_month = 1, shape = 1, scale_days = 1, turnaround_stock = 1 }
    """
    text = (
        f"[tuning]\nskip = ['DIE']\n[repair_groups.shop]\nbenches = 2\n{SLOW_MOVER}"
        f"[parts.A]{shop}[parts.B]{shop}[parts.FREE.ordering]\nrule = 'base_stock'\nbase_stock = 1"
    )
    path = write_plant(tmp_path, text)
    with stored(database_url, path) as store:
        plant = load_plant(path)
        send(store, [counted(shift, 1, part=part) for part in plant.parts for shift in (1, 100)])
        Schedule(store).step(plant)
        assert queued(store) == [("shop", "schedule")]


def test_a_large_plant_is_read_in_slices_and_never_floods_the_queue(
    database_url, tmp_path, monkeypatch
):
    monkeypatch.setattr(schedule, "PARTS_AT_ONCE", 4)
    monkeypatch.setattr(schedule, "MOST_WAITING", 6)
    names = [f"P{number:02}" for number in range(15)]
    path = write_plant(tmp_path, DEFAULTS + "".join(f"[parts.{name}]\n" for name in names))
    with stored(database_url, path) as store:
        plant, steps, done = load_plant(path), Schedule(store), []
        send(store, [counted(shift, 2, part=name) for name in names for shift in (1, 100)])
        steps.step(plant)
        assert len(queued(store)) == 4
        for expected in (6, 6, 3, 0):
            for _ in range(5):
                steps.step(plant)
            assert len(queued(store)) == expected
            done += run_queued(store)
    assert [job.name for job in done] == names


def test_a_jump_in_demand_starts_a_job_that_goes_by_the_new_rate(database_url, tmp_path):
    path = write_plant(tmp_path, SLOW_MOVER + "[tuning]\non_schedule = false")
    with stored(database_url, path) as store:
        plant, steps = load_plant(path), Schedule(store)
        for week in range(40):
            shifts = range(21 * week + 1, 21 * week + 22, 21 if week < 30 else 2)
            send(store, [issued(shift, 1) for shift in shifts])
            steps.step(plant)
            assert bool(queued(store)) == (week >= 30) or week in (30, 31, 32)
        [job] = run_queued(store)
        evidence = proposal_of(store, job.proposal).evidence
    assert job.cause == "drift"
    assert "demands a week around 2026-0" in job.reason
    assert (evidence.until - evidence.since).days < 80
