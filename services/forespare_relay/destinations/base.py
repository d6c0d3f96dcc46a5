"""What the delivery worker asks of every type of destination."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta

from forespare.plant import Plant
from forespare.plant.relay import Destination
from forespare.store.delivery_queue import Delivery, Document, OrderUpdate, TrackedOrder
from forespare_relay.errors import RefusedError
from forespare_relay.secrets import Secrets

Send = Callable[[], Document]


@dataclass(frozen=True, slots=True)
class Order:
    """An approved suggestion, with what the plant file says of its part."""

    part: str
    quantity: int
    due: date | None
    price: float | None
    erp: dict[str, str]


class Channel(ABC):
    """The client for one destination. One thread uses it, and its methods raise DeliveryError."""

    batch_size = 1
    repeats_are_harmless = True

    def __init__(self, name: str, settings: Destination, plant: Callable[[], Plant]) -> None:
        self.name, self.settings, self.plant = name, settings, plant
        self.home = plant().sources[0].parent
        self.secrets = Secrets(self.home)

    @abstractmethod
    def prepare(self, batch: Sequence[Delivery], reference: str) -> Send:
        """Do all that has no effect at the destination, and give the one step that has."""

    @abstractmethod
    def check(self) -> str:
        """Try the connection, and say what was found. Orders nothing."""

    @property
    def address(self) -> str:
        """Where an attempt went, with no secret in it."""
        return self.name

    @property
    def settle_seconds(self) -> float:
        """How long after an attempt began it may still take effect unseen."""
        return 0.0

    @property
    def rest_seconds(self) -> float:
        """The pause after each success."""
        return 0.0

    @property
    def follow_seconds(self) -> float | None:
        return None

    def reference(self, delivery: Delivery) -> str:
        return str(delivery.payload["id"])

    def find(self, delivery: Delivery, reference: str) -> Document | None:
        """Look up what the destination already has under this reference."""
        return None

    def follow(self, orders: Sequence[TrackedOrder]) -> Iterator[OrderUpdate]:
        """Yield what has happened to these documents since the last look."""
        return iter(())

    def close(self) -> None:
        """Let go of any connection."""
        return

    def order_of(self, delivery: Delivery) -> Order:
        plant = self.plant()
        part = plant.parts.get(delivery.part or "")
        if part is None or delivery.part is None or delivery.wanted is None:
            raise RefusedError(f"Part '{delivery.part}' is no longer in the plant file.")
        due = None
        if part.lead_time is not None:
            lead_time = timedelta(seconds=part.lead_time.seconds(plant.site.shift_seconds))
            due = (datetime.now(UTC) + lead_time).astimezone(plant.site.calendar.zone).date()
        return Order(delivery.part, delivery.wanted, due, part.price, part.erp)
