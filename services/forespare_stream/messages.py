"""From a Kafka message to its events: wrappers come off, and binary encodings are named."""

import base64
from collections.abc import Sequence

import msgspec

from forespare.errors import InputError
from forespare.events.parsing import from_binary_mode, split_batch
from forespare.events.types import PREFIX

Headers = Sequence[tuple[str, bytes | None]]
REFUSED = "forespare-refused"
"""The header of a stand-in for a record batch that is not read. Its value is the reason."""
_FRAME_BYTES = 5
"""Schema Registry's frame: a zero byte, and the schema's id in four."""
_AVRO_MARKS = (b"Obj\x01", b"\xc3\x01")
"""An object container file, and single-object encoding."""
_SEND_JSON = "Send JSON: plain, or from the JSON Schema serializer or JsonConverter."
_read_members = msgspec.json.Decoder(dict[str, msgspec.Raw]).decode


def split_message(value: bytes | None, headers: Headers) -> list[bytes]:
    """Split a message into unchecked events: one, an array, or one in CloudEvents' binary mode."""
    given = _by_name(headers)
    content = _unwrap(value or b"", given)
    if _is_binary_mode(given, content):
        return [from_binary_mode(_attributes(given), content)]
    if not content:
        raise InputError("The message has no value.")
    return split_batch(content)


def unwrap(value: bytes | None, headers: Headers) -> bytes:
    """A message's content, without Schema Registry's frame and Kafka Connect's envelope."""
    return _unwrap(value or b"", _by_name(headers))


def _by_name(headers: Headers) -> dict[str, bytes]:
    return {name.lower(): value for name, value in headers if value is not None} if headers else {}


def _unwrap(value: bytes, headers: dict[str, bytes]) -> bytes:
    if REFUSED in headers:
        raise InputError(value[:500].decode(errors="replace"))
    if value.startswith(b"\0") and len(value) > _FRAME_BYTES:
        value = _without_frame(value)
    elif (encoding := _encoding(value, headers)) and not _is_json(value):
        raise InputError(f"The message is {encoding}, which is not read. {_SEND_JSON}")
    return _without_envelope(value) if b'"payload"' in value else value


def _without_frame(value: bytes) -> bytes:
    schema, content = int.from_bytes(value[1:_FRAME_BYTES]), value[_FRAME_BYTES:]
    if _is_json(content):
        return content
    # Only the registry knows which. Protobuf mostly starts with a zero, and so may Avro.
    raise InputError(
        f"The message is Avro or Protobuf (Schema Registry's schema {schema}), which is not read. "
        + _SEND_JSON
    )


def _encoding(value: bytes, headers: dict[str, bytes]) -> str | None:
    content_type = headers.get("content-type", b"").lower()
    if b"avro" in content_type or value.startswith(_AVRO_MARKS):
        return "Avro"
    if b"protobuf" in content_type:
        return "Protobuf"
    return "Avro or Protobuf" if "__value_schema_id" in headers else None


def _without_envelope(value: bytes) -> bytes:
    """Take the payload from {"schema": ..., "payload": ...}, which may hold JSON as a string."""
    members = _members(value)
    if members.keys() != {"schema", "payload"}:
        return value
    payload = bytes(members["payload"])
    if not payload.startswith(b'"'):
        return b"" if payload == b"null" else payload
    try:
        text = msgspec.json.decode(payload, type=str)
        if bytes(_members(bytes(members["schema"])).get("type", b"")) == b'"bytes"':
            return base64.b64decode(text, validate=True)
    except ValueError:
        raise InputError("The payload in Kafka Connect's envelope cannot be decoded.") from None
    return text.encode()


def _is_binary_mode(headers: dict[str, bytes], content: bytes) -> bool:
    """Whether the event is in the headers. Those that a proxy put on a whole event are not."""
    if "ce_type" not in headers and "ce_specversion" not in headers:
        return False
    if headers.get("content-type", b"").lower().startswith(b"application/cloudevents"):
        return False
    members = _members(content)
    is_event = "data" in members and PREFIX.encode() in bytes(members.get("type", b""))
    return not (is_event or content.lstrip().startswith(b"["))


def _attributes(headers: dict[str, bytes]) -> dict[str, str]:
    try:
        return {name[3:]: text.decode() for name, text in headers.items() if name.startswith("ce_")}
    except UnicodeDecodeError:
        raise InputError("A ce_ header is not UTF-8.") from None


def _members(value: bytes) -> dict[str, msgspec.Raw]:
    """The members of a JSON object, unparsed; none if it is anything else."""
    try:
        return _read_members(value)
    except (ValueError, RecursionError):
        return {}


def _is_json(value: bytes) -> bool:
    """Whether it is text that starts as JSON does. A fault further on gets its own reason."""
    try:
        return value.decode().lstrip().startswith(("{", "[")) and b"\0" not in value
    except UnicodeDecodeError:
        return False
