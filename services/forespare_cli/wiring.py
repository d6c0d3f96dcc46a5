"""The one place where the services are wired together into a process."""

import socket
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field

import forespare_policy.service
import forespare_relay.service
import forespare_stream.mqtt.bridge
from forespare.core.clock import Clock
from forespare.plant import Plant
from forespare.plant.durations import Span
from forespare.setup import Progress
from forespare.store import Store
from forespare.store.clock import review_clock
from forespare.store.credentials import has_accounts
from forespare.store.embedded import has_database
from forespare.store.plant_watcher import PlantWatcher
from forespare.store.upkeep import packing, retention
from forespare_api.app import create_app
from forespare_api.context import AppContext
from forespare_api.gate import OPEN_WARNING, Gate
from forespare_api.guards import DEFAULT_RATE
from forespare_api.openid import Provider
from forespare_api.server import listen, serving, url_of
from forespare_api.tokens import Tokens
from forespare_cli.lifecycle import watched_store
from forespare_cli.options.database import DatabaseChoice
from forespare_cli.output import note
from forespare_stream.settings import KafkaSettings


@dataclass(frozen=True, slots=True)
class HttpSettings:
    """Where the API listens and whom it lets in. Port 0 takes any free one."""

    host: str = "127.0.0.1"
    port: int = 0
    tokens: Tokens = field(default_factory=Tokens)
    allowed_hosts: Collection[str] = ()
    rate: float = DEFAULT_RATE
    provider: Provider | None = None

    @property
    def hosts(self) -> tuple[str, ...]:
        return (self.host, socket.gethostname(), *self.allowed_hosts)

    def listening(self, database: DatabaseChoice) -> socket.socket:
        return listen(self.host, self.port, has_sign_in=lambda: self.has_sign_in(database))

    def gate(self, store: Store) -> Gate:
        gate = Gate(store, self.tokens, self.provider, self.allowed_hosts)
        if gate.is_exposed:
            note(f"Warning: {OPEN_WARNING} Run `forespare people add NAME --role admin`.")
        return gate

    def has_sign_in(self, database: DatabaseChoice) -> bool:
        if self.tokens or self.provider:
            return True
        if database.url is None and not has_database(database.folder):
            return False
        with database.store() as store, store.transaction() as connection:
            return has_accounts(connection)


@dataclass(frozen=True, slots=True)
class Services:
    """What runs beside the API: the review clock, and each service that is not in `without`."""

    clock: Clock
    without: Collection[str] = ()
    kafka: KafkaSettings | None = None
    keep_signals: Span | None = None

    @contextmanager
    def running(
        self, plant: Plant, database: DatabaseChoice, progress: Progress | None = None
    ) -> Iterator[tuple[Store, PlantWatcher]]:
        with ExitStack() as stack:
            watched = watched_store(plant, database, self.clock, join=False, on_progress=progress)
            store, watcher = stack.enter_context(watched)
            if (
                self.kafka
            ):  # first, so that all decisions are published and reviews wait for a backlog
                from forespare_stream.worker import running  # Faust is slow to import

                stack.enter_context(running(store, self.kafka, watcher))
            stack.enter_context(review_clock(store))
            stack.enter_context(packing.running(store))
            if "mqtt" not in self.without:
                stack.enter_context(forespare_stream.mqtt.bridge.running(store, watcher))
            if "relay" not in self.without:
                stack.enter_context(forespare_relay.service.running(store, watcher))
            if "policy" not in self.without:
                stack.enter_context(forespare_policy.service.running(store, watcher))
            if self.keep_signals:
                stack.enter_context(retention.running(store, self.keep_signals))
            yield store, watcher


@contextmanager
def running_service(
    plant: Plant,
    database: DatabaseChoice,
    http: HttpSettings,
    clock: Clock,
    without: Collection[str] = (),
    kafka: KafkaSettings | None = None,
    keep_signals: Span | None = None,
) -> Iterator[tuple[str, AppContext]]:
    """Run the API, the review clock and each service not in `without`; yield the API's URL."""
    services = Services(clock, without, kafka, keep_signals)
    with (
        http.listening(database) as listener,
        services.running(plant, database) as (store, watcher),
    ):
        service, url = AppContext(store, watcher, http.gate(store)), url_of(listener)
        with serving(create_app(service, hosts=http.hosts, rate=http.rate), listener):
            yield url, service
