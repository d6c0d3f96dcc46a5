"""Open suggestions, to order or to send for repair, until something absorbs them."""

from collections.abc import Callable

from forespare.core.part import LivePart
from forespare.core.state import NEVER, Suggestion
from forespare.decisions.outcomes import FROM_HISTORY, Status
from forespare.plant.durations import DAY


def add_suggestion(
    part: LivePart, book: dict[str, Suggestion], decision: str, quantity: int, approved: bool
) -> None:
    book[decision] = Suggestion(quantity, part.now, approved, part.in_history)
    part.wake_at(part.now + part.rules.answer_within)
    part.quiet_until = NEVER


def settle(
    part: LivePart, book: dict[str, Suggestion], decision: str, status: Status, note: str
) -> None:
    part.close(book.pop(decision).warning, note)
    part.change(decision, "settle", status, note=note)


def absorb_oldest(
    part: LivePart,
    book: dict[str, Suggestion],
    quantity: int,
    status: Status,
    note: str,
    *,
    only: Callable[[str, Suggestion], bool] | None = None,
) -> int:
    """Take up to `quantity` off the oldest suggestions; gives how much was taken."""
    left = quantity
    for decision, suggestion in list(book.items()):
        if left <= 0:
            break
        # What happened well before a suggestion was even made is no answer to it, though a
        # live order that is entered late does make an unapproved one needless.
        is_newer = suggestion.made_at > part.now + DAY
        if is_newer and (suggestion.approved or part.event.history):
            continue
        if only and not only(decision, suggestion):
            continue
        taken = min(left, suggestion.quantity)
        left -= taken
        suggestion.quantity -= taken
        if suggestion.quantity == 0:
            settle(part, book, decision, status, note)
        else:
            covered = f"{note} It covers {taken}; {suggestion.quantity} remain."
            part.change(decision, "absorb", None, quantity=suggestion.quantity, note=covered)
    return quantity - left


def left_from_history(part: LivePart) -> list[tuple[dict[str, Suggestion], str]]:
    """Suggestions that nobody was told of. Left standing, they would hide a shortage."""
    if part.rules.policy.plant.assume_deliveries:
        return []
    return [
        (book, decision)
        for book in (part.state.suggestions, part.state.batches)
        for decision, suggestion in book.items()
        if suggestion.history and not suggestion.approved
    ]


def expire_history(part: LivePart) -> None:
    if not part.in_history:
        for book, decision in left_from_history(part):
            settle(part, book, decision, "expired", FROM_HISTORY)


def warn_of_unanswered(part: LivePart) -> None:
    books = (("order", part.state.suggestions), ("send for repair", part.state.batches))
    for verb, book in books:
        for decision, suggestion in book.items():
            if suggestion.warning is not None:
                continue
            deadline = max(suggestion.made_at, suggestion.answered_at) + part.rules.answer_within
            if part.now < deadline:
                part.wake_at(deadline)
                continue
            made = part.rules.calendar.spell(suggestion.made_at)
            fate = "was approved, but nothing followed" if suggestion.approved else "has no answer"
            hazard = "; it still counts as on order" if verb == "order" else ""
            suggestion.warning = part.decide(
                "unanswered",
                f"The suggestion of {made} to {verb} {suggestion.quantity} {part.name} "
                f"{fate}{hazard}.",
                {
                    "suggestion": decision,
                    "approved": suggestion.approved,
                    "days_open": round((part.now - suggestion.made_at) / DAY, 2),
                    "on_hand": part.state.stock.on_hand,
                },
                quantity=suggestion.quantity,
                about=decision,
            )
