"""Work that people record in the console. It enters as events, like everything else."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

from fastapi import APIRouter, Response

from forespare.core.measures import checked
from forespare.core.slots import label, slot
from forespare.core.state import PartState
from forespare.errors import ConflictError, InputError
from forespare.events.parsing import make_event, parse_event
from forespare.plant.amounts import MAX_DECIMALS, exact
from forespare.plant.durations import DAY
from forespare.store.fitted_parts import fitted_parts
from forespare.store.ingest import ingest
from forespare.store.parts import find_events, read_state
from forespare.store.plausibility import Plausibility
from forespare.store.policies import current_policy
from forespare.store.undoing import CONSOLE, TICK, booking_id, present_of
from forespare_api.console.booking_time import booking_time, typed_date
from forespare_api.console.formatting import day, plural, undo_url, when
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
    place = {"machine": machine, "position": form.typed("position")}
    old = place | {"serial": form.typed("installed_serial")}
    facts: list[_Fact] = []
    if step == "inspected":
        facts.append(("part.inspected", old | {"result": finding}))
    if step in ("removed", "replaced"):
        facts.append(("part.removed", old | {"reason": finding}))
    if step in ("installed", "replaced"):
        facts.append(("part.installed", place | _new_unit(form)))
    words = f"{form.name('part')} in {_place(machine, form)} {step}{finding and f': {finding}'}"
    return _record(context, form, facts, words)


@router.post("/swap")
def record_swap(context: Acting, form: FormDep) -> Response:
    """One unit comes out to the bench, and another goes in."""
    machine, old, new = form.name("machine"), form.typed("removed"), form.typed("serial")
    if not old or not new or old == new:
        raise InputError("Give two serial numbers: the unit that comes out, and the one going in.")
    place = {"machine": machine, "position": form.typed("position")}
    facts: list[_Fact] = [
        ("part.removed", place | {"serial": old, "reason": "preventive", "to": "inspection"}),
        ("part.installed", place | _new_unit(form)),
    ]
    words = f"{form.name('part')} {new} is in {_place(machine, form)}, and {old} on the bench"
    return _record(context, form, facts, words)


@router.post("/finding")
def record_finding(context: Acting, form: FormDep) -> Response:
    """An inspection on the bench, and where the unit goes."""
    serial, result = form.name("serial"), form.choice("result", ("ok", "defective", "worn"))
    to = form.choice("to", ("stock", "repair", "scrap")) if form.typed("to") else None
    data = {"serial": serial, "result": result, "to": to, "storeroom": form.typed("storeroom")}
    words = f"{form.name('part')} {serial} inspected: {result}"
    return _record(context, form, [("part.inspected", data)], words)


@router.post("/meter")
def record_meter(context: Acting, form: FormDep) -> Response:
    machine, total = form.name("machine"), form.count("total", least=0, most=10**15)
    data = {"machine": machine, "position": form.typed("position"), "total": total}
    words = f"the meter of {_place(machine, form)} reads {total:,}"
    return _record(context, form, [("usage.counted", data)], words)


@router.post("/standstill")
def record_standstill(context: Acting, form: FormDep) -> Response:
    """Stop or start a machine, for each of its parts."""
    machine, step = form.name("machine"), form.choice("step", ("stopped", "started"))
    fitted = {part for _, part in fitted_parts(context.store, [machine])}
    others = sorted(fitted - {form.name("part")})
    words = f"{machine} {step}, with {plural(len(others) + 1, 'part')}"
    facts: list[_Fact] = [(f"machine.{step}", {"machine": machine})]
    return _record(context, form, facts, words, is_typed=False, also_for=others)


@router.post("/transfer")
def record_transfer(context: Acting, form: FormDep) -> Response:
    quantity, what = _quantity(context, form)
    origin, to = form.typed("from"), form.typed("to")
    if not origin or not to or origin == to:
        raise InputError("From and To: name two different storerooms.")
    data = {"quantity": quantity, "from": origin, "to": to}
    return _record(context, form, [("stock.moved", data)], f"{what} moved from {origin} to {to}")


@router.post("/reservation")
def record_reservation(context: Acting, form: FormDep) -> Response:
    """Make or restate a reservation. A quantity of 0 releases it."""
    quantity, what = _quantity(context, form, or_zero=True)
    name, due = form.typed("reservation"), typed_date(form, "due")
    if not name or (quantity and not due):
        raise InputError("Give the reservation's name, and the date on which it is needed.")
    data = {"reservation": name, "quantity": quantity, "due": due.isoformat() if due else None}
    words = f"{what} reserved for {name}" if quantity else f"reservation {name} released"
    return _record(context, form, [("stock.reserved", data)], words)


@router.post("/count")
def record_count(context: Acting, form: FormDep) -> Response:
    counted, what = _quantity(context, form, "on_hand", or_zero=True)
    storeroom = form.typed("storeroom")
    data = {"on_hand": counted, "storeroom": storeroom}
    words = f"{what} on hand in {storeroom}" if storeroom else f"{what} on hand"
    return _record(context, form, [("stock.counted", data)], words)


@router.post("/movement")
def record_movement(context: Acting, form: FormDep) -> Response:
    """For what no other system reports: stock, an order or a repair step."""
    choice, (quantity, what) = form.choice("movement", _MOVEMENTS), _quantity(context, form)
    kind, implied, done = _MOVEMENTS[choice]
    data: dict[str, Any] = {
        "quantity": -quantity if choice == "stock.lost" else quantity,
        "storeroom": form.typed("storeroom"),
        **implied,
    }
    if kind == "stock.issued":
        data["reservation"] = form.typed("reservation")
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
    return _record(context, form, [(kind, data)], f"{what} {done}")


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
    quantity = exact(line.received - line.called_off + line.open)
    data = {"order": order, "line": line.line or None, "quantity": quantity, "due": due.isoformat()}
    words = f"order {line.label} is due on {day(due, context.store.zone)}"
    return _record(context, form, [("order.placed", data)], words, is_typed=False)


@router.post("/cancellation")
def record_cancellation(context: Acting, form: FormDep) -> Response:
    """All that is still open on an order, or on one of its lines."""
    data = {"order": form.name("order"), "line": form.typed("line")}
    words = f"the rest of order {data['order']} cancelled"
    return _record(context, form, [("order.cancelled", data)], words, is_typed=False)


def _quantity(
    context: RequestContext, form: Form, field: str = "quantity", *, or_zero: bool = False
) -> tuple[float, str]:
    """Read a quantity, and give it in the part's own unit: as a number, and in words."""
    part, unit = form.name("part"), form.typed("unit")
    with context.store.transaction() as connection:
        read_state(connection, part)  # refuses an unknown part
        settings = current_policy(connection, part).part
    amount = form.amount(field, MAX_DECIMALS if unit else settings.decimals or 0, or_zero=or_zero)
    if unit and amount:
        if not (size := settings.unit_size(unit)):
            raise InputError(f"Unit: '{unit}' is not among the units of {part}.")
        amount = checked(settings, amount * size, "Quantity", is_converted=size != 1)
    return amount, " ".join(filter(None, [str(amount), settings.unit, part]))


def _new_unit(form: Form) -> dict[str, Any]:
    age = form.typed("age")
    if age and not any(map(str.isalpha, age)):
        raise InputError(f"Age: say of what, such as '{age} units' or '{age} shifts'.")
    return {"serial": form.typed("serial"), "age": age, "storeroom": form.typed("storeroom")}


def _place(machine: str, form: Form) -> str:
    return label(slot(machine, form.typed("position")))


def _record(
    context: RequestContext,
    form: Form,
    facts: Sequence[_Fact],
    words: str,
    *,
    is_typed: bool = True,
    also_for: Sequence[str] = (),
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
        for other in also_for:
            its_present = present_of(store, connection, read_state(connection, other))
            its_time = max(time, its_present) if time == present else time
            bodies += _events(other, id, its_time, facts, context.name, first=len(bodies))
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


def _events(
    part: str, id: str, time: float, facts: Sequence[_Fact], by: str, first: int = 0
) -> list[bytes]:
    bodies = []
    for place, (kind, data) in enumerate(facts):
        moment, signed = time + place * TICK, data | {"by": by}
        name = f"{id}-{first + place}"
        bodies.append(make_event(kind, part, moment, signed, source=CONSOLE, id=name))
        parse_event(bodies[-1])  # a slip in a form is for its author, not for the rejected list
    return bodies


def _is_before_count(state: PartState, time: float, facts: Sequence[_Fact]) -> bool:
    moving = ("stock.", "order.received", "order.returned", "part.installed", "repair.finished")
    return time < state.books.stock.counted_at and facts[-1][0].startswith(moving)
