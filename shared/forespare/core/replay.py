"""Events through the core with no database and no side effects, on the event clock."""

import time
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

from forespare.core.intake import catch_up, receive, unknown_part
from forespare.core.part import LivePart
from forespare.core.position import Position
from forespare.core.rules import Rules
from forespare.core.state import PartState
from forespare.decisions.outcomes import Change, Decision, Review
from forespare.decisions.views import DecisionView
from forespare.errors import InputError
from forespare.events.parsing import parse_event
from forespare.plant import Plant


@dataclass(frozen=True, slots=True)
class Rejected:
    file: str | None
    line: int
    reason: str


class Replay:
    """Feed it events, then read `decisions` (in order of issue) and `parts`."""

    def __init__(self, plant: Plant) -> None:
        self.accepted = 0
        self.duplicates = 0
        self.rejected: list[Rejected] = []
        self.last_reviews: dict[str, Review] = {}
        self.live_parts = {
            name: LivePart(Rules(plant.policy(name)), PartState(policy_version=1))
            for name in plant.parts
        }
        self._zone = plant.site.calendar.zone
        self._decisions: dict[str, DecisionView] = {}
        self._seen: dict[str, set[str]] = {}

    def feed(self, lines: Iterable[tuple[int, bytes]], file: str | None = None) -> None:
        parts, seen, wall_time = self.live_parts, self._seen, time.time()
        for line, body in lines:
            try:
                event = parse_event(body)
                ids = seen.get(event.source)
                if ids is None:
                    ids = seen[event.source] = set()
                if event.id in ids:
                    self.duplicates += 1
                    continue
                part = parts.get(event.subject)
                if part is None:
                    raise InputError(unknown_part(event.subject))
                receive(part, event, "events", wall_time)
            except InputError as error:
                self.rejected.append(Rejected(file, line, str(error)))
                continue
            ids.add(event.id)
            self.accepted += 1
            if part.outcomes:
                self._collect(part)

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
