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
from forespare.store.clock import review_clock
from forespare.store.upkeep import packing
from forespare_api.access import Tokens
from forespare_api.app import create_app
from forespare_api.context import AppContext
from forespare_api.guards import DEFAULT_RATE
from forespare_api.server import listen, serving, url_of
from forespare_cli.lifecycle import watched_store
from forespare_cli.options.database import DatabaseChoice
from forespare_stream.settings import KafkaSettings


@dataclass(frozen=True, slots=True)
class HttpSettings:
    """Where the API listens and whom it lets in. Port 0 takes any free one."""

    host: str = "127.0.0.1"
    port: int = 0
    tokens: Tokens = field(default_factory=Tokens)
    allowed_hosts: Collection[str] = ()
    rate: float = DEFAULT_RATE


@contextmanager
def running_service(
    plant: Plant,
    database: DatabaseChoice,
    http: HttpSettings,
    clock: Clock,
    without: Collection[str] = (),
    kafka: KafkaSettings | None = None,
) -> Iterator[tuple[str, AppContext]]:
    """Run the API, the review clock and each service not in `without`; yield the API's URL."""
    with ExitStack() as stack:
        listener = stack.enter_context(listen(http.host, http.port, has_tokens=bool(http.tokens)))
        store, watcher = stack.enter_context(watched_store(plant, database, clock, join=False))
        if kafka:  # first, so that all decisions are published and reviews wait for a backlog
            from forespare_stream.worker import running  # Faust is slow to import

            stack.enter_context(running(store, kafka, watcher))
        stack.enter_context(review_clock(store))
        stack.enter_context(packing.running(store))
        if "mqtt" not in without:
            stack.enter_context(forespare_stream.mqtt.bridge.running(store, watcher))
        if "relay" not in without:
            stack.enter_context(forespare_relay.service.running(store, watcher))
        if "policy" not in without:
            stack.enter_context(forespare_policy.service.running(store, watcher))
        service = AppContext(store, watcher, http.tokens)
        hosts = (http.host, socket.gethostname(), *http.allowed_hosts)
        url = url_of(listener)
        stack.enter_context(serving(create_app(service, hosts=hosts, rate=http.rate), listener))
        yield url, service
