"""Warnings of orders and repair batches that are past their due date."""

from collections import Counter
from functools import partial

from forespare.core import notices
from forespare.core.books import jobs
from forespare.core.part import LivePart
from forespare.core.position import open_lines
from forespare.core.state import Line
from forespare.plant.durations import DAY

ORDERS, BATCHES = "overdue order", "overdue batch"


def watch_orders(part: LivePart, *, issue: bool) -> None:
    late = {
        line.label: partial(_warn_of_order, part, line)
        for line in open_lines(part)
        if _is_late(part, line.due)
    }
    notices.uphold(
        part, ORDERS, late, "It has arrived, is cancelled or has a new date.", issue=issue
    )


def watch_batches(part: LivePart, *, issue: bool) -> None:
    """Give one warning for each batch that the supplier has kept past its lead time."""
    sizes: Counter[float] = Counter()
    for job in jobs.in_turn(part, jobs.IN_REPAIR) if part.rules.repairer == "supplier" else ():
        if job.due is not None:
            sizes[job.due] += job.quantity
    late = {
        str(due): partial(_warn_of_batch, part, due, quantity)
        for due, quantity in sizes.items()
        if _is_late(part, due)
    }
    notices.uphold(part, BATCHES, late, "The batch is back.", issue=issue)


def _is_late(part: LivePart, due: float) -> bool:
    deadline = due + part.rules.overdue_after
    is_late = max(part.now, part.state.clock) > deadline
    if not is_late:
        part.wake_at(deadline)
    return is_late


def _warn_of_order(part: LivePart, line: Line) -> str:
    return part.decide(
        "overdue",
        f"Order {line.label} was due {part.rules.calendar.spell(line.due)}; {line.open} "
        f"{part.name} have not arrived and still count as on order.",
        {"order": line.order, "line": line.line or None, **_numbers(part, line.due)},
        quantity=line.open,
        about=line.label,
    )


def _warn_of_batch(part: LivePart, due: float, quantity: int) -> str:
    return part.decide(
        "overdue",
        f"{quantity} {part.name} were due back from repair {part.rules.calendar.spell(due)} "
        "and still count as in repair.",
        _numbers(part, due),
        quantity=quantity,
        about=f"repair {due}",
    )


def _numbers(part: LivePart, due: float) -> dict[str, float]:
    on_hand = part.state.books.stock.on_hand
    return {"days_late": round((part.now - due) / DAY, 2), "on_hand": on_hand}
