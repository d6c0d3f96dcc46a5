"""Storing what the mappings gave: all of a batch's events in one transaction."""

from forespare.store import Store, troubles
from forespare.store.engine.unit_of_work import UnitOfWork
from forespare.store.ingest import ingest
from forespare.store.rejected import set_aside
from forespare_stream.mapping.batch import Batch
from forespare_stream.mapping.sparkplug import describe_gaps


def store_batch(store: Store, batch: Batch, source: str, origin: str) -> None:
    """Store the events, and account for the other records. It may be repeated after an error."""

    def account(work: UnitOfWork) -> None:
        set_aside(work, batch.unreadable, origin)
        for reason, records in batch.passed_over.items():
            work.trends.totals["passed_over", reason] += records
        for cause, place in sorted(batch.conditions):
            what = (work.connection, source, cause)
            if found := batch.conditions[cause, place]:
                troubles.report_condition(*what, found.message, place=place, seconds=found.seconds)
            else:
                troubles.end_condition(*what, place=place)
        if batch.missed:
            gaps = (work.connection, source, "messages_missed", describe_gaps(batch.missed))
            troubles.report_incident(*gaps, messages=batch.missed.total(), is_loss=True)

    if batch.events:
        ingest(store, batch.events, origin, received=batch.messages[0].received)
    if batch.unreadable or batch.passed_over or batch.conditions or batch.missed:
        store.write(account)
