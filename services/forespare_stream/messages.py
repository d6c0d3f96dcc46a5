"""From a Kafka message to events: one, an array, or one in CloudEvents' binary mode."""

from collections.abc import Sequence

from forespare.errors import InputError
from forespare.events.parsing import from_binary_mode, split_batch

Headers = Sequence[tuple[str, bytes | None]]


def events_in(value: bytes | None, headers: Headers) -> list[bytes]:
    """Unchecked events. Raises InputError if the message cannot be split into any."""
    if headers and (attributes := _binary_attributes(headers)):
        return [from_binary_mode(attributes, value or b"")]
    if not value:
        raise InputError("The message has no value.")
    return split_batch(value)


def _binary_attributes(headers: Headers) -> dict[str, str]:
    given = {name.lower(): value for name, value in headers if value is not None}
    if given.get("content-type", b"").lower().startswith(b"application/cloudevents"):
        return {}
    try:
        return {name[3:]: text.decode() for name, text in given.items() if name.startswith("ce_")}
    except UnicodeDecodeError:
        raise InputError("A ce_ header is not UTF-8.") from None
