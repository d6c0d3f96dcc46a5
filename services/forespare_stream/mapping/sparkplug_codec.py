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
            match number, value:
                case 1, int(time):
                    payload.timestamp = time
                case 2, bytes(metric):
                    payload.metrics.append(self._metric(metric, 0))
                case 3, int(seq):
                    payload.seq = seq
                case 4, bytes(text):
                    uuid = text
                case 5, bytes(data):
                    body = data
        if payload == Payload() and not body:
            raise InputError(_NOT_SPARKPLUG)
        return payload, body if uuid == _COMPRESSED else None

    def _metric(self, content: bytes, depth: int) -> Metric:
        self._metrics_read += 1
        check_count(self._metrics_read)
        metric, is_null = Metric(), False
        for number, value in self._fields(content):
            match number, value:
                case 1, bytes(name):
                    metric.name = name.decode(errors="replace")
                case 2, int(alias):
                    metric.alias = alias
                case 3, int(time):
                    metric.timestamp = time
                case 4, int(datatype):
                    metric.datatype = datatype
                case 7, int(flag):
                    is_null = bool(flag)
                case 9, bytes(properties):
                    metric.quality = self._quality(properties)
                case (10 | 11, int()) | (12 | 13, float()):
                    metric.value = value
                case 14, int(flag):
                    metric.value = bool(flag)
                case 15, bytes(text):
                    metric.value = text.decode(errors="replace")
                case 16 | 17 | 19, _:
                    metric.value = []
                case 18, bytes(template):
                    metric.members = self._members(template, depth + 1)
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
        at = 0
        while at < len(content):
            self._fields_read += 1
            if self._fields_read > MAX_FIELDS:
                raise InputError(f"The payload has more than {MAX_FIELDS:,} Protobuf fields.")
            key, at = _varint(content, at)
            number, wire = key >> 3, key & 7
            if wire == _VARINT:
                whole, at = _varint(content, at)
                yield number, whole
                continue
            if wire == _BYTES:
                size, at = _varint(content, at)
            else:
                size = 4 if wire == _FIXED32 else 8
            if wire not in (_BYTES, _FIXED32, _FIXED64) or at + size > len(content):
                raise InputError(_NOT_SPARKPLUG)
            data, at = content[at : at + size], at + size
            yield number, data if wire == _BYTES else _float(data)


def _varint(content: bytes, start: int) -> tuple[int, int]:
    value = 0
    for index, byte in enumerate(content[start : start + 10]):
        value |= (byte & 0x7F) << (7 * index)
        if byte < 0x80:
            return value % 2**64, start + index + 1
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
