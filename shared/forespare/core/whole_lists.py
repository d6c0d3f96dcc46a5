"""A list's last event, which says that every part without an event of its own has nothing.

An import that is not told the plant's parts cannot name those whose last order has left the list.
"""

from collections.abc import Iterator

import msgspec

from forespare.events.types import Event, OrdersListed, StockListed
from forespare.plant import Plant

OTHER_PARTS = "*"
LISTS = (StockListed, OrdersListed)


class WholeLists:
    """A list is the events of one source, type and time."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._named: dict[tuple[object, ...], set[str]] = {}

    def note(self, event: Event) -> Event:
        """Note a part's event. Its orders under a second number add to those under the first."""
        named = self._named.setdefault(_list_of(event), set())
        is_second = bool(self._others(named, event))
        named.add(event.subject)
        if is_second and isinstance(event, OrdersListed):
            data = event.data.model_copy(update={"complete": False})
            return event.model_copy(update={"data": data})
        return event

    def spread(self, event: Event, body: bytes) -> Iterator[bytes]:
        """Make the event for each part, or superseded number, that the list has not named."""
        whole = msgspec.json.decode(body)
        spared = whole["data"].pop("except", None)
        named = self._named.pop(_list_of(event), set()) | set(
            map(str, spared if isinstance(spared, list) else ())
        )
        is_apart = isinstance(event, StockListed)
        old = {each for part in self._plant.parts.values() for each in part.replaces or ()}
        named = {n if is_apart and n in old else self._plant.resolve(n) for n in named}
        for number in (*self._plant.parts, *(sorted(old) if is_apart else ())):
            if number not in named:
                id = f"{event.id[:40]}-{number}"[:200]
                yield msgspec.json.encode(whole | {"subject": number, "id": id})

    def _others(self, named: set[str], event: Event) -> set[str]:
        name = self._plant.resolve(event.subject)
        part = self._plant.parts.get(name)
        numbers = {name, *(part.replaces or ())} if part else set()
        return (numbers & named) - {event.subject}


def _list_of(event: Event) -> tuple[object, ...]:
    return event.source, event.type, event.time
