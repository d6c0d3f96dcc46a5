"""Shortages that the position hides, because what it counts on comes too late."""

from collections.abc import Callable
from functools import partial
from typing import Any

from forespare.core import notices, reorder_review
from forespare.core.books import pool
from forespare.core.discrepancies import report
from forespare.core.part import Doubt, LivePart
from forespare.core.position import Position, net_stock, open_lines
from forespare.core.state import NEVER, NOT_DUE, OK_SCALE, Line
from forespare.plant.amounts import exact

SHORTAGE, SHORT_POOL = "shortage", "short pool"


def watch(part: LivePart) -> None:
    """Warn while demand waits, or is about to, for longer than a new order would take."""
    state, lacking = part.state, _lacking(part)
    state.short_since = min(state.short_since, part.present) if lacking > 0 else NOT_DUE
    reasons = _late_supply(part, lacking) if lacking > 0 else {}
    if reasons or SHORTAGE in state.notices:
        notices.uphold(part, SHORTAGE, reasons, "The demand is met, or will be in time.")


def watch_pool(part: LivePart) -> None:
    """Report a shop's pool that looks short by more than it is known to have lost."""
    size, reasons = part.rules.pool_size, {}
    if size is not None and part.state.books.stock.counted_at > NEVER:
        units = pool.units(part)
        lost = max(0, pool.to_replace(part) - part.state.wearing_out)
        if (missing := size - units - max(lost, _on_order(part))) > 0:
            sentence = (
                f"The books show {units} of {part.name}'s turn-around stock of {size}, and "
                f"{missing} are neither known to be scrapped nor on order. None is bought for "
                "that: find them, enter their scrapping, or order by hand."
            )
            numbers = {"units": units, "turnaround_stock": size, "missing": missing}
            reasons[""] = partial(report, part, Doubt("short_pool", sentence, numbers))
    notices.uphold(part, SHORT_POOL, reasons, "The pool is accounted for.")


def _on_order(part: LivePart) -> float:
    return sum(line.open for line in open_lines(part))


def _lacking(part: LivePart) -> float:
    """Count the units that are needed now or within the lead time, beyond those on the shelf."""
    state = part.state
    if state.books.stock.counted_at == NEVER or not state.active:
        return 0
    failing = 0
    if part.rules.inspection.counts_ok:
        failing = ((state.running - state.idle) * OK_SCALE - state.ok) // OK_SCALE
    return exact(state.planned + state.reserved + failing - net_stock(part))


def _late_supply(part: LivePart, lacking: float) -> dict[str, Callable[[], str]]:
    books, repair = part.state.books, part.rules.policy.part.repair
    late = [line for line in open_lines(part) if _comes_too_late(part, line)]
    stuck: float = 0
    if repair and repair.by == "supplier":
        unsent: float = books.awaiting_repair.quantity
        unsent -= sum(batch.quantity for batch in part.state.batches.values())
        stuck = unsent if unsent < repair.minimum_batch else 0
    if not (late or stuck):
        return {}
    supply = _on_order(part) + sum(each.quantity for each in part.state.suggestions.values())
    supply += books.awaiting_repair.quantity + books.in_repair.quantity + books.on_bench
    lacking = exact(lacking - supply + stuck + sum(line.open for line in late))
    if lacking <= 0 or reorder_review.need(part):  # then the next review orders
        return {}
    if late:
        first = min(late, key=lambda line: (line.due, line.label))
        return {first.label: partial(_chase, part, lacking, first)}
    return {"": partial(_send_short, part, lacking, stuck)}


def _comes_too_late(part: LivePart, line: Line) -> bool:
    """Whether a new order would come sooner, or would have come by now."""
    lead_time, now = part.rules.lead_time, part.present
    if line.due == NOT_DUE or lead_time is None:
        return False
    if line.due > now + lead_time:
        return True
    given_up = max(line.due, min(line.due, part.state.short_since) + lead_time)
    if now <= given_up:
        part.wake_at(given_up)
    return now > given_up


def _chase(part: LivePart, lacking: float, line: Line) -> str:
    day = part.rules.calendar.day(line.due)
    when = f"is not due until {day}" if line.due > part.present else f"was due on {day}"
    advice = f"order {line.label} {when}. Chase it, or cancel it and order elsewhere."
    why = {"order": line.order, "line": line.line or None, "due": day.isoformat()}
    return _warn(part, lacking, advice, why)


def _send_short(part: LivePart, lacking: float, waiting: float) -> str:
    minimum = part.rules.policy.get("repair.minimum_batch")
    advice = f"the {waiting} that await repair do not fill a batch of {minimum}. Send it short."
    return _warn(part, lacking, advice, {"awaiting_repair": waiting, "minimum_batch": minimum})


def _warn(part: LivePart, lacking: float, advice: str, why: dict[str, Any]) -> str:
    backorders = Position.of(part).backorders
    state = "is" if backorders >= lacking else "is about to be"
    return part.decide(
        "shortage",
        f"{part.name} {state} {lacking} short, and {advice}",
        why | {"backorders": backorders, "on_hand": part.state.books.stock.on_hand},
        quantity=lacking,
    )
