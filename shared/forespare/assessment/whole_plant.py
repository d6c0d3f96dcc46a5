"""From a plant and its history to all that the report says."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, time

from forespare.assessment.findings import Advice, Change, Cost, total
from forespare.assessment.stock import StockAssessment, assess_stock
from forespare.assessment.stock_replay import StockReplay
from forespare.assessment.wear import WearAssessment, assess_wear
from forespare.assessment.wear_replay import WearReplay
from forespare.core.demand_records import record_of_facts
from forespare.core.measures import in_own_unit_if_possible
from forespare.events.types import OWN_SOURCE, Event
from forespare.models.spares.plant_study import DemandRecord
from forespare.models.standing_events import Fact, standing
from forespare.plant import Plant

Stock = Mapping[str, tuple[float, float]]
"""By part: on hand and on order."""
_STEPS = {
    "Reading the history": 0.0,
    "Trying rules for the wear parts": 0.15,
    "Forecasting demand": 0.3,
    "Replaying the stock": 0.45,
    "Planning the stock": 0.75,
}
_MOVEMENTS = ("stock.issued", "order.received")


@dataclass(frozen=True, slots=True)
class Assessment:
    plant: Plant
    as_of: date
    stock: StockAssessment
    wear: Sequence[WearAssessment]
    held: Stock
    """Of the parts whose stock is known."""
    assumptions: Sequence[str]
    """Those made in reading the exports."""

    @property
    def on_hand(self) -> dict[str, float]:
        return {name: on_hand for name, (on_hand, _) in self.held.items()}

    @property
    def subjects(self) -> list[StockAssessment | WearAssessment]:
        return [self.stock, *self.wear]

    @property
    def advice(self) -> list[Advice]:
        return [each.advice for each in self.subjects if each.advice]

    @property
    def replays(self) -> list[StockReplay | WearReplay]:
        """Of what is proposed."""
        return [each.replay for each in self.subjects if each.advice and each.replay]

    @property
    def cost(self) -> Change:
        return total(each.cost for each in self.replays)

    @property
    def costs(self) -> dict[Cost, Change]:
        by_kind = defaultdict(list)
        for replay in self.replays:
            for kind, change in replay.costs.items():
                by_kind[kind].append(change)
        return {kind: total(changes) for kind, changes in by_kind.items()}

    @property
    def breakdowns(self) -> Change | None:
        found = [each.breakdowns for each in self.replays if isinstance(each, WearReplay)]
        return total(found) if found else None

    @property
    def stock_value(self) -> float:
        parts = self.plant.parts
        return sum(max(held, 0) * (parts[name].price or 0) for name, held in self.on_hand.items())

    @property
    def summary(self) -> list[str]:
        from forespare.assessment.wording import summary

        return summary(self)


def assess(
    plant: Plant,
    events: Iterable[Event],
    as_of: date,
    *,
    stock: Stock,
    assumptions: Sequence[str] = (),
    progress: Callable[[str, float], object] = lambda _step, _share: None,
) -> Assessment:
    """Compare the plant's rules with better ones on its history up to `as_of`, a day or a moment.

    Thin data is no error: the result says what could not be assessed, and why.
    """

    def step(name: str) -> None:
        progress(name, _STEPS[name])

    zone = plant.site.calendar.zone
    if not isinstance(as_of, datetime):
        as_of = datetime.combine(as_of, time.max, zone)
    step("Reading the history")
    history = _History(plant, events, as_of.timestamp())
    step("Trying rules for the wear parts")
    wear = [
        assess_wear(plant.policy(name), own, history.last_of_machines)
        for name, own in history.of_wear_parts.items()
    ]
    ruled = [each.policy.name for each in wear if each.advice]
    levels = assess_stock(list(history.records(stock, without=set(ruled))), step)
    if ruled:
        left_out = levels.left_out | {"get a rule for their wear first": ruled}
        levels = replace(levels, left_out=left_out)
    held = {name: each for name, each in stock.items() if name in plant.parts}
    wear.sort(key=lambda each: (-each.advice.saving.mean if each.advice else 0, -each.failures))
    return Assessment(plant, as_of.astimezone(zone).date(), levels, wear, held, assumptions)


class _History:
    """The events that stand, by part. Only those of wear parts are kept whole."""

    def __init__(self, plant: Plant, events: Iterable[Event], until: float) -> None:
        self._plant, self._until = plant, until
        self._facts: dict[str, list[Fact]] = defaultdict(list)
        self.of_wear_parts: dict[str, list[Event]] = {
            name: [] for name, part in plant.parts.items() if part.lacks_a_rule
        }
        self.last_of_machines = self._last_movement = 0.0
        for name, fact, event in standing(events, self._digest):
            if fact:
                self._facts[name].append(fact)
                if fact.kind in _MOVEMENTS:
                    self._last_movement = max(self._last_movement, fact.time)
                elif fact.kind == "part.removed":
                    self.last_of_machines = max(self.last_of_machines, fact.time)
            if event:
                self.of_wear_parts[name].append(event)

    def _digest(self, event: Event) -> tuple[str, Fact | None, Event | None] | None:
        name, instant = self._plant.resolve(event.subject), event.time.timestamp()
        part = self._plant.parts.get(name)
        if part is None or instant > self._until or event.source.startswith(OWN_SOURCE):
            return None
        is_fact = event.role == "fact"
        fact = Fact.of(in_own_unit_if_possible(part, event), instant) if is_fact else None
        whole = event if name in self.of_wear_parts else None
        return (name, fact, whole) if fact or whole else None

    def records(self, stock: Stock, without: set[str]) -> Iterator[DemandRecord]:
        """An export of movements may end before the stock list's day, and then so does demand."""
        last = self._last_movement or self.last_of_machines or None
        for name in self._plant.parts:
            facts = self._facts.pop(name, ())
            if name not in without:
                policy = self._plant.policy(name)
                yield record_of_facts(name, policy, facts, last, stock.get(name, (0, 0)))
