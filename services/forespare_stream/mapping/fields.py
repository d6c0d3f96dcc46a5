"""Reading a record's fields, with errors that name the field."""

import math
import re
from collections.abc import Mapping
from datetime import UTC, datetime, tzinfo
from functools import lru_cache
from typing import Any

from forespare.errors import InputError
from forespare.events.types import YEARS
from forespare.plant.mqtt import PAYLOAD, PLACEHOLDER

MAX_TEXT = 1_000
"""Characters of a field or name. One on an envelope is read again for each of its records."""
_NUMBER = re.compile(r"[-+]?([0-9]++\.?[0-9]*+|\.[0-9]++)([eE][-+]?[0-9]++)?")
_FLAGS = {"true": True, "1": True, "false": False, "0": False}
_STEP = re.compile(r"""(?:"([^"]*)"|'([^']*)'|([^.]*))\.""")
_PER_SECOND = {"seconds": 1, "milliseconds": 10**3, "microseconds": 10**6, "nanoseconds": 10**9}


class Enveloped(dict[str, Any]):
    """An item of a batch. A path that it lacks is looked for in the object around it."""

    __slots__ = ("envelope",)
    envelope: dict[str, Any]


@lru_cache(maxsize=10_000)
def steps_of(path: str) -> tuple[str, ...]:
    """Split a path at its dots, except for those in a quoted step."""
    return tuple("".join(groups) for groups in _STEP.findall(path + "."))


def find(record: Any, path: str | None) -> Any:
    """The field at a dotted path, or None. With no path, the record itself."""
    if not path:
        return record
    if isinstance(record, dict) and path in record:
        return record[path]
    return walk(record, steps_of(path))


def walk(record: Any, steps: tuple[str, ...]) -> Any:
    """Follow steps. A key may itself hold dots, so the longest run of steps that is a key wins."""
    while steps:
        if isinstance(record, dict):
            for key, rest in _splits(steps):
                if key in record:
                    record, steps = record[key], rest
                    break
                if type(record) is Enveloped and key in record.envelope:
                    record, steps = record.envelope[key], rest
                    break
            else:
                return None
        elif isinstance(record, list) and steps[0].isdecimal() and int(steps[0]) < len(record):
            record, steps = record[int(steps[0])], steps[1:]
        else:
            return None
    return record


def column(records: list[Any], path: str) -> list[Any]:
    """Give what `find` gives for each record, more quickly if they are alike."""
    try:
        return [record[path] for record in records]
    except (KeyError, TypeError):
        if any(path in record for record in records if isinstance(record, dict)):
            return [find(record, path) for record in records]
    return walk_all(records, steps_of(path))


def walk_all(records: list[Any], steps: tuple[str, ...]) -> list[Any]:
    """Give what `walk` gives for each record, a step at a time for as long as they are alike."""
    while steps and (types := set(map(type, records))) <= {dict, Enveloped}:
        keys, around = set().union(*records), set[str]()
        if Enveloped in types:
            envelopes = {id(e.envelope): e.envelope for e in records if type(e) is Enveloped}
            around.update(*envelopes.values())
        ways = [(key, rest) for key, rest in _splits(steps) if key in keys or key in around]
        if not ways:
            return [None] * len(records)
        if len(ways) > 1 or ways[0][0] in around:
            break
        [(key, steps)] = ways
        records = [record.get(key) for record in records]
    return [walk(record, steps) for record in records] if steps else records


@lru_cache(maxsize=10_000)
def _splits(steps: tuple[str, ...]) -> list[tuple[str, tuple[str, ...]]]:
    """List each key that the steps may begin with, longest first, with the steps that are left."""
    return [(".".join(steps[:taken]), steps[taken:]) for taken in range(len(steps), 0, -1)]


def holds(record: Any, path: str, wanted: tuple[object, ...]) -> bool:
    """Whether a field has one of these values. Senders differ in quoting, so 7 equals "7"."""
    found = find(record, path)
    return _is_plain(found) and (found in wanted or _as_text(found) in map(_as_text, wanted))


def _as_text(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def text_at(record: Any, path: str) -> str:
    found = find(record, path)
    if (
        isinstance(found, bool)
        or not isinstance(found, str | int)
        or found == ""
        or not _is_plain(found)
    ):
        raise wrong(path, "text or a whole number", found)
    return str(found)


def fill_template(template: str, levels: Mapping[str, str], record: Any) -> str:
    if "{" not in template:
        return template
    name, fills = _pieces(template)
    for key, text in fills:
        if key == "key" and levels.get(key) == "":
            raise InputError("The message has no key that is text.")
        name += levels[key] if key in levels else text_at(record, key.removeprefix(PAYLOAD))
        name += text
    if len(name) > MAX_TEXT:
        raise InputError(f"'{template}' gives a name of more than {MAX_TEXT:,} characters.")
    return name


@lru_cache(maxsize=10_000)
def _pieces(template: str) -> tuple[str, list[tuple[str, str]]]:
    """Split a template into its first text, and each placeholder with the text after it."""
    first, *rest = PLACEHOLDER.split(template)
    return first, list(zip(rest[::2], rest[1::2], strict=True))


def number_at(record: Any, path: str | None) -> float:
    found = find(record, path)
    if type(found) is float and math.isfinite(found):
        return found
    if not _is_number(found) or not math.isfinite(number := float(str(found))):
        raise wrong(path, "a number such as 12.5", found)
    return number


def flag_at(record: Any, path: str | None) -> bool:
    found = find(record, path)
    flag = _FLAGS.get(str(found).lower().removesuffix(".0")) if _is_plain(found) else None
    if flag is None:
        raise wrong(path, "true, false, 1 or 0", found)
    return flag


def time_at(record: Any, path: str, unit: str, zone: tzinfo) -> datetime:
    """Read a field as a time. One with no offset is the plant's local time."""
    found = find(record, path)
    if moment := as_time(found, unit, zone):
        return moment
    wanted = f"a time such as 2026-01-05T06:00:00Z, or {unit} since 1970"
    fitting = [each for each in _PER_SECOND if as_time(found, each, zone)]
    hint = f' (it fits time_unit = "{fitting[0]}")' if fitting else ""
    raise wrong(path, wanted + hint, found)


def as_time(found: Any, unit: str, zone: tzinfo) -> datetime | None:
    try:
        if type(found) is int or _is_number(found):
            moment = datetime.fromtimestamp(float(found) / _PER_SECOND[unit], UTC)
        elif _is_plain(found):
            moment = datetime.fromisoformat(found)
        else:
            return None
    except (TypeError, ValueError, OverflowError, OSError):
        return None
    # A clock that was never set, or seconds read as milliseconds, lands in 1970.
    if (year := moment.year) not in YEARS or year == 1970:
        return None
    return moment if moment.tzinfo else moment.replace(tzinfo=zone)


def _is_plain(found: Any) -> bool:
    return len(found) <= MAX_TEXT if isinstance(found, str) else isinstance(found, int | float)


def _is_number(found: Any) -> bool:
    if type(found) is int:
        return True
    return _is_plain(found) and bool(_NUMBER.fullmatch(str(found)))


def wrong(path: str | None, wanted: str, found: Any) -> InputError:
    place = f"The payload's field '{path}'" if path else "The payload"
    if found is None:
        return InputError(f"{place} is missing.")
    bulky = f"over {MAX_TEXT:,} characters" if isinstance(found, str) else "an object or a list"
    shown = f"{found!r:.60}" if _is_plain(found) else bulky
    return InputError(f"{place} should be {wanted}, not {shown}.")
