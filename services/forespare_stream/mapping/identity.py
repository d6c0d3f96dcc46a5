"""What a record is about, and what tells it from others. An event's id is a digest of both."""

from collections.abc import Mapping
from datetime import datetime
from hashlib import blake2b
from typing import Any

import msgspec

from forespare.plant.mqtt import TopicRule
from forespare_stream.mapping import fields

_BLANK = blake2b(digest_size=16)
_encode_sorted = msgspec.json.Encoder(order="sorted").encode


def digest(*parts: object) -> str:
    hashed = _BLANK.copy()  # which is quicker than making one
    hashed.update(_encode_sorted(parts))
    return hashed.hexdigest()


def names(rule: TopicRule, levels: Mapping[str, str], record: Any) -> dict[str, Any]:
    """Give an event's machine, and its position and sensor if it has any."""
    found = {"machine": fields.fill_template(rule.machine, levels, record)}
    if rule.position:
        found["position"] = fields.fill_template(rule.position, levels, record)
    if rule.kind == "reading":
        found["sensor"] = fields.fill_template(rule.sensor, levels, record)
    return found


def of_series(
    rule: TopicRule, topic: str, part: str, kind: str, data: Mapping[str, Any], record: Any
) -> list[object]:
    """What tells one sensor or counter from all others."""
    series = [topic, part, data["machine"], kind, data.get("sensor"), rule.value]
    if rule.format == "sparkplug":
        series.append(record["name"])
    elif rule.where:
        series += (each for each in sorted(rule.where.items()) if not isinstance(each[1], tuple))
    return [*series, data["position"]] if rule.position else series


def of_record(rule: TopicRule, record: Any, stamp: datetime | None) -> object:
    """What the record itself offers. It also makes a sender's own retry a repeat."""
    if type(record) is not fields.Enveloped:
        if rule.id:
            return [fields.text_at(record, rule.id), rule.time and fields.find(record, rule.time)]
        return stamp and record
    # The envelope may differ in a retry, and its id and time are the same for all its records.
    if rule.id or stamp:
        return [rule.id and fields.text_at(record, rule.id), stamp, record]
    return None
