"""From a payload to its records, within stated limits."""

import codecs
import re
import zlib
from typing import Any

import msgspec

from forespare.errors import InputError
from forespare.events.parsing import MAX_BATCH_EVENTS
from forespare_stream.mapping import fields

MAX_PAYLOAD_BYTES = 2**20
MAX_INFLATED_BYTES = 4 * 2**20
MAX_RECORDS = MAX_BATCH_EVENTS
MAX_INFLATED_CONTAINERS = 200_000
"""Parsed, an empty object takes twenty times its size."""
_MAX_GZIP_MEMBERS = 1_000
_STRING_OR_NAN = re.compile(r'"(?:[^"\\]++|\\.)*+"?|(NaN|-?Infinity)')
_GZIP = b"\x1f\x8b"
_GZIP_OR_ZLIB = 32 + zlib.MAX_WBITS
_OPC_UA_DATA = ("ua-data", "ua-keyframe", "ua-deltaframe", "ua-event")


def unpacked(payload: bytes) -> bytes:
    """Check a payload's size, and inflate it if it is gzipped."""
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise InputError(f"The payload is too large: the limit is {MAX_PAYLOAD_BYTES:,} bytes.")
    return inflated(payload) if payload.startswith(_GZIP) else payload


def inflated(packed: bytes) -> bytes:
    """Inflate gzip or zlib data. It stops at the limit, however much more there would be."""
    content = bytearray()
    for _ in range(_MAX_GZIP_MEMBERS):
        member = zlib.decompressobj(_GZIP_OR_ZLIB)
        try:
            content += member.decompress(packed, MAX_INFLATED_BYTES + 1 - len(content))
        except zlib.error as error:
            raise InputError(f"The compressed payload is damaged: {error}.") from None
        if len(content) > MAX_INFLATED_BYTES:
            raise InputError(f"Inflated, the payload is over {MAX_INFLATED_BYTES:,} bytes.")
        if not member.eof:
            raise InputError("The compressed payload is cut short.")
        packed = member.unused_data.lstrip(b"\0")
        if not packed:
            return bytes(content)
    raise InputError(f"The payload has more than {_MAX_GZIP_MEMBERS:,} gzip members.")


def as_text(content: bytes) -> str:
    try:
        return content.removeprefix(codecs.BOM_UTF8).decode().strip("\x00 \t\r\n")
    except UnicodeDecodeError:
        raise InputError("The payload is not UTF-8 text.") from None


def check_count(records: int) -> None:
    if records > MAX_RECORDS:
        raise InputError(f"The payload has more than {MAX_RECORDS:,} records.")


def json_records(content: bytes, path: str | None) -> list[Any]:
    """Parse JSON, or else bare text. A list of objects is several records, as is one at `path`.

    A record from `path` also has the fields of the object around it. An error stands for a record.
    """
    parsed = _parse(content)
    is_several = isinstance(parsed, list) and all(isinstance(each, dict) for each in parsed)
    envelopes = parsed if is_several else [parsed]
    check_count(len(envelopes))
    if path is None:
        return envelopes
    records: list[Any] = []
    for envelope in envelopes:
        found = fields.find(envelope, path)
        if isinstance(found, list | dict):
            items = found if isinstance(found, list) else [found]
            check_count(len(records) + len(items))
            records += (_within(envelope, item, path) for item in items)
        elif is_opc_ua_housekeeping(envelope):
            records.append(envelope)
        else:
            records.append(fields.wrong(path, "a list of records", found))
    return records


def is_opc_ua_housekeeping(record: Any) -> bool:
    """Whether it is a message that has no values by design, such as a keep-alive or metadata."""
    kind = fields.find(record, "MessageType")
    return isinstance(kind, str) and kind.startswith("ua-") and kind not in _OPC_UA_DATA


def _within(envelope: Any, item: Any, path: str) -> Any:
    if not isinstance(item, dict):
        return InputError(f"An item of the payload's list '{path}' is not an object.")
    if not isinstance(envelope, dict):
        return item
    record = fields.Enveloped(item)
    record.envelope = envelope
    return record


def _parse(content: bytes) -> Any:
    is_inflated = len(content) > MAX_PAYLOAD_BYTES
    if is_inflated and content.count(b"{") + content.count(b"[") > MAX_INFLATED_CONTAINERS:
        raise InputError(f"The payload has over {MAX_INFLATED_CONTAINERS:,} objects and lists.")
    text = as_text(content)
    if text[:1] not in ("{", "[", '"'):
        return text
    try:
        try:
            return _decode(text)
        except msgspec.DecodeError:
            if is_inflated or not ("NaN" in text or "Infinity" in text):
                raise
        # Python writes NaN as if it were JSON. As text, it spoils no record but its own.
        return _decode(_STRING_OR_NAN.sub(lambda m: f'"{m[1]}"' if m[1] else m[0], text))
    except msgspec.DecodeError as error:
        raise InputError(f"The payload is not valid JSON: {error}.") from None
    except RecursionError:
        raise InputError("The payload is nested too deeply.") from None


def _decode(text: str) -> Any:
    """Decode one JSON value, or objects on a line each."""
    try:
        return msgspec.json.decode(text)
    except msgspec.DecodeError:
        if not (text.startswith("{") and "\n{" in text):
            raise
    check_count(text.count("\n{") + 1)
    return msgspec.json.Decoder().decode_lines(text)
