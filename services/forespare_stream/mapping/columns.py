"""A batch's readings, mapped a field at a time instead of a record at a time.

It gives the events that `conversion` gives. What does not change from reading to reading, such as
the filters, the quality and the names, is worked out once for each combination of the fields that
decide it. A record that is unusual in any way is left to `conversion`, which says what is wrong.
"""

import math
from collections.abc import Mapping
from datetime import UTC, datetime, tzinfo
from typing import Any, NamedTuple

import msgspec

from forespare.errors import InputError
from forespare.events.parsing import make_event, parse_event
from forespare.events.samples import Sample
from forespare.plant.mqtt import PAYLOAD, PLACEHOLDER, TopicRule
from forespare_stream.mapping import fields, identity, quality, selection

FEWEST_RECORDS = 8
_LONGEST_KEY, _SERIES_KEPT = 500, 50_000
_ANY_TIME = datetime(2000, 1, 1, tzinfo=UTC)
_EXACT = 2**53
_encode = msgspec.json.Encoder().encode


class Series(NamedTuple):
    """One sensor's names, and its events' text with the id, time and value left to fill in."""

    part: str
    machine: str
    position: str | None
    sensor: str
    name: msgspec.Raw
    template: bytes


class Readers:
    """Keeps what has been worked out from one message to the next, up to a bound."""

    def __init__(self) -> None:
        self._readers: dict[tuple[object, ...], _Reader] = {}
        self._series = 0

    def read(
        self,
        rule: TopicRule,
        levels: Mapping[str, str],
        topic: str,
        source: str,
        zone: tzinfo,
        records: list[Any],
    ) -> list[Sample | str | None] | None:
        """Give for each record its reading, "filtered", or None if it needs a closer look."""
        if rule.kind != "reading" or rule.time is None:
            return None
        used = [levels[name] for name in _placeholders(rule) if name in levels]
        if sum(map(len, (topic, *used))) > _LONGEST_KEY:
            return None
        if len(self._readers) + self._series > _SERIES_KEPT:
            self._readers, self._series = {}, 0
        key = (id(rule), topic, source, zone, *used)
        reader = self._readers.get(key) or _Reader(rule, levels, topic, source, zone)
        self._readers[key], known = reader, len(reader.known)
        try:
            return reader.read(records)
        except RecursionError:
            return None
        finally:
            self._series += len(reader.known) - known


def _placeholders(rule: TopicRule) -> list[str]:
    return PLACEHOLDER.findall(f"{rule.part}{rule.machine}{rule.position or ''}{rule.sensor}")


def _in_utc_and_spelt(time: datetime) -> tuple[datetime, bytes]:
    if time.tzinfo is UTC:  # as isoformat spells it, in a seventh of the time
        return time, _encode(time)[1:-2] + b"+00:00"
    return time.astimezone(UTC), time.isoformat().encode()


class _Reader:
    """Reads one rule's readings from one topic. `known` is what it has worked out so far."""

    def __init__(
        self, rule: TopicRule, levels: Mapping[str, str], topic: str, source: str, zone: tzinfo
    ) -> None:
        self.known: dict[bytes, Series | str] = {}
        self._rule, self._levels, self._topic = rule, levels, topic
        self._source, self._zone = source, zone
        self._deciding = [n.removeprefix(PAYLOAD) for n in _placeholders(rule) if n not in levels]
        self._deciding += rule.where or ()
        self._deciding += [rule.quality] if rule.quality else []
        self._deciding += ["name", "quality"] if rule.format == "sparkplug" else []

    def read(self, records: list[Any]) -> list[Sample | str | None]:
        rule, source, scale = self._rule, self._source, self._rule.scale
        assert rule.time
        assert rule.value
        deciding = [fields.column(records, path) for path in self._deciding]
        deciding += (fields.walk_all(records, each) for each in quality.statuses_beside(rule.value))
        keys = map(_encode, zip(*deciding, strict=True)) if deciding else [b""] * len(records)
        values, stamps = fields.column(records, rule.value), fields.column(records, rule.time)
        found: list[Sample | str | None] = []
        known, digest, of_record = self.known, identity.digest, identity.of_record
        last, when, unit = None, None, rule.time_unit
        for record, key, value, stamp in zip(records, keys, values, stamps, strict=True):
            series = known.get(key) or self._work_out(key, record)
            if not isinstance(series, Series):
                found.append(series)
                continue
            if stamp != last or type(stamp) is not type(last):
                last, when = stamp, fields.as_time(stamp, unit, self._zone)
                if when:
                    time, spelt = _in_utc_and_spelt(when)
                    instant = time.timestamp()
            is_number = type(value) is float or (type(value) is int and abs(value) < _EXACT)
            if not (when and is_number and math.isfinite(value := value * scale)):
                found.append(None)
                continue
            part, machine, position, sensor, name, template = series
            try:
                id = digest(name, of_record(rule, record, when))
            except InputError:
                found.append(None)
                continue
            body = template % (id.encode(), spelt, _encode(value))
            found.append(
                Sample(source, part, machine, position, sensor, id, time, instant, value, body)
            )
        return found

    def _work_out(self, key: bytes, record: Any) -> Series | str | None:
        rule = self._rule
        if not isinstance(record, dict) or len(key) > _LONGEST_KEY:
            return None
        try:
            why = selection.why_passed_over(rule, record)
            if why == "filtered":
                self.known[key] = why
            elif why is None and fields.find(record, rule.value) is not None:
                self.known[key] = self._series(record)
        except InputError:
            return None
        return self.known.get(key)

    def _series(self, record: Any) -> Series:
        rule = self._rule
        part = fields.fill_template(rule.part, self._levels, record)
        names = identity.names(rule, self._levels, record)
        data = names | {"value": 0.0}
        body = make_event("sensor.read", part, _ANY_TIME, data, source=self._source, id="0")
        parse_event(body)  # the names are valid
        template = (
            body.replace(b"%", b"%%")
            .replace(b'"id":"0"', b'"id":"%b"')
            .replace(b'"time":"%b"' % _ANY_TIME.isoformat().encode(), b'"time":"%b"')
            .replace(b'"value":0.0', b'"value":%b')
        )
        name = identity.of_series(rule, self._topic, part, "sensor.read", names, record)
        place = (names["machine"], names.get("position"), names["sensor"])
        return Series(part, *place, msgspec.Raw(_encode(name)), template)
