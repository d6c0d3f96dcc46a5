"""Sparkplug B's sessions: births name the aliases, deaths end them, and gaps show a loss."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import msgspec

from forespare.errors import InputError
from forespare.plant.mqtt import SPARKPLUG
from forespare_stream.mapping.batch import Batch, Condition, Message
from forespare_stream.mapping.fields import MAX_TEXT
from forespare_stream.mapping.payloads import unpacked
from forespare_stream.mapping.sparkplug_codec import Metric, Payload, decode, signed

_MAX_TOPIC = 500
_PREFIX = f"{SPARKPLUG}/"
_LEVELS = {"N": 4, "D": 5}
_SEQUENCE = 256
_DEATH_SECONDS = 24 * 3600.0
_LATE_SECONDS = 5.0
"""A message that was left out may still come so long afterwards, as through a cluster."""
_HOUSEKEEPING = ("bdSeq", "Node Control/", "Device Control/")


@dataclass(frozen=True, slots=True)
class Topic:
    group: str
    kind: str
    edge_node: str
    device: str | None = None

    @classmethod
    def parse(cls, topic: str) -> Self | None:
        """Read the topic of a birth, data or a death. A command or a host's state gives None."""
        if not topic.startswith(_PREFIX):
            return None
        levels = topic.split("/")
        kind = levels[2] if len(levels) > 2 else ""
        if kind[1:] not in ("BIRTH", "DATA", "DEATH"):
            return None
        return cls(*levels[1:]) if len(levels) == _LEVELS.get(kind[0]) else None

    @property
    def node(self) -> str:
        return f"{self.group}/{self.edge_node}"

    @property
    def sender(self) -> str:
        return self.node if self.device is None else f"{self.node}/{self.device}"

    @property
    def of_data(self) -> str:
        """The topic of this sender's data, by which rules also match its births."""
        node = f"{SPARKPLUG}/{self.group}/{self.kind[0]}DATA/{self.edge_node}"
        return node if self.device is None else f"{node}/{self.device}"

    @property
    def of_commands(self) -> str:
        return f"{SPARKPLUG}/{self.group}/NCMD/{self.edge_node}"


class Birth(msgspec.Struct):
    """Names by alias, data types by name, and an edge node's `bdSeq`."""

    names: dict[int, str] = {}
    datatypes: dict[str, int] = {}
    session: int | None = None


class Sessions:
    """Follows the edge nodes and their devices. Each change is also noted in the batch."""

    def __init__(self, births: Mapping[str, bytes], sequences: Mapping[str, int]) -> None:
        self._births = {key: msgspec.json.decode(each, type=Birth) for key, each in births.items()}
        self._sequences, self._heard = dict(sequences), set[str]()
        self._left_out: dict[str, tuple[float, set[int]]] = {}

    def read(self, topic: Topic, message: Message, batch: Batch, *, is_mapped: bool) -> list[Any]:
        """Give a message's metrics as records. An error stands for one that cannot be named."""
        if len(message.topic) > _MAX_TOPIC:
            raise InputError(f"The topic has more than {_MAX_TOPIC} characters.")
        try:
            payload = decode(unpacked(message.payload))
        except InputError:
            self._end_sequence(topic.node, batch)  # it is set aside, and so not missed
            raise
        if not message.retained:
            self._check_sequence(topic, payload.seq, message.received, batch)
        if topic.kind.endswith("DEATH"):
            self._die(topic, payload, batch, is_mapped=is_mapped)
            return []
        if topic.kind.endswith("BIRTH"):
            self._be_born(topic, payload, batch)
        if not is_mapped:
            return []
        birth = self._births.get(topic.sender, Birth())
        records = [
            _record(name, metric, birth, payload.timestamp) if name else _unnamed(topic, metric)
            for name, metric in _named(payload.metrics, birth.names)
        ]
        if any(isinstance(each, InputError) for each in records):
            batch.rebirths.add(topic.of_commands)
        return records

    def _check_sequence(self, topic: Topic, seq: int | None, now: float, batch: Batch) -> None:
        if seq is None or topic.kind == "NDEATH":
            return
        node, seq = topic.node, seq % _SEQUENCE
        step = (seq - self._sequences.get(node, seq)) % _SEQUENCE
        if topic.kind == "NBIRTH":
            batch.rebirths.discard(topic.of_commands)
        elif step > 1 or node not in self._heard:  # a birth may have passed unheard
            batch.rebirths.add(topic.of_commands)
            if step > 1 and not self._note_gap(node, seq, step, now, batch):
                return
        self._heard.add(node)
        self._sequences[node] = batch.sequences[node] = seq

    def _note_gap(self, node: str, seq: int, step: int, now: float, batch: Batch) -> bool:
        """Count what a step leaves out. False for a late message, which fills an earlier gap."""
        since, awaited = self._left_out.get(node, (now, set()))
        if seq in awaited and now < since + _LATE_SECONDS:
            awaited.remove(seq)
            batch.missed -= Counter([node])
            return False
        self._left_out[node] = now, {(seq - back) % _SEQUENCE for back in range(1, step)}
        batch.missed[node] += step - 1
        return True

    def _end_sequence(self, node: str, batch: Batch) -> None:
        self._heard.discard(node)
        if self._sequences.pop(node, None) is not None:
            batch.sequences[node] = None

    def _be_born(self, topic: Topic, payload: Payload, batch: Batch) -> None:
        self._forget(topic, batch)
        birth = Birth(session=_session(payload))
        for name, metric in _named(payload.metrics, {}):
            if name and metric.datatype:
                birth.datatypes[name] = metric.datatype
            if name and metric.alias is not None:
                birth.names[metric.alias] = name
        self._births[topic.sender] = birth
        batch.births[topic.sender] = msgspec.json.encode(birth)
        batch.conditions["sender_offline", topic.sender] = None

    def _die(self, topic: Topic, payload: Payload, batch: Batch, *, is_mapped: bool) -> None:
        if topic.device is None:
            sessions = (self._births.get(topic.node, Birth()).session, _session(payload))
            if None not in sessions and sessions[0] != sessions[1]:
                return  # the will of an earlier connection, delivered after the new birth
            self._end_sequence(topic.node, batch)
        self._forget(topic, batch)
        if is_mapped or topic.device is None:
            what = "edge node" if topic.device is None else "device"
            batch.conditions["sender_offline", topic.sender] = Condition(
                f"The Sparkplug {what} {topic.sender} has gone offline, and sends no readings.",
                _DEATH_SECONDS,
            )

    def _forget(self, topic: Topic, batch: Batch) -> None:
        """Drop a sender's aliases, and with an edge node's those of its devices."""
        below = f"{topic.sender}/"
        devices = [] if topic.device else [key for key in self._births if key.startswith(below)]
        for sender in (topic.sender, *devices):
            if self._births.pop(sender, None) is not None:
                batch.births[sender] = None


def describe_gaps(missed: Mapping[str, int]) -> str:
    nodes = sorted(missed)
    more = f" and {len(nodes) - 3:,} more" if len(nodes) > 3 else ""
    return (
        f"Going by their sequence numbers, {sum(missed.values()):,} or more Sparkplug message(s) "
        f"of {', '.join(nodes[:3])}{more} did not arrive. They are sent at QoS 0, which a broker "
        "keeps for an absent bridge only if told to, as by Mosquitto's queue_qos0_messages."
    )


def is_housekeeping(record: Mapping[str, Any]) -> bool:
    return bool(record["name"].startswith(_HOUSEKEEPING))


def _named(
    metrics: list[Metric], names: Mapping[int, str], parent: str = ""
) -> Iterator[tuple[str | None, Metric]]:
    """Yield each metric with its name, and a template's members as TEMPLATE/MEMBER."""
    for metric in metrics:
        by_alias = None if metric.alias is None else names.get(metric.alias)
        name = parent + metric.name if metric.name else by_alias
        if name and len(name) > MAX_TEXT:
            raise InputError(f"A metric's name has more than {MAX_TEXT:,} characters.")
        yield name, metric
        for member in metric.members or ():
            member.timestamp = member.timestamp or metric.timestamp
            member.quality = metric.quality if member.quality is None else member.quality
        if name and metric.members:
            yield from _named(metric.members, names, f"{name}/")


def _record(name: str, metric: Metric, birth: Birth, sent: int | None) -> dict[str, Any]:
    return {
        "name": name,
        "value": signed(metric.value, metric.datatype or birth.datatypes.get(name)),
        "timestamp": metric.timestamp or sent,
        "quality": metric.quality,
    }


def _unnamed(topic: Topic, metric: Metric) -> InputError:
    return InputError(
        f"No birth of '{topic.sender}' has named the alias {metric.alias}. Restart the edge "
        "node, or set request_rebirth = true in [mqtt]."
    )


def _session(payload: Payload) -> int | None:
    values = (each.value for each in payload.metrics if each.name == "bdSeq")
    return next((value for value in values if type(value) is int), None)
