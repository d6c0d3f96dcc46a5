"""The short form of `python -m benchmarks.faults`: every kind of fault, once."""

import random
from collections import Counter
from dataclasses import replace

import pytest

from tests.faults.blows import FAULTS, drawn_faults
from tests.faults.checks import breaches
from tests.faults.evidence import observe, was_approved
from tests.faults.run import fault_run
from tests.faults.synced_erp import SYNCED
from tests.faults.traffic import SENT_SLIP, SLIPS, SPARES, Traffic
from tests.support.workers import own_topics

EVENTS = 5_000
pytestmark = pytest.mark.timeout(600)


@pytest.fixture(scope="module")
def run(broker, tmp_path_factory):
    folder = tmp_path_factory.mktemp("faults")
    with fault_run(own_topics(broker), folder, EVENTS, FAULTS, seed=1) as finished:
        yield finished


def noticed(run, **planted):
    """The checks that fail once the evidence has been changed so."""
    return set(breaches(run.expected, replace(run.observed, **planted)))


def names_a_surplus(decision):
    is_surplus = decision.why.get("problem") == "surplus_order"
    return is_surplus and decision.status == "open" and decision.part == SENT_SLIP


def changed(run, decision, **fields):
    """The decisions, with this one changed."""
    return [d.model_copy(update=fields) if d is decision else d for d in run.observed.decisions]


def test_every_kind_of_fault_loses_nothing_and_doubles_nothing(run):
    assert run.stall is None
    assert breaches(run.expected, run.observed) == {}


def test_the_run_had_something_to_lose(run):
    assert len(run.expected.events) == EVENTS
    assert run.expected.repeats > 30
    assert len(run.observed.requisitions) >= 3 * len(FAULTS)
    assert len(run.expected.erp_documents) >= 6
    jobs = run.observed.jobs
    assert any(job.attempts > 1 and job.proposal for job in jobs), [job.outcome for job in jobs]
    assert not run.rig.sap.faults
    assert run.expected.voids > 150
    assert run.expected.approved
    slipped = [d for d in run.observed.decisions if d.part == SENT_SLIP]
    assert any(was_approved(d) and d.status == "expired" for d in slipped)
    assert any(map(names_a_surplus, run.observed.decisions))
    assert len(run.expected.raced) < len(run.expected.positions) / 2
    assert len({(blow.lane, blow.stored) for blow in run.blows}) == len(FAULTS)


def test_an_event_that_is_gone_from_the_database_is_noticed(run):
    run.rig.rows("DELETE FROM events WHERE id = 'use-7' RETURNING id")
    found = breaches(run.expected, observe(run.rig))
    assert found.keys() == {"events_are_stored_once", "state_follows_from_the_log"}
    assert found["events_are_stored_once"] == ["event ('/test', 'use-7') is missing"]


def test_a_lost_or_doubled_mqtt_message_is_noticed(run):
    stored = run.observed.predictions
    assert len(stored) > 500
    for planted in (stored[1:], [*stored, stored[0]]):
        assert noticed(run, predictions=planted) == {"mqtt_messages_are_stored_once"}


def test_a_lost_or_doubled_movement_of_the_synchronised_erp_is_noticed(run):
    stored, positions, part = run.observed.erp_events, run.observed.positions, SYNCED[0]
    issue = next(each for each in stored if each[0] == "forespare.stock.issued")
    for planted in ([each for each in stored if each != issue], [*stored, issue]):
        assert noticed(run, erp_events=planted) == {"erp_movements_are_stored_once"}
    more = replace(positions[part], on_order=positions[part].on_order + 1)
    assert noticed(run, positions=positions | {part: more}) == {"books_equal_the_synchronised_erps"}
    mended = [*stored, ("forespare.stock.listed", "again")]
    assert noticed(run, erp_events=mended) == {"books_equal_the_synchronised_erps"}


def test_a_doubled_or_missing_document_is_noticed(run):
    documents = run.observed.requisitions
    due = next(each for each in documents if SPARES[0] in str(each))
    again = due | {"PurchaseRequisition": "99"}
    assert noticed(run, requisitions=[*documents, again]) == {"nothing_is_ordered_twice"}
    others = [each for each in documents if each is not due]
    assert noticed(run, requisitions=others) == {"every_due_order_is_in_the_erp"}


def test_a_doubled_decision_or_other_stock_is_noticed(run):
    made, positions = run.observed.decisions, run.observed.positions
    again = next(d for d in made if d.part == "DIE").model_copy(update={"id": "another"})
    assert noticed(run, decisions=[*made, again]) == {"decisions_are_those_of_replay"}
    more = replace(positions["DIE"], suggested=positions["DIE"].suggested + 1)
    more = replace(more, on_order=more.on_order + 1)
    assert noticed(run, positions=positions | {"DIE": more}) == {"stock_is_that_of_replay"}


def test_a_mistake_that_is_left_in_the_books_is_noticed(run):
    positions, part = run.observed.positions, SLIPS[0]
    for key in ("on_hand", "demand"):
        more = replace(positions[part], **{key: getattr(positions[part], key) + 1})
        found = noticed(run, positions=positions | {part: more})
        assert found == {"mistakes_leave_no_trace_in_the_books"}


def test_a_document_for_an_expired_suggestion_is_noticed(run):
    sent = next(d for d in run.observed.decisions if d.part in SLIPS and d.document)
    found = noticed(run, decisions=changed(run, sent, status="expired"))
    assert found == {"nothing_expired_is_in_the_erp"}


def test_a_needless_order_with_no_discrepancy_or_the_wrong_document_is_noticed(run):
    warning = next(filter(names_a_surplus, run.observed.decisions))
    for fields in ({"status": "expired"}, {"why": warning.why | {"document": "99"}}):
        found = noticed(run, decisions=changed(run, warning, **fields))
        assert found == {"every_needless_order_is_named"}


def test_a_lost_or_doubled_approval_is_noticed(run):
    approved = next(d for d in run.observed.decisions if d.id in run.expected.approved)
    for steps in ((), (*approved.steps, *approved.steps)):
        assert "approvals_are_kept_once" in noticed(
            run, decisions=changed(run, approved, steps=steps)
        )


def test_an_unpublished_decision_or_a_dropped_rejection_is_noticed(run):
    lost = f"{run.observed.decisions[0].id}-0"
    published = [each for each in run.observed.published if each["id"] != lost]
    assert noticed(run, published=published) == {"every_decision_is_published"}
    assert noticed(run, rejected=run.observed.rejected[1:]) == {"poison_is_set_aside_once"}


def test_a_job_that_is_gone_or_stuck_is_noticed(run):
    first, *others = run.observed.jobs
    stuck = first.model_copy(update={"status": "running"})
    assert noticed(run, jobs=others) == noticed(run, jobs=[stuck, *others]) == {"no_job_is_lost"}


def test_the_seed_fixes_the_events_and_the_faults():
    assert Traffic(600, 3, seed=4).bursts == Traffic(600, 3, seed=4).bursts
    assert Traffic(600, 3, seed=4).bursts != Traffic(600, 3, seed=5).bursts
    drawn = drawn_faults(100, random.Random(4))
    assert drawn == drawn_faults(100, random.Random(4))
    assert Counter(drawn) == {fault: fault.share for fault in FAULTS}
