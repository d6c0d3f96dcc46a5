"""What has changed since the start."""

from datetime import date, datetime, time
from typing import Annotated

from fastapi import APIRouter, Query

from forespare.errors import InputError
from forespare.store.progress import Progress, read_progress
from forespare_api.access import Viewer
from forespare_api.context import AppContext, AppContextDep

router = APIRouter(prefix="/v1/progress", tags=["progress"])
Since = Annotated[date | None, Query(description="The first day to count as after the start.")]


@router.get("")
def get_progress(service: AppContextDep, _: Viewer, since: Since = None) -> Progress:
    """Stock value, service, failures, orders and settings: before the start, and since."""
    return progress_of(service, since)


def progress_of(service: AppContext, since: date | None) -> Progress:
    store, history = service.store, service.watcher.plant.history
    start = history.as_of if history else None
    if since:
        if not 1971 <= since.year <= 2200:
            raise InputError(f"since: {since} is not between 1971 and 2200.")
        start = datetime.combine(since, time.min, store.zone)
    with store.transaction() as connection:
        return read_progress(connection, store.clock, start)
