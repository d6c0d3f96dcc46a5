"""Reading a payload's fields, with errors that name the field."""

import codecs
import math
import re
from collections.abc import Mapping
from datetime import UTC, datetime, tzinfo
from typing import Any

import msgspec

from forespare.errors import InputError
from forespare.events.parsing import MAX_BATCH_EVENTS
from forespare.events.types import YEARS
from forespare.plant.mqtt import PAYLOAD, PLACEHOLDER

MAX_PAYLOAD_BYTES = 2**20
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_FLAGS = {"true": True, "1": True, "false": False, "0": False}


def parse_records(payload: bytes) -> list[Any]:
    """Parse a payload as JSON, or else as bare text. A list of objects is several records."""
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise InputError(
            f"The payload has {len(payload):,} bytes; the limit is {MAX_PAYLOAD_BYTES:,}."
        )
    try:
        text = payload.removeprefix(codecs.BOM_UTF8).decode().strip("\x00 \t\r\n")
        content = msgspec.json.decode(text) if text[:1] in ("{", "[", '"') else text
    except UnicodeDecodeError:
        raise InputError("The payload is not UTF-8 text.") from None
    except msgspec.DecodeError as error:
        raise InputError(f"The payload is not valid JSON: {error}.") from None
    except RecursionError:
        raise InputError("The payload is nested too deeply.") from None
    if not (isinstance(content, list) and all(isinstance(each, dict) for each in content)):
        return [content]
    if len(content) > MAX_BATCH_EVENTS:
        raise InputError(f"The payload has more than {MAX_BATCH_EVENTS:,} records.")
    return content


def find(record: Any, path: str | None) -> Any:
    """The field at a dotted path, or None. With no path, the record itself."""
    while path:
        if isinstance(record, dict) and path in record:  # a key may itself hold dots
            return record[path]
        step, _, path = path.partition(".")
        if isinstance(record, dict):
            record = record.get(step)
        elif isinstance(record, list) and step.isdecimal() and int(step) < len(record):
            record = record[int(step)]
        else:
            return None
    return record


def text_at(record: Any, path: str) -> str:
    found = find(record, path)
    if isinstance(found, bool) or not isinstance(found, str | int) or found == "":
        raise _wrong(path, "text or a whole number", found)
    return str(found)


def fill_template(template: str, levels: Mapping[str, str], record: Any) -> str:
    def fill(found: re.Match[str]) -> str:
        name = found[1]
        return levels[name] if name in levels else text_at(record, name.removeprefix(PAYLOAD))

    return PLACEHOLDER.sub(fill, template)


def number_at(record: Any, path: str | None) -> float:
    found = find(record, path)
    if not _is_number(found) or not math.isfinite(number := float(str(found))):
        raise _wrong(path, "a number such as 12.5", found)
    return number


def flag_at(record: Any, path: str | None) -> bool:
    found = find(record, path)
    flag = _FLAGS.get(str(found).lower().removesuffix(".0")) if _is_plain(found) else None
    if flag is None:
        raise _wrong(path, "true, false, 1 or 0", found)
    return flag


def time_at(record: Any, path: str, unit: str, zone: tzinfo) -> datetime:
    """Read a field as a time. One with no offset is the plant's local time."""
    found = find(record, path)
    try:
        if _is_number(found):
            moment = datetime.fromtimestamp(float(found) / (1 if unit == "seconds" else 1000), UTC)
        else:
            moment = datetime.fromisoformat(found)
    except (TypeError, ValueError, OverflowError, OSError):
        moment = None
    # A clock that was never set, or seconds read as milliseconds, lands in 1970.
    if moment is None or moment.year not in YEARS or moment.year == 1970:
        raise _wrong(path, f"a time such as 2026-01-05T06:00:00Z, or {unit} since 1970", found)
    return moment if moment.tzinfo else moment.replace(tzinfo=zone)


def _is_plain(found: Any) -> bool:
    return isinstance(found, str | int | float)


def _is_number(found: Any) -> bool:
    return _is_plain(found) and bool(_NUMBER.fullmatch(str(found)))


def _wrong(path: str | None, wanted: str, found: Any) -> InputError:
    place = f"The payload's field '{path}'" if path else "The payload"
    if found is None:
        return InputError(f"{place} is missing.")
    shown = f"{found!r:.60}" if _is_plain(found) else "an object or a list"
    return InputError(f"{place} should be {wanted}, not {shown}.")
