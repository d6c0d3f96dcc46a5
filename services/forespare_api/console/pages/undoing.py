"""Undo: what taking a booking back would change, and then doing it."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from forespare.events.types import EventKey, Name
from forespare.store import activity, aliases, undoing
from forespare.store.catalogue import read_part_rows
from forespare_api.console.formatting import part_url, when
from forespare_api.console.forms import FormDep
from forespare_api.console.history import history_rows
from forespare_api.console.questions import way_back
from forespare_api.console.rendering import came_from
from forespare_api.console.request_context import Working

router = APIRouter(prefix="/undo")


@router.get("")
def show_undo(
    context: Working,
    source: Annotated[Name, Query()],
    id: Annotated[Name, Query()],
    restore: bool = False,
) -> Response:
    store, key = context.store, EventKey(source=source, id=id)
    previews = undoing.preview(store, undoing.Undo(key, context.name, "preview", restore))
    with store.transaction() as connection:
        booking = undoing.find_booking(connection, key)
        part = aliases.resolve(connection, str(booking[0].event["subject"]))
        first = [each for each in booking if each.event["subject"] == booking[0].event["subject"]]
        rows = history_rows(connection, first, store.zone)
        parts = read_part_rows(connection, [each.part for each in previews])
    back = came_from(context.request)
    if "referer" not in context.request.headers or back.startswith(("/undo", "/record/")):
        back = part_url(part)
    return context.page(
        "undo",
        key=key,
        restore=restore,
        part=part,
        rows=rows,
        previews=previews,
        parts=parts,
        back=back,
        is_foreign=source != undoing.CONSOLE,
        is_order=any(".order." in each.event["type"] for each in booking),
    )


@router.post("")
def undo_booking(context: Working, form: FormDep) -> Response:
    key, restore = EventKey(source=form.name("source"), id=form.name("id")), form.typed("restore")
    wanted = undoing.Undo(key, context.name, form.name("entry"), bool(restore), form.note())
    back = way_back(context, form)
    voids, made = undoing.undo(context.store, wanted)
    done = "Restored" if restore else "Undone"
    if not voids:
        return context.done(f"Already {done.lower()}.", back)
    with context.store.transaction() as connection:
        booking, zone = undoing.find_booking(connection, key), context.store.zone
        [row] = history_rows(connection, booking[:1], zone)
    activity.did(f"{done} for {row.part}: {row.what} on {when(row.time, zone)}. {row.details}")
    warnings = [
        each.sentence for each in made if each.kind == "discrepancy" and each.status == "open"
    ]
    return context.done(" ".join([f"{done}.", *warnings]), back)
