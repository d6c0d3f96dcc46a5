"""A Kafka worker in the background: it reads events, reports its lag, and publishes decisions."""

import asyncio
import logging
import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial

import faust

from forespare.errors import UnavailableError
from forespare.runtime.background import repeating
from forespare.store import Store, troubles
from forespare.store.clock import hold_reviews
from forespare.store.plant_watcher import PlantWatcher
from forespare.store.streaming import SOURCE, start_publishing, write_lag
from forespare_stream.agent import build_app, in_daemon_thread
from forespare_stream.clients import ensure_topics
from forespare_stream.mapped_topics import MappedTopics
from forespare_stream.publisher import publishing
from forespare_stream.settings import KafkaSettings
from forespare_stream.topic_check import TopicWatch
from forespare_stream.worker_faults import SilenceError, WorkerFault, explain

log = logging.getLogger(__name__)
_TICK = 0.1
_REPORT_EVERY = 1.0
_RESTART_AFTER = 2.0
_SILENCE_LIMIT = 45.0
_STOP_TIMEOUT = 3.0
_FAULT_LASTS = 15.0
HOLD_SECONDS = 5.0
"""Each hold is short, so that the reviews go on when a worker dies."""
LONGEST_HOLD = 600.0
STALE_AFTER = 5.0
"""A message that has waited this many seconds is part of a backlog."""


@dataclass(slots=True)
class Backlog:
    """Decides when the reviews wait for Kafka, so that they do not order on stale stock.

    One backlog holds them for LONGEST_HOLD at most, so lasting lag cannot starve them.
    """

    since: float = 0.0
    last_behind: float = -math.inf

    def holds_reviews(self, *, behind: bool, now: float) -> bool:
        if not behind:
            return False
        if now - self.last_behind > 2 * HOLD_SECONDS:  # the reviews have had their turn
            self.since = now
        self.last_behind = now
        return now - self.since < LONGEST_HOLD


@contextmanager
def running(
    store: Store, kafka: KafkaSettings, watcher: PlantWatcher | None = None
) -> Iterator[None]:
    """Run a worker. The broker must answer at the start; later outages are waited out."""
    ensure_topics(kafka)
    with store.transaction() as connection:
        start_publishing(connection)
        troubles.expect(connection, SOURCE)
    mapped = MappedTopics(store, kafka, watcher)
    topics = TopicWatch(store, kafka, lambda: [kafka.events_topic, *mapped.names])
    mapped.check()
    with suppress(UnavailableError):  # before any event is read; a failure is reported below
        topics.check()
    hold_reviews(store, 2 * HOLD_SECONDS)
    worker = _Worker(store, kafka, mapped)
    thread = threading.Thread(target=worker.run, name="The Kafka worker", daemon=True)
    with (
        publishing(store, kafka),
        repeating("Checking the topics' settings", topics.check),
        repeating("Checking the mapped topics", mapped.check),
    ):
        thread.start()
        try:
            yield
        finally:
            worker.stopping.set()
            thread.join(2 * _STOP_TIMEOUT)


class _Worker:
    def __init__(self, store: Store, kafka: KafkaSettings, mapped: MappedTopics) -> None:
        self.stopping = threading.Event()
        self._store, self._kafka, self._mapped = store, kafka, mapped
        self._backlog = Backlog()
        self._behind = True
        self._lag: dict[tuple[str, int], int] = {}
        self._partitions: list[int] | None = None
        self._fault: WorkerFault | None = None
        self._reported: WorkerFault | None = None
        self._heard = -math.inf

    def run(self) -> None:
        asyncio.run(self._supervise())

    async def _supervise(self) -> None:
        """Start a new app from the committed offsets after each fault, as Faust stops for good."""
        reporting = asyncio.create_task(self._keep_reporting())
        while not self.stopping.is_set():
            try:
                if self._fault:
                    await asyncio.sleep(_RESTART_AFTER)
                    await in_daemon_thread(lambda: ensure_topics(self._kafka))
                names = self._mapped.names
                await self._run_app(build_app(self._store, self._kafka, self._mapped), names)
            except Exception as error:
                self._behind, self._lag, self._partitions = True, {}, None
                fault = await in_daemon_thread(partial(explain, error, self._kafka))
                if fault != self._fault:
                    log.error("The Kafka worker starts again: %s", fault.message)
                self._fault = fault
        reporting.cancel()

    async def _run_app(self, app: faust.App, mapped: list[str]) -> None:
        """Run an app until the worker stops, or has other mapped topics to read."""
        starting = asyncio.create_task(app.start())
        watching = asyncio.create_task(self._watch(app))
        try:
            while not self.stopping.is_set() and self._mapped.names == mapped:
                await asyncio.sleep(_TICK)
                for task in (starting, watching):
                    if task.done():
                        task.result()
                if app.crashed:
                    raise app.crash_reason or RuntimeError("Faust has stopped.")
        finally:
            watching.cancel()
            starting.cancel()
            with suppress(Exception):
                await asyncio.wait_for(_leave_group(app), _STOP_TIMEOUT)

    async def _watch(self, app: faust.App) -> None:
        """Commit offsets and measure the lag, and give up on a broker that stays silent."""
        consumer, heard = app.consumer, time.monotonic()
        while time.monotonic() - heard < _SILENCE_LIMIT:
            await asyncio.sleep(_REPORT_EVERY / 2)
            if error := consumer.group_error():
                raise error
            if not app.rebalancing_count or app.rebalancing:
                self._behind, self._lag = True, {}
                continue
            await consumer.commit_stored()
            assigned, lag = consumer.assignment(), await consumer.lag()
            self._lag = lag
            if lag.keys() == assigned:
                heard = self._heard = time.monotonic()
                stale = 1000 * (time.time() - STALE_AFTER)
                waiting = (consumer.buffer.oldest(each) for each in assigned)
                self._behind = any(each and (each.timestamp or 0) < stale for each in waiting)
                own = (each for each in lag if each.topic == self._kafka.events_topic)
                self._log_assignment(sorted(each.partition for each in own))
            else:
                self._behind = True
        has_joined = app.rebalancing_count and not app.rebalancing
        raise SilenceError(_SILENCE_LIMIT, has_joined=bool(has_joined))

    def _log_assignment(self, partitions: list[int]) -> None:
        if partitions != self._partitions:
            place = {"topic": self._kafka.events_topic, "partitions": partitions}
            log.info("Reading from Kafka", extra=place)
        self._partitions, self._fault = partitions, None

    async def _keep_reporting(self) -> None:
        while True:
            try:
                await in_daemon_thread(self._report)
            except Exception as error:  # the agent reports an outage
                log.debug("The lag was not reported: %s", error)
            await asyncio.sleep(_REPORT_EVERY)

    def _report(self) -> None:
        if self._backlog.holds_reviews(behind=self._behind, now=time.monotonic()):
            hold_reviews(self._store, HOLD_SECONDS)
        fault, before = self._fault, self._reported
        with self._store.transaction() as connection:
            if lag := self._lag:
                topics = [self._kafka.events_topic, *self._mapped.names]
                for topic in topics:
                    own = {number: count for (name, number), count in lag.items() if name == topic}
                    write_lag(connection, topic, own, topics)
            if time.monotonic() - self._heard < 2 * _REPORT_EVERY:
                troubles.beat(connection, SOURCE)
            if before and before != fault:
                troubles.end_condition(connection, SOURCE, before.cause)
            if fault:
                troubles.report_condition(
                    connection, SOURCE, fault.cause, fault.message, seconds=_FAULT_LASTS
                )
        self._reported = fault


async def _leave_group(app: faust.App) -> None:
    """Leave the group, so that the others take over at once."""
    with suppress(Exception):
        await asyncio.wait_for(app.consumer.commit_stored(), _STOP_TIMEOUT / 3)
    await app.stop()
