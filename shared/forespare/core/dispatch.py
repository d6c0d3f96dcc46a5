"""One event applied to one part. No clock, no I/O, no randomness."""

from collections.abc import Callable
from typing import Any

from forespare.core import (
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
from forespare.core.part import LivePart
from forespare.core.position import Position
from forespare.core.state import NEVER
from forespare.decisions.outcomes import Review
from forespare.events.types import Event, Issue, StockCount

Handler = Callable[[LivePart, Any], None]


def _count(part: LivePart, count: StockCount) -> None:
    stock.count(part, count.on_hand)
    if part.rules.order_rule and part.rules.order_rule.name == "base_stock":
        reorder_review.review(part)


def _issue(part: LivePart, issue: Issue) -> None:
    stock.meet_demand(part, issue.quantity)
    stock.move(part, -issue.quantity, is_issue=True)
    if part.rules.repairer is not None:
        repairs.arrive(part, issue.quantity)


SIGNALS: dict[str, Handler] = {
    "forespare.prediction.made": signals.predict,
    "forespare.sensor.read": signals.read_sensor,
    "forespare.usage.counted": signals.count_usage,
}
"""The many events that move no stock."""
_FACTS: dict[str, Handler] = {
    "forespare.part.installed": machines.install,
    "forespare.part.inspected": machines.inspect,
    "forespare.part.removed": machines.remove,
    "forespare.stock.counted": _count,
    "forespare.stock.issued": _issue,
    "forespare.order.placed": purchase_orders.place,
    "forespare.order.received": purchase_orders.receive,
    "forespare.order.cancelled": purchase_orders.cancel,
    "forespare.repair.started": repairs.start,
    "forespare.repair.finished": repairs.finish,
    "forespare.repair.scrapped": repairs.scrap,
}
_BY_PEOPLE: dict[str, Handler] = {
    "forespare.decision.answered": answers.answer,
    "forespare.job.marked": repair_queue.mark,
    "forespare.policy.changed": policy_change.change_policy,
}
_OWN: dict[str, Handler] = _BY_PEOPLE | {"forespare.clock.ticked": ticks.tick}


def apply(part: LivePart, event: Event, now: float) -> None:
    """Change the part's state and add to its outcomes. `now` is the event's time."""
    part.event, part.now = event, now
    state, kind = part.state, event.type
    if now > state.latest and kind not in _OWN:
        if state.latest == NEVER:  # reviews begin with the first word from the plant
            state.clock, part.quiet_until = now, NEVER
        state.latest = now
        state.advances += 1
    if state.left_from_history and not part.in_history and kind not in _BY_PEOPLE:
        imported_history.expire_notices(part)
    handler = SIGNALS.get(kind)
    if handler is not None:
        handler(part, event.data)
        return
    if kind in _FACTS:
        stock.account_for_time(part)
    # A dismissal lowers the position too, but is not to be undone on the spot.
    before = None if kind == "forespare.decision.answered" else _watched_position(part)
    reported = len(part.outcomes)
    (_FACTS.get(kind) or _OWN[kind])(part, event.data)
    after = None if before is None else _watched_position(part)
    is_reviewed = any(isinstance(each, Review) for each in part.outcomes[reported:])
    if before is not None and after is not None and after < before and not is_reviewed:
        reorder_review.review(part)
    if part.rules.repairer == "shop":
        repair_queue.announce(part)


def _watched_position(part: LivePart) -> float | None:
    rule = part.rules.order_rule
    return Position.of(part).position if rule and rule.is_continuous and part.state.active else None
