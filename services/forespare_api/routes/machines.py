"""The plant by machine, and the visits that its alerts call for."""

from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

from forespare.errors import InputError
from forespare.events.types import YEARS, Name
from forespare.store import machines, tasks, visits
from forespare.store.parts import LoggedEvent
from forespare.store.queries import Page
from forespare_api.access import Recorder, Viewer, signed_by
from forespare_api.context import Limit, NameCursor, NumberCursor, PairCursor, StoreDep, Text

router = APIRouter(prefix="/v1", tags=["machines"])


class Assignment(BaseModel):
    """`to` null leaves the alerts to anyone. `by` counts only where nobody signs in."""

    model_config = ConfigDict(extra="forbid")
    alerts: Annotated[list[Name], Field(min_length=1, max_length=1000)]
    to: Name | None
    due: AwareDatetime | None = None
    by: Name | None = None


@router.get("/machines")
def find_machines(
    store: StoreDep, _: Viewer, q: Text = "", limit: Limit = 100, cursor: NameCursor = ""
) -> Page[machines.MachineRow]:
    """By name. With `q`, those whose name holds each of its words, in any case."""
    with store.transaction() as connection:
        return machines.find_machines(connection, q, limit=limit, cursor=cursor)


@router.get("/machines/{machine:path}/parts")
def list_parts_of_machine(
    machine: str, store: StoreDep, _: Viewer, limit: Limit = 100, cursor: PairCursor = ""
) -> Page[machines.FittedPart]:
    with store.transaction() as connection:
        return machines.parts_of_machine(connection, machine, limit=limit, cursor=cursor)


@router.get("/machines/{machine:path}/events")
def list_events_of_machine(
    machine: str, store: StoreDep, _: Viewer, limit: Limit = 100, cursor: NumberCursor = None
) -> Page[LoggedEvent]:
    """Work on any of its parts, and answers to its alerts, the latest first. No signals."""
    with store.transaction() as connection:
        return machines.machine_history(connection, machine, limit=limit, cursor=cursor)


@router.get("/visits")
def list_visits(
    store: StoreDep,
    _: Viewer,
    assignee: Annotated[str | None, Query(max_length=200)] = None,
    limit: Limit = 100,
    cursor: NumberCursor = None,
) -> Page[visits.Visit]:
    """Open alerts by machine, the earliest due first. An empty `assignee` means nobody."""
    with store.transaction() as connection:
        return visits.list_visits(store, connection, assignee=assignee, limit=limit, cursor=cursor)


@router.post("/visits/assign")
def assign_alerts(given: Assignment, store: StoreDep, caller: Recorder) -> Page[visits.Visit]:
    """Give alerts to a person, and with `due` a new due time. Answers with their visits."""
    if given.due and given.due.year not in YEARS:
        raise InputError(f"due: the year {given.due.year} cannot be right.")
    by = signed_by(caller, given.by)
    with store.transaction() as connection:
        names = tasks.assign(connection, given.alerts, given.to, given.due, by)
        return Page(visits.visits_to(store, connection, names), None)
