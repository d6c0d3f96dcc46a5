"""kafka-python's clients, with time limits and errors that a user can act on."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition, errors
from kafka.admin import ConfigResource
from kafka.net.sasl.oauth import AbstractTokenProvider

from forespare.errors import InputError, UnavailableError
from forespare_stream.oauth import OAuth
from forespare_stream.settings import KafkaSettings

DEFAULT_PARTITIONS = 12
STRUCTURED = [("content-type", b"application/cloudevents+json; charset=UTF-8")]
BATCHED = [("content-type", b"application/cloudevents-batch+json; charset=UTF-8")]

# It logs every failed attempt to connect; callers report an outage once.
logging.getLogger("kafka").setLevel(logging.CRITICAL)


@dataclass(frozen=True, slots=True)
class Topic:
    name: str
    partitions: int
    created: bool


class _TokenProvider(AbstractTokenProvider):  # type: ignore[misc]
    def __init__(self, oauth: OAuth) -> None:
        self.oauth = oauth

    def token(self) -> str:
        return self.oauth.source.token()

    def extensions(self) -> dict[str, str]:
        return dict(self.oauth.extensions)


def _options(kafka: KafkaSettings) -> dict[str, Any]:
    if not isinstance(kafka.sasl, OAuth):
        return kafka.client_options()
    provider = _TokenProvider(kafka.sasl)
    provider.token()  # the clients would hide why there is none
    login = {"sasl_mechanism": "OAUTHBEARER", "sasl_oauth_token_provider": provider}
    return kafka.client_options() | login


@contextmanager
def translate_errors(kafka: KafkaSettings) -> Iterator[None]:
    """Turn kafka-python's errors into an UnavailableError that says what to check."""
    try:
        yield
    except (errors.KafkaTimeoutError, errors.KafkaConnectionError) as error:
        raise UnavailableError(
            f"Kafka at {kafka.address} does not answer, or does not let Forespare in. Check that "
            "it runs, the address, and the FORESPARE_KAFKA_ settings for TLS and SASL."
        ) from error
    except errors.KafkaError as error:
        cause = str(error).partition("\n")[0][:300].rstrip(".")
        raise UnavailableError(f"Kafka at {kafka.address} refused: {cause}.") from error


@contextmanager
def open_producer(kafka: KafkaSettings, linger_ms: int = 0) -> Iterator[KafkaProducer]:
    """Open a producer that is idempotent and waits for all replicas, so retries keep the order.

    What is unconfirmed when the block ends is given up.
    """
    with translate_errors(kafka):
        producer = KafkaProducer(
            **_options(kafka),
            acks="all",
            enable_idempotence=True,
            allow_auto_create_topics=False,
            linger_ms=linger_ms,
            batch_size=min(2**18, kafka.max_request_bytes // 2),
            max_request_size=kafka.max_request_bytes,
            max_block_ms=1000 * kafka.connect_seconds,
            delivery_timeout_ms=1000 * (kafka.request_seconds + kafka.connect_seconds),
            reconnect_backoff_max_ms=2_000,
            metrics_enabled=False,
        )
    try:
        yield producer
    finally:
        try:
            producer.close(timeout=0)
        except errors.KafkaError:
            from forespare_stream.internals import force_close  # Faust is slow to import

            force_close(producer)


@contextmanager
def open_reader(
    kafka: KafkaSettings, topics: Sequence[str], *, from_start: bool
) -> Iterator[KafkaConsumer]:
    """Open a consumer outside any group, which leaves the workers' offsets alone."""
    from forespare_stream.internals import limit_inflating  # Faust is slow to import

    limit_inflating()
    counts = list_topics(kafka)
    partitions = [TopicPartition(name, each) for name in topics for each in range(counts[name])]
    options = _options(kafka) | {
        "auto_offset_reset": "earliest" if from_start else "latest",
        "enable_auto_commit": False,
        "fetch_max_wait_ms": 100,
        "isolation_level": "read_committed",
    }
    with translate_errors(kafka), closing(KafkaConsumer(**options)) as reader:
        reader.assign(partitions)
        for each in partitions:
            reader.position(each, timeout_ms=1000 * kafka.connect_seconds)
        yield reader


def list_topics(kafka: KafkaSettings) -> dict[str, int]:
    """Give each topic's number of partitions."""
    with _open_admin(kafka) as admin:
        return _partition_counts(admin)


def _partition_counts(admin: KafkaAdminClient) -> dict[str, int]:
    return {each["name"]: len(each["partitions"]) for each in admin.describe_topics()}


def ensure_topics(
    kafka: KafkaSettings, partitions: int = DEFAULT_PARTITIONS, replicas: int | None = None
) -> list[Topic]:
    """Create the missing topics. None is changed: more partitions would reorder a part."""
    wanted = {
        kafka.events_topic: partitions,
        kafka.decisions_topic: partitions,
        kafka.rejected_topic: 1,
    }
    with _open_admin(kafka) as admin:
        existing = _partition_counts(admin)
        missing = [name for name in wanted if not existing.get(name)]
        copies = replicas or min(3, len(admin.describe_cluster()["brokers"]))
        for name in missing:
            _create(admin, name, wanted[name], copies)
    return [Topic(name, existing.get(name) or wanted[name], name in missing) for name in wanted]


def topic_config(kafka: KafkaSettings, topic: str) -> dict[str, str]:
    """Read a topic's settings; none if the broker will not show them."""
    with _open_admin(kafka) as admin:
        try:
            found = admin.describe_configs([ConfigResource("TOPIC", topic)], config_filter="all")
        except (errors.BrokerResponseError, errors.IncompatibleBrokerVersion):
            return {}
    config = found.get("topic", {}).get(topic, {})
    return {name: each["value"] for name, each in config.items() if each["value"]}


@contextmanager
def _open_admin(kafka: KafkaSettings) -> Iterator[KafkaAdminClient]:
    with translate_errors(kafka), closing(KafkaAdminClient(**_options(kafka))) as admin:
        yield admin


def _create(admin: KafkaAdminClient, name: str, partitions: int, replicas: int) -> None:
    try:
        admin.create_topics({name: {"num_partitions": partitions, "replication_factor": replicas}})
    except errors.TopicAlreadyExistsError:
        return  # another worker was first
    except errors.AuthorizationError:
        raise InputError(
            f"The topic {name} is missing or hidden, and this Kafka user may not create it."
        ) from None
    except errors.InvalidReplicationFactorError:
        raise InputError(f"--replicas: the cluster has fewer than {replicas} brokers.") from None
