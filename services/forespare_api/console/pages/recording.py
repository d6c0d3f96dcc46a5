"""Work that people record in the console. It enters as events, like everything else."""

from typing import Any

from fastapi import APIRouter, Response

from forespare.core.measures import checked
from forespare.core.slots import label, slot
from forespare.errors import ConflictError, InputError
from forespare.plant.amounts import MAX_DECIMALS, exact
from forespare.store.aliases import resolve
from forespare.store.fitted_parts import fitted_parts
from forespare.store.plausibility import Plausibility
from forespare.store.policies import current_policy
from forespare_api.console.booking import IN_A_STOREROOM, Fact, book
from forespare_api.console.formatting import day, plural
from forespare_api.console.forms import Form, FormDep
from forespare_api.console.request_context import (
    Ordering,
    Recording,
    RequestContext,
    Working,
)

router = APIRouter(prefix="/record")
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


@router.post("/machine")
def record_work(context: Recording, form: FormDep) -> Response:
    """An inspection, a removal, an installation, or a replacement, which is the last two."""
    work = form.choice("work", _WORK) if form.every("work") else _work_in_dialogue(form)
    step, _, finding = work.partition(" ")
    machine = form.typed("new_machine") or form.name("machine")
    place = {"machine": machine, "position": form.typed("position")}
    old = place | {"serial": form.typed("installed_serial")}
    facts: list[Fact] = []
    if step == "inspected" or finding == "defective":
        facts.append(("part.inspected", old | {"result": finding}))
    if step in ("removed", "replaced"):
        facts.append(
            ("part.removed", old | {"reason": finding if finding in _REASONS else "preventive"})
        )
    if step in ("installed", "replaced"):
        facts.append(("part.installed", place | _new_unit(form)))
    words = f"{form.name('part')} in {_place(machine, form)} {step}{finding and f': {finding}'}"
    return book(context, form, facts, words)


@router.post("/swap")
def record_swap(context: Recording, form: FormDep) -> Response:
    """One unit comes out to the bench, and another goes in."""
    machine, old, new = form.name("machine"), form.typed("removed"), form.typed("serial")
    if not old or not new or old == new:
        raise InputError("Give two serial numbers: the unit that comes out, and the one going in.")
    place = {"machine": machine, "position": form.typed("position")}
    facts: list[Fact] = [
        ("part.removed", place | {"serial": old, "reason": "preventive", "to": "inspection"}),
        ("part.installed", place | _new_unit(form)),
    ]
    words = f"{form.name('part')} {new} is in {_place(machine, form)}, and {old} on the bench"
    return book(context, form, facts, words)


@router.post("/finding")
def record_finding(context: Recording, form: FormDep) -> Response:
    """An inspection on the bench, and where the unit goes."""
    serial, result = form.name("serial"), form.choice("result", ("ok", "defective", "worn"))
    to = form.choice("to", ("stock", "repair", "scrap")) if form.typed("to") else None
    data = {"serial": serial, "result": result, "to": to, "storeroom": form.typed("storeroom")}
    words = f"{form.name('part')} {serial} inspected: {result}"
    return book(context, form, [("part.inspected", data)], words)


@router.post("/meter")
def record_meter(context: Recording, form: FormDep) -> Response:
    machine, total = form.name("machine"), form.count("total", least=0, most=10**15)
    data = {"machine": machine, "position": form.typed("position"), "total": total}
    words = f"the meter of {_place(machine, form)} reads {total:,}"
    return book(context, form, [("usage.counted", data)], words)


@router.post("/standstill")
def record_standstill(context: Recording, form: FormDep) -> Response:
    """Stop or start a machine, for each of its parts."""
    machine, step = form.name("machine"), form.choice("step", ("stopped", "started"))
    fitted = {part for _, part in fitted_parts(context.store, [machine])}
    with context.store.transaction() as connection:
        others = sorted(fitted - {resolve(connection, form.name("part"))})
    words = f"{machine} {step}, with {plural(len(others) + 1, 'part')}"
    facts: list[Fact] = [(f"machine.{step}", {"machine": machine})]
    return book(context, form, facts, words, is_typed=False, also_for=others)


@router.post("/transfer")
def record_transfer(context: Recording, form: FormDep) -> Response:
    quantity, what = _quantity(context, form)
    origin, to = form.typed("from"), form.typed("to")
    if not origin or not to or origin == to:
        raise InputError("From and To: name two different storerooms.")
    data = {"quantity": quantity, "from": origin, "to": to}
    return book(context, form, [("stock.moved", data)], f"{what} moved from {origin} to {to}")


@router.post("/reservation")
def record_reservation(context: Recording, form: FormDep) -> Response:
    """Make or restate a reservation. A quantity of 0 releases it."""
    quantity, what = _quantity(context, form, or_zero=True)
    name, due = form.typed("reservation"), form.day("due")
    if not name or (quantity and not due):
        raise InputError("Give the reservation's name, and the date on which it is needed.")
    data = {"reservation": name, "quantity": quantity, "due": due.isoformat() if due else None}
    words = f"{what} reserved for {name}" if quantity else f"reservation {name} released"
    return book(context, form, [("stock.reserved", data)], words)


@router.post("/count")
def record_count(context: Recording, form: FormDep) -> Response:
    counted, what = _quantity(context, form, "on_hand", or_zero=True)
    storeroom = form.typed("storeroom")
    data = {"on_hand": counted, "storeroom": storeroom}
    words = f"{what} on hand in {storeroom}" if storeroom else f"{what} on hand"
    return book(context, form, [("stock.counted", data)], words)


@router.post("/movement")
def record_movement(context: Working, form: FormDep) -> Response:
    """For what no other system reports: stock, an order or a repair step."""
    choice, (quantity, what) = form.choice("movement", _MOVEMENTS), _quantity(context, form)
    kind, implied, done = _MOVEMENTS[choice]
    data: dict[str, Any] = {
        "quantity": -quantity if choice == "stock.lost" else quantity,
        "storeroom": form.typed("storeroom") if kind in IN_A_STOREROOM else None,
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
    if due := form.day("due"):
        if kind != "order.placed":
            raise InputError("Due: only a new order has a due date. Leave it empty.")
        data["due"] = due.isoformat()
    return book(context, form, [(kind, data)], f"{what} {done}")


@router.post("/due")
def record_due_date(context: Ordering, form: FormDep) -> Response:
    """The date that a chased supplier has promised. It restates the order with what is open."""
    part, order, due = form.name("part"), form.name("order"), form.day("due")
    if due is None:
        raise InputError("Due: give the date that the supplier has promised.")
    with context.store.transaction() as connection:
        line = Plausibility(connection, resolve(connection, part)).line(order, form.typed("line"))
    if line is None or not line.open:
        raise ConflictError(f"Nothing is open on order {order} any more.")
    quantity = exact(line.received - line.called_off + line.open)
    data = {"order": order, "line": line.line or None, "quantity": quantity, "due": due.isoformat()}
    words = f"order {line.label} is due on {day(due, context.store.zone)}"
    return book(context, form, [("order.placed", data)], words, is_typed=False)


@router.post("/cancellation")
def record_cancellation(context: Ordering, form: FormDep) -> Response:
    """All that is still open on an order, or on one of its lines."""
    data = {"order": form.name("order"), "line": form.typed("line")}
    words = f"the rest of order {data['order']} cancelled"
    return book(context, form, [("order.cancelled", data)], words, is_typed=False)


def _work_in_dialogue(form: Form) -> str:
    """Turn what was found and what was done into one of `_WORK`, or a defective part's removal."""
    if not (form.typed("found") and form.typed("did")):
        raise InputError("Say what you found, and then what you did.")
    found = form.choice("found", ("ok", "defective", "worn", "failed"))
    step = form.choice("did", ("inspected", "replaced", "removed"))
    if step == "inspected" and found == "failed":
        raise InputError(
            "A broken part cannot stay in use. Say that you replaced it or took it out."
        )
    if step != "replaced" and (form.typed("serial") or form.typed("age")):
        raise InputError("No new part went in, so leave its serial number and age empty.")
    return f"{step} {'preventive' if found == 'ok' and step != 'inspected' else found}"


def _quantity(
    context: RequestContext, form: Form, field: str = "quantity", *, or_zero: bool = False
) -> tuple[float, str]:
    """Read a quantity, and give it in the part's own unit: as a number, and in words."""
    part, unit = form.name("part"), form.typed("unit")
    with context.store.transaction() as connection:
        settings = current_policy(connection, resolve(connection, part)).part
    amount = form.amount(field, MAX_DECIMALS if unit else settings.decimals or 0, or_zero=or_zero)
    if unit and amount:
        if not (size := settings.unit_size(unit)):
            raise InputError(f"Unit: '{unit}' is not among the units of {part}.")
        amount = checked(settings, amount * size, "Quantity", is_converted=size != 1)
    return amount, f"{amount} {settings.unit or '×'} {part}"


def _new_unit(form: Form) -> dict[str, Any]:
    age = form.typed("age")
    if age and not any(map(str.isalpha, age)):
        raise InputError(f"Age: say of what, such as '{age} units' or '{age} shifts'.")
    age = age and age.replace("worked shift", "shift")  # as the part's page writes it
    if age and "," in age:
        raise InputError(f"Age: write '{age}' without a comma, such as '1200 units'.")
    return {"serial": form.typed("serial"), "age": age, "storeroom": form.typed("storeroom")}


def _place(machine: str, form: Form) -> str:
    return label(slot(machine, form.typed("position")))
