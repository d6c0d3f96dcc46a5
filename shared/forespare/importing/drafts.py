"""Events in the making: their ids, which make a second run harmless, and their order."""

import hashlib
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

import msgspec

from forespare.events.parsing import make_event, parse_event
from forespare.events.types import PLANT_TYPES, PREFIX
from forespare.importing.event_rule import EventRule

# At one instant, goods come in before they go out, and a machine is emptied before it is filled.
_RANK: dict[str, float] = {name.removeprefix(PREFIX): rank for rank, name in enumerate(PLANT_TYPES)}
_RANK["exchange"] = _RANK["part.removed"] + 0.5
_canonical = msgspec.json.Encoder(order="sorted").encode

Facts = tuple[str, datetime, dict[str, object]]
"""An event's part, time and data."""


@dataclass(frozen=True, slots=True)
class Draft:
    id: str
    rule: EventRule
    part: str
    machine: object
    time: float
    history: bool
    body: bytes

    @property
    def occasion(self) -> tuple[object, ...]:
        return self.rule.type, self.part, self.machine, self.time


class Drafter:
    """Makes the events of one file, telling equal ones apart by their occurrence in it."""

    def __init__(self, source: str, history_before: float) -> None:
        self._source = source
        self._history_before = history_before
        self._occurrences: Counter[bytes] = Counter()

    def drafts(
        self, found: Iterable[tuple[EventRule, Facts]], key: Sequence[str] = ()
    ) -> list[Draft]:
        """One row's events. An id follows from the row's key, or else from what the event says.

        So the file's name and format, the row's place, and columns that the event does not use
        play no part: a life's installation keeps its id when a later export adds the removal.
        """
        occurrences = Counter[bytes]() if key else self._occurrences
        drafts = []
        for rule, (part, time, data) in found:
            stamp = time.timestamp()
            identity = [rule.type, part, key] if key else [rule.type, part, stamp, data]
            digest = hashlib.blake2b(_canonical(identity), digest_size=12).digest()
            occurrences[digest] += 1
            id = f"{digest.hex()}-{occurrences[digest]}"
            history = stamp < self._history_before
            body = make_event(
                rule.type, part, time, data, source=self._source, id=id, history=history
            )
            parse_event(body)
            drafts.append(Draft(id, rule, part, data.get("machine"), stamp, history, body))
        return drafts


def ranks(drafts: Sequence[Draft]) -> Mapping[str, float]:
    """By id. A removal and an installation from one row stay together, in the mapping's order."""
    ranked = {draft.id: _RANK[draft.rule.type] for draft in drafts}
    removed = {each.occasion[1:]: each for each in drafts if each.rule.type == "part.removed"}
    for draft in drafts:
        if draft.rule.type == "part.installed" and (other := removed.get(draft.occasion[1:])):
            ranked[draft.id] = ranked[other.id] = _RANK["exchange"]
    return ranked
