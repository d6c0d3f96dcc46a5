"""What `replay` makes of the acknowledged messages, and what the running plant made of them."""

import json
from dataclasses import dataclass

from kafka import KafkaConsumer, TopicPartition

from forespare import load_plant, replay
from forespare.core.position import Position
from forespare.decisions.proposals import JobView
from forespare.decisions.views import DecisionView
from forespare.store import decisions, parts, tuning_jobs
from tests.faults.gateway import GAUGE, STORED_NUMBERS
from tests.faults.rig import PATIENCE
from tests.faults.synced_erp import DESTINATION, SYNCED
from tests.faults.traffic import SLIPS
from tests.support.servers import wait_until

_ALL = 10**7


@dataclass(frozen=True)
class Expected:
    events: set[tuple[str, str]]
    predictions: set[int]
    """The numbers of those that the MQTT broker acknowledged."""
    repeats: int
    rejected: set[bytes]
    decisions: list[DecisionView]
    positions: dict[str, Position]
    clean_positions: dict[str, Position]
    """After the history without its mistakes and voids."""
    voids: int
    approved: set[str]
    """The suggestions that the planner was told are approved."""
    too_late: set[str]
    raced: set[str]
    """The parts whose decisions depend on when the relay sent, or the planner answered."""
    erp_figures: dict[str, tuple[float, float]]
    """On hand and on order, in the synchronised ERP."""
    erp_documents: set[str]
    """Its goods movements that changed the usable stock."""


@dataclass(frozen=True)
class Observed:
    events: list[tuple[str, str]]
    predictions: list[int]
    rejected: list[bytes]
    decisions: list[DecisionView]
    positions: dict[str, Position]
    outbox: list[str]
    """The id of each message that was written for the outside."""
    published: list[dict]
    """The CloudEvents on the decisions and the rejected topic, with their repeats."""
    requisitions: list[dict]
    erp_events: list[tuple[str, str]]
    """The type and id of each event that the synchronisation stored."""
    beyond_need: list[tuple]
    """The requisitions that the synchronised ERP's own books did not call for."""
    undelivered: list[str]
    troubles: list[str]
    """The losses that were reported."""
    requested_jobs: dict[int, int]
    jobs: list[JobView]
    proposals: list[int]
    rebuild: tuple[int, str]
    """The exit status and output of `forespare rebuild --check --json`."""
    crashes: list[str]


def expect(rig, bursts, clean, planner):
    plant_file = rig.plant_file
    bodies = [body for burst in bursts for body in burst.events]
    result = replay(load_plant(plant_file), bodies)
    refused = {bodies[each.line - 1] for each in result.rejected}
    events = (json.loads(body) for body in bodies if body not in refused)
    return Expected(
        events={(each["source"], each["id"]) for each in events},
        predictions=set(range(rig.gateway.acknowledged)),
        repeats=result.duplicates,
        rejected=refused | {burst.unreadable for burst in bursts},
        decisions=result.decisions,
        positions=result.parts,
        clean_positions={
            part: each
            for part, each in replay(load_plant(plant_file), clean).parts.items()
            if part not in SYNCED
        },
        voids=len({body for body in bodies if b"forespare.event.voided" in body}),
        approved=planner.approved,
        too_late=planner.too_late,
        raced={GAUGE, *SLIPS, *SYNCED, *(d.part for d in result.decisions if _lost_its_need(d))},
        erp_figures=rig.synced.figures(),
        erp_documents=rig.synced.stock_changes(),
    )


def was_approved(decision):
    """By the planner, or by the price limit."""
    if decision.kind != "reorder":
        return False
    why, limit = decision.why, decision.why["auto_approve_under"]
    by_limit = limit is not None and why["value"] < limit and "held" not in why
    return by_limit or any(step.status == "approved" for step in decision.steps)


def _lost_its_need(decision):
    return was_approved(decision) and decision.status == "expired"


def observe(rig):
    with rig.command("rebuild", "--check", "--json") as rebuilding:
        rebuild = rebuilding.wait(PATIENCE), rebuilding.output()
    with rig.store.transaction() as connection:

        def column(query):
            return [value for (value,) in connection.execute(query)]

        every = decisions.DecisionFilter()
        return Observed(
            events=rig.rows(
                "SELECT source, id FROM events "
                f"WHERE source !~ '^/(forespare|erp)/' AND part <> '{GAUGE}'"
            ),
            predictions=column(STORED_NUMBERS),
            rejected=column("SELECT body FROM rejected"),
            decisions=decisions.list_decisions(connection, every, rig.store.zone, limit=_ALL).items,
            positions={
                view.part: Position(*(getattr(view, key) for key in Position.__slots__))
                for view in parts.list_parts(connection, limit=_ALL, cursor="").items
            },
            outbox=column("SELECT payload ->> 'id' FROM outbox"),
            published=_read_to_the_end(rig.kafka),
            requisitions=[*rig.sap.requisitions, *rig.synced.requisitions],
            erp_events=rig.rows(f"SELECT type, id FROM events WHERE source = '/erp/{DESTINATION}'"),
            beyond_need=list(rig.synced.excesses),
            troubles=column("SELECT message FROM troubles WHERE is_loss"),
            undelivered=column(
                "SELECT concat_ws(' ', decision, status, error) FROM deliveries "
                "WHERE status NOT IN ('delivered', 'skipped')"
            ),
            requested_jobs=dict(rig.jobs),
            jobs=tuning_jobs.list_jobs(connection, limit=_ALL).items,
            proposals=column("SELECT id FROM proposals"),
            rebuild=rebuild,
            crashes=list(rig.crashes),
        )


def _read_to_the_end(kafka):
    consumer = KafkaConsumer(
        **kafka.client_options(), auto_offset_reset="earliest", fetch_max_wait_ms=100
    )
    events = []

    def has_read_all():
        for messages in consumer.poll(200, max_records=_ALL).values():
            events.extend(json.loads(each.value) for each in messages)
        return all(consumer.position(partition) >= end for partition, end in ends.items())

    with consumer:
        partitions = [
            TopicPartition(topic, number)
            for topic in (kafka.decisions_topic, kafka.rejected_topic)
            for number in consumer.partitions_for_topic(topic)
        ]
        consumer.assign(partitions)
        ends = consumer.end_offsets(partitions)
        wait_until(has_read_all, "the topics to be read", PATIENCE)
    return events
