"""Events in the making: their ids, which make a second run harmless, and their order."""

import hashlib
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import msgspec

from forespare.events.parsing import make_event, parse_event
from forespare.events.types import PLANT_TYPES, PREFIX
from forespare.importing.event_rule import VOID, VOIDED_ID, VOIDED_SOURCE, EventRule, RowEvent
from forespare.plant.section import nested
from forespare.tables import Row, Table

# At one instant, goods come in before they go out, and a machine is emptied before it is filled.
_RANK: dict[str, float] = {name.removeprefix(PREFIX): rank for rank, name in enumerate(PLANT_TYPES)}
_RANK["exchange"] = _RANK["part.removed"] + 0.5
_canonical = msgspec.json.Encoder(order="sorted").encode
_NOT_IN_AN_ID = ("note", "handed_over")
"""So that editing a note, or adding either to a mapping, does not book a row again."""

Facts = tuple[str, datetime, dict[str, object]]
"""An event's part, time and data."""
Found = list[tuple[EventRule, Facts]]
"""The events of one row."""


def place_of(data: Mapping[str, object]) -> tuple[object, ...]:
    """Where in the plant something happens."""
    return data.get("machine"), data.get("position"), data.get("storeroom")


@dataclass(frozen=True, slots=True)
class Draft:
    id: str
    rule: EventRule
    part: str
    place: tuple[object, ...]
    time: float
    history: bool
    body: bytes
    whole_order: object = None
    """The order that it places without naming a line."""
    score: Any = None
    issued_to: str | None = None
    """The work order of a goods issue."""

    @property
    def machine(self) -> object:
        return self.place[0]

    @property
    def occasion(self) -> tuple[object, ...]:
        """A machine's event is the same one whichever storeroom it names."""
        return self.rule.type, self.part, self.place[:2] if self.machine else self.place, self.time


@dataclass(frozen=True, slots=True)
class Drafted:
    table: Table
    row: Row
    drafts: list[Draft]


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
            if rule.type == VOID:
                data = self._voiding(part, data)
            if key:
                digest = _keyed(rule.type, part, [*key, *_counted_room(rule, data, key)])
            else:
                said = {name: value for name, value in data.items() if name not in _NOT_IN_AN_ID}
                digest = _digest([rule.type, part, time.timestamp(), said])
            occurrences[digest] += 1
            id = f"{digest.hex()}-{occurrences[digest]}"
            if rule.type == "stock.counted":
                time = _before_its_day(time)
            stamp = time.timestamp()
            history = stamp < self._history_before
            body = make_event(
                rule.type, part, time, data, source=self._source, id=id, history=history
            )
            if (score := data.get("score")) is not None or "fails" in data:
                _check_whole(data)
            parse_event(body)
            order = data["order"] if rule.type == "order.placed" and "line" not in data else None
            job = data.get("work_order") if rule.type == "stock.issued" else None
            issued_to = None if job is None else str(job)
            drafts.append(
                Draft(id, rule, part, place_of(data), stamp, history, body, order, score, issued_to)
            )
        return drafts

    def _voiding(self, part: str, data: dict[str, object]) -> dict[str, object]:
        target = data[VOIDED_ID]
        if isinstance(target, RowEvent):
            target = f"{_keyed(target.type, part, target.key).hex()}-{target.occurrence}"
        return nested({VOIDED_SOURCE: self._source} | data | {VOIDED_ID: target})


def _check_whole(prediction: dict[str, object]) -> None:
    """Refuse a bad probability or remaining life, which the service lets pass beside a score."""
    if "probability" in prediction or "remaining_life" in prediction:
        rest = {key: each for key, each in prediction.items() if key not in ("fails", "score")}
        parse_event(make_event("prediction.made", "part", 0, rest, source="mapping", id="trial"))


def _digest(identity: list[object]) -> bytes:
    return hashlib.blake2b(_canonical(identity), digest_size=12).digest()


def _keyed(kind: str, part: str, key: Sequence[str]) -> bytes:
    """Exports differ in whether they pad document numbers with zeros."""
    return _digest([kind, part, [each.lstrip("0") for each in key]])


def _counted_room(rule: EventRule, data: Mapping[str, object], key: Sequence[str]) -> list[str]:
    """One count sheet covers several storerooms, and each of their counts stands."""
    room = data.get("storeroom") if rule.type == "stock.counted" else None
    return [] if room is None or room in key else [str(room)]


def _before_its_day(counted: datetime) -> datetime:
    """A count with only a date is the opening stock, whatever the zones and the order of entry."""
    return counted - timedelta(seconds=1) if counted.time() == datetime.min.time() else counted


def ranks(drafts: Sequence[Draft]) -> Mapping[str, float]:
    """By id. A removal and an installation from one row stay together, in the mapping's order."""
    ranked = {draft.id: _RANK[draft.rule.type] for draft in drafts}
    removed = {each.occasion[1:]: each for each in drafts if each.rule.type == "part.removed"}
    for draft in drafts:
        if draft.rule.type == "part.installed" and (other := removed.get(draft.occasion[1:])):
            ranked[draft.id] = ranked[other.id] = _RANK["exchange"]
    return ranked
