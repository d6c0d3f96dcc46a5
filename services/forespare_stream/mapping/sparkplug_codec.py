"""Sparkplug B's Protobuf payload: the fields that carry values, and the request for a rebirth."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass, field

from forespare.errors import InputError
from forespare_stream.mapping.payloads import check_count, inflated

MAX_FIELDS = 300_000
_MAX_TEMPLATE_DEPTH = 10
_COMPRESSED = b"SPBV1.0_COMPRESSED"
_VARINT, _FIXED64, _BYTES, _FIXED32 = 0, 1, 2, 5
_BOOLEAN = 11
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}
"""By data type. Protobuf carries them as unsigned numbers."""
_NOT_SPARKPLUG = "The payload is not Sparkplug B's Protobuf, or is cut short."


@dataclass(slots=True)
class Metric:
    """`value` is None for a null, and a list for what is no single value, such as a data set."""

    name: str | None = None
    alias: int | None = None
    timestamp: int | None = None
    datatype: int | None = None
    value: object = None
    quality: object = None
    members: list["Metric"] | None = None
    """Those of a template's instance."""


@dataclass(slots=True)
class Payload:
    timestamp: int | None = None
    seq: int | None = None
    metrics: list[Metric] = field(default_factory=list)


def decode(content: bytes) -> Payload:
    """Decode a payload, also one in Sparkplug's own compressed form."""
    payload, packed = _Decoder().payload(content)
    return payload if packed is None else _Decoder().payload(inflated(packed))[0]


def signed(value: object, datatype: int | None) -> object:
    """Give a whole number the sign that its data type calls for."""
    bits = _SIGNED_BITS.get(datatype or 0)
    if bits is None or type(value) is not int:
        return value
    half = 1 << (bits - 1)
    return (value + half) % (2 * half) - half


def rebirth_request(now: float) -> bytes:
    """Encode the command that makes an edge node publish its births again."""
    name, time = b"Node Control/Rebirth", _encode_varint(int(1000 * now))
    metric = b"".join(
        [
            bytes([1 << 3 | _BYTES, len(name)]) + name,
            bytes([3 << 3]) + time,
            bytes([4 << 3, _BOOLEAN, 14 << 3, True]),
        ]
    )
    return bytes([1 << 3]) + time + bytes([2 << 3 | _BYTES, len(metric)]) + metric


class _Decoder:
    """Reads one payload, counting its fields and metrics against the limits."""

    def __init__(self) -> None:
        self._fields_read = self._metrics_read = 0

    def payload(self, content: bytes) -> tuple[Payload, bytes | None]:
        """Give the payload, and its body if that is another, compressed."""
        payload, uuid, body = Payload(), b"", b""
        for number, value in self._fields(content):
            if isinstance(value, bytes):
                if number == 2:
                    payload.metrics.append(self._metric(value, 0))
                elif number == 4:
                    uuid = value
                elif number == 5:
                    body = value
            elif isinstance(value, int) and number == 1:
                payload.timestamp = value
            elif isinstance(value, int) and number == 3:
                payload.seq = value
        if payload == Payload() and not body:
            raise InputError(_NOT_SPARKPLUG)
        return payload, body if uuid == _COMPRESSED else None

    def _metric(self, content: bytes, depth: int) -> Metric:
        self._metrics_read += 1
        check_count(self._metrics_read)
        metric, is_null = Metric(), False
        for number, value in self._fields(content):
            if isinstance(value, int):
                if number == 3:
                    metric.timestamp = value
                elif number == 4:
                    metric.datatype = value
                elif number == 2:
                    metric.alias = value
                elif number == 7:
                    is_null = bool(value)
                elif number in (10, 11, 14):
                    metric.value = bool(value) if number == 14 else value
            elif isinstance(value, float):
                if number in (12, 13):
                    metric.value = value
            elif number == 1:
                metric.name = value.decode(errors="replace")
            elif number == 9:
                metric.quality = self._quality(value)
            elif number == 15:
                metric.value = value.decode(errors="replace")
            elif number == 18:
                metric.members = self._members(value, depth + 1)
            elif number in (16, 17, 19):
                metric.value = []
        if is_null:
            metric.value = None
        return metric

    def _members(self, template: bytes, depth: int) -> list[Metric]:
        """The metrics of a template's instance. Those of its definition are no readings."""
        if depth > _MAX_TEMPLATE_DEPTH:
            raise InputError(f"Templates are nested more than {_MAX_TEMPLATE_DEPTH} deep.")
        members, is_definition = [], False
        for number, value in self._fields(template):
            if number == 2 and isinstance(value, bytes):
                members.append(self._metric(value, depth))
            elif number == 5:
                is_definition = bool(value)
        return [] if is_definition else members

    def _quality(self, properties: bytes) -> object:
        found = list(self._fields(properties))
        keys = [value for number, value in found if number == 1]
        values = [value for number, value in found if number == 2]
        for key, value in zip(keys, values, strict=False):
            if key == b"Quality" and isinstance(value, bytes):
                codes = (code for number, code in self._fields(value) if number in (3, 4))
                return next((code for code in codes if isinstance(code, int)), None)
        return None

    def _fields(self, content: bytes) -> Iterator[tuple[int, int | float | bytes]]:
        """Yield each field's number and value. Sparkplug's fixed-width fields are all floats."""
        at, end = 0, len(content)
        while at < end:
            self._fields_read += 1
            if self._fields_read > MAX_FIELDS:
                raise InputError(f"The payload has more than {MAX_FIELDS:,} Protobuf fields.")
            key, at = (content[at], at + 1) if content[at] < 0x80 else _varint(content, at)
            wire = key & 7
            if wire in (_VARINT, _BYTES):
                is_short = at < end and content[at] < 0x80
                size, at = (content[at], at + 1) if is_short else _varint(content, at)
                if wire == _VARINT:
                    yield key >> 3, size
                    continue
            elif wire in (_FIXED32, _FIXED64):
                size = 4 if wire == _FIXED32 else 8
            else:
                raise InputError(_NOT_SPARKPLUG)
            data, at = content[at : at + size], at + size
            if at > end:
                raise InputError(_NOT_SPARKPLUG)
            yield key >> 3, data if wire == _BYTES else _float(data)


def _varint(content: bytes, at: int) -> tuple[int, int]:
    value = shift = 0
    for byte in content[at : at + 10]:
        if byte < 0x80:
            return (value | byte << shift) % 2**64, at + shift // 7 + 1
        value |= (byte & 0x7F) << shift
        shift += 7
    raise InputError(_NOT_SPARKPLUG)


def _encode_varint(value: int) -> bytes:
    low = value & 0x7F
    return bytes([low]) if value == low else bytes([low | 0x80]) + _encode_varint(value >> 7)


def _float(data: bytes) -> float:
    """Read a double, or a float as the decimal that was meant: 7.1 must not pass a limit of 7.1."""
    if len(data) == 8:
        return float(struct.unpack("<d", data)[0])
    exact: float = struct.unpack("<f", data)[0]
    if abs(exact) < 2**24:  # above that they are whole, as a counter needs them
        for digits in (6, 7, 8):
            if struct.pack("<f", short := float(f"{exact:.{digits}g}")) == data:
                return short
    return exact
