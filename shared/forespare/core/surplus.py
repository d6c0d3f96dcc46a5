"""Checking open suggestions against the need, so that no order outlives its reason."""

from collections.abc import Callable
from functools import partial

from forespare.core import discrepancies, notices, reorder_review, suggestions
from forespare.core.part import Doubt, LivePart
from forespare.core.position import Position, open_lines
from forespare.core.state import OK_SCALE, Line, Suggestion
from forespare.decisions.outcomes import Status
from forespare.plant.amounts import exact

SUGGESTIONS, ORDERS = "surplus suggestion", "surplus order"


def recheck(part: LivePart) -> None:
    """Apply the ordering rule again to the position without each suggestion.

    One that it no longer calls for ends, and a smaller one may follow. If it has been sent, it
    stays on order and a discrepancy names it.
    """
    book = part.state.suggestions
    if not book and SUGGESTIONS not in part.state.notices:
        return
    position, on_order = _without_suggestions(part)
    surplus: dict[str, Callable[[], str]] = {}
    has_withdrawn = False
    for decision, each in sorted(book.items(), key=lambda item: _firmness(item[1])):
        need = reorder_review.quantity_at(part, position - each.covered, on_order)
        if need < exact(each.quantity + each.covered - each.extra):
            if part.event.history and not each.history:  # more history may follow
                part.wake_at(part.present)
            elif each.sent:
                surplus[decision] = partial(
                    _report_sent, part, decision, each, exact(need - each.covered)
                )
            else:
                note = f"Only {need} are needed now." if need else "It is no longer needed."
                suggestions.settle(part, book, decision, "expired", note)
                has_withdrawn = True
                continue
        position += each.quantity
        on_order += each.quantity
    if not part.event.history:
        notices.uphold(part, SUGGESTIONS, surplus, "It is needed after all, or is cancelled.")
    if has_withdrawn:
        reorder_review.review(part)


def recheck_orders(part: LivePart, *, after_void: bool) -> None:
    """Name the orders that were placed on a suggestion which a void has since made needless."""
    standing = part.state.notices.get(ORDERS, {})
    if not (standing or after_void):
        return
    position, on_order = _without_suggestions(part)
    surplus: dict[str, Callable[[], str]] = {}
    for line in sorted(open_lines(part), key=lambda line: (-line.placed_at, line.label)):
        need = reorder_review.quantity_at(part, position - line.open, on_order - line.open)
        is_suspect = after_void and not need and not line.received
        if (line.label in standing and need < line.open) or (
            is_suspect and part.orders.read(line.order).was_suggested
        ):
            surplus[line.label] = partial(_report_placed, part, line)
            position -= line.open - need
            on_order -= line.open - need
    notices.uphold(part, ORDERS, surplus, "It is needed after all, or is no longer open.")


def rename(part: LivePart, decision: str) -> None:
    """Have a sent suggestion's discrepancy issued again, now that its document has a name."""
    standing = part.state.notices.get(SUGGESTIONS, {})
    if decision in standing and (warning := standing[decision].decision):
        discrepancies.end(part, warning, "Its document is now known.")
        del standing[decision]


def recheck_batches(part: LivePart) -> None:
    """Suggest no more for repair than still awaits it."""
    book = part.state.batches
    excess = sum(each.quantity for each in book.values())
    excess -= part.state.books.awaiting_repair.quantity
    for decision, batch in reversed(list(book.items())):
        taken = batch.quantity if part.rules.repairer != "supplier" else excess
        if taken > 0:
            excess -= batch.quantity
            status: Status = "closed" if part.event.role == "fact" else "expired"
            suggestions.reduce(part, book, decision, taken, status, "No longer awaiting repair.")


def _without_suggestions(part: LivePart) -> tuple[float, float]:
    """The position, and what is on order. A rise of E[OK] counts only from the next review."""
    state, position = part.state, Position.of(part)
    drift = max(0, state.ok - state.reviewed_ok) / OK_SCALE
    return position.position - position.suggested - drift, position.on_order - position.suggested


def _firmness(suggestion: Suggestion) -> tuple[bool, ...]:
    """Sort first what is hardest to take back."""
    return not suggestion.sent, not suggestion.approved, not suggestion.extra


def _report_sent(part: LivePart, decision: str, suggestion: Suggestion, need: float) -> str:
    name = f"Document {suggestion.document}" if suggestion.document else f"Suggestion {decision}"
    fate = f"only {need} are needed now: cut" if need > 0 else "none is needed any more: cancel"
    sentence = f"{name} is in the ERP for {suggestion.quantity} {part.name}, but {fate} it there."
    numbers = {"suggestion": decision, "document": suggestion.document, "needed": max(0, need)}
    return discrepancies.report(part, Doubt("surplus_order", sentence, numbers), decision)


def _report_placed(part: LivePart, line: Line) -> str:
    sentence = (
        f"Order {line.label} is open for {line.open} {part.name}, but since an event was voided "
        "none is needed: cancel it."
    )
    numbers = {"order": line.order, "line": line.line or None, "needed": 0}
    return discrepancies.report(part, Doubt("surplus_order", sentence, numbers), line.label)
