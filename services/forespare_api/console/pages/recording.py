"""Work that people record in the console. It enters as events, like everything else."""

import time
from collections.abc import Sequence
from hashlib import sha256
from typing import Any

from fastapi import APIRouter, Response

from forespare.core.state import NEVER
from forespare.errors import ConflictError, InputError
from forespare.events.parsing import make_event, parse_event
from forespare.store import Store
from forespare.store.ingest import ingest
from forespare.store.parts import latest_event_time, read_state
from forespare_api.console.forms import Form, FormDep
from forespare_api.console.request_context import Acting, RequestContext

router = APIRouter(prefix="/record")
SOURCE = "/console"
_Fact = tuple[str, dict[str, Any]]
_REASONS = ("worn", "failed", "preventive")
_WORK = (
    *(f"inspected {result}" for result in ("ok", "defective", "worn")),
    *(f"{step} {reason}" for step in ("removed", "replaced") for reason in _REASONS),
    "installed",
)
_MOVEMENTS = {
    "stock.issued": "issued",
    "order.placed": "ordered",
    "order.received": "received",
    "repair.started": "taken into repair",
    "repair.finished": "back from repair",
    "repair.scrapped": "scrapped",
}
_TICK = 0.001


@router.post("/machine")
def record_work(context: Acting, form: FormDep) -> Response:
    """An inspection, a removal, an installation, or a replacement, which is the last two."""
    step, _, finding = form.choice("work", _WORK).partition(" ")
    machine = form.typed("new_machine") or form.name("machine")
    common = {"machine": machine, "note": form.note()}
    facts: list[_Fact] = []
    if step == "inspected":
        facts.append(("part.inspected", common | {"result": finding}))
    if step in ("removed", "replaced"):
        facts.append(("part.removed", common | {"reason": finding}))
    if step in ("installed", "replaced"):
        facts.append(("part.installed", common | {"serial": form.typed("serial")}))
    words = f"{form.name('part')} in {machine} {step}{finding and f': {finding}'}"
    return _record(context, form, facts, words)


@router.post("/count")
def record_count(context: Acting, form: FormDep) -> Response:
    data = {"on_hand": form.count("on_hand", least=0), "note": form.note()}
    words = f"{data['on_hand']} {form.name('part')} on hand"
    return _record(context, form, [("stock.counted", data)], words)


@router.post("/movement")
def record_movement(context: Acting, form: FormDep) -> Response:
    """For what no other system reports: an issue, an order placed by hand, a receipt, a repair."""
    kind = form.choice("movement", _MOVEMENTS)
    data: dict[str, Any] = {"quantity": form.count("quantity"), "serial": form.typed("serial")}
    if kind.startswith("order."):
        order = form.typed("new_order") or form.name("order")
        data |= {"order": order, "suggestion": form.typed("suggestion")}
    words = f"{data['quantity']} {form.name('part')} {_MOVEMENTS[kind]}"
    return _record(context, form, [(kind, data)], words)


def _record(context: RequestContext, form: Form, facts: Sequence[_Fact], words: str) -> Response:
    """Ingest a form's events. The same entries give the same event ids, so they count once."""
    part = form.name("part")
    id = sha256(repr((form.name("entry"), part, facts)).encode()).hexdigest()[:32]
    present, bodies = _present(context.store, part), []
    for place, (kind, data) in enumerate(facts):
        given = {key: value for key, value in data.items() if value is not None}
        when, signed = present + place * _TICK, given | {"by": context.name}
        bodies.append(make_event(kind, part, when, signed, source=SOURCE, id=f"{id}-{place}"))
        parse_event(bodies[-1])  # a slip in a form is for its author, not for the rejected list
    receipt = ingest(context.store, bodies, f"console ({context.name})")
    if receipt.rejected:
        raise InputError(f"Not recorded: {receipt.rejected[0].reason}")
    if not receipt.accepted:
        return context.done(f"Already recorded: {words}.")
    discrepancies = [each.sentence for each in receipt.decisions if each.kind == "discrepancy"]
    return context.done(" ".join([f"Recorded: {words}.", *discrepancies]))


def _present(store: Store, part: str) -> float:
    """Date a new event: now, or on the event clock just after all that the part knows."""
    with store.transaction() as connection:
        state = read_state(connection, part)
        if not state.active:
            raise ConflictError(f"Part '{part}' is no longer in the plant file.")
        if store.clock == "wall":
            return time.time()
        if state.latest > NEVER:
            return max(state.latest, state.clock) + _TICK
        latest = latest_event_time(connection)
    return latest.timestamp() if latest else time.time()
