"""The bridge's loop: receive, store, save its progress, and only then acknowledge."""

import logging
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager

from psycopg import Connection

from forespare.errors import UnavailableError
from forespare.plant import Plant
from forespare.plant.mqtt import MqttSettings
from forespare.runtime.background import repeating
from forespare.store import Store, troubles
from forespare.store import mqtt as memory
from forespare.store.engine.database import ping
from forespare.store.plant_watcher import PlantWatcher
from forespare.store.store import read_setting, write_setting
from forespare_stream.mapping.conversion import Converter
from forespare_stream.mapping.sparkplug import Sessions
from forespare_stream.mapping.sparkplug_codec import rebirth_request
from forespare_stream.mapping.storing import store_batch
from forespare_stream.mapping.topics import subscriptions
from forespare_stream.mqtt import health
from forespare_stream.mqtt.connection import BrokerConnection, BrokerError
from forespare_stream.mqtt.drops import COUNT_TOPIC, DropWatch
from forespare_stream.mqtt.health import SOURCE

log = logging.getLogger(__name__)
_BEAT_EVERY = 2.0
_REBIRTH_EVERY = 30.0
_WAIT = 0.3
_STANDBY = 1.0
_TRIES_FOR_DROPS = 2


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
        self._may_be_watched = True
        self._tries_for_drops = _TRIES_FOR_DROPS

    def step(self) -> float:
        """Forward what has come. After an error, hang up: the broker keeps the unacknowledged."""
        try:
            with self._store.guarded(on_error=self.close):
                return self._bridge_or_wait()
        except Exception as error:
            if self._watcher.plant.mqtt:
                health.report_fault(self._store, error)
            raise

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
            if self._may_be_watched:
                with self._store.transaction() as connection:
                    health.give_up(connection)
            self._may_be_watched = False
            return _STANDBY
        self._may_be_watched = True
        database = self._open.enter_context(closing(self._store.database.connect()))
        if not memory.become_bridge(database):  # two would push each other out of the session
            self.close()
            return _STANDBY
        troubles.expect(database, SOURCE)
        broker = BrokerConnection(plant.mqtt, plant.sources[0].parent)
        self._open.callback(broker.close)
        _subscribe(broker, plant.mqtt, database)
        if self._tries_for_drops and not self._ask_for_drops(broker):
            self.close()
            return 0.0
        self._session = _Session(self._store, plant, plant.mqtt, broker, database)
        return 0.0

    def _ask_for_drops(self, broker: BrokerConnection) -> bool:
        """False if the broker hangs up, as some do on a subscription that they do not allow."""
        try:
            broker.also_follow(COUNT_TOPIC)
        except BrokerError:
            self._tries_for_drops -= 1
            if not self._tries_for_drops:
                log.warning("The MQTT broker hangs up on %s, so drops go unnoticed", COUNT_TOPIC)
            return False
        self._tries_for_drops = _TRIES_FOR_DROPS
        return True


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
            settings.topics,
            zone,
            memory.read_packets(database),
            memory.read_totals(database),
            Sessions(memory.read_births(database), memory.read_sequences(database)),
        )
        self._drops = DropWatch(database, settings.address)
        self._asked: dict[str, float] = {}
        # Not at once: a connection that is pushed out again and again must not look healthy.
        self._next_beat = time.monotonic() + _BEAT_EVERY

    def follows(self, plant: Plant) -> bool:
        same = plant.mqtt is self._settings or plant.mqtt == self._settings
        return same and plant.site.calendar.zone == self._converter.zone

    def forward(self) -> None:
        messages = self._broker.receive(_WAIT)
        ping(self._database)  # fails if the lock has gone
        self._drops.follow(messages, self._broker.waited)
        for batch in self._converter.batches(messages):
            store_batch(self._store, batch, SOURCE, SOURCE)
            with self._database.transaction():
                memory.save_packets(self._database, batch.packets)
                memory.save_totals(self._database, batch.totals)
                memory.save_births(self._database, batch.births)
                memory.save_sequences(self._database, batch.sequences)
            self._broker.acknowledge(batch.messages)
            if self._settings.request_rebirth:
                self._request_rebirths(batch.rebirths)
        if time.monotonic() > self._next_beat:
            health.report_working(self._database)
            self._next_beat = time.monotonic() + _BEAT_EVERY

    def _request_rebirths(self, topics: set[str]) -> None:
        now = time.monotonic()
        self._asked = {key: at for key, at in self._asked.items() if now - at < _REBIRTH_EVERY}
        for topic in sorted(topics - self._asked.keys()):
            self._broker.publish(topic, rebirth_request(time.time()))
            self._asked[topic] = now
            log.info("A Sparkplug edge node is asked for its births", extra={"topic": topic})


def _subscribe(broker: BrokerConnection, settings: MqttSettings, database: Connection) -> None:
    filters = subscriptions(rule.filter for rule in settings.topics)
    before = read_setting(database, "mqtt_subscriptions") or []
    broker.open(filters, dropped=[each for each in before if each not in filters])
    health.check_session(database, settings, has_resumed=broker.has_resumed)
    write_setting(database, "mqtt_subscriptions", filters)
    log.info("Reading from MQTT", extra={"subscriptions": filters})
