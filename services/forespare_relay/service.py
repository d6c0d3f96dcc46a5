"""Starting and stopping the relay: one thread routes, and each destination has one of its own."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager

from psycopg import Connection

from forespare.plant import Plant
from forespare.plant.destination import Source
from forespare.runtime.background import repeating
from forespare.store import Store, deliveries, outbox
from forespare.store import delivery_routing as routing
from forespare.store.delivery_orders import OrderQueue, release_not_taken
from forespare.store.delivery_queue import DeliveryQueue
from forespare.store.plant_watcher import PlantWatcher
from forespare.store.sync import Synchroniser
from forespare_relay.delivery_worker import DeliveryWorker
from forespare_relay.destinations import open_channel
from forespare_relay.destinations.base import Channel

log = logging.getLogger(__name__)
_LISTEN_SECONDS = 0.25
_ROUTE_EVERY = 2.0
_TIDY_EVERY = 5.0
_PRUNE_EVERY = 600.0
_PAUSE_AFTER_FAULT = 1.0
_PATIENCE_AT_STOP = 2.0


@contextmanager
def running(store: Store, watcher: PlantWatcher) -> Iterator[None]:
    """Work in the background until the block ends."""
    with (
        closing(_Dispatcher(store, watcher)) as dispatcher,
        repeating("The relay", dispatcher.step),
    ):
        yield


class _Worker(threading.Thread):
    def __init__(self, store: Store, watcher: PlantWatcher, channel: Channel) -> None:
        super().__init__(name=f"The relay to {channel.name}", daemon=True)
        self.channel = channel
        self.woken = threading.Event()
        self._store, self._watcher = store, watcher
        self._stopping = threading.Event()
        self._fault = ""

    def stop(self) -> None:
        self._stopping.set()
        self.woken.set()

    def run(self) -> None:
        with closing(self.channel):
            while not self._stopping.is_set():
                try:
                    with self._store.guarded():
                        self._work()
                except Exception as error:
                    if (fault := self.channel.secrets.explain(error)) != self._fault:
                        log.error("%s is held up: %s", self.name, fault)
                    self._fault = fault
                    self._stopping.wait(_PAUSE_AFTER_FAULT)

    def _work(self) -> None:
        with closing(self._store.database.connect()) as connection:
            if self.channel.settings.takes_orders:
                queue: DeliveryQueue = OrderQueue(self._store, connection, self.channel.name)
            else:
                queue = DeliveryQueue(connection, self.channel.name)
            worker = DeliveryWorker(queue, self.channel, self._synchroniser())
            while not self._stopping.is_set():
                pause, self._fault = worker.step(), ""
                if self.woken.wait(max(0.0, pause)):
                    self.woken.clear()

    def _synchroniser(self) -> Synchroniser | None:
        channel, settings = self.channel, self.channel.settings
        if not (isinstance(settings, Source) and settings.reads and (reader := channel.reader())):
            return None
        return Synchroniser(
            self._store, self._watcher, channel.name, settings, reader, channel.address
        )


class _Dispatcher:
    def __init__(self, store: Store, watcher: PlantWatcher) -> None:
        self._store, self._watcher = store, watcher
        self._connection: Connection | None = None
        self._workers: dict[str, _Worker] = {}
        self._plant: Plant | None = None
        self._route_at = self._tidy_at = self._prune_at = 0.0

    def step(self) -> float:
        with self._store.guarded(on_error=self._disconnect):
            self._step(self._connection or self._listen())
        return 0.0

    def close(self) -> None:
        """Stop the workers. A request in flight is on record, so it is left to the next relay."""
        for worker in self._workers.values():
            worker.stop()
        deadline = time.monotonic() + _PATIENCE_AT_STOP
        for worker in self._workers.values():
            worker.join(max(0.0, deadline - time.monotonic()))
        self._disconnect()

    def _step(self, connection: Connection) -> None:
        plant, now = self._watcher.plant, time.monotonic()
        if plant is not self._plant or now >= self._tidy_at:
            removed = self._workers.keys() - routing.settings_of(plant).destinations.keys()
            routing.sync_destinations(connection, plant, removed)
            self._sync_workers(connection, plant)
            release_not_taken(self._store, connection)
            self._plant, self._tidy_at = plant, now + _TIDY_EVERY
        if now >= self._prune_at:
            self._prune_at = now + _PRUNE_EVERY
            routing.prune(connection, plant)
        more = now >= self._route_at and routing.route(connection, plant)
        if now >= self._route_at and not more:
            self._route_at = now + _ROUTE_EVERY
        heard = list(connection.notifies(timeout=0 if more else _LISTEN_SECONDS, stop_after=1))
        if heard:
            self._route_at = 0.0
        if any(notice.channel == deliveries.CHANNEL for notice in heard):
            for worker in self._workers.values():
                worker.woken.set()

    def _sync_workers(self, connection: Connection, plant: Plant) -> None:
        """Start a worker for each new or changed destination; it waits for the old one's lock."""
        wanted = routing.settings_of(plant).destinations
        for name, worker in list(self._workers.items()):
            if worker.channel.settings != wanted.get(name):
                deliveries.end_pauses(connection, name)  # the change may well be the cure
                self._workers.pop(name).stop()
        for name in wanted.keys() - self._workers.keys():
            channel = open_channel(name, wanted[name], lambda: self._watcher.plant)
            self._workers[name] = _Worker(self._store, self._watcher, channel)
            self._workers[name].start()

    def _listen(self) -> Connection:
        self._connection = self._store.database.connect()
        outbox.listen(self._connection, outbox.CHANNEL, deliveries.CHANNEL)
        self._route_at = self._tidy_at = 0.0
        return self._connection

    def _disconnect(self) -> None:
        if self._connection is not None:
            self._connection.close()
        self._connection = None
