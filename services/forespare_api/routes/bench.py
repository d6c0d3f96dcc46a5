"""The inspection bench."""

from typing import Annotated

from fastapi import APIRouter, Query

from forespare.store import bench
from forespare.store.queries import Page
from forespare_api.access import Viewer
from forespare_api.context import Limit, StoreDep

router = APIRouter(prefix="/v1/bench", tags=["parts"])
UnitCursor = Annotated[str, Query(max_length=401, pattern=r"^[^\x00]*$")]


@router.get("")
def list_awaiting_inspection(
    store: StoreDep, _: Viewer, limit: Limit = 100, cursor: UnitCursor = ""
) -> Page[bench.UnitView]:
    """The plant's units that await inspection, by part and serial."""
    with store.transaction() as connection:
        return bench.awaiting_inspection(connection, limit=limit, cursor=cursor)
