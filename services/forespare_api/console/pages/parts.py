"""The list of parts, and one part's page."""

from functools import partial
from operator import attrgetter
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Response

from forespare.core.rules import Rules
from forespare.plant.policy import Policy
from forespare.store import aliases, decisions, discrepancies, parts, policies, stock, trends
from forespare.store.catalogue import PartRow, Search, Sort, find_parts
from forespare.store.machines import find_machines
from forespare.store.projection import read_projection
from forespare_api.console.charts import levels_chart, projection_chart
from forespare_api.console.forms import heavy_work
from forespare_api.console.history import history_rows
from forespare_api.console.rendering import Format, download
from forespare_api.console.request_context import Viewing
from forespare_api.context import NameCursor, NumberCursor, Text

router = APIRouter()
_PARTS, _MACHINES, _EVENTS, _LEVELS, _EXPORTED = 50, 25, 15, 400, 1_000_000
_NAMED = 6
"""Machines that a search for parts shows as well."""


async def _search(q: Text = "", sort: Sort = "part", order: Literal["up", "down"] = "up") -> Search:
    return Search(q, sort, order == "down")


SearchDep = Annotated[Search, Depends(_search)]


@router.get("/parts")
def show_parts(context: Viewing, search: SearchDep, after: NameCursor = "") -> Response:
    with context.store.transaction() as connection:
        found = find_parts(connection, search, _PARTS, after)
        machines = find_machines(connection, search.text, limit=_NAMED) if search.words else None
    return context.page("parts", search=search, found=found, machines=machines)


@router.get("/parts.{format}")
def export_parts(context: Viewing, search: SearchDep, format: Format) -> Response:
    with heavy_work():
        with context.store.transaction() as connection:
            found = find_parts(connection, search, _EXPORTED).items
        columns = PartRow.__slots__
        return download("parts", format, columns, map(attrgetter(*columns), found))


@router.get("/parts/{number:path}")
def show_part(
    context: Viewing,
    number: str,
    part: Text = "",
    machine: Text = "",
    machines_after: NameCursor = "",
    events_before: NumberCursor = None,
    signals: bool = False,
) -> Response:
    """`part` is for the numbers that cannot stand in a path."""
    zone = context.store.zone
    with context.store.transaction() as connection:
        name = aliases.resolve(connection, number or part)
        active = decisions.DecisionFilter(statuses=["active"], part=name)
        short = decisions.DecisionFilter(["shortage"], ["active"], name)
        state = parts.read_state(connection, name)
        view, policy = parts.get_part(connection, name), policies.current_policy(connection, name)
        events = parts.list_events(
            connection, name, limit=_EVENTS, cursor=events_before, signals=signals
        )
        projection = view.latest and read_projection(connection, name, context.store.clock)
        values = {
            "part": view,
            "settings": policy.part,
            "age_unit": partial(_age_unit, policy),
            "counts_awaiting": Rules(policy).counts_awaiting,
            "shortages": decisions.list_decisions(connection, short, zone, limit=8).items,
            "through": discrepancies.latest_discrepancy(connection),
            "levels": levels_chart(trends.read_levels(connection, name, _LEVELS)),
            "projection": projection,
            "projection_chart": projection and projection_chart(projection),
            "reviews": decisions.latest_reviews(connection, name, 6),
            "holdings": stock.holdings(state),
            "storerooms": {name: stock.storerooms_of(state)},
            "reservations": stock.reservations(state),
            "orders": parts.open_orders(connection, name),
            "active": decisions.list_decisions(
                connection, active, zone, limit=8, newest_first=True
            ),
            "machines": parts.list_machines(
                connection, name, limit=_MACHINES, cursor=machines_after, only=machine or None
            ),
            "events": events,
            "history": history_rows(connection, events.items, zone),
        }
    return context.page("part", 200, signals=signals, **values)


def _age_unit(policy: Policy, machine: str) -> str:
    line = policy.plant.calendar_name(machine)
    calendar = policy.plant.working(line) if line else policy.working
    return "shift" if calendar == policy.plant.calendar else "worked shift"
