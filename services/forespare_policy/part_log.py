"""A part's log, read once and put in the order in which things happened."""

import time
from array import array
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from psycopg import Connection

from forespare.core.clock import Clock
from forespare.events.types import (
    OWN_SOURCE,
    Event,
    PredictionMade,
    SensorRead,
    UsageCounted,
)
from forespare.models.standing_events import Fact, in_order_once
from forespare.plant import Policy
from forespare.store.tuning_log import LogHead, first_alert_on_predictions, recent_events
from forespare.store.upkeep.pruned import signals_from

MOST_EVENTS = 2_000_000
MOST_FACTS = 300_000
QUIET, ALARM, READ_QUIET, READ_ALARM = range(4)


class Reports:
    """One machine's many predictions or usage counts, kept small."""

    def __init__(self) -> None:
        self._times, self._values = array("d"), array("d")

    def add(self, instant: float, value: float) -> None:
        self._times.append(instant)
        self._values.append(value)

    def in_order(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        order = np.argsort(self._times, kind="stable")
        return np.array(self._times)[order], np.array(self._values)[order]


@dataclass(slots=True)
class PartLog:
    """What is known of a part from `since` to `until`."""

    now: float
    """No end on the event clock. Events dated later are left out."""
    events: int = 0
    since: float = np.inf
    until: float = -np.inf
    facts: list[Fact] = field(default_factory=list)
    predictions: dict[str, Reports] = field(default_factory=lambda: defaultdict(Reports))
    usage: dict[str, Reports] = field(default_factory=lambda: defaultdict(Reports))
    first_prediction: float = np.inf
    lacks_predictions: bool = False
    """Predictions that led to alerts are not here: deleted, or too far back to be read."""
    usage_from: float = -np.inf
    """Counts before this may not have been read."""


def read_log(connection: Connection, head: LogHead, policy: Policy, clock: Clock) -> PartLog:
    """On the wall clock the log runs up to now, unless its last word is loaded history."""
    now = time.time() if clock == "wall" else np.inf
    log, ends_in_history, first_count = PartLog(now), False, np.inf
    for event, instant in recent_events(connection, head, MOST_EVENTS, MOST_FACTS):
        if event.source.startswith(OWN_SOURCE) or instant > now:
            continue
        log.events += 1
        log.since = min(log.since, instant)
        if instant >= log.until:
            log.until, ends_in_history = instant, event.history
        if isinstance(event, UsageCounted):
            log.usage[event.data.machine].add(instant, event.data.units or 0.0)
            first_count = min(first_count, instant)
        elif not isinstance(event, PredictionMade | SensorRead):
            log.facts.append(Fact.of(event, instant))
        elif (mark := _mark(event, policy)) is not None:
            log.predictions[event.data.machine].add(instant, mark)
            log.first_prediction = min(log.first_prediction, instant)
    log.facts = in_order_once(log.facts)
    if clock == "wall" and log.events and not ends_in_history:
        log.until = now
    if head.seq > MOST_EVENTS:
        log.usage_from = first_count
    if policy.part.predictor:
        # A straggler from before the pruned boundary does not make that time complete.
        log.first_prediction = max(log.first_prediction, signals_from(connection, head.part))
        first_alert = first_alert_on_predictions(connection, head.part)
        log.lacks_predictions = first_alert is not None and first_alert < log.first_prediction
    return log


def _mark(event: Event, policy: Policy) -> int | None:
    """Scores and readings are cut as the part's settings cut them now."""
    if isinstance(event, PredictionMade):
        fails = event.data.fails
        if fails is None:
            fails = (event.data.score or 0.0) >= policy.part.score_threshold
        return ALARM if fails else QUIET
    assert isinstance(event, SensorRead)
    limit, value = policy.part.sensors.get(event.data.sensor), event.data.value
    if limit is None:
        return None
    return READ_ALARM if limit.is_passed(value) else READ_QUIET
