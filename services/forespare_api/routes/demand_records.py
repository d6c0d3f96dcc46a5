"""What a stock plan needs of a running plant."""

from fastapi import APIRouter

from forespare.models.spares.plant_study import DemandRecord
from forespare.store import demand_records
from forespare.store.queries import Page
from forespare_api.access import Viewer
from forespare_api.context import Limit, NameCursor, StoreDep

router = APIRouter(prefix="/v1", tags=["re-tuning"])


@router.get("/demand-records")
def list_demand_records(
    store: StoreDep, _: Viewer, limit: Limit = 100, cursor: NameCursor = ""
) -> Page[DemandRecord]:
    """Each part's settings and stock, with five years of its demand and deliveries."""
    with store.transaction() as connection:
        return demand_records.list_records(connection, store.clock, limit=limit, cursor=cursor)
