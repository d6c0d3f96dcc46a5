"""Orders: suggestions and their state in the ERP. Also people's answers to any decision."""

from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Response

from forespare.decisions.outcomes import SUGGESTIONS
from forespare.decisions.views import DecisionView
from forespare.errors import ConflictError, ForbiddenError, InputError
from forespare.events.types import Answer
from forespare.store import Store
from forespare.store.answers import answer
from forespare.store.attention import UNANSWERED
from forespare.store.catalogue import read_part_rows
from forespare.store.decisions import decisions_by_id
from forespare.store.deliveries import orders_of, reported_by_erp
from forespare.store.order_lines import OrderFilter, Sort, Stage, list_lines, totals_by_supplier
from forespare.store.plausibility import Plausibility
from forespare.store.policies import current_policies
from forespare.store.queries import Page
from forespare.store.sending import read_sending, switch_sending
from forespare_api.console.formatting import plural
from forespare_api.console.forms import Form, FormDep, heavy_work, parse_amount
from forespare_api.console.questions import ask, way_back
from forespare_api.console.rendering import Format, download
from forespare_api.console.request_context import (
    Ordering,
    Planning,
    RequestContext,
    Viewing,
    Working,
)
from forespare_api.console.sentences import sentence
from forespare_api.context import NumberCursor, Text

router = APIRouter()
Action = Literal["acknowledge", "approve", "change", "dismiss"]
_LIMITS: dict[Stage, int] = {"waiting": 25, "approved": 10, "finished": 10}
_FILTERED: dict[Stage, int] = {"waiting": 25, "approved": 10}
"""Finished ones are searched only on request, as no index serves that."""
_OF_ONE, _EXPORTED = 100, 10_000
_OF_THE_PART = ("description", "price", "supplier", "unit")
_DONE: dict[Action, str] = {
    "acknowledge": "Acknowledged",
    "approve": "Approved",
    "change": "Changed",
    "dismiss": "Dismissed",
}


async def _filter(
    q: Text = "",
    supplier: Text = "",
    kind: Literal["", "reorder", "send_to_repair"] = "",
    least: Text = "",
    urgent: bool = False,
) -> OrderFilter:
    """A supplier is given after a colon, so that ":" can stand for parts that name none."""
    value = parse_amount(least.strip(), "Value from", 2, or_zero=True) if least.strip() else None
    named = supplier.removeprefix(":") if supplier else None
    return OrderFilter(q.strip(), named, kind or None, value, urgent)


FilterDep = Annotated[OrderFilter, Depends(_filter)]


@router.get("/orders")
def show_orders(
    context: Viewing,
    wanted: FilterDep,
    sort: Sort = "supplier",
    show: Stage | None = None,
    after: NumberCursor = None,
) -> Response:
    zone, is_filtered = context.store.zone, wanted != OrderFilter()
    limits = {show: _OF_ONE} if show else _FILTERED if is_filtered else _LIMITS
    with context.store.transaction() as connection:
        totals = totals_by_supplier(connection, wanted)
        found = {"finished", *("approved" if each.is_approved else "waiting" for each in totals)}
        stages = {stage: Page[DecisionView]([], None) for stage in limits}
        for stage in stages.keys() & found:  # looking for none would read every line again
            stages[stage] = list_lines(
                connection,
                wanted,
                zone,
                stage=stage,
                sort="newest" if stage == "approved" and not show else sort,
                limit=limits[stage],
                cursor=after if show else None,
            )
        shown = [each for page in stages.values() for each in page.items]
        parts = read_part_rows(connection, {each.part for each in shown})
        waiting = {each.part for each in shown if each.status in UNANSWERED}
        policies = current_policies(connection, waiting)
        ids = [each.id for each in shown]
        deliveries = orders_of(connection, ids)
        reported = reported_by_erp(connection, ids)
        sending = read_sending(connection, context.service.watcher.plant)
    return context.page(
        "orders",
        show=show,
        wanted=wanted,
        is_filtered=is_filtered,
        sort=sort,
        totals=totals,
        stages=stages,
        parts=parts,
        deliveries=deliveries,
        reported=reported,
        policies=policies,
        sending=sending,
    )


@router.post("/orders/sending")
def switch_orders(context: Planning, form: FormDep) -> Response:
    allowed, plant = form.choice("sending", ("on", "off")) == "on", context.service.watcher.plant
    with context.store.transaction() as connection:
        before = read_sending(connection, plant)
    doubt = (
        f"From now on, each approved order goes to {' or '.join(before.destinations)}. If the ERP "
        "still reorders these parts by itself, stop that first, or they will be ordered twice."
    )
    is_start = allowed and before.destinations and not before.allowed
    if question := ask(context, form, [doubt] if is_start else []):
        return question
    with context.store.transaction() as connection:
        switch_sending(connection, plant, allowed=allowed, by=context.name)
    notice = "Orders approved from now on are sent." if allowed else "No more orders are sent."
    return context.done(notice, "/orders")


@router.get("/orders.{format}")
def export_orders(
    context: Viewing, wanted: FilterDep, format: Format, sort: Sort = "oldest"
) -> Response:
    """The suggestions that wait or are approved, for a buyer without an ERP link."""
    store = context.store
    with heavy_work():
        with store.transaction() as connection:
            found = list_lines(
                connection, wanted, store.zone, stage=None, sort=sort, limit=_EXPORTED
            )
            parts = read_part_rows(connection, {each.part for each in found.items})
        if found.next:
            raise InputError(f"That is more than {_EXPORTED:,} lines. Narrow them by a filter.")
        own = ["part", "kind", "quantity", "status", "document", "time", "sentence", "id"]
        rows = (
            [sentence(each) if name == "sentence" else getattr(each, name) for name in own]
            + [getattr(parts[each.part], name) for name in _OF_THE_PART]
            for each in found.items
        )
        return download("orders", format, [*own, *_OF_THE_PART], rows)


@router.post("/decisions/answer")
def answer_one(context: Working, form: FormDep) -> Response:
    action = form.choice("answer", _DONE)
    given = _read_answer(context, form, form.name("decision"), action, "quantity")
    if question := ask(context, form, _doubts(context.store, [given])):
        return question
    view = answer(context.store, given)
    what = view.sentence.rstrip(".")
    if view.kind in SUGGESTIONS:
        with context.store.transaction() as connection:
            unit = read_part_rows(connection, [view.part])[view.part].unit
        what = " ".join([str(view.quantity), unit or "×", view.part])
    return context.done(f"{_DONE[action]}: {what}.", way_back(context, form))


@router.post("/decisions/answer-together")
def answer_together(context: Ordering, form: FormDep) -> Response:
    """One that has moved on meanwhile does not hold up the others."""
    choices: tuple[Action, ...] = ("approve", "dismiss")
    action, picked = form.choice("answer", choices), form.every("pick")
    if not 0 < len(picked) <= _OF_ONE:
        raise InputError(f"Tick from 1 to {_OF_ONE} suggestions first.")
    answers = [_read_answer(context, form, each, action, f"quantity:{each}") for each in picked]
    if question := ask(context, form, _doubts(context.store, answers)):
        return question
    refusals = []
    for given in answers:
        try:
            answer(context.store, given)
        except InputError as error:
            refusals.append(str(error))
            if isinstance(error, ForbiddenError):
                context.request.state.refusals.append(str(error))
    done = f"{_DONE[action]} {plural(len(picked) - len(refusals), 'suggestion')}."
    if refusals:
        raise ConflictError(f"{done} Not {len(refusals)}: {' '.join(refusals[:3])}")
    return context.done(done, way_back(context, form))


def _read_answer(
    context: RequestContext, form: Form, decision: str, action: Action, field: str
) -> Answer:
    """Read the answer to one decision. An approval names the quantity that the person saw."""
    if not (decision.isprintable() and 0 < len(decision) <= 200):
        raise InputError("That is not a decision's id.")
    quantity = form.amount(field) if action in ("approve", "change") else None
    seen = form.amount(f"seen:{decision}") if quantity and form.every(f"seen:{decision}") else None
    return Answer(
        decision=decision,
        action=action,
        by=context.name,
        quantity=quantity,
        seen_quantity=seen,
        note=form.note(),
    )


def _doubts(store: Store, answers: list[Answer]) -> list[str]:
    """Doubt the quantities that were raised far above what was suggested, or break a pack."""
    doubts = []
    given = {each.decision: each.quantity for each in answers if each.quantity}
    with store.transaction() as connection:
        for view in decisions_by_id(connection, given, store.zone):
            if view.status not in UNANSWERED or view.quantity in (None, given[view.id]):
                continue
            judge, quantity = Plausibility(connection, view.part), given[view.id]
            doubts.append(judge.of_suggestion(view.quantity or 0, quantity))
            if view.kind == "reorder":
                doubts.append(judge.of_packs(quantity))
    return sorted(doubt for doubt in doubts if doubt)
