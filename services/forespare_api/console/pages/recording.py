"""Work that people record in the console. It enters as events, like everything else."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

from fastapi import APIRouter, Response

from forespare.core.state import PartState
from forespare.errors import ConflictError, InputError
from forespare.events.parsing import make_event, parse_event
from forespare.plant.durations import DAY
from forespare.store.ingest import ingest
from forespare.store.parts import find_events, read_state
from forespare.store.plausibility import Plausibility
from forespare.store.undoing import CONSOLE, TICK, booking_id, present_of
from forespare_api.console.booking_time import booking_time, typed_date
from forespare_api.console.formatting import day, undo_url, when
from forespare_api.console.forms import Form, FormDep
from forespare_api.console.questions import ask, way_back
from forespare_api.console.request_context import Acting, RequestContext

router = APIRouter(prefix="/record")
_Fact = tuple[str, dict[str, Any]]
_REASONS = ("worn", "failed", "preventive")
_WORK = (
    *(f"inspected {result}" for result in ("ok", "defective", "worn")),
    *(f"{step} {reason}" for step in ("removed", "replaced") for reason in _REASONS),
    "installed",
)
# By the form's choice: the event's type, what the choice adds to its data, and the notice's words.
_MOVEMENTS: dict[str, tuple[str, dict[str, bool], str]] = {
    "stock.handed_over": ("stock.issued", {"handed_over": True}, "issued"),
    "stock.issued": ("stock.issued", {"handed_over": False}, "issued, or owed if out of stock"),
    "stock.returned": ("stock.returned", {}, "returned to the store"),
    "stock.found": ("stock.adjusted", {}, "added to stock"),
    "stock.lost": ("stock.adjusted", {}, "written off"),
    "order.placed": ("order.placed", {}, "ordered"),
    "order.received": ("order.received", {}, "received"),
    "order.cancelled": ("order.cancelled", {}, "cancelled"),
    "order.returned": ("order.returned", {"reopen": True}, "sent back, and on order again"),
    "order.refunded": ("order.returned", {"reopen": False}, "sent back for good"),
    "repair.started": ("repair.started", {}, "taken into repair"),
    "repair.finished": ("repair.finished", {}, "back from repair"),
    "repair.scrapped": ("repair.scrapped", {}, "scrapped"),
}
_LONG_AGO = 60 * DAY


@router.post("/machine")
def record_work(context: Acting, form: FormDep) -> Response:
    """An inspection, a removal, an installation, or a replacement, which is the last two."""
    step, _, finding = form.choice("work", _WORK).partition(" ")
    machine = form.typed("new_machine") or form.name("machine")
    facts: list[_Fact] = []
    if step == "inspected":
        facts.append(("part.inspected", {"machine": machine, "result": finding}))
    if step in ("removed", "replaced"):
        facts.append(("part.removed", {"machine": machine, "reason": finding}))
    if step in ("installed", "replaced"):
        facts.append(("part.installed", {"machine": machine, "serial": form.typed("serial")}))
    words = f"{form.name('part')} in {machine} {step}{finding and f': {finding}'}"
    return _record(context, form, facts, words)


@router.post("/count")
def record_count(context: Acting, form: FormDep) -> Response:
    data = {"on_hand": form.count("on_hand", least=0)}
    words = f"{data['on_hand']} {form.name('part')} on hand"
    return _record(context, form, [("stock.counted", data)], words)


@router.post("/movement")
def record_movement(context: Acting, form: FormDep) -> Response:
    """For what no other system reports: stock, an order or a repair step."""
    choice, quantity = form.choice("movement", _MOVEMENTS), form.count("quantity")
    kind, implied, done = _MOVEMENTS[choice]
    data: dict[str, Any] = {
        "quantity": -quantity if choice == "stock.lost" else quantity,
        **implied,
    }
    if kind == "stock.adjusted" and not form.note():
        raise InputError("Note: say why the stock is adjusted.")
    if kind.startswith("repair."):
        data["serial"] = form.typed("serial")
    if kind.startswith("order."):
        data |= {"order": form.typed("new_order") or form.name("order"), "line": form.typed("line")}
        data["suggestion"] = form.typed("suggestion")
    if due := typed_date(form, "due"):
        if kind != "order.placed":
            raise InputError("Due: only a new order has a due date. Leave it empty.")
        data["due"] = due.isoformat()
    return _record(context, form, [(kind, data)], f"{quantity} {form.name('part')} {done}")


@router.post("/due")
def record_due_date(context: Acting, form: FormDep) -> Response:
    """The date that a chased supplier has promised. It restates the order with what is open."""
    part, order, due = form.name("part"), form.name("order"), typed_date(form, "due")
    if due is None:
        raise InputError("Due: give the date that the supplier has promised.")
    with context.store.transaction() as connection:
        line = Plausibility(connection, part).line(order, form.typed("line"))
    if line is None or not line.open:
        raise ConflictError(f"Nothing is open on order {order} any more.")
    quantity = line.received - line.called_off + line.open
    data = {"order": order, "line": line.line or None, "quantity": quantity, "due": due.isoformat()}
    words = f"order {line.label} is due on {day(due, context.store.zone)}"
    return _record(context, form, [("order.placed", data)], words, is_typed=False)


@router.post("/cancellation")
def record_cancellation(context: Acting, form: FormDep) -> Response:
    """All that is still open on an order, or on one of its lines."""
    data = {"order": form.name("order"), "line": form.typed("line")}
    words = f"the rest of order {data['order']} cancelled"
    return _record(context, form, [("order.cancelled", data)], words, is_typed=False)


def _record(
    context: RequestContext,
    form: Form,
    facts: Sequence[_Fact],
    words: str,
    *,
    is_typed: bool = True,
) -> Response:
    """Ingest a form's events. The same entries give the same event ids, so they count once.

    Quantities and names that were typed, and not taken from the books, may get a question first.
    """
    store, part, back = context.store, form.name("part"), way_back(context, form)
    common = {"note": form.note(), "work_order": form.typed("work_order")}
    facts = [(kind, _given(data | common)) for kind, data in facts]
    id = booking_id(form.name("entry"), part, facts, form.typed("date"), form.typed("time"))
    undo = undo_url(CONSOLE, f"{id}-0")
    with store.transaction() as connection:
        state = read_state(connection, part)
        if not state.active:
            raise ConflictError(f"Part '{part}' is no longer in the plant file.")
        for earlier in find_events(connection, [(CONSOLE, f"{id}-0")]).values():
            if earlier.voided:
                return context.done(f"Already recorded, and undone since: {words}.", back)
            return context.done(f"Already recorded: {words}.", back, undo)
        present = present_of(store, connection, state)
        time = booking_time(form, present, store.zone)
        bodies = _events(part, id, time, facts, context.name)
        judge = Plausibility(connection, part)
        doubts = [doubt for fact in facts if is_typed for doubt in judge.of_fact(*fact)]
    dated = when(datetime.fromtimestamp(time, UTC), store.zone)
    if time < present - _LONG_AGO:
        doubts.append(f"{dated} is {(present - time) / DAY:,.0f} days ago.")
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


def _given(data: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in data.items() if value is not None}


def _events(part: str, id: str, time: float, facts: Sequence[_Fact], by: str) -> list[bytes]:
    bodies = []
    for place, (kind, data) in enumerate(facts):
        moment, signed = time + place * TICK, data | {"by": by}
        bodies.append(make_event(kind, part, moment, signed, source=CONSOLE, id=f"{id}-{place}"))
        parse_event(bodies[-1])  # a slip in a form is for its author, not for the rejected list
    return bodies


def _is_before_count(state: PartState, time: float, facts: Sequence[_Fact]) -> bool:
    moving = ("stock.", "order.received", "order.returned", "part.installed", "repair.finished")
    return time < state.books.stock.counted_at and facts[-1][0].startswith(moving)
