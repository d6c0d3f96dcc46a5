"""What the delivery worker asks of every type of destination."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from hashlib import blake2b
from typing import TypeVar

from forespare.plant import Plant
from forespare.plant.amounts import MAX_DECIMALS, Amount, exact
from forespare.plant.destination import Destination, OrderDestination
from forespare.store.delivery_queue import Delivery, Document
from forespare.sync.reader import Reader
from forespare_relay.errors import DisabledError, LineRefusedError, RefusedError
from forespare_relay.secrets import Secrets

Send = Callable[[], Document]
LineT = TypeVar("LineT")


@dataclass(frozen=True, slots=True)
class Order:
    """An approved suggestion, with what the plant file says of its part."""

    reference: str
    part: str
    quantity: Amount
    unit: str | None
    """Of the quantity and the price: `erp.unit` where that is exact, else the part's own."""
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
    def joins_lines(self) -> bool:
        """Whether a document may have several lines. Each then bears its own reference."""
        return isinstance(self.settings, OrderDestination) and self.settings.by_supplier

    def reference(self, delivery: Delivery) -> str:
        return str(delivery.payload["id"])

    def document_reference(self, lines: Sequence[Delivery]) -> str:
        """Name a document by exactly its lines, so that finding it proves that each has arrived."""
        if len(lines) == 1:
            return self.reference(lines[0])
        suggestions = " ".join(sorted(each.decision or "" for each in lines))
        digest = blake2b(suggestions.encode(), digest_size=10).hexdigest()
        return self.reference(replace(lines[0], decision=digest))

    def shared_header(self, part: str) -> tuple[str | None, ...] | None:
        """Give what the lines of one document have in common; None if this part's go alone."""
        parts = self.plant().parts
        if not (self.joins_lines and part in parts):
            return None
        header = self.header_of(parts[part].erp)
        return header if header[0] else None

    def header_of(self, erp: Mapping[str, str]) -> tuple[str | None, ...]:
        """Give a part's supplier, and whatever else a document has only once."""
        return (erp.get("supplier") or erp.get("supplier_name"),)

    def lines_of(
        self, batch: Sequence[Delivery], make: Callable[[Delivery, Order], LineT]
    ) -> list[LineT]:
        """Make a line of each order. A refusal names the one at fault."""
        lines = []
        for each in batch:
            try:
                lines.append(make(each, self.order_of(each)))
            except DisabledError:
                raise
            except RefusedError as error:
                raise LineRefusedError(str(error), each.id) from error
        return lines

    def find(self, delivery: Delivery, reference: str) -> Document | None:
        """Look up what the destination already has under this reference."""
        return None

    def find_line(self, reference: str) -> Document | None:
        """Look up the document that has the line with this reference."""
        return None

    def reader(self) -> Reader | None:
        """Give what reads the ERP back, for a destination whose settings are a `Source`."""
        return None

    def close(self) -> None:
        """Let go of any connection."""
        return

    def order_of(self, delivery: Delivery) -> Order:
        plant = self.plant()
        part = plant.parts.get(delivery.part or "")
        if part is None or delivery.part is None or delivery.wanted is None:
            raise RefusedError(f"Part '{delivery.part}' is no longer in the plant file.")
        policy, due = plant.policy(delivery.part), None
        if part.lead_time is not None:
            due = policy.working.local(time.time() + policy.delay(part.lead_time)).date()
        if fault := part.erp_unit_fault:
            raise RefusedError(f"parts.{delivery.part}: {fault}")
        unit = part.erp.get("unit", part.unit)
        size = (part.unit_size(unit) if unit else None) or 1
        quantity = exact(round(delivery.wanted / size, MAX_DECIMALS))
        if exact(quantity * size) != delivery.wanted:
            if part.unit is None:
                raise RefusedError(
                    f"{delivery.wanted} {delivery.part} is no exact number of {unit}: set the "
                    "part's 'unit', or its ordering.multiple."
                )
            quantity, unit, size = delivery.wanted, part.unit, 1
        price = part.price if size == 1 or part.price is None else round(part.price * size, 8)
        return Order(self.reference(delivery), delivery.part, quantity, unit, due, price, part.erp)
