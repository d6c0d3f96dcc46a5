"""Machines: finding one, its page, and handing out the visits that its alerts call for."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from forespare.errors import InputError, did_you_mean
from forespare.store import machines, tasks, visits
from forespare.store.catalogue import read_part_rows
from forespare.store.people import LONGEST_NAME
from forespare.store.stock import read_storerooms
from forespare_api.console.booking_time import due_time
from forespare_api.console.formatting import when
from forespare_api.console.forms import FormDep
from forespare_api.console.history import history_rows
from forespare_api.console.questions import ask, way_back
from forespare_api.console.request_context import Recording, Viewing
from forespare_api.context import NameCursor, NumberCursor, PairCursor, Text

router = APIRouter()
_MACHINES, _PARTS, _EVENTS = 50, 40, 15


@router.get("/machines")
def show_machines(context: Viewing, q: Text = "", after: NameCursor = "") -> Response:
    with context.store.transaction() as connection:
        found = machines.find_machines(connection, q, limit=_MACHINES, cursor=after)
    return context.page("machines", text=q, found=found)


@router.get("/machine")
def show_machine(
    context: Viewing,
    name: Annotated[str, Query(min_length=1, max_length=200)],
    after: PairCursor = "",
    events_after: NumberCursor = None,
) -> Response:
    store = context.store
    with store.transaction() as connection:
        fitted = machines.parts_of_machine(connection, name, limit=_PARTS, cursor=after)
        visit = next(iter(visits.visits_to(store, connection, [name])), None)
        events = machines.machine_history(connection, name, limit=_EVENTS, cursor=events_after)
        history = history_rows(connection, events.items, store.zone, known=["machine"])
        in_view = {each.stock.part for each in fitted.items}
        in_view |= {each.alert.part for each in (visit.tasks if visit else ())}
        values = {
            "history": history,
            "parts": read_part_rows(connection, in_view | {each.part for each in history}),
            "storerooms": read_storerooms(connection, in_view),
            "assignees": visits.assignees(connection),
        }
    return context.page(
        "machine", 200, name=name, fitted=fitted, visit=visit, events=events, **values
    )


@router.post("/visits/assign")
def assign_visit(context: Recording, form: FormDep) -> Response:
    store, alerts = context.store, form.every("alert")
    to = context.name if form.typed("take") else form.typed("to", LONGEST_NAME)
    if to and not to.isprintable():
        raise InputError("Who: a name holds no control characters.")
    with store.transaction() as connection:
        present = visits.present_at(store, connection, alerts)
    due, doubts = due_time(form, present, store.zone), []
    people = {name.casefold(): name for name in context.people("record")}
    to = to and people.get(to.casefold(), to)
    if to and people and to.casefold() not in people:
        doubts.append(f"Nobody named {to} can record work.{did_you_mean(to, people.values())}")
    if due and due < present:
        doubts.append(f"{when(due, store.zone)} is past.")
    if question := ask(context, form, doubts):
        return question
    with store.transaction() as connection:
        names = tasks.assign(connection, alerts, to, due, context.name)
    by_when = f", due {when(due, store.zone)}" if due else ""
    notice = f"The visit to {', '.join(names)} is for {to or 'anyone'}{by_when}."
    return context.done(notice, way_back(context, form))
