"""The kinds of error: unusable input, an outage, and a fault of Forespare's own."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches


class InputError(ValueError):
    """Input that cannot be used. The message names the place and the cause."""


class NotFoundError(InputError):
    """A part, decision or other named thing does not exist."""


class ConflictError(InputError):
    """The request made sense earlier, but the thing it names has moved on."""


class ForbiddenError(InputError):
    """The request is beyond the caller's role or approval limit. Nothing of it is kept."""


class UnavailableError(RuntimeError):
    """Something that Forespare needs cannot be reached. Nothing was acknowledged."""


class InternalError(RuntimeError):
    """A bug, or a database that is not as Forespare left it. Nothing was acknowledged."""


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A sentence naming the nearest choice, with a leading space; empty if none is near."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = get_close_matches(word.lower(), by_lower_case, n=1)
    return f" Did you mean '{by_lower_case[nearest[0]]}'?" if nearest else ""


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def some_of(names: Sequence[str]) -> str:
    """The first five names in quotes, and how many more there are."""
    more = f" and {len(names) - 5:,} more" if len(names) > 5 else ""
    return ", ".join(f"'{name[:60]}'" for name in names[:5]) + more
