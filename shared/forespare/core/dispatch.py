"""One event applied to one part. No clock, no I/O, no randomness."""

from forespare.core import (  # noqa: F401  (importing a module registers its handlers)
    answers,
    imported_history,
    machines,
    policy_change,
    purchase_orders,
    reorder_review,
    repair_queue,
    repairs,
    signals,
    stock,
    ticks,
)
from forespare.core.part import HANDLERS, LivePart, handles
from forespare.core.position import Position
from forespare.core.state import NEVER
from forespare.decisions.outcomes import Review
from forespare.events.types import Event, Issue, StockCount


@handles("stock.counted")
def _count(part: LivePart, count: StockCount) -> None:
    stock.count(part, count.on_hand)
    if part.rules.policy.part.ordering.traits.is_continuous:
        reorder_review.review(part)


@handles("stock.issued")
def _issue(part: LivePart, issue: Issue) -> None:
    stock.meet_demand(part, issue.quantity)
    stock.move(part, -issue.quantity, is_issue=True)
    if part.rules.repairer is not None:
        repairs.arrive(part, issue.quantity)


def apply(part: LivePart, event: Event, now: float) -> None:
    """Change the part's state and add to its outcomes. `now` is the event's time."""
    part.event, part.now = event, now
    state, kind, role = part.state, event.type, event.role
    if now > state.latest and role in ("signal", "fact"):
        if state.latest == NEVER:  # reviews begin with the first word from the plant
            state.clock, part.quiet_until = now, NEVER
        state.latest = now
        state.advances += 1
    if state.left_from_history and not part.in_history and role != "command":
        imported_history.expire_notices(part)
    if role == "signal":
        HANDLERS[kind](part, event.data)
        return
    if role == "fact":
        stock.account_for_time(part)
    # A dismissal lowers the position too, but is not to be undone on the spot.
    before = None if kind == "forespare.decision.answered" else _watched_position(part)
    reported = len(part.outcomes)
    HANDLERS[kind](part, event.data)
    after = None if before is None else _watched_position(part)
    is_reviewed = any(isinstance(each, Review) for each in part.outcomes[reported:])
    if before is not None and after is not None and after < before and not is_reviewed:
        reorder_review.review(part)
    if part.rules.repairer == "shop":
        repair_queue.announce(part)


def _watched_position(part: LivePart) -> float | None:
    rule = part.rules.order_rule
    return Position.of(part).position if rule and rule.is_continuous and part.state.active else None
