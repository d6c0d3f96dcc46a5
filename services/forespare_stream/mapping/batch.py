"""What goes into the mappings, and what comes out."""

from collections import Counter
from dataclasses import dataclass, field

from forespare.events.samples import Sample
from forespare.store.mqtt import Packet, Total
from forespare.store.troubles import CONDITION_SECONDS


@dataclass(frozen=True, slots=True)
class Message:
    """A received message.

    From MQTT, `packet` is its id, 0 at QoS 0, and `dup` marks a possible redelivery. From Kafka,
    `place` names it for good, `received` is its own timestamp, and `fault` says why its wrappers
    did not come off.
    """

    topic: str
    payload: bytes
    received: float
    packet: int = 0
    dup: bool = False
    retained: bool = False
    place: str = ""
    key: str = ""
    fault: str = ""
    partition: int | None = None


Arrival = tuple[str, int, str, str, str]
"""A Kafka topic and partition, and the part, machine and sensor or type of event that it gave."""


@dataclass(frozen=True, slots=True)
class Condition:
    """Something that is wrong with a sender, for Data health. It lapses after `seconds`."""

    message: str
    seconds: float = CONDITION_SECONDS


@dataclass(slots=True)
class Batch:
    """What some messages give. Each record is an event, unreadable, or counted as passed over."""

    messages: list[Message] = field(default_factory=list)
    events: list[bytes | Sample] = field(default_factory=list)
    unreadable: list[tuple[bytes, str]] = field(default_factory=list)
    passed_over: Counter[str] = field(default_factory=Counter)
    conditions: dict[tuple[str, str], Condition | None] = field(default_factory=dict)
    """By cause and place. None ends one."""
    rebirths: set[str] = field(default_factory=set)
    """The command topics of the Sparkplug edge nodes whose births are wanted."""
    missed: Counter[str] = field(default_factory=Counter)
    """By Sparkplug edge node, how many of its sequence numbers were left out."""
    arrivals: set[Arrival] = field(default_factory=set)
    packets: dict[int, Packet] = field(default_factory=dict)
    totals: dict[str, Total] = field(default_factory=dict)
    births: dict[str, bytes | None] = field(default_factory=dict)
    sequences: dict[str, int | None] = field(default_factory=dict)
