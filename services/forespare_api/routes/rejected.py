"""Events that were set aside."""

import json
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Body, Query

from forespare.decisions.views import RejectionView
from forespare.store import rejected, retries
from forespare.store.ingest import Receipt
from forespare.store.queries import Page
from forespare_api.access import Planner, Viewer
from forespare_api.context import Limit, NumberCursor, RowId, StoreDep

router = APIRouter(prefix="/v1/rejected", tags=["rejected events"])


@router.get("")
def list_rejected(
    store: StoreDep,
    _: Viewer,
    status: Literal["open", "retried", "discarded"] = "open",
    limit: Limit = 100,
    cursor: NumberCursor = None,
    like: Annotated[NumberCursor, Query(description="Only those in this one's group.")] = None,
) -> Page[RejectionView]:
    with store.transaction() as connection:
        return rejected.list_rejected(
            connection, status=status, like=like, limit=limit, cursor=cursor
        )


@router.get("/groups")
def list_rejected_groups(store: StoreDep, _: Viewer) -> list[rejected.RejectionGroup]:
    """The open ones in groups of like reasons, largest first."""
    with store.transaction() as connection:
        return rejected.list_groups(connection)


@router.post("/groups/{rejection}/discard", status_code=204)
def discard_rejected_group(rejection: RowId, store: StoreDep, caller: Planner) -> None:
    """Discard this one, and the open ones of its group that came before it."""
    with store.transaction() as connection:
        rejected.discard_group(connection, rejection, caller.name)


@router.post("/retry")
def retry_all_rejected(store: StoreDep, caller: Planner) -> Receipt:
    """Try all open ones again, oldest first, as after adding a part to the plant file."""
    return retries.retry_all(store, caller.name)


@router.post("/{rejection}/retry")
def retry_rejected(
    rejection: RowId,
    store: StoreDep,
    caller: Planner,
    corrected: Annotated[dict[str, Any] | list[Any] | None, Body()] = None,
) -> Receipt:
    """Try it again as it was, or send the corrected event as the body."""
    body = json.dumps(corrected).encode() if corrected else None
    return retries.retry(store, rejection, caller.name, body)


@router.post("/{rejection}/discard", status_code=204)
def discard_rejected(rejection: RowId, store: StoreDep, caller: Planner) -> None:
    """Take it off the open list. It is kept until its room is needed."""
    with store.transaction() as connection:
        rejected.get_body(connection, rejection)
        rejected.settle(connection, [rejection], "discarded", caller.name)
