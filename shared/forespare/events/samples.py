"""A gateway's readings, checked a message at a time so that they need not be parsed one by one."""

from datetime import datetime
from typing import ClassVar

from msgspec import Struct


class Sample(Struct, gc=False):
    """A valid sensor.read event, with its text in `body`.

    Its id is a digest of its part and its time, among others. So a repeat has that very time, and
    a sample that is later than all of its part's events is surely new.
    """

    is_prunable: ClassVar[bool] = True

    source: str
    subject: str
    machine: str
    position: str | None
    sensor: str
    id: str
    time: datetime
    """In UTC."""
    instant: float
    """`time` in POSIX seconds."""
    value: float
    body: bytes


def text_of(event: bytes | Sample) -> bytes:
    return event.body if isinstance(event, Sample) else event
