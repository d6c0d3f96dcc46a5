"""From messages to events, with ids that make a redelivery a repeat.

Ids and counts follow from the messages and from what was remembered before the batch. A batch
that was stored but not yet remembered therefore gives the same events when it comes again.
"""

import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo
from typing import Any

from forespare.core.clock import AHEAD_LIMIT
from forespare.errors import InputError
from forespare.events.parsing import make_event
from forespare.events.samples import Sample
from forespare.plant.mqtt import TopicRule
from forespare.store.mqtt import PASSED_OVER, Packet, Total, kept_message
from forespare_stream.mapping import (
    columns,
    counters,
    fields,
    identity,
    payloads,
    selection,
    sparkplug,
)
from forespare_stream.mapping.batch import Batch, Condition, Message
from forespare_stream.mapping.line_protocol import read_lines
from forespare_stream.mapping.topics import match_topic

EVENTS_AT_ONCE = 5_000
_REASONS_KEPT, _TOPICS_KEPT = 3, 20_000
_NUMBERS = {
    "score": ("prediction.made", "score"),
    "probability": ("prediction.made", "probability"),
    "remaining_life": ("prediction.made", "remaining_life"),
    "reading": ("sensor.read", "value"),
    "counter": ("usage.counted", "units"),
}
_Match = tuple[TopicRule, Mapping[str, str]]


@dataclass(slots=True)
class _Delivery:
    """A message being read. `topic` is the one that rules match, and `reasons` are its faults."""

    message: Message
    name: str
    batch: Batch
    topic: str
    reasons: dict[str, None] = field(default_factory=dict)

    def refuse(self, reason: str) -> None:
        if len(self.reasons) < _REASONS_KEPT:
            self.reasons[reason] = None


@dataclass(slots=True)
class Converter:
    """Converts messages to events. It keeps state, so discard it if a batch was not stored."""

    rules: Sequence[TopicRule]
    zone: tzinfo
    packets: dict[int, Packet] = field(default_factory=dict)
    totals: dict[str, Total] = field(default_factory=dict)
    sessions: sparkplug.Sessions = field(default_factory=lambda: sparkplug.Sessions({}, {}))
    source: str = "/mqtt"
    readers: columns.Readers = field(default_factory=columns.Readers)
    _by_topic: dict[str, list[_Match]] = field(default_factory=dict)

    def batches(self, messages: Iterable[Message]) -> Iterator[Batch]:
        """Convert whole messages, a batch at a time, so that inflated ones cannot fill memory."""
        batch = Batch()
        for message in messages:
            batch.messages.append(message)
            if name := self._name_delivery(message, batch):
                self._convert(_Delivery(message, name, batch, message.topic))
            if len(batch.events) >= EVENTS_AT_ONCE:
                yield batch
                batch = Batch()
        if batch.messages:
            yield batch

    def _name_delivery(self, message: Message, batch: Batch) -> str | None:
        """A name for this message and no other, however alike; None if it is stored already."""
        if not message.packet:
            return message.place or uuid.uuid4().hex
        digest = identity.digest(message.topic, message.payload)
        last = self.packets.get(message.packet, Packet(0, ""))
        if message.dup and last.digest == digest:
            return None
        self.packets[message.packet] = batch.packets[message.packet] = Packet(last.uses + 1, digest)
        return f"{message.packet}-{last.uses + 1}-{digest}"

    def _convert(self, delivery: _Delivery) -> None:
        message = delivery.message
        if not message.payload:  # it only clears a retained message, or is a tombstone
            return
        by_reader: dict[tuple[str, str | None], list[_Match]] = {}
        for rule, levels in self._matches(message.topic, message):
            if rule.format != "sparkplug":
                by_reader.setdefault((rule.format, rule.records), []).append((rule, levels))
        try:
            if message.fault:
                raise InputError(message.fault)
            for (format, path), matches in by_reader.items():
                content = payloads.unpacked(message.payload)
                is_json = format == "json"
                records = payloads.json_records(content, path) if is_json else read_lines(content)
                self._read_records(records, matches, delivery)
            if topic := sparkplug.Topic.parse(message.topic):
                self._read_sparkplug(topic, delivery)
        except InputError as error:
            delivery.refuse(str(error))
        if delivery.reasons:
            kept = kept_message(message.topic, message.payload[: payloads.MAX_PAYLOAD_BYTES])
            delivery.batch.unreadable.append((kept, " ".join(delivery.reasons)))

    def _matches(self, topic: str, message: Message) -> list[_Match]:
        matches = self._by_topic.get(topic)
        if matches is None:
            tried = ((rule, match_topic(rule.topic, topic)) for rule in self.rules)
            matches = [(rule, levels) for rule, levels in tried if levels is not None]
            if len(self._by_topic) < _TOPICS_KEPT and len(topic) <= fields.MAX_TEXT:
                self._by_topic[topic] = matches
        if message.place:
            return [(rule, {"key": message.key}) for rule, _ in matches]
        if message.retained:  # it comes at every connection, and only its time shows that it is old
            return [(rule, levels) for rule, levels in matches if rule.time or rule.cumulative]
        return matches

    def _read_sparkplug(self, topic: sparkplug.Topic, delivery: _Delivery) -> None:
        message, delivery.topic = delivery.message, topic.of_data
        filters = (rule.filter for rule in self.rules if rule.format == "sparkplug")
        if all(match_topic(each, message.topic) is None for each in filters):
            return
        matches = [m for m in self._matches(topic.of_data, message) if m[0].format == "sparkplug"]
        records = self.sessions.read(topic, message, delivery.batch, is_mapped=bool(matches))
        if topic.kind.endswith("BIRTH"):  # it repeats the last count, which must not count again
            matches = [m for m in matches if m[0].kind != "counter" or m[0].cumulative]
        self._read_records(records, matches, delivery)

    def _read_records(self, records: list[Any], matches: list[_Match], delivery: _Delivery) -> None:
        rules, batch = [rule for rule, _ in matches], delivery.batch
        is_batch = len(records) >= columns.FEWEST_RECORDS
        ready = [self._read_columns(*m, records, delivery) if is_batch else None for m in matches]
        may_pick = selection.picks_by_position(rules)
        for index, record in enumerate(records):
            if isinstance(record, InputError):
                delivery.refuse(str(record))
                continue
            excuses = []
            for at, column in enumerate(ready):
                found = column[index] if column else None
                if isinstance(found, Sample):
                    batch.events.append(found)
                elif why := found or self._try(*matches[at], record, index, delivery):
                    excuses.append(why)
            if may_pick and (reason := selection.unread_items(rules, record)):
                delivery.refuse(reason)
            if len(excuses) == len(matches):
                why = next((each for each in PASSED_OVER if each in excuses), "filtered")
                batch.passed_over[why] += 1

    def _read_columns(
        self, rule: TopicRule, levels: Mapping[str, str], records: list[Any], to: _Delivery
    ) -> list[Sample | str | None] | None:
        column = self.readers.read(rule, levels, to.topic, self.source, self.zone, records)
        if column and (partition := to.message.partition) is not None:
            to.batch.arrivals.update(
                (to.topic, partition, each.subject, each.machine, each.sensor)
                for each in column
                if isinstance(each, Sample)
            )
        return column

    def _try(
        self, rule: TopicRule, levels: Mapping[str, str], record: Any, index: int, to: _Delivery
    ) -> str | None:
        """Add a rule's event for a record, or its fault. If neither, say why it is passed over."""
        try:
            why = selection.why_passed_over(rule, record)
            if why == "bad_quality":
                _report_quality(rule, to)
            return why or self._add(rule, levels, record, index, to)
        except InputError as error:
            to.refuse(str(error))
        except RecursionError:
            to.refuse("The payload is nested too deeply.")
        return None

    def _add(
        self, rule: TopicRule, levels: Mapping[str, str], record: Any, index: int, to: _Delivery
    ) -> str | None:
        message = to.message
        part = fields.fill_template(rule.part, levels, record)
        kind, data = _data(rule, levels, record)
        stamp = self._time(rule, record)
        time = stamp or datetime.fromtimestamp(message.received, UTC)
        series = identity.of_series(rule, to.topic, part, kind, data, record)
        if message.partition is not None:
            signal = data.get("sensor", rule.kind)
            to.batch.arrivals.add((to.topic, message.partition, part, data["machine"], signal))
        which = identity.of_record(rule, record, stamp) or f"{to.name}-{index}"
        counter = identity.digest(series) if rule.cumulative else None
        if message.retained and not stamp and (counter is None or counter in self.totals):
            return "retained"
        if counter:
            data["units"] = self._count(rule, counter, data["units"], stamp, to)
            if not data["units"]:
                return "no_new_units"
        if rule.kind != "prediction":
            data[_NUMBERS[rule.kind][1]] *= rule.scale
        if rule.unit:
            data["remaining_life"] = f"{data['remaining_life']:.12g} {rule.unit}"
        event_id = identity.digest(series, which)
        to.batch.events.append(make_event(kind, part, time, data, source=self.source, id=event_id))
        return None

    def _time(self, rule: TopicRule, record: Any) -> datetime | None:
        """The record's own time. A line or a Sparkplug metric may go without."""
        if not rule.time or (rule.format != "json" and record.get(rule.time, "") is None):
            return None
        return fields.time_at(record, rule.time, rule.time_unit, self.zone)

    def _count(
        self, rule: TopicRule, counter: str, total: float, stamp: datetime | None, to: _Delivery
    ) -> float:
        """Give the units since the counter's last total. The first total only sets the start."""
        now, last = to.message.received, self.totals.get(counter)
        time = stamp.timestamp() if stamp else now
        if time > now + AHEAD_LIMIT["wall"]:
            raise InputError(f"The time {stamp:%Y-%m-%d %H:%M} is more than a day ahead.")
        if last and (stamp or to.message.place) and counters.is_late(last, total, time):
            return 0.0
        units, after = counters.advance(rule, last, total, time, now)
        self.totals[counter] = to.batch.totals[counter] = after
        if last and rule.max_step and units > rule.max_step:
            raise InputError(
                f"The counter went from {last.total:.15g} to {total:.15g}, which is more "
                f"than max_step = {rule.max_step:.15g}. Counting goes on from the new total."
            )
        return units


def _data(rule: TopicRule, levels: Mapping[str, str], record: Any) -> tuple[str, dict[str, Any]]:
    data = identity.names(rule, levels, record)
    if rule.kind == "prediction":
        return "prediction.made", data | {"fails": fields.flag_at(record, rule.value)}
    kind, key = _NUMBERS[rule.kind]
    data[key] = fields.number_at(record, rule.value)
    if rule.kind == "counter" and data[key] < 0:
        raise InputError(f"A count cannot be negative: {data[key]:g}.")
    return kind, data


def _report_quality(rule: TopicRule, delivery: _Delivery) -> None:
    delivery.batch.conditions["bad_quality", rule.topic] = Condition(
        f"Values are passed over because their sender marks them as bad or uncertain. The latest "
        f"was '{rule.value}' on {delivery.topic:.200}."
    )
