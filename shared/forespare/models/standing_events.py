"""What a list of events comes to once voids, repeats and returns are taken off, as in the core."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

from forespare.events import pairing
from forespare.events.types import PREFIX, Event, EventVoided, Removal
from forespare.plant.amounts import exact

T = TypeVar("T")
Place = tuple[str, str | None]
"""A machine, and the position in it."""
_Key = tuple[str, str, str]
# Of things logged at one instant, the part that comes out goes before the one that goes in.
_TURN = {"part.inspected": -2, "part.removed": -1, "order.placed": -1, "repair.started": -1}
_BACK_IN_USE = ("stock", "inspection")


class Fact(NamedTuple):
    """An event's type without its prefix, its data, and the time by which it counts."""

    time: float
    kind: str
    data: Any

    @classmethod
    def of(cls, event: Event, time: float) -> "Fact":
        return cls(time, event.type.removeprefix(PREFIX), event.data)


def standing(events: Iterable[Event], digest: Callable[[Event], T | None]) -> list[T]:
    """Digest the events that no void in force takes back. Of two with one id, the first counts.

    A void may come before its event, and may be voided itself. Only digests are held in memory.
    """
    seen: set[tuple[str, str]] = set()
    digests: dict[_Key, T] = {}
    targets: dict[_Key, _Key] = {}
    voids: Counter[_Key] = Counter()
    for event in events:
        if (event.source, event.id) in seen:
            continue
        seen.add((event.source, event.id))
        key = (event.subject, event.source, event.id)
        if isinstance(event, EventVoided):
            target = (event.subject, event.data.event.source, event.data.event.id)
            if not voids[key]:
                _void(target, voids, targets)
            targets[key] = target
        elif (kept := digest(event)) is not None:
            digests[key] = kept
    return [kept for key, kept in digests.items() if not voids[key]]


def _void(key: _Key, voids: Counter[_Key], targets: dict[_Key, _Key]) -> None:
    """Count a void against an event. If that is a void too, its own event stands again."""
    change, passed = 1, set()
    while key not in passed:
        passed.add(key)
        was_voided = voids[key] > 0
        voids[key] += change
        if was_voided == (voids[key] > 0) or key not in targets:
            return
        key, change = targets[key], -change


def in_order_once(facts: Iterable[Fact]) -> list[Fact]:
    """Sort facts by time, and keep one of a removal or an installation that is reported twice.

    The first removal counts, and the last installation: it may have been sent to mend the date.
    Each removal is given the position of the unit that it means.
    """
    ordered = sorted(facts, key=lambda fact: (fact.time, _TURN.get(fact.kind, 0)))
    kept: dict[int, Fact] = {}
    last_change: dict[Place, int] = {}
    running: dict[str, dict[str | None, str | None]] = defaultdict(dict)
    for index, fact in enumerate(ordered):
        if fact.kind not in ("part.installed", "part.removed"):
            kept[index] = fact
            continue
        change, serials = fact, running[fact.data.machine]
        if fact.kind == "part.removed":
            change = fact._replace(data=_with_position(fact.data, serials))
            serials.pop(change.data.position, None)
        else:
            serials[fact.data.position] = fact.data.serial
        place = (change.data.machine, change.data.position)
        before = last_change.get(place)
        if before is not None and _repeats(change, kept[before]):
            if change.kind == "part.removed":
                continue
            del kept[before]
        last_change[place], kept[index] = index, change
    return list(kept.values())


def _with_position(removal: Removal, serials: dict[str | None, str | None]) -> Removal:
    """`serials` are those of the machine's running units, by position."""
    position = removal.position
    named = [each for each, serial in serials.items() if serial and serial == removal.serial]
    if position is None and named:
        position = named[0]
    elif position not in serials and None in serials:
        position = None
    elif position is None and None not in serials:
        position = next(iter(serials), None)
    is_same = position == removal.position
    return removal if is_same else removal.model_copy(update={"position": position})


def _repeats(change: Fact, before: Fact) -> bool:
    if change.kind != before.kind:
        return False
    if change.kind == "part.removed":
        return bool(before.data.needs_part or not change.data.needs_part)
    if change.data.serial is not None and before.data.serial is not None:
        return bool(change.data.serial == before.data.serial)
    return change.time == before.time


def net_demands(facts: Sequence[Fact]) -> list[tuple[float, float]]:
    """Each demand's time and units. A swap is one, at its removal; returns undo the latest.

    A unit that goes back to stock or to the bench is none, until a finding takes it out of use.
    """
    found: list[tuple[float, float]] = []
    unpaired: pairing.Unpaired = []
    for instant, kind, data in facts:
        units = 0.0
        if kind == "stock.issued":
            units = data.quantity
            if data.handed_over:
                units = exact(units - pairing.pair(unpaired, units, data.work_order, instant))
        elif (kind == "part.removed" and data.needs_part and data.to not in _BACK_IN_USE) or (
            kind == "part.inspected" and data.machine is None and data.leaves_stock
        ):
            units = 1 - pairing.pair(unpaired, -1, data.work_order, instant)
        elif kind == "stock.returned":
            pairing.take(unpaired, -data.quantity, data.work_order, instant)
            take_back(found, data.quantity)
        if units:
            found.append((instant, units))
    return found


def take_back(movements: list[tuple[float, float]], quantity: float) -> float:
    """Take units off the latest movements, and give the number that there were none for."""
    while quantity and movements:
        instant, units = movements.pop()
        if units > quantity:
            movements.append((instant, exact(units - quantity)))
        quantity = max(0, exact(quantity - units))
    return quantity
