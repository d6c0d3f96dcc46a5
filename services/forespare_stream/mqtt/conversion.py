"""From MQTT messages to events, with ids that make a redelivery a repeat.

Ids and counts follow from the messages and from what was remembered before the batch. A batch
that was stored but not yet remembered therefore gives the same events when it comes again.
"""

import uuid
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo
from hashlib import blake2b
from itertools import zip_longest
from typing import Any

import msgspec

from forespare.core.clock import AHEAD_LIMIT
from forespare.errors import InputError
from forespare.events.parsing import make_event
from forespare.plant.mqtt import TopicRule
from forespare.store.mqtt import Packet, Total, kept_message
from forespare_stream.mqtt import payloads

SOURCE = "/mqtt"
_NUMBERS = {
    "score": ("prediction.made", "score"),
    "reading": ("sensor.read", "value"),
    "counter": ("usage.counted", "units"),
}


@dataclass(frozen=True, slots=True)
class Message:
    """A received message. `packet` is its id, 0 at QoS 0; `dup` marks a possible redelivery."""

    topic: str
    payload: bytes
    received: float
    packet: int = 0
    dup: bool = False
    retained: bool = False


@dataclass(slots=True)
class Batch:
    """What some messages give: events, bodies to set aside with their reasons, and new memory."""

    events: list[bytes] = field(default_factory=list)
    unreadable: list[tuple[bytes, str]] = field(default_factory=list)
    packets: dict[int, Packet] = field(default_factory=dict)
    totals: dict[str, Total] = field(default_factory=dict)


@dataclass(slots=True)
class Converter:
    """Converts messages to events. It keeps state, so discard it if a batch was not stored."""

    rules: Sequence[TopicRule]
    zone: tzinfo
    packets: dict[int, Packet] = field(default_factory=dict)
    totals: dict[str, Total] = field(default_factory=dict)

    def convert(self, messages: Iterable[Message]) -> Batch:
        batch = Batch()
        for message in messages:
            delivery = self._delivery(message, batch)
            if delivery and (reasons := self._read(message, delivery, batch)):
                kept = kept_message(message.topic, message.payload[: payloads.MAX_PAYLOAD_BYTES])
                batch.unreadable.append((kept, " ".join(reasons[:3])))
        return batch

    def _delivery(self, message: Message, batch: Batch) -> str | None:
        """A name for this message and no other, however alike; None if it is stored already."""
        if not message.packet:
            return uuid.uuid4().hex
        digest = _digest(message.topic, message.payload)
        last = self.packets.get(message.packet, Packet(0, ""))
        if message.dup and last.digest == digest:
            return None
        self.packets[message.packet] = batch.packets[message.packet] = Packet(last.uses + 1, digest)
        return f"{message.packet}-{last.uses + 1}-{digest}"

    def _read(self, message: Message, delivery: str, batch: Batch) -> list[str]:
        """Add the message's events. Gives the reasons for those that could not be made."""
        matches = [
            (rule, levels)
            for rule in self.rules
            if (levels := match_topic(rule.topic, message.topic)) is not None
            # A retained message comes at every connection, and only its time shows that it is old.
            and (rule.time or not message.retained)
        ]
        try:
            # An empty payload only clears a retained message.
            records = payloads.parse_records(message.payload) if matches and message.payload else []
        except InputError as error:
            return [str(error)]
        reasons: dict[str, None] = {}
        for index, record in enumerate(records):
            for rule, levels in matches:
                if rule.optional and payloads.find(record, rule.value) is None:
                    continue
                try:
                    self._add(rule, levels, record, message, f"{delivery}-{index}", batch)
                except InputError as error:
                    reasons[str(error)] = None
                except RecursionError:
                    reasons["The payload is nested too deeply."] = None
        return list(reasons)

    def _add(
        self,
        rule: TopicRule,
        levels: Mapping[str, str],
        record: Any,
        message: Message,
        delivery: str,
        batch: Batch,
    ) -> None:
        part = payloads.fill_template(rule.part, levels, record)
        kind, data = _data(rule, levels, record)
        time = (
            payloads.time_at(record, rule.time, rule.time_unit, self.zone)
            if rule.time
            else datetime.fromtimestamp(message.received, UTC)
        )
        series = [message.topic, part, data["machine"], kind, data.get("sensor"), rule.value]
        identity = _identity(rule, record) or delivery
        if rule.cumulative:
            total = Total(data["units"], time.timestamp())
            if total.time > message.received + AHEAD_LIMIT["wall"]:
                # Remembered, it would make every true total after it look late.
                raise InputError(f"The time {time:%Y-%m-%d %H:%M} is more than a day ahead.")
            data["units"] = self._counted(rule, _digest(series), total, batch)
            if not data["units"]:
                return
        if rule.kind != "prediction":
            data[_NUMBERS[rule.kind][1]] *= rule.scale
        event_id = _digest(series, identity)
        batch.events.append(make_event(kind, part, time, data, source=SOURCE, id=event_id))

    def _counted(self, rule: TopicRule, counter: str, total: Total, batch: Batch) -> float:
        """The units since the counter's last total. The first total only sets the start."""
        last = self.totals.get(counter)
        if last and rule.time and is_late(last, total):
            return 0.0
        self.totals[counter] = batch.totals[counter] = total
        step = counter_increment(last.total, total.total, rule.rolls_over_at) if last else 0.0
        if last and rule.max_step and step > rule.max_step:
            raise InputError(
                f"The counter went from {last.total:.15g} to {total.total:.15g}, which is more "
                f"than max_step = {rule.max_step:.15g}. Counting goes on from the new total."
            )
        return step


def _data(rule: TopicRule, levels: Mapping[str, str], record: Any) -> tuple[str, dict[str, Any]]:
    data: dict[str, Any] = {"machine": payloads.fill_template(rule.machine, levels, record)}
    if rule.kind == "prediction":
        return "prediction.made", data | {"fails": payloads.flag_at(record, rule.value)}
    if rule.kind == "reading":
        data["sensor"] = payloads.fill_template(rule.sensor, levels, record)
    kind, key = _NUMBERS[rule.kind]
    data[key] = payloads.number_at(record, rule.value)
    if rule.kind == "counter" and data[key] < 0:
        raise InputError(f"A count cannot be negative: {data[key]:g}.")
    return kind, data


def _identity(rule: TopicRule, record: Any) -> object:
    """What the payload itself offers. It also makes a sender's own retry a repeat."""
    if rule.id:
        return [payloads.text_at(record, rule.id), rule.time and payloads.find(record, rule.time)]
    return rule.time and record


def _digest(*parts: object) -> str:
    return blake2b(msgspec.json.encode(parts, order="sorted"), digest_size=16).hexdigest()


def is_late(last: Total, new: Total) -> bool:
    """A repeat, or overtaken by a newer total that has already counted its units."""
    return (new.time, new.total) <= (last.time, last.total)


def counter_increment(last: float, total: float, rolls_over_at: float | None) -> float:
    """The units between two totals. A total that has fallen started again from zero."""
    if total >= last:
        return total - last
    return total + (max(0.0, rolls_over_at - last) if rolls_over_at else 0.0)


def match_topic(pattern: str, topic: str) -> dict[str, str] | None:
    """The topic's levels under the pattern's {names}; None if it does not match."""
    named = {}
    for wanted, level in zip_longest(pattern.split("/"), topic.split("/")):
        if wanted == "#":
            break
        if wanted is None or level is None:
            return None
        if wanted.startswith("{"):
            named[wanted[1:-1]] = level
        elif wanted not in ("+", level):
            return None
    return named


def subscriptions(filters: Iterable[str]) -> list[str]:
    """Filters that cover these and do not overlap: a broker may send a copy for each match."""
    apart: list[str] = []
    waiting = sorted(set(filters))
    while waiting:
        new = waiting.pop()
        for old in apart:
            if wider := _covering_filter(new, old):
                apart.remove(old)
                waiting.append(wider)
                break
        else:
            apart.append(new)
    return sorted(apart)


def _covering_filter(first: str, second: str) -> str | None:
    """A filter that covers both, if some topic matches both."""
    if first.startswith("$") != second.startswith("$"):  # no wildcard matches a leading $
        return None
    levels: list[str] = []
    for one, other in zip_longest(first.split("/"), second.split("/")):
        if "#" in (one, other):
            return "/".join([*levels, "#"])
        if one is None or other is None or (one != other and "+" not in (one, other)):
            return None
        levels.append(one if one == other else "+")
    return "/".join(levels)
