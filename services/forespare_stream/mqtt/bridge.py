"""The bridge's loop: receive, store, save its progress, and only then acknowledge."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager

from psycopg import Connection

from forespare.errors import UnavailableError
from forespare.plant import Plant
from forespare.plant.mqtt import MqttSettings
from forespare.runtime.background import repeating
from forespare.store import Store
from forespare.store.engine.database import ping
from forespare.store.ingest import ingest
from forespare.store.mqtt import become_bridge, read_packets, read_totals, save_progress
from forespare.store.plant_watcher import PlantWatcher
from forespare.store.rejected import set_aside
from forespare.store.store import read_setting, write_setting
from forespare_stream.mqtt.connection import BrokerConnection
from forespare_stream.mqtt.conversion import Converter, subscriptions

log = logging.getLogger(__name__)
ORIGIN = "mqtt"
_WAIT = 0.3
_STANDBY = 1.0


@contextmanager
def running(store: Store, watcher: PlantWatcher, *, needs_broker: bool = False) -> Iterator[None]:
    """Follows the plant file's [mqtt], and idles without one.

    A broker that cannot be reached is waited for; with `needs_broker`, not at the start.
    """
    with closing(_Bridge(store, watcher)) as bridge:
        try:
            bridge.step()
        except UnavailableError:
            if needs_broker:
                raise
        with repeating("The MQTT bridge", bridge.step):
            yield


class _Bridge:
    def __init__(self, store: Store, watcher: PlantWatcher) -> None:
        self._store, self._watcher = store, watcher
        self._session: _Session | None = None
        self._open = ExitStack()

    def step(self) -> float:
        """Forward what has come. After an error, hang up: the broker keeps the unacknowledged."""
        with self._store.guarded(on_error=self.close):
            return self._bridge_or_wait()

    def close(self) -> None:
        self._session = None
        self._open.close()

    def _bridge_or_wait(self) -> float:
        plant = self._watcher.plant
        if self._session and self._session.follows(plant):
            self._session.forward()
            return 0.0
        self.close()
        if plant.mqtt is None:
            return _STANDBY
        database = self._open.enter_context(closing(self._store.database.connect()))
        if not become_bridge(database):  # two would push each other out of the session
            self.close()
            return _STANDBY
        broker = BrokerConnection(plant.mqtt, plant.sources[0].parent)
        self._open.callback(broker.close)
        _subscribe(broker, plant.mqtt, database)
        self._session = _Session(self._store, plant, plant.mqtt, broker, database)
        return 0.0


class _Session:
    """`database` holds the lock that makes this the one active bridge."""

    def __init__(
        self,
        store: Store,
        plant: Plant,
        settings: MqttSettings,
        broker: BrokerConnection,
        database: Connection,
    ) -> None:
        self._store, self._broker, self._database = store, broker, database
        self._settings, zone = settings, plant.site.calendar.zone
        self._converter = Converter(
            settings.topics, zone, read_packets(database), read_totals(database)
        )

    def follows(self, plant: Plant) -> bool:
        same = plant.mqtt is self._settings or plant.mqtt == self._settings
        return same and plant.site.calendar.zone == self._converter.zone

    def forward(self) -> None:
        messages = self._broker.receive(_WAIT)
        ping(self._database)  # fails if the lock has gone
        if not messages:
            return
        batch = self._converter.convert(messages)
        if batch.events:
            ingest(self._store, batch.events, ORIGIN, received=messages[0].received)
        if batch.unreadable:
            self._store.write(lambda work: set_aside(work, batch.unreadable, ORIGIN))
        save_progress(self._database, batch.packets, batch.totals)
        self._broker.acknowledge(messages)


def _subscribe(broker: BrokerConnection, settings: MqttSettings, database: Connection) -> None:
    filters = subscriptions(rule.filter for rule in settings.topics)
    before = read_setting(database, "mqtt_subscriptions") or []
    broker.open(filters, dropped=[each for each in before if each not in filters])
    write_setting(database, "mqtt_subscriptions", filters)
    log.info("Reading from MQTT", extra={"subscriptions": filters})
