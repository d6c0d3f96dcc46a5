"""Which records a rule reads, and why it passes over the others."""

from collections.abc import Sequence
from typing import Any

from forespare.errors import InputError
from forespare.plant.mqtt import TopicRule
from forespare_stream.mapping import fields, payloads, quality, sparkplug
from forespare_stream.mapping.line_protocol import looks_like_lines

_BATCH_LISTS = {"Messages": (), "metrics": (), "values": ("v",)}
"""Where OPC UA, Telegraf and Kepware put a batch, and how the path to an item's value begins."""


def why_passed_over(rule: TopicRule, record: Any) -> str | None:
    """Give one of PASSED_OVER, or None if the rule is to read the record."""
    if rule.value is None:
        return None
    if isinstance(record, str) and looks_like_lines(record):
        raise InputError('The payload is line protocol. Give its topic format = "influx".')
    for path, wanted in rule.where.items() if rule.where else ():
        if not fields.holds(record, path, wanted if isinstance(wanted, tuple) else (wanted,)):
            return "filtered"
    if rule.format == "sparkplug" and sparkplug.is_housekeeping(record):
        return "filtered"
    if fields.find(record, rule.value) is None:
        return _why_without_value(rule, record)
    return None if quality.is_good(rule, record) else "bad_quality"


def _why_without_value(rule: TopicRule, record: Any) -> str | None:
    is_judged = rule.quality is None or fields.find(record, rule.quality) is not None
    if is_judged and not quality.is_good(rule, record):  # a bad value is often left out
        return "bad_quality"
    is_usual = (
        rule.format == "sparkplug"
        or payloads.is_opc_ua_housekeeping(record)
        or fields.find(record, "MessageType") == "ua-deltaframe"
    )
    if rule.optional or is_usual:
        return "no_value"
    path = rule.value or ""
    if meant := _meant_keys(record, path):
        raise InputError(f"{fields.wrong(path, 'a value', None)} Did you mean {meant:.200}?")
    return None


def _meant_keys(record: Any, path: str) -> str | None:
    """The keys that would find a missing value: in another case, in an object or in a batch."""
    for key, found in record.items() if isinstance(record, dict) else ():
        if key != path and key.lower() == path.lower():
            return f'value = "{key}"'
        if isinstance(found, dict) and fields.find(found, path) is not None:
            return f'value = "{key}.{path}"'
        if isinstance(found, list) and found and fields.find(found[0], path) is not None:
            return f'records = "{key}"'
    return None


def picks_by_position(rules: Sequence[TopicRule]) -> bool:
    """Whether `unread_items` can have anything to say under these rules."""
    return any(fields.steps_of(rule.value or "")[0] in _BATCH_LISTS for rule in rules)


def unread_items(rules: Sequence[TopicRule], record: Any) -> str | None:
    """Say so if rules pick from a gateway's batch by position, and leave like items unread."""
    for name, start in _BATCH_LISTS.items() if type(record) is dict else ():
        if not isinstance(items := record.get(name), list):
            continue
        paths = (fields.steps_of(rule.value or "") for rule in rules)
        picked = [steps for steps in paths if len(steps) > 2 and steps[0] == name]
        picked = [steps for steps in picked if steps[2 : 2 + len(start)] == start]
        positions, inner = {steps[1] for steps in picked}, {steps[2:] for steps in picked}
        for position, item in enumerate(items if picked else ()):
            if str(position) not in positions and any(
                fields.walk(item, steps) is not None for steps in inner
            ):
                return (
                    f"The mapping picks from '{name}' by position, and leaves some of its "
                    f'{len(items)} records unread. Use records = "{name}", with `where`.'
                )
    return None
