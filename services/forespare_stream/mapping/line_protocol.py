"""InfluxDB's line protocol, read into records of the shape that Telegraf gives its JSON."""

import re
from typing import Any

from forespare.errors import InputError
from forespare_stream.mapping.payloads import as_text, check_count

MAX_LINE_CHARACTERS = 2**16
MAX_PAIRS = 200_000
_KEY = r"(?:[^\\,= ]++|\\.)++"
_TAG_VALUE = r"(?:[^\\, ]++|\\.)++"
_FIELD_VALUE = r'"(?:[^\\"]++|\\.)*+"|[^", ]++'
_TAG = re.compile(rf",({_KEY})=({_TAG_VALUE})")
_FIELD = re.compile(rf",({_KEY})=({_FIELD_VALUE})")
_PAIR = rf"{_KEY}=(?:{_FIELD_VALUE})"
_LINE = re.compile(
    rf"({_TAG_VALUE})((?:,{_KEY}={_TAG_VALUE})*+)"  # the name and tags
    rf" ++({_PAIR}(?:,{_PAIR})*+)(?: ++(-?[0-9]{{1,19}}))?"  # the fields and time
)
_WHOLE = re.compile(r"-?[0-9]{1,20}[iu]")
_FLAGS = {"t": True, "true": True, "f": False, "false": False}
_ESCAPED_IN_NAME = re.compile(r"\\([,= ])")
_ESCAPED_IN_STRING = re.compile(r'\\(["\\])')
_NOT_BLANK = re.compile(r"\S[^\n]*+")


def read_lines(content: bytes) -> list[Any]:
    """Give each line as {name, tags, fields, timestamp}, or as the error that it has."""
    text = as_text(content)
    lines = []
    for found in _NOT_BLANK.finditer(text):
        lines.append(found[0].rstrip())
        check_count(len(lines))
    if text.count("=") > MAX_PAIRS:
        raise InputError(f"The payload has more than {MAX_PAIRS:,} tags and fields.")
    return [_record(line) for line in lines if not line.startswith("#")]


def looks_like_lines(text: str) -> bool:
    return bool(_LINE.fullmatch(text[:MAX_LINE_CHARACTERS].partition("\n")[0].rstrip()))


def _record(line: str) -> dict[str, Any] | InputError:
    if len(line) > MAX_LINE_CHARACTERS:
        return InputError(f"A line has more than {MAX_LINE_CHARACTERS:,} characters.")
    found = _LINE.fullmatch(line)
    if found is None:
        return InputError(f"A line should be NAME,TAG=VALUE FIELD=VALUE TIME, not {line!r:.60}.")
    name, tags, fields, timestamp = found.groups()
    return {
        "name": _name(name),
        "tags": {_name(key): _name(value) for key, value in _TAG.findall(tags)},
        "fields": {_name(key): _value(value) for key, value in _FIELD.findall("," + fields)},
        "timestamp": int(timestamp) if timestamp else None,
    }


def _name(text: str) -> str:
    return _ESCAPED_IN_NAME.sub(r"\1", text) if "\\" in text else text


def _value(text: str) -> object:
    """Read a field's value. What is no number stays text, and is refused if a rule wants one."""
    if text.startswith('"'):
        return _ESCAPED_IN_STRING.sub(r"\1", text[1:-1])
    if _WHOLE.fullmatch(text):
        return int(text[:-1])
    try:
        return text if "_" in text else float(text)
    except ValueError:
        return _FLAGS.get(text.lower(), text)
