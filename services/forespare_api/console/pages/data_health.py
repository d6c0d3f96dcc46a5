"""Data health: what was rejected, contradicts the books, has fallen silent or was not delivered."""

from typing import Literal

from fastapi import APIRouter, Response

from forespare.errors import InputError
from forespare.events.parsing import MAX_EVENT_BYTES
from forespare.store import deliveries, discrepancies, rejected, retries, sources, troubles
from forespare.store.aliases import resolve
from forespare.store.attention import UNANSWERED, active_decisions
from forespare.store.ingest import Receipt
from forespare.store.parts import get_part
from forespare_api.console.formatting import label, plural
from forespare_api.console.forms import Form, FormDep, heavy_work
from forespare_api.console.questions import ask, way_back
from forespare_api.console.request_context import Planning, RequestContext, Viewing
from forespare_api.context import NumberCursor, RowId

router = APIRouter(prefix="/data-health")
Section = Literal["rejected", "discrepancy", "silent", "failed"]
_OF_EACH, _OF_ONE = 8, 50
_ANSWERED: dict[discrepancies.Action, str] = {"acknowledge": "Acknowledged", "dismiss": "Dismissed"}


@router.get("")
def show_data_health(
    context: Viewing,
    show: Section | None = None,
    after: NumberCursor = None,
    like: NumberCursor = None,
) -> Response:
    store, limit = context.store, _OF_ONE if show else _OF_EACH
    with store.transaction() as connection:
        sections = {
            "rejected": rejected.list_rejected(connection, like=like, limit=limit, cursor=after),
            "failed": deliveries.list_deliveries(
                connection, statuses=["failed"], limit=limit, cursor=after
            ),
        } | {
            kind: active_decisions(
                connection,
                [kind],
                store.zone,
                statuses=UNANSWERED,
                limit=limit,
                cursor=after,
                newest_first=True,
            )
            for kind in ("discrepancy", "silent")
        }
        groups = rejected.list_groups(connection)
        open_troubles = troubles.list_open(connection)
        destinations = deliveries.list_destinations(connection)
        erps = sources.list_sources(connection)
        problems = discrepancies.open_problems(connection)
        through = discrepancies.latest_discrepancy(connection)
    return context.page(
        "data_health",
        show=show,
        sections=sections,
        groups=groups,
        like=like,
        troubles=open_troubles,
        destinations=destinations,
        erps=erps,
        problems=problems,
        through=through,
    )


@router.post("/troubles/{trouble}")
def acknowledge_source_trouble(context: Planning, trouble: RowId, form: FormDep) -> Response:
    with context.store.transaction() as connection:
        troubles.acknowledge(connection, trouble, context.name, form.note())
    return context.done("Acknowledged. If it happens again, it is listed again.")


@router.post("/discrepancies/picked")
def answer_picked_discrepancies(context: Planning, form: FormDep) -> Response:
    action, picked = form.choice("answer", _ANSWERED), form.every("pick")
    if not picked:
        raise InputError("Tick some discrepancies first.")
    return _answer(context, form, discrepancies.Selection(ids=picked), action)


@router.post("/discrepancies")
def answer_all_discrepancies(context: Planning, form: FormDep) -> Response:
    """All of a problem or a part, shown or not, but none that came after the page was drawn."""
    action, problem = form.choice("answer", _ANSWERED), form.typed("problem")
    part = form.name("part") if form.every("part") else form.typed("of_part")
    through = form.count("through", least=0, most=2**62)
    selection = discrepancies.Selection(None, problem, part, through)
    with context.store.transaction() as connection:
        if part:
            get_part(connection, resolve(connection, part))
        count = discrepancies.count_selected(connection, selection, action)
    which = (f" of the kind '{label(problem)}'" if problem else "") + (
        f" of {part}" if part else ""
    )
    doubt = f"This will {action} {plural(count, 'discrepancy', 'discrepancies')}{which}."
    if action == "dismiss":
        doubt += " The books stay as they are, and automatic approval may go on."
    return ask(context, form, [doubt] if count else []) or _answer(context, form, selection, action)


def _answer(
    context: RequestContext,
    form: Form,
    selection: discrepancies.Selection,
    action: discrepancies.Action,
) -> Response:
    store, back = context.store, way_back(context, form)
    count = discrepancies.answer_discrepancies(store, selection, action, context.name, form.note())
    return context.done(
        f"{_ANSWERED[action]} {plural(count, 'discrepancy', 'discrepancies')}.", back
    )


@router.post("/rejected")
def retry_all_rejected_events(context: Planning) -> Response:
    with heavy_work():
        receipt = retries.retry_all(context.store, context.name)
    return context.done(f"{_taken(receipt)} {len(receipt.rejected):,} still rejected.")


@router.post("/rejected/groups/{rejection}")
def discard_like_rejected_events(context: Planning, rejection: RowId, form: FormDep) -> Response:
    with context.store.transaction() as connection:
        rejected.get_body(connection, rejection)
    doubt = "This will discard every rejected event of this group."
    if question := ask(context, form, [doubt]):
        return question
    with context.store.transaction() as connection:
        count = rejected.discard_group(connection, rejection, context.name)
    return context.done(f"Discarded {plural(count, 'event')}.", way_back(context, form))


@router.post("/rejected/{rejection}")
def settle_rejected_event(context: Planning, rejection: RowId, form: FormDep) -> Response:
    with context.store.transaction() as connection:
        original = rejected.get_body(connection, rejection)
        if form.choice("answer", ("retry", "discard")) == "discard":
            rejected.settle(connection, [rejection], "discarded", context.name)
            return context.done("Discarded. The event is still kept, off this list.")
    # The page shows only the beginning of a long message, and a browser rewrites line ends.
    edited = (form.typed("event", 2 * MAX_EVENT_BYTES) or "").encode()
    is_corrected = len(original) < MAX_EVENT_BYTES and edited.split() != original.split()
    receipt = retries.retry(
        context.store, rejection, context.name, edited if is_corrected else None
    )
    if receipt.rejected:
        raise InputError(f"Still rejected: {receipt.rejected[0].reason}")
    return context.done(_taken(receipt))


@router.post("/deliveries")
def retry_all_deliveries(context: Planning) -> Response:
    with context.store.transaction() as connection:
        queued = deliveries.retry_failed(connection)
    return context.done(f"{plural(queued, 'delivery', 'deliveries')} queued again.")


@router.post("/deliveries/{delivery}")
def settle_delivery(context: Planning, delivery: RowId, form: FormDep) -> Response:
    retry = form.choice("answer", ("retry", "discard")) == "retry"
    with context.store.transaction() as connection:
        if retry:
            deliveries.retry_delivery(connection, delivery)
        else:
            deliveries.discard_delivery(connection, delivery, context.name)
    return context.done("The delivery is queued again." if retry else "The delivery is given up.")


def _taken(receipt: Receipt) -> str:
    return f"{plural(receipt.accepted, 'event')} taken in, {receipt.duplicates:,} already there."
