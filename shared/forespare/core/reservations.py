"""Reservations as time passes: planned once they are near, and backorders once they are late."""

from forespare.core.part import LivePart
from forespare.core.position import net_stock
from forespare.plant.amounts import exact
from forespare.plant.durations import DAY


def follow(part: LivePart) -> None:
    state = part.state
    if not (state.books.reservations or state.reserved):
        return
    now, near, late = part.present, 0.0, 0.0
    for quantity, due in state.books.reservations.values():
        counts_from = _counts_from(part, due)
        near += quantity if now >= counts_from else 0
        late += quantity if now > due else 0
        if now <= due:
            part.wake_at(due if now >= counts_from else counts_from)
    state.reserved, state.reserved_late = exact(near), exact(late)
    short = exact(max(0, state.reserved_late - max(0, net_stock(part))))
    part.note_served(now, (0, 0, exact(short - state.reserved_short)), 1)
    state.reserved_short = short


def _counts_from(part: LivePart, due: float) -> float:
    """The last moment from which a review and then a delivery, or a repair, come in time."""
    rules, policy = part.rules, part.rules.policy
    start = due - rules.lead_time if rules.lead_time else due
    if rules.shop:
        start = min(start, due - (rules.shop.repair_days + rules.shop.transport_days) * DAY)
    return start - policy.delay(rules.reviews.period) if rules.reviews else start
