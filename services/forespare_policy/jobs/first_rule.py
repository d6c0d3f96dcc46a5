"""A wear part with no rule yet: the one that its lives bear out, as the report finds it."""

import time
from datetime import UTC, datetime

from psycopg import Connection

from forespare.assessment.wear import assess_wear
from forespare.core.clock import Clock
from forespare.decisions.proposals import Evidence, JobKind
from forespare.errors import InputError
from forespare.events.types import OWN_SOURCE
from forespare.plant import Policy
from forespare.store.tuning_log import LogHead, events_with_earlier_numbers
from forespare_policy.case import Finding
from forespare_policy.part_log import MOST_EVENTS, MOST_FACTS


def find_rule(
    connection: Connection, head: LogHead, policy: Policy, clock: Clock
) -> tuple[JobKind, Finding]:
    logged = events_with_earlier_numbers(connection, head, MOST_EVENTS, MOST_FACTS)
    events = [event for event, _ in logged if not event.source.startswith(OWN_SOURCE)]
    if not events:
        raise InputError(f"{head.part} has had no events.")
    latest = max(event.time.timestamp() for event in events)
    until = min(latest, time.time()) if clock == "wall" else latest
    found = assess_wear(policy, events, until)
    if found.advice:
        return found.kind, Finding.of(found.advice, "it gives the part its first rule")
    evidence = Evidence(events=len(events), until=datetime.fromtimestamp(until, UTC))
    return found.kind, Finding(evidence, found.because)
