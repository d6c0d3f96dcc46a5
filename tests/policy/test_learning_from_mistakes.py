import random
from dataclasses import replace
from datetime import UTC, datetime

import pytest

from forespare import load_plant
from forespare.errors import ConflictError
from forespare.events.parsing import parse_event
from forespare.models.backtest.history import recorded_lives
from forespare.models.standing_events import Fact, in_order_once, standing
from forespare.plant import Policy
from forespare.plant.part import Part
from forespare.plant.site import Site
from forespare.plant.tuning import TuningSettings
from forespare.store import proposals, tuning_schedule
from forespare.store.tuning_log import log_heads
from forespare_policy import flows, part_log, worker
from tests.support.files import CASES
from tests.support.live import (
    at,
    event,
    installed,
    issued,
    ordered,
    predicted,
    removed,
    stored,
    write_plant,
)
from tests.support.mistakes import void_of
from tests.support.tuning import (
    SLOW_MOVER,
    busy_years,
    proposal_of,
    request,
    run_queued,
    send,
    tuned,
)


@pytest.fixture
def store(database_url, tmp_path):
    with stored(database_url, write_plant(tmp_path, SLOW_MOVER)) as store:
        yield store


def log_of(*bodies):
    facts = in_order_once(Fact.of(e, e.time.timestamp()) for e in map(parse_event, bodies))
    policy = Policy(name="DIE", plant=Site(), part=Part())
    return part_log.PartLog(policy, since=facts[0].time, until=facts[-1].time, facts=facts)


def ids_standing(*bodies):
    return standing(map(parse_event, bodies), lambda each: each.id)


def test_a_void_may_come_first_or_twice_and_be_voided_itself():
    a, b, c = (issued(1, 1, id=name) for name in "abc")
    undone, again = void_of(b), void_of(c, "again")
    events = [a, b, c, a, void_of(a), undone, void_of(undone), void_of(c), again, void_of(again)]
    for seed in range(30):
        random.Random(seed).shuffle(events)
        assert ids_standing(*events) == ["b"]


def test_a_backtest_sees_neither_voided_events_nor_repeats():
    electrodes = load_plant(CASES / "electrodes.toml")
    part = {"part": "GPE"}
    clean = [installed(2, serial="S", **part), predicted(4, True, **part), removed(9, **part)]
    wrong = [removed(5, **part), predicted(6, True, **part)]
    repeats = [installed(1, serial="S", **part), predicted(1, True, **part), removed(10, **part)]

    def lives(bodies):
        found = recorded_lives(electrodes.policy("GPE"), map(parse_event, bodies))
        return [(each.marks.tolist(), each.fails) for each in found]

    assert lives([*map(void_of, wrong), *clean, *wrong, *repeats]) == lives(clean) != []


def test_returns_take_back_demand_and_adjustments_and_repeats_add_none():
    log = log_of(
        *(issued(1, 2), issued(2, 5), issued(3, 1), event("stock.returned", at(4), quantity=3)),
        *(event("stock.adjusted", at(5), quantity=-7), removed(6), removed(7)),
    )
    assert [units for _, units in flows.demands(log, log.since)] == [2, 3, 1]


def test_each_line_and_call_off_has_its_own_lead_time_and_a_return_is_no_delivery():
    log = log_of(
        *(ordered("placed", 1, "A", 6, line="10"), ordered("received", 4, "A", 6, line="0010")),
        *(ordered("placed", 4, "A", 4, line="20"), ordered("received", 10, "A", 4, line="20")),
        *(ordered("placed", 1, "B", 5), ordered("received", 10, "B", 5)),
        *(ordered("placed", 13, "B", 5), ordered("received", 25, "B", 5)),
        *(ordered("placed", 1, "C", 5), ordered("received", 4, "C", 5)),
        *(ordered("returned", 5, "C", 5), ordered("received", 16, "C", 5)),
        *(ordered("placed", 7, "D", 5), ordered("received", 8, "D", 5)),
        ordered("returned", 9, "D", 5),
    )
    seen = flows.lead_times(log, log.since)
    assert (sorted(seen.ended), seen.unfinished) == ([1, 2, 3, 4, 5], [6])


@pytest.mark.parametrize("read_in_full", [5, 10_000])
def test_a_history_with_mistakes_and_their_voids_gives_the_clean_proposal(
    store, monkeypatch, read_in_full
):
    monkeypatch.setattr(part_log, "MOST_EVENTS", read_in_full)
    clean = busy_years()
    send(store, clean)
    _, expected = tuned(store, seed=1)
    wrong = [issued(50, 400), ordered("placed", 60, "X", 9), removed(70), issued(2300, 80)]
    undone = void_of(clean[5])
    send(store, [*map(void_of, wrong[:2]), *wrong, undone, *map(void_of, [*wrong[2:], undone])])
    _, found = tuned(store, seed=1)
    assert (found.changes, found.saving) == (expected.changes, expected.saving)
    assert found.evidence == expected.evidence


def test_a_proposal_is_outdated_by_voiding_what_it_rests_on_but_not_a_later_slip(store):
    wrong, later = issued(2000, 3), issued(2200, 1)
    send(store, [*busy_years(), wrong])
    _, proposal = tuned(store)
    send(store, [later, void_of(later)])
    assert proposal_of(store, proposal.id).status == "open"
    send(store, [void_of(wrong)])
    with store.transaction() as connection:
        assert proposals.count_open(connection) == 0
    with pytest.raises(ConflictError, match=r"an event was voided.* will work it out again"):
        proposals.approve(store, proposal.id, by="planner")
    run_queued(store)
    assert proposal_of(store, proposal.id).status == "superseded"


def test_a_void_that_comes_while_a_job_runs_starts_it_again(store, monkeypatch):
    wrong = issued(2000, 3)
    send(store, [*busy_years(), wrong])

    def study_and_void(*given, study=worker.run_job):
        found = study(*given)
        send(store, [void_of(wrong)])
        return found

    monkeypatch.setattr(worker, "run_job", study_and_void)
    request(store)
    first, second = run_queued(store, TuningSettings(apply=["slow_mover"]))
    assert "an event was voided as the job ran" in first.outcome
    assert (first.proposal, bool(second.proposal)) == (None, True)


def test_a_void_is_taken_off_the_drift_counts_of_an_earlier_look(store):
    def due(looked_seq, looks):
        with store.transaction() as connection:
            [head] = log_heads(connection, "part", "DIE")
        start, end = (datetime.fromtimestamp(log.since + days * 86400, UTC) for days in (-1, 7))
        return tuning_schedule.Due(
            "DIE", None, end, False, True, start, looked_seq, head.seq, head.version, looks
        )

    events = [issued(1, 1), issued(2, 1), installed(2), removed(3)]
    log = log_of(*events)
    send(store, events)
    first = due(0, [])
    with store.transaction() as connection:
        look = tuning_schedule.look_at(connection, first)
    assert look.counts == (3, 1, 0)
    send(store, [void_of(events[0]), void_of(events[3])])
    second = due(first.seq, [look])
    with store.transaction() as connection:
        assert tuning_schedule.earlier_looks(connection, second) == [
            replace(look, counts=(1, 0, 0))
        ]
