"""Now: what needs doing, most urgent first."""

from datetime import datetime
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response

from forespare.decisions.views import DecisionView
from forespare.store.attention import UNANSWERED, active_decisions, shortages
from forespare.store.bench import count_awaiting_inspection
from forespare.store.catalogue import read_part_rows
from forespare.store.queries import Page
from forespare.store.stock import read_storerooms
from forespare.store.trends import read_days, read_totals
from forespare_api.console.charts import service_of
from forespare_api.console.request_context import Viewing
from forespare_api.context import NumberCursor

router = APIRouter()
Group = Literal["short", "shortage", "replace", "inspect", "run_on", "late"]
_KINDS: dict[Group, tuple[str, ...]] = {
    "shortage": ("shortage",),
    "replace": ("retire", "replace"),
    "inspect": ("inspect",),
    "run_on": ("run_on",),
    "late": ("overdue", "unanswered"),
}
_OF_EACH, _OF_ONE = 12, 100


@router.get("/")
def show_now(
    context: Viewing, show: Annotated[Group | None, Query()] = None, after: NumberCursor = None
) -> Response:
    store, limit = context.store, _OF_ONE if show else _OF_EACH
    with store.transaction() as connection:
        groups: dict[Group, Page[DecisionView]] = {
            group: active_decisions(
                connection, kinds, store.zone, statuses=UNANSWERED, limit=limit, cursor=after
            )
            for group, kinds in _KINDS.items()
            if show in (None, group)
        }
        short = shortages(connection, limit) if show in (None, "short") else []
        parts = read_part_rows(
            connection, {each.part for page in groups.values() for each in page.items}
        )
        fitted = {each.part for page in groups.values() for each in page.items if each.machine}
        storerooms = read_storerooms(connection, fitted | {each.part.part for each in short})
        days, events = read_days(connection), read_totals(connection)["events"]
        to_inspect = count_awaiting_inspection(connection)
    today = datetime.now(store.zone).date()
    latest = days[-1].day if days else today
    until = max(latest, today) if store.clock == "wall" else latest
    return context.page(
        "now",
        show=show,
        groups=groups,
        short=short,
        to_inspect=to_inspect,
        parts=parts,
        storerooms=storerooms,
        service=service_of(days, until, store.zone),
        has_events=any(not kind.endswith((".changed", ".ticked")) for kind in events),
    )
