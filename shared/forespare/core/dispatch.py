"""One event applied to one part: first the books, then the decisions that follow from them.

No clock, no I/O, no randomness.
"""

from forespare.core import (  # noqa: F401  (importing a module registers its handlers)
    absorption,
    alerts,
    answers,
    discrepancies,
    forecast,
    imported_history,
    measures,
    overdue,
    policy_change,
    reorder_review,
    repair_queue,
    reservations,
    shortage,
    signals,
    supersession,
    surplus,
    ticks,
    voids,
)
from forespare.core.books import ledger
from forespare.core.part import HANDLERS, LivePart, Rework, handles
from forespare.core.position import Position, open_lines
from forespare.core.state import NEVER, NOT_DUE
from forespare.decisions.outcomes import Review
from forespare.events.types import (
    ApprovalHeld,
    ApprovalHold,
    Backfill,
    DecisionAnswered,
    Event,
    JobMarked,
    OrderPlaced,
    OrdersListed,
    PartSuperseded,
    StockCounted,
    StockListed,
)
from forespare.plant.durations import DAY

_FROM_THE_PLANT = ("signal", "fact", "void")


def apply(part: LivePart, event: Event, now: float) -> None:
    """Change the part's state and add to its outcomes. `now` is the time by which it counts."""
    state, role = part.state, event.role
    if role == "fact":
        event = measures.in_own_unit_if_possible(part.rules.policy.part, event)
    part.event, part.now = event, now
    if now > state.latest and role in _FROM_THE_PLANT:
        if state.latest == NEVER:
            _begin(part)
        state.latest = now
        state.advances += 1
    if state.awaited and voids.is_voided_already(part):
        return
    if part.is_backfilling and role in _FROM_THE_PLANT:
        if role == "signal":
            signals.restate(part, event.data, now, stands=True)
        else:
            _handle(part, event)
        return
    if state.left_from_history and not part.in_history and role != "command":
        imported_history.expire_notices(part)
    if role == "signal":
        HANDLERS[event.type](part, event.data)
        if not part.rework.reheard:  # which only a count of use among later facts is
            return
    if isinstance(event, PartSuperseded) and state.latest == NEVER:
        _begin(part)
        state.latest = now
    position, ok, reported = _position(part), state.ok, len(part.outcomes)
    ordered = absorption.open_quantities(part) if isinstance(event, OrdersListed) else None
    if role != "signal":
        _handle(part, event)
    if part.is_backfilling or isinstance(event, ApprovalHeld):
        return
    _follow_books(part)
    if ordered is not None:
        absorption.follow_list(part, event.data, ordered)
    reservations.follow(part)
    if role != "tick":
        state.reviewed_ok += state.ok - ok
    _follow_position(part, position if role != "signal" else None, reported)


@handles("backfill.marked")
def _mark_backfill(part: LivePart, backfill: Backfill) -> None:
    part.is_backfilling = backfill.is_open


@handles("approval.held")
def _hold_approval(part: LivePart, hold: ApprovalHold) -> None:
    part.state.approval_hold = hold.reason


def _begin(part: LivePart) -> None:
    """Start the reviews, with the first word from the plant."""
    part.state.clock, part.quiet_until = part.now, NEVER
    _review_later(part)


def _handle(part: LivePart, event: Event) -> None:
    if event.role == "fact":
        ledger.enter(part, event, part.now)
    elif isinstance(event, JobMarked):  # it bears on the repairs that start after it
        ledger.enter(part, event, part.state.books.until)
    else:
        HANDLERS[event.type](part, event.data)


def _follow_books(part: LivePart) -> None:
    rework = part.rework
    if not (rework.pending or rework.dropped or rework.machines):
        return
    is_late = len(rework.pending) > 1 or part.event.role != "fact"
    ledger.book(part)
    discrepancies.follow_books(part)
    alerts.follow_books(part)
    forecast.follow_books(part)
    absorption.follow_orders(part)
    if part.event.role == "fact":
        absorption.follow_fact(part, part.event)
        measures.doubt_unit(part, part.event)
    if rework.orders:
        overdue.watch_orders(part, issue=False)
    if (is_late and part.rules.repairer == "supplier") or overdue.BATCHES in part.state.notices:
        overdue.watch_batches(part, issue=False)
    part.rework = Rework()


def _follow_position(part: LivePart, before: float | None, reported: int) -> None:
    state, event, rules = part.state, part.event, part.rules
    if state.latest == NEVER:
        return
    if rules.pool_size is not None or shortage.SHORT_POOL in state.notices:
        shortage.watch_pool(part)
    if state.batches:
        surplus.recheck_batches(part)
    after = _position(part)
    is_lifted = before is not None and after is not None and after > before
    if _awaits_its_receipt(part, event):
        part.wake_at(part.present)
    elif event.role != "tick":
        surplus.recheck(part)
    surplus.recheck_orders(part, after_void=event.role == "void" and is_lifted)
    if rules.is_continuous:
        has_fallen = before is not None and after is not None and after < before
        # A dismissal lowers the position too, but is not to be undone on the spot.
        is_due = has_fallen and not isinstance(event, DecisionAnswered)
        is_due |= isinstance(event, StockCounted | StockListed) and rules.pool_size is None
        is_due |= before is None and reorder_review.need(part) > 0
        if is_due and not any(isinstance(each, Review) for each in part.outcomes[reported:]):
            reorder_review.review(part)
        elif reorder_review.need(part):
            _review_later(part, afresh=isinstance(event, DecisionAnswered) and has_fallen)
        elif state.books.until > NEVER:
            state.review_at = NOT_DUE
    shortage.watch(part)
    if rules.repairer == "shop":
        repair_queue.announce(part)


def _position(part: LivePart) -> float | None:
    """The position where it is watched; None while the books are taken back."""
    is_watched = part.rules.is_continuous or part.event.role == "void"
    return Position.of(part).position if is_watched and not part.is_backfilling else None


def _review_later(part: LivePart, *, afresh: bool = False) -> None:
    """Under a rule with no reviews of its own, let a need that remains come back."""
    state, rules = part.state, part.rules
    if rules.is_continuous and rules.review_shifts is None:
        if afresh or state.review_at == NOT_DUE:
            state.review_at = part.present + rules.answer_within
        part.wake_at(state.review_at)


def _awaits_its_receipt(part: LivePart, event: Event) -> bool:
    """Whether an old order has just been entered, which its receipt is likely to follow.

    It withdraws no approved suggestion before the next event, review or attempt to send.
    """
    return (
        isinstance(event, OrderPlaced)
        and all(
            each.approved and each.made_at > part.now + DAY
            for each in part.state.suggestions.values()
        )
        and any(
            line.order == event.data.order and line.due < part.present for line in open_lines(part)
        )
    )
