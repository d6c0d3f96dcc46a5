"""Booking a form's facts: their ids, time and storeroom, the question first, and the notice."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

from fastapi import Response
from psycopg import Connection

from forespare.core.state import PartState
from forespare.errors import ConflictError, InputError
from forespare.events.parsing import make_event, parse_event
from forespare.plant.durations import DAY
from forespare.store.aliases import resolve
from forespare.store.bench import find_unit
from forespare.store.ingest import ingest
from forespare.store.parts import find_events, read_state
from forespare.store.plausibility import Plausibility
from forespare.store.stock import storerooms_of
from forespare.store.undoing import CONSOLE, TICK, booking_id, present_of
from forespare_api.console.booking_time import booking_time
from forespare_api.console.formatting import undo_url, when
from forespare_api.console.forms import Form
from forespare_api.console.questions import ask, way_back
from forespare_api.console.request_context import RequestContext

Fact = tuple[str, dict[str, Any]]
IN_A_STOREROOM = (
    *("part.installed", "stock.issued", "stock.returned", "stock.adjusted"),
    *("order.received", "order.returned", "repair.finished"),
)
_LONG_AGO = 60 * DAY


def book(
    context: RequestContext,
    form: Form,
    facts: Sequence[Fact],
    words: str,
    *,
    is_typed: bool = True,
    also_for: Sequence[str] = (),
) -> Response:
    """Ingest a form's events. The same entries give the same event ids, so they count once.

    Quantities and names that were typed, and not taken from the books, may get a question first.
    """
    store, number, back = context.store, form.name("part"), way_back(context, form)
    common = {"note": form.note(), "work_order": form.typed("work_order")}
    facts = [(kind, _given(data | common)) for kind, data in facts]
    id = booking_id(form.name("entry"), number, facts, form.typed("date"), form.typed("time"))
    undo = undo_url(CONSOLE, f"{id}-0")
    with store.transaction() as connection:
        part = resolve(connection, number)
        state = read_state(connection, part)
        if not state.active:
            raise ConflictError(f"Part '{part}' is no longer in the plant file.")
        for earlier in find_events(connection, [(CONSOLE, f"{id}-0")]).values():
            if earlier.voided:
                return context.done(f"Already recorded, and undone since: {words}.", back)
            return context.done(f"Already recorded: {words}.", back, undo)
        if storeroom := _unsaid_storeroom(connection, part, state, *facts[-1]):
            facts[-1][1]["storeroom"] = storeroom
            words += f" ({'taken from' if _takes_stock(*facts[-1]) else 'put in'} {storeroom})"
        present = present_of(store, connection, state)
        time = booking_time(form, present, store.zone)
        bodies = _events(number, id, time, facts, context.name)
        for other in also_for:
            its_present = present_of(store, connection, read_state(connection, other))
            its_time = max(time, its_present) if time == present else time
            bodies += _events(other, id, its_time, facts, context.name, first=len(bodies))
        judge = Plausibility(connection, part, number)
        doubts = [doubt for fact in facts if is_typed for doubt in judge.of_fact(*fact)]
    moment = datetime.fromtimestamp(time, UTC)
    dated = when(moment, store.zone)
    if time < present - _LONG_AGO:
        doubts.append(f"{dated} is {(present - time) / DAY:,.0f} days ago.")
    due = facts[-1][1].get("due", "")
    if (
        facts[-1][0] == "stock.reserved"
        and "" < due < moment.astimezone(store.zone).date().isoformat()
    ):
        doubts.append(f"The reservation is needed on {due}, which is past.")
    if question := ask(context, form, doubts):
        return question
    receipt = ingest(store, bodies, f"console ({context.name})")
    if receipt.rejected:
        raise InputError(f"Not recorded: {receipt.rejected[0].reason}")
    if not receipt.accepted:
        return context.done(f"Already recorded: {words}.", back, undo)
    said = [f"Recorded: {words}." if time == present else f"Recorded for {dated}: {words}."]
    if _is_before_count(state, time, facts):
        said.append("The stock has been counted since, and that count stands.")
    said += [each.sentence for each in receipt.decisions if each.kind == "discrepancy"]
    return context.done(" ".join(said), back, undo)


def _unsaid_storeroom(
    connection: Connection, part: str, state: PartState, kind: str, data: dict[str, Any]
) -> str | None:
    """Choose the storeroom of a movement that names none: the unit's own, or the usual one."""
    if "storeroom" in data:
        return None
    unit = find_unit(connection, part, data.get("serial"))
    is_on_bench = unit is not None and unit.place == "bench"
    if kind == "part.inspected":
        moves = is_on_bench and data.get("to", data["result"]) in ("stock", "ok", "defective")
    else:
        moves = kind in IN_A_STOREROOM and not is_on_bench
    return ((unit and unit.storeroom) or storerooms_of(state).usual) if moves else None


def _takes_stock(kind: str, data: dict[str, Any]) -> bool:
    return (
        kind in ("part.installed", "stock.issued", "order.returned") or data.get("quantity", 0) < 0
    )


def _given(data: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in data.items() if value is not None}


def _events(
    part: str, id: str, time: float, facts: Sequence[Fact], by: str, first: int = 0
) -> list[bytes]:
    bodies = []
    for place, (kind, data) in enumerate(facts):
        moment, signed = time + place * TICK, data | {"by": by}
        name = f"{id}-{first + place}"
        bodies.append(make_event(kind, part, moment, signed, source=CONSOLE, id=name))
        parse_event(bodies[-1])  # a slip in a form is for its author, not for the rejected list
    return bodies


def _is_before_count(state: PartState, time: float, facts: Sequence[Fact]) -> bool:
    moving = ("stock.", "order.received", "order.returned", "part.installed", "repair.finished")
    return time < state.books.stock.counted_at and facts[-1][0].startswith(moving)
