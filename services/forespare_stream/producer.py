"""Sending events to the events topic, keyed by part, with each part's order kept."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from forespare.errors import InputError
from forespare.events.parsing import parse_event
from forespare_stream import clients
from forespare_stream.settings import KafkaSettings

_SHARE_OF_REQUEST = 0.9
"""A message leaves the rest of a request to its key, headers and framing."""
_HELD_BYTES = 32 * 2**20
_UNCONFIRMED_BYTES = 8 * 2**20


@dataclass(frozen=True, slots=True)
class RejectedLine:
    line: int
    reason: str


@dataclass(slots=True)
class SendReport:
    """What the broker has confirmed, and the lines that were not sent."""

    events: int = 0
    messages: int = 0
    rejected: list[RejectedLine] = field(default_factory=list)


def send_events(
    kafka: KafkaSettings, lines: Iterable[tuple[int, bytes]], pack: int = 1
) -> SendReport:
    """Send events, up to `pack` of one part in a message. Unreadable ones are listed, not sent."""
    clients.ensure_topics(kafka)
    sent, size = SendReport(), 0
    most_bytes = int(_SHARE_OF_REQUEST * kafka.max_request_bytes)
    unconfirmed: deque[tuple[Any, int]] = deque()
    with clients.open_producer(kafka, linger_ms=20) as producer, clients.translate_errors(kafka):
        for part, events in batch_by_part(_keyed(lines, sent.rejected), pack, most_bytes):
            value = b"[%b]" % b",".join(events) if pack > 1 else events[0]
            headers = clients.BATCHED if pack > 1 else clients.STRUCTURED
            receipt = producer.send(kafka.events_topic, value, part.encode(), headers)
            unconfirmed.append((receipt, len(value)))
            size += len(value)
            sent.events += len(events)
            sent.messages += 1
            while size > _UNCONFIRMED_BYTES:
                receipt, length = unconfirmed.popleft()
                receipt.get()
                size -= length
        for receipt, _ in unconfirmed:
            receipt.get()
    return sent


def batch_by_part(
    events: Iterable[tuple[str, bytes]], most: int, most_bytes: int
) -> Iterator[tuple[str, list[bytes]]]:
    """Group each part's events, in their order, into batches that fit a message."""
    groups: dict[str, list[bytes]] = {}
    sizes: dict[str, int] = {}
    held = 0
    for part, event in events:
        if sizes.get(part, 0) + len(event) > most_bytes:
            held -= sizes.pop(part)
            yield part, groups.pop(part)
        groups.setdefault(part, []).append(event)
        sizes[part] = sizes.get(part, 0) + len(event) + 1
        held += len(event) + 1
        if len(groups[part]) == most:
            held -= sizes.pop(part)
            yield part, groups.pop(part)
        if held > _HELD_BYTES:
            yield from groups.items()
            groups, sizes, held = {}, {}, 0
    yield from groups.items()


def _keyed(
    lines: Iterable[tuple[int, bytes]], rejected: list[RejectedLine]
) -> Iterator[tuple[str, bytes]]:
    for line, body in lines:
        try:
            yield parse_event(body).subject, body
        except InputError as error:
            rejected.append(RejectedLine(line, str(error)))
