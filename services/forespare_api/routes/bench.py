"""The inspection bench."""

from fastapi import APIRouter

from forespare.store import bench
from forespare.store.queries import Page
from forespare_api.access import Viewer
from forespare_api.context import Limit, PairCursor, StoreDep

router = APIRouter(prefix="/v1/bench", tags=["parts"])


@router.get("")
def list_awaiting_inspection(
    store: StoreDep, _: Viewer, limit: Limit = 100, cursor: PairCursor = ""
) -> Page[bench.UnitView]:
    """The plant's units that await inspection, by part and serial."""
    with store.transaction() as connection:
        return bench.awaiting_inspection(connection, limit=limit, cursor=cursor)
