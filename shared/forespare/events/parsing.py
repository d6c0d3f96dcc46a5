"""From bytes to events, within the stated limits, with a plain reason for what is refused."""

import base64
import codecs
import json
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from functools import reduce
from operator import or_
from typing import Annotated, Any

import msgspec
from pydantic import Field, TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from forespare.errors import InputError, did_you_mean
from forespare.events.near_misses import meant_field
from forespare.events.types import (
    EVENT_TYPES,
    LENIENT,
    OWN_SOURCE,
    PLANT_TYPES,
    PREFIX,
    YEARS,
    Event,
    Prediction,
    Usage,
    Voiding,
)

MAX_EVENT_BYTES = 64 * 2**10
MAX_BATCH_EVENTS = 10_000
MAX_BATCH_BYTES = 10 * 2**20
UNREADABLE = " (unreadable)"
_ADDED = {
    ("part.removed", "serial"),
    ("part.inspected", "serial"),
    ("part.inspected", "to"),
    ("usage.counted", "total"),
    ("prediction.made", "probability"),
    ("prediction.made", "remaining_life"),
}
_PREDICTED = ("fails", "score", "probability", "remaining_life")
MAX_NESTING = 200  # enforced by pydantic's JSON parser


def _adapter(types: Iterable[str]) -> TypeAdapter[Event]:
    union: Any = reduce(or_, (EVENT_TYPES[name] for name in types))
    return TypeAdapter(Annotated[union, Field(discriminator="type")])


PLANT_EVENTS = _adapter(PLANT_TYPES)
_ALL_EVENTS = _adapter(EVENT_TYPES)
_validate_plant_event = PLANT_EVENTS.validator.validate_json
_split_array = msgspec.json.Decoder(list[msgspec.Raw]).decode


class TooLargeError(InputError):
    """Input past a stated limit of size."""


def parse_event(body: bytes) -> Event:
    """One event from a plant. Raises InputError with the reason."""
    if len(body) > MAX_EVENT_BYTES:
        raise TooLargeError(f"The event has {len(body):,} bytes; the limit is {MAX_EVENT_BYTES:,}.")
    try:
        event: Event = _validate_plant_event(body)
    except ValidationError as error:
        if plain := _in_plain_form(body, error):
            body, event = plain, _parse(plain, PLANT_EVENTS)
        else:
            event = _without_bad_extras(body, error, PLANT_EVENTS)
    # Checked here, as a validator on the commonest event would call back into Python.
    data = event.data
    if type(data) is not Prediction or data.fails is None:
        _check_data(event, body)
    if event.time.year not in YEARS:
        raise InputError(f"time: the year {event.time.year} is not between 1900 and 2199.")
    if event.source.startswith(OWN_SOURCE):
        raise InputError(f"source: names that start with '{OWN_SOURCE}' are reserved.")
    return event


def _check_data(event: Event, body: bytes) -> None:
    data = event.data
    if (
        type(data) is Prediction
        and data.score is data.probability is None
        and not data.remaining_life
    ):
        hint = _misspelt(json.loads(body)["data"], _PREDICTED)
        raise InputError(
            f"data: needs 'fails' or 'score', 'probability' or 'remaining_life'.{hint}"
        )
    if type(data) is Usage and data.units is None and data.total is None:
        hint = _misspelt(json.loads(body)["data"], ("units", "total"))
        raise InputError(f"data: needs 'units' or 'total'.{hint}")
    if type(data) is Voiding and data.event.source.startswith(OWN_SOURCE):
        raise InputError("data.event: only a plant's events can be voided, not the service's own.")
    if type(data) is Voiding and (data.event.source, data.event.id) == (event.source, event.id):
        raise InputError("data.event: a void needs an id of its own, and cannot void itself.")


def parse_logged(body: bytes | str) -> Event:
    """An event from the log, which also holds the service's own."""
    return _parse(body, _ALL_EVENTS)


def _parse(body: bytes | str, adapter: TypeAdapter[Event]) -> Event:
    try:
        return adapter.validate_json(body)
    except ValidationError as error:
        if plain := _in_plain_form(body, error):
            return _parse(plain, adapter)
        return _without_bad_extras(body, error, adapter)


def _in_plain_form(body: bytes | str, error: ValidationError) -> bytes | None:
    """Rewrite a refused event in plain form, if it was not. Other events pay nothing for this."""
    if not any(each["loc"][1:] in (("history",), ("data",)) for each in error.errors()):
        return None
    event = plain_fields(body)
    return None if event.keys() == json.loads(body).keys() else json.dumps(event).encode()


def plain_fields(body: bytes | str) -> dict[str, Any]:
    """Read an event's JSON, dropping null attributes and decoding `data_base64`."""
    event = {name: value for name, value in json.loads(body).items() if value is not None}
    if "data" not in event and "data_base64" in event:
        try:
            encoded = "".join(event.pop("data_base64").split())
            event["data"] = json.loads(base64.b64decode(encoded, validate=True))
        except (ValueError, AttributeError, RecursionError):
            raise InputError("data_base64: should be the base64 of a JSON object.") from None
    return event


def _without_bad_extras(
    body: bytes | str, error: ValidationError, adapter: TypeAdapter[Event]
) -> Event:
    """Read an event whose only faults are in lenient fields, which are marked UNREADABLE."""
    places = {each["loc"][:3] for each in error.errors()}
    if not all(len(place) == 3 and _is_lenient(*place) for place in places):
        raise InputError(_reason(error)) from None
    event = json.loads(body)
    is_predicted = any(field in _PREDICTED for *_, field in places)
    if is_predicted and event["data"].get("fails") is event["data"].get("score") is None:
        raise InputError(_reason(error)) from None  # such an event was never accepted
    for *_, field in places:
        event["data"][f"{field}{UNREADABLE}"] = event["data"].pop(field)
    try:
        return adapter.validate_json(json.dumps(event))
    except ValidationError as other:
        raise InputError(_reason(other)) from None


def _is_lenient(kind: object, section: object, field: object) -> bool:
    known = EVENT_TYPES[str(kind)].data_model().model_fields.get(str(field))
    is_late_addition = field in LENIENT or (str(kind).removeprefix(PREFIX), field) in _ADDED
    return section == "data" and is_late_addition and not (known and known.is_required())


def _misspelt(given: object, fields: tuple[str, ...]) -> str:
    """A sentence on the key that was meant to be one of these fields; empty if there is none."""
    for key in list(given)[:50] if isinstance(given, dict) else ():
        if key not in fields and (meant := meant_field(key[:60], fields)):
            return f" Did you mean '{meant}' by {key!r:.60}?"
    return ""


def split_batch(body: bytes) -> list[bytes]:
    """The events in a message that holds one event or an array of them, each as it was written."""
    if len(body) > MAX_BATCH_BYTES:
        raise TooLargeError(f"The batch has {len(body):,} bytes; the limit is {MAX_BATCH_BYTES:,}.")
    body = body.removeprefix(codecs.BOM_UTF8).strip()
    if not body.startswith(b"["):
        return [body]
    events = split_array(body)
    if len(events) > MAX_BATCH_EVENTS:
        raise TooLargeError(
            f"The batch has {len(events):,} events; the limit is {MAX_BATCH_EVENTS:,}."
        )
    return events


def split_array(body: bytes) -> list[bytes]:
    try:
        try:
            return [bytes(raw) for raw in _split_array(body)]
        except msgspec.DecodeError:
            # Python writes NaN as if it were JSON. One such score must not sink the whole batch.
            return [json.dumps(each).encode() for each in json.loads(body.decode())]
    except ValueError as error:
        raise InputError(f"Not valid JSON: {error}.") from None
    except RecursionError:
        raise InputError(f"Not valid JSON: nested more than {MAX_NESTING} deep.") from None


def from_binary_mode(attributes: Mapping[str, str], data: bytes) -> bytes:
    """The structured form of an event whose attributes came as headers, named without prefix.

    Data that is not JSON goes in as text, so that the event is set aside with its attributes.
    """
    try:
        msgspec.json.decode(data, type=msgspec.Raw)
    except (msgspec.DecodeError, RecursionError):
        data = json.dumps(data.decode(errors="backslashreplace")).encode()
    envelope = [
        f"{json.dumps(name)}:{json.dumps(value)},"
        for name, value in attributes.items()
        if name != "data"
    ]
    return b"{" + "".join(envelope).encode() + b'"data":' + data + b"}"


def make_event(
    kind: str,
    part: str,
    time: datetime | float,
    data: Mapping[str, object],
    *,
    source: str,
    id: str,
    history: bool = False,
) -> bytes:
    """An event as JSON. `kind` is the type without its prefix, such as "stock.counted"."""
    moment = time if isinstance(time, datetime) else datetime.fromtimestamp(time, UTC)
    event = {
        "specversion": "1.0",
        "id": id,
        "source": source,
        "type": PREFIX + kind,
        "subject": part,
        "time": moment.isoformat(),
        "data": data,
    }
    return msgspec.json.encode(event | {"history": True} if history else event)


def _reason(error: ValidationError) -> str:
    causes = dict.fromkeys(_cause(each) for each in error.errors(include_url=False)[:4])
    return " ".join(causes)


def _cause(error: ErrorDetails) -> str:
    match error["type"]:
        case "json_invalid":
            cause = str(error["ctx"]["error"]).replace("at line 1 column", "at character")
            if cause.startswith("recursion limit"):
                cause = f"nested more than {MAX_NESTING} deep"
            return f"Not valid JSON: {cause}."
        case "union_tag_invalid":
            given = str(error["ctx"]["tag"])[:80]
            hint = did_you_mean(given, PLANT_TYPES)
            return f"type: {given!r} is not a type of event that a plant can send.{hint}"
        case "union_tag_not_found":
            return "type: missing."
    place = ".".join(str(step) for step in error["loc"][1 : 4 if "event" in error["loc"] else 3])
    if not place:
        return "An event must be a JSON object."
    if error["type"] == "missing":
        return f"{place}: missing.{_misspelt(error['input'], (str(error['loc'][-1]),))}"
    if error["type"] == "value_error":
        return f"{place}: {str(error['ctx']['error']).rstrip('.')}."
    return f"{place}: {_plain_words(place, error)}, not {error['input']!r:.60}."


def _plain_words(place: str, error: ErrorDetails) -> str:
    if place in ("time", "data.due"):
        return "should be a time with an offset, such as 2026-01-05T06:00:00+01:00"
    if place == "data.event":
        return "should be an object with the 'source' and 'id' of the event to void"
    if place == "data":
        return "should be a valid JSON object"
    if error["type"] == "string_pattern_mismatch":
        return "should be text without control characters"
    return error["msg"].removeprefix("Input ").removeprefix("String ")
