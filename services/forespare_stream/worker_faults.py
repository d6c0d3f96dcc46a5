"""Why a Kafka worker is not reading, in words that say what to do."""

from dataclasses import dataclass

from aiokafka import errors

from forespare.errors import InputError, UnavailableError
from forespare_stream.clients import ensure_topics
from forespare_stream.settings import KafkaSettings

_REFUSALS = {
    errors.GroupAuthorizationFailedError: (
        "this Kafka user may not read the group. Grant it, or name another with --group"
    ),
    errors.TopicAuthorizationFailedError: "this Kafka user may not read the topic. Grant it",
    errors.InvalidSessionTimeoutError: (
        "the broker does not allow its session time-out. Set FORESPARE_KAFKA_SESSION_SECONDS "
        "between the broker's group.min.session.timeout.ms and group.max.session.timeout.ms"
    ),
    errors.InconsistentGroupProtocolError: (
        "another application uses that group. Name another with --group"
    ),
    errors.InvalidGroupIdError: "the broker does not take that name. Give another with --group",
}


@dataclass(frozen=True, slots=True)
class WorkerFault:
    cause: str
    message: str


class SilenceError(Exception):
    """A worker has waited `seconds` in vain: for its share, or if it `has_joined`, for a fetch."""

    def __init__(self, seconds: float, *, has_joined: bool) -> None:
        super().__init__(seconds)
        self.seconds, self.has_joined = seconds, has_joined


def explain(error: BaseException, kafka: KafkaSettings) -> WorkerFault:
    """Name the cause of a worker's failure. It may ask the broker, to see whether that is away."""
    opening = f"The worker cannot read {kafka.events_topic} in the group '{kafka.group}':"
    if refusal := _REFUSALS.get(type(error)):
        return WorkerFault("cannot_join", f"{opening} {refusal}.")
    if not isinstance(error, InputError | UnavailableError):
        try:
            ensure_topics(kafka)
        except Exception as outage:
            error = outage
    if isinstance(error, InputError | UnavailableError):
        return WorkerFault("unreachable", str(error))
    if not isinstance(error, SilenceError):
        return WorkerFault("worker_failed", f"{opening} {error!r:.300}.")
    if error.has_joined:
        return WorkerFault(
            "worker_failed",
            f"{opening} Kafka answers, but not for all partitions in {error.seconds:g} seconds. "
            "Check that each has a leader whose address can be reached from here.",
        )
    return WorkerFault(
        "cannot_join",
        f"{opening} Kafka answers, but has not let it join in {error.seconds:g} seconds. Check "
        "that the group has a coordinator, which needs the topic __consumer_offsets.",
    )
