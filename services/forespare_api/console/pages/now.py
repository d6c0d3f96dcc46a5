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
from forespare.store.visits import Visit, assignees, list_visits
from forespare_api.console.charts import service_of
from forespare_api.console.request_context import Viewing
from forespare_api.context import NumberCursor

router = APIRouter()
Group = Literal["short", "shortage", "visits", "run_on", "late", "replace", "inspect"]
"""The last two are other names for visits."""
_KINDS: dict[Group, tuple[str, ...]] = {
    "shortage": ("shortage",),
    "run_on": ("run_on",),
    "late": ("overdue", "unanswered"),
}
_OF_EACH, _OF_ONE, _VISITS = 12, 100, 50


@router.get("/")
def show_now(
    context: Viewing,
    show: Annotated[Group | None, Query()] = None,
    whose: Annotated[str | None, Query(max_length=200)] = None,
    after: NumberCursor = None,
) -> Response:
    """`whose` narrows the visits to one person's; empty, to those of nobody."""
    show = "visits" if show in ("replace", "inspect") else show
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
        due = Page[Visit]([], None)
        if show in (None, "visits"):
            most = _VISITS if show else _OF_EACH
            due = list_visits(store, connection, assignee=whose, limit=most, cursor=after)
        shown = [each for page in groups.values() for each in page.items]
        shown += [task.alert for visit in due.items for task in visit.tasks]
        parts = read_part_rows(connection, {each.part for each in shown})
        names = assignees(connection)
        fitted = {each.part for each in shown if each.machine}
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
        due=due,
        whose=whose,
        assignees=names,
        to_inspect=to_inspect,
        parts=parts,
        storerooms=storerooms,
        service=service_of(days, until, store.zone),
        has_events=any(not kind.endswith((".changed", ".ticked")) for kind in events),
    )
