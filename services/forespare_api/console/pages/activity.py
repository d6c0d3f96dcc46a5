"""Who did what."""

from datetime import datetime, time, timedelta
from typing import Annotated

from fastapi import APIRouter, Depends, Response

from forespare.errors import InputError
from forespare.store.activity import ActivityFilter, list_activity, list_names
from forespare_api.console.forms import heavy_work, parse_day
from forespare_api.console.rendering import Format, download
from forespare_api.console.request_context import Planning
from forespare_api.context import NumberCursor, Text

router = APIRouter()
_LISTED, _EXPORTED = 100, 50_000


async def _filter(
    context: Planning,
    name: Text = "",
    text: Text = "",
    since: Text = "",
    until: Text = "",
    refused: bool = False,
) -> ActivityFilter:
    def start_of(text: str, field: str, later: int = 0) -> datetime | None:
        day = parse_day(text, field)
        return datetime.combine(day + timedelta(later), time(), context.store.zone) if day else None

    period = start_of(since, "From"), start_of(until, "To", later=1)
    return ActivityFilter(
        name or None, text.strip() or None, *period, refused, context.may("manage")
    )


FilterDep = Annotated[ActivityFilter, Depends(_filter)]


@router.get("/activity")
def show_activity(context: Planning, wanted: FilterDep, after: NumberCursor = None) -> Response:
    with context.store.transaction() as connection:
        found, names = list_activity(connection, wanted, _LISTED, after), list_names(connection)
    return context.page("activity", found=found, names=names, wanted=wanted)


@router.get("/activity.{format}")
def export_activity(context: Planning, wanted: FilterDep, format: Format) -> Response:
    with heavy_work():
        with context.store.transaction() as connection:
            found = list_activity(connection, wanted, _EXPORTED)
        if found.next:
            raise InputError(f"That is more than {_EXPORTED:,} lines. Choose a shorter period.")
        zone = context.store.zone
        rows = (
            [each.time.astimezone(zone), each.name, each.role, each.what, each.refused]
            for each in found.items
        )
        return download("activity", format, ["time", "name", "role", "what", "refused"], rows)
