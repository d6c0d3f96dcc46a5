"""What a shop's pool of units has lost, which is all that may be bought for it.

Units can be anywhere between machine, bench and shelf, so a pool that only looks short is no
reason to buy.
"""

from forespare.core.part import LivePart


def lose(part: LivePart, quantity: float) -> None:
    """Book units that are scrapped or sent back; a negative quantity is a purchase."""
    part.state.books.pool_losses += quantity


def resize(part: LivePart) -> None:
    """Book a change of the turn-around stock since the last fact."""
    books = part.state.books
    books.pool_losses += _raised(part)
    books.pool_size = part.rules.pool_size


def limit_losses(part: LivePart) -> None:
    """Forget losses that the pool can bear, and purchases that replaced nothing."""
    books = part.state.books
    if books.pool_size is None:
        books.pool_losses = 0
    else:
        most = max(0, books.pool_size - units(part))
        books.pool_losses = max(-part.state.wearing_out, min(books.pool_losses, most))


def units(part: LivePart) -> float:
    books = part.state.books
    away = books.awaiting_repair.quantity + books.in_repair.quantity + books.on_bench
    return books.stock.on_hand - books.stock.owed - books.unserved_machines + away


def unaccounted(part: LivePart) -> float:
    """How many of the pool are nowhere in the books, and not known to be lost."""
    size = part.rules.pool_size
    return 0 if size is None else size - units(part) - max(0, part.state.books.pool_losses)


def to_replace(part: LivePart) -> float:
    """How many units may be bought, orders already placed included."""
    return max(0, part.state.books.pool_losses + _raised(part) + part.state.wearing_out)


def _raised(part: LivePart) -> float:
    was, size = part.state.books.pool_size, part.rules.pool_size
    return 0 if was is None or size is None else size - was
