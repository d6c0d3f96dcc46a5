"""Open suggestions, to order or to send for repair, until something absorbs them."""

from collections.abc import Collection

from forespare.core.part import LivePart
from forespare.core.state import NEVER, Suggestion
from forespare.decisions.outcomes import FROM_HISTORY, Status
from forespare.plant.amounts import exact
from forespare.plant.durations import DAY


def add_suggestion(
    part: LivePart, book: dict[str, Suggestion], decision: str, quantity: float, approved: bool
) -> None:
    book[decision] = Suggestion(quantity, part.present, approved, part.in_history)
    part.wake_at(part.present + part.rules.answer_within)
    part.quiet_until = NEVER


def settle(
    part: LivePart, book: dict[str, Suggestion], decision: str, status: Status, note: str
) -> None:
    part.close(book.pop(decision).warning, note)
    part.change(decision, "settle", status, note=note)


def reduce(
    part: LivePart,
    book: dict[str, Suggestion],
    decision: str,
    quantity: float,
    status: Status,
    note: str,
) -> None:
    """Take a quantity off a suggestion, and end it with `status` if none is left."""
    suggestion = book[decision]
    if quantity >= suggestion.quantity:
        settle(part, book, decision, status, note)
        return
    suggestion.quantity = exact(suggestion.quantity - quantity)
    if suggestion.sent and status == "ordered":
        suggestion.covered = exact(suggestion.covered + quantity)
    covered = f"{note} It covers {quantity}; {suggestion.quantity} remain."
    part.change(decision, "absorb", None, quantity=suggestion.quantity, note=covered)


def could_answer(part: LivePart, suggestion: Suggestion) -> bool:
    """Whether the event in hand can be an answer to a suggestion.

    What happened well before it was even made is not, though a live order that is entered late
    does make an unapproved one needless.
    """
    is_newer = suggestion.made_at > part.now + DAY
    return not (is_newer and (suggestion.approved or part.event.history))


def absorb_oldest(
    part: LivePart,
    book: dict[str, Suggestion],
    quantity: float,
    status: Status,
    note: str,
    spare: Collection[str] = (),
) -> float:
    """Take up to `quantity` off the oldest suggestions. Gives how much was taken."""
    left = quantity
    for decision, suggestion in list(book.items()):
        if left > 0 and decision not in spare and could_answer(part, suggestion):
            taken = min(left, suggestion.quantity)
            left = exact(left - taken)
            reduce(part, book, decision, taken, status, note)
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
                    "on_hand": part.state.books.stock.on_hand,
                },
                quantity=suggestion.quantity,
                about=decision,
            )
