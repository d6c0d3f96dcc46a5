"""Events through the core with no database and no side effects, on the event clock."""

import time
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import cramjam
from msgspec import msgpack

from forespare.core.intake import catch_up, check_repeat, end_batch, receive, unknown_part
from forespare.core.part import LivePart, Logged
from forespare.core.position import Position
from forespare.core.rules import Rules
from forespare.core.state import PartState
from forespare.core.whole_lists import LISTS, OTHER_PARTS, WholeLists
from forespare.decisions.outcomes import Change, Decision, Review
from forespare.decisions.views import DecisionView
from forespare.errors import InputError
from forespare.events.near_misses import KnownNames
from forespare.events.parsing import parse_event
from forespare.plant import Plant

_BLOCK = 100


@dataclass(frozen=True, slots=True)
class Rejected:
    file: str | None
    line: int
    reason: str


class _Log:
    """The events that were accepted, compressed in blocks, as a void may name any of them."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self.places: dict[str, dict[str, int]] = {}
        """By source and id: how many were accepted before."""
        self._blocks: list[bytes] = []
        self.latest: list[bytes] = []
        self._read: tuple[int, list[bytes]] = (-1, [])

    def close_block(self) -> None:
        self._blocks.append(bytes(cramjam.snappy.compress_raw(msgpack.encode(self.latest))))
        self.latest.clear()

    def body(self, place: int) -> bytes:
        block, index = divmod(place, _BLOCK)
        if block == len(self._blocks):
            return self.latest[index]
        if block != self._read[0]:
            self._read = (block, msgpack.decode(cramjam.snappy.decompress_raw(self._blocks[block])))
        return self._read[1][index]

    def find(self, source: str, id: str) -> Logged | None:
        place = self.places.get(source, {}).get(id)
        if place is None:
            return None
        event = parse_event(self.body(place))
        return Logged(event, event.time.timestamp(), self._plant.resolve(event.subject))

    def standing(self, number: str, until: int) -> Iterable[Logged]:
        raise LookupError("In a replay, a superseded number never was a part of its own.")

    def rules(self, version: int) -> Rules:
        raise LookupError("A replay has one policy version.")


class Replay:
    """Feed it events, then read `decisions` (in order of issue) and `parts`."""

    def __init__(self, plant: Plant) -> None:
        self.accepted = 0
        self.duplicates = 0
        self.rejected: list[Rejected] = []
        self.last_reviews: dict[str, Review] = {}
        self._log = _Log(plant)
        self.live_parts = {
            name: LivePart(Rules(plant.policy(name)), PartState(policy_version=1), self._log)
            for name in plant.parts
        }
        self._resolve = plant.resolve
        self._lists = WholeLists(plant)
        self._zone = plant.site.calendar.zone
        self._decisions: dict[str, DecisionView] = {}

    def feed(self, lines: Iterable[tuple[int, bytes]], file: str | None = None) -> None:
        self._feed(lines, file)
        for part in self.live_parts.values():
            end_batch(part)
            self._collect(part)

    def _feed(self, lines: Iterable[tuple[int, bytes]], file: str | None) -> None:
        parts, log, wall_time = self.live_parts, self._log, time.time()
        latest = log.latest
        for line, body in lines:
            try:
                event = parse_event(body)
                if type(event) in LISTS:
                    if event.subject == OTHER_PARTS:
                        self._feed([(line, each) for each in self._lists.spread(event, body)], file)
                        continue
                    event = self._lists.note(event)
                ids, id = log.places.get(event.source), event.id
                if ids is None:
                    ids = log.places[event.source] = {}
                part = parts.get(event.subject) or parts.get(self._resolve(event.subject))
                if part is None:
                    raise InputError(unknown_part(event.subject, self._known_parts))
                if id not in ids:
                    receive(part, event, "events", wall_time)
                    ids[id] = self.accepted
                    latest.append(body)
                    if len(latest) == _BLOCK:
                        log.close_block()
                    self.accepted += 1
                else:
                    if log.body(ids[event.id]) != body and (
                        first := log.find(event.source, event.id)
                    ):
                        check_repeat(part, event, first, None)
                    self.duplicates += 1
            except InputError as error:
                self.rejected.append(Rejected(file, line, str(error)))
                continue
            if part.outcomes:
                self._collect(part)

    @cached_property
    def _known_parts(self) -> KnownNames:
        return KnownNames(self.live_parts)

    def run_until(self, moment: datetime) -> None:
        """Run the reviews that fall after each part's last event and before `moment`."""
        for part in self.live_parts.values():
            catch_up(part, moment.timestamp())
            self._collect(part)

    @property
    def decisions(self) -> list[DecisionView]:
        return list(self._decisions.values())

    @property
    def parts(self) -> dict[str, Position]:
        return {name: Position.of(part) for name, part in self.live_parts.items()}

    def _collect(self, part: LivePart) -> None:
        for outcome in part.outcomes:
            if isinstance(outcome, Decision):
                self._decisions[outcome.id] = DecisionView.of(outcome, self._zone)
            elif isinstance(outcome, Change):
                if changed := self._decisions[outcome.decision].after(outcome, self._zone):
                    self._decisions[changed.id] = changed
            else:
                self.last_reviews[part.name] = outcome
        part.outcomes.clear()


def replay(plant: Plant, events: Iterable[bytes | str]) -> Replay:
    """What a plant's rules make of these events, each one a CloudEvent in JSON."""
    result = Replay(plant)
    result.feed(enumerate((each.encode() if isinstance(each, str) else each for each in events), 1))
    return result
