"""Whether the sender vouches for a value, in the words and codes that gateways use."""

import re
from functools import lru_cache
from typing import Any

from forespare.errors import InputError
from forespare.plant.mqtt import TopicRule
from forespare_stream.mapping import fields

_GOOD_WORDS = re.compile(r"good|ok\b|true$|.*\bstatusgood|.*\(0x0\)$", re.IGNORECASE)
_CODE = re.compile(r"[0-9]{1,10}|0x[0-9a-f]{1,8}", re.IGNORECASE)
_OPC_UA_FIELDS = {"status", "statuscode"}
_OPC_UA_UNCERTAIN = 0x40000000
_OPC_DA_GOOD = range(192, 220)
SPARKPLUG_GOOD = 192


def is_good(rule: TopicRule, record: Any) -> bool:
    """Judge the rule's `quality` field, or else the quality that the format itself carries."""
    if rule.format == "sparkplug" and rule.quality in (None, "quality"):
        return record["quality"] in (None, SPARKPLUG_GOOD)
    if rule.quality is None:
        return not _is_marked_not_good(rule, record)
    found = fields.find(record, rule.quality)
    is_opc_ua = any(step.lower() in _OPC_UA_FIELDS for step in fields.steps_of(rule.quality)[-2:])
    if found is None and not is_opc_ua:  # OPC UA leaves a good status out
        raise fields.wrong(rule.quality, "a quality", found)
    if not is_opc_ua and not isinstance(found, bool) and found in (0, 1, "0", "1"):
        raise InputError(
            f"The quality {found} is good for some senders and bad for others. Instead of "
            f'`quality`, name the good value: where = {{ "{rule.quality}" = ... }}.'
        )
    return _reads_as_good(found, is_opc_ua=is_opc_ua)


def _is_marked_not_good(rule: TopicRule, record: Any) -> bool:
    """Whether the value is an OPC UA DataValue's, with a Bad or Uncertain status beside it.

    Any other status there may well be the machine's own.
    """
    for steps in statuses_beside(rule.value or ""):
        status = fields.walk(record, steps)
        if isinstance(status, dict):
            status = status.get("Code", status.get("Symbol"))
        if isinstance(status, int) and status >= _OPC_UA_UNCERTAIN:
            return True
        if isinstance(status, str) and status.startswith(("Bad", "Uncertain")):
            return True
    return False


@lru_cache(maxsize=1000)
def statuses_beside(path: str) -> list[tuple[str, ...]]:
    steps = fields.steps_of(path)
    steps = steps[:-1] if steps[-1] == "Body" else steps
    names = ("StatusCode", "Status") if steps[-1:] == ("Value",) else ()
    return [(*steps[:-1], name) for name in names]


def _reads_as_good(found: Any, *, is_opc_ua: bool) -> bool:
    if isinstance(found, dict):
        found, is_opc_ua = found.get("Code", found.get("Symbol")), True
    if found is None:
        return True
    if not isinstance(found, str | int | float):
        return False
    text = str(found)[:200].strip().removesuffix(".0")
    if not _CODE.fullmatch(text):
        return bool(_GOOD_WORDS.match(text))
    code = int(text, 16 if "x" in text.lower() else 10)
    # The low 16 bits of an OPC UA code are only flags, so a small number is an OPC DA quality.
    return code in _OPC_DA_GOOD or (is_opc_ua and code < _OPC_UA_UNCERTAIN and not 0 < code < 192)
