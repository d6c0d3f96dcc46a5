"""What the relay has delivered, and what waits for a person."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import BaseModel, ConfigDict

from forespare.events import types
from forespare.store import deliveries
from forespare.store.deliveries import DeliveryCount, DeliveryStatus, DeliveryView, DestinationView
from forespare.store.queries import Page
from forespare.store.sending import Sending, read_sending, switch_sending
from forespare_api.access import Planner, Viewer, signed_by
from forespare_api.context import AppContextDep, Limit, NumberCursor, RowId, StoreDep

router = APIRouter(prefix="/v1/deliveries", tags=["deliveries"])
Name = Annotated[str | None, Query(pattern=r"^[ -~]{1,200}$")]


@dataclass(frozen=True, slots=True)
class RelayStatus:
    destinations: list[DestinationView]
    counts: list[DeliveryCount]
    oldest_undelivered_seconds: float


@dataclass(frozen=True, slots=True)
class Retried:
    retried: int


class Switch(BaseModel):
    model_config = ConfigDict(extra="forbid")
    allowed: bool
    by: types.Name | None = None


@router.get("")
def list_deliveries(
    store: StoreDep,
    _: Viewer,
    status: Annotated[list[DeliveryStatus] | None, Query()] = None,
    destination: Name = None,
    decision: Name = None,
    limit: Limit = 100,
    cursor: NumberCursor = None,
) -> Page[DeliveryView]:
    """Newest first, in every status unless filtered."""
    with store.transaction() as connection:
        return deliveries.list_deliveries(
            connection,
            statuses=status or (),
            destination=destination,
            decision=decision,
            limit=limit,
            cursor=cursor,
        )


@router.get("/status")
def relay_status(store: StoreDep, _: Viewer) -> RelayStatus:
    with store.transaction() as connection:
        return RelayStatus(
            deliveries.list_destinations(connection),
            deliveries.count_deliveries(connection),
            deliveries.oldest_undelivered_seconds(connection),
        )


@router.get("/sending")
def get_sending(service: AppContextDep, _: Viewer) -> Sending:
    """Whether approved orders go to an ERP."""
    with service.store.transaction() as connection:
        return read_sending(connection, service.watcher.plant)


@router.put("/sending")
def set_sending(switch: Switch, service: AppContextDep, caller: Planner) -> Sending:
    """Orders that were approved while it was off are sent only by a retry."""
    by, plant = signed_by(caller, switch.by), service.watcher.plant
    with service.store.transaction() as connection:
        return switch_sending(connection, plant, allowed=switch.allowed, by=by)


@router.post("/retry")
def retry_failed_deliveries(
    store: StoreDep, _: Planner, destination: Name = None, unrouted: bool = False
) -> Retried:
    """Queue all failed ones again and enable disabled destinations.

    With `unrouted`, also the approved suggestions that had no ERP destination.
    """
    with store.transaction() as connection:
        return Retried(deliveries.retry_failed(connection, destination, unrouted=unrouted))


@router.post("/{delivery}/retry")
def retry_delivery(delivery: RowId, store: StoreDep, _: Planner) -> DeliveryView:
    """Safe for an order too: the ERP is searched for it before it is sent again."""
    with store.transaction() as connection:
        return deliveries.retry_delivery(connection, delivery)


@router.post("/{delivery}/discard")
def discard_delivery(delivery: RowId, store: StoreDep, caller: Planner) -> DeliveryView:
    """Give up a failed or unrouted one. Its decision stays as it is."""
    with store.transaction() as connection:
        return deliveries.discard_delivery(connection, delivery, caller.name)
