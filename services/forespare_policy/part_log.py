"""A part's log as re-tuning reads it from the store."""

import time
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from psycopg import Connection

from forespare.core.clock import Clock
from forespare.core.measures import in_own_unit_if_possible
from forespare.events.types import OWN_SOURCE
from forespare.models.machine_log import MachineLog, Signal, WholeSignals, digest
from forespare.plant import Policy
from forespare.store.tuning_log import (
    LogHead,
    events_with_earlier_numbers,
    first_alert_on_predictions,
)
from forespare.store.upkeep.pruned import signals_from

MOST_EVENTS = 2_000_000
MOST_EVENTS_TO_LEARN_FROM = 5_000_000
MOST_FACTS = 300_000


@dataclass(slots=True)
class PartLog(MachineLog):
    """What is known of a part from `since` to `until`, with quantities in its own unit."""

    now: float = np.inf
    """No end on the event clock. Events dated later are left out."""
    events: int = 0
    since: float = np.inf
    first_prediction: float = np.inf
    lacks_predictions: bool = False
    """Predictions that led to alerts are not here: deleted, or too far back to be read."""
    signals_from: float = -np.inf
    """Earlier ones have been pruned, or are too far back to be read."""


def read_log(
    connection: Connection, head: LogHead, policy: Policy, clock: Clock, *, whole: bool = False
) -> PartLog:
    """On the wall clock the log runs up to now, unless its last word is loaded history."""
    now = time.time() if clock == "wall" else np.inf
    log, ends_in_history = PartLog(policy, whole=WholeSignals() if whole else None, now=now), False
    first: dict[str, float] = defaultdict(lambda: np.inf)
    most = MOST_EVENTS_TO_LEARN_FROM if whole else MOST_EVENTS
    for event, instant in events_with_earlier_numbers(connection, head, most, MOST_FACTS):
        if event.source.startswith(OWN_SOURCE) or instant > now:
            continue
        log.events += 1
        log.since = min(log.since, instant)
        if instant >= log.until:
            log.until, ends_in_history = instant, event.history
        log.add(entry := digest(policy, in_own_unit_if_possible(policy.part, event), instant))
        if isinstance(entry, Signal):
            first[entry.kind] = min(first[entry.kind], instant)
    log.settle()
    if clock == "wall" and log.events and not ends_in_history:
        log.until = now
    log.first_prediction, log.signals_from = (
        first["predictions"],
        signals_from(connection, head.part),
    )
    if policy.part.predictor:
        # A straggler from before the pruned boundary does not make that time complete.
        log.first_prediction = max(log.first_prediction, log.signals_from)
        first_alert = first_alert_on_predictions(connection, head.part)
        log.lacks_predictions = first_alert is not None and first_alert < log.first_prediction
    if head.seq > most:
        log.usage_from = min(first["usage"], first["totals"])
        first_read = min(first["readings"], first["predictions"], log.until)
        log.signals_from = max(log.signals_from, first_read)
    return log
