"""The promises that must hold after any faults. Each check yields a line for every breach."""

import json
from collections import Counter, defaultdict
from itertools import zip_longest

from forespare.decisions.outcomes import ACTIVE, ALERTS
from forespare.store.outbox import EVENT_REJECTED
from forespare.store.tuning_jobs import MOST_ATTEMPTS
from tests.faults.evidence import was_approved
from tests.faults.synced_erp import SYNCED
from tests.faults.traffic import SLIP_STOCK, SLIPS

_BOOKS = ("on_hand", "awaiting_repair", "in_repair", "backorders", "demand", "filled", "fill_rate")


def events_are_stored_once(expected, observed):
    yield from _differences("event", expected.events, observed.events)


def mqtt_messages_are_stored_once(expected, observed):
    yield from _differences("prediction", expected.predictions, observed.predictions)


def poison_is_set_aside_once(expected, observed):
    yield from _differences("rejection", expected.rejected, observed.rejected)
    told = {each["id"] for each in observed.published if each["type"] == EVENT_REJECTED}
    if len(told) != len(expected.rejected):
        yield f"{len(told)} rejections are on their topic, not {len(expected.rejected)}"


def decisions_are_those_of_replay(expected, observed):
    """In each part's order and in full, but for the document, which only the ERP knows.

    Of a raced part, only the alerts must be the same.
    """
    wanted, made = _by_part(expected.decisions), _by_part(observed.decisions)
    for part in sorted(wanted.keys() | made.keys()):
        if part in expected.raced:
            if _alerts(wanted[part]) != _alerts(made[part]):
                yield f"{part}: the alerts are not those of replay"
            continue
        for theirs, ours in zip_longest(wanted[part], made[part]):
            if theirs != (ours and ours.model_copy(update={"document": None})):
                yield f"{part}: replay has {theirs!r}, the database {ours!r}"
                break


def stock_is_that_of_replay(expected, observed):
    for part, position in expected.positions.items():
        if part not in expected.raced and (found := observed.positions.get(part)) != position:
            yield f"{part}: replay has {position}, the database {found}"


def mistakes_leave_no_trace_in_the_books(expected, observed):
    for part, position in expected.clean_positions.items():
        if (found := _books(observed.positions[part])) != _books(position):
            yield f"{part}: the clean history has {_books(position)}, the database {found}"


def approvals_are_kept_once(expected, observed):
    """One whose answer an outage cut off may be there too."""
    steps = [d.id for d in observed.decisions for step in d.steps if step.action == "approve"]
    yield from _differences("approval of", expected.approved | set(steps), steps)


def nothing_expired_is_in_the_erp(expected, observed):
    documents = _documents(observed)
    for each in observed.decisions:
        if each.status == "expired" and each.id in documents:
            yield f"suggestion {each.id} has expired, but the ERP has {documents[each.id]}"


def every_needless_order_is_named(expected, observed):
    """The need of the SLIPS follows from their clean stock, as nobody else orders them."""
    documents, decisions = _documents(observed), _by_part(observed.decisions)
    for part in SLIPS:
        active = [each for each in decisions[part] if each.status in ACTIVE]
        named = {
            each.why["suggestion"]: each.why["document"]
            for each in active
            if each.why.get("problem") == "surplus_order"
        }
        for suggestion, number in named.items():
            if number not in dict(documents.get(suggestion, ())):
                yield f"the discrepancy of {suggestion} names {number}, which is not its document"
        need = SLIP_STOCK - expected.clean_positions[part].on_hand
        unnamed = sum(d.quantity for d in active if d.kind == "reorder" and d.id not in named)
        if unnamed > need:
            yield f"{part} needs {need}, but {unnamed} are on order with no discrepancy"


def nothing_is_ordered_twice(expected, observed):
    suggested = {each.id for each in _on_record(expected, observed) if was_approved(each)}
    for decision, documents in _documents(observed).items():
        if len(documents) > 1:
            yield f"suggestion {decision} has {len(documents)} documents"
        if decision not in suggested:
            yield f"the ERP has a document for {decision}, which is no approved suggestion"


def every_due_order_is_in_the_erp(expected, observed):
    """A suggestion that a buyer's own order has covered may have a document or none."""
    documents = _documents(observed)
    noted = {each.id: each.document for each in observed.decisions}
    for suggestion in filter(was_approved, _on_record(expected, observed)):
        number, quantity = (documents.get(suggestion.id) or [(None, None)])[0]
        is_whole = all(step.action == "approve" for step in suggestion.steps)
        if number is None and suggestion.status == "approved":
            yield f"suggestion {suggestion.id} has no document"
        elif number != noted.get(suggestion.id):
            yield f"suggestion {suggestion.id} is {number}, but names {noted.get(suggestion.id)}"
        elif number and is_whole and quantity != suggestion.quantity:
            yield f"{number} is for {quantity}, not {suggestion.quantity}"
    yield from (f"undelivered: {each}" for each in observed.undelivered)


def books_equal_the_synchronised_erps(expected, observed):
    """With no list of stock but the opening one, which would hide a lost or doubled movement."""
    for part, figures in expected.erp_figures.items():
        if (
            ours := (observed.positions[part].on_hand, observed.positions[part].on_order)
        ) != figures:
            yield f"{part}: the ERP has {figures} on hand and on order, the database {ours}"
    if (lists := sum(kind.endswith("stock.listed") for kind, _ in observed.erp_events)) > len(
        SYNCED
    ):
        yield f"the stock was adopted {lists} times for {len(SYNCED)} parts"
    for each in observed.decisions:
        if each.part in SYNCED and each.why.get("problem", "").startswith("erp_"):
            yield each.sentence


def erp_movements_are_stored_once(expected, observed):
    """A move between storerooms may be there or not, as it changes no total."""
    moved = [
        id.split("-")[2]
        for kind, id in observed.erp_events
        if not kind.endswith((".listed", "stock.moved"))
    ]
    yield from _differences("goods movement", expected.erp_documents, moved)


def no_synchronised_need_is_ordered_twice(expected, observed):
    yield from (f"beyond the need: {each}" for each in observed.beyond_need)


def no_loss_is_reported(expected, observed):
    yield from observed.troubles


def every_decision_is_published(expected, observed):
    """Written once, and on the topic at least once, each decision's steps in order."""
    due = _on_record(expected, observed)
    wanted = {f"{d.id}-{step}" for d in due for step in range(len(d.steps) + 1)}
    written = [each for each in observed.outbox if not each.startswith("rejected-")]
    yield from _differences("outbox message", wanted, written)
    first, steps = {}, Counter()
    for event in observed.published:
        if event["type"] == EVENT_REJECTED:
            continue
        if event["id"] not in first:
            decision = event["data"]["id"]
            if len(event["data"]["steps"]) != steps[decision]:
                yield f"message {event['id']} came out of turn"
            steps[decision] += 1
        if first.setdefault(event["id"], event) != event:
            yield f"message {event['id']} came again with other content"
    yield from _differences("published message", wanted, first)


def no_job_is_lost(expected, observed):
    """A job may give up only if faults have hit it as often as it is tried."""
    jobs = {each.id: each for each in observed.jobs}
    for number, blows in observed.requested_jobs.items():
        job = jobs.get(number)
        if job is None:
            yield f"job {number} is gone"
        elif job.status != "done" and not (job.status == "failed" and blows >= MOST_ATTEMPTS):
            yield f"job {number} is {job.status} after {blows} faults: {job.outcome}"
    named = {each.proposal for each in observed.jobs if each.proposal}
    yield from _differences("proposal", named, observed.proposals)


def state_follows_from_the_log(expected, observed):
    status, output = observed.rebuild
    if status or json.loads(output)["unissued"]:
        yield f"rebuild --check exited with {status}: {' '.join(output.split())}"


def no_process_ends_by_itself(expected, observed):
    yield from observed.crashes


CHECKS = (
    events_are_stored_once,
    mqtt_messages_are_stored_once,
    poison_is_set_aside_once,
    decisions_are_those_of_replay,
    stock_is_that_of_replay,
    mistakes_leave_no_trace_in_the_books,
    approvals_are_kept_once,
    nothing_is_ordered_twice,
    nothing_expired_is_in_the_erp,
    every_needless_order_is_named,
    every_due_order_is_in_the_erp,
    books_equal_the_synchronised_erps,
    erp_movements_are_stored_once,
    no_synchronised_need_is_ordered_twice,
    no_loss_is_reported,
    every_decision_is_published,
    no_job_is_lost,
    state_follows_from_the_log,
    no_process_ends_by_itself,
)


def breaches(expected, observed):
    """By the name of each check that has any."""
    found = {check.__name__: list(check(expected, observed)) for check in CHECKS}
    return {name: lines for name, lines in found.items() if lines}


def _on_record(expected, observed):
    """The decisions that must have had their effect: replay's, but for the raced parts."""
    return [each for each in expected.decisions if each.part not in expected.raced] + [
        each for each in observed.decisions if each.part in expected.raced
    ]


def _alerts(decisions):
    return [(each.sentence, each.time, each.status) for each in decisions if each.kind in ALERTS]


def _books(position):
    placed = position.on_order - position.suggested
    return {key: getattr(position, key) for key in _BOOKS} | {"placed": placed}


def _differences(what, wanted, found):
    counts = Counter(iter(found))
    yield from (f"{what} {each} is missing" for each in sorted(wanted - counts.keys()))
    yield from (f"{what} {each} should not be there" for each in sorted(counts.keys() - wanted))
    yield from (f"{what} {each} is there {n} times" for each, n in counts.items() if n > 1)


def _by_part(decisions):
    parts = defaultdict(list)
    for each in decisions:
        parts[each.part].append(each)
    return parts


def _documents(observed):
    """Number and quantity of each, by suggestion."""
    documents = defaultdict(list)
    for each in observed.requisitions:
        [item] = each["to_PurchaseReqnItem"]["results"]
        document = each["PurchaseRequisition"], float(item["RequestedQuantity"])
        documents[each["PurReqnDescription"].removeprefix("FS-")].append(document)
    return documents
