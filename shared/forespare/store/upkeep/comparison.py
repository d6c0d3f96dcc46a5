"""Compare a part's stored state with the one rebuilt from its log, by value.

Chances come from `exp` and `pow`, whose last digits depend on the processor and on numpy's build.
So floats, beliefs and a machine's term of E[OK] may differ by TOLERANCE, plus the rounding error
of the part's beliefs. All else must be equal.
"""

import math
from array import array
from collections.abc import Iterable
from itertools import repeat
from typing import Any

from msgspec import DecodeError, Struct, structs

from forespare.core.state import OK_SCALE, Machine, PartState
from forespare.store.engine.stored_part import decode_record, decode_state

TOLERANCE = 1e-11
"""Absolute, so that it hides no difference in an instant or a count."""

RecordRow = tuple[str, str, str, bytes]
"""Part, kind, name and encoded state."""
Encoded = tuple[bytes, Iterable[RecordRow]]
"""A part's totals and its records."""


def same_part(stored: Encoded, rebuilt: Encoded, belief_error: float) -> bool:
    """Whether both hold the same values. A field that one lacks counts as its default."""
    try:
        return _same(_decoded(*stored), _decoded(*rebuilt), TOLERANCE + belief_error)
    except DecodeError:
        return False


def _decoded(totals: bytes, rows: Iterable[RecordRow]) -> tuple[PartState, dict[Any, Any]]:
    state = decode_state(totals)
    records = {(kind, name): decode_record(kind, each) for _, kind, name, each in sorted(rows)}
    # The terms of E[OK] are compared machine by machine. What is left of the sum must be exact.
    state.ok -= sum(each.ok for each in records.values() if isinstance(each, Machine))
    return state, records


def _same(one: Any, other: Any, tolerance: float) -> bool:
    if type(one) is not type(other):
        return False
    match one:
        case Struct():
            return _same(_fields(one), _fields(other), tolerance)
        case dict():
            return _same(list(one.items()), list(other.items()), tolerance)
        case list() | tuple():
            return len(one) == len(other) and all(map(_same, one, other, repeat(tolerance)))
        case float():
            return math.isclose(one, other, rel_tol=0, abs_tol=tolerance)
    return bool(one == other)


def _fields(record: Struct) -> dict[str, Any]:
    """A record's fields, with the chances that are stored in another form as floats."""
    fields = structs.asdict(record)
    if isinstance(record, Machine):
        fields["ok"] = record.ok / OK_SCALE
        if record.belief and len(record.belief) % array("d").itemsize == 0:
            fields["belief"] = array("d", record.belief).tolist()
    return fields
